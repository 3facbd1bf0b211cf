"""The past at three resolutions: single steps, and the means of short and of long blocks.

A short block also keeps its pulse, if one stood out, so that a job of a few minutes is not averaged away.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from maxcast._jit.arithmetic import LARGEST_SINGLE, clip
from maxcast._jit.records import LANES, Array, Record, f4, inlined_kernel, inner_kernel
from maxcast._jit.vectors import lane_numbers, load_from, maximum, total, where

TIERS, TIER_LENGTH = 3, 2048
SLOT = TIER_LENGTH - 1  # `block & SLOT` is where a tier keeps that block.
FINE, SHORT, LONG = range(TIERS)
PULSE_OVER_REST, PULSE_OVER_NOISE = 6.0, 4.0  # in mean absolute deviations


class Tier(Record):
    steps: int  # in a block
    newest: int  # the number of the block that holds the newest value
    total: float  # of the values in that block
    count: float
    means: Annotated[Array, f4, TIER_LENGTH]  # a ring, with NaN for a block that had no value


class History(Record):
    """Values are kept as (value − origin) / unit, which fits single precision."""

    now: int  # the time of the newest value, in steps of the local clock
    origin: float
    unit: float
    tiers: Annotated[Sequence[Tier], Tier, TIERS]
    pulse_heights: Annotated[Array, f4, TIER_LENGTH]  # above the rest of the short block, or 0
    pulse_starts: Annotated[Array, np.uint8, TIER_LENGTH]  # in steps from the block's start
    pulse_stops: Annotated[Array, np.uint8, TIER_LENGTH]


def block_steps(day: float | None) -> tuple[int, int, int]:
    """The tiers' blocks. They divide the day, and reach back at least a week and six weeks if they can."""

    def block(shortest: int, in_a_day: int, longest: int) -> int:
        wanted = math.ceil(min(max(shortest, (day or 0) / in_a_day), longest))
        nearby = sorted(
            range(math.ceil(0.9 * wanted), min(2 * wanted, longest) + 1), key=lambda n: n < wanted
        )
        return next((steps for steps in nearby if day and day % steps == 0), wanted)

    return 1, block(4, 288, 255), block(48, 48, 8000)


@inner_kernel
def remember(history: History, value: float, steps: int, noise: float) -> None:
    """Keep a value that came `steps` after the last. `noise` is the size of the usual one-step error."""
    history.now += steps
    stored = clip((value - history.origin) / history.unit, -LARGEST_SINGLE, LARGEST_SINGLE)
    for index in range(TIERS - 1, -1, -1):  # The fine tier comes last: a pulse is looked for in it.
        tier = history.tiers[index]
        if history.now >= (tier.newest + 1) * tier.steps:
            if index == SHORT and tier.count == tier.steps:
                keep_pulse(history, noise / history.unit)
            block = history.now // tier.steps
            for passed in range(max(tier.newest, block - TIER_LENGTH) + 1, block + 1):
                tier.means[passed & SLOT] = math.nan
                if index == SHORT:
                    history.pulse_heights[passed & SLOT] = 0.0
                    history.pulse_starts[passed & SLOT] = history.pulse_stops[passed & SLOT] = 0
            tier.newest, tier.total, tier.count = block, 0.0, 0.0
        tier.total += stored
        tier.count += 1
        tier.means[tier.newest & SLOT] = tier.total / tier.count


@inner_kernel
def amend(history: History, time: int, change: float) -> None:
    """Add to the value that was kept at a past time."""
    change = clip(change / history.unit, -LARGEST_SINGLE, LARGEST_SINGLE)
    for index in range(finest_tier(history, time), TIERS):
        tier = history.tiers[index]
        block = time // tier.steps
        slot, is_open = block & SLOT, block == tier.newest
        tier.total += change * is_open
        mean = tier.means[slot] + change / (max(tier.count, 1.0) if is_open else tier.steps)
        tier.means[slot] = clip(mean, -LARGEST_SINGLE, LARGEST_SINGLE)
        if index == SHORT and not is_open:
            history.pulse_heights[slot] = change
            history.pulse_starts[slot], history.pulse_stops[slot] = time % tier.steps, time % tier.steps + 1


