"""Workbooks, archives, Parquet, and JSON under any names."""

import gzip
import io
import json
import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.samples import micros
from tests.workbooks import Percent, ods, xls, xlsx, zipped

from maxcast._base import limits
from maxcast._base.errors import MaxcastError, TooLarge
from maxcast._base.options import ReadOptions
from maxcast._io.files import read_many, read_one

DAYS = [date(2026, 3, 1) + timedelta(day) for day in range(5)]
VALUES = [1.234, -7.0, 1e6, 0.0, 12.5]
ROWS = [["day", "sold"], *zip(DAYS, VALUES, strict=True)]
CSV = "".join(f"{day},{value}\n" for day, value in ROWS)
FRAME = pd.DataFrame({"day": pd.to_datetime(DAYS), "sold": VALUES})
RECORDS = [{"when": str(day), "sold": value} for day, value in ROWS[1:]]
DELTAS = {"use_dictionary": False, "column_encoding": {"when": "DELTA_BYTE_ARRAY"}}
WRITERS = pytest.mark.parametrize("write", [xlsx, xls, ods])


def read(data, **options):
    return read_one(data, ReadOptions(**options))


def polars_parquet(frame):
    frame.write_parquet(out := io.BytesIO())
    return out.getvalue()


def as_json(document):
    return json.dumps(document).encode()


