import csv
import gzip
import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from tests.samples import micros

from maxcast._base.errors import MaxcastError
from maxcast._base.options import ReadOptions
from maxcast._data.points import NO_TIME, in_time_order
from maxcast._io.files import read_many, read_one
from maxcast._io.text import read_text

MOMENTS = [datetime(2026, 3, 11, 9, 5) + timedelta(days=day, hours=2 * day) for day in range(6)]
VALUES = [1234.5, -0.25, 987.0, 12.125, 0.0, 1_000_000.75]
ROWS = [f"{moment.isoformat()},{value}" for moment, value in zip(MOMENTS, VALUES, strict=True)]
CLEAN = "timestamp,value\n" + "\n".join(ROWS) + "\n"


def read(data, zone="UTC", **options):
    return read_one(data.encode() if isinstance(data, str) else data, ReadOptions(**options)).in_zone(zone)


def assert_clean(points):
    times, values = in_time_order(points)
    assert times.tolist() == [micros(moment.isoformat()) for moment in MOMENTS]
    assert values.tolist() == VALUES


def table(date=datetime.isoformat, number=str, delimiter=",", header=("timestamp", "value"), **dialect):
    out = io.StringIO()
    rows = [(date(moment), number(value)) for moment, value in zip(MOMENTS, VALUES, strict=True)]
    csv.writer(out, delimiter=delimiter, **dialect).writerows([header, *rows])
    return out.getvalue()


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def workbook(**sheets):
    book, out = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


