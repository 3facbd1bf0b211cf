"""An hour, a day, a week and a year ahead, and far into the tails."""

import numpy as np
import pytest
from tests.core.models.auto.series import learned, noise

from maxcast import Forecaster

MINUTES, MONTH = 1440, 31_556_952 / 12
on_five_seeds = pytest.mark.parametrize("seed", range(5))


def median(forecaster, horizon):
    return forecaster.forecast(horizon, (0.5,)).quantiles[:, 0]


def surprises(values, start, chosen=None):
    forecaster, found, seen = Forecaster(step=60), [], 0
    for at in range(start, len(values)) if chosen is None else chosen:
        forecaster.observe_many(values[seen:at])
        found.append(forecaster.surprise(values[at]))
        seen = at
    return np.array(found)


def runaway(step, days, hours):
    """Free space that was near 100 for days, and has halved in these hours."""
    used = np.full(days * 86400 // step, 1e-5)
    steps = hours * 3600 // step
    used[-steps:] += 50 / steps * np.random.default_rng(0).uniform(0.7, 1.3, steps)
    return 100 - used.cumsum() + 0.05 * noise(len(used)), steps


@pytest.mark.parametrize("hours", [3, 24])
@pytest.mark.parametrize(("step", "days"), [(15, 7), (300, 28)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_disk_that_has_begun_to_fill_fast_goes_on(step, days, hours, sign):
    values, steps = runaway(step, days, hours)
    ahead = learned(100 + sign * values, step=step).forecast(steps // 2, (0.05, 0.5, 0.95))
    low, middle, high = sorted(sign * (ahead.quantiles[-1] - 100))
    assert middle == pytest.approx(25, abs=4)
    assert low < 24
    assert high > 40  # It may stop, or be cleaned.
    assert (np.diff(ahead.quantiles) >= 0).all()


def test_a_ramp_that_has_stopped_or_that_comes_each_night_does_not_go_on():
    values, steps = runaway(60, 14, 3)
    assert median(learned(np.append(values, values[-1] + 0.05 * noise(40)), step=60), steps).min() > 40
    nightly = np.tile(values[-MINUTES:], 10) + 0.05 * noise(10 * MINUTES, 1)
    assert median(learned(nightly, step=60), steps)[-1] == pytest.approx(100, abs=5)


def test_a_short_ramp_of_weeks_ago_is_a_precedent():
    values = 10 + 0.1 * noise(60_000)
    for end in (9000, 27_000, 40_000, 60_000):
        values[end - 30 : end] += np.linspace(0, 80, 30)
    assert median(learned(values, step=60), 90)[-1] < 30


@pytest.mark.parametrize("days_ago", [2, 4, 5, 6])
def test_one_clean_up_is_no_season_and_leaves_the_slope(days_ago):
    days = np.arange(-7 * 5760, 0) / 5760
    forecaster = learned(64 + 2 * days + 20 * (days < -days_ago) + 0.05 * noise(len(days)), step=15)
    assert forecaster.seasons == ()
    assert median(forecaster, 5760)[-1] == pytest.approx(66, abs=0.5)


@pytest.mark.parametrize("days_ago", [20, 26, 31])
def test_a_clean_up_leaves_the_slope_when_a_season_is_found_after_it(days_ago):
    days = np.arange(-40 * 288, 0) / 288
    values = 64 + days / 2 + np.sin(2 * np.pi * days) + 20 * (days < -days_ago) + 0.05 * noise(len(days))
    assert median(learned(values, step=300), 2880)[-1] == pytest.approx(69, abs=1.5)


@on_five_seeds
def test_a_filling_disk_keeps_to_its_line(seed):
    day = 5760
    line = 40 + 2 * np.arange(11 * day + 1) / day
    values, forecaster, seen, held = line + 0.05 * noise(len(line), seed), Forecaster(step=15), 0, []
    for origin in np.linspace(3 * day, 10 * day, 12).astype(int):
        forecaster.observe_many(values[seen:origin])
        seen, ahead = origin, slice(origin, origin + day)
        low, middle, high = forecaster.forecast(day).quantiles.T
        assert middle == pytest.approx(line[ahead], abs=0.2)
        inside = (low <= values[ahead]) & (values[ahead] <= high)
        held.append([inside[day // 4 - 100 : day // 4].mean(), inside[-100:].mean()])
    assert (np.mean(held, axis=0) >= 0.7).all()


@on_five_seeds
@pytest.mark.parametrize("days", [3, 6, 10])
def test_a_filling_disk_crosses_when_its_line_does(days, seed):
    values = 80 + 2 * np.arange(1 - 288 * days, 1) / 288 + 0.05 * noise(288 * days, seed)
    by_day = learned(values, step=300).probability(288 * 12, above=100).by[287::288]
    assert by_day[7 - 1] < 0.1
    assert by_day[9 - 1] < 0.5 < by_day[11 - 1]


@on_five_seeds
@pytest.mark.parametrize("shape", ["half a sine", "a bell"])
@pytest.mark.parametrize("weeks", [4, 5])
def test_saturday_is_like_other_saturdays(weeks, shape, seed):
    known = (7 * weeks + 5) * MINUTES
    days, phase = np.divmod(np.arange(known + 3 * MINUTES) / MINUTES, 1)
    hump = np.maximum(-np.cos(2 * np.pi * phase), 0) if shape == "half a sine" else np.sin(np.pi * phase) ** 2
    truth = 20 + hump * np.where(days % 7 < 5, 60, 5)
    ahead = learned(truth[:known] + noise(known, seed), step=60).forecast(3 * MINUTES).mean
    saturday, sunday, monday = np.abs(ahead - truth[known:]).reshape(3, -1).mean(axis=1)
    assert max(saturday, sunday, monday) < 2


@on_five_seeds
def test_a_nightly_job_is_expected_to_the_minute(seed):
    values, job = 10 + noise(15 * MINUTES, seed), slice(360, 363)
    values.reshape(15, -1)[:, job] = 80
    tomorrow = median(learned(values[:-MINUTES], step=60), MINUTES)
    assert (tomorrow[job] > 60).all()
    assert np.delete(tomorrow, job) == pytest.approx(10, abs=3)
    assert (surprises(values, None, 14 * MINUTES + np.arange(360, 363)) > 0.01).all()


@on_five_seeds
def test_a_slump_is_not_taken_for_a_season(seed):
    normal = 100 * (1 + 0.3 * np.sin(2 * np.pi * np.arange(72) / 12 + seed))
    values = normal[:60] * (1 + 0.02 * noise(60, seed))
    values[51:55] /= 5
    assert median(learned(values, step=MONTH), 12)[3:7] == pytest.approx(normal[63:67], rel=0.1)


@on_five_seeds
def test_a_season_grows_with_the_level(seed):
    truth = 100 * 1.02 ** np.arange(48) * np.tile([1] * 10 + [1.6, 2.2], 4)
    ahead = median(learned(truth[:36] * (1 + 0.03 * noise(36, seed)), step=MONTH), 12)
    assert np.abs(ahead / truth[36:] - 1).mean() < 0.06


@on_five_seeds
@pytest.mark.parametrize("jitter", [0, 1])
def test_a_rare_but_known_step_is_no_great_surprise(jitter, seed):
    steps = np.random.default_rng(seed).random(60_000) < 1 / 300
    values = 4096.0 * steps.cumsum() + jitter * noise(60_000, seed)
    assert surprises(values, None, np.flatnonzero(steps)[5:]).min() > 1e-4


@on_five_seeds
def test_heavy_tails_raise_few_false_alarms(seed):
    found = surprises(np.random.default_rng(seed).standard_t(3, 60_000), 10)
    assert 0.0002 < (found < 0.001).mean() <= 0.002
    assert (found < 0.0001).mean() <= 0.0002


def test_light_tails_stay_light():
    assert learned(noise(20_000)).surprise(8) < 1e-5


@pytest.mark.parametrize("step", [15, 300, 3600, 86_400])
def test_telling_it_the_step_does_not_bend_a_line(step):
    line = 0.01 * np.arange(3500)
    assert median(learned(line[:3000] + noise(3000), step=step), 500) == pytest.approx(line[3000:], abs=0.6)
