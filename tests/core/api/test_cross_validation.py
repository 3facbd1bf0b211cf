"""`cross_validate`, and `backtest` at cutoffs."""

from datetime import date
from unittest.mock import patch

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from tests.needs import ROOT
from tests.samples import noise

import maxcast
from maxcast._engine.backtest import LOSS_LEVELS
from maxcast._models.model_set import ModelSet

pytestmark = pytest.mark.filterwarnings("ignore::maxcast.DataWarning")
SALES = pd.read_csv(ROOT / "examples/sales.csv", parse_dates=["date"])
COFFEE = SALES.query("product == 'coffee'").drop(columns="product")
ONE = COFFEE.query("store == 'airport'").drop(columns="store")
MONTHLY = {"every": "1mo", "combine": "sum"}


def shops(seed=0, days=150):
    """Two old shops, a young one that borrows, and one that has ended. The rows have gaps, and an input."""
    rng, dates, frames = np.random.default_rng(seed), pd.date_range("2025-01-01", periods=days), []
    for name, first, last in (
        ("a", 0, days),
        ("b", 0, days),
        ("young", days - 50, days),
        ("ended", 0, days - 40),
    ):
        promo = rng.random(days) < 0.2
        units = rng.poisson((10 + 8 * (dates.day_of_week > 4)) * (1 + promo)) * 1.0
        rows = pd.DataFrame({"date": dates, "shop": name, "units": units, "promo": promo})[first:last]
        frames.append(rows[rng.random(len(rows)) > 0.05])
    return pd.concat(frames, ignore_index=True)


def assert_rows_are_forecasts(table, horizon, cutoffs, **options):
    past = maxcast.cross_validate(table, horizon, cutoffs=cutoffs, **options)
    assert past["cutoff"].nunique() == (cutoffs if isinstance(cutoffs, int) else len(cutoffs))
    for cutoff, rows in past.groupby("cutoff"):
        expected = maxcast.forecast(table, horizon, as_of=cutoff, **options)
        assert_frame_equal(rows[list(expected)].reset_index(drop=True), expected, check_exact=True)
    return past


def test_monthly_totals_are_forecast_from_month_ends_and_stand_beside_what_happened():
    past = assert_rows_are_forecasts(SALES, "1mo", 12, by="store", aggregate="sum", **MONTHLY)
    assert list(past) == [
        "store",
        "cutoff",
        "ahead",
        "timestamp",
        "actual",
        "mean",
        "lower",
        "upper",
        "q0.1",
        "q0.5",
        "q0.9",
    ]
    assert past["cutoff"][:12].tolist() == pd.date_range("2025-02-28", "2026-01-31", freq="ME").tolist()
    sold = SALES.groupby(["store", pd.Grouper(key="date", freq="MS")])["units"].sum()
    assert past["actual"].tolist() == sold[list(zip(past["store"], past["timestamp"], strict=True))].tolist()


_OPTIONS = [
    {},
    {"pool": False},
    {"totals": True},
    {"totals": True, "fill": "zero", "every": "1w", "combine": "sum"},
    {"step": "1d", "aggregate": "sum", "fill": "zero", "every": 7, "combine": "max"},
    {"inputs": "promo", "holidays": "US", "timezone": "America/Denver"},
    {
        "events": [
            {"from": f"2025-0{month}-20", "to": f"2025-0{month}-22", "name": "fair"} for month in (2, 4, 5)
        ]
    },
    {"model": "gaussian", "step": "1w", "aggregate": "sum"},
]


@pytest.mark.parametrize("options", _OPTIONS, ids=lambda options: ",".join(options))
def test_each_row_is_the_forecast_as_of_its_cutoff(options):
    horizon = 1 if options.get("step") == "1w" else 14
    assert_rows_are_forecasts(shops(), horizon, 4, by="shop", value="units", **options)


@settings(max_examples=24)
@given(
    st.integers(0, 99),
    st.integers(60, 140),
    st.sampled_from(_OPTIONS),
    st.sampled_from(["scale", "drop", "add"]),
)
def test_no_row_sees_a_later_value(seed, day, options, change):
    table, cutoff = shops(seed), pd.Timestamp("2025-01-01") + pd.Timedelta(days=day)
    is_later, other = table["date"] > cutoff, table.copy()
    other.loc[is_later, "units"] = np.nan if change == "drop" else -1000.5 * other["units"]
    if change == "add":  # A later shop, and later rows that would show another step.
        hours = pd.date_range(cutoff + pd.Timedelta(days=60), periods=400, freq="h")
        later = [
            pd.DataFrame({"date": hours, "shop": name, "units": 5.0, "promo": True}) for name in ("a", "new")
        ]
        other = pd.concat([other, *later * ("inputs" not in options)])
    cutoffs = [cutoff - pd.Timedelta(days=20), cutoff, cutoff + pd.Timedelta(days=5)]
    ours, theirs = (
        maxcast.cross_validate(each, 7, cutoffs=cutoffs, by="shop", value="units", **options)
        .query("cutoff <= @cutoffs[1]", local_dict={"cutoffs": cutoffs})
        .drop(columns="actual")
        .reset_index(drop=True)
        for each in (table, other)
    )
    assert len(ours) >= 4
    assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.parametrize(
    ("frequency", "zone", "options"),
    [
        ("h", None, {}),
        ("h", "Europe/Rome", {}),
        ("h", "Europe/Rome", {"step": "1d", "aggregate": "sum"}),
        ("D", "Asia/Tokyo", {}),
        ("B", None, {}),
        ("W-SUN", None, {}),
        ("MS", None, {}),
        ("ME", None, {}),
    ],
)
def test_the_cutoffs_of_any_calendar_lie_one_horizon_apart(frequency, zone, options):
    table = pd.Series(noise(481), pd.date_range("2001-03-20", periods=481, freq=frequency, tz=zone))
    past = assert_rows_are_forecasts(table, 3, 3, **options)
    steps = table.resample("D").sum()[:-1] if options else table
    assert past["timestamp"].tolist() == steps.index[-9:].tolist()
    assert past["actual"].tolist() == pytest.approx(steps.iloc[-9:].tolist())