SAVED_AS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": table(number="{} €".format, header=("Date", "Coût")).encode("cp1252"),
    "cp1251": table(header=("Дата", "Значение")).encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "two gzips": gzip.compress(CLEAN[:50].encode()) + gzip.compress(CLEAN[50:].encode()),
    "xlsx": workbook(
        Notes=[["Read me"]], Data=[["Sales"], [], ["Date", "Close"], *zip(MOMENTS, VALUES, strict=True)]
    ),
    **{f"delimiter {mark!r}": table(delimiter=mark) for mark in ";\t| "},
    "padded": CLEAN.replace(",", " ,  "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "quoted": table(quoting=csv.QUOTE_ALL),
    "sep line": "sep=;\n" + table(delimiter=";"),
    "decimal commas": table(number=european, delimiter=";"),
    "quoted decimal commas": table(number=european),
    "thousands": table(number="{:,}".format),
    "spaced thousands": table(number=lambda value: european(value).replace(".", "\u202f"), delimiter=";"),
    "swiss": table(number=lambda value: f"CHF {value:,}".replace(",", "'")),
    "accounting": table(number=lambda value: f"(${-value:,})" if value < 0 else f"${value:,}"),
    "percent": table(number="{}%".format),
    "full width": table(number=lambda value: str(value).replace("1", "１").replace(".", "．")),
    "typeset minus": CLEAN.replace(",-", ",−"),
    "scientific": table(number="{:.10E}".format),
    "no header": "\n".join(ROWS),
    "prophet": table(header=("ds", "y")),
    "pandas": table(header=("", "0")),
    "row numbers": ",timestamp,value\n" + "\n".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "title": "Sales, by day\nExported 2026-04-01\n\n" + CLEAN,
    "title with cells": "Station,1234\n,\n" + CLEAN,
    "dated title": "2026-04-01\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN + "# the end\n",
    "units row": CLEAN.replace("value\n", "value\nUTC,kWh\n"),
    "total": CLEAN + "Total,1002234.125\n",
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "newest first": "timestamp,value\n" + "\n".join(reversed(ROWS)),
    "value first": "y,ds\n" + "\n".join(",".join(row.split(",")[::-1]) for row in ROWS),
    "notes": "time,value,note\n" + "\n".join(f'{row},"a, ""b""\nc"' for row in ROWS),
    "date and time": "Date,Time,Close\n" + "\n".join(ROWS).replace("T", ","),
    "year, month, day": "year,month,day,hour,minute,y\n"
    + "\n".join(f"{moment:%Y,%m,%d,%H,%M},{value}" for moment, value in zip(MOMENTS, VALUES, strict=True)),
    "grafana": '"Time","up{job=""web""}"\n' + "\n".join(ROWS).replace("T", " "),
    "old grafana": "sep=;\nSeries;Time;Value\n" + "\n".join(f'"cpu";{row.replace(",", ";")}' for row in ROWS),
    **{
        f"epoch times {unit}": table(
            date=lambda moment, unit=unit: micros(moment.isoformat()) // 10**6 * unit
        )
        for unit in (1, 10**3, 10**6, 10**9, 1.0)
    },
    "spreadsheet days": table(
        date=lambda moment: (moment - datetime(1899, 12, 30)) / timedelta(1), header=("Date", "y")
    ),
    "offsets": table(date=lambda moment: f"{moment + timedelta(hours=5.5):%Y-%m-%dT%H:%M:%S}+05:30"),
    "javascript": table(
        date=lambda moment: f"{moment - timedelta(hours=4):%a %b %d %Y %H:%M:%S} GMT-0400 (EDT)"
    ),
    **{
        f"dates like {pattern}": table(date=lambda moment, pattern=pattern: moment.strftime(pattern))
        for pattern in (
            *("%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S UTC"),
            *(
                "%d/%m/%Y %H:%M",
                "%m/%d/%Y %I:%M:%S %p",
                "%-m/%-d/%y %-H:%M",
                "%d.%m.%Y, %H:%M",
                "%d-%b-%y %H:%M",
            ),
            *("%B %-d, %Y %-I:%M%p", "%-d %B %Y %H:%M", "%a, %d %b %Y %H:%M:%S GMT", "%a %b %e %H:%M:%S %Y"),
            *("%d/%b/%Y:%H:%M:%S +0000", "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M%S", "%Y年%-m月%-d日 %H:%M"),
        )
    },
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(way):
    assert_clean(read(SAVED_AS[way]))


@pytest.mark.parametrize(
    ("cells", "dates"),
    [
        (["2025", "2026"], ["2025-01-01", "2026-01-01"]),
        (["2026-01", "2026-02"], ["2026-01-01", "2026-02-01"]),
        (["202601", "202602"], ["2026-01-01", "2026-02-01"]),
        (["Jan-26", "Feb-26"], ["2026-01-01", "2026-02-01"]),
        (["März 2026", "Mai 2026"], ["2026-03-01", "2026-05-01"]),
        (["2025Q4", "Q1 2026"], ["2025-10-01", "2026-01-01"]),
        (["2026-W01", "2026-W02"], ["2025-12-29", "2026-01-05"]),
        (["20260131", "20260201"], ["2026-01-31", "2026-02-01"]),
        (["03.04.2026", "04.04.2026"], ["2026-04-03", "2026-04-04"]),
        (["1749-01-01", "1749-02-01"], ["1749-01-01", "1749-02-01"]),
    ],
)
def test_longer_periods(cells, dates):
    assert read("period,y\n" + "".join(f"{cell},1\n" for cell in cells)).times.tolist() == list(
        map(micros, dates)
    )


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1\n2\n\n3", [1, 2, 3]),
        ('value\n1\n""\nNA\nnull\n5', [1, np.nan, np.nan, np.nan, 5]),
        ("NA\n2\n3", [np.nan, 2, 3]),
        ("Preis\n1,5\n2\n2,25", [1.5, 2, 2.25]),
        ("step,load\n1,7\n2,9\n3,8", [7, 9, 8]),
        ("step,load\n3,7\n2,9\n1,8", [8, 9, 7]),
        ("value\n0\n1\n2", [0, 1, 2]),
        ("0\n1\n2", [0, 1, 2]),
        ("1767225600\n1767225660", [1767225600, 1767225660]),
        ("host,value\nweb-01,1\nweb-02,2", [1, 2]),
        ("[Report]\nvalue\n4", [4]),
    ],
)
def test_tables_without_times(text, values):
    points = read(text)
    assert_array_equal(points.values, values)
    assert (points.times == NO_TIME).all()


