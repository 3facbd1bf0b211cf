"""The law of each future step: quantiles at fixed levels, the knots, joined by straight lines in log-odds.

The network gives the knots from 0.1% to 99.9%. Beyond those the gaps go on growing as the outer ones did,
which gives a power law to a series that has shown one. Values are then held within their bounds, and
rounded if the series has only been whole numbers.
"""

import math

import numpy as np

from maxcast._jit.arithmetic import TINY, clip
from maxcast._jit.records import LANES, Array, entry_kernel, inner_kernel
from maxcast._models.auto.forecasting.features import Step, describe
from maxcast._models.auto.forecasting.inputs import LEVELS, SIDE
from maxcast._models.auto.forecasting.network import GROUP, Group, Verdict, judge, judge_dependence
from maxcast._models.auto.forecasting.ramps import find_ramp, follow_ramp
from maxcast._models.auto.state.layout import State, lowest_value
from maxcast._models.auto.state.windows import EXTREMES, Extremes

READY_AFTER = 10  # values
TAIL_LEVELS = LEVELS[0] / 5.0 ** np.arange(1, 5)
KNOT_LEVELS = np.concatenate([TAIL_LEVELS[::-1], LEVELS, 1 - TAIL_LEVELS])
KNOT_ODDS = np.log(KNOT_LEVELS / (1 - KNOT_LEVELS))
KNOTS = len(KNOT_LEVELS)
MIDDLE = KNOTS // 2
# From one gap of a tail to the next: 1 in an exponential tail, and 2.2 in Student's t with two degrees.
LEAST_GROWTH, MOST_GROWTH = 1.0, 2.2
OUTER_ODDS, _, INNER_ODDS = np.diff(KNOT_ODDS)[MIDDLE - SIDE :][:3].tolist()
AMPLE_EVIDENCE = 3000  # errors
PRECEDENTS = 3  # An error that has come this often is not taken for a fluke.


def _mean_weights() -> Array:
    """Each knot's share of the mean. The tails' knots have none: a rare disaster would swamp it."""
    odds, inner = np.linspace(-20, 20, 4001), KNOT_ODDS[MIDDLE - SIDE : MIDDLE + SIDE + 1]
    density = 1 / np.cosh(odds / 2) ** 2
    weights = np.array([np.interp(odds, inner, knot) @ density for knot in np.eye(len(inner))])
    return np.pad(weights / weights.sum(), len(TAIL_LEVELS))


MEAN_WEIGHTS = _mean_weights()


@entry_kernel
def fill_knots(
    states: Array, weights: Array, groups: Array, ahead: Array, knots: Array, dependence: Array
) -> None:
    """Fill a row of `knots` for each of the steps `ahead`, and of `dependence` if it has any rows."""
    state: State = states[0]
    group: Group = groups[0]
    # The next step needs no help, and is asked for with every point.
    slope, age = find_ramp(state) if len(knots) and state.gap + ahead[len(knots) - 1] > 1 else (0.0, 0.0)
    for first in range(0, len(knots), GROUP):
        count = min(len(knots) - first, GROUP)
        for at in range(count):
            describe(state, state.gap + ahead[first + at], group.steps[at])
        judge(weights[0], group, count)
        for at in range(count):
            place_knots(state, group.steps[at], group.verdicts[at], knots, first + at)
            distance = group.steps[at].distance
            if slope and distance > 1:
                follow_ramp(knots, first + at, KNOT_ODDS, state.newest.raw, slope, age, distance)
        if len(dependence):
            judge_dependence(weights[0], group.layers)
            for at in range(count):
                for lane in range(LANES):
                    dependence[first + at, lane] = group.layers.dependence[at, lane]


@inner_kernel
def place_knots(state: State, step: Step, verdict: Verdict, knots: Array, row: int) -> None:
    gaps, unit = verdict.gaps, step.unit * state.varied
    knots[row, MIDDLE] = step.consensus + unit * verdict.median if state.varied else state.newest.raw
    for away in range(SIDE):
        knots[row, MIDDLE + away + 1] = knots[row, MIDDLE + away] + unit * gaps[SIDE + away]
        knots[row, MIDDLE - away - 1] = knots[row, MIDDLE - away] - unit * gaps[SIDE - away - 1]
    # The more errors a series has shown, the less its outer knots may exceed the largest of them.
    wider = (knots[row, MIDDLE + SIDE - 4] - knots[row, MIDDLE - SIDE + 4]) / (3 * state.errors.slow + TINY)
    leeway = clip(wider, 1.0, 1e6) * (0.9 + AMPLE_EVIDENCE * step.distance / (state.errors.learned + 1))
    shape_tail(knots, row, -1, precedent(state.falls, state.count), leeway)
    shape_tail(knots, row, 1, precedent(state.rises, state.count), leeway)


