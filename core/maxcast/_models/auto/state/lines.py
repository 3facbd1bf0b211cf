"""Means and straight lines through the past, by discounted least squares, with sixteen lengths of memory."""

import numpy as np

from maxcast._jit.records import LANES, Lanes, Record, inner_kernel
from maxcast._jit.vectors import blend, load, maximum, minimum, store

MEMORIES = 3.0 * 2 ** np.arange(LANES)  # in values: from 3 to about 100,000


class Lines(Record):
    memory: Lanes
    weight: Lanes  # of the values since the last great shift
    level: Lanes  # their mean
    age: Lanes  # their mean age, in steps
    time_squares: Lanes
    products: Lanes
    slope: Lanes
    seen: Lanes  # the weight of all values, whatever shifts there were
    level_error: Lanes  # the mean absolute error of `level` as a forecast of the next value
    line_error: Lanes  # and that of the line
    sway: Lanes  # how far `level` usually lies from the mean with a memory four times as long


@inner_kernel
def learn_lines(lines: Lines, value: float, steps: float, weight: float) -> None:
    """Welford's update, after a discount of λ = 1 − 1 / memory for each value that this one stands for.

    With s the new value's share of the weight W, a the mean age and d the departure from the mean:
        Stt ← λ Stt + λW s a²,   Sty ← λ Sty + λW s a d,   slope = Sty / Stt.
    """
    memory = load(lines.memory) - 1.0
    keep = memory / (memory + weight)
    old, age, departure = keep * load(lines.weight), load(lines.age) + steps, value - load(lines.level)
    share, seen = weight / (old + weight), keep * load(lines.seen) + weight
    rate = maximum(weight / seen, minimum(3.0 * weight / (seen + 2.0), 1.0) * (seen < 0.5 * memory))
    blend(lines.level_error, abs(departure), rate)
    blend(lines.line_error, abs(departure - load(lines.slope) * age), rate)

    lasting = minimum(0.5 * lines.seen[LANES - 1], 40.0 * memory + 500.0)
    time_squares = keep * load(lines.time_squares) + old * share * age * age
    products = keep * load(lines.products) + old * share * age * departure
    store(lines.time_squares, time_squares)
    store(lines.products, products)
    blend(lines.level, value, share)
    store(lines.age, age - share * age)
    store(lines.weight, old + weight)
    store(lines.seen, seen)
    longer = lines.slope  # Its room is borrowed, since the new slope does not depend on the old.
    for lane in range(LANES):
        longer[lane] = lines.level[min(lane + 2, LANES - 1)]
    blend(lines.sway, abs(load(lines.level) - load(longer)), weight / (weight + lasting))
    store(lines.slope, products / maximum(time_squares, 0.1))


@inner_kernel
def restart_levels(lines: Lines, level: float) -> None:
    """After a shift the old values say nothing of the level, but they still say how it slopes."""
    store(lines.level, level)
    store(lines.age, 0.0)
    store(lines.weight, minimum(load(lines.weight), 1.0))


@inner_kernel
def line_ahead(lines: Lines, lane: int, steps: float) -> float:
    return float(lines.level[lane] + lines.slope[lane] * (lines.age[lane] + steps))
