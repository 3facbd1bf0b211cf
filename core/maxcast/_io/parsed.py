"""What a reader gives back."""

from typing import Literal, NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Mask
from maxcast._base.errors import BadInput, TooLarge, quoted
from maxcast._base.units import DAY
from maxcast._data.columns import Columns
from maxcast._data.plans import NO_COVARIATES
from maxcast._data.points import NO_TIME, NOW, Points, Times, format_time
from maxcast._time import zones

# How many series to read: exactly one, one for each column and label, or as many as the table suggests.
Wanted = Literal["one", "each", "any"]


class Origin(NamedTuple):
    """Where in a table a series came from."""

    column: str
    time_column: str | None
    labels: dict[str, str]
    row: int  # the first that has those labels, counting from 0
    label_columns: tuple[str, ...]  # all that `by` could name


class Parsed(NamedTuple):
    """Points in the order that they were written."""

    points: Points
    is_local: Mask | None = None  # Which times came without an offset, and are still wall times.
    warnings: tuple[str, ...] = ()
    origin: Origin | None = None
    zone: str | None = None  # the time zone of a frame's column of times
    metric: str = ""  # Its name in Prometheus, if it came from there.
    inputs: Columns = NO_COVARIATES.inputs  # a cell for each point
    input_texts: Columns = NO_COVARIATES.inputs  # the text of inputs that may turn out to be labels

    def stamped(self, start: int) -> "Parsed":
        """Give the points without a time consecutive times from `start`."""
        times, values = self.points
        lacks_time = (times == NO_TIME) | (times == NOW)
        times = np.where(lacks_time, start + np.arange(len(times)), times)
        return self._replace(points=Points(times, values))

    def in_zone(self, zone: str) -> Points:
        if zone == "UTC" or self.is_local is None or not self.is_local.any():
            return self.points
        times = self.points.times.copy()
        times[self.is_local] = _to_utc(times[self.is_local], zone)
        return Points(times, self.points.values)


def check_series_count(count: int) -> None:
    if count > limits.SERIES_PER_REQUEST:
        raise TooLarge(f"There are more than {limits.SERIES_PER_REQUEST} series; send them in parts.")


def some_names(names: list[str]) -> str:
    return ", ".join(quoted(name) for name in names[:8]) + (", …" if len(names) > 8 else "")


def pick(found: dict[str, Parsed], wanted: str) -> dict[str, Parsed]:
    """Choose series by name, or failing that by label, or failing that by number from 1."""
    if wanted in found:
        return {wanted: found[wanted]}
    part = f"/{wanted.casefold()}/"
    if labelled := {name: parsed for name, parsed in found.items() if part in f"/{name.casefold()}/"}:
        return labelled
    if name := {str(number): name for number, name in enumerate(found, start=1)}.get(wanted):
        return {name: found[name]}
    raise BadInput(f"There is no column or series {quoted(wanted)}; there is {some_names(list(found))}.")


def _to_utc(wall: Times, zone: str) -> Times:
    first, last = zones.readings(wall, zone)
    skipped = zones.to_wall(first, zone) != wall
    # Where the clocks skip midnight, a plain date still means the start of that day.
    if (skipped := skipped & (wall % DAY != 0)).any():
        shown = str(format_time(int(wall[skipped.argmax()]))).removesuffix("Z")
        raise BadInput(
            f"The time {shown} does not exist in {zone}, where the clocks skipped it; "
            "give it an offset, or set the timezone that it is in."
        )
    # In the hour that comes twice, the second pass begins where the clock steps back.
    repeated = np.flatnonzero(first != last)
    if wall[0] > wall[-1]:
        repeated = repeated[::-1]
    is_second_pass, previous = False, None
    for row in repeated.tolist():
        time = int(wall[row])
        is_same_night = previous is not None and abs(time - previous) < DAY
        is_second_pass = previous is not None and is_same_night and (is_second_pass or time <= previous)
        first[row], previous = last[row] if is_second_pass else first[row], time
    return first
