"""The detector: what it finds, what it leaves alone, and that it follows from the points alone."""

import numpy as np
import pytest
from benchmarks.oncall import NOISES, anomalies_in_noise
from benchmarks.scoring.anomalies import report
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.samples import START, noise

from maxcast import Forecaster, MaxcastError
from maxcast._base.units import DAY, HOUR, MINUTE, SECOND
from maxcast._data.points import Points
from maxcast._engine.anomalies import Anomalies
from maxcast._engine.data_warnings import warnings_about
from maxcast._engine.saved import dump_state, load_state
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState

STEP, AT, LENGTH = 5 * MINUTE, 3000, 4500
STEPS = np.arange(LENGTH)
TIMES = START * SECOND + STEP * STEPS
SEASON = 10 * np.sin(2 * np.pi * STEPS / 288)


def during(length):
    return (STEPS >= AT) & (AT + length > STEPS)


# The change to a seasonal series with noise `e`; its kind; how late its start may be put; and its length
INCIDENTS = {
    "spike": (lambda e: e + 12 * during(1), "spike", 0, 1),
    "dip": (lambda e: e - 12 * during(3), "spike", 0, 3),
    "outage": (lambda e: e - 30 * during(40), "shift", 0, 40),
    "long outage": (lambda e: e + 15 * during(700), "shift", 0, 700),
    "shift": (lambda e: e + 6 * during(LENGTH), "shift", 3, None),
    "drift": (lambda e: e + 0.03 * (STEPS - AT) * during(LENGTH), "drift", 120, None),
    "noisier": (lambda e: e + 4 * e * during(200), "noisier", 15, 200),
    "calmer": (lambda e: e - 0.95 * e * during(LENGTH), "calmer", 200, None),
    "no season": (lambda e: e - SEASON * during(288), "season", 60, None),
    "flat": (lambda e: np.where(during(100), (e + SEASON)[AT - 1] - SEASON, e).round(6), "flat", 10, 100),
    "silence": (lambda e: np.where(during(50), np.nan, e), "silence", 0, 50),
}


def learned_state(values, times=TIMES, **settings):
    points = Points(times[: len(values)], np.array(values, float))
    state = SeriesState.of(points, DEFAULTS.changed(settings).for_learning())
    state.learn(points)
    return state


def found(values, **options):
    return Anomalies.of(learned_state(values, **options)).episodes


def scores(values):
    forecaster, judged = Forecaster(), []
    for value in values:
        judged.append(forecaster.anomaly(value) or 0.0)
        forecaster.observe(value)
    return np.array(judged)


@pytest.mark.parametrize("name", INCIDENTS)
@pytest.mark.parametrize("seed", range(3))
def test_one_incident_is_one_anomaly_of_its_kind(name, seed):
    change, kind, lateness, length = INCIDENTS[name]
    (anomaly,) = found((50 + SEASON + change(noise(LENGTH, seed))).round(3))
    assert anomaly.kind == kind
    assert (-lateness if kind == "drift" else -1) <= (anomaly.start - TIMES[AT]) / STEP <= lateness
    assert 0.5 <= anomaly.score < 1
    if length:
        leeway = 0.3 if kind == "noisier" else 0.05  # Noise has no sharp end.
        assert (anomaly.end - TIMES[AT]) / STEP + 1 == pytest.approx(length, rel=leeway)
        assert not anomaly.is_ongoing


def test_an_anomaly_has_its_size_in_figures_and_in_words():
    values = 50 + noise(1000)
    values[-1] = 150
    (anomaly,) = found(values)
    assert (anomaly.start, anomaly.end, anomaly.value, anomaly.is_ongoing) == (
        TIMES[999],
        TIMES[999],
        150,
        True,
    )
    assert anomaly.expected == pytest.approx(50, abs=1)
    assert anomaly.reason == "Spiked to 3.0 times what was expected."
    assert anomaly.score == pytest.approx(scores(values)[-1], abs=0.01)


