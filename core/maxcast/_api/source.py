"""A DataFrame or a file as series, and the way back to a DataFrame that is labelled as the table was."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from maxcast._api import results
from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import Times
from maxcast._engine.arguments import Arguments
from maxcast._engine.local import LocalSeries, bytes_of, local_series
from maxcast._io import parquet
from maxcast._io.files import read_many
from maxcast._io.frames import Frame, as_frame, columns_in


class Source(NamedTuple):
    series: list[LocalSeries]
    frame: Frame | None
    backend: Any

    @classmethod
    def of(cls, table: Any, options: Mapping[str, Any]) -> "Source":
        arguments = Arguments.checked(options, "python")
        if not isinstance(table, str | os.PathLike):
            frame = as_frame(table)
            found = read_many(columns_in(frame), arguments.reading, "any")
            return cls(local_series(found, arguments), frame, frame.implementation)
        backend = results.installed_backend()
        with Path(table).expanduser().open("rb") as file:
            data = bytes_of(file, str(table))
        if not parquet.is_parquet(data):
            return cls(local_series(read_many(data, arguments.reading, "any"), arguments), None, backend)
        arrow = parquet.table_in(data)
        found = read_many(parquet.columns_in(arrow), arguments.reading, "any")
        return cls(local_series(found, arguments), nw.from_native(arrow, eager_only=True), backend)

    def timestamps(self, times: Times) -> Any:
        first = self.series[0]
        name = first.origin and first.origin.time_column
        like = self.frame.schema.get(name) if self.frame is not None and name else None
        if self.backend == "pandas" and like == nw.Date:  # From a file: pandas has no plain dates of its own.
            like = None
        return results.timestamps(times, first.settings.timezone, like, first.has_offsets, self.backend)

    def labelled(self, series: Sequence[LocalSeries], sizes: Sequence[int], columns: dict[str, Any]) -> Any:
        """Puts each series' labels before its `sizes` rows of `columns`."""
        labels, places = self._labels(series), np.arange(len(series)).repeat(sizes)
        if clash := labels.keys() & columns.keys():
            raise BadInput(f"The answer has a column {quoted(min(clash))} of its own; rename the table's.")
        frame = results.frame_of(columns, self.backend)
        if labels:
            repeated = nw.maybe_reset_index(results.frame_of(labels, self.backend)[places])
            frame = nw.concat([repeated, frame], how="horizontal")
        return frame.to_native()

    def _labels(self, series: Sequence[LocalSeries]) -> dict[str, Any]:
        origins = [one.origin for one in series if one.origin]
        if not origins:
            return {"series": [one.name for one in series]} if len(self.series) > 1 else {}
        labels: dict[str, Any] = {
            name: [origin.labels[name] for origin in origins] for name in origins[0].labels
        }
        if self.frame is not None and (own := [name for name in labels if name in self.frame.columns]):
            rows = nw.maybe_reset_index(self.frame.select(own)[[origin.row for origin in origins]])
            is_own_kind = self.frame.implementation == self.backend
            labels |= {name: rows[name] if is_own_kind else rows[name].to_list() for name in own}
        if len({one.origin.column for one in self.series if one.origin}) > 1:
            labels["column"] = [origin.column for origin in origins]
        return labels
