from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tests.samples import START, micros, noise
from tests.states import forecast_of

from maxcast import Forecaster
from maxcast._base.errors import BadInput
from maxcast._base.units import HOUR, MINUTE, SECOND
from maxcast._data.points import Points
from maxcast._engine.context import ForecastContext
from maxcast._engine.recorder import Recorder
from maxcast._engine.request import ForecastRequest
from maxcast._engine.saved import dump_state, load_state
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import ZEROS_PER_GAP, SeriesState
from maxcast._time import zones
from maxcast._time.step import Step
from maxcast_service.render.forecast import forecast_document, heading

T = START * SECOND


def learned_state(times, values=None, learner=None, **settings):
    times = np.array(
        [micros(str(time)) if isinstance(time, str | date) else time for time in times], np.int64
    )
    points = Points(times, noise(len(times)) if values is None else np.array(values, float))
    state = SeriesState.of(points, DEFAULTS.changed(settings).for_learning())
    state.learn(points, learner)
    return state


def steps(times, values=None, **settings):
    recorder = Recorder()
    return recorder.steps(learned_state(times, values, recorder, **settings))


def context(*given, **settings):
    return ForecastContext.of("x", learned_state(*given, **settings), "auto")


def forecast(seen, horizon, level=0.8):
    request = ForecastRequest(str(horizon), level)
    return forecast_document(seen, request, seen.step_by_step(request))


def timestamps(seen, horizon):
    return [row["timestamp"] for row in forecast(seen, horizon)["forecast"]]


