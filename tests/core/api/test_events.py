"""The setting `events`, through the functions for tables and the command line."""

import json
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from tests import terminal
from tests.samples import micros, noise

import maxcast
from maxcast._data import Points
from maxcast._engine import Anomalies, ForecastContext, SeriesState, Settings, dump_state, load_state
from maxcast._engine.probability import Threshold, rough_chances

pytestmark = pytest.mark.filterwarnings("error::maxcast.DataWarning")
WEEK = np.array([0.85, 0.85, 0.9, 0.95, 1.15, 1.35, 0.95])
FAIRS = [("2024-06-15", "2024-06-16"), ("2025-06-21", "2025-06-22"), ("2026-06-13", "2026-06-14")]
FAIR = [{"from": first, "to": last, "name": "street fair"} for first, last in FAIRS]
HOUR = 3600 * 10**6


def sales(last="2026-05-31", seed=0):
    days = pd.date_range("2024-01-01", last)
    return pd.Series(
        np.random.default_rng(seed).poisson(200 * WEEK[days.day_of_week]) * 1.0, days, name="units"
    )


def hours(count=600):
    times = pd.date_range("2026-02-10", periods=count, freq="h", tz="UTC")
    return pd.Series(50 + 10 * np.sin(np.arange(count) * np.pi / 12) + noise(count), times)


def with_fairs(factor=2.0):
    table = sales()
    for first, last in FAIRS:
        table[first:last] *= factor
    return table


@pytest.mark.parametrize("kind", ["ignore", "closed"])
@pytest.mark.parametrize(
    "options", [{}, {"holidays": "US"}, {"model": "gaussian"}, {"timezone": "Asia/Tokyo"}]
)
def test_a_past_stretch_teaches_as_little_as_missing_values(kind, options):
    spoilt, blank = sales(), sales()
    spoilt["2026-05-10":"2026-05-27"], blank["2026-05-10":"2026-05-27"] = 0, np.nan
    events = [{"from": "2026-05-10", "to": "2026-05-27", "kind": kind}]
    found = maxcast.forecast(spoilt, 14, events=events, **options)
    assert_frame_equal(found, maxcast.forecast(blank, 14, **options), check_exact=True)


def test_ignored_points_stay_in_the_history_and_in_a_total_that_has_begun():
    table, events = sales("2026-05-30"), {"from": "2026-05-20", "to": "2026-05-22", "kind": "ignore"}
    rows = maxcast.history(table, 15, events=events).set_index("timestamp")
    assert rows["value"].tolist() == table.iloc[-15:].tolist()
    assert rows.index[rows["surprise"].isna()].day.tolist() == [20, 21, 22]
    month = maxcast.forecast(table, 1, every="1mo", combine="sum", events=events)["mean"][0]
    last_day = maxcast.forecast(table, 1, events=events)["mean"][0]
    assert month == pytest.approx(table["2026-05"].sum() + last_day)


@pytest.mark.parametrize("model", ["auto", "gaussian", "quartic"])
def test_a_closure_is_forecast_as_zero_and_changes_no_other_step(model):
    table, events = sales(), [{"from": "2026-06-03", "to": "2026-06-04", "kind": "closed"}]
    plain, found = (maxcast.forecast(table, 7, model=model, events=each) for each in (None, events))
    is_closed = found["timestamp"].dt.day.isin([3, 4])
    assert (found.loc[is_closed, "mean":] == 0).all(axis=None)
    assert_frame_equal(found[~is_closed], plain[~is_closed])
    week = maxcast.forecast(table, 7, every=7, combine="sum", model=model, events=events)
    assert week["mean"][0] == pytest.approx(found["mean"].sum())
    assert week["lower"][0] < week["mean"][0] < week["upper"][0] < plain["mean"].sum()
    chances = maxcast.probability(table, 7, below=1, model=model, events=events)
    assert chances["at"].round(2).tolist() == [0, 0, 1, 1, 0, 0, 0]


def test_a_week_that_is_partly_closed_loses_that_share():
    weeks = sales().resample("W-MON", label="left", closed="left").sum()
    events = [{"from": "2026-06-10", "to": "2026-06-21", "kind": "closed"}]
    plain, found = (maxcast.forecast(weeks, 4, events=each)["mean"] for each in (None, events))
    assert (found / plain).tolist() == pytest.approx([1, 2 / 7, 0, 1])


def test_chances_far_ahead_know_of_a_closure():
    table, events = hours(1200), [{"from": "2026-05-01", "to": "2026-05-02", "kind": "closed"}]
    low = maxcast.probability(table, "90d", below=1, every="1d", events=events).set_index("timestamp")
    assert low.index[low["at"] > 0.5].strftime("%m-%d").tolist() == ["05-01", "05-02"]
    state = learned(table, [{"from": "2026-03-01", "kind": "closed"}])
    high = rough_chances(ForecastContext.of("x", state, "auto"), Threshold(1, is_above=True), {5000})
    assert not high.by.any()