def test_jittery_points_and_a_step_that_changes_are_checked_as_they_stood():
    times = pd.date_range("2025-01-01", periods=300, freq="5min") + pd.to_timedelta(
        noise(300) * 9, "s"
    ).round("ms")
    past = assert_rows_are_forecasts(table := pd.Series(noise(300, 1), times), 2, 3)
    assert past["actual"].tolist() == table.iloc[-6:].tolist()
    times = pd.date_range("2025-01-01", periods=60).append(pd.date_range("2025-03-02", periods=600, freq="h"))
    past = assert_rows_are_forecasts(pd.Series(np.arange(660.0), times), 1, ["2025-02-10", "2025-03-20"])
    assert past["actual"].tolist() == [41, 60 + 19 * 24]


def test_a_total_stands_beside_the_sum_of_all_its_series():
    table = shops()
    past = maxcast.cross_validate(table, 7, cutoffs=[date(2025, 4, 8)], by="shop", value="units", totals=True)
    assert "young" not in set(past["shop"])
    assert (
        past[past["shop"].isna()]["actual"].tolist()
        == table.groupby("date")["units"].sum()["2025-04-09":"2025-04-15"].tolist()
    )


def test_an_interval_that_is_not_over_has_no_actual_and_a_counter_has_its_increase():
    past = maxcast.cross_validate(ONE, "1mo", cutoffs="2026-02-10", **MONTHLY)
    assert past["actual"].tolist() == pytest.approx(
        [ONE.set_index("date")["units"]["2026-02"].sum(), np.nan], nan_ok=True
    )
    counter = pd.Series(np.arange(240) * 50.0, pd.date_range("2025-01-01", periods=240, freq="h"))
    past = maxcast.cross_validate(counter, "1d", cutoffs=2, every="1d", combine="sum", counter=True)
    assert past[["actual", "mean"]].to_numpy() == pytest.approx(np.full((2, 2), 1200))


def test_a_series_without_dates_has_counts_as_cutoffs_and_polars_gets_polars():
    values = pd.Series(noise(100))
    past = maxcast.cross_validate(values, 5, cutoffs=2)
    assert (past["cutoff"].unique().tolist(), past["actual"].tolist()) == ([90, 95], values[90:].tolist())
    assert past["mean"][:5].tolist() == maxcast.forecast(values[:90], 5)["mean"].tolist()
    assert maxcast.plot(past).axes[0].lines[-1].get_xdata().tolist() == list(range(91, 101))
    table = pl.from_pandas(ONE).with_columns(pl.col("date").cast(pl.Date))
    assert maxcast.cross_validate(table, 1, cutoffs=1)["cutoff"].to_list() == [date(2026, 3, 11)]


def test_each_value_is_learned_once_however_many_cutoffs_there_are():
    with patch.object(ModelSet, "learn", autospec=True, side_effect=ModelSet.learn) as spy:
        maxcast.cross_validate(COFFEE, 7, cutoffs=12, by="store")
    # At each cutoff, a copy also learns the step that is still open.
    assert sum(len(call.args[1]) for call in spy.call_args_list) == 3 * (len(ONE) - 7 - 1 + 12)


def test_the_plot_has_a_forecast_for_each_cutoff_under_the_actuals():
    past = maxcast.cross_validate(ONE, "2mo", cutoffs=3, **MONTHLY)
    *forecasts, observed = maxcast.plot(past, ONE).axes[0].lines
    assert [value for line in forecasts for value in line.get_ydata()] == past["mean"].tolist()
    assert (
        observed.get_ydata().tolist()
        == ONE.set_index("date")["units"].resample("MS").sum()["2025-09":"2026-02"].tolist()
    )


