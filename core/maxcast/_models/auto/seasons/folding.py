"""Evidence for a period: how much better a series is predicted once its mean cycle is taken out."""

import math
from typing import Annotated

import numpy as np

from maxcast._jit.records import Array, Record, entry_kernel, f4, f8, inner_kernel
from maxcast._models.auto.state.history import TIER_LENGTH

FEW_CYCLES = 7  # Among more, what happened once hardly shows in their mean.
LONE = 3  # times any other move in its direction
FEWEST_FOR_A_HABIT = 48  # blocks


class CycleScratch(Record):
    sums: Annotated[Array, f8, TIER_LENGTH + 2]
    cycle: Annotated[Array, f8, TIER_LENGTH + 2]
    weights: Annotated[Array, f8, TIER_LENGTH + 2]
    forward: Annotated[Array, f4, TIER_LENGTH]
    backward: Annotated[Array, f4, TIER_LENGTH]


def bridge(values: Array) -> tuple[Array, Array]:
    """The values with straight lines across their gaps, and 1 where there was a value."""
    seen = ~np.isnan(values)
    if seen.any() and not seen.all():
        values = np.interp(np.arange(len(values)), np.flatnonzero(seen), values[seen])
    return values, seen.astype(float)


def without_lone_jumps(values: Array) -> Array:
    """Remove a one-off rise or fall, as at an outage or a clean-up, which is no part of a season.

    The values before it move to meet those after it.
    """
    if len(values) < FEWEST_FOR_A_HABIT:
        return values
    moves = np.diff(values)
    excess = moves - np.median(moves)
    for side in (excess, -excess):
        top = int(side.argmax())
        near = slice(max(top - 1, 0), top + 2)  # A jump within a block is split between two moves.
        if side[top] > LONE * max(side[: near.start].max(initial=0), side[near.stop :].max(initial=0)):
            shift = np.zeros(len(values))
            shift[near][: len(excess[near])] = np.where(side[near] > 0, excess[near], 0)
            values = values + shift[::-1].cumsum()[::-1]
    return values


@inner_kernel
def innovation_variance(values: Array, seen: Array, scratch: CycleScratch) -> float:
    """What an autoregression leaves unexplained, by Burg's method."""
    forward, backward = scratch.forward, scratch.backward
    length, total, variance = 0, 0.0, 0.0
    for at in range(len(values)):
        forward[length] = values[at]
        total += seen[at] * values[at]
        length += seen[at] > 0
    for at in range(length):
        forward[at] = backward[at] = forward[at] - total / length
    for order in range(1, min(2 + length // 40, 7)):
        ahead = forward[order:]
        cross = energy = f4(0)
        for at in range(length - order):
            cross += ahead[at] * backward[at]
            energy += ahead[at] * ahead[at] + backward[at] * backward[at]
        reflection = f4(2 * cross / (energy + 1e-30))
        for at in range(length - order):
            ahead[at], backward[at] = (
                ahead[at] - reflection * backward[at],
                backward[at] - reflection * ahead[at],
            )
        variance = float((1 - reflection * reflection) * energy / (2 * (length - order)))
    return max(variance, 0.0) + 1e-6


@entry_kernel
def remove_cycle(
    values: Array, seen: Array, period: float, bins: int, scratches: Array, residual: Array
) -> float:
    """Put `values` less their mean cycle in `residual`; return the log of its innovation variance.

    The scratch is left holding the cycle, whose first bin is at the phase of the last value.
    `seen` is 0 where a value only bridges a gap. With no bins, nothing is taken out.
    """
    scratch, length = scratches[0], len(values)
    sums, cycle, weights = scratch.sums, scratch.cycle, scratch.weights
    if bins == 0:
        return math.log(innovation_variance(values, seen, scratch))
    total = sums[0] = 0.0
    for at in range(length):
        total += values[at]
        sums[at + 1] = total
    for at in range(bins + 1):
        cycle[at] = weights[at] = 0.0

    # The level is the mean of the cycle around each value, carried on in a straight line at the ends.
    width, pace = min(int(period + 0.5) if period >= 2 else 16, length - 1), bins / period % bins
    last = length - width
    span = min(width, last)
    first_slope = (sums[span + width] - sums[span] - sums[width]) / span
    last_slope = (sums[length] - sums[last] - sums[length - span] + sums[last - span]) / span
    opening = (1 - length) * pace
    opening -= bins * math.floor(opening / bins)
    position, per_step = opening, 1 / width
    for at in range(length):
        wanted = at - width // 2
        start = min(max(wanted, 0), last)
        level = (
            sums[start + width] - sums[start] + (wanted - start) * (first_slope if wanted < 0 else last_slope)
        )
        near = int(position + 0.5)
        cycle[near] += seen[at] * (values[at] - level * per_step)
        weights[near] += seen[at]
        position += pace if position + pace < bins else pace - bins
    cycle[0] += cycle[bins]
    weights[0] += weights[bins]
    for at in range(bins):
        cycle[at] /= max(weights[at], 1.0)
    cycle[bins] = cycle[bins + 1] = cycle[0]
    position = opening
    for at in range(length):
        below = int(position)
        residual[at] = values[at] - cycle[below] - (position - below) * (cycle[below + 1] - cycle[below])
        position += pace if position + pace < bins else pace - bins
    return math.log(innovation_variance(residual, seen, scratch))