@pytest.mark.parametrize("options", [{}, {"holidays": "US"}])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_named_event_has_the_effect_that_it_had_before(options, factor):
    found = maxcast.forecast(with_fairs(factor), 21, events=FAIR, **options).set_index("timestamp")
    truth = pd.Series(200 * WEEK[found.index.day_of_week], found.index)
    truth["2026-06-13":"2026-06-14"] *= factor
    assert found["mean"].tolist() == pytest.approx(truth.tolist(), rel=0.12)
    assert ((found["lower"] < truth) & (truth < found["upper"])).all()


def test_a_named_event_adds_to_a_series_with_negative_values_and_may_be_part_of_a_step():
    table = pd.Series(noise(882), sales().index)
    for first, last in FAIRS:
        table[first:last] += 10
    found = maxcast.forecast(table, 14, events=FAIR)["mean"]
    assert found.tolist() == pytest.approx([0] * 12 + [10, 10], abs=1.5)
    weeks = with_fairs(3).resample("W-MON", label="left", closed="left").sum()
    found = maxcast.forecast(weeks, 3, events=FAIR)["mean"]
    assert found.tolist() == pytest.approx([1400, 1400 + 400 * 2.3, 1400], rel=0.06)


def test_a_named_event_that_lasts_is_counted_once():
    table = sales()
    table["2026-03-01":] *= 1.5
    found = maxcast.forecast(table, 7, events={"from": "2026-03-01", "to": "2026-06-03", "name": "roadworks"})
    assert (found["mean"] / WEEK).tolist() == pytest.approx([300] * 3 + [200] * 4, rel=0.1)


def test_a_name_without_a_past_and_a_series_without_dates_are_warned_of():
    with pytest.warns(maxcast.DataWarning, match="'street fair' has no past"):
        found = maxcast.forecast(sales(), 14, events=FAIR[-1])
    assert_frame_equal(found, maxcast.forecast(sales(), 14))
    with pytest.warns(maxcast.DataWarning, match="no timestamps"):
        maxcast.forecast(pd.Series(noise(50)), events=FAIR)


def test_a_backtest_leaves_out_ignored_outcomes_and_knows_named_events():
    table = sales("2024-08-31")
    table["2024-07-01":"2024-07-31"] = 10_000
    for event in ({"kind": "ignore"}, {"name": "sale"}):
        events = [event | {"from": f"2024-07-{day:02}", "to": f"2024-07-{day:02}"} for day in range(1, 32)]
        scores = maxcast.backtest(table, 1, model="auto", events=events).set_index("model")
        assert scores["mae"]["auto"] < (20 if "kind" in event else 400)


@pytest.mark.parametrize("options", [{}, {"holidays": "US"}])
@pytest.mark.parametrize("spoil", [500, np.nan, "absent"])
@pytest.mark.parametrize(("first", "last"), [(300, 310), (300, 400), (500, 598)])
def test_an_ignored_stretch_raises_no_anomaly_and_no_silence(first, last, spoil, options):
    table = hours()
    stretch = table.index[first : last + 1]
    table = table.drop(stretch) if spoil == "absent" else table.mask(table.index.isin(stretch), spoil)
    assert len(maxcast.anomalies(table, **options))
    events = {"from": stretch[0], "to": stretch[-1], "kind": "ignore"}
    assert maxcast.anomalies(table, events=events, **options).empty


def learned(table, events, batch=10**6, **more):
    points = Points(table.index.as_unit("us").asi8, table.to_numpy())
    state = SeriesState.of(points, Settings(events=events, **more).for_learning())
    for part in points.in_batches(batch):
        state.learn(part)
    return state


def test_a_series_is_silent_only_once_the_event_is_over():
    end = micros("2026-03-08")
    found = Anomalies.of(learned(hours(), [{"from": "2026-03-07", "to": "2026-03-07", "kind": "ignore"}]))
    assert not found.at(end + 3 * HOUR)
    (silence,) = found.at(end + 9 * HOUR)
    assert (silence.kind, silence.start) == ("silence", end)
    closed = Anomalies.of(learned(hours(), [{"from": "2026-03-07", "kind": "closed"}]))
    assert not closed.at(end + 9 * HOUR)


def test_a_silence_that_outlasts_its_event_is_still_reported():
    table = hours()
    events = {"from": table.index[300], "to": table.index[305], "kind": "ignore"}
    assert maxcast.anomalies(table.drop(table.index[300:340]), events=events)["kind"].tolist() == ["silence"]


_EVENTS = st.lists(
    st.tuples(
        st.integers(0, 230),
        st.integers(0, 30),
        st.sampled_from([{"kind": "ignore"}, {"kind": "closed"}, {"name": "a"}, {"name": "b"}]),
    ),
    min_size=1,
    max_size=4,
)


