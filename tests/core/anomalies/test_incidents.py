"""`maxcast.incidents`, and the settings and filters that say which anomalies count."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from benchmarks.scoring.incidents import count, incident_pages
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.samples import noise

import maxcast
from maxcast._anomalies.detector import Detector
from maxcast._anomalies.exceedances import NEWEST_KEPT
from maxcast._api.source import Source
from maxcast._engine import anomalies as engine

TIMES = pd.date_range("2026-01-05", periods=1200, freq="min")


def host(seed, faults=(), metrics=5):
    """Each fault is a metric's number, a first row, a length, and a change in standard deviations."""
    values = 20 + noise(len(TIMES) * metrics, seed).reshape(-1, metrics)
    for metric, first, length, change in faults:
        values[first : first + length, metric] += change
    return pd.DataFrame(values).add_prefix("m").assign(time=TIMES)


def fleet(names=("a", "b", "c")):
    faults = [(), [(3, 900, 15, 40), (0, 901, 15, 15), (1, 900, 15, -12)], [(2, 500, 5, 30), (4, 500, 5, 25)]]
    return pd.concat(host(seed, faults[seed]).assign(host=name) for seed, name in enumerate(names))


def test_an_incident_has_its_group_its_times_and_its_series_most_telling_first():
    found = maxcast.incidents(fleet(), per=["host"]).set_index("host")
    assert list(found) == ["start", "raised", "end", "score", "kind", "direction", "size", "reason", "series"]
    assert sorted(found.index) == ["b", "c"]
    assert found["score"].is_monotonic_decreasing
    row = found.loc["b"]
    assert (row["start"], row["raised"], row["end"]) == (TIMES[900], TIMES[900], TIMES[915])
    assert (row["kind"], row["direction"], row["size"]) == ("change", "up", pytest.approx(2, abs=0.2))
    assert row["series"][0] == "b/m3"
    assert sorted(row["series"]) == ["b/m0", "b/m1", "b/m3"]


@pytest.mark.parametrize("library", [pd.DataFrame, lambda table: pl.DataFrame(table.to_dict("list"))])
def test_labels_keep_their_type_in_either_library_and_an_empty_answer_its_columns(library):
    found = maxcast.incidents(library(fleet((7, 8, 9))), per="host")
    assert sorted(found["host"]) == [8, 9]
    assert found["series"][0][0][0] in "89"
    empty = maxcast.incidents(library(fleet()), per="host", min_score=1)
    assert (len(empty), list(empty.columns)) == (0, list(found.columns))


@pytest.mark.parametrize("seed", range(5))
def test_many_slight_changes_are_an_incident_though_none_is_an_anomaly(seed):
    table = host(seed, [(metric, 1000, 1, 5) for metric in range(18)], metrics=20)
    assert maxcast.anomalies(table).empty
    (found,) = maxcast.incidents(table).itertuples()
    assert found.raised == TIMES[1000]
    assert set(found.series[:10]) < {f"m{metric}" for metric in range(18)}


@pytest.mark.parametrize("seed", range(5))
def test_one_outage_is_an_incident_among_a_few_series(seed):
    assert maxcast.incidents(host(seed, [(0, 1000, 10, -20)]))["series"].str[0].tolist() == ["m0"]


@pytest.mark.parametrize("metrics", [1, 5, 60])
def test_noise_and_constants_are_no_incident_and_constants_hide_none(metrics):
    assert maxcast.incidents(host(metrics, metrics=metrics)).empty
    constants = {f"c{number}": 1.0 for number in range(metrics)}
    table = host(0, [(0, 1000, 10, -20)], metrics=2)
    pd.testing.assert_frame_equal(maxcast.incidents(table.assign(**constants)), maxcast.incidents(table))


@settings(max_examples=8)
@given(st.integers(0, 999), st.lists(st.floats(4, 30), min_size=3, max_size=3), st.integers(1, 30))
def test_raised_is_when_the_rows_so_far_first_show_it(seed, changes, length):
    table = host(seed, [(metric, 800 + 2 * metric, length, size) for metric, size in enumerate(changes)], 4)
    for raised in maxcast.incidents(table)["raised"]:
        assert raised in maxcast.incidents(table[table["time"] <= raised])["raised"].tolist()
        assert raised not in maxcast.incidents(table[table["time"] < raised])["raised"].tolist()


