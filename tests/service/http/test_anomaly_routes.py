"""Anomalies, and when a threshold is passed, through each front end."""

import json
import time
import uuid
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from tests import terminal
from tests.samples import START, noise, ok, timed
from tests.servers import Server

import maxcast


def seconds(timestamp):
    return datetime.fromisoformat(timestamp).timestamp()


def spiked(at, size, seed, length=600):
    return 50 + noise(length, seed) + size * (np.arange(length) == at)


def send_fleet(http, prefix, end):
    """Three series break together, one broke hours ago, one has gone silent, and one is well."""
    start = end - 599 * 60
    fleet = {f'web{{n="{n}"}}': spiked(590 + n // 2, 20 * (n + 1), n) for n in range(3)}
    fleet |= {"db": spiked(300, 500, 3), "queue": spiked(0, 0, 4)[:560], "well": spiked(0, 0, 5)}
    ok(http.post("/observe", json={prefix + name: timed(each, start=start) for name, each in fleet.items()}))


@pytest.fixture
def fleet(server):
    """One for each test, since its series go silent as the clock runs on."""
    prefix, end = f"f{uuid.uuid4().hex}:", int(time.time()) // 60 * 60
    send_fleet(server.http, prefix, end)

    def listed(**query):
        return ok(server.http.get("/anomalies", params={"prefix": prefix} | query))

    listed.prefix, listed.end = prefix, end
    listed.names = lambda **query: [row["id"].removeprefix(prefix) for row in listed(**query)["anomalies"]]
    return listed


def test_the_list_is_worst_first_and_says_what_happened(fleet):
    rows = fleet()["anomalies"]
    assert [row["score"] for row in rows] == sorted((row["score"] for row in rows), reverse=True)
    assert sorted(fleet.names()) == ["db", "queue", 'web{n="0"}', 'web{n="1"}', 'web{n="2"}']
    worst = rows[0]
    assert seconds(worst["start"]) == seconds(worst["end"]) == fleet.end - 299 * 60
    assert (worst["value"], worst["expected"]) == pytest.approx((550, 50), abs=4)
    assert (worst["reason"], worst["ongoing"]) == ("Spiked to 11 times what was expected.", False)
    (silent,) = fleet(match="*:queue")["anomalies"]
    assert (seconds(silent["start"]), silent["end"], silent["value"]) == (fleet.end - 39 * 60, None, None)
    assert silent["reason"] == "Gone silent, though it had a point every minute."


def test_since_match_and_pages(fleet):
    assert "db" not in fleet.names(since="1h")
    assert fleet.names(since="1m") == ["queue"]
    assert fleet.names(since=fleet.end - 3600) == fleet.names(since="1h")
    assert fleet.names(match='{n="1"}') == ['web{n="1"}']
    rows, page = [], {"next": ""}
    while page["next"] is not None:
        rows += (page := fleet(limit=2, after=page["next"]))["anomalies"]
    assert rows == fleet()["anomalies"]


def test_series_that_went_wrong_together_are_shown_together(fleet):
    (web,) = (row for row in fleet(grouped=True)["anomalies"] if row["together"])
    assert web["together"] == len(web["with"]) == 2
    assert len(fleet.names(grouped=True)) == 3
    assert [row["id"] for row in fleet(incident=web["incident"])["anomalies"]] == [web["id"], *web["with"]]


@pytest.mark.parametrize("query", ["since=yesterday", "after=3", "match={", "limit=0"])
def test_bad_requests_name_their_parameter(http, query):
    reply = http.get(f"/anomalies?{query}")
    assert reply.status_code == 400
    assert query.partition("=")[0] in reply.json()["detail"]


def test_metrics_have_only_the_series_that_are_in_trouble(http, fleet):
    page = http.get("/metrics/anomalies", params={"prefix": fleet.prefix, "since": "30m"}).text
    scores = [line for line in page.splitlines() if line.startswith("maxcast_anomaly_score")]
    assert sorted(line.split('anomaly_kind="')[1][:5] for line in scores) == [
        "silen",
        "spike",
        "spike",
        "spike",
    ]
    page = http.get("/metrics/forecasts", params={"prefix": fleet.prefix + "we"}).text
    scores = [
        float(line.split()[-1]) for line in page.splitlines() if line.startswith("maxcast_forecast_anom")
    ]
    assert [score >= 0.5 for score in scores] == [True, True, True, False]


@pytest.mark.slow
def test_the_list_is_the_same_after_a_crash_and_from_any_worker(tmp_path):
    with Server(tmp_path) as one:
        send_fleet(one.http, "", int(time.time()) // 60 * 60)
        ok(one.http.put("/series/db", json={"retention": 50}))
        before = ok(one.http.get("/anomalies"))
    with Server(tmp_path) as other:
        assert ok(other.http.get("/anomalies")) == before
    assert len(before["anomalies"]) == 5


def test_observe_the_client_the_library_and_the_command_line_agree(server, series, tmp_path):
    values, name = spiked(599, 40, 0), series.removeprefix("/series/")
    table = pd.DataFrame(
        {"time": pd.to_datetime(START + 60 * np.arange(600), unit="s", utc=True), "load": values}
    )
    table.to_csv(file := tmp_path / "load.csv", index=False)
    with maxcast.Client(server.url) as client:
        score = client.observe(name, table)["anomaly"]
        frames = [client.anomalies(name), client.anomalies(match=name), maxcast.anomalies(table)]
    for frame in frames:
        assert frame["start"].tolist() == [table["time"].iloc[-1]]
        assert frame["score"].tolist() == [pytest.approx(score, abs=1e-4)]
    for source in ([file], ["--url", server.url, "--match", name]):
        (row,) = json.loads(terminal.run("anomalies", *source, "--format", "json")[0])["anomalies"]
        assert row["reason"].encode() in terminal.run("anomalies", *source)[0]
        assert row["reason"] == frames[0]["reason"][0]
    assert maxcast.anomalies(table[:300]).empty
    assert maxcast.anomalies(pd.Series(values))["start"].tolist() == [600]


def test_when_is_the_first_row_whose_chance_reaches_each_level(server, http, series, tmp_path):
    points = timed(np.arange(3000) / 100 + 0.05 * noise(3000), step=15)
    ok(http.post(f"{series}/observe", json=points))
    for query in ({"above": 32, "horizon": 400}, {"above": 1000, "horizon": "60d", "every": "1h"}):
        answer = ok(http.get(f"{series}/probability", params=query))
        for level, when in answer["when"].items():
            assert when == next(
                row["timestamp"] for row in answer["probability"] if row["by"] >= float(level)
            )
        truth = START + 15 * 100 * query["above"]
        assert seconds(answer["when"]["0.5"]) - START == pytest.approx(truth - START, rel=0.05)
    with maxcast.Client(server.url) as client:
        assert client.when(answer["id"], **query)[0.5].timestamp() == seconds(answer["when"]["0.5"])
    (file := tmp_path / "disk.json").write_text(json.dumps(points))
    flags = [text for name, value in query.items() for text in (f"--{name}", value)]
    assert (
        json.loads(terminal.run("probability", file, *flags, "--format", "json")[0])["when"] == answer["when"]
    )
    assert b"2026-01-1" in terminal.run("probability", file, *flags)[0]

    assert set(ok(http.get(f"{series}/probability?above=99&horizon=5"))["when"].values()) == {None}
    assert "give every" in http.get(f"{series}/probability?above=99&horizon=60d").json()["detail"]


def test_without_timestamps_when_is_a_step(http, series):
    ok(http.post(f"{series}/observe", json={"values": list(range(200))}))
    assert ok(http.get(f"{series}/probability?above=209.5&horizon=20"))["when"]["0.5"] == 11
    assert ok(http.get(f"{series}/probability?above=209.5&horizon=20&every=5"))["when"]["0.5"] == 15


def test_free_bytes_run_out_though_they_never_go_below_zero(http, series):
    free = 1e6 * (200_000 - np.arange(5000) + 3 * noise(5000)).round()
    ok(http.post(f"{series}/observe", json=timed(free, step=15)))
    query = {"prefix": series.removeprefix("/series/"), "horizon": "60d", "below": 0}
    page = http.get("/metrics/forecasts", params=query).text
    (left,) = (line for line in page.splitlines() if 'crossing="below",crossing_chance="0.5"' in line)
    assert float(left.split()[-1]) == pytest.approx(195_000 * 15, rel=0.08)
    warning, stale = ok(http.get(f"{series}/probability?below=0"))["warnings"]
    assert "No point has come" in stale
    assert "never forecast below 0" in warning
