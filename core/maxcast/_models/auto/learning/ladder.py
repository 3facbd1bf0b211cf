"""A ladder of horizons. Each rung scores its own past predictions as their outcomes arrive."""

import math
from typing import Annotated

from maxcast._jit.arithmetic import clip, squash
from maxcast._jit.matrices import add_outer, multiply
from maxcast._jit.records import Array, Record, f4, inner_kernel
from maxcast._jit.vectors import blend, doubles, load, load_row, minimum, store, store_row, total
from maxcast._models.auto.state.errors import INTERMITTENT
from maxcast._models.auto.state.layout import State
from maxcast._models.auto.state.rungs import (
    PENDING,
    PRIOR_SCALE_WEIGHTS,
    PRIOR_VARIANCE,
    REGRESSORS,
    RUNG_HORIZONS,
    RUNGS,
    SCALE_TERMS,
    THRESHOLDS,
    Prediction,
    Rung,
    Skill,
)

FAST_MEMORY, SLOW_MEMORY, SHAPE_MEMORY, SCALE_MEMORY = 12, 250, 400, 500  # in outcomes
LEAST_NOISE, OUTLIER_NOISE = 0.8, 0.4  # Student's weights: the noise grows with the squared residual.
VARIANCE_ALLOWANCE = 0.3  # how far the coefficients' own variance explains a large residual
VARIANCE_MARGIN = 1.01  # stops any one outcome from pinning a coefficient down beyond single precision
WANDER = 1.6e-4  # the share of its prior variance that a coefficient regains every eighth outcome
SCALE_PRIOR_STRENGTH = 10.0  # in outcomes
TRAINED = 16  # With this many outcomes a rung counts in full.


class FilterScratch(Record):
    gain: Annotated[Array, f4, REGRESSORS]


@inner_kernel
def nearest_rung(steps: int) -> int:
    index = 0
    while index + 1 < RUNGS and float(steps) ** 2 > RUNG_HORIZONS[index] * RUNG_HORIZONS[index + 1]:
        index += 1
    return index


@inner_kernel
def learn_outcome(
    state: State, index: int, prediction: Prediction, value: float, scratch: FilterScratch
) -> None:
    """Teach a rung the outcome of one of its predictions."""
    rung, errors = state.rungs[index], state.errors
    skill, scale = rung.skill, prediction.scale
    skill.outcomes += 1
    early = 3 / (skill.outcomes + 2)  # Early outcomes are forgotten faster, as the model then knew little.
    fast, slow = max(early, 1 / FAST_MEMORY), max(early, 1 / SLOW_MEMORY)

    # No error counts for more than the span of ordinary values, so that spikes are soon forgotten.
    span = (state.recent.high_fence - state.recent.low_fence) * (1 + RUNG_HORIZONS[index] / 64)
    limit, steady = span if span else math.inf, errors.repeats < INTERMITTENT
    if skill.outcomes > 8 and steady:
        limit = min(limit, 12 * max(min(scale, 4 * skill.slow_error), errors.medium))
    error, change = value - prediction.consensus, value - prediction.anchor
    size = min(abs(error), limit)
    skill.fast_error += fast * (size - skill.fast_error)
    skill.slow_error += slow * (size - skill.slow_error)
    skill.bias += fast * (math.copysign(size, error) - skill.bias)
    # When a time of huge errors is over, forget it quickly.
    if (steady and skill.slow_error > 6 * skill.fast_error) or skill.slow_error > span > 0:
        skill.slow_error *= 0.8
        blend(skill.slow_loss, load(skill.fast_loss), 0.2)

    losses = minimum(abs(change - scale * doubles(load(prediction.centres))), 3 * limit)
    blend(skill.fast_loss, losses, fast)
    blend(skill.slow_loss, losses, slow)
    rate, pressed = max(1 / skill.outcomes, 1 / SHAPE_MEMORY), squash(error, scale)
    for at in range(len(THRESHOLDS)):
        skill.below[at] += f4(rate) * (f4(error < scale * THRESHOLDS[at]) - skill.below[at])
    skill.persistence += rate * (4 * pressed * rung.last_error - skill.persistence)
    rung.last_error = pressed

    if skill.outcomes > 2:
        overlap = 0.5 + 0.5 * min(RUNG_HORIZONS[index], PENDING)  # Overlapping outcomes each say less.
        learn_centre(rung, prediction, clip(change / scale, -1e9, 1e9), overlap, scratch)
        learn_scale(rung, prediction, min(abs(error) / scale, 5.0), overlap)