def test_a_constant_is_no_anomaly_until_it_drops():
    assert not found(np.ones(LENGTH))
    assert not found(0.1 * STEPS)
    (anomaly,) = found([1] * 1000 + [0] * 20)
    assert (anomaly.start, anomaly.end, anomaly.value, anomaly.expected) == (TIMES[1000], TIMES[1019], 0, 1)


def test_what_a_series_has_often_done_is_no_anomaly():
    values, spikes = 50 + noise(9000), np.random.default_rng(1).integers(300, 500, 20).cumsum()
    values[spikes] += 20
    values[-1] += 200
    alarms = np.flatnonzero(scores(values) >= 0.5)
    assert alarms[0] == spikes[0]
    assert alarms[alarms > spikes[5]].tolist() == [len(values) - 1]


@pytest.mark.parametrize("glitch", [1e6, -(2.0**64), 3.4e38, 1e149])
@pytest.mark.parametrize("season", [0, 1])
def test_a_glitch_is_one_anomaly_and_hides_no_later_one(glitch, season):
    values = (50 + season * SEASON + noise(LENGTH) - 15 * during(40))[: AT + 500]
    values[AT - 300] = glitch
    assert sorted(each.start for each in found(values)) == [TIMES[AT - 300], TIMES[AT]]


@pytest.mark.parametrize("at", [1000, 2300, 4500])
def test_an_outage_does_not_come_back_as_a_weekly_season(at):
    values = 50 + np.resize(SEASON[:288], at + 4500) + noise(at + 4500)
    values[at : at + 40] -= 30
    episodes = found(values, times=TIMES[0] + STEP * np.arange(len(values)))
    assert [each.start for each in episodes] == [TIMES[0] + STEP * at]


@pytest.mark.parametrize("blips", [[322], [2743], [862, 1697, 3322], [892, 1810], [1220, 2910, 4231]])
def test_being_up_after_failed_scrapes_is_no_anomaly_and_hides_no_outage(blips):
    up, times = np.ones(6000), TIMES[0] + MINUTE * np.arange(6000)
    up[blips] = up[-120:] = 0
    episodes = found(up, times=times)
    assert {each.value for each in episodes} == {0}
    assert [each.start for each in episodes if each.is_ongoing] == [times[-120]]


@pytest.mark.parametrize("kind", ["requests", "free bytes"])
def test_live_points_after_a_sparser_backfill_are_no_anomaly_and_bring_no_warning(kind):
    steps = np.append(np.arange(0, 80_000, 20), np.arange(80_000, 81_500))
    totals = np.random.default_rng(0).poisson(30, 81_500).cumsum()
    values = (totals if kind == "requests" else 1e11 - 4096 * totals)[steps]
    options = {"times": TIMES[0] + 15 * SECOND * steps, "counter": kind == "requests"}
    assert not found(values, **options)
    assert not warnings_about(learned_state(values, **options), DEFAULTS, "http")
    values[-100:] += 1000 if kind == "requests" else 10**10
    assert [each.start for each in found(values, **options)] == [options["times"][-100]]


@pytest.mark.parametrize("size", [50, 5000, 1e6])
def test_a_spike_far_beyond_the_habitual_ones_is_raised_however_large(size):
    errors, rng = np.zeros(3800), np.random.default_rng(0)
    errors[np.arange(150, 3450, 300) + rng.integers(0, 75, 11)] = rng.integers(1, 4, 11)
    errors[3600] = size
    assert TIMES[3600] in [each.start for each in found(errors)]


@pytest.mark.parametrize("later", [[0], np.arange(600)], ids=["one extra point", "quicker from then on"])
def test_an_incident_is_raised_while_points_come_sooner_than_they_did(later):
    steps = np.union1d(5 * np.arange(3200), 15_001 + np.array(later))
    values = 50 + noise(len(steps)) + 30 * (steps > 15_000)
    (anomaly,) = found(values, times=TIMES[0] + MINUTE * steps, step="1m")
    assert anomaly.start == TIMES[0] + MINUTE * 15_001


