"""What surrounds the rows of a table: formats in titles, headers of several rows, prose, and notes."""

import calendar
import io
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from tests.tables import ending, only_series, series_of
from tests.workbooks import xlsx

from maxcast._base.errors import MaxcastError
from maxcast._io.frames import as_frame, columns_in

DAYS = [datetime(2025, 1, 1) + timedelta(day) for day in range(40)]
MONTHS = [(2022 + i // 12, i % 12 + 1, 100 + i / 2) for i in range(30)]
BY_MONTH = (30, "2024-06-01T00:00", 114.5)


@pytest.mark.parametrize(
    ("title", "pattern"),
    [
        *[(title, "%Y%m%d") for title in ("YYYYMMDD", "JJJJMMTT", "AAAAMMJJ", "MESS_DATUM", "obs_yyyymmdd")],
        ("YYMMDD", "%y%m%d"),
        ("DDMMYYYY", "%d%m%Y"),
        ("mmddyyyy", "%-m%d%Y"),
        ("Date (DDMMYY)", "%d%m%y"),
        ("YYYYDDD", "%Y%j"),
        ("YY/MM/DD", "%y/%m/%d"),
        ("YYYY-MM-DD", "%Y-%m-%d"),
        ("yyyy,mm,dd", "%Y,%-m,%-d"),
        ("Jahr,Monat,Tag", "%Y,%m,%d"),
        ("YYYYMMDDHH", "%Y%m%d00"),
        ("YYYYMMDD,HHMM", "%Y%m%d,0"),
    ],
)
@pytest.mark.parametrize("above", ["", "# ", "SOURCE: A station, by the sea\n\n# TG : in 0.1 degrees\n#\n# "])
def test_a_title_may_give_the_format_of_the_dates(title, pattern, above):
    rows = "".join(f"  260,{day.strftime(pattern)},  {100 + i % 7}\n" for i, day in enumerate(DAYS))
    series = only_series(f"{above}STN,{title},   TG\n{rows}", column="TG")
    assert (ending(series), series.warnings) == ((40, "2025-02-09T00:00", 104), ())


def test_a_title_says_whether_the_day_is_first():
    rows = "03/04/2026,1\n03/05/2026,2\n"
    assert ending(only_series("Date (DD/MM/YYYY),v\n" + rows))[1] == "2026-05-03T00:00"
    assert ending(only_series("mm/dd/yyyy,v\n" + rows))[1] == "2026-03-05T00:00"


def test_hours_beside_such_dates_run_to_24():
    rows = "".join(f"{day:%Y%m%d},{hour},{hour}.5\n" for day in DAYS[:2] for hour in range(1, 25))
    assert ending(only_series("YYYYMMDD,HH,T\n" + rows)) == (48, "2025-01-03T00:00", 24.5)


def test_rain_in_mm_is_no_month():
    series = only_series("year,mm\n" + "".join(f"{2000 + i},{700 + i}\n" for i in range(9)))
    assert ending(series) == (9, "2008-01-01T00:00", 708)


def months(row, header="", footer=""):
    rows = (row.format(y=y, m=m, name=calendar.month_name[m], v=v, w=v * 2) for y, m, v in MONTHS)
    return header + "\n".join(rows) + "\n" + footer


NOTES = [
    "__________\n© Office of Figures 2025\ncreated: 2025-07-21 / 20:00:51\n",
    "\nSource: The office, 2025\nLicence: open\n",
    '\n"Footnotes:"\n1{0}"Figures are revised, every year."\n2{0}"Not adjusted for the season."\n',
    "Total{0}{0}999\n\n1) Provisional\nDownloaded{0}2025-07-21\n",
    "".join(f"Note {i}: this is explained, at some length, here.\n" for i in range(70)),
    '"A note that runs\nover two lines"\n',
    "End of report{0}{0}\n{0}{0}\n(30 rows)\n",
]


@pytest.mark.parametrize("notes", NOTES, ids=range(len(NOTES)))
@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize(
    ("row", "header"),
    [
        ("{y},{name},{v}", "Table: 1\nPrices:,,\n,,Index\n,,2020=100\n"),
        ("{y},{m},{v}", "Year,Month,Index\n"),
        ("{y}-{m:02},all,{v}", "Zeitraum,Gebiet,Index\n,,EUR\n"),
    ],
    ids=["untitled", "fields", "dates"],
)
def test_notes_below_a_table_are_passed_over(row, header, mark, notes):
    text = months(row.replace(",", mark), header.replace(",", mark), notes.format(mark))
    series = only_series(text, value="Index")
    assert (ending(series), series.warnings) == (BY_MONTH, ())


def test_notes_below_a_sheet_are_passed_over():
    rows = [[y if m == 1 else None, calendar.month_abbr[m], v] for y, m, v in MONTHS]
    book = xlsx({"Data": [["Prices"], [None, None, "Index"], *rows, [], ["Revised in 2024"], ["x = secret"]]})
    assert ending(only_series(book, value="Index")) == BY_MONTH


def test_notes_below_years_across_are_passed_over():
    text = (
        "Country,2021,2022,2023\nAland,1,2,3\nThe Isle of Man,4,5,6\n\nLast updated: 1 May\nSee the notes\n"
    )
    assert [ending(series)[2] for series in series_of(text).values()] == [3, 6]


def test_a_summary_is_passed_over_but_another_series_is_not():
    table = months("{y}-{m:02},{v}", "month,v\n")
    assert ending(only_series(table + "\nMinimum,100\nMaximum,114.5\nExported\n2025-01-02\n")) == BY_MONTH
    with pytest.raises(MaxcastError, match="several tables"):
        only_series(table + "\nweek,users\n0,5\n1,6\n2,7\n")


@pytest.mark.parametrize("last", ["2024-07,n.d.", "July,7", "2024-07-x,7"])
def test_a_bad_last_row_is_no_note(last):
    with pytest.raises(MaxcastError, match="Row 32"):
        only_series(months("{y}-{m:02},{v}", "month,v\n", last + "\nSource: us\n"))


PROSE = (
    "Sampletown (Airfield)\nLocation 1000E, Lat 50.000 Lon -1.000, 10m amsl\nEach year has its own date.\n"
)
SPACED = {
    "prose and units": months(
        "   {y}  {m:2}  {v:6}  {w:6}", PROSE + "   yyyy  mm   index   other\n               degC      mm\n"
    ),
    "marks and remarks": months("   {y}  {m:2}  {v:6}*  {w:6}#", "   year  mm   index   other\n")
    .replace("114.5*", "114.5 ")
    .replace("229.0#", "229.0#  Provisional")
    .replace("200.0#", " ---  "),
    "an empty cell": months("{y}-{m:02}   {w:6}   {v:6}", "month      other    index\n").replace(
        "229.0", "     "
    ),
    "a commented header": months("  {y}  {m:2}  {v:6}", "# From a buoy\n#\n# year  month  index\n"),
    "a rule and notes": months(
        "{y}-{m:02}    {v}", "month      index\n-------    -----\n", "\n(30 rows affected)\n"
    ),
    "labels and titles with spaces": months(
        "New York    {y}-{m:02}-01      {v}", "Sales area  First day       index\n"
    ),
    "not lined up": months("{y} {m} {v} {m}", PROSE + "year month index other\n", "Made by the office.\n"),
    "decimal commas": months("{y}   {m:2}   {v}", "Jahr  Monat index\n").replace(".", ","),
    "from pandas": pd.DataFrame(
        {"index": [v for _, _, v in MONTHS], "n": 3},
        pd.date_range("2022", periods=30, freq="MS", name="date"),
    ).to_string(),
    "dates with spaces": months(" 1 {name:.3} {y}   {v}", "Date          index\n"),
    "letters as marks": months("{y}  {m:2}  {v}E", "year  mm  index\n").replace("114.5E", "114.5"),
    "dates with times": months("{y}-{m:02}-01 00:00:00   {v}", "timestamp             index\n"),
}


@pytest.mark.parametrize("way", SPACED)
def test_columns_may_be_parted_by_spaces(way):
    series = only_series(SPACED[way], value="index")
    assert (ending(series), series.warnings) == (BY_MONTH, ())


def test_a_bad_cell_among_spaces_is_refused_by_its_row():
    with pytest.raises(MaxcastError, match="Row 35, column 'index': 'oops'"):
        only_series(SPACED["prose and units"].replace("114.5", " oops"), value="index")


def saved(frame, way):
    if way == "csv":
        return frame.to_csv()
    frame.to_excel(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("way", ["csv", "xlsx"])
@pytest.mark.parametrize("index", ["Date", "when", None])
@pytest.mark.parametrize(
    ("levels", "names"),
    [
        ([["Close", "Volume"], ["AAA", "BBB"]], ["Price", "Ticker"]),
        ([["Close", "Volume"], ["AAA", "BBB"]], None),
        ([["a", "b"], ["x", "y"], ["min", "max"]], None),
        ([["sales", "costs"], [101, 205]], [None, "store"]),
    ],
)
def test_columns_of_several_levels_are_named_as_in_their_frame(levels, names, index, way):
    columns = pd.MultiIndex.from_product(levels, names=names)
    cells = np.arange(40.0 * len(columns)).reshape(40, -1) + 0.5
    frame = pd.DataFrame(cells, pd.DatetimeIndex(DAYS, name=index), columns)
    found, expected = series_of(saved(frame, way)), series_of(columns_in(as_frame(frame)))
    assert list(found) == list(expected) == ["/".join(map(str, name)) for name in columns]
    for name, series in found.items():
        assert_array_equal(series.points, expected[name].points)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Price,Close,Open\nTicker,AAA,AAA\nDate,,", ["Close/AAA", "Open/AAA"]),
        ("Date,Close,Close\n,AAA,BBB", ["Close/AAA", "Close/BBB"]),
        ("Date,Close,\n,AAA,BBB", ["Close/AAA", "Close/BBB"]),
        ("Zeitpunkt,Bezug,Abgabe\nUTC,kWh,kWh", ["Bezug", "Abgabe"]),
        ("date,in,out\n,kWh,MWh", ["in", "out"]),
        ("Site,North,Roof\nwhen,in,out", ["in", "out"]),
    ],
)
def test_a_header_takes_as_many_rows_as_its_names_need(header, names):
    assert list(series_of(header + "\n" + "".join(f"{day:%F},1,2\n" for day in DAYS))) == names


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Site,Berlin\ndate,Humidity %", "Humidity %"),
        ("Site,Berlin\nwhen,Humidity %", "Humidity %"),
        ("Exported by,Anna\nDate,Hours", "Hours"),
        ("Currency,EUR\nDate,Revenue EUR", "Revenue EUR"),
        ("date,Count of Order ID", "Count of Order ID"),
        ("date,distinct_user_id", "distinct_user_id"),
    ],
)
def test_a_title_that_looks_like_a_unit_or_an_id_still_names_its_series(header, name):
    rows = "".join(f"{day:%F},{100 + i * 7 % 13}\n" for i, day in enumerate(DAYS))
    assert list(series_of(f"{header}\n{rows}")) == [name]


def test_the_wettest_month_of_each_year_is_no_part_of_its_date():
    rows = "".join(f"{2000 + i},{calendar.month_abbr[1 + i * 5 % 12]},{700 + i}\n" for i in range(9))
    assert ending(only_series("year,wettest month,rain\n" + rows)) == (9, "2008-01-01T00:00", 708)


def test_an_export_that_ends_in_an_error_is_refused():
    with pytest.raises(MaxcastError, match="Row 32"):
        only_series(months("{y}-{m:02},{v}", "month,v\n", "ERROR: query timed out after 30 rows\n"))