def test_silences_are_one_incident_with_the_labels_that_they_share():
    table = fleet()
    is_gap = table["time"].between(TIMES[300], TIMES[319])
    is_gap |= table["time"].between(TIMES[700], TIMES[729]) & (table["host"] == "a")
    found = maxcast.incidents(table[~is_gap], per="host", kind="silence").sort_values("start")
    assert found["host"].fillna("").tolist() == ["", "a"]
    assert found["series"].map(len).tolist() == [15, 5]
    assert found[["start", "raised", "end"]].iloc[0].tolist() == TIMES[[300, 305, 319]].tolist()


def test_without_timestamps_times_are_places():
    found = maxcast.incidents(host(0, [(0, 900, 3, 30), (1, 900, 3, 30)]).drop(columns="time"))
    assert found[["start", "raised", "end"]].to_numpy().tolist() == [[901, 901, 903]]


def test_a_table_has_all_its_evidence_however_little_a_state_keeps(monkeypatch):
    values = 100 + np.random.default_rng(0).standard_t(1.5, 30_000)
    (series,) = Source(pd.DataFrame({"v": values}), {}).series
    whole = series.anomalies()
    monkeypatch.setattr(engine, "_FIRST_BATCH", 37)
    in_other_batches = series.anomalies()
    assert len(whole.exceedances) > 2 * NEWEST_KEPT
    assert whole.episodes == in_other_batches.episodes
    assert whole.exceedances.tolist() == in_other_batches.exceedances.tolist()


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({}, [400, 600, 800, 1000]),
        ({"watch": "up"}, [400, 800, 1000]),
        ({"watch": "down"}, [600, 1000]),
        ({"watch": "none"}, []),
        ({"min_change": "150%"}, [800, 1000]),
        ({"min_change": 50}, [800, 1000]),
        ({"kind": "silence"}, [1000]),
        ({"since": TIMES[601], "until": "2026-01-05T13:20"}, [800]),
        ({"min_score": 0.65, "until": TIMES[900].to_pydatetime(), "since": "2026-01-05 08:00"}, [800]),
    ],
    ids=str,
)
def test_settings_and_filters_say_what_is_listed(options, rows):
    table = host(0, [(0, 400, 1, 24), (0, 600, 1, -26), (0, 800, 1, 200), (0, 1000, 30, np.nan)], metrics=1)
    for listing in (maxcast.anomalies, maxcast.incidents):
        assert sorted(listing(table, **options)["start"]) == TIMES[rows].tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"per": "rack"},
        {"watch": "sideways"},
        {"min_change": "-5%"},
        {"min_change": "lots"},
        {"kind": "spike"},
        {"min_score": 80},
        {"since": "yesterday"},
        {"until": "2020-01-01", "since": "2021-01-01"},
    ],
    ids=str,
)
def test_a_wrong_option_is_named(options):
    name, value = next(iter(options.items()))
    with pytest.raises(maxcast.MaxcastError, match=f"{name}|{value}"):
        maxcast.incidents(host(0)[:50], **options)


def test_episodes_that_an_earlier_detector_saved_are_kept_and_get_a_size():
    layout = np.dtype([("steps", "<i8", 4), ("kind", "u1"), ("score", "<u2"), ("figures", "<f8", 2)])
    saved = np.array(
        [((90, 91, 90, 0), 0, 8700, (150, 50)), ((95, 99, 100, 0), 7, 7500, (np.nan, 3))], layout
    )
    (detector := Detector()).restore(
        {"head": np.array([2, 120]), "state": np.zeros(1712, np.uint8), "episodes": saved.view(np.uint8)}
    )
    spike, silence = detector.episodes
    assert (detector.now, spike.start, spike.score, spike.size, silence.expected) == (120, 90, 0.87, 2, 3)


@pytest.fixture(scope="module")
def machines(shared):
    return np.array([count(file, incident_pages) for file in sorted((shared / "incidents").glob("*.npz"))])


@pytest.mark.slow
def test_labelled_machines(machines):
    caught, false, incidents, days = machines.sum(axis=0)
    assert 2 * caught / (caught + false + incidents) >= 0.52
    assert false / days <= 0.4