FILES = {
    **{
        write.__name__: write({"Notes": [["Read me"]], "Data": [["Sales"], [], *ROWS]})
        for write in (xlsx, xls, ods)
    },
    "1904": xlsx({"Data": ROWS}, date_1904=True),
    **{f"1904, built-in format {i}": xlsx({"Data": ROWS}, date_1904=True, date_format=i) for i in (31, 57)},
    "zip": zipped({"data/sales.csv": CSV}),
    "zip from a Mac": zipped({"sales.csv": CSV, "__MACOSX/._sales.csv": "\0", "README.txt": "Hello"}),
    "zip with metadata": zipped({"Metadata_Country.csv": "a,b", "API_sales.csv": CSV}),
    "zip of a workbook": zipped({"sales.xlsx": xlsx({"Data": ROWS})}),
    "zip of a gzip": zipped({"sales.csv.gz": gzip.compress(CSV.encode())}),
    "parquet from pandas": FRAME.iloc[[0, 1, 2, 3, 4]].assign(shop="a").to_parquet(index=True),
    "parquet with dates as its index": FRAME.set_index("day").rename_axis(None).to_parquet(),
    "parquet from polars": polars_parquet(pl.DataFrame({"day": DAYS, "sold": VALUES, "tags": [["a"]] * 5})),
    "parquet with dates as text": pd.DataFrame(RECORDS).to_parquet(row_group_size=2),
    "parquet with text as differences": pd.DataFrame(RECORDS).to_parquet(**DELTAS),
    "records": as_json(RECORDS),
    "records, one a line": b"\n".join(map(as_json, RECORDS)),
    "records of a date and a value": as_json([{"date": str(day), "value": value} for day, value in ROWS[1:]]),
    "records in an envelope": as_json({"status": "ok", "data": {"rows": RECORDS, "links": [{"to": "x"}]}}),
    "records under observations": as_json(
        {"count": 5, "observations": [{"date": str(d), "value": str(v)} for d, v in ROWS[1:]]}
    ),
    "nested records": as_json(
        [{"at": {"day": str(day)}, "sales": {"sum": value}} for day, value in ROWS[1:]]
    ),
    "a list for each field": as_json({"place": "x", "daily": {"time": list(map(str, DAYS)), "sold": VALUES}}),
    "lists in records": as_json(
        {"Results": [{"Id": "m1", "Timestamps": list(map(str, DAYS)), "Values": VALUES}]}
    ),
    "values by date": as_json({str(day): value for day, value in ROWS[1:]}),
    "records by date": as_json(
        {"Meta": {"by": "x"}, "Daily": {str(day): {"1. close": str(v)} for day, v in ROWS[1:]}}
    ),
    **{
        f"pandas' {orient}": FRAME.to_json(orient=orient, date_format="iso").encode()
        for orient in ("records", "split", "table", "columns", "index")
    },
    "compact dates as text": as_json([[f"{day:%Y%m%d}", value] for day, value in ROWS[1:]]),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_table_reads_the_same_in_every_format(kind):
    for parsed in (read(FILES[kind]), *read_many(FILES[kind], ReadOptions(), "any").values()):
        assert parsed.points.times.tolist() == [micros(str(day)) for day in DAYS]
        assert (parsed.points.values.tolist(), parsed.warnings) == (VALUES, ())


@WRITERS
def test_a_percentage_is_read_as_it_is_shown_as_in_its_csv(write):
    book = write({"Data": [["day", "rate"], *zip(DAYS, map(Percent, (0.05, 0.07, 0.125)), strict=False)]})
    saved_as_csv = b"day,rate\n2026-03-01,5.0%\n2026-03-02,7.0%\n2026-03-03,12.5%\n"
    for data in (book, saved_as_csv):
        assert read(data).points.values.tolist() == [5, 7, 12.5]
        assert read(data, percent="fraction").points.values.tolist() == [0.05, 0.07, 0.125]
    assert "percent=fraction" in read(book).warnings[0]
    assert not read(book, percent="shown").warnings


def by_openpyxl(sheets):
    book = openpyxl.Workbook()
    for row in sheets["Data"]:
        book.active.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("write", [xlsx, by_openpyxl, ods])
@pytest.mark.parametrize("formulas", [range(5), [3]], ids=["all", "one"])
def test_a_formula_that_was_never_calculated_is_neither_zero_nor_a_gap(write, formulas):
    rows = [[day, i + 1, f"=B{i + 2}*2" if i in formulas else 9] for i, day in enumerate(DAYS)]
    book = write({"Data": [["day", "sold", "twice"], *rows, ["Total", "=SUM(B2:B6)"]]})
    for options in ({"column": "twice"}, {}):
        with pytest.raises(
            MaxcastError, match=f"Row {formulas[0] + 2}, column 'twice' is a formula whose result"
        ):
            read(book, **options)
    assert read(book, column="sold").points.values.tolist() == [1, 2, 3, 4, 5]


def test_a_formula_with_its_result_is_read_even_if_that_is_zero():
    rows = [[day, (f"={value}", value)] for day, value in ROWS[1:]]
    assert read(xlsx({"Data": [ROWS[0], *rows]})).points.values.tolist() == VALUES


@WRITERS
def test_a_title_above_years_with_no_header(write):
    rows = [
        [],
        [None, "Output by year, in millions"],
        [],
        *([None, str(2020 + i), i + 0.5] for i in range(5)),
    ]
    times, values = read(write({"Data": rows})).points
    assert (times[-1], values.tolist()) == (micros("2024-01-01"), [0.5, 1.5, 2.5, 3.5, 4.5])


@pytest.mark.parametrize(
    ("limit", "data"),
    [
        ("BODY_BYTES", zipped({"a.csv": CSV * 100})),
        ("BODY_BYTES", zipped({"a.csv.gz": gzip.compress(CSV.encode() * 100)})),
        ("BODY_BYTES", xls({"Data": [["x" * 300]] * 10})),
        ("WORKBOOK_BYTES", FILES["xlsx"]),
        ("WORKBOOK_BYTES", FILES["ods"]),
        ("WORKBOOK_BYTES", pd.DataFrame({"y": np.arange(500.0)}).to_parquet()),
        (
            "WORKBOOK_BYTES",
            pd.DataFrame({"when": ["x" * 200] * 50}).to_parquet(write_statistics=False, **DELTAS),
        ),
        ("CELLS", xls({"Data": ROWS * 100})),
        ("CELLS", ods({"Data": ROWS * 100})),
        ("CELLS", pd.DataFrame({"y": np.zeros(5000)}).to_parquet()),
        ("CELLS", as_json(RECORDS * 200)),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_every_format_keeps_to_the_limits(monkeypatch, limit, data):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(TooLarge):
        read(data)


def test_repeats_in_an_ods_are_counted_before_they_are_made():
    with zipfile.ZipFile(io.BytesIO(ods({"Data": [[1, 2]]}))) as book:
        parts = {
            name: book.read(name).replace(b'rows-repeated="1"', b'rows-repeated="9000000000"')
            for name in book.namelist()
        }
    with pytest.raises(TooLarge):
        read(zipped(parts))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "another zip"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual compression"),
        (b"PAR1 not really PAR1", "not a readable Parquet"),
    ],
    ids=["nested", "bzip2", "parquet"],
)
def test_refusals_name_the_cause(data, words):
    with pytest.raises(MaxcastError, match=words):
        read(data)


@settings(max_examples=400)
@given(st.sampled_from(sorted(FILES)), st.floats(0, 1), st.binary(min_size=1, max_size=4))
def test_a_damaged_file_gives_points_or_a_refusal(kind, place, junk):
    data = bytearray(FILES[kind])
    at = int(place * len(data))
    data[at : at + len(junk)] = junk
    try:
        points = read(bytes(data)).points
    except MaxcastError:
        return
    assert len(points.times) == points.size
    assert not np.isinf(points.values).any()