@inner_kernel
def precedent(extremes: Extremes, count: int) -> float:
    """A size of one-step error that has been seen at least as often as the tail's first level allows."""
    return float(extremes.sizes[int(clip(TAIL_LEVELS[0] * count, PRECEDENTS, EXTREMES)) - 1])


@inner_kernel
def shape_tail(knots: Array, row: int, side: int, seen: float, leeway: float) -> None:
    """Hold the network's two outer knots to the size of error that was `seen`; then go on from them."""
    at, median = MIDDLE + side * (SIDE - 2), knots[row, MIDDLE]
    reach = abs(knots[row, at] - median)
    inner_slope, gap = abs(knots[row, at] - knots[row, at - side]) / INNER_ODDS, 0.0
    for share in (0.8, 1.0):
        at += side
        limit = clip(share * leeway * seen, 1.2 * reach, max(MOST_GROWTH * reach, 1.5 * seen))
        gap = max(min(abs(knots[row, at] - median), limit) - reach, 0.0)
        reach += gap
        knots[row, at] = side * max(side * median + reach, side * knots[row, at - side])
    growth = clip(math.sqrt(gap / OUTER_ODDS / (inner_slope + TINY)), LEAST_GROWTH, MOST_GROWTH)
    least_reach = 1.25 * seen
    for _ in range(len(TAIL_LEVELS)):
        at, gap = at + side, gap * growth
        reach = max(reach + gap, least_reach)
        least_reach *= 1.25
        knots[row, at] = side * max(side * median + reach, side * knots[row, at - side])


@inner_kernel
def possible(state: State, value: float) -> float:
    return clip(value if state.fractional else np.rint(value), lowest_value(state), state.upper) + 0.0


@inner_kernel
def place_of(odds: float) -> tuple[int, float]:
    """The knot below some log-odds, and how far they lie towards the next."""
    knot = 0
    for inner in range(1, KNOTS - 1):
        knot += odds > KNOT_ODDS[inner]
    return knot, (odds - KNOT_ODDS[knot]) / (KNOT_ODDS[knot + 1] - KNOT_ODDS[knot])


@inner_kernel
def between(low: float, high: float, share: float) -> float:
    value = low + share * (high - low)
    return min(value, high) if share <= 1 else value  # Rounding must not let quantiles cross.


@entry_kernel
def fill_forecast(states: Array, knots: Array, levels: Array, mean: Array, quantiles: Array) -> None:
    state = states[0]
    for column in range(len(levels)):
        knot, share = place_of(math.log(levels[column] / (1 - levels[column])))
        for row in range(len(knots)):
            quantiles[row, column] = possible(state, between(knots[row, knot], knots[row, knot + 1], share))
    low, high = lowest_value(state), state.upper
    for row in range(len(knots)):
        median, excess = clip(knots[row, MIDDLE], low, high), 0.0
        for knot in range(KNOTS):
            excess += MEAN_WEIGHTS[knot] * (clip(knots[row, knot], low, high) - median)
        mean[row] = clip(median + excess, low, high)


@inner_kernel
def odds_below(state: State, knots: Array, row: int, threshold: float) -> float:
    """The log-odds that a step's value is strictly below the threshold."""
    if threshold <= lowest_value(state):
        return -math.inf
    if threshold > state.upper:
        return math.inf
    if not state.fractional and abs(threshold) < 2.0**52:
        threshold = math.ceil(threshold) - 0.5
    knot = 0
    while knot < KNOTS - 2 and knots[row, knot + 1] < threshold:
        knot += 1
    start, width = knots[row, knot], knots[row, knot + 1] - knots[row, knot]
    if width == 0:
        return math.inf if threshold > start else -math.inf
    return float(KNOT_ODDS[knot] + (threshold - start) / width * (KNOT_ODDS[knot + 1] - KNOT_ODDS[knot]))


@entry_kernel
def fill_chances(states: Array, knots: Array, threshold: float, chances: Array) -> None:
    """Fill in P(x < threshold) and P(x <= threshold)."""
    for side, limit in enumerate((threshold, math.nextafter(threshold, math.inf))):
        for row in range(len(knots)):
            chances[side, row] = 1 / (1 + math.exp(-odds_below(states[0], knots, row, limit)))


@entry_kernel
def surprise(states: Array, knots: Array, value: float) -> float:
    """The two-sided tail of a value as the next step, or NaN while warming up."""
    state: State = states[0]
    under, up_to = (
        odds_below(state, knots, 0, value),
        odds_below(state, knots, 0, math.nextafter(value, math.inf)),
    )
    return min(1.0, 2 / (1 + math.exp(max(under, -up_to)))) if state.count >= READY_AFTER else math.nan