def month_starts(count, every=1, year=2022):
    return [date(year + month // 12, month % 12 + 1, 1) for month in range(0, count * every, every)]


def weekdays(first, count):
    return [day for offset in range(count) if (day := first + timedelta(offset)).weekday() < 5]


ROME = ZoneInfo("Europe/Rome")
CALENDARS = {
    "five minutes, off the clock": (
        [T + (2 + 5 * i) * MINUTE for i in range(50)],
        "PT5M",
        "2026-01-01T04:12",
        "2026-01-01T04:17",
    ),
    "seven seconds": (
        [T + 7 * i * SECOND for i in range(10)],
        "PT7S",
        "2026-01-01T00:01:10",
        "2026-01-01T00:01:17",
    ),
    "quarter seconds": (
        [T + i * SECOND // 4 for i in range(9)],
        "PT0.25S",
        "2026-01-01T00:00:02.25",
        "2026-01-01T00:00:02.5",
    ),
    "month starts": (month_starts(24), "P1M", "2024-01-01", "2024-02-01"),
    "two month starts": (month_starts(2), "P1M", "2022-03-01", "2022-04-01"),
    "month ends": (
        [day - timedelta(1) for day in month_starts(25)[1:]],
        "P1M",
        "2024-01-31",
        "2024-02-29",
        "2024-03-31",
    ),
    "the 30th": (
        [day.replace(day=28 if day.month == 2 else 30) for day in month_starts(13)],
        "P1M",
        "2023-02-28",
        "2023-03-30",
    ),
    "mid-month at noon": ([f"{day:%Y-%m}-15T12:00" for day in month_starts(40)], "P1M", "2025-05-15T12:00"),
    "quarter ends": ([day - timedelta(1) for day in month_starts(9, 3)], "P3M", "2024-03-31", "2024-06-30"),
    "years": (month_starts(50, 12, 1950), "P1Y", "2000-01-01", "2001-01-01"),
    "weeks": ([date(2026, 1, 3) + timedelta(7 * i) for i in range(9)], "P7D", "2026-03-07", "2026-03-14"),
    "four weeks": ([date(2026, 1, 3) + timedelta(28 * i) for i in range(9)], "P28D", "2026-09-12"),
    "business days": (weekdays(date(2026, 1, 5), 60), "P1B", "2026-03-06", "2026-03-09"),
    "business days with a holiday": (np.delete(weekdays(date(2026, 1, 5), 19), 5), "P1B", "2026-01-26"),
    "business days east of Greenwich": (
        [f"{day}T00:00+01:00" for day in weekdays(date(2026, 1, 5), 54)],
        "P1B",
        "2026-03-01T23:00",
    ),
    "a few days of many": (
        [
            date(2026, 1, 1) + timedelta(int(day))
            for day in np.random.default_rng(0).geometric(0.1, 200).cumsum()
        ],
        "P1D",
    ),
    "a stamped batch": (
        [*(T + 300 * i * SECOND for i in range(20)), *range(T + 6000 * SECOND, T + 6000 * SECOND + 300)],
        "PT5M",
        "2026-01-01T01:45",
    ),
    "days from Monday to Friday": (weekdays(date(2026, 1, 5), 5), "P1D", "2026-01-10"),
}


@pytest.mark.parametrize("calendar", CALENDARS)
def test_the_forecast_continues_the_calendar(calendar):
    times, step, *expected = CALENDARS[calendar]
    seen = context(times)
    assert heading(seen)["step"] == step
    assert list(map(micros, timestamps(seen, 3)[: len(expected)])) == list(map(micros, expected))


def test_local_days_keep_midnight_across_a_clock_change():
    days = [datetime(2026, 3, day, tzinfo=ROME) for day in range(1, 29)]
    assert timestamps(context(days, timezone="Europe/Rome"), 2) == [
        "2026-03-28T23:00:00Z",
        "2026-03-29T22:00:00Z",
    ]


@pytest.mark.parametrize("zone", ["UTC", "Europe/Rome"])
def test_a_year_of_local_days_has_no_gap_or_overlap(zone):
    days = [datetime(2025, 1, 1, tzinfo=ROME) + timedelta(day) for day in range(365)]
    assert_array_equal(steps(days, timezone=zone), noise(365))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("step", "name", "jitter"),
    [
        (15, "PT15S", 0.01),
        (60, "PT1M", 0.05),
        (300, "PT5M", 0.2),
        (270, "PT4M30S", 0.001),
        (45, "PT45S", 0.05),
    ],
)
def test_jitter_neither_merges_steps_nor_splits_them(seed, step, name, jitter):
    offsets = np.random.default_rng(seed).uniform(-jitter, jitter, 300)
    times = (T + (np.arange(300) + offsets) * step * SECOND).astype(np.int64)
    assert_array_equal(steps(times), noise(300))
    assert heading(context(times))["step"] == name
    assert micros(timestamps(context(times), 1)[0]) == T + 300 * step * SECOND


def test_a_loop_that_sleeps_and_drifts_loses_no_step():
    assert_array_equal(steps(T + np.arange(500) * 1_013_000), noise(500))


def test_the_step_is_found_when_most_points_are_missing():
    minutes = np.flatnonzero(np.random.default_rng(1).random(2000) < 0.4)
    recorded = steps(T + minutes * MINUTE)
    assert_array_equal(np.flatnonzero(~np.isnan(recorded)), minutes - minutes[0])


def test_a_new_scrape_interval_changes_the_step_but_a_burst_does_not():
    def step_after(count):
        return heading(context(T + np.cumsum([60] * 1000 + [15] * count) * SECOND))["step"]

    assert (step_after(100), step_after(400)) == ("PT1M", "PT15S")


@pytest.mark.parametrize(
    ("aggregate", "expected"),
    [("mean", [3, 5]), ("sum", [9, 10]), ("last", [2, 4]), ("min", [1, 4]), ("max", [6, 6])],
)
def test_points_within_a_step_are_combined(aggregate, expected):
    times = T + np.array([0, 20, 59, 60, 119]) * SECOND
    assert steps(times, [1, 6, 2, 6, 4], step="1m", aggregate=aggregate).tolist() == expected


def test_set_days_start_at_local_midnight():
    hours = [datetime(2026, 3, 27, 23, tzinfo=UTC) + timedelta(hours=hour) for hour in range(71)]
    assert steps(hours, [1] * 71, step="1d", aggregate="sum", timezone="Europe/Rome").tolist() == [24, 23, 24]


def test_set_hours_start_on_the_local_clock():
    seen = context(T + np.arange(20) * 5 * MINUTE, step="1h", timezone="Asia/Kolkata")
    assert timestamps(seen, 1) == ["2026-01-01T02:30:00Z"]


def test_a_step_without_a_point_is_missing_or_zero():
    times = T + np.array([0, 1, 2, 5]) * MINUTE
    assert_array_equal(steps(times, [1, 2, 3, 4]), [1, 2, 3, np.nan, np.nan, 4])
    assert_array_equal(steps(times, [1, 2, 3, 4], fill="zero"), [1, 2, 3, 0, 0, 4])


@pytest.mark.parametrize(("fill", "zeros"), [("missing", 0), ("zero", ZEROS_PER_GAP)])
def test_a_gap_of_ten_years_is_skipped_rather_than_walked(fill, zeros):
    gap = 10 * 365 * 86400
    twin = Forecaster(step=1)
    twin.observe_many(noise(80)[:40])
    twin.skip(gap - zeros)
    twin.observe_many([*[0] * zeros, *noise(80)[40:]])
    state = learned_state(T + np.r_[0:40, gap + 40 : gap + 80] * SECOND, fill=fill)
    assert_array_equal(forecast_of(state, 3).quantiles, twin.forecast(3).quantiles)


def test_a_gap_is_not_zeros_and_the_peak_keeps_its_hour():
    hours = np.setdiff1d(np.arange(21 * 24), np.arange(19 * 24 + 3, 19 * 24 + 10))
    rows = forecast(context(T + hours * HOUR, 50 + 10 * np.sin(2 * np.pi * hours / 24)), 24, 0.9)["forecast"]
    assert max(rows, key=lambda row: row["mean"])["timestamp"] == "2026-01-22T06:00:00Z"
    assert min(row["mean"] for row in rows) > 38


@pytest.mark.parametrize("days_after_change", [-1, 2])
def test_seasons_follow_local_time(days_after_change):
    end = micros("2026-03-29T00:00") + days_after_change * 24 * HOUR
    times = end - HOUR * np.arange(40 * 24)[::-1]
    local_hours = np.array([datetime.fromtimestamp(time / SECOND, ROME).hour for time in times])
    seen = context(times, 10.0 + 50 * (local_hours == 9) + noise(len(times)) / 10, timezone="Europe/Rome")
    peak = max(forecast(seen, 48)["forecast"][24:], key=lambda row: row["mean"])
    assert datetime.fromisoformat(peak["timestamp"]).astimezone(ROME).hour == 9


def test_a_counter_is_a_rate_through_its_reset():
    totals = [500_000 + 12 * i for i in range(100)] + [12, 24, 36]
    times = T + np.arange(103) * MINUTE
    assert_allclose(steps(times, totals, counter=True), [np.nan] + [0.2] * 102)
    assert_allclose(steps(times[:9], totals[:9], counter=True, step="3m"), [0.2] * 3)


@given(
    st.lists(st.integers(1, 400), min_size=1, max_size=120),
    st.integers(0, 120),
    st.sampled_from([{}, {"counter": True}, {"step": "1m", "fill": "zero"}]),
)
def test_a_saved_state_goes_on_as_if_never_saved(gaps, cut, settings):
    points = Points(T + np.cumsum(gaps) * SECOND, noise(len(gaps)))
    whole = learned_state(*points, **settings)
    first = SeriesState(whole.settings, whole.grid)
    first.learn(points.part(slice(cut)))
    resumed, _ = load_state(dump_state(first))
    resumed.learn(points.part(slice(cut, None)))
    assert dump_state(resumed) == dump_state(whole)


@given(
    st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1)),
    st.sampled_from(["Europe/Rome", "America/Sao_Paulo", "Australia/Lord_Howe"]),
)
def test_zones_agree_with_the_standard_library(start, zone):
    moments = [start + timedelta(minutes=1013 * i) for i in range(300)]
    first, _ = zones.readings(np.array([micros(str(moment)) for moment in moments]), zone)
    assert first.tolist() == [
        micros(str(moment.replace(tzinfo=ZoneInfo(zone), fold=0))) for moment in moments
    ]


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("90s", "PT1M30S"),
        ("1h30m", "PT1H30M"),
        ("300", "PT5M"),
        ("PT5M", "PT5M"),
        ("P1M", "P1M"),
        ("1q", "P3M"),
        ("24h", "P1D"),
        ("2 weeks", "P14D"),
        ("B", "P1B"),
        ("P1DT1H", "PT25H"),
    ],
)
def test_durations(written, canonical):
    assert str(Step.parse(written, "step")) == canonical
    assert Step.parse(canonical, "step") == Step.parse(written, "step")


@pytest.mark.parametrize("written", ["", "0s", "-5m", "5 parsecs", "1M", "1mo2d", "999y", "P"])
def test_what_is_not_a_duration(written):
    with pytest.raises(BadInput, match="step"):
        Step.parse(written, "step")