@settings(max_examples=25)
@given(_EVENTS, st.integers(1, 60), st.sampled_from([None, "US"]))
def test_the_state_is_the_same_in_any_batches_and_whenever_a_later_event_is_added(drawn, batch, holidays):
    days = sales().index
    table = sales().iloc[:200].drop(days[100:110])
    events = [
        kind | {"from": str(days[first + 3].date()), "to": str(days[first + 3 + length].date())}
        for first, length, kind in sorted(drawn, key=lambda each: each[0])
    ]
    whole = learned(table, events, holidays=holidays)
    early = table[table.index < events[-1]["from"]]
    state = load_state(dump_state(learned(early, events[:-1], batch, holidays=holidays)))[0]
    state, rest = state.with_events(whole.settings.events), table.iloc[len(early) :]
    for part in Points(rest.index.as_unit("us").asi8, rest.to_numpy()).in_batches(batch):
        state.learn(part)
    ours, theirs = (
        ForecastContext.of("x", each, "auto").at_steps(np.arange(1, 60), (0.9,)) for each in (state, whole)
    )
    assert np.isfinite(ours).all()
    np.testing.assert_array_equal(ours, theirs)
    assert [each[:2] for each in Anomalies.of(state).episodes] == [
        each[:2] for each in Anomalies.of(whole).episodes
    ]


def stores():
    frames = [sales("2024-03-31", seed).rename_axis("date").reset_index() for seed in range(3)]
    return pd.concat(
        [frame.assign(store=name) for frame, name in zip(frames, ("airport", "dock", "mall"), strict=True)]
    )


def test_where_picks_series_and_events_may_be_a_frame():
    events = [{"from": date(2024, 4, 2), "kind": "closed", "where": {"store": ["airport", "mall"]}}]
    found = maxcast.forecast(stores(), 2, by="store", events=events)
    assert (found["mean"] == 0).tolist() == [False, True, False, False, False, True]
    rows = {
        "from": [date(2024, 4, 2), date(2024, 1, 9)],
        "to": [None, date(2024, 1, 9)],
        "kind": ["closed", "ignore"],
    }
    for frame in (pd.DataFrame(rows).astype({"to": "datetime64[s]"}), pl.DataFrame(rows)):
        assert (maxcast.forecast(stores(), 2, by="store", events=frame)["mean"] == 0).tolist() == [
            False,
            True,
        ] * 3
    with pytest.warns(maxcast.DataWarning, match="not used, as no series has .*airprot"):
        maxcast.forecast(stores(), 2, by="store", events=[events[0] | {"where": {"store": "airprot"}}])


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"from": "2026-03-05", "to": "2026-03-04"}, "ends before it begins"),
        ({"from": "2026-03-05T10:00Z", "to": "2026-03-05T10:30+01:00"}, "ends before it begins"),
        ({"from": "the spring"}, "from is 'the spring', which is not a timestamp"),
        ({"from": "2026-03-05", "to": "2026-02-30"}, "to is '2026-02-30'"),
        ({"from": ["2026-03-05"]}, "not a timestamp"),
        ({"from": np.arange(2)}, "not a timestamp"),
        ({"from": 20260305}, "may be a date or seconds"),
        ({"from": "2026-03-05", "to": 20260306.0}, "may be a date or seconds"),
        ({"from": "now"}, "would move"),
        ({"to": "2026-03-05"}, "no from"),
        ({"from": "2026-03-05", "kind": "shut"}, "kind is 'shut'"),
        ({"from": "2026-03-05", "too": "2026-03-06"}, "'too' is not a field of an event; use to"),
        ({"from": "2026-03-05", "where": "airport"}, "where must"),
        ({"from": "2026-03-05", "where": {"shop": "airport"}}, "'shop' in where"),
    ],
)
def test_a_bad_event_is_refused_by_name(event, cause):
    with pytest.raises(maxcast.MaxcastError, match=f"'refit'.*{cause}"):
        maxcast.forecast(stores(), by="store", events=[FAIR[0], event | {"name": "refit"}])


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ("soon", "not JSON"),
        (7, "give a list"),
        (["2026-03-05"], r"events\[0\]"),
        ({"from": "2026-03-05"}, "give it a kind"),
        ({"from": "2020-01-01", "kind": "ignore"}, "outside the events"),
        ([{"from": 1e9 + second, "kind": "closed"} for second in range(501)], "at most 500"),
    ],
)
def test_other_refusals(events, cause):
    with pytest.raises(maxcast.MaxcastError, match=cause):
        maxcast.forecast(sales("2024-03-31"), events=events)


def test_the_command_line_takes_json_or_its_file(tmp_path):
    with_fairs().rename_axis("date").to_csv(table := tmp_path / "sales.csv")
    (file := tmp_path / "events.json").write_text(json.dumps(FAIR))
    expected = maxcast.forecast(table, 14, events=FAIR)["mean"].tolist()
    for events in (file, json.dumps(FAIR)):
        out, _ = terminal.run("forecast", table, "--horizon", 14, "--events", events, "--format", "json")
        assert [row["mean"] for row in json.loads(out)["forecast"]] == expected
    assert (
        "nothing.json" in terminal.run("forecast", table, "--events", tmp_path / "nothing.json", status=1).err
    )
