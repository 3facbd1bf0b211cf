"""Inputs that break other forecasters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.core.models.auto.series import band, daily_and_weekly, learned, noise

from maxcast import Forecaster, MaxcastError

LEVELS = (1e-6, 0.005, 0.1, 0.5, 0.9, 0.995, 1 - 1e-6)


@pytest.mark.parametrize("constant", [42.5, 0.0, -3.0])
def test_a_constant_is_forecast_until_the_values_move(constant):
    forecaster = learned([constant] * 200)
    ahead = forecaster.forecast(500, LEVELS)
    assert (ahead.mean == constant).all()
    assert (ahead.quantiles == constant).all()
    assert (forecaster.sample(5, 10, 0) == constant).all()
    assert (forecaster.surprise(constant), forecaster.surprise(constant + 1)) == (1, 0)

    forecaster.observe_many(constant + 20 + noise(100))
    assert forecaster.forecast(12).quantiles[:, 1] == pytest.approx(constant + 20, abs=1)
    assert 2.3 < band(forecaster) < 5


@pytest.mark.parametrize("bad", [np.inf, float("1e999"), "abc", True])
def test_what_is_not_a_number_changes_nothing(bad):
    forecaster, twin = learned(noise(50)), learned(noise(50))
    with pytest.raises(MaxcastError):
        forecaster.observe_many([1.0, bad, 2.0])
    assert forecaster.to_bytes() == twin.to_bytes()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("offset", "scale"), [(1e12, 1), (0, 1e-12), (0, 1e100), (0, 1e149), (0, 1e-100)])
def test_offset_and_scale_do_not_matter(offset, scale, seed):
    values, levels = noise(300, seed), (0.05, 0.1, 0.5, 0.9, 0.95)
    plain, moved = learned(values).forecast(12, levels), learned(offset + scale * values).forecast(12, levels)
    assert (moved.quantiles - offset) / scale == pytest.approx(plain.quantiles, abs=0.05)
    assert (moved.mean - offset) / scale == pytest.approx(plain.mean, abs=0.05)


@pytest.mark.parametrize("settings", [{"lower": 0}, {}])
def test_a_falling_series_stops_at_zero(settings):
    forecaster = learned(range(60, 0, -2), **settings)
    ahead = forecaster.forecast(50, LEVELS)
    assert min(ahead.mean.min(), ahead.quantiles.min(), forecaster.sample(50, 200, 0).min()) == 0
    assert not forecaster.probability(50, below=0).by.any()


def test_a_lower_bound_lets_a_series_turn_negative():
    ahead = learned(range(60, 0, -2), lower=-10).forecast(50)
    assert ahead.quantiles[[2, 49], 1].tolist() == [-4, -10]


def test_an_upper_bound_holds():
    forecaster = learned(np.minimum(np.linspace(50, 101, 200) + noise(200), 100), upper=100)
    assert forecaster.forecast(50, LEVELS).quantiles.max() == forecaster.sample(50, 200, 0).max() == 100
    assert not forecaster.probability(50, above=100).by.any()


@pytest.mark.parametrize("seed", range(10))
def test_mostly_zero(seed):
    ahead = learned(3.0 * (np.random.default_rng(seed).random(400) < 0.15)).forecast(12, (0.05, 0.5, 0.95))
    assert (ahead.quantiles == ahead.quantiles.round()).all()
    assert (ahead.quantiles[:, :2] == 0).all()
    assert 2 <= ahead.quantiles[0, 2] <= 4
    assert ((ahead.quantiles[:, 2] >= 2) & (ahead.quantiles[:, 2] <= 5)).all()
    assert ((ahead.mean >= 0.2) & (ahead.mean <= 0.8)).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("length", [1, 3, 10])
def test_a_spike_surprises_and_is_forgotten(length, seed):
    forecaster = learned(100 + noise(300, seed))
    before = band(forecaster)
    assert forecaster.surprise(1e7) < 0.001
    forecaster.observe_many([1e7] * length)
    forecaster.observe_many(100 + noise(100, seed + 10))
    ahead = forecaster.forecast(24)
    assert ahead.quantiles[:, 1] == pytest.approx(100, abs=1)
    assert ahead.mean[: 24 if length == 1 else 1] == pytest.approx(100, abs=1)
    assert band(forecaster) < 2 * before


@pytest.mark.parametrize("length", [1, 3, 10])
def test_a_spike_does_not_come_back_with_the_season(length):
    truth = daily_and_weekly(1400, 24)
    values = truth + noise(1400)
    values[1000 : 1000 + length] = 1e7
    ahead = learned(values[:1100]).forecast(300)
    assert np.abs(ahead.quantiles[:, 1] - truth[1100:]).max() < 8


@pytest.mark.parametrize("shift", [8, 50, -1e4])
def test_a_lasting_shift_is_followed(shift):
    forecaster = learned(np.append(noise(1000), shift + noise(40, 1)))
    assert forecaster.forecast(24).quantiles[:, 1] == pytest.approx(shift, abs=1.5)
    low, high = forecaster.forecast(1, (0.1, 0.9)).quantiles[0]  # Further out, it allows for a return.
    assert high - low < 7


def test_seasons_outlive_a_stuck_sensor():
    truth = daily_and_weekly(1700, 24)
    values = truth + noise(1700)
    values[1000:1500] = values[999]
    forecaster = learned(values[:1500])
    assert forecaster.forecast(3).quantiles[:, 1] == pytest.approx(values[999], abs=0.5)
    forecaster.observe_many(values[1500:1550])
    assert np.abs(forecaster.forecast(48).mean - truth[1550:1598]).mean() < 2


def test_very_short_series_warm_up():
    forecaster = Forecaster()
    with pytest.raises(MaxcastError):
        forecaster.forecast()
    for value in (5, 6):
        forecaster.observe(value)
        ahead = forecaster.forecast(3)
        assert (ahead.status, forecaster.surprise(7)) == ("warming_up", None)
        assert ((ahead.mean >= 4) & (ahead.mean <= 9)).all()


@pytest.mark.parametrize("step", [None, 3600])
def test_a_gap_keeps_the_peak_at_its_hour(step):
    truth = 50 + 10 * np.sin(2 * np.pi * np.arange(22 * 24) / 24)
    values = truth[: 21 * 24].copy()
    values[19 * 24 + 3 : 19 * 24 + 10] = np.nan
    assert learned(values, step=step).forecast(24).mean == pytest.approx(truth[-24:], abs=0.2)


def test_the_longest_gaps_keep_the_phase():
    forecaster = learned(10 * np.sin(2 * np.pi * np.arange(960) / 24) + 0.1 * noise(960))
    for _ in range(3):
        forecaster.skip(10**18 // 24 * 24)
        forecaster.observe_many(10 * np.sin(2 * np.pi * np.arange(48) / 24))
    assert forecaster.forecast(24).mean.argmax() == 6


wild = st.floats(-1e150, 1e150) | st.sampled_from([0.0, 1.0, np.nan, 1e150, -1e150, 5e-324])
stretches = st.lists(
    st.tuples(st.lists(wild, min_size=1, max_size=7), st.integers(1, 60)), min_size=1, max_size=6
)


@settings(max_examples=150)
@pytest.mark.filterwarnings("error")
@given(stretches, st.sampled_from([{}, {"period": (2, 7.5)}, {"step": 86400}, {"lower": -1, "upper": 2}]))
def test_nothing_makes_quantiles_cross_or_overflow(stretches, settings):
    forecaster = learned([0.5], **settings)
    for pattern, repeats in stretches:
        forecaster.observe_many(pattern * repeats)
        ahead = forecaster.forecast(40, LEVELS)
        assert np.isfinite(ahead.quantiles).all()
        assert np.isfinite(ahead.mean).all()
        assert (np.diff(ahead.quantiles) >= 0).all()
        assert np.isfinite(forecaster.sample(5, 3, 0)).all()
        assert 0 <= (forecaster.surprise(pattern[0]) or 0) <= 1


def test_a_nearly_noiseless_cycle_does_not_explode():
    values = np.tile([0.0, 1, 5, 2, 0.5], 400) + 1e-9 * noise(2000)
    values[1990] += 1
    quantiles = learned(values).forecast(10_000, (0.1, 0.5, 0.9)).quantiles
    assert np.abs(quantiles).max() < 20
