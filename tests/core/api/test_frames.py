"""`maxcast.forecast`, `backtest` and `preview` on DataFrames."""

import subprocess
import sys
import warnings
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests.samples import noise

import maxcast
from maxcast import DataWarning, Forecaster, MaxcastError

pytestmark = pytest.mark.filterwarnings("error::maxcast.DataWarning")
DAYS = pd.date_range("2025-01-01", periods=140)
VALUES = 100 + 20 * (DAYS.day_of_week.to_numpy() == 5) + noise(140)
SERIES = pd.Series(VALUES, DAYS)
FIGURES = ["mean", "lower", "upper", "q0.1", "q0.5", "q0.9"]


def by_forecaster(values, horizon, step=86_400):
    forecaster = Forecaster(step=step)
    forecaster.observe_many(values)
    ahead = forecaster.forecast(horizon, (0.1, 0.9, 0.1, 0.5, 0.9))
    return np.column_stack((ahead.mean, ahead.quantiles))


def stores():
    return pd.concat(
        pd.DataFrame({"store": store, "kind": kind, "date": DAYS, "units": VALUES * store + len(kind)})
        for store in (7, 3)
        for kind in ("tea", "=cake")
    ).astype({"kind": "category"})


TABLES = {
    "a Series": SERIES,
    "newest first": SERIES[::-1],
    "shuffled": SERIES.sample(frac=1, random_state=0),
    "periods": SERIES.to_period("D"),
    "dates as an index": SERIES.to_frame("sold").rename_axis("day"),
    "an index that is also a column": pd.DataFrame({"day": DAYS, "sold": VALUES}).set_index(
        "day", drop=False
    ),
    "Prophet's names": pd.DataFrame({"ds": DAYS, "y": VALUES, "price": 3.0}),
    "dates as text": pd.DataFrame({"when": DAYS.strftime("%d/%m/%Y"), "sold": VALUES}),
    "dates as objects": pd.DataFrame({"when": DAYS.date, "sold": VALUES}),
    "dates as numbers": pd.DataFrame({"date": DAYS.strftime("%Y%m%d").astype(int), "sold": VALUES}),
    "columns without names": pd.DataFrame(zip(DAYS, VALUES, strict=True)),
    "nullable numbers": pd.DataFrame({"date": DAYS, "sold": pd.array(VALUES, "Float64")}),
    "arrow types": pd.DataFrame({"date": DAYS, "sold": VALUES}).convert_dtypes(dtype_backend="pyarrow"),
    "numbers as objects": SERIES.astype(object),
    "dates across": SERIES.to_frame().T,
    "polars": pl.DataFrame({"date": DAYS.to_numpy(), "sold": VALUES}),
    "polars, lazy": pl.LazyFrame({"date": list(DAYS.date), "sold": VALUES}),
}


@pytest.mark.parametrize("kind", TABLES)
def test_any_frame_gives_the_figures_of_a_forecaster_on_the_same_steps(kind):
    ahead = maxcast.forecast(TABLES[kind], "1w")
    assert type(ahead) is (pl.DataFrame if "polars" in kind else pd.DataFrame)
    assert list(ahead.columns) == ["ahead", "timestamp", *FIGURES]
    assert list(map(pd.Timestamp, ahead["timestamp"])) == list(pd.date_range("2025-05-21", periods=7))
    assert_array_equal(ahead[FIGURES].to_numpy(), by_forecaster(VALUES, 7))


def test_absent_dates_are_gaps_and_a_forecaster_warns_of_them():
    kept = np.random.default_rng(1).random(140) > 0.1
    kept[[0, -1]] = True
    ahead = maxcast.forecast(SERIES[kept], 7)
    assert_array_equal(ahead[FIGURES], by_forecaster(np.where(kept, VALUES, np.nan), 7))
    assert ahead["timestamp"][ahead["mean"].idxmax()].day_name() == "Saturday"
    for series, words in ((SERIES[kept], "evenly spaced"), (SERIES[::-1], "rising order")):
        with pytest.warns(DataWarning, match=words) as caught:
            Forecaster().observe_many(series)
        assert caught[0].filename == __file__
    for regular in (SERIES, SERIES.resample("MS").sum(), SERIES.asfreq("B")):
        with warnings.catch_warnings(action="error"):
            Forecaster().observe_many(regular)


