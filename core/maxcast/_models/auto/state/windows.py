"""Sorted windows of values, for medians, quantiles and fences; and the largest errors, for the tails."""

from typing import Annotated

import numpy as np

from maxcast._jit.records import Array, Record, f8, inner_kernel

WINDOW = 256
EXTREMES = 8
EXTREME_MEMORY = 40_000  # values
FADING_WAIT = 1000  # After that an error loses a fifth of its size this often.
EPISODE = 16  # Errors fewer values apart than this count as one.


class Window(Record):
    count: int
    values: Annotated[Array, f8, WINDOW]  # a ring
    ranked: Annotated[Array, f8, WINDOW]
    low_fence: float  # What lies between the fences is ordinary.
    high_fence: float


class Extremes(Record):
    """The largest one-step errors in one direction, largest first."""

    sizes: Annotated[Array, f8, EXTREMES]
    counts: Annotated[Array, np.int64, EXTREMES]  # how many values the series had when each came


@inner_kernel
def quantile(window: Window, level: float) -> float:
    return float(window.ranked[int(level * min(window.count, WINDOW))])


@inner_kernel
def slide(window: Window, value: float, deviation: float) -> None:
    """Take in a value, and set the fences, which stay some `deviation`s clear of the values."""
    ranked, slot = window.ranked, window.count % WINDOW
    hole = held = min(window.count, WINDOW)
    leaving, place, earlier = window.values[slot], 0, 0
    for at in range(held):
        place += ranked[at] < value
        earlier += ranked[at] < leaving
    if held == WINDOW:
        hole = min(earlier, WINDOW - 1)
        place -= place > hole
    # Unsigned indices spare the checks for negative ones, so that these loops become block moves.
    one = np.uint64(1)
    for slid in range(np.uint64(hole), np.uint64(place)):
        ranked[slid] = ranked[slid + one]
    for back in range(np.uint64(max(hole - place, 0))):
        ranked[np.uint64(hole) - back] = ranked[np.uint64(hole) - back - one]
    ranked[place] = window.values[slot] = value
    window.count += 1

    held = min(window.count, WINDOW)
    rare = (held + 40) // 50
    low, high = ranked[rare], ranked[held - 1 - rare]
    if low == high:
        low, high = ranked[0], ranked[held - 1]
    reach = max(high - low, 4 * deviation)
    low, high = low - reach, high + reach
    # A longer burst is fenced out too, if it is far beyond the bulk of the values.
    bulk_low, bulk_high = ranked[held // 8], ranked[held - 1 - held // 8]
    if bulk_high > bulk_low and held > 16:
        reach = 30 * max(bulk_high - bulk_low, deviation)
        low, high = max(low, bulk_low - reach), min(high, bulk_high + reach)
    window.low_fence, window.high_fence = low, high


@inner_kernel
def note_extreme(extremes: Extremes, size: float, count: int) -> None:
    """Keep an error if it is among the largest. It replaces a smaller one of the same episode."""
    sizes, counts = extremes.sizes, extremes.counts
    if size <= sizes[EXTREMES - 1] and count % EPISODE:
        return
    leaving = EXTREMES - 1
    for at in range(EXTREMES):
        if sizes[at] and count - counts[at] < EPISODE:
            leaving = at
            break
        if sizes[at] and count - counts[at] > EXTREME_MEMORY:
            leaving, sizes[at] = at, 0.8 * sizes[at]
            counts[at] += FADING_WAIT
            break
    if size > sizes[leaving]:
        sizes[leaving], counts[leaving] = size, count
    for sweep in range(2 * EXTREMES - 2):  # The one entry that changed sinks, or else rises, to its place.
        at = min(sweep, 2 * EXTREMES - 3 - sweep)
        if sizes[at] < sizes[at + 1]:
            sizes[at], sizes[at + 1] = sizes[at + 1], sizes[at]
            counts[at], counts[at + 1] = counts[at + 1], counts[at]
