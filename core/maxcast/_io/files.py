"""Any body or file to points: finds the format, and calls its reader."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from maxcast._base import limits
from maxcast._base.errors import BadInput, TooLarge, quoted
from maxcast._base.options import ReadOptions
from maxcast._data.columns import has_labels
from maxcast._io import archives, json_documents, json_pieces, json_points, json_tables, parquet, prometheus
from maxcast._io.parsed import Parsed, Wanted, check_series_count, pick, some_names
from maxcast._io.tables.cells import Column
from maxcast._io.tables.delimited import read_table
from maxcast._io.tables.numbers import Dialect
from maxcast._io.tables.series import series_in
from maxcast._io.text import read_text
from maxcast._io.unpack import gunzip
from maxcast._io.workbooks import ods, xls, xlsx
from maxcast._io.workbooks.sheets import read_workbook

# A JSON document, or one bare value. `[Report]` is a title above a table.
_JSON = re.compile(
    rb"\s*(?:\{|\[\s*(?:[^A-Za-z\s]|null|true|false|NaN|Infinity|$)|(?:null|NaN|-?[0-9]+(?:\.[0-9]+)?)\s*$)"
)

_ONE_POINT = re.compile(
    rb'\s*(?:\{(?:\s*"(?:value|timestamp)"\s*:\s*[-+.:\w"]+\s*,?){1,2}\}|-?[0-9]+(?:\.[0-9]+)?)\s*'
)


def is_quick_to_read(data: bytes) -> bool:
    return len(data) < 2048 and _JSON.match(data) is not None


def read_point(data: bytes) -> json_points.Point | None:
    """The point of a body that is one number, or one value and perhaps its time. None for all else."""
    if len(data) < 128 and _ONE_POINT.fullmatch(data):
        try:
            return json_points.only_point(orjson.loads(data))
        except (BadInput, KeyError, orjson.JSONDecodeError):  # `read_one` knows best what to say.
            pass
    return None


def read_one(data: bytes, options: ReadOptions) -> Parsed:
    """The points of the only series in the data, or of the one that `options.column` picks."""
    return the_only_one(read_many(data, options, "one"), options)


def the_only_one(found: dict[str, Parsed], options: ReadOptions) -> Parsed:
    first = next(iter(found.values()))
    if len(found) == 1:
        return first
    each = "--each" if options.front_end == "command line" else "POST /observe"
    has_times = first.origin and first.origin.time_column
    is_log = has_times and len(np.unique(first.points.times)) < first.points.size
    hint = options.hint("aggregate", "sum")
    total = f"add up the rows with {hint}, " if is_log and not options.aggregate else ""
    raise BadInput(
        f"There are {len(found)} series here ({some_names(list(found))}); pick one with "
        f"{options.hint('column', 'NAME')}, {total}or get a series for each with {each}."
    )


def read_many(data: bytes | list[Column], options: ReadOptions, wanted: Wanted = "each") -> dict[str, Parsed]:
    """Every series in a file or in a frame's columns, by name."""
    if isinstance(data, list):
        found = series_in(data, options, wanted, Dialect())
    else:
        found = _read(data, options, wanted)
    check_series_count(len(found))
    if options.inputs and not any(parsed.inputs for parsed in found.values()):
        raise BadInput(
            f"There is no column {quoted(options.inputs[0])} for inputs; send a table that has it."
        )
    for marker in options.missing:
        with suppress(ValueError):
            number = float(marker.replace(",", "."))
            for parsed in found.values():
                for name, texts in parsed.input_texts.items():
                    texts[parsed.inputs[name] == number] = None
                for column in (parsed.points.values, *parsed.inputs.values()):
                    column[column == number] = None if has_labels(column) else np.nan
    return found


def _read(data: bytes, options: ReadOptions, wanted: Wanted) -> dict[str, Parsed]:
    data = gunzip(data, limits.BODY_BYTES)
    if data.startswith(archives.SIGNATURE) and archives.kind_of_zip(data) == "archive":
        data = gunzip(archives.table_in(data, options), limits.BODY_BYTES)
    if data.startswith(archives.SIGNATURE):
        if (kind := archives.kind_of_zip(data)) == "archive":
            raise BadInput("The zip file holds another zip file; unpack it first.")
        return read_workbook(xlsx.sheets_of if kind == "xlsx" else ods.sheets_of, data, options, wanted)
    if data.startswith(xls.SIGNATURE):
        return read_workbook(xls.sheets_of, data, options, wanted)
    if parquet.is_parquet(data):
        return series_in(parquet.columns_in(parquet.table_in(data, options)), options, wanted, Dialect())
    text = read_text(data, options)
    advice = f"pass {options.hint('encoding', 'cp1252')} or whichever it was saved in."
    try:
        found = (_read_json if _JSON.match(text.utf8) else _read_delimited)(text.utf8, options, wanted)
    except BadInput as refusal:
        if not text.is_guessed:
            raise
        raise BadInput(f"{refusal} The text is not UTF-8; if its letters look wrong here, {advice}") from None
    names_matter = text.is_guessed and (wanted == "each" or (wanted == "any" and len(found) > 1))
    if names_matter and (name := next((name for name in found if not name.isascii()), None)):
        raise BadInput(f"The text is not UTF-8, so the name {quoted(name)} is a guess; {advice}")
    return found


def _read_delimited(text: bytes, options: ReadOptions, wanted: Wanted) -> dict[str, Parsed]:
    try:
        return read_table(text, options, wanted)
    except (BadInput, TooLarge) as refusal:
        if not options.advice_if_one_line or len(text) < 40 or b"\n" in text:
            raise
        raise type(refusal)(f"{refusal} It is all one line: {options.advice_if_one_line}") from None


def _read_json(text: bytes, options: ReadOptions, wanted: Wanted) -> dict[str, Parsed]:
    may_be_points = wanted == "one" and not (options.names_columns or options.column)
    if may_be_points and (parsed := json_pieces.read(text)):
        return {"value": parsed}
    with json_documents.loaded(text) as document:
        return _series_in_json(document, options, wanted)


def _series_in_json(document: Any, options: ReadOptions, wanted: Wanted) -> dict[str, Parsed]:
    if prometheus.is_answer(document):
        return prometheus.series_of(document, options)
    if columns := json_tables.columns_in(document, options, wanted):
        return series_in(columns, options, wanted, Dialect())
    may_be_many = wanted == "any" or options.column
    is_by_id = wanted == "each" or (may_be_many and json_points.is_by_id(document))
    found = json_points.many_series(document) if is_by_id else json_points.named_series(document)
    if found is None:
        return {"value": json_points.one_series(document)}
    return found if options.column is None else pick(found, options.column)
