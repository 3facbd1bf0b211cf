"""Parquet files, through pyarrow."""

from typing import Any

from maxcast._base import limits
from maxcast._base.errors import TooLarge, Unsupported, refuse_on
from maxcast._base.options import ReadOptions
from maxcast._io.tables.cells import Column
from maxcast._io.tables.typed import coded_column, row_numbers
from maxcast._io.unpack import too_large


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and data.endswith(b"PAR1")


def table_in(data: bytes, options: ReadOptions) -> Any:
    """An Arrow table with the columns and names that the file's DataFrame is read with."""
    try:
        import pyarrow as pa
    except ImportError:
        raise Unsupported(
            "Parquet needs pyarrow; install maxcast with its parquet extra, or pip install pyarrow."
        ) from None
    from maxcast._io.frames import without_views
    from maxcast._io.pandas_metadata import as_pandas_had_it

    errors = pa.ArrowException, OSError, ValueError, OverflowError, LookupError, TypeError
    with refuse_on(errors, "This is not a readable Parquet file ({}); save it again."):
        table = _table(data, options.is_request)
        table.validate(full=True)  # Text that is not UTF-8 would fail only when it is read.
        return as_pandas_had_it(table.cast(without_views(table.schema)))


def columns_in(table: Any) -> list[Column]:
    import pyarrow as pa

    columns = [_column(name, cells) for name, cells in zip(table.column_names, table.columns, strict=True)]
    pa.default_memory_pool().release_unused()  # It would hold on to several times the table's size.
    return columns


def _table(data: bytes, is_request: bool) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    about = file.metadata
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    rows = sum(group.num_rows for group in groups)
    times = 1 if is_request else limits.LOCAL_PARQUET
    most_rows, most_cells, most_bytes = (
        times * each for each in (limits.POINTS, limits.CELLS, limits.WORKBOOK_BYTES)
    )
    if rows > most_rows or about.num_columns > limits.COLUMNS or rows * about.num_columns > most_cells:
        raise TooLarge(
            f"The table has more than {most_rows} rows, {limits.COLUMNS} columns or {most_cells} cells; send "
            "it in parts."
        )
    if sum(group.total_byte_size for group in groups) > most_bytes:
        raise too_large("Unpacked, the Parquet file", most_bytes)
    # To bound the unpacked size, skip lists and blobs, and keep text dictionary-encoded.
    flat = [
        field.name
        for field in file.schema_arrow
        if not pa.types.is_nested(getattr(field.type, "storage_type", field.type))
        and not pa.types.is_fixed_size_binary(field.type)
    ]
    # pyarrow cannot read delta-encoded text as a dictionary, so that is unpacked in batches.
    chunks = _chunks(file, flat)
    deltas = [chunk for chunk in chunks if any(name.endswith("BYTE_ARRAY") for name in chunk.encodings)]
    coded = sorted(set(flat) - {chunk.path_in_schema for chunk in deltas})
    file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=coded)
    if not deltas or not rows:
        return file.read(flat, use_threads=False)
    at_once = limits.WORKBOOK_BYTES // max(1, sum(chunk.total_uncompressed_size for chunk in deltas))
    batches, size = [], 0
    for batch in file.iter_batches(min(max(at_once, 1), 1 << 16), columns=flat, use_threads=False):
        batches.append(batch)
        size += sum(batch[name].nbytes for name in flat if name not in coded)
        if size > most_bytes:
            raise too_large("Unpacked, the Parquet file", most_bytes)
    return pa.Table.from_batches(batches)


def _chunks(file: Any, names: list[str]) -> list[Any]:
    """The metadata of these columns in each group of rows."""
    about, wanted = file.metadata, set(names)
    places = [i for i in range(about.num_columns) if about.schema.column(i).path in wanted]
    chunks: list[Any] = []
    for number in range(about.num_row_groups):
        # pyarrow aborts the process on damaged metadata. Reading a row first raises an error instead.
        if next(file.iter_batches(1, [number], names, use_threads=False), None) is not None:
            chunks += map(about.row_group(number).column, places)
    return chunks


def _column(name: str, cells: Any) -> Column:
    import narwhals as nw
    import pyarrow as pa

    from maxcast._io.frames import column_from

    lines = row_numbers(len(cells))
    if not pa.types.is_dictionary(cells.type):
        return column_from(name, nw.from_native(cells, series_only=True), lines)
    coded = cells.unify_dictionaries().combine_chunks()
    words = [*coded.dictionary.to_pylist(), None]
    codes = coded.indices.cast(pa.int64()).fill_null(len(words) - 1).to_numpy()
    return coded_column(name, words, codes, lines)
