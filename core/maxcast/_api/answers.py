"""Reading an answer's DataFrame back, beside the table that it came from."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import narwhals as nw
import numpy as np

from maxcast._api.arguments import length_text
from maxcast._api.source import Source
from maxcast._base.arrays import Rows
from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import Times, Values
from maxcast._engine.actuals import Actuals
from maxcast._engine.local import LocalSeries
from maxcast._engine.request import ForecastRequest
from maxcast._io.frames import named_zone, zone_of
from maxcast._reports.report import Labels, Line, Report, members_of
from maxcast._time import zones

_ASKED = ("level", "every", "combine")


def with_options(answer: Any, request: ForecastRequest, options: Mapping[str, Any]) -> Any:
    """Note on a DataFrame how it was asked for. It is text, since pandas copies and saves `attrs` as JSON."""

    def plain(other: Any) -> Any:
        is_number = isinstance(other, np.number | np.bool_) and not isinstance(other, np.timedelta64)
        return other.item() if is_number else list(other) if np.iterable(other) else length_text(other)

    noted = {name: each for name, each in options.items() if each is not None and name != "events"}
    noted |= {name: getattr(request, name) for name in _ASKED}
    with suppress(AttributeError):  # An Arrow table takes no attributes.
        answer.attrs = {"maxcast": json.dumps(noted, default=plain)}
    return answer


class Answer:
    """The rows of `forecast` or `cross_validate`, by series."""

    def __init__(self, rows: Any, table: Any, given: Mapping[str, Any]) -> None:
        self.frame = frame = nw.from_native(rows, eager_only=True, pass_through=True)
        if not isinstance(frame, nw.DataFrame) or not {"ahead", "timestamp", "mean", "lower", "upper"} <= {
            *frame.columns
        }:
            raise BadInput("The first argument must be a DataFrame that forecast or cross_validate gave.")
        if not len(frame):
            raise BadInput("The forecast has no rows.")
        self.has_cutoffs = "cutoff" in frame.columns
        self.label_names = tuple(
            frame.columns[: frame.columns.index("cutoff" if self.has_cutoffs else "ahead")]
        )
        by = [name for name in self.label_names if name not in ("column", "id", "series")]
        options = (
            {"by": by or None} | json.loads(getattr(rows, "attrs", {}).get("maxcast", "{}")) | dict(given)
        )
        self._level, every, combine = (options.pop(name, None) for name in _ASKED)
        self._request = ForecastRequest.checked(
            "1", self._level or 0.8, "", every and length_text(every), combine
        )
        self._source = None if table is None else Source(table, options)
        self._zone = named_zone(frame.schema["timestamp"]) or "UTC"
        if self._source:
            self._zone = self._source.series[0].settings.timezone
        places: dict[Labels, list[int]] = {}
        self.labels = _labels_in(frame, self.label_names)
        for row, labels in enumerate(self.labels):
            places.setdefault(labels, []).append(row)
        self.rows: dict[Labels, Rows] = {labels: np.array(own) for labels, own in places.items()}

    def figures(self, *names: str) -> Values:
        return np.column_stack([self.frame[name].cast(nw.Float64).to_numpy() for name in names])

    def times(self) -> Times | None:
        column = self.frame["timestamp"]
        if column.is_null().any():
            return None
        if not column.dtype.is_temporal():
            raise BadInput("The forecast's column timestamp does not hold times; convert it.")
        moments = column if isinstance(column.dtype, nw.Datetime) else column.cast(nw.Datetime("us"))
        times: Times = moments.dt.timestamp("us").to_numpy().astype(np.int64)
        return times if zone_of(column.dtype) else zones.readings(times, self._zone)[0]

    def report(self, most: int | None = None) -> Report:
        """Of the first `most` series."""
        rows, times, figures = (
            dict(list(self.rows.items())[:most]),
            self.times(),
            self.figures("mean", "lower", "upper"),
        )
        pasts, subjects = (
            self._actuals(list(rows)),
            {one.origin.column for one in self._series() if one.origin},
        )
        lines = [
            Line(labels, None if times is None else times[own], figures[own], pasts.get(labels), self._zone)
            for labels, own in rows.items()
        ]
        if not self.has_cutoffs and not self._request.every:
            _check_rows_are_steps(lines[0])
        every, combine = self._request.every, self._request.combine
        report = Report(
            lines, self.label_names, subjects.pop() if len(subjects) == 1 else "", self._level, every, combine
        )
        return report.by_column_first()

    def _series(self) -> list[LocalSeries]:
        return self._source.series if self._source else []

    def _actuals(self, wanted: list[Labels]) -> dict[Labels, Actuals]:
        if self._source is None:
            return {}
        series = self._source.series
        known = self._source.labels(series) | {"id": [one.name for one in series]}
        if lacking := [name for name in self.label_names if name not in known]:
            raise BadInput(f"The forecast has the label {quoted(lacking[0])}, and the table has not.")
        if not self.label_names and len(series) > 1:
            raise BadInput(
                "The table has several series, and the forecast one; give the options that it had."
            )
        columns = [map(_label, known[name]) for name in self.label_names]
        labels = list(zip(*columns, strict=True)) if columns else [()]
        members = members_of(wanted, [(own, place) for place, own in enumerate(labels)])
        pasts = {
            place: series[place].actuals() for place in {each for own in members.values() for each in own}
        }
        return {
            labels: pasts[own[0]] if len(own) == 1 else Actuals.sum_of([pasts[place] for place in own])
            for labels, own in members.items()
            if own
        }


def _labels_in(frame: nw.DataFrame[Any], names: tuple[str, ...]) -> list[Labels]:
    columns = (zip(frame[name].to_list(), frame[name].is_null().to_list(), strict=True) for name in names)
    texts = [[None if is_null else _label(cell) for cell, is_null in column] for column in columns]
    return list(zip(*texts, strict=True)) if names else [()] * len(frame)


def _label(cell: Any) -> str:
    """Whole numbers become floats in a column that has nulls."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _check_rows_are_steps(line: Line) -> None:
    clock = line.actuals and line.actuals.clock
    if (
        clock
        and line.times is not None
        and len(line.times) > 2
        and np.diff(line.times).min() > 1.9 * clock.grid.width
    ):
        raise BadInput(
            f"The forecast's rows are further apart than the table's step of {clock.grid.step.in_words()}; "
            "give the every and combine, or the step and aggregate, that it was made with."
        )
