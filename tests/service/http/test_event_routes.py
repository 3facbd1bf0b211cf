"""Events on a server: in each store, in rules and in exports."""

import json

import numpy as np
import pandas as pd
import pytest
from tests import terminal
from tests.samples import START, forecast_of, noise, ok, timed
from tests.servers import Server, eventually, metric

import maxcast

VALUES = 50 + 10 * np.sin(np.arange(9000) * np.pi / 12) + noise(9000)
FIRST = START - 9000 * 3600  # The last point is at 23:00 on 2025-12-31.
EVENTS = [
    {"from": "2025-12-29T22:00Z", "to": "2025-12-30T03:30Z", "kind": "ignore", "name": "maintenance"},
    {"from": "2025-12-30T10:00Z", "to": "2025-12-30T12:00Z", "name": "sale"},
    {"from": "2026-01-01T02:00Z", "kind": "closed"},
]
REPLAYED = "maxcast_replayed_points_total"


def means(http, series):
    return [row["mean"] for row in forecast_of(http, series)["forecast"]]


def local_means(events):
    table = pd.Series(VALUES, pd.to_datetime(FIRST + 3600 * np.arange(9000), unit="s", utc=True))
    return maxcast.forecast(table, 3, events=events)["mean"].tolist()


def test_events_are_learned_from_their_start_and_kept_in_the_store_and_its_export(place, tmp_path):
    with Server(tmp_path, store=place) as server:
        http = server.http
        for name in ("web/a", "web/b", "db"):
            ok(http.post(f"/series/{name}/observe", json=timed(VALUES, 3600, FIRST)))
        for count, event in enumerate(EVENTS, 1):
            before = metric(server, REPLAYED)
            assert ok(http.post("/events?match=web/*", json=event)) == {
                "added": 2,
                "series": ["web/a", "web/b"],
            }
            assert means(http, "/series/web/a") == means(http, "/series/web/b") == local_means(EVENTS[:count])
            # Each series goes back to its snapshot at 8,192 points, and not at all for an event to come.
            assert metric(server, REPLAYED) - before <= (0 if count == 3 else 2 * (9000 - 8192))
        assert ok(http.post("/events?match=web/*", json=EVENTS))["added"] == 0
        assert means(http, "/series/db") == local_means(None) != local_means(EVENTS)
        ok(http.put("/series/web/b", json={"events": None}))
        assert means(http, "/series/web/b") == local_means(None)
    terminal.run("export", tmp_path / "all.gz", "--store", place)
    terminal.run("import", tmp_path / "all.gz", "--store", tmp_path / "copy")
    with Server(tmp_path, store=tmp_path / "copy") as server:
        assert ok(server.http.get("/series/web/a"))["settings"]["events"] == EVENTS
        assert means(server.http, "/series/web/a") == local_means(EVENTS)


def test_rules_add_their_events_to_those_of_the_series_and_retention_keeps_what_they_taught(tmp_path):
    old = {"from": "2025-01-10", "to": "2025-01-10", "name": "sale"}
    (rules := tmp_path / "rules.toml").write_text(
        "[[rule]]\nmatch = '*'\nevents = [{from = 2025-01-10, to = 2025-01-10, name = 'sale'}]\n"
        "[[rule]]\nmatch = 'web'\nretention = 500\n"
        "events = [{from = 2026-01-01T02:00:00Z, kind = 'closed'}]\n"
    )
    with Server(tmp_path, "--rules", rules) as server:
        http = server.http
        for start in range(0, 9000, 1000):
            ok(
                http.post(
                    "/series/web/observe",
                    json=timed(VALUES[start : start + 1000], 3600, FIRST + 3600 * start),
                )
            )
        eventually(
            lambda: http.delete("/series/web/observations?from=2025-01-10&to=2025-01-10").status_code == 400
        )
        ok(http.post("/events?match=web", json=EVENTS[:2]))
        assert len(ok(http.get("/series/web"))["settings"]["events"]) == 4
        assert means(http, "/series/web") == local_means([old, *EVENTS])


def test_a_table_gives_each_series_its_own_events(server, series):
    days = pd.date_range("2025-01-01", periods=40)
    table = pd.concat([pd.DataFrame({"date": days, "store": name, "units": 9}) for name in ("a", "b")])
    prefix, event = series.removeprefix("/series/"), {"from": "2025-02-10", "kind": "closed"}
    with maxcast.Client(server.url) as client:
        client.observe_many(table, prefix, by="store", events=[event | {"where": {"store": "b"}}])
        assert [means(server.http, series + name) for name in "ab"] == [[9] * 3, [0] * 3]
        assert client.events(event, match=f"{prefix}a", dry_run=True) == [f"{prefix}a"]
        assert means(server.http, series + "a") == [9] * 3
        client.events(event | {"from": pd.Timestamp("2025-02-12")}, match=f"{prefix}a")
    flags = "--from", "2025-02-10", "--to", "2025-02-10", "--kind", "closed", "--url", server.url
    assert b"Added the event to 1 series" in terminal.run("events", "--match", f"{prefix}a", *flags).out
    assert means(server.http, series + "a") == [0, 9, 0]
    assert ok(server.http.get(f"{series}a/scenarios?horizon=3&paths=2"))["paths"] == [[0, 9, 0]] * 2


def test_a_point_in_an_ignored_stretch_is_not_judged(http, series):
    ok(http.put(series, json={"events": [{"from": START + 60 * 300, "kind": "ignore"}]}))
    ok(http.post(f"{series}/observe", json=timed(noise(300))))
    answer = ok(http.post(f"{series}/observe", json={"timestamp": START + 60 * 300, "value": 1e6}))
    assert (answer["count"], answer["surprise"], answer["anomaly"]) == (301, None, None)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (
            {"from": "2026-03-02", "to": "2026-03-01", "name": "refit"},
            "'refit' from '2026-03-02' ends before",
        ),
        ({"from": "Monday", "name": "refit"}, "'refit' from 'Monday'"),
        (
            {"from": "2026-03-02", "kind": "closed", "where": {"store": "a"}},
            "where picks among the series of a table",
        ),
        ([{"from": START + second, "kind": "closed"} for second in range(501)], "at most 500"),
    ],
)
def test_a_bad_event_is_refused_and_nothing_is_stored(http, series, body, cause):
    ok(http.post(f"{series}/observe", json=timed(noise(20))))
    for reply in (
        http.post("/events", params={"match": series.removeprefix("/series/")}, json=body),
        http.put(series, json={"events": body}),
    ):
        assert (reply.status_code, cause in reply.json()["detail"]) == (400, True), reply.text
    assert ok(http.get(series))["settings"]["events"] is None


def test_an_event_needs_a_match_and_warns_if_it_finds_nothing(http):
    assert "match" in http.post("/events", json=EVENTS[0]).json()["detail"]
    assert "not JSON" in http.post("/events?match=*", content=json.dumps(EVENTS)[:-1]).json()["detail"]
    assert "No series matches" in ok(http.post("/events?match=nothing-at-all", json=EVENTS[0]))["warnings"][0]
