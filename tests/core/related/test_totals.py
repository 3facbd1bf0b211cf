import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from tests.panels import chain, forecast, long_table

import maxcast
from maxcast._engine.related.reconcile import shifts
from maxcast._models.auto.forecasting.quantiles import GRID_LEVELS
from maxcast._models.joint import loadings, quantiles_of_sum

BY = ["state", "store"]


def assert_adds_up(ahead, column="mean"):
    stores, states = ahead.dropna(subset="store"), ahead[ahead["store"].isna()].dropna(subset="state")
    assert_allclose(
        stores.groupby(["state", "timestamp"])[column].sum(), states[column], rtol=1e-9, atol=1e-9
    )
    assert_allclose(
        stores.groupby("timestamp")[column].sum(), ahead[ahead["state"].isna()][column], rtol=1e-9, atol=1e-9
    )


def test_a_totals_band_does_not_depend_on_the_order_of_the_rows():
    table = chain(days=90)
    ours, theirs = (forecast(each, 3, by=BY, totals=[[]])[0][:3] for each in (table, table[::-1]))
    assert_allclose(ours.loc[:, "mean":], theirs.loc[:, "mean":], rtol=1e-9)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 99),
    gaps=st.sampled_from([0, 0.1]),
    young=st.booleans(),
    intervals=st.sampled_from(
        [{}, {"every": "1w", "combine": "sum"}, {"every": "1mo"}, {"every": 3, "combine": "sum"}]
    ),
    others=st.sampled_from(
        [{}, {"fill": "zero"}, {"inputs": "promo"}, {"upper": 700}, {"model": "gaussian", "lower": 0}]
    ),
)
def test_means_add_up_and_no_bound_is_broken(seed, gaps, young, intervals, others):
    table = chain(seed, days=90).sample(frac=1 - gaps, random_state=seed).sort_index()
    table = table[young | (table["store"] < 5)].assign(promo=lambda rows: rows["date"].dt.day % 5 == 0)
    ahead, _ = forecast(table, 10, by=BY, value="units", totals=True, **intervals, **others)
    assert_adds_up(ahead)
    figures = ahead[["lower", "q0.5", "upper"]].to_numpy()
    assert (np.diff(figures) >= 0).all()
    assert (figures >= 0).all()
    if "upper" in others and not intervals:
        assert ahead.dropna(subset="store")[["mean", "upper"]].max(axis=None) <= 700


@pytest.mark.parametrize("intervals", [{}, {"every": "1w", "combine": "sum"}])
@pytest.mark.parametrize("oldest", [4, 5], ids=["reconciled", "with a loan"])
def test_each_part_adds_up_too(intervals, oldest):
    table = chain().query(f"store <= {oldest}")
    ahead, _ = forecast(table, 10, by=BY, totals=True, explain=True, **intervals)
    parts = ahead.filter(regex="^from_")
    assert_allclose(parts.sum(axis=1), ahead["mean"])
    for column in parts:
        assert_adds_up(ahead, column)


def test_months_are_the_sums_of_their_days():
    table = chain().query("store < 5")
    days = maxcast.forecast(table, 14, by=BY, totals=True)["mean"].to_numpy()
    weeks = maxcast.forecast(table, 14, by=BY, totals=True, every=7, combine="sum")["mean"]
    assert_allclose(days.reshape(-1, 7).sum(axis=1), weeks)


@pytest.mark.parametrize("correlation", [-0.03, 0, 0.3, 0.9])
@pytest.mark.parametrize("is_walk", [False, True])
def test_the_band_of_a_total_follows_the_true_correlation(correlation, is_walk):
    """Twenty series, so the true band is from two thirds to over four times that of independent ones."""
    count, widths = 20, []
    covariance = np.full((count, count), float(correlation)) + (1 - correlation) * np.eye(count)
    for seed in range(3):
        shocks = np.random.default_rng(seed).multivariate_normal(np.zeros(count), covariance, 500).T
        table = long_table(
            500 + (shocks.cumsum(axis=1) if is_walk else shocks), pd.date_range("2024-01-01", periods=500)
        )
        # A set season keeps the total's own model out of it, so that this tests the joint ensemble alone.
        whole = maxcast.forecast(table, 8, by="store", totals=True, period=7)[:8]
        widths.append(whole["upper"] - whole["lower"])
    true = 2 * norm.ppf(0.9) * np.sqrt(covariance.sum() * (np.arange(1, 9) if is_walk else np.ones(8)))
    assert_allclose(np.mean(widths, axis=0), true, rtol=0.25)


@pytest.mark.parametrize(("old", "widest"), [(300, 1.5), (1, 1.75)])
def test_many_independent_sparse_items_do_not_seem_to_move_together(old, widest):
    """A correlation of 0.01 would double the band. Young models of one age do share some errors."""
    sold = np.random.default_rng(0).poisson(0.2, (300, 150)).astype(float)
    sold[old:, :-40] = np.nan
    table = long_table(sold, pd.date_range("2025-01-01", periods=150))
    whole = maxcast.forecast(table, 1, by="store", totals=True, pool=False, period=7)[:1]
    assert 0.9 < (whole["upper"] - whole["lower"])[0] / (2.563 * np.sqrt(60)) < widest


