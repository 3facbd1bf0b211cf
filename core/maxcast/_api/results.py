"""Figures as a DataFrame of the kind that the table was."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any, Literal

import narwhals as nw
import numpy as np

from maxcast._base.errors import BadInput
from maxcast._base.units import DAY
from maxcast._data.points import NO_TIME, Times
from maxcast._engine.context import flat_parts
from maxcast._engine.details import flat_details
from maxcast._io.frames import Frame, zone_of
from maxcast._time import zones

Backend = Literal["pandas", "polars"]
_MOMENTS = ("start", "raised", "end", "incident", "cutoff")  # Without timestamps they are places.


def installed_backend() -> Backend:
    backends: tuple[Backend, ...] = ("pandas", "polars")
    if found := next((name for name in backends if find_spec(name)), None):
        return found
    raise BadInput("The answer is a DataFrame, and neither pandas nor polars is installed; install one.")


def frame_of(columns: Mapping[str, Any], backend: Any) -> Frame:
    natives = {name: nw.to_native(cells, pass_through=True) for name, cells in columns.items()}
    return nw.from_dict(natives, backend=backend)


def with_nulls(cells: Any, is_null: list[bool], backend: Any) -> Any:
    """Whole numbers stay whole, which in pandas takes its nullable types."""
    if not any(is_null):
        return cells
    frame = frame_of({"cells": cells, "is_null": is_null}, backend)
    if frame.implementation.is_pandas_like():
        column = frame["cells"].to_native()
        return (column.convert_dtypes() if column.dtype.kind in "iub" else column).mask(is_null)
    return frame.select(cells=nw.when(~nw.col("is_null")).then(nw.col("cells")))["cells"]


def records_frame(records: Sequence[Mapping[str, Any]], backend: Any) -> Frame:
    """From rows as the server gives them. Timestamps become real ones, and quantiles get a column each."""
    columns: dict[str, Any] = {}
    if any(record.keys() & {"parts", "inputs"} for record in records):
        none = {name: 0.0 for record in records for name in flat_details(record.get("details", {}))}
        records = [(flat := _flat(record)) | none | flat for record in records]
    for name, first in {name: cell for record in records for name, cell in record.items()}.items():
        cells: list[Any] = [record.get(name) for record in records]
        is_time = name.endswith("timestamp") or (name in _MOMENTS and int not in map(type, cells))
        if name == "quantiles":
            columns |= {f"q{level}": [cell[level] for cell in cells] for level in first}
        elif is_time:
            moments = np.array([cell and cell.removesuffix("Z") for cell in cells], "datetime64[us]")
            columns[name] = nw.new_series(name, moments, backend=backend).dt.replace_time_zone("UTC")
        elif name in _MOMENTS and str in map(type, cells):
            columns[name] = [None if cell is None else str(cell) for cell in cells]
        elif all(cell is None or type(cell) is float for cell in cells):
            columns[name] = nw.new_series(name, cells, nw.Float64, backend=backend)
        elif name == "series":
            columns[name] = lists(name, cells, backend)
        elif not isinstance(first, list):
            columns[name] = cells
    return frame_of(columns, backend)


def texts(name: str, cells: list[str | None], backend: Any) -> Any:
    """pandas may turn None into "None" if it is told that a column is of text."""
    return nw.new_series(name, cells, nw.Object if _is_pandas(backend) else nw.String, backend=backend)


def lists(name: str, cells: list[list[str]], backend: Any) -> Any:
    kind = nw.Object if _is_pandas(backend) else nw.List(nw.String)
    return nw.new_series(name, cells, kind, backend=backend)


def _is_pandas(backend: Any) -> bool:
    return nw.Implementation.from_backend(backend).is_pandas_like()


def _flat(record: Mapping[str, Any]) -> dict[str, Any]:
    """With a column for each input of an observation, and for each part of a forecast."""
    flat = dict(record)
    inputs = flat.pop("inputs", {})
    if parts := flat.pop("parts", None):
        flat |= flat_parts(parts) | flat_details(flat.pop("details", {}))
    return flat | {f"{name} (input)" if name in flat else name: cell for name, cell in inputs.items()}


def timestamps(times: Times, zone: str, like: nw.dtypes.DType | None, has_offsets: bool, backend: Any) -> Any:
    """With a zone if the table's had one, and otherwise on the local clock; as dates if those were dates."""
    is_timed = times != NO_TIME
    shown = times.copy()
    if not has_offsets:
        shown[is_timed] = zones.to_wall(times[is_timed], zone)
    moments = np.where(is_timed, shown.astype("datetime64[us]"), np.datetime64("NaT", "us"))
    series = nw.new_series("timestamp", moments, backend=backend)
    if has_offsets and (is_timed.any() or not len(times)):
        series = series.dt.replace_time_zone("UTC").dt.convert_time_zone(zone_of(like) or zone)
    if isinstance(like, nw.Date) and not (shown % DAY).any():
        return series.cast(like)
    if not isinstance(like, nw.Datetime):
        return series
    fits_nanoseconds = np.abs(shown[is_timed]).max(initial=0) < 2**63 // 1000
    is_too_coarse = (shown % {"s": 10**6, "ms": 1000}.get(like.time_unit, 1)).any()
    return series.cast(like) if fits_nanoseconds and not is_too_coarse else series
