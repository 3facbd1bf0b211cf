"""Rows that mislead, and the advice that is given about them. Each piece of advice is followed."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests.tables import advice_in, ending, only_series, series_of

from maxcast._base.errors import MaxcastError
from maxcast._base.units import HOUR

HOURS = pd.date_range("2026-01-01", periods=100, freq="h")
READINGS = np.round(2 + np.random.default_rng(0).normal(0, 0.1, 100), 2)
IS_BAD = np.arange(100) >= 85
SUMMED = {"step": "1d", "aggregate": "sum"}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("meter status", "valid", "invalid"),
        ("Quality", "A", "F"),
        ("qc", 0, 9),
        ("is_valid", True, False),
        ("flag", "", "X"),
        ("remark", "fine", "Faulty"),
        ("Status", "W", ""),
    ],
)
def test_rows_that_are_flagged_as_bad_can_be_left_out(title, good, bad):
    data = csv(time=HOURS, kwh=np.where(IS_BAD, 0, READINGS), **{title: np.where(IS_BAD, bad, good)})
    (warning,) = series_of(data)["kwh"].warnings
    assert f"{title!r} marks 15 of 100 rows" in warning
    without, with_them = (advice_in(warning)[i] for i in (0, 1))
    cured = only_series(data, **without)
    assert (cured.points.values.tolist(), cured.warnings) == (READINGS[:85].tolist(), ())
    assert series_of(data, **with_them)["kwh"].warnings == ()


def test_each_column_has_its_own_flag():
    status = np.where(IS_BAD, "invalid", "valid")
    data = csv(time=HOURS, power=READINGS, power_status=status, gas=READINGS, gas_status=status[::-1])
    for name in ("power", "gas"):
        (warning,) = only_series(data, column=name).warnings
        assert advice_in(warning)[0] == {"where": f"{name}_status!=invalid"}
        assert only_series(data, column=name, **advice_in(warning)[0]).warnings == ()


def test_a_flag_does_not_split_a_meter():
    status = np.tile(np.where(IS_BAD, "invalid", "valid"), 2)
    data = csv(time=[*HOURS] * 2, meter=np.repeat(["a", "b"], 100), kwh=np.tile(READINGS, 2), status=status)
    found = series_of(data)
    assert list(found) == ["a", "b"]
    assert [ending(one)[0] for one in series_of(data, **advice_in(found["a"].warnings[0])[0]).values()] == [
        85,
        85,
    ]


def test_a_status_that_says_nothing_of_the_values_brings_no_warning():
    assert only_series(csv(time=HOURS, kwh=READINGS, status=["read", "sent"] * 50)).warnings == ()


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("kind=a", [1]),
        ("KIND=A,b", [1, 2]),
        (["kind=a", "kind=b"], [1, 2]),
        ("kind!=a", [2, 3, 4]),
        (["kind!=a", "kind!="], [2, 3]),
        ("kind=c, d", [3]),
        ("v!=2", [1, 3, 4]),
    ],
)
def test_where_picks_rows(where, kept):
    data = csv(time=HOURS[:4], kind=["a", "b", "c, d", "NA"], v=[1, 2, 3, 4])
    assert only_series(data, where=where).points.values.tolist() == kept


@pytest.mark.parametrize(
    ("where", "words"), [("kind", "no condition"), ("sort=a", "no column 'sort'"), ("kind=z", "no row.*'a'")]
)
def test_a_bad_where_is_refused(where, words):
    with pytest.raises(MaxcastError, match=words):
        only_series(csv(time=HOURS[:2], kind=["a", "b"], v=[1, 2]), where=where)


@pytest.mark.parametrize("blank", ["", "NULL"])
@pytest.mark.parametrize("first", ["Paid at", "ship_date"])
def test_of_two_columns_of_times_the_complete_one_is_read(first, blank):
    paid = np.where(np.arange(100) % 10 == 3, blank, HOURS.astype(str))
    data = csv(**{first: paid, "Total": 5, "Created at": HOURS})
    series = only_series(data)
    assert (series.origin.time_column, ending(series)[0]) == ("Created at", 100)
    cured = [only_series(data, **advice) for advice in advice_in(series.warnings[0])]
    assert [(ending(one)[0], one.warnings) for one in cured] == [(100, ()), (90, ())]
    with pytest.raises(MaxcastError) as refusal:
        only_series(data, time_column=first)
    assert ending(only_series(data, time_column=first, **advice_in(str(refusal.value))[0]))[0] == 90


@pytest.mark.parametrize(
    ("zone", "start", "days", "step"),
    [
        ("Europe/Rome", "2025-10-20", 14, "h"),
        ("Europe/Rome", "2023-10-20", 740, "h"),
        ("Europe/Lisbon", "2025-10-25", 3, "30min"),
        ("Europe/Helsinki", "2025-10-25", 3, "15min"),
        ("America/Chicago", "2025-11-01", 3, "5min"),
        ("Australia/Melbourne", "2025-04-04", 4, "h"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_comes_twice_is_put_down_to_the_clocks(zone, start, days, step, order):
    moments = pd.date_range(start, pd.Timestamp(start) + timedelta(days), freq=step, tz=zone)
    data = csv(time=moments.tz_localize(None)[::order], v=1)
    (warning,) = only_series(data).warnings
    assert "clock change" in warning
    (advice,) = advice_in(warning)
    cured = only_series(data, **advice)
    assert (cured.points.size, np.ptp(np.diff(cured.points.times)), cured.warnings) == (len(moments), 0, ())


def test_another_repeat_is_not_put_down_to_the_clocks():
    (warning,) = only_series(csv(time=HOURS.insert(2, HOURS[2]), v=1)).warnings
    assert advice_in(warning) == [{"aggregate": "sum"}, {"aggregate": "last"}]


def order_log(title, ids, times):
    return csv(**{title: ids, "date": times, "amount": 25.0})


WHOLE_DAYS = pd.date_range("2026-01-01", periods=30).repeat(4)
ANY_TIME = WHOLE_DAYS + pd.to_timedelta(np.random.default_rng(1).integers(0, 86_400, 120), "s")
SHUFFLED = np.random.default_rng(2).permutation(120) * 977 + 10**6


@pytest.mark.parametrize("times", [WHOLE_DAYS, ANY_TIME.sort_values()], ids=["dates", "times"])
@pytest.mark.parametrize(
    ("title", "ids"),
    [
        *[
            (title, SHUFFLED)
            for title in ("order_id", "OrderID", "id", "InvoiceNo", "Order #", "Order number")
        ],
        ("Beleg", 5001 + np.arange(120)),
        ("Order", 5001 + np.arange(120) // 2),
        ("customer_id", np.random.default_rng(3).integers(1, 60, 120)),
    ],
)
def test_the_numbers_of_orders_are_neither_values_nor_labels(title, ids, times):
    for wanted in ("any", "one"):
        found = series_of(order_log(title, ids, times), wanted, **SUMMED)
        assert {name: one.points.values.sum() for name, one in found.items()} == {"amount": 3000}
    assert only_series(order_log(title, ids, times), value=title, **SUMMED).points.values.sum() == ids.sum()


def test_a_log_with_only_ids_is_not_forecast_unasked():
    data = csv(order_id=SHUFFLED, date=ANY_TIME)
    with pytest.raises(MaxcastError, match="only numbers are the ids") as refusal:
        series_of(data)
    assert list(series_of(data, **advice_in(str(refusal.value))[0])) == ["order_id"]


def test_numbered_stores_are_labels_and_a_rising_count_is_a_value():
    assert list(series_of(csv(date=WHOLE_DAYS, sales=2.5, store_id=[1, 2, 3, 4] * 30))) == list("1234")
    assert list(series_of(csv(time=HOURS, members=range(500, 600), paid=READINGS))) == ["members", "paid"]


@pytest.mark.parametrize("weeks", [(4, 4, 5), (4, 5, 4), (5, 4, 4)])
def test_a_calendar_of_whole_weeks_brings_a_warning(weeks):
    data = csv(
        date=[date(2022, 1, 30) + timedelta(weeks=int(n)) for n in np.cumsum((0, *weeks * 16))[:48]], v=1
    )
    (warning,) = only_series(data).warnings
    assert "4-4-5" in warning
    assert only_series(data, **advice_in(warning)[0]).warnings == ()
    assert only_series(csv(date=pd.date_range("2022", periods=48, freq="28D"), v=1)).warnings == ()


def range_query(metric, **pods):
    result = [
        {
            "metric": {"pod": pod, "job": "web"} | ({"__name__": metric} if metric else {}),
            "values": [
                [1767225600 + 3600 * i, str(value)] for i, value in enumerate(values) if value is not None
            ],
        }
        for pod, values in pods.items()
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


def test_a_range_query_is_grouped_by_its_labels():
    answer = range_query(None, p0=[1, 2, 3], p1=[10, 20, 30])
    for by, name in (([], "value"), ("job", "web")):
        series = only_series(answer, by=by, aggregate="sum")
        assert (series.name, series.points.values.tolist(), series.warnings) == (name, [11, 22, 33], ())
    assert list(series_of(answer, by="pod")) == ["p0", "p1"]
    assert only_series(answer, where="pod=p1").points.values.tolist() == [10, 20, 30]
    summed = only_series(answer, by=[], **advice_in(only_series(answer, by=[]).warnings[0])[0])
    assert_array_equal(summed.points.values, [11, 22, 33])


def test_counters_are_summed_as_rates_while_pods_restart_and_end():
    answer = range_query("http_requests_total", p0=[500, 510, 10, 20, 30], p1=[70, 75, 80, None, None])
    series = only_series(answer, by=[], aggregate="sum")
    assert series.settings.counter
    assert_array_equal(np.diff(series.points.times), HOUR)
    assert_allclose(series.points.values, [570, 585, 600, 610, 620])


@pytest.mark.parametrize(
    ("name", "options", "expected", "advised"),
    [
        ("commented-header-yyyymmdd.txt", {"column": "TG"}, (90, "2025-03-31T00:00", 104), None),
        ("meter-invalid-rows.csv", {}, (336, "2025-01-14T21:00", pytest.approx(2, abs=0.4)), "where"),
        ("statistics-footer.csv", {"column": "Widget price index"}, (42, "2025-06-01T00:00", 120.5), None),
        ("station-fixed-width.txt", {"column": "tmax"}, (60, "2024-12-01T00:00", 6.5), None),
        ("three-header-rows.csv", {"column": "Volume/BBB"}, (20, "2026-01-30T00:00", 5003), None),
        ("shop-orders-unpaid.csv", SUMMED | {"value": "Total"}, (120, "2025-03-02T04:00", 50), "time_column"),
        ("local-time-repeated-hour.csv", {}, (337, "2025-11-02T22:00", 101.39), "timezone"),
    ],
)
def test_exports_of_real_shapes(shared, name, options, expected, advised):
    data = (shared / "exports" / name).read_bytes()
    series = only_series(data, **options)
    if advised:
        advice = advice_in(series.warnings[0])[0]
        assert list(advice) == [advised]
        series = only_series(data, **options, **advice)
    assert (ending(series), series.warnings) == (expected, ())