def test_labels_come_back_as_they_came_and_the_table_is_untouched():
    table = stores()
    ahead = maxcast.forecast(table, 2, by=["store", "kind"])
    pd.testing.assert_frame_equal(table, stores())
    assert ahead.dtypes[["store", "kind"]].equals(table.dtypes[["store", "kind"]])
    assert ahead[["store", "kind", "ahead"]].values.tolist() == [
        [store, kind, step] for store in (7, 3) for kind in ("tea", "=cake") for step in (1, 2)
    ]
    assert_array_equal(ahead[FIGURES][-2:], by_forecaster(VALUES * 3 + 5, 2))
    for same in (table, table.set_index(["store", "kind", "date"])["units"]):
        assert_array_equal(maxcast.forecast(same, 2)["mean"], ahead["mean"])
    in_polars = maxcast.forecast(pl.from_pandas(table), 2, by=["store", "kind"])
    assert in_polars.schema["kind"] == pl.Categorical
    assert_array_equal(in_polars["mean"], ahead["mean"])


def test_a_label_that_is_left_out_is_combined():
    ahead = maxcast.forecast(stores(), 1, by="store", aggregate="sum")
    assert_allclose(ahead[FIGURES][:1], by_forecaster((VALUES * 7 + 3) + (VALUES * 7 + 5), 1))
    assert list(maxcast.forecast(stores(), 1, by=[], value="units", aggregate="sum").columns[:1]) == ["ahead"]
    with pytest.warns(DataWarning, match="repeat a time.*aggregate=sum") as caught:
        maxcast.forecast(stores(), 1, by="store")
    assert [warning.filename for warning in caught] == [__file__]


def test_a_total_needs_no_value_named_when_the_stores_are_numbered():
    assert_allclose(maxcast.forecast(stores(), 1, by=[], aggregate="sum")["mean"], 2016, rtol=0.03)


def test_several_columns_of_numbers_are_named_in_the_answer():
    ahead = maxcast.forecast(pd.DataFrame({"north": VALUES, "south": -VALUES}, DAYS), 1)
    assert (ahead["column"].tolist(), np.sign(ahead["mean"]).tolist()) == (["north", "south"], [1, -1])


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Rome", "America/Los_Angeles", "+05:00"])
@pytest.mark.parametrize(
    ("frequency", "unit"), [("D", "ns"), ("MS", "s"), ("ME", "us"), ("B", "ms"), ("6h", "us")]
)
def test_timestamps_continue_the_index_in_its_zone_and_unit(zone, frequency, unit):
    index = pd.date_range(end="2026-04-10", periods=90, freq=frequency, tz=zone, unit=unit)
    ahead = maxcast.forecast(pd.Series(noise(50), index[:50]), 40)
    assert ahead["timestamp"].tolist() == index[50:].tolist()
    assert ahead["timestamp"].dtype == index.dtype


def test_polars_keeps_dates_as_dates_and_zones_as_zones():
    table = pl.DataFrame({"date": list(DAYS.date), "y": VALUES})
    assert maxcast.forecast(table, 1)["timestamp"].to_list() == [date(2025, 5, 21)]
    zoned = table.with_columns(pl.col("date").cast(pl.Datetime("ms")).dt.replace_time_zone("Asia/Tokyo"))
    assert maxcast.forecast(zoned, 1).schema["timestamp"] == zoned.schema["date"]


def test_a_zone_from_dateutil_is_followed_too():
    days = pd.date_range(end="2026-03-31", periods=40, tz="dateutil/Europe/Rome")
    assert maxcast.forecast(pd.Series(1.0, days[:36]), 4)["timestamp"].tolist() == days[36:].tolist()


def test_without_times_the_timestamps_are_null():
    ahead = maxcast.forecast(pd.Series(VALUES), 2)
    assert ahead["timestamp"].isna().all()
    assert_array_equal(ahead[FIGURES], by_forecaster(VALUES, 2, step=None))