@inner_kernel
def learn_centre(
    rung: Rung, prediction: Prediction, change: float, overlap: float, scratch: FilterScratch
) -> None:
    """One step of a Kalman filter on the coefficients β, with covariance P and regressors x.

    With prediction variance d = xᵀPx, residual r = change − βᵀx, and noise n that grows with r²:
        β ← β + Px r / (d + n),   P ← P − Px (Px)ᵀ / (d + n).
    """
    regressors, covariance, coefficients = prediction.regressors, rung.covariance, rung.skill.coefficients
    multiply(scratch.gain, regressors, covariance)
    variance = float(total(load(scratch.gain) * load(regressors)))
    residual = change - total(load(coefficients) * load(regressors))
    if variance < 0:  # Rounding has spoiled the covariance; widen it until it is sound again.
        for row in range(REGRESSORS):
            covariance[row, row] += 0.01 * PRIOR_VARIANCE
        return
    noise = overlap * (
        LEAST_NOISE + OUTLIER_NOISE * residual * residual / (1 + VARIANCE_ALLOWANCE * variance)
    )
    root = 1 / math.sqrt(VARIANCE_MARGIN * variance + noise)
    store(scratch.gain, root * load(scratch.gain))
    store(coefficients, load(coefficients) + (root * residual) * load(scratch.gain))
    add_outer(covariance, -1.0, scratch.gain)
    if int(rung.skill.outcomes) % 8 == 0:
        for row in range(REGRESSORS):
            if covariance[row, row] < PRIOR_VARIANCE:
                covariance[row, row] += f4(WANDER * PRIOR_VARIANCE)


@inner_kernel
def learn_scale(rung: Rung, prediction: Prediction, size: float, overlap: float) -> None:
    """Regress the error's size on the scale terms z, with weights w ≥ 0 that are drawn to their prior.

    From running sums A = Σ zzᵀ and b = Σ z size, two warm-started coordinate steps:
        wᵢ ← max(wᵢ + (bᵢ − (Aw)ᵢ + k (priorᵢ − wᵢ)) / (Aᵢᵢ + k), 0).
    """
    terms, products, weights = load(prediction.scale_terms), rung.scale_products, rung.skill.scale_weights
    keep = 1 - 1 / SCALE_MEMORY
    for row in range(SCALE_TERMS):
        store_row(products, row, keep * load_row(products, row) + prediction.scale_terms[row] * terms)
    store(rung.scale_targets, keep * load(rung.scale_targets) + size * terms)
    strength, first = f4(SCALE_PRIOR_STRENGTH * overlap), int(rung.skill.outcomes) * 2 % SCALE_TERMS
    for row in range(first, first + 2):
        pull = rung.scale_targets[row] - total(load_row(products, row) * load(weights))
        pull += strength * (PRIOR_SCALE_WEIGHTS[row] - weights[row])
        weights[row] = max(weights[row] + pull / (products[row, row] + strength), f4(0))


@inner_kernel
def interpolate(state: State, steps: float, skill: Skill) -> float:
    """Interpolate between the trained rungs around a horizon. Returns the horizon that the result fits."""
    low = -1
    for index in range(RUNGS):
        if state.rungs[index].skill.outcomes and (low < 0 or RUNG_HORIZONS[index] <= steps):
            low = index
    low = max(low, 0)
    high = min(low + 1, RUNGS - 1)
    lower, upper = state.rungs[low].skill, state.rungs[high].skill
    reach, share = float(RUNG_HORIZONS[low]), 0.0
    if high > low and steps > reach:
        apart = math.log(RUNG_HORIZONS[high] / reach)
        share = min(math.log(steps / reach) / apart, 1.0) * min(upper.outcomes / TRAINED, 1.0)
        reach *= math.exp(share * apart)
    keep = 1 - share
    skill.outcomes = keep * lower.outcomes + share * upper.outcomes
    skill.fast_error = keep * lower.fast_error + share * upper.fast_error
    skill.slow_error = keep * lower.slow_error + share * upper.slow_error
    skill.bias = keep * lower.bias + share * upper.bias
    skill.persistence = keep * lower.persistence + share * upper.persistence
    store(skill.fast_loss, keep * load(lower.fast_loss) + share * load(upper.fast_loss))
    store(skill.slow_loss, keep * load(lower.slow_loss) + share * load(upper.slow_loss))
    store(skill.coefficients, keep * load(lower.coefficients) + share * load(upper.coefficients))
    store(skill.scale_weights, keep * load(lower.scale_weights) + share * load(upper.scale_weights))
    store(skill.below, keep * load(lower.below) + share * load(upper.below))
    return reach
