"""The model for statsforecast, inside statsforecast, hierarchicalforecast and Spark."""

import os
import pickle
import sys
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from tests.needs import ROOT, need, need_program

import maxcast

BANDS = ["Maxcast-lo-95", "Maxcast-lo-80", "Maxcast-hi-80", "Maxcast-hi-95"]


def library(name):
    need(find_spec(name.partition(".")[0]), f"{name}; run scripts/test-adapters")
    return import_module(name)


def stats(*others, **options):
    runner = library("statsforecast").StatsForecast
    return runner(models=[library("maxcast.statsforecast").Maxcast("1d"), *others], freq="D", **options)


@pytest.fixture(scope="module")
def shops():
    table = pd.read_csv(ROOT / "examples/sales.csv", parse_dates=["date"]).query("date >= '2025-09-01'")
    return table.rename(columns={"date": "ds", "units": "y"}).astype({"y": float})


@pytest.fixture(scope="module")
def sales(shops):
    return shops.query("product == 'coffee'").rename(columns={"store": "unique_id"}).drop(columns="product")


def direct(values, steps):
    (forecaster := maxcast.Forecaster(step=86_400)).observe_many(values)
    ahead = forecaster.forecast(steps, (0.025, 0.1, 0.9, 0.975))
    return np.column_stack((ahead.mean, ahead.quantiles))


def test_every_way_to_forecast_gives_the_forecasters_figures(sales):
    found = stats().forecast(df=sales, h=7, level=[95, 80])
    expected = np.vstack([direct(own["y"].to_numpy(), 7) for _, own in sales.groupby("unique_id")])
    assert list(found) == ["unique_id", "ds", "Maxcast", *BANDS]
    np.testing.assert_array_equal(found.iloc[:, 2:], expected)
    fitted = pickle.loads(pickle.dumps(stats(n_jobs=2).fit(sales)))
    assert_frame_equal(fitted.predict(h=7, level=[95, 80]), found)
    paths = stats().simulate(df=sales, h=7, n_paths=200, seed=0)
    assert paths.groupby(["unique_id", "ds"])["Maxcast"].mean().to_numpy() == pytest.approx(
        expected[:, 0], rel=0.1
    )


def test_cross_validation_is_the_same_without_refitting_and_beats_the_seasonal_naive_forecast(sales):
    runner = stats(library("statsforecast.models").SeasonalNaive(7))
    found = runner.cross_validation(df=sales, h=7, n_windows=8, step_size=7, level=[80])
    again = runner.cross_validation(df=sales, h=7, n_windows=8, step_size=7, level=[80], refit=False)
    assert_frame_equal(found.filter(like="Maxcast"), again.filter(like="Maxcast"))
    errors = found[["Maxcast", "SeasonalNaive"]].sub(found["y"], axis=0).abs().mean()
    assert errors["Maxcast"] < errors["SeasonalNaive"]
    assert 0.7 < found["y"].between(found["Maxcast-lo-80"], found["Maxcast-hi-80"]).mean() < 0.92


def test_fitted_values_are_forecasts_from_one_step_before(sales):
    runner, own = stats(), sales.query("unique_id == 'airport'")
    runner.forecast(df=own, h=1, level=[80, 95], fitted=True)
    fitted = runner.forecast_fitted_values()[["Maxcast", *BANDS]].to_numpy()
    assert np.isnan(fitted[0]).all()
    np.testing.assert_array_equal(fitted[100], direct(own["y"].to_numpy()[:100], 1)[0])


def test_exogenous_columns_are_inputs(sales):
    own = sales.query("unique_id == 'airport'").copy()
    own["promo"] = (np.random.default_rng(0).random(len(own)) < 0.2) * 1.0
    own["y"] *= 1 + own["promo"]
    plan = pd.DataFrame({"unique_id": "airport", "ds": pd.date_range("2026-03-13", periods=2)})
    without, during = (
        stats().forecast(df=own, h=2, X_df=plan.assign(promo=on))["Maxcast"] for on in (0.0, 1.0)
    )
    assert (during / without).tolist() == pytest.approx([2, 2], rel=0.15)


def test_mistakes_are_refused_by_their_cause():
    model = library("maxcast.statsforecast").Maxcast
    with pytest.raises(maxcast.MaxcastError, match="step 'daily'"):
        model("daily")
    with pytest.raises(maxcast.MaxcastError, match="call fit first"):
        model().predict(1)
    with pytest.raises(maxcast.MaxcastError, match="percentages"):
        model().forecast(np.arange(20.0), 1, level=[100])
    assert repr(model(alias="ours")) == "ours"


def test_hierarchicalforecast_reconciles_it(shops):
    methods = library("hierarchicalforecast.methods")
    groups = [["all"], ["all", "store"], ["all", "store", "product"]]
    table, summing, tags = library("hierarchicalforecast.utils").aggregate(shops.assign(all="all"), groups)
    base = (runner := stats()).forecast(df=table, h=7, level=[80], fitted=True)
    reconciler = library("hierarchicalforecast.core").HierarchicalReconciliation(
        [methods.MinTrace("mint_shrink")]
    )
    found = reconciler.reconcile(
        Y_hat_df=base, Y_df=runner.forecast_fitted_values(), S_df=summing, tags=tags, level=[80]
    )
    means = found.pivot(index="ds", columns="unique_id", values="Maxcast/MinTrace_method-mint_shrink")
    np.testing.assert_allclose(means["all"], means[tags["all/store/product"]].sum(axis=1))
    np.testing.assert_allclose(means["all"], base.query("unique_id == 'all'")["Maxcast"], rtol=0.1)
    assert found.notna().all(axis=None)


def test_spark_gives_the_same_figures(sales, monkeypatch, tmp_path):
    builder = library("pyspark.sql").SparkSession.builder.master("local[1]")
    need_program("java")
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    # Spark takes a main module without a file, as in a worker of xdist, for its own doctests, and exits.
    monkeypatch.setattr(sys.modules["__main__"], "__file__", __file__, raising=False)
    quick = {
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "1",
        "spark.driver.host": "127.0.0.1",
    }
    places = {"spark.sql.warehouse.dir": os.fspath(tmp_path), "spark.sql.session.timeZone": "UTC"}
    with builder.config(map=quick | places).getOrCreate() as spark:
        found = stats().forecast(df=spark.createDataFrame(sales), h=7, level=[80]).toPandas()
    expected = stats().forecast(df=sales, h=7, level=[80]).filter(like="Maxcast")
    np.testing.assert_allclose(found.sort_values(["unique_id", "ds"])[list(expected)], expected, rtol=1e-6)