@pytest.mark.parametrize(
    "horizon",
    [
        10,
        np.int64(10),
        "10d",
        timedelta(10),
        pd.Timedelta("10D"),
        "2025-05-30",
        date(2025, 5, 30),
        DAYS[-1] + timedelta(10),
    ],
)
def test_a_horizon_is_steps_a_duration_or_a_last_date(horizon):
    assert len(maxcast.forecast(SERIES, horizon)) == 10


def test_a_last_date_takes_in_the_whole_day_or_month():
    hours = pd.Series(noise(60), pd.date_range("2026-03-26", periods=60, freq="h", tz="Europe/Rome"))
    assert str(maxcast.forecast(hours, "2026-03-29")["timestamp"].iloc[-1]) == "2026-03-29 23:00:00+02:00"
    assert len(maxcast.forecast(SERIES, "2025-06")) == 11 + 30


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (SERIES, {"horizon": "2025-01-05"}, "before the first step to come, 2025-05-21"),
        (SERIES.resample("MS").sum(), {"horizon": "6m"}, "Did you mean 6mo"),
        (SERIES, {"every": "1m"}, "Did you mean 1mo"),
        (SERIES, {"combine": "sum"}, "Give every"),
        (SERIES, {"agregate": "sum"}, "'agregate' is not an option; use aggregate"),
        (SERIES, {"value": "sold"}, "no column 'sold'"),
        (SERIES, {"level": "high"}, "level"),
        (SERIES, {"quantiles": [0.5, 2]}, "quantiles"),
        (SERIES[:0], {}, "no rows"),
        (SERIES * np.nan, {}, "no values"),
        (SERIES.where(DAYS[3] != DAYS, np.inf), {}, "Row 4"),
        (stores().rename(columns={"kind": "mean"}), {}, "column 'mean' of its own"),
        ([1, 2, 3], {}, "use Forecaster"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_refusals_are_maxcast_errors_that_name_the_cause(table, options, words):
    with pytest.raises(MaxcastError, match=words):
        maxcast.forecast(table, **options)


def test_the_errors_of_a_backtest_are_those_of_its_forecasts():
    values = pd.Series(np.random.default_rng(0).poisson(2, 40).astype(float), DAYS[:40])
    (score,) = maxcast.backtest(values, 1, model="gaussian").query("model == 'gaussian'").to_dict("records")
    outcomes = values[-score["forecasts"] :]
    medians = [maxcast.forecast(values[:day][:-1], 1, model="gaussian")["q0.5"][0] for day in outcomes.index]
    errors = (outcomes - medians).abs()
    expected = errors.mean(), (errors / outcomes)[outcomes != 0].mean(), errors.sum() / outcomes.sum()
    assert_allclose([score["mae"], score["mape"], score["wape"]], expected)


def test_a_backtest_leaves_out_a_series_that_is_too_short():
    table = pd.DataFrame(
        {"unique_id": ["long"] * 37 + ["short"] * 3, "ds": [*DAYS[:37], *DAYS[:3]], "y": VALUES[:40]}
    )
    with pytest.warns(DataWarning, match="'short' has 3 values"):
        scores = maxcast.backtest(pl.from_pandas(table), (1, "1w"), model="auto")
    assert scores.filter(model="auto").select("unique_id", "horizon").rows() == [("long", 1), ("long", 7)]


def test_a_preview_lists_the_series():
    found = maxcast.preview(stores(), by="kind", aggregate="sum", value="units")
    assert found[["name", "points", "step"]].values.tolist() == [["tea", 140, "P1D"], ["=cake", 140, "P1D"]]


def test_progress_is_reported_and_shown(capsys):
    shares = []
    maxcast.forecast(stores(), progress=shares.append)
    assert (shares[:4], capsys.readouterr().err) == ([0.25, 0.5, 0.75, 1], "")
    maxcast.forecast(stores(), progress=True)
    assert "Forecasting 4 series" in capsys.readouterr().err


def test_a_polars_user_needs_neither_pandas_nor_a_web_framework():
    program = (
        "import sys, maxcast, polars; maxcast.Client; maxcast.forecast(polars.DataFrame({'y': [1.0, 2.0]})); "
        "sys.exit(bool({'pandas', 'fastapi'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
