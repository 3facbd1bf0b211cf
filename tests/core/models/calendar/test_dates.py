"""The calendar, holidays and inputs, through tables."""

import datetime
import warnings

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests.samples import noise
from tests.states import forecast_of

import maxcast
from maxcast._data.points import Points
from maxcast._engine.saved import dump_state, load_state
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState
from maxcast._models.calendar import kernels

GERMAN = holidays.DE(years=range(2020, 2028))


def days(start, count, freq="D"):
    dates = pd.date_range(start, periods=count, freq=freq)
    return dates, 100 + 5 * noise(count)


def ahead_of(dates, values, horizon, **options):
    table = pd.DataFrame({"date": dates, "units": values})
    return maxcast.forecast(table, horizon, **options).set_index("timestamp")


def is_holiday(dates):
    return np.array([date in GERMAN for date in dates])


def test_months_and_dates_agree_with_the_standard_library():
    for day in [*range(-800, 800), *range(-719_000, 2_900_000, 997)]:
        date = datetime.date(1970, 1, 1) + datetime.timedelta(day)
        assert kernels._month_and_date.py_func(day) == ((date.month - 3) % 12, date.day)


@pytest.mark.parametrize(
    ("is_special", "count"),
    [
        (lambda dates: dates.day == 1, 1096),
        (lambda dates: dates.day == 15, 250),
        (lambda dates: dates.is_month_end, 500),
    ],
    ids=["first", "fifteenth, young", "month end"],
)
def test_a_day_of_the_month_is_found_unasked(is_special, count):
    dates, values = days("2022-01-01", count)
    ahead = ahead_of(dates, np.where(is_special(dates), 300, values), 95)
    assert_allclose(ahead["mean"], np.where(is_special(ahead.index), 300, 100), rtol=0.1)


def test_a_yearly_sale_is_found_unasked_and_explained_as_the_calendar():
    def factors(dates):
        return np.where(dates.day_of_week > 4, 1.3, 1), np.where(
            (dates.month == 12) & dates.day.isin(range(18, 25)), 3, 1
        )

    dates, values = days("2021-11-15", 1461)
    ahead = ahead_of(dates, values * np.prod(factors(dates), axis=0), 60, explain=True)
    week, sale = factors(ahead.index)
    assert_allclose(ahead["mean"], 100 * week * sale, rtol=0.15)
    assert_allclose(ahead["from_calendar"], 100 * week * (sale - 1), rtol=0.15)


def test_the_calendar_is_the_same_however_the_points_are_batched_or_saved():
    dates, values = days("2022-01-01", 400)
    points = Points(dates.as_unit("us").asi8, np.where(dates.day == 1, 300, values))
    whole, pieces = (SeriesState.of(points, DEFAULTS.for_learning()) for _ in range(2))
    whole.learn(points)
    for place in range(400):
        pieces.learn(points.part(slice(place, place + 1)))
        pieces = load_state(dump_state(pieces))[0] if place % 45 == 20 else pieces
    assert forecast_of(whole, 40).mean.max() > 280
    assert dump_state(pieces) == dump_state(whole)


def test_christmas_and_thanksgiving_are_found_unasked():
    def is_closed(dates):
        is_thanksgiving = (dates.month == 11) & (dates.day_of_week == 3) & dates.day.isin(range(22, 29))
        return is_thanksgiving | ((dates.month == 12) & (dates.day == 25))

    dates, values = days("2022-11-01", 1096)
    ahead = ahead_of(dates, values * ~is_closed(dates), 70)
    assert_allclose(ahead["mean"], 100.0 * ~is_closed(ahead.index), atol=5)


def test_rent_day_in_a_series_that_is_otherwise_zero():
    dates = pd.date_range("2024-01-01", periods=400)
    ahead = ahead_of(dates, 900.0 * (dates.day == 3), 60)
    assert_allclose(ahead["q0.5"], 900.0 * (ahead.index.day == 3), atol=1)


