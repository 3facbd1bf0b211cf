"""Forecasts, paths and probabilities of the paper's models, against independent references."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from tests.core.references import autoregression, averages, bursts, fitted, metropolis, ring

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def assert_calibrated(paths, ahead):
    """The quantiles and the mean are those of the paths, within sampling error."""
    below = (paths[:, :, None] < ahead.quantiles).mean(axis=0)
    assert np.abs(below - ahead.levels).max() < 2.2 / np.sqrt(len(paths))
    assert (np.abs(paths.mean(axis=0) - ahead.mean) < 4.5 * stats.sem(paths)).all()


@pytest.mark.parametrize("lag", [1, 3])
def test_spherical_is_interleaved_autoregressions(lag):
    values = 50 + np.column_stack([autoregression(2000, seed=seed) for seed in range(lag)]).ravel()
    ahead = fitted(values, "spherical", lag=lag).forecast(12, LEVELS)
    kept = np.corrcoef(values[:-lag], values[lag:])[0, 1] ** (np.arange(12) // lag + 1)
    mean = values.mean() + kept * (np.resize(values[-lag:], 12) - values.mean())
    deviation = values.std() * np.sqrt(1 - kept**2)
    assert_allclose(ahead.quantiles, stats.norm.ppf(LEVELS, mean[:, None], deviation[:, None]), atol=1e-4)


def test_gaussian_is_the_data_s_mean_and_variance():
    values = autoregression(300)
    forecaster, distribution = fitted(values, "gaussian"), stats.norm(values.mean(), values.std())
    assert_allclose(forecaster.forecast(3, LEVELS).quantiles, [distribution.ppf(LEVELS)] * 3)
    assert forecaster.surprise(9.0) == pytest.approx(2 * distribution.sf(9), rel=1e-6, abs=0)
    chance = forecaster.probability(20, above=2)
    assert_allclose(chance.at, distribution.sf(2))
    assert_allclose(chance.by, 1 - distribution.cdf(2) ** np.arange(1, 21), atol=0.012)


@pytest.mark.parametrize("row", [2, 3])
def test_whole_series_agree_with_metropolis(row):
    fit = fitted(ring(row)).ensemble()
    ours = fit.sample(500, 200, seed=0)
    theirs = metropolis(fit.multipliers, np.zeros((200, 500)), 0, 500, 60, 0)
    for lag in (1, 2, 5):
        assert np.abs(stats.ttest_ind(averages(ours, lag), averages(theirs, lag), axis=1).statistic).max() < 4
    assert stats.ks_2samp(fit.sample(1, 5000, seed=0)[:, 0], theirs[:, ::50].ravel()).pvalue > 0.001
    for power in (1, 2):
        measured = [
            np.corrcoef((theirs**power).ravel(), np.roll(theirs**power, k, 1).ravel())[0, 1] for k in (1, 4)
        ]
        assert_allclose(fit.autocorrelations([1, 4], power=power), measured, atol=0.02)


@pytest.mark.parametrize(("model", "row"), [("spherical", 0), ("quartic", 2), ("quartic", 3)])
def test_future_paths_agree_with_metropolis(model, row):
    forecaster = fitted(np.append(ring(row), 1.2), model)
    multipliers = np.resize(np.r_[forecaster.ensemble().multipliers, 0, 0], 5)
    # Site 0 holds the last value, and the ring is too long for its far end to be felt.
    theirs = metropolis(multipliers, np.full((3000, 50), 1.2) * (np.arange(50) == 0), 1, 49, 60, 0)[:, 1:5]
    ours = forecaster.sample(4, 20_000, seed=0)
    assert_calibrated(theirs, forecaster.forecast(4, LEVELS))
    for view in (lambda x: x[:, 0], lambda x: x[:, 3], lambda x: x[:, 1] * x[:, 2]):
        assert stats.ks_2samp(view(ours), view(theirs)).pvalue > 0.001
    assert_allclose(
        forecaster.probability(4, below=0).by, (np.minimum.accumulate(theirs, 1) < 0).mean(0), atol=0.03
    )


def test_the_closure_recovers_a_process_of_its_own_kind():
    ahead = fitted(np.append(bursts(100_000), 3.0)).forecast(8, LEVELS)
    paths = np.random.default_rng(1).standard_normal((9, 10_000))
    paths[0] = 3
    for step in range(1, 9):
        paths[step] = 0.3 + 0.4 * paths[step - 1] + np.sqrt(0.5 + 0.4 * paths[step - 1] ** 2) * paths[step]
    assert ahead.method == "closure"
    assert_calibrated(paths[1:].T, ahead)


SERIES = {
    "spherical": lambda: autoregression(2000),
    "kernel": lambda: ring(3)[:5000],
    "closure": lambda: bursts(2000),
}


@pytest.mark.parametrize("gap", [0, 4, 10**15])
@pytest.mark.parametrize("lag", [1, 3])
@pytest.mark.parametrize("method", SERIES)
def test_forecasts_describe_the_paths(method, lag, gap):
    values = np.column_stack([np.roll(SERIES[method](), 500 * k) for k in range(lag)]).ravel()
    model = "spherical" if method == "spherical" else "quartic"
    free, bounded = fitted(values, model, lag=lag), fitted(values, model, lag=lag, lower=-1, upper=1.5)
    free.skip(gap)
    bounded.skip(gap)
    ahead, paths = free.forecast(10, LEVELS), free.sample(10, 40_000, seed=0)
    assert ahead.method == method
    assert_calibrated(paths, ahead)
    assert_allclose(bounded.forecast(10).mean, paths.clip(-1, 1.5).mean(axis=0), atol=0.02)
    assert_allclose(free.probability(10, above=1).at, (paths > 1).mean(axis=0), atol=0.01)


@pytest.mark.parametrize("method", SERIES)
def test_a_gap_is_a_longer_horizon(method):
    forecaster = fitted(SERIES[method](), "spherical" if method == "spherical" else "quartic")
    before = forecaster.forecast(9)
    forecaster.skip(5)
    assert_allclose(forecaster.forecast(4).quantiles, before.quantiles[5:], atol=1e-6)


@pytest.mark.parametrize("model", ["spherical", "quartic"])
def test_at_a_lag_only_its_multiples_are_correlated(model):
    fit = fitted(ring(2)[:30_000].reshape(3, -1).T.ravel(), model, lag=3).ensemble()
    series = fit.sample(100_000, seed=0)[0]
    measured = [np.corrcoef(series[:-lag], series[lag:])[0, 1] for lag in range(1, 8)]
    assert_allclose(fit.autocorrelations(7), measured, atol=0.015)
    assert measured[2] > 0.2


@pytest.mark.parametrize(
    "values",
    [
        np.arange(300.0),
        1.1 ** np.arange(200),
        np.cumsum(autoregression(2000)),
        np.exp(3 * autoregression(500, 0.9)),
        np.append(bursts(300), 1e7),
    ],
    ids=["line", "growth", "walk", "log-normal", "spike"],
)
def test_far_horizons_stay_near_the_data(values):
    forecaster = fitted(values)
    assert np.abs(forecaster.forecast(10_000).quantiles[-1] - values.mean()).max() < 5 * values.std()
    assert np.isfinite(forecaster.sample(10_000, 5, seed=0)).all()
