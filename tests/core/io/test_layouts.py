"""The shapes that exports come in: time across the columns, labels, logs, and several tables in a file."""

import calendar
import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tests.samples import micros
from tests.workbooks import xlsx, zipped

from maxcast._base.errors import MaxcastError
from maxcast._base.limits import SERIES_PER_REQUEST
from maxcast._data.points import NO_TIME, format_time
from maxcast._engine.arguments import Arguments
from maxcast._engine.local import local_series
from maxcast._io.files import read_many, the_only_one


def lines(*rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def all_series(data, wanted="any", **options):
    arguments = Arguments.checked(options, "http")
    found = read_many(data, arguments.reading, wanted)
    if wanted == "one":
        found = {"": the_only_one(found, arguments.reading)}
    return {series.name: series for series in local_series(found, arguments)}


def one_series(data, **options):
    return all_series(data, "one", **options)[""]


def ending(series):
    """How many values, the last time, and the last value."""
    times, values = series.points
    return int((~np.isnan(values)).sum()), (format_time(int(times[-1])) or "")[:16], values[-1]


YEARS, MONTHS = range(2019, 2025), calendar.month_abbr[1:]
ROWS = [[name, *range(start, start + 6)] for name, start in (("Aland", 100), ("Borland", 500))]
BY_YEAR = (6, "2024-01-01T00:00", 105)
LAYOUTS = {
    "years across": (lines(["Country", *YEARS], *ROWS), BY_YEAR),
    "years across, newest first": (
        lines(["", *YEARS[::-1]], *([row[0], *row[:0:-1]] for row in ROWS)),
        BY_YEAR,
    ),
    "years across, then a total": (
        lines(["Country", *YEARS, "Total"], *([*row, 9] for row in ROWS)),
        BY_YEAR,
    ),
    "years across, in a workbook": (xlsx({"Data": [["Output"], [], ["Country", *YEARS], *ROWS]}), BY_YEAR),
    "years across, the last still empty": (
        lines(["Country", *YEARS, 2025], *([*row, ""] for row in ROWS)),
        BY_YEAR,
    ),
    **{
        f"years across like {style}": (lines(["Country", *map(style.format, YEARS)], *ROWS), BY_YEAR)
        for style in ("X{}", "Y{}", "FY{}", "{0} [YR{0}]")
    },
    "Eurostat": (
        lines(
            ["freq,geo\\TIME_PERIOD", *(f"{year} " for year in YEARS)],
            ["A,Aland", ": ", ": c", "102 b", "103 ", "104 ep", "105 p"],
            ["A,Borland", *ROWS[1][1:]],
            delimiter="\t",
        ),
        (4, *BY_YEAR[1:]),
    ),
    "dates across": (
        lines(
            ["Place", "Lat", *(f"1/{day}/26" for day in range(20, 26))], *([r[0], 1.5, *r[1:]] for r in ROWS)
        ),
        (6, "2026-01-25T00:00", 105),
    ),
    "quarters across": (
        lines(["Place", *(f"{2024 + i // 4}-Q{i % 4 + 1}" for i in range(6))], *ROWS),
        (6, "2025-04-01T00:00", 105),
    ),
    "numbered steps": (lines([f"V{i}" for i in range(1, 9)], [*ROWS[0], ""], [*ROWS[1], 506]), (6, "", 105)),
    "numbered steps, then a remark": (
        lines(["id", *(f"d_{i}" for i in range(1, 7)), "note", ""], *([*r, "ok", ""] for r in ROWS)),
        (6, "", 105),
    ),
    "numbered steps, newest first": (
        lines([*(f"t{i}" for i in range(6, 0, -1)), "id"], *(r[::-1] for r in ROWS)),
        (6, "", 105),
    ),
    "months of no year": (
        lines(["Shop", *MONTHS[9:], *MONTHS[:3], "Total"], *([*r, 9] for r in ROWS)),
        (6, "", 105),
    ),
    "years across, then the names": (lines([*YEARS, "Country"], *([*r[1:], r[0]] for r in ROWS)), BY_YEAR),
    "numbered steps, bare": (lines(["id", *range(1, 7)], *ROWS), (6, "", 105)),
    "steps with no header": (lines(*ROWS), (6, "", 105)),
    "a name and a code": (
        lines(
            ["Entity", "Code", "Year", "co2"],
            *([r[0], r[0][:3], y, v] for r in ROWS for y, v in zip(YEARS, r[1:], strict=True)),
        ),
        BY_YEAR,
    ),
    "sensors that report in turn": (
        lines(
            ["entity_id", "state", "last_changed"],
            *(
                [r[0], "unavailable" if i == 2 else r[i + 1], f"2026-03-02T0{i}:0{len(r[0]) - 5}Z"]
                for r in ROWS
                for i in range(6)
            ),
        ),
        (5, "2026-03-02T05:00", 105),
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_series_is_read_along_its_own_row_or_label(layout):
    data, expected = LAYOUTS[layout]
    assert ending(one_series(data, column="Aland")) == expected
    assert [name.partition("/")[0] for name in all_series(data, "each")] == ["Aland", "Borland"]


def compact(pattern, step):
    return lines(
        ["when", "n"], *([f"{datetime(2026, 3, 2, 10, 45) + i * step:{pattern}}", i] for i in range(30))
    )


SINGLE = {
    "a row for each year, with months across": (
        lines(["Year", *MONTHS, "J-D"], [2024, *range(12), 99], [2025, 12, 13, *["***"] * 11]),
        (14, "2025-02-01T00:00", 13),
    ),
    "a row for each year, with quarters across": (
        lines(["Year", "Q1", "Q2", "Q3", "Q4"], [2024, 1, 2, 3, 4], [2025, 5, 6, 7, ""]),
        (7, "2025-07-01T00:00", 7),
    ),
    "a row for each month, with years across": (
        lines(["Month", 2024, 2025], *([name, i, 12 + i] for i, name in enumerate(MONTHS))),
        (24, "2025-12-01T00:00", 23),
    ),
    "a row for each day, with hours across": (
        lines(
            ["Date", "00:00", "06:00", "12:00", "18:00"],
            ["2026-03-01", 1, 2, 3, 4],
            ["2026-03-02", 5, 6, 7, 8],
        ),
        (8, "2026-03-02T18:00", 8),
    ),
    "a row of dates above a row of values": (
        lines([f"2026-03-0{day}" for day in (1, 2, 3)], [4, 5, 6]),
        (3, "2026-03-03T00:00", 6),
    ),
    "days of the year": (
        lines(["YEAR", "DOY", "T"], [2024, 365, 1], [2024, 366, 2], [2025, 1, 3]),
        (3, "2025-01-01T00:00", 3),
    ),
    "short names of fields": (
        lines(["YEAR", "MO", "DY", "HR", "T"], [2025, 2, 3, 4, 1], [2025, 2, 3, 5, 2]),
        (2, "2025-02-03T05:00", 2),
    ),
    "months by name": (
        lines(["Year", "Month", "n"], [2025, "November", 1], [2025, "December", 2]),
        (2, "2025-12-01T00:00", 2),
    ),
    "half-years": (lines(["period", "n"], ["2025-S1", 1], ["2025-S2", 2]), (2, "2025-07-01T00:00", 2)),
    "compact hours": (compact("%Y%m%d%H", timedelta(hours=1)), (30, "2026-03-03T15:00", 29)),
    "compact minutes": (compact("%Y%m%d%H%M", timedelta(minutes=1)), (30, "2026-03-02T11:14", 29)),
    "epochs of ten digits": (
        lines(["time", "n"], *([1767225600 + 3600 * i, i] for i in range(30))),
        (30, "2026-01-02T05:00", 29),
    ),
    "provisional values": (lines(["year", "n"], [2024, 1], [2025, "2 p"]), (2, "2025-01-01T00:00", 2)),
}


@pytest.mark.parametrize("layout", SINGLE)
def test_times_that_come_in_parts_or_run_together(layout):
    assert ending(one_series(SINGLE[layout][0])) == SINGLE[layout][1]


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (
            lines(["date", 2010, 2011, 2012], ["2026-03-01", 1, 2, 3], ["2026-03-02", 4, 5, 6]),
            ["2010", "2011", "2012"],
        ),
        (lines([f"s{i}" for i in range(1, 7)], range(6), range(10, 16)), [f"s{i}" for i in range(1, 7)]),
        (lines(["host", "a", "b"], ["x", 2010, 2011], ["y", 7, 8]), ["a", "b"]),
    ],
)
def test_columns_that_only_look_like_times_are_still_series(data, names):
    assert list(all_series(data, "each")) == names


def orders(seed, days=20):
    rng = np.random.default_rng(seed)
    count = 6 * days
    return pd.DataFrame(
        {
            "order": [f"A-{i}" for i in range(count)],
            "date": [str(date(2026, 1, 1) + timedelta(day)) for day in rng.integers(0, days, count).tolist()],
            "store": rng.choice(["north", 'the "south", too'], count),
            "product": rng.choice(["tea", "cake", "jam"], count),
            "sales": np.where(rng.random(count) < 0.05, np.nan, rng.normal(20, 30, count).round(2)),
        }
    )


@settings(max_examples=40)
@given(
    st.integers(0, 999),
    st.sampled_from(["sum", "mean", "min", "max", "last"]),
    st.sets(st.sampled_from(["store", "product"])),
)
def test_by_and_aggregate_agree_with_pandas(seed, aggregate, by):
    log, by = orders(seed), sorted(by)
    found = all_series(log.to_csv(index=False).encode(), by=by, aggregate=aggregate)
    expected = log.dropna().groupby([*by, "date"])["sales"].agg(aggregate)
    assert sum(int((~np.isnan(series.points.values)).sum()) for series in found.values()) == len(expected)
    for series in found.values():
        own = expected.loc[tuple(series.origin.labels[name] for name in by)] if by else expected
        times, values = series.points.part(~np.isnan(series.points.values))
        assert (times.tolist(), series.warnings) == (list(map(micros, own.index)), ())
        assert_allclose(values, own, atol=1e-9)


def test_each_label_makes_a_series_when_asked_though_most_have_one_row():
    hosts = [[f"2026-01-0{1 + i // 5}", "eu", f"web-{i if i % 5 else 0}", i + 0.5] for i in range(20)]
    fleet = lines(["date", "region", "host", "cpu"], *hosts)
    found = all_series(fleet, "each")
    assert (len(found), found["web-0"].points.values.tolist()) == (17, [0.5, 5.5, 10.5, 15.5])
    (warning,) = found["web-0"].warnings
    assert list(offers(warning)) == [("aggregate", "sum"), ("by", "host")]
    apart, (total,) = (
        all_series(fleet, "each", by="host"),
        all_series(fleet, "each", aggregate="sum").values(),
    )
    assert (list(apart), apart["web-0"].warnings) == (list(found), ())
    assert (total.points.values.tolist(), total.warnings) == ([12.5, 37.5, 62.5, 87.5], ())


def test_a_log_with_too_many_orders_for_a_series_each_is_told_to_add_them_up():
    with pytest.raises(MaxcastError, match="aggregate=sum"):
        all_series(orders(0, days=SERIES_PER_REQUEST // 5).to_csv(index=False).encode(), "each")


def panel(days, stores=("a", "b", "c"), products=("p", "q", "r", "s", "t")):
    dates = pd.date_range("2022-01-01", periods=days).strftime("%Y-%m-%d")
    return [
        [day, store, product, 100 + i]
        for i, day in enumerate(dates)
        for store in stores
        for product in products
    ]


def test_stores_and_products_are_told_apart_at_every_length():
    header, rows = lines(["date", "store", "product", "units"]), [lines(row) for row in panel(1100)]
    options = Arguments.checked({}, "http").reading
    for days in (*range(30, 1101, 10), *range(331, 400)):
        found = read_many(header + b"".join(rows[: 15 * days]), options)
        assert [parsed.points.size for parsed in found.values()] == [days] * 15


def test_stores_and_products_may_be_numbered():
    found = all_series(lines(["date", "store", "item", "sales"], *panel(9, (1, 2), (7, 8))))
    assert list(found) == ["1/7", "1/8", "2/7", "2/8"]
    assert_array_equal(found["2/7"].points.values, 100 + np.arange(9))


def test_a_number_picks_the_store_before_the_column():
    data = lines(
        ["date", "store", "sales"], *([f"2026-01-0{day}", n, 10 * n] for day in (1, 2) for n in (1, 2, 3))
    )
    assert [ending(series)[2] for _, series in outcomes(data, {})] == [10, 20, 30]


def test_a_panel_is_only_totalled_with_a_warning_or_when_asked():
    data = lines(["date", "store", "product", "units"], *panel(9))
    assert len(all_series(data, aggregate="sum")) == 15
    assert "by=store,product" in one_series(data, aggregate="sum").warnings[0]
    total = one_series(data, aggregate="sum", by="none")
    assert (total.points.values[0], total.warnings) == (1500, ())


def dated(*values, header=("date", "v")):
    return lines(header, *([date(2026, 1, 1) + timedelta(i), value] for i, value in enumerate(values)))


MIXED = lines(
    ["Title", "Rate"],
    ["Notes", ""],
    [2025, 9],
    *([f"2025 Q{q}", 5] for q in range(1, 5)),
    *([f"2025 {m.upper()}", 1] for m in MONTHS),
)
IN_TURN = lines(
    ["time", "room", "t"],
    *([1767225600 + 600 * i + j, room, 10 * j] for i in range(9) for j, room in enumerate("ab")),
)


@pytest.mark.parametrize(
    ("data", "option", "before", "after"),
    [
        (dated(20, 21, "-999.0", 22), {"missing": "-999"}, [20, 21, -999, 22], [20, 21, np.nan, 22]),
        (dated(5, 9999, 7, 6), {"missing": "9999"}, [5, 9999, 7, 6], [5, np.nan, 7, 6]),
        (dated("<1", 6, 9), {"missing": "<1"}, [0.5, 6, 9], [np.nan, 6, 9]),
        (MIXED, {"step": "1q"}, [1] * 12, [5] * 4),
        (lines(["date", "v"], ["2026-01-01", 1], ["2026-01-01", 2]), {"aggregate": "sum"}, [2], [3]),
        (lines(["ds", "y"], [5, 1], [6, 2]), {"time_column": "none"}, [1, 2], [1, 2]),
        (IN_TURN, {"by": "room"}, [0, 10] * 9, [0] * 9),
    ],
    ids=["-999", "9999", "<1", "mixed steps", "repeats", "counts", "labels"],
)
def test_what_is_ambiguous_gets_a_warning_whose_option_resolves_it(data, option, before, after):
    ((name, value),) = option.items()
    ambiguous, resolved = one_series(data), next(iter(all_series(data, **option).values()))
    assert_array_equal(ambiguous.points.values, before)
    assert [f"{name}={value}" in warning for warning in ambiguous.warnings] == [True]
    assert_array_equal(resolved.points.values, after)
    assert resolved.warnings == ()


def test_labels_that_are_nearly_the_same_get_a_warning():
    found = all_series(lines(["date", "store", "product", "units"], *panel(3, ("Tea", "tea."), ["x"])))
    assert "'Tea' and 'tea.' make separate series" in found["Tea"].warnings[0]


def test_a_999_among_its_like_is_no_marker():
    assert one_series(dated(990, 999, 940, 970)).warnings == ()


def test_in_json_a_compact_date_needs_quotation_marks():
    assert "quotation marks" in one_series(b"[[20260301, 1], [20260302, 2]]").warnings[0]


# A refusal names an option that then works.

FAULTS = {
    "day or month": lambda rows: [
        rows[0],
        *([f"0{i + 1}/02/2026", *row[1:]] for i, row in enumerate(rows[1:])),
    ],
    "no year": lambda rows: [rows[0], *([f"1-0{i + 1}", *row[1:]] for i, row in enumerate(rows[1:]))],
    "thousands": lambda rows: [rows[0], *([*row[:-1], f'"{row[-1]},250"'] for row in rows[1:])],
    "a marker": lambda rows: [*rows[:3], [*rows[3][:-1], "n.d."], *rows[4:]],
    "two columns": lambda rows: [[*row, "w" if i == 0 else i + 10] for i, row in enumerate(rows)],
    "labels": lambda rows: [["shop", *rows[0]], *([shop, *row] for shop in "ab" for row in rows[1:])],
    "a log": lambda rows: [
        ["order", *rows[0]],
        *([f"{kind}{i}", *row] for i, row in enumerate(rows[1:]) for kind in "ABC"),
    ],
}
WRAPPERS = {
    "plain": lambda text: text,
    "two tables": lambda text: text + b"\n# More\n" + dated(4, 5, 6, header=("day", "other")),
    "two files": lambda text: zipped({"a.csv": text, "b.csv": text}),
    "two sheets": lambda text: xlsx({name: [["v"], [1], [2]] for name in "AB"}),
}


def offers(refusal):
    """Each option that it names, with every name that it lists in place of NAME."""
    for option, value in re.findall(r"\b([a-z_]+)=(\S+?)[.,;]?(?: |$)", refusal):
        for choice in re.findall(r"'([^']+)'", refusal) if value == "NAME" else [value]:
            yield option, choice


def outcomes(data, options):
    """Follows every offer of every refusal. Each must remove the cause that it was offered for."""
    try:
        yield options, one_series(data, **options)
        return
    except MaxcastError as refusal:
        message = str(refusal)
    assert list(offers(message)), message
    for option, value in offers(message):
        assert options.get(option) != value, message
        yield from outcomes(data, options | {option: value})


@settings(max_examples=60)
@given(st.sets(st.sampled_from(list(FAULTS)), min_size=1, max_size=3), st.sampled_from(list(WRAPPERS)))
def test_every_option_that_a_refusal_names_leads_to_a_series(faults, wrapper):
    rows = [["date", "v"], *([f"2026-01-0{day}", day + 1] for day in range(1, 8))]
    for name, spoil in FAULTS.items():
        rows = spoil(rows) if name in faults else rows
    for _, series in outcomes(WRAPPERS[wrapper](lines(*rows)), {}):
        assert ending(series)[0] >= 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_option_that_is_offered_reads_across_series(layout):
    found = list(outcomes(LAYOUTS[layout][0], {}))
    assert len(found) == 2
    assert all(np.nanmax(series.points.values) - np.nanmin(series.points.values) < 10 for _, series in found)


# Real exports, which are kept outside the repository

SUMMED = {"step": "1d", "aggregate": "sum"}
EXPORTS = {
    "transactions.csv": (SUMMED, 12, "2026-03-13T00:00", 100),
    "orders_labelled.csv": (SUMMED | {"column": "Sales"}, 12, "2026-03-13T00:00", 100),
    "bank.csv": (SUMMED, 12, "2026-03-13T00:00", -100),
    "unfinished_month.csv": ({}, 37, "2025-07-02T00:00", 1510),
    "compact_minute.csv": ({}, 30, "2026-03-02T11:14", 52),
    "ga4_date_hour.csv": ({}, 36, "2026-03-03T11:00", 52),
    "wide_years.csv": ({"column": "Aland"}, 15, "2024-01-01T00:00", 247),
    "wide_rows_m4.csv": ({"column": "H1"}, 15, "", 114),
    "eurostat.tsv": ({"column": "AA"}, 14, "2024-01-01T00:00", 114),
    "year_by_month.csv": ({}, 65, "2025-05-01T00:00", 0.54),
    "year_doy.csv": ({"column": "T2M"}, 33, "2025-01-15T00:00", 20),
    "sentinel_999.csv": ({"missing": "-999"}, 27, "2026-03-28T00:00", 21),
    "ga4_sections.csv": ({"table": 2}, 12, "", 6),
    "titled_years.xlsx": ({}, 15, "2024-01-01T00:00", 240.5),
    "records.json": ({"column": "close"}, 12, "2026-03-13T00:00", 22),
    "cloudwatch_statistics.json": ({}, 12, "2026-03-02T11:00", 32),
    "home_assistant.csv": ({}, 19, "2026-03-02T19:00", 20.5),
    "trends_less_than_1.csv": ({}, 20, "2025-05-18T00:00", 57),
    "ons.csv": ({}, 12, "2025-12-01T00:00", 4.7),
    "entity_code.csv": ({"column": "Aland"}, 15, "2024-01-01T00:00", 114),
    "year_index_month.csv": ({"time_column": "none"}, 24, "", 215),
    "one_csv.zip": ({}, 12, "2026-03-13T00:00", 1.21),
    **dict.fromkeys(("calc.ods", "old.xls", "table.parquet"), ({}, 12, "2026-03-13T00:00", 21)),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_its_series(shared, name):
    options, *expected = EXPORTS[name]
    data = (shared / "files" / name).read_bytes()
    series = one_series(data, **options)
    assert list(ending(series)) == expected
    assert (series.points.times[0] == NO_TIME + 1) == (expected[1] == "")
    assert list(outcomes(data, {}))


def test_no_export_is_left_out(shared):
    assert {path.name for path in (shared / "files").iterdir()} == {*EXPORTS, "README.md"}
