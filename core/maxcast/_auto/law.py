"""The law of each future step: quantiles at fixed levels, joined by straight lines in log-odds.

The outer lines go on for ever, which gives exponential tails. Values are then held within their
bounds, and rounded if the series has only been whole numbers.
"""

import math

import numpy as np

from maxcast._auto.arithmetic import clip
from maxcast._auto.brief import KNOT_LEVELS, KNOTS, lowest_value, prepare_brief
from maxcast._auto.gate import judge
from maxcast._auto.layout import Array, Record, entry_kernel, inner_kernel

KNOT_ODDS = np.log(KNOT_LEVELS / (1 - KNOT_LEVELS))


def _mean_weights() -> Array:
    """Each knot's share of the mean."""
    odds = np.linspace(-20, 20, 4001)
    density = 1 / np.cosh(odds / 2) ** 2
    weights = np.array([np.interp(odds, KNOT_ODDS, knot) @ density for knot in np.eye(KNOTS)])
    return weights / weights.sum()  # type: ignore[no-any-return]


MEAN_WEIGHTS = _mean_weights()


@entry_kernel
def fill_knots(states: Array, gates: Array, desks: Array, knots: Array) -> None:
    """Fill each row of `knots` for one step ahead, from the next on."""
    state, desk = states[0], desks[0]
    for row in range(len(knots)):
        prepare_brief(state, state.gap + 1 + row, desk)
        judge(gates[0], desk)
        for knot in range(KNOTS):
            knots[row, knot] = desk.knots[knot] if state.varied else state.origin


@inner_kernel
def possible(state: Record, value: float) -> float:
    return clip(value if state.fractional else np.rint(value), lowest_value(state), state.upper) + 0.0


@inner_kernel
def place_of(level: float) -> tuple[int, float]:
    """The knot below a level, and how far the level lies towards the next."""
    odds, knot = math.log(level / (1 - level)), 0
    while knot < KNOTS - 2 and odds > KNOT_ODDS[knot + 1]:
        knot += 1
    return knot, (odds - KNOT_ODDS[knot]) / (KNOT_ODDS[knot + 1] - KNOT_ODDS[knot])


@inner_kernel
def between(low: float, high: float, share: float) -> float:
    value = low + share * (high - low)
    return min(value, high) if share <= 1 else value  # Rounding must not let quantiles cross.


@entry_kernel
def fill_forecast(states: Array, knots: Array, levels: Array, mean: Array, quantiles: Array) -> None:
    state = states[0]
    for column in range(len(levels)):
        knot, share = place_of(levels[column])
        for row in range(len(knots)):
            quantiles[row, column] = possible(state, between(knots[row, knot], knots[row, knot + 1], share))
    low, high = lowest_value(state), state.upper
    for row in range(len(knots)):
        median, excess = clip(knots[row, KNOTS // 2], low, high), 0.0
        for knot in range(KNOTS):
            excess += MEAN_WEIGHTS[knot] * (clip(knots[row, knot], low, high) - median)
        mean[row] = clip(median + excess, low, high)


@entry_kernel
def normals_to_values(states: Array, knots: Array, paths: Array) -> None:
    """Replace standard normal draws, one column a step, by the values of the same rank."""
    for path in range(len(paths)):
        for row in range(len(knots)):
            knot, share = place_of(clip(0.5 * math.erfc(-paths[path, row] / math.sqrt(2)), 1e-15, 1 - 1e-15))
            paths[path, row] = possible(states[0], between(knots[row, knot], knots[row, knot + 1], share))


@inner_kernel
def odds_below(state: Record, knots: Array, row: int, threshold: float) -> float:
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
def fill_chances(states: Array, knots: Array, threshold: float, chances: Array) -> float:
    """Fill in P(x < threshold) and P(x <= threshold); return the last step's two-sided tail."""
    under = up_to = 0.0
    for row in range(len(knots)):
        under = odds_below(states[0], knots, row, threshold)
        up_to = odds_below(states[0], knots, row, math.nextafter(threshold, math.inf))
        chances[0, row] = 1 / (1 + math.exp(-under))
        chances[1, row] = 1 / (1 + math.exp(-up_to))
    return min(1.0, 2 / (1 + math.exp(max(under, -up_to))))