def test_the_loadings_give_the_correlations_also_for_a_series_with_few_errors():
    rng, true = np.random.default_rng(0), np.array([0.8] * 10 + [0.3] * 10)
    errors = true[:, None] * rng.normal(size=256) + np.sqrt(1 - true**2)[:, None] * rng.normal(size=(20, 256))
    errors[-1, :-3] = np.nan
    found = (root := loadings(errors)) @ root.T
    assert [found[0, 1:10].mean(), found[0, 10:19].mean()] == pytest.approx([0.64, 0.24], abs=0.08)
    assert 0.2 < found[-1, :10].mean() < 0.6
    assert (np.diag(found) <= 1).all()


def test_a_sum_of_normals_has_the_quantiles_of_theory():
    deviations, errors = np.array([1.0, 2, 3, 4]), np.random.default_rng(0).normal(size=(4, 256))
    correlations = (root := loadings(errors)) @ root.T
    np.fill_diagonal(correlations, 1)
    grid = quantiles_of_sum([each * norm.ppf(GRID_LEVELS)[None] for each in deviations], errors)
    expected = np.sqrt(deviations @ correlations @ deviations) * norm.ppf(GRID_LEVELS)
    assert_allclose(grid[0, 6:-6], expected[6:-6], rtol=0.05, atol=0.1)


def test_reconciling_is_weighted_least_squares():
    rng, groups = np.random.default_rng(0), [np.arange(6), np.arange(3), np.array([0, 3])]
    means, deviations, totals, doubts = (rng.uniform(1, 9, (rows, 1)) for rows in (6, 6, 3, 3))
    design = np.vstack([np.eye(6), [np.isin(range(6), group) for group in groups]])
    weights = np.vstack([deviations, doubts]) ** -0.5
    best = np.linalg.lstsq(design * weights, np.vstack([means, totals]) * weights, rcond=None)[0]
    assert_allclose(means + shifts(groups, means, deviations, totals, doubts), best)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_a_total_has_null_for_what_it_leaves_out_and_labels_keep_their_types(library):
    ahead = maxcast.forecast(library(chain()), 1, by=BY, totals=[[], ["store"]])
    labels = ahead[BY].rows() if isinstance(ahead, pl.DataFrame) else ahead[BY].astype(object).values.tolist()
    labels = [tuple(None if pd.isna(label) else label for label in row) for row in labels]
    assert labels[:3] == [(None, None), (None, 0), (None, 1)]
    assert labels[7:9] == [("north", 0), ("north", 1)]
    assert str(ahead["store"].dtype) == "Int64"


def test_the_columns_of_a_wide_table_add_up():
    wide = chain().query("store < 3").pivot(index="date", columns="store", values="units").add_prefix("s")
    ahead = maxcast.forecast(wide, 1, totals=True)
    assert ahead["column"].isna().tolist() == [True, False, False, False]
    assert ahead["mean"][0] == pytest.approx(ahead["mean"][1:].sum())


def test_the_peak_of_a_total_is_less_than_the_sum_of_the_peaks():
    values = 100 + 10 * np.random.default_rng(0).normal(size=(9, 200))
    table = long_table(values, pd.date_range("2025-01-01", periods=200))
    ahead = maxcast.forecast(table, 7, by="store", totals=True, every=7, combine="max")
    assert ahead["mean"][0] == pytest.approx(900 + 1.35 * 30, abs=15)
    assert ahead["mean"][1:].sum() == pytest.approx(900 + 1.35 * 90, abs=25)


def test_a_series_that_ends_early_is_brought_up_to_date_and_warned_of():
    table = chain().query("store != 0 or date < '2025-11-01'")
    ahead, said = forecast(table, 2, by=BY, totals=True)
    assert ahead["timestamp"].nunique() == 2
    assert "'north/0': It ends before the table does" in said


def test_bad_totals_are_refused_by_name():
    table = chain()
    with pytest.raises(maxcast.MaxcastError, match="totals names 'region', which is not in by"):
        maxcast.forecast(table, 1, by=BY, totals=[["region"]])
    weekly = table[(table["store"] > 0) | (table["date"].dt.day_of_week == 2)]
    with pytest.raises(maxcast.MaxcastError, match=r"'north/0' has a step of 1 week, and .* a step of 1 day"):
        maxcast.forecast(weekly, 1, by=BY, totals=True)
    with pytest.raises(maxcast.MaxcastError, match="A total reaches at most 10000 steps"):
        maxcast.forecast(table, "40y", by=BY, totals=True, every="1y")


def test_the_chance_of_a_total_agrees_with_its_forecast():
    table, month = chain().query("store == 0"), {"value": "units", "by": [], "every": "1mo", "combine": "sum"}
    upper = maxcast.forecast(table, 1, **month)["upper"][0]
    assert upper > table["units"][-12:].sum() * 2
    assert maxcast.probability(table, 1, above=upper, **month)["at"][0] == pytest.approx(0.1, abs=0.01)
