"""Series that begin, take off, level off or end."""

import numpy as np
import pytest
from tests.core.models.auto.series import learned, noise

DAY, WEEK, MONTH = 86_400, 604_800, 31_556_952 / 12
on_five_seeds = pytest.mark.parametrize("seed", range(5))


@on_five_seeds
@pytest.mark.parametrize("place", [0, 5, 15, 16, 700])
def test_a_glitch_leaves_no_trace(place, seed):
    values = 10 + 3 * noise(1000, seed)
    clean = learned(values, step=3600).forecast(24, (0.1, 0.5, 0.9))
    values[place] = 4_294_967_295
    ahead = learned(values, step=3600).forecast(24, (0.1, 0.5, 0.9))
    assert ahead.mean == pytest.approx(clean.mean, abs=0.5)
    assert ahead.quantiles == pytest.approx(clean.quantiles, abs=0.7)


@pytest.mark.parametrize("place", [0, 5, 20])
def test_a_young_series_with_a_glitch_is_saved_whole(place):
    values = 10 + noise(60)
    values[place] = values[45] = 1e9
    whole, young = learned(values), learned(values[:25])
    restored = type(young).from_bytes(young.to_bytes())
    restored.observe_many(values[25:])
    assert restored.to_bytes() == whole.to_bytes()


@on_five_seeds
def test_a_huge_job_of_one_step_is_expected_after_three_runs(seed):
    truth = 10 + 1e4 * (np.arange(4 * 288) % 288 == 100)
    ahead = learned(truth[:-288] + noise(3 * 288, seed), step=300).forecast(288, (0.5,))
    assert ahead.quantiles[:, 0] == pytest.approx(truth[-288:], rel=0.3)


@on_five_seeds
def test_an_s_curve_levels_off_at_its_bound(seed):
    truth = 100 / (1 + np.exp((80 - np.arange(150)) / 11.9))
    ahead = learned(truth[:110] + 0.4 * noise(110, seed), step=WEEK, upper=100).forecast(40)
    assert ahead.mean == pytest.approx(truth[110:], abs=3)


@on_five_seeds
def test_compound_growth_goes_on(seed):
    truth = 100 * 1.06 ** np.arange(60)
    ahead = learned(truth[:48] * (1 + 0.01 * noise(48, seed)), step=MONTH).forecast(12, (0.1, 0.9))
    assert ahead.mean[-1] == pytest.approx(truth[-1], rel=0.08)
    assert ahead.quantiles[-1, 0] < truth[-1] < ahead.quantiles[-1, 1]


@on_five_seeds
def test_a_running_total_does_not_fall_until_it_has(seed):
    totals = np.random.default_rng(seed).poisson(3, 300).cumsum()
    forecaster = learned(totals, step=DAY)
    assert forecaster.forecast(60, (1e-6,)).quantiles.min() >= totals[-1]
    assert forecaster.sample(60, 500, 0).min() >= totals[-1]
    assert forecaster.forecast(60).mean[-1] == pytest.approx(totals[-1] + 180, abs=35)
    forecaster.observe(totals[-1] - 5)
    assert forecaster.forecast(1, (1e-6,)).quantiles.min() < totals[-1] - 5


@on_five_seeds
def test_a_dead_item_stays_dead(seed):
    sales = np.append(np.random.default_rng(seed).poisson(20, 200), np.zeros(240))
    assert np.quantile(learned(sales, step=DAY).sample(14, 20_000, seed).sum(axis=1), 0.95) <= 1


@pytest.mark.parametrize("values", [[70], [70, 70], [70, 71]])
def test_the_first_values_have_a_wide_band(values):
    low, middle, high = learned(values).forecast().quantiles[0]
    assert low < 56 < 69 < middle < 72 < 84 < high


@on_five_seeds
@pytest.mark.parametrize("hours", [1, 2, 4])
def test_the_band_allows_for_a_first_climb_to_end(hours, seed):
    climb = 98 * np.sin(np.pi * np.arange(60 * hours) / 660)
    values = 2 + np.append(np.zeros(2 * 1440 + 420), climb)
    ahead = learned(values + 0.3 * noise(len(values), seed), step=60).forecast(720, (0.025, 0.1, 0.9))
    far, near, upper = ahead.quantiles[-1]
    assert far < 2.5 < upper
    assert near < 2 + 0.15 * climb[-1]


@on_five_seeds
@pytest.mark.parametrize("period", [190, 220])
def test_zeros_stay_zeros_when_a_young_series_is_learned_again(period, seed):
    """Its season is found after the first zeros have left the window of exact values."""
    values = (58.3 + 80 * np.sin(2 * np.pi * np.arange(900) / period) + 5 * noise(900, seed)).clip(0)
    assert learned(values).forecast(period, (0.01,)).quantiles.min() == 0
