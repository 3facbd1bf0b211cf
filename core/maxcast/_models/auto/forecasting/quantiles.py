"""Each future step's distribution: a grid of quantiles at fixed levels, interpolated linearly in log-odds.

The network gives the quantiles from 0.1% to 99.9%. Beyond those, each lies further from the median by the
same ratio as the last two do, which is a power law. Values are then held within their bounds, and rounded if
the series has only been whole numbers.
"""

import math

import numpy as np

from maxcast._jit.arithmetic import TINY, clip
from maxcast._jit.records import LANES, Array, Record, entry_kernel, inner_kernel
from maxcast._models.auto.forecasting.departure import (
    Departure,
    find_departure,
    follow_departure,
    is_beyond_main_network,
)
from maxcast._models.auto.forecasting.features import StepDescription, describe
from maxcast._models.auto.forecasting.inputs import LEVELS, SIDE
from maxcast._models.auto.forecasting.network import (
    GROUP,
    Group,
    StepOutput,
    run_dependence_network,
    run_network,
)
from maxcast._models.auto.state.layout import State, lowest_value
from maxcast._models.auto.state.windows import EXTREMES, Extremes

READY_AFTER = 10  # values
FIRST_SPREAD = 0.3  # of the level, for each unit of log-odds
TAIL_LEVELS = LEVELS[0] / 5.0 ** np.arange(1, 5)
GRID_LEVELS = np.concatenate([TAIL_LEVELS[::-1], LEVELS, 1 - TAIL_LEVELS])
GRID_ODDS = np.log(GRID_LEVELS / (1 - GRID_LEVELS))
GRID_SIZE = len(GRID_LEVELS)
MIDDLE = GRID_SIZE // 2
# The ratio between a tail's quantiles: about that of a normal, and that of Student's t with two degrees.
LEAST_GROWTH, MOST_GROWTH = 1.2, 2.2
AMPLE_EVIDENCE = 3000  # errors
PRECEDENTS = 3  # An error that has come this often is not taken for a fluke.


def _mean_weights() -> Array:
    """Each quantile's share of the mean. The tails' quantiles have none: a rare disaster would swamp it."""
    odds, inner = np.linspace(-20, 20, 4001), GRID_ODDS[MIDDLE - SIDE : MIDDLE + SIDE + 1]
    density = 1 / np.cosh(odds / 2) ** 2
    weights = np.array([np.interp(odds, inner, index) @ density for index in np.eye(len(inner))])
    return np.pad(weights / weights.sum(), len(TAIL_LEVELS))


MEAN_WEIGHTS = _mean_weights()


class Workspace(Record):
    group: Group
    departure: Departure


@entry_kernel
def fill_grid(
    states: Array, weights: Array, workspaces: Array, ahead: Array, grid: Array, dependence: Array
) -> None:
    """Fill a row of `grid` for each of the steps `ahead`, and of `dependence` if it has any rows."""
    state: State = states[0]
    group, departure = workspaces[0].group, workspaces[0].departure
    # A departure matters only beyond the next step, which is asked for with every point.
    departs = len(grid) > 0 and state.gap + ahead[len(grid) - 1] > 1 and find_departure(state, departure)
    departs = departs and is_beyond_main_network(state, departure)
    for first in range(0, len(grid), GROUP):
        count = min(len(grid) - first, GROUP)
        for at in range(count):
            describe(state, state.gap + ahead[first + at], group.steps[at])
        run_network(weights[0], group, count)
        for at in range(count):
            step, result = group.steps[at], group.results[at]
            if departs and step.distance > 1:
                follow_departure(state, weights[0], departure, step, result)
            place_quantiles(state, step, result, grid, first + at)
        if len(dependence):
            run_dependence_network(weights[0], group.layers)
            for at in range(count):
                for lane in range(LANES):
                    dependence[first + at, lane] = group.layers.dependence[at, lane]


@inner_kernel
def place_quantiles(state: State, step: StepDescription, result: StepOutput, grid: Array, row: int) -> None:
    gaps, unit = result.gaps, step.unit * state.varied
    grid[row, MIDDLE] = step.consensus + unit * result.median if state.varied else state.newest.raw
    # A few values say little of their errors, so a spread in proportion to the level fades out as they come.
    prior = FIRST_SPREAD * abs(state.newest.raw) * max(1 - state.count / READY_AFTER, 0.0) ** 4
    for away in range(SIDE):
        least = prior * (GRID_ODDS[MIDDLE + away + 1] - GRID_ODDS[MIDDLE + away])
        grid[row, MIDDLE + away + 1] = grid[row, MIDDLE + away] + max(unit * gaps[SIDE + away], least)
        grid[row, MIDDLE - away - 1] = grid[row, MIDDLE - away] - max(unit * gaps[SIDE - away - 1], least)
    # The more errors a series has shown, the less its outer quantiles may exceed the largest of them.
    leeway = step.distance * (0.9 + AMPLE_EVIDENCE / (state.errors.learned + 1))
    shape_tail(grid, row, -1, precedent(state.falls, state.count), leeway)
    shape_tail(grid, row, 1, precedent(state.rises, state.count), leeway)