@pytest.mark.parametrize(
    ("text", "words", "resolved", "meaning"),
    [
        ("d,v\n03/04/2026,1\n03/05/2026,2", "dayfirst=true or dayfirst=false", {"dayfirst": True}, [1, 2]),
        (
            'd,v\n2026-01-01,"1,234"\n2026-01-02,987',
            "decimal=point or decimal=comma",
            {"decimal": "point"},
            [1234, 987],
        ),
        ("d;v\n2026-01-01;1.234\n2026-01-02;2.500", "decimal=point", {"decimal": "comma"}, [1234, 2500]),
        ("1,5\n2,7", "delimiter=none", {"delimiter": "none"}, [1.5, 2.7]),
        ("d,Open,Close\n2026-01-01,1,2", "'Open', 'Close'.*column=NAME", {"column": "close"}, [2]),
        ("id,ds,y\na,2026-01-01,1\nb,2026-01-01,2\na,2026-01-02,3", "'a', 'b'", {"column": "a"}, [1, 3]),
        ("when,v\n10:00,1\n10:05,2", "time_column=none", {"time_column": "none"}, [1, 2]),
        (workbook(A=[[1], [2]], B=[[3], [1.234]]), "sheet=NAME", {"sheet": "B"}, [3, 1.234]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_ambiguous_file_names_the_option_that_resolves_it(text, words, resolved, meaning):
    with pytest.raises(MaxcastError, match=words):
        read(text, delimiter=None)
    assert read(text, **resolved).values.tolist() == meaning


@pytest.mark.parametrize(
    "bad", ["abc", "Infinity", "-inf", "1e999", "true", "1.2.3", "12abc", "#DIV/0!", "5 kB"]
)
@pytest.mark.parametrize("row", [2, 4, 7])
@pytest.mark.parametrize("has_times", [True, False])
def test_a_bad_value_is_refused_by_its_row(bad, row, has_times):
    lines = CLEAN.splitlines()
    lines[row - 1] = f"{lines[row - 1].split(',')[0]},{bad}"
    with pytest.raises(MaxcastError) as refusal:
        read("\n".join(lines if has_times else [line.split(",")[1] for line in lines]))
    assert f"Row {row}" in str(refusal.value)
    assert bad in str(refusal.value)


@pytest.mark.parametrize("bad", ["yesterday", "2026-02-30", "2026-13-01T00:00", "2026-01-01 25:00", "", "12"])
@pytest.mark.parametrize("row", [2, 4, 7])
def test_a_bad_time_is_refused_by_its_row(bad, row):
    lines = CLEAN.splitlines()
    lines[row - 1] = f"{bad},5"
    with pytest.raises(MaxcastError, match=f"Row {row}"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no rows"),
        ("month,sales\n" + "".join(f"{1 + i % 12},5\n" for i in range(36)), "time_column=none"),
        (b"timestamp,value\n", "no row"),
        (CLEAN + "2026-04-01,1,5\n", "Row 8 has more"),
        (CLEAN + '2026-04-01,"1\n', "Row 8 opens a quotation"),
        ("d,v\n13/01/2026,1\n01/14/2026,2", "Row"),
        ("d,v\n26/03/01,1\n26/03/02,2\n26/03/13,3", "four-digit"),
        ("t,v\n2026-01-01,900 ms\n2026-01-02,1.2 s", "Formatted data"),
        ('t,v\n2026-01-01,1.5\n2026-01-02,"2,5"', "one way"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0....", "not a readable workbook"),
        (b"PK\x03\x04....", "not a readable workbook or zip"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 22 else "",
)
def test_refusals_name_the_cause(data, words):
    with pytest.raises(MaxcastError, match=words):
        read(data)


def test_rows_that_share_a_time_are_not_silently_collapsed():
    stores = "date,store,sales\n" + "".join(
        f"2026-01-0{day},{store},5\n" for day in (1, 2) for store in (7, 8)
    )
    with pytest.raises(MaxcastError, match=r"2 series here \('7', '8'\)"):
        read(stores, column="sales")
    assert list(read_many(stores.replace("store", "id").encode(), ReadOptions())) == ["7", "8"]
    assert read("year,quarter,value\n2026,1,5\n2026,2,6").times.tolist() == [
        micros("2026-01-01"),
        micros("2026-04-01"),
    ]


def test_a_series_named_total_is_not_a_footer():
    assert read("id,date,value\ntotal,2026-01-01,1\ntotal,2026-01-02,2\n").size == 2


def test_a_row_may_leave_out_its_empty_cells():
    assert_array_equal(read("date,value\n2026-01-01,1\n2026-01-02").values, [1, np.nan])


def test_a_series_for_each_column_or_label():
    wide = read_many(b"date,north,south\n2026-01-01,1,\n2026-01-02,3,4\n", ReadOptions())
    assert_array_equal(wide["south"].points.values, [np.nan, 4])
    stacked = read_many(
        b"host,date,load\na,2026-01-01,1\nb,2026-01-01,2\na,2026-01-02,3\nb,2026-01-02,4\n", ReadOptions()
    )
    assert {name: parsed.points.values.tolist() for name, parsed in stacked.items()} == {
        "a": [1, 3],
        "b": [2, 4],
    }


@pytest.mark.parametrize(
    ("title", "cell", "encodings"),
    [
        ("Coût", "5,5 €", ["utf-8", "cp1252"]),
        ("Cost", "£5", ["utf-8", "cp1252"]),
        ("Größe", "1\u00a0005,5\u00a0€", ["utf-8", "cp1252", "utf-16-le"]),
        ("Temp °C", "5", ["utf-8", "cp1252"]),
        ("销售额", "5", ["utf-8", "utf-16-be"]),
        ("Температура воздуха", "5", ["utf-8", "utf-16"]),
        ("売上", "5", ["utf-8"]),
        ("Umsätze;Größe", "5;6", ["utf-8", "cp1252"]),
        ("Año;Señal", "5;6", ["utf-8", "cp1252"]),
    ],
)
def test_a_table_is_decoded_though_it_is_nothing_like_prose(title, cell, encodings):
    text = f"date;{title}\n" + f"2026-01-01;{cell}\n" * 40
    for encoding in encodings:
        assert read_text(text.encode(encoding), ReadOptions()).utf8.decode() == text


@pytest.mark.parametrize(
    ("title", "encoding"), [("Значение", "cp1251"), ("売上", "cp932"), ("销售额", "gbk")]
)
def test_a_title_in_another_code_page_leaves_the_values_right_and_the_cure_is_named(title, encoding):
    data = f"date;{title}\n2026-01-01;1,5\n2026-01-02;2,5\n".encode(encoding)
    assert read_one(data, ReadOptions()).points.values.tolist() == [1.5, 2.5]
    with pytest.raises(MaxcastError, match="encoding="):
        read_one(data, ReadOptions(column=title))
    assert read_one(data, ReadOptions(column=title, encoding=encoding)).points.size == 2


def test_ids_are_not_made_from_a_guessed_code_page():
    data = "date,Łódź\n2026-01-01,1\n".encode("cp1250")
    with pytest.raises(MaxcastError, match="encoding="):
        read_many(data, ReadOptions())
    assert list(read_many(data, ReadOptions(encoding="cp1250"))) == ["Łódź"]


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_repeats_is_told_apart_by_order(order):
    rows = [f"2026-10-25 {clock},1" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
    times = read("\n".join(rows[::order]), zone="Europe/Rome").times[::order]
    assert times.tolist() == [micros("2026-10-24T23:30") + i * 1800 * 10**6 for i in range(6)]


def test_a_time_that_the_clocks_skipped_is_refused():
    with pytest.raises(MaxcastError, match="2026-03-29T02:30:00 does not exist in Europe/Rome"):
        read("2026-03-29 01:30,1\n2026-03-29 02:30,2", zone="Europe/Rome")


def test_every_real_series_reads_as_the_csv_module_reads_it(shared):
    for path in sorted((shared / "series").glob("*.csv")):
        rows = list(csv.DictReader(path.read_text().splitlines()))
        points = read(path.read_bytes())
        assert_array_equal(points.values, [float(row["value"] or "nan") for row in rows], path.name)
        assert points.times.tolist() == [
            micros(row["timestamp"]) if "timestamp" in row else NO_TIME for row in rows
        ]


@given(
    st.lists(
        st.tuples(st.datetimes(datetime(1000, 1, 1), datetime(9000, 1, 1)), st.floats(-1e150, 1e150)),
        min_size=1,
    )
)
def test_what_python_writes_reads_back_exactly(rows):
    points = read("time,value\n" + "".join(f"{moment},{value!r}\n" for moment, value in rows))
    assert points.times.tolist() == [micros(str(moment)) for moment, _ in rows]
    assert points.values.tolist() == [value for _, value in rows]


@pytest.mark.parametrize("style", ["{!r}", "{:.3f}", "{:.15f}", "{:.18f}", "{:.25f}"])
def test_numbers_are_rounded_exactly_as_python_rounds_them(style):
    cells = [style.format(value) for value in np.random.default_rng(0).lognormal(0, 4, 100_000).tolist()]
    cells += ["9007199254740993", "4503599627370496.5", "9223372036854775807", "0.99999999999999994449"]
    assert read("value\n" + "\n".join(cells)).values.tolist() == list(map(float, cells))


PIECES = [
    *',;\t"\n\r -+.:/%$e#=()[]{}',
    "1",
    "23",
    "456",
    "2026",
    "2026-01-02",
    "T10:00",
    "Z",
    "Mar",
    "NA",
    "€",
    "pm",
]
PIECES += ["value", "date", "year", "month", "id", "9" * 19, "null", "now", "İ", "²", "٣"]


@st.composite
def damaged_files(draw):
    saved = draw(st.sampled_from(list(SAVED_AS.values())))
    data = bytearray(saved.encode() if isinstance(saved, str) else saved)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 30))] = draw(st.sampled_from(["", *PIECES])).encode()
    return bytes(data)


@settings(max_examples=1500)
@given(
    st.binary()
    | st.lists(st.sampled_from(PIECES)).map(lambda pieces: "".join(pieces).encode())
    | damaged_files()
)
def test_any_bytes_give_points_or_a_refusal(data):
    for reader in (lambda *given: {"": read_one(*given)}, read_many):
        try:
            found = [parsed.in_zone("Europe/Rome") for parsed in reader(data, ReadOptions()).values()]
        except MaxcastError:
            continue
        assert found
        assert all(len(times) == len(values) and not np.isinf(values).any() for times, values in found)
