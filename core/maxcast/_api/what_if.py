"""The inputs of a "what if" as a server takes them, with the dates that a frame or a Series has."""

from collections.abc import Mapping
from typing import Any

import narwhals as nw
import numpy as np

from maxcast._base.errors import BadInput
from maxcast._io.frames import as_frame, columns_in
from maxcast._io.tables.roles import kind_of_column

Document = dict[str, Any]


def what_if(inputs: Any) -> Document:
    if hasattr(inputs, "columns") or nw.dependencies.is_pandas_series(inputs):
        return _of_frame(inputs)
    if not isinstance(inputs, Mapping):
        return {"inputs": inputs}
    dated = [
        part
        for name, cells in inputs.items()
        if nw.dependencies.is_pandas_series(cells) and "timestamps" in (part := _of_frame(cells.rename(name)))
    ]
    timestamps = list(dict.fromkeys(time for part in dated for time in part["timestamps"]))
    lists = {}
    for part in dated:
        for name, cells in part["inputs"].items():
            lists[name] = list(map(dict(zip(part["timestamps"], cells, strict=True)).get, timestamps))
    if dated and any(np.ndim(cells) for name, cells in inputs.items() if name not in lists):
        raise BadInput("Some of the inputs have dates and some have none; give them as one DataFrame.")
    return {"inputs": {**inputs, **lists}} | ({"timestamps": timestamps} if dated else {})


def _of_frame(table: Any) -> Document:
    frame = as_frame(table)
    columns = columns_in(frame)
    times = [column for column in columns if kind_of_column(column) == "date"]
    if len(times) > 1:
        raise BadInput("The inputs have several columns of times; keep one.")
    # An index comes first, and is no input.
    own = columns[-(len(table.columns) if hasattr(table, "columns") else 1) :]
    inputs = {column.name: _cells(frame[column.name]) for column in own if column not in times}
    if not times:
        return {"inputs": inputs}
    return {"inputs": inputs, "timestamps": list(map(times[0].cell, range(len(frame))))}


def _cells(series: nw.Series[Any]) -> list[Any]:
    cells = zip(series.to_list(), series.is_null().to_list(), strict=True)
    return [None if is_null else cell for cell, is_null in cells]