@inner_kernel
def precedent(extremes: Extremes, count: int) -> float:
    """The size of one-step error that has been seen often enough for the tail to cover it."""
    return float(extremes.sizes[int(clip(TAIL_LEVELS[0] * count, PRECEDENTS, EXTREMES)) - 1])


@inner_kernel
def shape_tail(grid: Array, row: int, side: int, seen: float, leeway: float) -> None:
    """Limit the network's two outer quantiles by the size of error `seen`; then extend the tail past it."""
    median, growth, covered = grid[row, MIDDLE], LEAST_GROWTH, LEAST_GROWTH * seen
    reach = abs(grid[row, MIDDLE + side * (SIDE - 2)] - median)
    for away in range(SIDE - 1, MIDDLE + 1):
        at, last = MIDDLE + side * away, reach
        if away <= SIDE:
            limit = clip(leeway * seen, LEAST_GROWTH * last, max(MOST_GROWTH * last, covered))
            reach = min(abs(grid[row, at] - median), limit)
            growth = clip(reach / (last + TINY), LEAST_GROWTH, MOST_GROWTH)
        else:
            reach = max(growth * last, covered)
        grid[row, at] = side * max(side * median + reach, side * grid[row, at - side])


@inner_kernel
def possible(state: State, value: float) -> float:
    return clip(value if state.fractional else np.rint(value), lowest_value(state), state.upper) + 0.0


@inner_kernel
def place_of(odds: float) -> tuple[int, float]:
    """The quantile below some log-odds, and how far they lie towards the next."""
    index = 0
    for inner in range(1, GRID_SIZE - 1):
        index += odds > GRID_ODDS[inner]
    return index, (odds - GRID_ODDS[index]) / (GRID_ODDS[index + 1] - GRID_ODDS[index])


@inner_kernel
def between(low: float, high: float, share: float) -> float:
    value = low + share * (high - low)
    return min(value, high) if share <= 1 else value  # Rounding must not let quantiles cross.


@entry_kernel
def fill_forecast(states: Array, grid: Array, levels: Array, mean: Array, quantiles: Array) -> None:
    state = states[0]
    for column in range(len(levels)):
        index, share = place_of(math.log(levels[column] / (1 - levels[column])))
        for row in range(len(grid)):
            quantiles[row, column] = possible(state, between(grid[row, index], grid[row, index + 1], share))
    low, high = lowest_value(state), state.upper
    for row in range(len(grid)):
        median, excess = clip(grid[row, MIDDLE], low, high), 0.0
        for index in range(GRID_SIZE):
            excess += MEAN_WEIGHTS[index] * (clip(grid[row, index], low, high) - median)
        mean[row] = clip(median + excess, low, high)


@inner_kernel
def odds_below(state: State, grid: Array, row: int, threshold: float) -> float:
    """The log-odds that a step's value is strictly below the threshold."""
    if threshold <= lowest_value(state):
        return -math.inf
    if threshold > state.upper:
        return math.inf
    if not state.fractional and abs(threshold) < 2.0**52:
        threshold = math.ceil(threshold) - 0.5
    index = 0
    while index < GRID_SIZE - 2 and grid[row, index + 1] < threshold:
        index += 1
    start, width = grid[row, index], grid[row, index + 1] - grid[row, index]
    if width == 0:
        return math.inf if threshold > start else -math.inf
    return float(GRID_ODDS[index] + (threshold - start) / width * (GRID_ODDS[index + 1] - GRID_ODDS[index]))


@entry_kernel
def fill_chances(states: Array, grid: Array, threshold: float, chances: Array) -> None:
    """Fill in P(x < threshold) and P(x <= threshold)."""
    for side, limit in enumerate((threshold, math.nextafter(threshold, math.inf))):
        for row in range(len(grid)):
            chances[side, row] = 1 / (1 + math.exp(-odds_below(states[0], grid, row, limit)))


@entry_kernel
def surprise(states: Array, grid: Array, value: float) -> float:
    """The two-sided tail of a value as the next step, or NaN while warming up."""
    state: State = states[0]
    under, up_to = (
        odds_below(state, grid, 0, value),
        odds_below(state, grid, 0, math.nextafter(value, math.inf)),
    )
    return min(1.0, 2 / (1 + math.exp(max(under, -up_to)))) if state.count >= READY_AFTER else math.nan
