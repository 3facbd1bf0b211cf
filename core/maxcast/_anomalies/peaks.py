"""The highest peaks that a statistic has reached, and how far a new reading passes them."""

import math
from typing import Annotated

from maxcast._jit.records import Array, Record, f8, inner_kernel

READY_AFTER = 64  # values
OFTEN = 5  # A height that has been reached this many times is normal for the series.
APART, LONGEST_PEAK = 72, 250  # values
YOUTH = 12.0  # A young series has had less chance to set its records.


class Peaks(Record):
    count: int  # of the readings
    entered: int  # how many peaks have been recorded
    peaks: Annotated[Array, f8, OFTEN]  # highest first
    bar: float  # the one of them that a reading is compared with
    last: float
    rising: float  # the height of the peak under way, or 0
    since_start: int  # of that peak, in values
    since_top: int


@inner_kernel
def times_the_bar(records: Peaks, reading: float, least: float) -> float:
    """The bar is never under `least`. With no earlier peak above that, a longer history counts for more."""
    if records.count <= READY_AFTER or reading <= least:
        return 0.0
    return (
        reading / records.bar if records.bar > least else min(reading / least, records.count / LONGEST_PEAK)
    )


@inner_kernel
def youth_of(count: int) -> float:
    """The margin by which a series of so many values must pass its bar, as a logarithm."""
    return YOUTH / math.sqrt(max(count, 1))


@inner_kernel
def excess(times: float, margin: float) -> float:
    """The evidence of a reading that is so many times its bar."""
    return max(math.log(times) - margin, 0.0) if times > 1 else 0.0


@inner_kernel
def track_peak(records: Peaks, reading: float) -> None:
    """Track the peak under way. It is recorded only once it is over, so an episode cannot mask itself."""
    records.count += 1
    may_peak = reading >= records.last or records.entered < OFTEN  # A statistic may only ever have fallen.
    if may_peak and reading > max(records.rising, records.peaks[OFTEN - 1]):
        if not records.rising:
            records.since_start = 0
        records.rising, records.since_top = reading, 0
    records.last = reading
    if not records.rising:
        return
    is_over = records.since_top >= APART and reading < records.rising
    if is_over or records.since_start >= min(LONGEST_PEAK, records.count // 4):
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
    records.bar = records.peaks[min(max(records.entered // 3, 1), OFTEN - 1)]


@inner_kernel
def clear(records: Peaks) -> None:
    fade(records, 0.0)
    records.count = records.entered = records.since_start = records.since_top = 0
    records.last = records.rising = 0.0


@inner_kernel
def cap(records: Peaks, most: float) -> None:
    records.bar, records.rising = min(records.bar, most), min(records.rising, most)
    for place in range(OFTEN):
        records.peaks[place] = min(records.peaks[place], most)


@inner_kernel
def fade(records: Peaks, keep: float) -> None:
    records.bar *= keep
    for place in range(OFTEN):
        records.peaks[place] *= keep
