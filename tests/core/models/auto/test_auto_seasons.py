import numpy as np
import pytest
from tests.core.models.auto.series import daily_and_weekly, learned, noise

YEAR = 365.2425


def error(forecaster, truth):
    return np.abs(forecaster.forecast(len(truth)).mean - truth).mean()


@pytest.mark.parametrize(("period", "length", "step"), [(360, 5, 60), (14, 1, 86400), (30, 6, 86400)])
def test_a_job_that_has_run_three_or_four_times_has_its_period(period, length, step):
    time = np.arange(int(3.5 * period))
    assert learned(50.0 * ((time - 5) % period < length), step=step).seasons == (period,)


def test_two_blips_are_no_season():
    up = np.ones(2400)
    up[[862, 1697]] = 0
    assert learned(up, step=60).seasons == ()


@pytest.mark.parametrize("hinted", [True, False])
@pytest.mark.parametrize("step", [15, 60, 300, 900, 3600, 7200])
def test_days_and_weeks_are_found_together(step, hinted):
    day = 86_400 // step
    known = max(4 * 7 * day, 1500) // (7 * day) * 7 * day + 4 * day  # Saturday is a day ahead.
    truth = daily_and_weekly(known + min(3 * day, 10_000), day)
    forecaster = learned(truth[:known] + noise(known), step=step if hinted else None)
    assert forecaster.seasons == (day, 7 * day)
    assert error(forecaster, truth[known:]) < 1.6


@pytest.mark.parametrize("hinted", [True, False])
@pytest.mark.parametrize("days", [1, 7, YEAR / 12, YEAR / 4])
def test_years_are_found(days, hinted):
    known, year = int(max(5 * YEAR / days, 60)), YEAR / days
    time = np.arange(known + int(year))
    truth = 100 + 10 * np.sin(2 * np.pi * time / year + 1) + 5 * (time % 7 > 4) * (days == 1)
    forecaster = learned(truth[:known] + noise(known), step=days * 86_400 if hinted else None)
    assert forecaster.seasons == pytest.approx((7, year) if days == 1 else (year,))
    assert error(forecaster, truth[known:]) < 1.5


@pytest.mark.parametrize("period", [2, 3, 10, 37.3, 100, 500])
def test_any_period_is_found(period):
    truth = 10 * np.cos(2 * np.pi * np.arange(3100) / period)
    forecaster = learned(truth[:3000] + noise(3000))
    assert forecaster.seasons == pytest.approx((period,), rel=0.01)
    assert error(forecaster, truth[3000:]) < 1.5


@pytest.mark.parametrize("length", [100, 3000])
def test_noise_and_random_walks_have_no_seasons(length):
    series = [change(noise(length, seed)) for seed in range(20) for change in (np.array, np.cumsum)]
    assert sum(bool(learned(values, step=3600).seasons) for values in series) <= 2


def test_a_given_period_is_used_from_its_second_cycle():
    truth = np.tile(10 * noise(17, 1), 3)
    forecaster = learned(truth[:34] + 0.3 * noise(34), period=17)
    assert forecaster.seasons == (17,)
    assert error(forecaster, truth[34:]) < 1.5


def test_a_nightly_job_is_expected():
    truth = 100 + 50.0 * (np.arange(288 * 9) % 288 == 7)
    assert np.abs(learned(truth[:-288] + noise(288 * 8)).forecast(288).mean - truth[-288:]).max() < 8


def test_a_growing_season_on_a_trend():
    time = np.arange(132)
    truth = (100 + 2 * time) * (1 + 0.2 * np.sin(2 * np.pi * time / 12))
    assert error(learned(truth[:120] + 2 * noise(120)), truth[120:]) < 6


@pytest.mark.parametrize("step", [None, 3600])
def test_seasons_show_through_a_sparse_series(step):
    truth = daily_and_weekly(6048, 24)
    values = np.where(np.random.default_rng(1).random(6000) < 0.15, truth[:6000] + noise(6000), np.nan)
    assert error(learned(values, step=step), truth[6000:]) < 2


@pytest.mark.parametrize("hours", [1, -1])
def test_seasons_follow_a_clock_change(hours):
    truth = daily_and_weekly(900, 24)
    forecaster = learned(truth[:700] + 0.2 * noise(700), step=3600)
    forecaster.shift_clock(3600 * hours)
    forecaster.observe_many(truth[700 + hours : 703 + hours])
    assert error(forecaster, truth[703 + hours :][:24]) < 0.8


@pytest.mark.parametrize("period", [7, 60, 700])
@pytest.mark.parametrize("step", [0.001, 0.1, 1, 2, 3, 5, 10])
def test_steps_of_seconds_whose_blocks_are_longer_than_a_season(step, period):
    truth = 1.0 * (np.arange(100_020) % period)
    assert error(learned(truth[:100_000], step=step), truth[100_000:]) < 0.05 * period