def test_hours_follow_the_local_date():
    dates = pd.date_range("2025-01-01", periods=24 * 260, freq="h", tz="Pacific/Auckland")
    ahead = ahead_of(dates, (100 + noise(len(dates))) * np.where(dates.day == 1, 2, 1), "20d")
    assert_allclose(ahead["mean"], np.where(ahead.index.day == 1, 200, 100), rtol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_no_date_stands_out_in_noise_or_in_a_smooth_year(seed):
    dates = pd.date_range("2020-01-01", periods=2000)
    values = (
        100
        + 30 * np.sin(2 * np.pi * np.arange(2000) / 365.25)
        + 3 * np.random.default_rng(seed).standard_t(4, 2000)
    )
    assert np.count_nonzero(ahead_of(dates, values, 366, explain=True)["from_calendar"]) <= 2


def test_holidays_that_move_are_closed():
    dates, values = days("2023-03-01", 1096)
    ahead = ahead_of(dates, values * ~is_holiday(dates), 100, holidays="DE")
    assert ahead.loc[["2026-04-03", "2026-04-06"], "upper"].tolist() == [0, 0]
    assert_allclose(ahead["mean"], 100.0 * ~is_holiday(ahead.index), atol=5)


def test_the_eve_of_a_holiday_counts_and_one_never_seen_borrows_from_the_others():
    def factors(dates):
        return np.where(is_holiday(dates), 0.5, np.where(is_holiday(dates + pd.Timedelta(days=1)), 1.4, 1))

    dates, values = days("2024-10-10", 345)  # The Day of German Unity is yet to come.
    ahead = ahead_of(dates, values * factors(dates), 20, holidays="de")
    assert_allclose(ahead["mean"], 100 * factors(ahead.index), rtol=0.12)


def test_a_region_has_holidays_of_its_own():
    dates, values = days("2023-01-01", 1090)
    values = values * [date not in holidays.DE(subdiv="BY") for date in dates]
    assert ahead_of(dates, values, 20, holidays="DE-BY").loc["2026-01-06", "mean"] == 0


def test_business_days_skip_the_holidays_that_the_series_has_kept():
    dates = pd.bdate_range("2023-01-02", "2025-12-19")
    dates = dates[~is_holiday(dates) | (dates.month == 12) & (dates.day == 26)]
    ahead = ahead_of(
        dates, 100 + noise(len(dates)) + 20 * (dates.day_of_week == 0), "2026-01-05", holidays="DE"
    )
    assert ahead.index.day.tolist() == [22, 23, 24, 26, 29, 30, 31, 2, 5]
    assert_allclose(ahead["mean"], 100 + 20 * (ahead.index.day_of_week == 0), atol=2)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"date": pd.date_range("2025-01-01", periods=214), "price": rng.uniform(2, 4, 214).round(2)}
    )
    rows["promo"], rows["sky"] = rng.random(214) < 0.3, rng.choice(["sun", "rain", "none"], 214)
    rows["truth"] = (
        600 / rows["price"] * np.where(rows["promo"], 1.5, 1) * np.where(rows["sky"] == "rain", 0.7, 1)
    )
    return rows.assign(units=(rows["truth"] + 2 * noise(214)).round(1).where(rows.index < 200))


INPUTS = {"value": "units", "inputs": ["price", "promo", "sky"]}


def test_rows_after_the_last_value_are_the_plan(table):
    with warnings.catch_warnings(action="error"):
        ahead = maxcast.forecast(table, 14, explain=True, **INPUTS)
    assert ahead["timestamp"].tolist() == table["date"][200:].tolist()
    assert_allclose(ahead["mean"], table["truth"][200:], rtol=0.04)
    assert_allclose(ahead.filter(like="from_").sum(axis=1), ahead["mean"])
    with pytest.warns(maxcast.DataWarning, match="Not planned.*'price', 'promo', 'sky'"):
        maxcast.forecast(table, 15, **INPUTS)


def test_every_form_of_the_table_gives_the_same_forecast(table, tmp_path):
    table, expected = table.drop(columns="truth"), maxcast.forecast(table, 14, **INPUTS)["mean"].to_numpy()
    words = table.assign(promo=table["promo"].map({True: "yes", False: "No"}))
    words.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    table.to_json(tmp_path / "a.json", orient="records", date_format="iso")
    table.to_excel(tmp_path / "a.xlsx", index=False)
    table.to_parquet(tmp_path / "a.parquet")
    for form in (table[::-1], pl.from_pandas(table), *tmp_path.iterdir()):
        assert_array_equal(maxcast.forecast(form, 14, inputs="sky,promo,price")["mean"], expected)


