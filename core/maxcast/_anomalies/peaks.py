"""The highest peaks that a statistic has reached, and how far a new reading passes them."""

import math
from typing import Annotated

from maxcast._jit.records import Array, Record, Single, f4, inner_kernel

OFTEN = 5  # A height that has been reached this many times is normal for the series.
APART, LONGEST_PEAK = 72, 250  # values
MARGIN, YOUTH = 0.1, 10.0  # A young series has had less chance to set its records.


class Peaks(Record):
    entered: int  # how many peaks have been recorded
    peaks: Annotated[Array, f4, OFTEN]  # highest first
    bar: Single  # the one of them that a reading is compared with
    last: Single
    rising: Single  # the height of the peak under way, or 0
    since_start: Single  # of that peak, in values
    since_top: Single


@inner_kernel
def excess(records: Peaks, reading: float, least: float, count: int) -> float:
    """ln(reading / bar) − MARGIN − YOUTH / √count, if that is positive.

    The bar is never under `least`. With no earlier peak above that, a longer history gives more evidence.
    """
    if reading <= max(records.bar, least):
        return 0.0
    margin = MARGIN + YOUTH / math.sqrt(count)
    times = reading / records.bar if records.bar > least else min(reading / least, count / LONGEST_PEAK)
    return max(math.log(times) - margin, 0.0)


@inner_kernel
def track_peak(records: Peaks, reading: float, count: int) -> None:
    """Track the peak under way. It is recorded only once it is over, so an incident cannot mask itself."""
    may_peak = reading >= records.last or records.entered < OFTEN  # A statistic may only ever have fallen.
    if may_peak and reading > max(records.rising, records.peaks[OFTEN - 1]):
        if not records.rising:
            records.since_start = 0.0
        records.rising, records.since_top = reading, 0.0
    records.last = reading
    if not records.rising:
        return
    is_over = records.since_top >= APART and reading < records.rising
    if is_over or records.since_start >= min(LONGEST_PEAK, count // 4):
        record_peak(records, records.rising)
        records.rising = 0.0
    records.since_start += 1
    records.since_top += 1


@inner_kernel
def record_peak(records: Peaks, peak: float) -> None:
    place = OFTEN - 1
    while place and records.peaks[place - 1] < peak:
        records.peaks[place] = records.peaks[place - 1]
        place -= 1
    records.peaks[place] = peak
    records.entered += 1
    # Among few peaks the fifth highest is an ordinary one, and the highest may be the only one of its kind.
    rank = 1
    while rank < OFTEN - 1 and records.entered >= 3 * (rank + 1):
        rank += 1
    records.bar = records.peaks[rank]


@inner_kernel
def clear(records: Peaks) -> None:
    fade(records, 0.0)
    records.entered = 0
    records.last = records.rising = records.since_start = records.since_top = 0.0


@inner_kernel
def fade(records: Peaks, keep: float) -> None:
    records.bar *= keep
    for place in range(OFTEN):
        records.peaks[place] *= keep