@pytest.mark.parametrize(
    ("horizon", "cutoffs", "cause"),
    [
        (7, 0, "from 1 to 1,000"),
        (7, 10**9, "from 1 to 1,000"),
        (7, [], "from 1 to 1,000"),
        (7, 2.5, "whole number"),
        (7, ["2025-01-31", "soon"], "cutoffs is 'soon'"),
        (7, ["2020-01-01"], "no values to forecast from up to '2020-01-01'"),
        ("2026Q2", 3, "is a date, and cutoffs a count"),
        ("4y", 3, "too few to check"),
    ],
)
def test_wrong_cutoffs_are_refused(horizon, cutoffs, cause):
    with pytest.raises(maxcast.MaxcastError, match=cause):
        maxcast.cross_validate(ONE, horizon, cutoffs=cutoffs)


def test_a_short_history_gives_closer_cutoffs_and_then_fewer():
    assert maxcast.cross_validate(ONE[:100], 30, cutoffs=12)["cutoff"].nunique() == 12
    with pytest.warns(maxcast.DataWarning, match="room for only 2 of the 12"):
        assert maxcast.cross_validate(ONE[:130], "1mo", **MONTHLY)["cutoff"].nunique() == 2


def reference(rows, forecast, median):
    errors = (rows["actual"] - rows[median]).abs()
    return errors.mean(), errors.sum() / rows["actual"].sum(), rows[forecast].sum() / rows["actual"].sum() - 1


def test_a_backtest_scores_those_rows_beside_naive_forecasts_and_a_column_of_ones_own():
    table = COFFEE.assign(budget=COFFEE["units"].shift(21) * 1.1)
    options = {"cutoffs": 10, "by": "store", "totals": True, **MONTHLY}
    scores = maxcast.backtest(table, "2mo", against="budget", **options).fillna({"store": "all"})
    past = maxcast.cross_validate(COFFEE, "2mo", quantiles=LOSS_LEVELS, **options).fillna({"store": "all"})
    assert scores["model"].tolist() == ["auto", "naive", "seasonal_naive", "budget"] * 8
    assert set(scores["forecasts"]) == {10}
    for (store, ahead), rows in past.groupby(["store", "ahead"]):
        own = scores.query("store == @store and horizon == @ahead").set_index("model")
        months = table.query("@store == 'all' or store == @store" if store != "all" else "units >= 0")
        months = (
            months.resample("MS", on="date")[["units", "budget"]]
            .sum()
            .assign(year=lambda m: m["units"].shift(12), last=lambda m, n=ahead: m["units"].shift(n))
        )
        rows = rows.join(months, on="timestamp")
        assert own.loc["auto", ["mae", "wape", "bias"]].tolist() == pytest.approx(
            reference(rows, "mean", "q0.5")
        )
        assert own.loc["budget", ["mae", "wape", "bias"]].tolist() == pytest.approx(
            reference(rows, "budget", "budget")
        )
        errors = rows[["actual"]].to_numpy() - rows.filter(regex="^q").to_numpy()
        assert own["loss"]["auto"] == pytest.approx(np.mean(errors * (np.array(LOSS_LEVELS) - (errors < 0))))
        assert own["coverage"]["auto"] == rows["actual"].between(rows["lower"], rows["upper"]).mean()
        assert np.isnan(own["coverage"]["budget"])
        assert own["mae"]["seasonal_naive"] < own["mae"]["naive"]


def test_a_backtest_scores_only_rows_that_have_ones_own_forecast_and_are_not_ignored():
    table = ONE.assign(budget=ONE["units"].where(ONE["date"] >= "2026-03-01") + 2)
    events = {"from": "2026-03-05", "to": "2026-03-06", "kind": "ignore"}
    scores = maxcast.backtest(table, 1, cutoffs=30, against="budget", events=events).set_index("model")
    assert (set(scores["forecasts"]), scores["mae"]["budget"]) == ({10}, 2)
    assert maxcast.backtest(ONE, (1, "1w"), cutoffs=3)["horizon"].unique().tolist() == [1, 7]
    with pytest.raises(maxcast.MaxcastError, match="'plan'"):
        maxcast.backtest(table, against="plan")
    with pytest.raises(maxcast.MaxcastError, match="No past forecast has an outcome"):
        maxcast.backtest(ONE, 1, cutoffs=["2026-03-12"])


def test_ones_own_forecast_of_part_of_a_month_or_of_some_stores_is_not_scored_as_the_whole():
    starts = COFFEE["store"].map({"airport": "2025-12-20", "harbour": "2025-01-01", "station": "2025-01-01"})
    table = COFFEE.assign(budget=COFFEE["units"].where(COFFEE["date"] >= pd.to_datetime(starts)))
    scores = maxcast.backtest(table, "1mo", cutoffs=4, by="store", totals=True, against="budget", **MONTHLY)
    own = scores.query("model == 'budget'").fillna({"store": "all"}).set_index("store")
    assert own["forecasts"].to_dict() == {"all": 2, "airport": 2, "harbour": 4, "station": 4}
    assert set(own["mae"]) == {0}


def test_the_bias_of_a_plain_backtest_has_the_sign_of_the_excess():
    falling = pd.Series(1000 - 2.0 * np.arange(200) + noise(200))
    scores = maxcast.backtest(falling, 1, model="gaussian").set_index("model")
    assert scores["bias"]["gaussian"] > 0.1 > 0.001 > abs(scores["bias"]["naive"])