@inner_kernel
def keep_pulse(history: History, noise: float) -> None:
    """Find the run of steps that stands out most from the short block just ended, by Kadane's method."""
    tier, values = history.tiers[SHORT], history.tiers[FINE].means
    steps, first, mean = tier.steps, tier.newest * tier.steps, tier.total / tier.count
    best, height, start, stop = 0.0, 0.0, 0, 0
    for sign in (1.0, -1.0):
        excess, begun = 0.0, 0
        for end in range(1, steps + 1):
            excess += sign * (values[(first + end - 1) & SLOT] - mean)
            if excess <= 0:
                excess, begun = 0.0, end
            elif end - begun < steps:
                apart = excess * steps / ((end - begun) * (steps - end + begun))
                if excess * apart > best:  # the sum of squares that two levels explain
                    best, height, start, stop = excess * apart, sign * apart, begun, end
    if abs(height) > PULSE_OVER_NOISE * noise:
        residual, floor = 0.0, mean - height * (stop - start) / steps
        for at in range(steps):
            residual += abs(values[(first + at) & SLOT] - floor - height * (start <= at < stop))
        if abs(height) * steps > PULSE_OVER_REST * residual:
            slot = tier.newest & SLOT
            history.pulse_heights[slot] = height
            history.pulse_starts[slot], history.pulse_stops[slot] = start, stop


@inner_kernel
def finest_tier(history: History, time: int) -> int:
    """The first tier that still holds a time, or `TIERS` if none does."""
    index = 0
    while index < TIERS and time < (history.tiers[index].newest - SLOT) * history.tiers[index].steps:
        index += 1
    return index if 0 <= time <= history.tiers[FINE].newest else TIERS


@inner_kernel
def value_at(history: History, time: int) -> float:
    """The value at a past time, as nearly as it is still known, or NaN."""
    index = finest_tier(history, time)
    if index == TIERS:
        return math.nan
    tier = history.tiers[index]
    if index == FINE:
        return float(history.origin + history.unit * tier.means[time & SLOT])
    block = int(np.uint32(time - (tier.newest - SLOT) * tier.steps) // np.uint32(tier.steps))
    block += tier.newest - SLOT
    slot, at = block & SLOT, time - block * tier.steps
    mean = float(tier.means[slot])
    if index == SHORT and history.pulse_heights[slot]:
        start, stop = int(history.pulse_starts[slot]), int(history.pulse_stops[slot])
        mean += history.pulse_heights[slot] * ((start <= at < stop) - (stop - start) / tier.steps)
    else:
        # The gentler of the slopes on either side, so that a neighbour's spike does not leak in.
        before, after = mean - tier.means[(block - 1) & SLOT], tier.means[(block + 1) & SLOT] - mean
        if before * after > 0:
            mean += (before if abs(before) < abs(after) else after) * ((at + 0.5) / tier.steps - 0.5)
    return history.origin + history.unit * mean


@inlined_kernel
def mean_around(history: History, index: int, time: int, reach: float, least_reach: float) -> float:
    """The stored mean around a time that tier `index` holds, under weights that fall to 0 at `reach`.

    NaN if nothing is known there, or if that is no wider than one of the tier's blocks.
    """
    tiers, reach = history.tiers, max(reach, least_reach)
    if reach <= tiers[index].steps:
        return math.nan
    while index < LONG and reach > max(LANES // 2 * tiers[index].steps, tiers[index + 1].steps):
        index += 1
    tier = tiers[index]
    oldest = tier.newest - SLOT  # Counted from here, a float is exact.
    per_step = 1.0 if index == FINE else 1 / tier.steps
    middle = (time - oldest * tier.steps + 0.5) * per_step - 0.5
    first = min(max(int(middle) - (LANES // 2 - 1), 0), TIER_LENGTH - LANES)
    slot = (oldest + first) & SLOT
    means = load_from(tier.means, min(slot, TIER_LENGTH - LANES))
    if slot > TIER_LENGTH - LANES:  # The ring's end lies among them.
        for lane in range(LANES):
            means = where(abs(lane_numbers() - lane), means, tier.means[(slot + lane) & SLOT])
    known = abs(means) < math.inf
    weights = known * maximum(min(reach * per_step, LANES / 2) - abs(lane_numbers() - (middle - first)), 0.0)
    return float(total(weights * where(known, means, 0.0)) / total(weights))


def slots_in_order(tier: Tier) -> Array:
    """Where a tier keeps its blocks, oldest first."""
    return np.arange(max(tier.newest - SLOT, 0), tier.newest + 1) & SLOT


def tier_means(tier: Tier) -> Array:
    return np.asarray(tier.means[slots_in_order(tier)], float)


def shift_history(history: History, steps: int) -> None:
    """Move the local clock. Going back forgets the newest steps, whose times are about to come again."""
    history.now = max(history.now + steps, -1)
    for index, tier in enumerate(history.tiers):
        block = history.now // tier.steps
        if history.now < history.tiers[FINE].newest or block < tier.newest:
            undone = np.arange(max(block, tier.newest - TIER_LENGTH) + 1, tier.newest + 1) & SLOT
            tier.means[undone] = math.nan
            if index == SHORT:
                history.pulse_heights[undone] = history.pulse_starts[undone] = history.pulse_stops[undone] = 0
            mean = float(tier.means[block & SLOT])
            tier.newest, tier.count = block, 0 if math.isnan(mean) else history.now % tier.steps + 1
            tier.total = mean * tier.count if tier.count else 0.0
