"""A ladder of horizons. Each rung scores its own past outlooks as their outcomes arrive."""

import math

import numpy as np

from maxcast._auto.arithmetic import clip
from maxcast._auto.experts import SWING
from maxcast._auto.layout import (
    CUES,
    EXPERTS,
    FEATURES,
    PENDING,
    RUNG_HORIZONS,
    RUNGS,
    THRESHOLDS,
    Record,
    inner_kernel,
)
from maxcast._auto.summary import INTERMITTENT
from maxcast._auto.vectors import add_outer, mix, multiply

# What is believed before any outcome: the series moves with its season, and back towards its averages.
PRIOR_COEFFICIENTS = np.zeros(FEATURES, np.float32)
PRIOR_COEFFICIENTS[SWING] = 0.7
PRIOR_COEFFICIENTS[4:8] = 0.15, 0.1, 0.1, 0.05
PRIOR_VARIANCES = np.full(FEATURES, 0.05, np.float32)
PRIOR_CUE_WEIGHTS = np.array([0.6, 0.3, 0.05, 0.05, 0, 0, 0, 0], np.float32)
CUE_PRIOR_STRENGTH = 10.0
CUE_FADE = 0.998
WANDER = 1.6e-4  # the share of its prior variance that a coefficient regains every eighth outcome
_THRESHOLDS = np.array(THRESHOLDS)


@inner_kernel
def nearest_rung(steps: int) -> int:
    index = 0
    while index + 1 < RUNGS and float(steps) ** 2 > RUNG_HORIZONS[index] * RUNG_HORIZONS[index + 1]:
        index += 1
    return index


@inner_kernel
def settle(state: Record, index: int, outlook: Record, value: float) -> None:
    """Teach a rung the outcome of one of its outlooks."""
    rung, summary = state.rungs[index], state.summary
    skill, scale = rung.skill, outlook.scale
    skill.outcomes += 1
    early = 3 / (skill.outcomes + 2)  # The first outcomes judged a model that knew little.
    fast, slow = max(early, 1 / 12), max(early, 1 / 250)

    # No error counts for more than the span of ordinary values, so that spikes are soon forgotten.
    span = (summary.high_fence - summary.low_fence) * (1 + RUNG_HORIZONS[index] / 64)
    limit, steady = span if span else math.inf, summary.repeats < INTERMITTENT
    if skill.outcomes > 8 and steady:
        limit = min(limit, 12 * max(min(scale, 4 * skill.slow_error), summary.medium_miss))
    error, change = value - outlook.consensus, value - outlook.anchor
    size = min(abs(error), limit)
    skill.fast_error += fast * (size - skill.fast_error)
    skill.slow_error += slow * (size - skill.slow_error)
    skill.bias += fast * (math.copysign(size, error) - skill.bias)
    # When a time of huge errors is over, forget it quickly.
    if (steady and skill.slow_error > 6 * skill.fast_error) or skill.slow_error > span > 0:
        skill.slow_error *= 0.8
        mix(skill.slow_loss, 0.8, skill.slow_loss, 0.2, skill.fast_loss)

    losses, below = state.losses, state.below
    for expert in range(EXPERTS):
        losses[expert] = min(abs(change - scale * outlook.centres[expert]), 3 * limit)
    mix(skill.fast_loss, 1 - fast, skill.fast_loss, fast, losses)
    mix(skill.slow_loss, 1 - slow, skill.slow_loss, slow, losses)
    scaled, rate = error / scale, max(1 / skill.outcomes, 1 / 400)
    for at in range(len(_THRESHOLDS)):
        below[at] = scaled < _THRESHOLDS[at]
    mix(skill.below, 1 - rate, skill.below, rate, below)

    if skill.outcomes > 2:
        overlap = min(RUNG_HORIZONS[index], PENDING)
        learn_centre(rung, outlook, clip(change / scale, -1e9, 1e9), overlap, state.gain)
        learn_scale(rung, outlook, min(abs(error) / scale, 5.0), overlap)


@inner_kernel
def learn_centre(rung: Record, outlook: Record, change: float, overlap: int, gain: Record) -> None:
    """One step of a Kalman filter on the coefficients, with Student's weights against outliers."""
    features, covariance, coefficients = outlook.features, rung.covariance, rung.skill.coefficients
    multiply(gain, features, covariance)
    doubt, residual = 0.0, change
    for row in range(FEATURES):
        doubt += gain[row] * features[row]
        residual -= coefficients[row] * features[row]
    if doubt < 0:  # Rounding has spoiled the covariance; widen it until it is sound again.
        for row in range(FEATURES):
            covariance[row, row] += 0.01 * PRIOR_VARIANCES[row]
        return
    noise = (0.8 + 0.4 * residual * residual / (1 + 0.3 * doubt)) * (0.5 + 0.5 * overlap)
    # The extra doubt stops any one outcome from pinning a coefficient down beyond single precision.
    root = 1 / math.sqrt(1.01 * doubt + noise)
    mix(gain, root, gain, 0.0, gain)
    mix(coefficients, 1.0, coefficients, root * residual, gain)
    add_outer(covariance, 1.0, -1.0, gain)
    if int(rung.skill.outcomes) % 8 == 0:
        for row in range(FEATURES):
            if covariance[row, row] < PRIOR_VARIANCES[row]:
                covariance[row, row] += np.float32(WANDER) * PRIOR_VARIANCES[row]


@inner_kernel
def learn_scale(rung: Record, outlook: Record, size: float, overlap: int) -> None:
    """Two warm-started coordinate steps of a nonnegative regression of the error's size on the cues."""
    cues, products, weights = outlook.cues, rung.cue_products, rung.skill.cue_weights
    add_outer(products, CUE_FADE, 1.0, cues)
    mix(rung.cue_targets, CUE_FADE, rung.cue_targets, size, cues)
    strength = np.float32(CUE_PRIOR_STRENGTH * (0.5 + 0.5 * overlap))
    for row in (int(rung.skill.outcomes) * 2 % CUES, (int(rung.skill.outcomes) * 2 + 1) % CUES):
        explained = np.float32(0)
        for column in range(CUES):
            explained += products[row, column] * weights[column]
        pull = rung.cue_targets[row] - explained + strength * (PRIOR_CUE_WEIGHTS[row] - weights[row])
        weights[row] = max(weights[row] + pull / (products[row, row] + strength), np.float32(0))


@inner_kernel
def interpolate(state: Record, steps: float, skill: Record) -> float:
    """Blend the skills of the trained rungs around a horizon; return the horizon the blend speaks for."""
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
        share = min(math.log(steps / reach) / apart, 1.0) * min(upper.outcomes / 16, 1.0)
        reach *= math.exp(share * apart)
    keep = 1 - share
    skill.outcomes = keep * lower.outcomes + share * upper.outcomes
    skill.fast_error = keep * lower.fast_error + share * upper.fast_error
    skill.slow_error = keep * lower.slow_error + share * upper.slow_error
    skill.bias = keep * lower.bias + share * upper.bias
    mix(skill.fast_loss, keep, lower.fast_loss, share, upper.fast_loss)
    mix(skill.slow_loss, keep, lower.slow_loss, share, upper.slow_loss)
    mix(skill.coefficients, keep, lower.coefficients, share, upper.coefficients)
    mix(skill.cue_weights, keep, lower.cue_weights, share, upper.cue_weights)
    mix(skill.below, keep, lower.below, share, upper.below)
    return reach