def test_gaps_that_began_after_a_long_unbroken_run_still_bring_their_warning():
    days = np.arange(1460)
    days = days[(days < 365) | (days % 7 < 5)]
    (warning,) = warnings_about(
        learned_state(noise(len(days)), times=TIMES[0] + DAY * days), DEFAULTS, "http"
    )
    assert "have no point" in warning


def test_nightly_closing_stops_being_a_silence():
    times = TIMES[0] + HOUR * np.flatnonzero(np.arange(24 * 30) % 24 < 10)
    assert not found(50 + noise(len(times)), times=times)


@pytest.mark.parametrize("name", NOISES)
def test_noise_raises_under_one_anomaly_in_20_000_points(name):
    assert anomalies_in_noise(name, 100_000, range(100, 103)) < 300_000 / 20_000


def test_anomaly_waits_for_history_and_changes_nothing():
    forecaster = Forecaster()
    assert forecaster.anomaly(1.0) is None
    forecaster.observe_many(noise(500))
    saved = forecaster.to_bytes()
    assert forecaster.anomaly(0) < 0.5 < forecaster.anomaly(20) < forecaster.anomaly(1e150) < 1
    assert forecaster.anomaly(np.nan) is None
    assert forecaster.to_bytes() == saved
    with pytest.raises(MaxcastError, match="value"):
        forecaster.anomaly("high")
    with pytest.raises(MaxcastError, match="model='auto'"):
        Forecaster("gaussian").anomaly(1.0)


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e140, 0), (1, 1e9), (-1, 0)])
def test_the_unit_makes_no_difference(scale, offset):
    values = noise(600) + 15 * (np.arange(600) == 500)
    assert np.flatnonzero(scores(scale * values + offset) >= 0.5).tolist() == [500]


@settings(max_examples=15)
@given(st.lists(st.integers(1, 1499), max_size=6), st.integers(0, 99))
def test_batches_and_restarts_make_no_difference(cuts, seed):
    rng = np.random.default_rng(seed)
    values = noise(1500, seed) + 30 * np.isin(np.arange(1500), (400, 900, 1499)) * np.arange(1500) / 400
    # The points drift from their step and jitter, and there is an outage.
    times = TIMES[0] + (60.3 * np.arange(1500) * SECOND).astype(np.int64) + rng.integers(0, SECOND, 1500)
    times[700:] += 3 * HOUR
    whole = learned_state(values, times)
    parts = SeriesState(whole.settings, whole.grid)
    for first, last in zip([0, *sorted(cuts)], [*sorted(cuts), 1500], strict=True):
        parts.learn(Points(times[first:last], values[first:last]))
        parts, _ = load_state(dump_state(parts))
    assert repr(Anomalies.of(parts)) == repr(Anomalies.of(whole))
    starts = [each.start for each in Anomalies.of(whole).episodes]  # Noise may add one, by chance.
    for start in (times[400], times[699] + MINUTE, times[900], times[1499]):
        assert starts.count(pytest.approx(start, abs=MINUTE)) == 1


def test_a_series_is_silent_once_it_is_overdue_and_until_it_has_plainly_ended():
    anomalies, newest = Anomalies.of(learned_state(noise(200))), TIMES[199]
    assert anomalies.at(newest + 5 * STEP) == anomalies.at(newest + 8 * DAY) == ()
    (silence,) = anomalies.at(newest + HOUR)
    assert (silence.kind, silence.start, silence.end, silence.is_ongoing) == (
        "silence",
        TIMES[200],
        None,
        True,
    )


@pytest.fixture(scope="module")
def labelled(shared):
    return report(shared / "anomalies")


def test_labelled_series(labelled):
    best, as_shipped = labelled["microsoft"]
    assert best > 55
    assert as_shipped >= 50
    assert labelled["numenta"][1] > 64
