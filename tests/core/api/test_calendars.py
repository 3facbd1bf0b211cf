"""Sales logs, unfinished steps, closed hours, and totals and peaks over the calendar."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from tests.samples import noise

import maxcast
from maxcast import DataWarning, MaxcastError
from maxcast._data.points import Points
from maxcast._engine.saved import dump_state, load_state
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState

pytestmark = pytest.mark.filterwarnings("error::maxcast.DataWarning")
SEEDS = pytest.mark.parametrize("seed", range(5))


def series(start, end, frequency="D", level=100, spread=5, seed=0, zone=None):
    index = pd.date_range(start, end, freq=frequency, tz=zone)
    return pd.Series(level + spread * noise(len(index), seed), index)


@SEEDS
def test_several_sales_a_day(seed):
    sales = pd.Series(20 + 2 * noise(600, seed), pd.date_range("2026-01-01", periods=60).repeat(10))
    assert_allclose(maxcast.forecast(sales, 7, aggregate="sum")["mean"], 200, atol=20)
    with pytest.warns(DataWarning, match="540 of 600 rows repeat a time"):
        assert_allclose(maxcast.forecast(sales, 1)["mean"], 20, atol=3)


def test_sales_with_times_of_day_are_not_averaged_in_silence():
    moments = pd.Timestamp("2026-01-01") + pd.to_timedelta(
        np.sort(np.random.default_rng(0).integers(0, 60 * 86_400, 3000)), "s"
    )
    sales = pd.Series(20.0, moments.unique())
    with pytest.warns(DataWarning, match="averaged.*aggregate=sum"):
        maxcast.forecast(sales, 1, step="1d")
    assert_allclose(maxcast.forecast(sales, 1, step="1d", aggregate="sum")["mean"], 1000, rtol=0.1)


@SEEDS
def test_an_unfinished_month(seed):
    days = series("2023-01-01", "2026-03-03", seed=seed)
    (april,) = maxcast.forecast(days, 1, step="1mo", aggregate="sum").itertuples()
    assert april.timestamp == pd.Timestamp("2026-04-01")
    assert april.mean == pytest.approx(3000, rel=0.1)
    assert april.lower > 2400


def test_the_export_with_an_unfinished_month(shared):
    ahead = maxcast.forecast(shared / "files" / "unfinished_month.csv", 1, step="1mo", aggregate="sum")
    assert (ahead["timestamp"][0].month, ahead["mean"][0]) == (8, pytest.approx(3020, abs=30))


@pytest.mark.parametrize("aggregate", ["sum", "mean", "max", "min"])
@pytest.mark.parametrize("hour", [0, 5, 12, 20])
def test_a_day_that_is_under_way_ends_as_its_like_did(aggregate, hour):
    hours = series("2026-01-01", "2026-02-10 23:00", "h", level=0, spread=1)
    hours += 60 - 40 * np.cos(2 * np.pi * (hours.index.hour - 3) / 24)
    whole_days = hours.resample("D").agg(aggregate)
    ahead = maxcast.forecast(
        hours[: f"2026-02-10 {hour:02}:00"], 1, step="1d", aggregate=aggregate, every="1d"
    )
    assert ahead["timestamp"].iloc[-1] == pd.Timestamp("2026-02-11")
    assert_allclose(ahead["mean"], whole_days.mean(), atol=3 * whole_days.std())


def test_a_month_that_runs_high_is_expected_to_end_high():
    days = series("2024-01-01", "2026-03-25")
    days["2026-03"] *= 2
    march = maxcast.forecast(days, 1, step="1mo", aggregate="sum", every="1mo", combine="sum").iloc[0]
    assert march["timestamp"] == pd.Timestamp("2026-03-01")
    assert days["2026-03"].sum() + 600 < march["mean"] < 6200
    assert march["lower"] > days["2026-03"].sum()


def test_a_first_month_that_began_late_is_not_learned_as_a_slump():
    ahead = maxcast.forecast(
        series("2025-08-28", "2025-12-31"), 1, step="1mo", aggregate="sum", model="gaussian"
    )
    assert ahead["mean"][0] == pytest.approx(3050, rel=0.03)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 399), max_size=4), st.sampled_from(["sum", "mean", "max"]))
def test_the_estimate_does_not_depend_on_batches_or_on_saving(cuts, aggregate):
    days = series("2025-01-20", "2026-02-23")
    points = Points(days.index.as_unit("us").asi8, days.to_numpy().copy())
    whole, in_parts = (
        SeriesState.of(points, DEFAULTS.changed({"step": "1mo", "aggregate": aggregate}).for_learning())
        for _ in "ab"
    )
    whole.learn(points)
    for part in np.split(np.arange(400), sorted(cuts)):
        in_parts.learn(points.part(part))
        in_parts, _ = load_state(dump_state(in_parts))
    assert whole.unfinished() is not None
    assert (in_parts.unfinished(), dump_state(in_parts)) == (
        whole.unfinished(),
        dump_state(whole),
    )


def test_opening_hours():
    hours = series("2026-01-05", "2026-03-01 23:00", "h").between_time("08:00", "17:00")
    with pytest.warns(DataWarning, match="fill=zero"):
        maxcast.forecast(hours, 24)
    ahead = maxcast.forecast(hours, 24, fill="zero").set_index("timestamp")["mean"]
    assert ahead.between_time("18:00", "07:00").max() < 15
    assert ahead.between_time("08:00", "17:00").min() > 85


def test_planned_rows():
    days = series("2025-01-01", "2025-12-31")
    days["2025-12"] = np.nan
    ahead = maxcast.forecast(days, 3)
    assert ahead["timestamp"][0] == pd.Timestamp("2025-12-01")
    pd.testing.assert_frame_equal(ahead, maxcast.forecast(days.dropna(), 3))


def test_this_month_so_far_plus_the_rest_and_then_whole_months():
    days = series("2024-01-01", "2026-03-12")
    totals = maxcast.forecast(days, "2mo", every="1mo", combine="sum").set_index("timestamp")
    steps = maxcast.forecast(days, "2026-05-31").set_index("timestamp")["mean"]
    expected = pd.concat([days, steps])["2026-03":].resample("MS")
    assert totals.index.tolist() == expected.sum().index.tolist()
    assert_allclose(totals["mean"], expected.sum())
    assert_allclose(maxcast.forecast(days, "2mo", every="1mo")["mean"], expected.mean())
    assert (totals["lower"] < totals["mean"]).all()
    assert (totals["mean"] < totals["upper"]).all()


def test_the_bands_of_totals_and_peaks_are_those_of_theory():
    """The gaussian model draws independent normal steps, whose sum and largest have known distributions."""
    days = series("2024-01-01", "2026-03-12")
    step = maxcast.forecast(days, 1, model="gaussian").iloc[0]
    one_step = stats.norm(step["mean"], (step["upper"] - step["mean"]) / stats.norm.ppf(0.9))
    levels = np.array([0.1, 0.9])

    def bands(combine):
        ahead = maxcast.forecast(days, "2026-04-30", every="1mo", combine=combine, model="gaussian")
        return ahead[["lower", "upper"]].to_numpy()

    def total(count):
        return count * one_step.mean() + np.sqrt(count) * one_step.std() * stats.norm.ppf(levels)

    assert_allclose(bands("sum"), [days["2026-03"].sum() + total(19), total(30)], atol=3)
    assert_allclose(
        bands("max"),
        [
            np.maximum(days["2026-03"].max(), one_step.ppf(levels ** (1 / 19))),
            one_step.ppf(levels ** (1 / 30)),
        ],
        atol=0.4,
    )
    assert_allclose(bands("min")[1], one_step.ppf(1 - (1 - levels) ** (1 / 30)), atol=0.4)


def test_each_local_day_has_its_own_hours_and_its_peak():
    hours = series("2026-03-01", "2026-03-27 23:00", "h", level=1, spread=0, zone="Europe/Rome")
    totals = maxcast.forecast(hours, "3d", every="1d", combine="sum")
    assert totals["timestamp"].tolist() == list(pd.date_range("2026-03-28", periods=3, tz="Europe/Rome"))
    assert_allclose(totals["mean"], [24, 23, 24])
    load = hours + 50 * (hours.index.hour == 9) + noise(len(hours)) / 10
    (peak,) = maxcast.forecast(load, "1d", every="1d", combine="max")["mean"]
    assert peak == pytest.approx(maxcast.forecast(load, "1d")["mean"][9], rel=0.05)
    assert peak > 30


@pytest.mark.parametrize(
    ("frequency", "end", "horizon", "every", "starts", "sizes"),
    [
        ("D", "2025-12-31", "3mo", "1mo", ["2026-01-01", "2026-02-01", "2026-03-01"], [31, 28, 31]),
        ("D", "2026-03-11", 1, "1w", ["2026-03-09"], [7]),
        ("B", "2026-01-30", "1mo", "1mo", ["2026-02-01"], [20]),
        ("ME", "2026-02-28", 2, "1q", ["2026-01-01", "2026-04-01"], [3, 3]),
        ("MS", "2026-02-01", 1, "1y", ["2026-01-01"], [12]),
        ("D", "2026-03-11", 6, 5, ["2026-03-12", "2026-03-17"], [5, 5]),
    ],
)
def test_intervals_follow_the_calendar_and_are_whole(frequency, end, horizon, every, starts, sizes):
    ones = pd.Series(1.0, pd.date_range(end=end, periods=60, freq=frequency))
    totals = maxcast.forecast(ones, horizon, every=every, combine="sum")
    assert totals["timestamp"].tolist() == list(map(pd.Timestamp, starts))
    assert_allclose(totals[["mean", "lower", "upper"]].T, [sizes] * 3)


def test_a_total_says_when_it_leaves_out_days():
    days = series("2026-01-01", "2026-03-12").drop(pd.Timestamp("2026-03-05"))
    with pytest.warns(DataWarning, match="leaves out 1 of its past steps"):
        maxcast.forecast(days, 1, every="1mo", combine="sum")


def test_with_every_the_limit_counts_rows():
    minutes = series("2026-01-01", "2026-01-03 23:59", "min")
    with pytest.raises(MaxcastError, match="20160 steps"):
        maxcast.forecast(minutes, "2w")
    with pytest.warns(maxcast.DataWarning, match="the history only 4,320"):
        days = maxcast.forecast(minutes, "2w", every="1d", combine="sum", model="gaussian")
    assert_allclose(days["mean"], [1440 * minutes.mean()] * 14)
    assert_allclose(days["upper"] - days["lower"], 2.563 * 5 * np.sqrt(1440), rtol=0.3)
    for horizon, every, words in (("2w", "1m", "20160 intervals"), ("3y", "1d", "limit of 1000000")):
        with pytest.raises(MaxcastError, match=words):
            maxcast.forecast(minutes, horizon, every=every)


def test_a_trend_goes_on_beyond_the_reach_of_one_forecast():
    minutes = series("2026-01-01", "2026-01-10 23:59", "min", level=0, spread=0.05)
    minutes += np.arange(len(minutes)) / 1440
    near = maxcast.forecast(minutes, 10_000)["mean"].iloc[-1]
    far = maxcast.forecast(minutes, 10_100, every=100)["mean"]
    assert far.iloc[-1] == pytest.approx(near, rel=0.05)


@pytest.mark.parametrize(
    ("frequency", "every", "steps"), [("W", "1mo", 4), ("5h", "1d", 5), ("2MS", "1q", 2)]
)
def test_a_total_of_steps_that_do_not_fit_its_interval_gets_a_warning(frequency, every, steps):
    values = pd.Series(100 + noise(60), pd.date_range("2010-01-01", periods=60, freq=frequency))
    with pytest.warns(DataWarning, match=f"set every to {steps}"):
        maxcast.forecast(values, 8, every=every, combine="sum")
    totals = maxcast.forecast(values, 8, every=steps, combine="sum")
    assert_allclose(totals["mean"], 100 * steps, rtol=0.02)


def months_of(sales):
    """A state of monthly sums, after saving and loading it."""
    points = Points(sales.index.as_unit("us").asi8, sales.to_numpy(float))
    state = SeriesState.of(points, DEFAULTS.changed({"step": "1mo", "aggregate": "sum"}))
    state.learn(points)
    return load_state(dump_state(state))[0]


WORKING_DAYS, WORKING_HOURS = series("2025", "2026-05-31", "B"), series("2025", "2026-05-31", "bh")
SHOPS = {
    "a row a day": WORKING_DAYS,
    "a row an hour": WORKING_HOURS,
    "zeros at weekends": WORKING_DAYS.asfreq("D", fill_value=0),
    "one open Saturday": pd.concat([WORKING_DAYS, series("2025-12-20", "2025-12-20")]).sort_index(),
    "closed on Fridays too": WORKING_DAYS[WORKING_DAYS.index.day_of_week < 4],
}


@pytest.mark.parametrize("shop", SHOPS)
def test_a_month_ends_with_the_last_day_that_the_shop_opens(shop):
    sales = SHOPS[shop]
    assert months_of(sales[:"2026-05-29"]).unfinished() is None
    assert_allclose(months_of(sales[:"2026-05-27"]).unfinished().estimate, sales["2026-05"].sum(), rtol=0.025)


def test_a_month_goes_on_while_the_shop_is_open():
    assert months_of(series("2025", "2026-05-29")).unfinished()
    assert months_of(WORKING_HOURS[:"2026-05-29 10:00"]).unfinished()
