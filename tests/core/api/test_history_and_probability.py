"""`maxcast.history` and `maxcast.probability` on tables."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests.samples import noise

import maxcast
from maxcast import DataWarning, Forecaster, MaxcastError

pytestmark = pytest.mark.filterwarnings("error::maxcast.DataWarning")
MINUTES = pd.date_range("1969-12-31 23:00", periods=120, freq="min")  # One of them is the epoch itself.
VALUES = 100 + noise(120)
TABLE = pd.DataFrame({"time": MINUTES, "load": VALUES})


def learned(values, model="auto"):
    forecaster = Forecaster(model, step=60)
    forecaster.observe_many(values)
    return forecaster


@pytest.mark.parametrize("model", ["auto", "spherical"])
def test_each_past_band_is_the_forecast_from_the_step_before(model):
    found = maxcast.history(TABLE, 4, level=0.9, model=model)
    assert list(found) == ["timestamp", "value", "lower", "upper", "surprise"]
    assert_array_equal(found["timestamp"], MINUTES[-4:])
    for row, step in zip(found.itertuples(), range(116, 120), strict=True):
        before = learned(VALUES[:step], model)
        assert [row.lower, row.upper] == before.forecast(1, (0.05, 0.95)).quantiles[0].tolist()
        assert (row.value, row.surprise) == (VALUES[step], before.surprise(VALUES[step]))


def test_points_that_share_a_step_share_a_row_and_the_first_rows_have_no_band():
    found = maxcast.history(TABLE, step="5m", aggregate="sum")
    assert_array_equal(found["timestamp"], MINUTES[::5])
    assert_allclose(found["value"], VALUES.reshape(-1, 5).sum(axis=1))
    assert found["lower"].isna().tolist() == [True] * 10 + [False] * 14


@pytest.mark.parametrize("side", ["above", "below"])
def test_chances_are_those_of_a_forecaster(side):
    found, expected = (
        maxcast.probability(TABLE, "6m", **{side: 101}),
        learned(VALUES).probability(6, **{side: 101}),
    )
    assert list(found) == ["ahead", "timestamp", "at", "by"]
    assert_array_equal(found["timestamp"], pd.date_range(MINUTES[-1], periods=7, freq="min")[1:])
    assert_array_equal(found[["at", "by"]].T, [expected.at, expected.by])


def test_chances_by_interval_agree_with_those_by_step():
    by_step = maxcast.probability(TABLE, 20, above=102)["by"]
    assert_allclose(maxcast.probability(TABLE, 20, above=102, every="10m")["by"], by_step[[9, 19]], atol=0.03)


def test_each_series_keeps_its_labels_in_a_frame_of_the_same_kind():
    table = pl.DataFrame({"host": ["a"] * 120 + ["b"] * 120, "load": np.append(VALUES, VALUES + 50)})
    table = table.with_columns(time=pl.Series(np.tile(MINUTES.to_numpy("datetime64[us]"), 2)))
    chances, past = maxcast.probability(table, 1, above=125, by="host"), maxcast.history(table, 2, by="host")
    assert chances.select("host", pl.col("at").round()).rows() == [("a", 0), ("b", 1)]
    assert past["host"].to_list() == ["a", "a", "b", "b"]


def test_a_series_without_timestamps_has_a_row_for_each_point():
    found = maxcast.history(TABLE[["load"]], 3)
    assert found["timestamp"].isna().all()
    assert_array_equal(found["value"], VALUES[-3:])


def test_both_warn_as_a_forecast_does():
    with pytest.warns(DataWarning, match="never forecast below 0"):
        maxcast.probability(TABLE, below=0)
    with pytest.warns(DataWarning, match="are averaged"):
        maxcast.history(TABLE, step="5m")


@pytest.mark.parametrize(
    ("call", "given", "words"),
    [
        (maxcast.probability, {}, "one threshold"),
        (maxcast.probability, {"above": 1, "below": 0}, "one threshold"),
        (maxcast.probability, {"above": "high"}, "above must be a number"),
        (maxcast.history, {"limit": 0}, "limit must be a whole number"),
        (maxcast.history, {"level": 80}, "between 0 and 1"),
    ],
)
def test_a_wrong_argument_is_named(call, given, words):
    with pytest.raises(MaxcastError, match=words):
        call(TABLE, **given)
