"""Delimited text to series."""

from maxcast._base.errors import BadInput
from maxcast._base.options import ReadOptions
from maxcast._io.parsed import Parsed, Wanted
from maxcast._io.tables.aligned import with_tabs
from maxcast._io.tables.cells import columns_of
from maxcast._io.tables.footers import without_notes, without_total
from maxcast._io.tables.layout import delimiter_of, layout_of
from maxcast._io.tables.numbers import Dialect
from maxcast._io.tables.sections import chosen_section, holds_series, refuse_several_tables
from maxcast._io.tables.series import distinct_names, series_in


def read_table(
    text: bytes, options: ReadOptions, wanted: Wanted, *, is_sheet: bool = False
) -> dict[str, Parsed]:
    text = text if text.endswith(b"\n") else text + b"\n"
    if options.table is not None:
        return _read(chosen_section(text, options), options, wanted, is_sheet)
    try:
        return _read(text, options, wanted, is_sheet)
    except BadInput:
        refuse_several_tables(text, options)
        raise


def _read(text: bytes, options: ReadOptions, wanted: Wanted, is_sheet: bool) -> dict[str, Parsed]:
    if text.endswith(b"\x1a\n"):  # The end-of-file mark of DOS.
        text = text[:-2] + b"\n"
    written, start = delimiter_of(text, options, "\t" if is_sheet else options.delimiter)
    delimiter = written
    if written == " " and (tabbed := with_tabs(text)):
        text, start, delimiter = tabbed, 0, "\t"
    layout = layout_of(text, start, delimiter, options)
    if len(table := without_total(without_notes(text, layout))) < len(text):
        if holds_series(text[len(table) :]):
            refuse_several_tables(text, options)
        text, layout = table, layout_of(table, start, delimiter, options)
    advice = "put quotation marks round cells that hold the delimiter"
    if is_sheet:
        advice = "give that column a name"
    columns = columns_of(text, layout.start, delimiter, distinct_names(layout.names), advice)
    return series_in(columns, options, wanted, Dialect(written, is_sheet))
