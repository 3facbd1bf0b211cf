import numpy as np
import pytest
from benchmarks.scoring import metrics, paths, series
from scipy import signal, stats
from tests.core.models.auto.series import learned, noise

LEVELS = np.array([0.005, 0.1, 0.3, 0.5, 0.7, 0.9, 0.995])


def pinball(outcomes, quantiles):
    errors = outcomes[..., None] - quantiles
    return np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()


@pytest.mark.parametrize("horizon", [1, 5, 24])
@pytest.mark.parametrize("memory", [0, 0.8, 1])
def test_it_comes_close_to_the_true_law_of_an_autoregression(memory, horizon):
    values = signal.lfilter([1], [1, -memory], noise(40_000))
    forecaster, starts, rows = learned(values[:980]), np.arange(1000, 39_900, 20), []
    for start in starts:
        forecaster.observe_many(values[start - 20 : start])
        rows.append(forecaster.forecast(horizon, LEVELS).quantiles[-1])
    ours, outcomes = np.array(rows), values[starts + horizon - 1]
    deviation = np.sqrt((memory ** (2.0 * np.arange(horizon))).sum())
    true = stats.norm.ppf(LEVELS, memory**horizon * values[starts - 1, None], deviation)
    assert pinball(outcomes, ours) < 1.04 * pinball(outcomes, true)
    assert ((ours[:, 1] < outcomes) & (outcomes < ours[:, -2])).mean() == pytest.approx(0.8, abs=0.04)
    assert 0.98 < ((ours[:, 0] < outcomes) & (outcomes < ours[:, -1])).mean() < 0.9995


def test_a_trend_goes_on():
    truth = 0.5 * np.arange(700)
    assert learned(truth[:500] + noise(500)).forecast(200).quantiles[:, 1] == pytest.approx(
        truth[500:], abs=4
    )


def test_surprises_are_uniform():
    forecaster, surprises = learned(noise(300, 1)), []
    for value in noise(3000):
        surprises.append(forecaster.surprise(value))
        forecaster.observe(value)
    assert stats.kstest(surprises, "uniform").statistic < 0.04


@pytest.mark.parametrize(
    "values", [noise(500), np.random.default_rng(0).poisson(1.5, 500)], ids=["real", "counts"]
)
def test_paths_quantiles_and_probabilities_tell_one_story(values):
    forecaster = learned(values)
    paths, ahead = forecaster.sample(6, 40_000, 0), forecaster.forecast(6, (0.9, 0.2))
    assert paths.mean(axis=0) == pytest.approx(ahead.mean, abs=0.06)
    assert (paths > 1).mean(axis=0) == pytest.approx(forecaster.probability(6, above=1).at, abs=0.01)
    assert (paths < 1).mean(axis=0) == pytest.approx(forecaster.probability(6, below=1).at, abs=0.01)
    assert ((paths <= ahead.quantiles[:, 0]).mean(axis=0) > 0.89).all()
    assert ((paths < ahead.quantiles[:, 1]).mean(axis=0) < 0.21).all()


def test_shocks_last_in_the_paths_of_a_walk_but_not_of_noise():
    def correlation(values):
        return stats.spearmanr(learned(values).sample(20, 4000, 0)[:, [9, 19]]).statistic

    assert correlation(noise(2000).cumsum()) == pytest.approx(0.5**0.5, abs=0.1)
    assert abs(correlation(noise(2000))) < 0.15


def test_the_tails_for_a_rare_break_do_not_raise_the_peak_of_every_path():
    """The true 80% band of the peak is from 1.98 to 3.06. Student's copula gives 1.5 to 7.1."""
    peaks = [learned(noise(3000, seed)).sample(96, 2000, 0).max(axis=1) for seed in range(8)]
    low, high = np.quantile(peaks, [0.1, 0.9], axis=1).mean(axis=1)
    assert 1.65 < low < 2.1
    assert 2.9 < high < 4.5


def test_it_beats_the_best_peer_on_real_series(shared):
    figures = series.report(shared / "series")
    assert (figures["best"] <= [0.77, 0.78]).all()
    assert (figures["worst series"] <= [1.09, 1.05]).all()
    assert figures["80% band"] == pytest.approx(0.81, abs=0.025)


@pytest.mark.slow
def test_it_beats_the_best_on_call_rule_on_real_metrics(shared):
    figures = metrics.report(shared / "metrics")
    assert (figures["mean"] <= [0.75, 0.79]).all()
    assert (figures["worst"] <= 1.02).all()
    assert 0.62 <= figures["bands"][0] <= figures["bands"][2] <= 0.9


@pytest.mark.slow
def test_real_totals_and_peaks_fall_within_the_scenarios_bands(shared):
    assert (paths.report(shared / "series") <= [0.065, 0.11] * 2).all()
