"""A DataFrame or a file as series, and the way back to a DataFrame that is labelled as the table was."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import narwhals as nw
import numpy as np

from maxcast._api import results
from maxcast._api.arguments import file_bytes, warn
from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import Times
from maxcast._engine.arguments import Arguments
from maxcast._engine.local import LocalSeries, Result, each_of, merged_warnings
from maxcast._engine.validation.table import Table
from maxcast._io import parquet
from maxcast._io.files import read_many
from maxcast._io.frames import Frame, as_frame, columns_in
from maxcast._io.tables.cells import Column

_QUICK_POINTS = 100_000


class Source:
    def __init__(self, table: Any, options: Mapping[str, Any]) -> None:
        arguments = Arguments.checked(options, "python")
        self._frame: Frame | None = None
        self.skipped: list[tuple[str, str]] = []
        self.backend: Any
        data: bytes | list[Column]
        if isinstance(table, str | os.PathLike):
            self.backend, data = results.installed_backend(), file_bytes(table)
            if parquet.is_parquet(data):
                arrow = parquet.table_in(data, arguments.reading)
                self._frame, data = nw.from_native(arrow, eager_only=True), parquet.columns_in(arrow)
        else:
            self._frame = as_frame(table)
            self.backend, data = self._frame.implementation, columns_in(self._frame)
        self.table = Table(read_many(data, arguments.reading, "any"), arguments)

    @property
    def series(self) -> list[LocalSeries]:
        return self.table.series

    @property
    def is_large(self) -> bool:
        """Enough for a progress bar."""
        return sum(one.points.size for one in self.series) > _QUICK_POINTS

    def run(self, work: Callable[[LocalSeries], Result]) -> tuple[Sequence[LocalSeries], Sequence[Result]]:
        """The series for which `work` succeeds, and its results. `answer` warns of the others."""
        series, found = zip(*each_of(self.series, work, self.skipped), strict=True)
        return series, found

    def timestamps(self, times: Times) -> Any:
        first = self.series[0]
        name = first.origin and first.origin.time_column
        like = self._frame.schema.get(name) if self._frame is not None and name else None
        if self.backend == "pandas" and like == nw.Date:  # From a file: pandas has no plain dates of its own.
            like = None
        return results.timestamps(times, first.settings.timezone, like, first.has_offsets, self.backend)

    def answer(
        self,
        series: Sequence[LocalSeries],
        sizes: Sequence[int],
        columns: dict[str, Any],
        warnings: Iterable[Iterable[str]],
    ) -> Any:
        """A DataFrame with each series' labels before its `sizes` rows of `columns`. Issues the warnings."""
        labels, places = self.labels(series), np.arange(len(series)).repeat(sizes)
        if clash := labels.keys() & columns.keys():
            raise BadInput(f"The answer has a column {quoted(min(clash))} of its own; rename the table's.")
        frame = results.frame_of(columns, self.backend)
        if labels:
            repeated = nw.maybe_reset_index(results.frame_of(labels, self.backend)[places])
            frame = nw.concat([repeated, frame], how="horizontal")
        named = [(one.name, text) for one, texts in zip(series, warnings, strict=True) for text in texts]
        warn(merged_warnings(self.skipped + named, len(self.series)))
        return frame.to_native()

    def labels(self, series: Sequence[LocalSeries]) -> dict[str, Any]:
        """A total has null for each label that it leaves out."""
        labels: dict[str, Any] = {}
        first = self.series[0].origin
        origins = [one.origin for one in series if one.origin]
        if first is None:
            labels = {"series": [one.name for one in series]} if len(self.series) > 1 else {}
        elif self._frame is not None and (
            own := [name for name in first.labels if name in self._frame.columns]
        ):
            rows = nw.maybe_reset_index(self._frame.select(own)[[origin.row for origin in origins]])
            is_own_kind = self._frame.implementation == self.backend
            labels = {name: rows[name] if is_own_kind else rows[name].to_list() for name in own}
        if first:
            labels = {
                name: labels.get(name, [each.labels.get(name, "") for each in origins])
                for name in first.labels
            }
        if len({one.origin.column for one in self.series if one.origin}) > 1:
            labels["column"] = [origin.column for origin in origins]
        return {
            name: results.with_nulls(cells, [name in one.summed for one in series], self.backend)
            for name, cells in labels.items()
        }