def test_a_table_without_times_takes_inputs_too(table):
    ahead = maxcast.forecast(table.drop(columns="date"), 14, **INPUTS)
    assert_allclose(ahead["mean"], table["truth"][200:], rtol=0.04)


def test_each_series_has_its_own_rows_and_an_order_log_gives_their_mean(table):
    halves = [table.assign(units=table["units"] / 2, price=table["price"] + change) for change in (-0.5, 0.5)]
    log = pd.concat([*(half.assign(shop="a") for half in halves), table.assign(shop="b")])
    ahead = maxcast.forecast(log, 14, by="shop", aggregate="sum", **INPUTS)
    assert_allclose(ahead["mean"][:14], ahead["mean"][14:], rtol=1e-3)


@pytest.mark.parametrize("cells", [["web", "shop"], [True, False], [1.0, 2, 3, 4, 5]])
def test_in_a_log_of_orders_having_inputs_is_not_taken_for_their_effect(cells):
    rng, dates = np.random.default_rng(0), pd.date_range("2024-01-01", periods=404)
    log = pd.DataFrame({"date": dates.repeat(np.append(rng.poisson(0.7, 399), [1] * 5))})
    log["units"], log["channel"] = (
        np.where(log["date"] < dates[400], 2.0, np.nan),
        rng.choice(cells, 404)[dates.searchsorted(log["date"])],
    )
    ahead = maxcast.forecast(log, 4, value="units", inputs="channel", step="1d", aggregate="sum", fill="zero")
    assert_allclose(ahead["mean"], 1.4, rtol=0.25)


def test_inputs_between_the_steps_are_averaged_into_them():
    hours = pd.date_range("2025-01-01", periods=24 * 110, freq="h")
    heat = np.repeat(noise(110, 1), 24) + noise(len(hours), 2)
    truth = 50 + 10 * heat.reshape(-1, 24).mean(axis=1)
    rows = pd.DataFrame({"time": hours, "heat": heat, "value": np.nan})
    rows.loc[: 24 * 99 : 24, "value"] = truth[:100] + 0.1 * noise(100)
    assert_allclose(maxcast.forecast(rows, 10, inputs="heat")["mean"], truth[100:], atol=1)


def test_totals_have_parts_too(table):
    ahead = maxcast.forecast(table, 14, every=7, combine="sum", explain=True, **INPUTS)
    assert_allclose(ahead["mean"], table["truth"][200:].to_numpy().reshape(2, 7).sum(axis=1), rtol=0.02)
    assert_allclose(ahead.filter(like="from_").sum(axis=1), ahead["mean"])


def test_a_backtest_knows_the_inputs_ahead(table):
    def loss(**options):
        return maxcast.backtest(table, 7, model="auto", value="units", **options)["loss"][0]

    assert loss(inputs=INPUTS["inputs"]) < 0.2 * loss(by=[])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"holidays": "Atlantis"}, "'Atlantis' is not a known country"),
        ({"holidays": "US-XX"}, "'US-XX' is not a known region.*CA"),
        ({"inputs": ["price", "units"]}, "'units' is the value itself"),
        ({"inputs": "copy"}, "'copy' is the value itself"),
        ({"inputs": "date", "time": "date"}, "'date' is the time itself"),
        ({"inputs": "cost"}, "no column 'cost'"),
        ({"inputs": "order"}, "'order' has 214 different labels"),
        ({"inputs": "slip"}, "Row 4, column 'slip': '3,1x4'"),
        ({"inputs": [f"x{i}" for i in range(33)]}, "'x32' there are 33 inputs"),
        ({"explain": True, "every": 7, "combine": "max"}, "explain splits a mean or a sum"),
        ({"explain": True, "model": "gaussian"}, "explain needs the model auto"),
    ],
)
def test_refusals_name_their_cause(table, options, words):
    slip = table["price"].astype(str).where(table.index != 3, "3,1x4")
    more = {"copy": table["units"], "order": [f"no. {row}a" for row in table.index], "slip": slip}
    with pytest.raises(maxcast.MaxcastError, match=words):
        maxcast.forecast(table.assign(**more, **{f"x{i}": 1 for i in range(33)}), value="units", **options)
