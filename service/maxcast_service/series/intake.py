"""Checks on points that need the clock or the series, made before anything is stored."""

import time
from typing import NamedTuple

import numpy as np

from maxcast._base import BadInput, ReadOptions, quoted
from maxcast._data import (
    EARLIEST,
    NO_TIME,
    NO_VOCABULARY,
    NOW,
    Points,
    Vocabulary,
    has_labels,
    is_given,
    is_timed,
)
from maxcast._engine import DEFAULTS, Settings, check_times
from maxcast._io import VALUE_NAMES, Parsed, inputs_for, is_number
from maxcast._time import Grid
from maxcast_service import limits
from maxcast_service.series.index import LogIndex
from maxcast_service.series.series import Series


def now() -> int:
    return time.time_ns() // 1000


class Standing(NamedTuple):
    """Where a series stood when a request for it arrived."""

    settings: Settings = DEFAULTS
    newest: int = NO_TIME
    grid: Grid | None = None
    floor: int = NO_TIME
    inputs: Vocabulary = NO_VOCABULARY
    own: Settings = DEFAULTS  # those of its settings that are not a rule's
    number: int = 0  # of its log's last entry

    @classmethod
    def of(cls, series: Series | None) -> "Standing":
        return cls.from_index(series.index, series.state.newest, series.state.grid) if series else cls()

    @classmethod
    def from_index(cls, index: LogIndex, newest: int, grid: Grid | None) -> "Standing":
        return cls(index.settings, newest, grid, index.floor, index.inputs, index.own, index.head.number)


def admitted(points: Points, series: Standing) -> Points:
    """The points as the log will hold them, to be stamped where the series runs by the clock."""
    times = points.times
    earliest, latest = (times.item(), times.item()) if points.size == 1 else (times.min(), times.max())
    if latest == NO_TIME and not (is_timed(series.newest) or series.settings.step):
        return points
    step = series.grid.step.nominal if series.grid else None
    check_times(times, series.settings, max(now(), series.newest), step)
    if earliest >= EARLIEST and latest != NOW:
        return points
    unstamped = (times == NO_TIME) | (times == NOW)
    if unstamped.any() and points.size > limits.STAMPED_POINTS:
        raise BadInput(
            f"Point {unstamped.argmax() + 1} has no timestamp, though the series has timestamps or a step. "
            f"Only a batch of up to {limits.STAMPED_POINTS} points is stamped on arrival; add timestamps."
        )
    return Points(np.where(unstamped, NOW, times), points.values)


def refuse_input_as_value(parsed: Parsed, series: Standing, options: ReadOptions) -> None:
    """A table for many series is read before it is known which they are, and so what inputs they have."""
    if not parsed.origin or (column := parsed.origin.column).lower() in VALUE_NAMES:
        return
    is_named = options.value or (options.column or "").lower() == column.lower()
    if not is_named and column.lower() in map(str.lower, series.inputs.labels):
        raise BadInput(
            f"The column {quoted(column)} is an input of this series; pass {options.hint('inputs', column)} "
            f"to plan it, or {options.hint('value', column)} if it holds the values."
        )


def warnings_about_labels(parsed: Parsed, series: Standing) -> list[str]:
    """Of inputs that are new. A table's cells are not in doubt, as they have no types."""
    return [
        f"The input {quoted(name)} has numbers in quotation marks, so it is an input of labels. "
        "If it is one of numbers, delete the series and send them without."
        for name, column in parsed.inputs.items()
        if has_labels(column)
        and name not in series.inputs.labels
        and not parsed.origin
        and all(map(is_number, set(column[is_given(column)])))
    ]


def with_admitted_inputs(parsed: Parsed, series: Standing) -> Parsed:
    """Inputs find their points by time, so points that would be stamped on arrival are stamped here."""
    parsed, (times, values) = parsed._replace(inputs=inputs_for(parsed, series.inputs)), parsed.points
    series.inputs.check(parsed.inputs)
    lacks_time = (times == NO_TIME) | (times == NOW)
    if lacks_time[-1] and np.isnan(values[-1]):
        raise BadInput(
            f"Point {len(times)} has inputs and no value, so it plans a step; give it that step's timestamp. "
            "Without timestamps, send the inputs with the request for a forecast."
        )
    if (
        lacks_time.any()
        and (admitted(Points(np.where(lacks_time, times, EARLIEST), values), series).times == NOW).any()
    ):
        return parsed.stamped(now())
    return parsed
