"""Incidents on a server, series that have ended, and the settings that say what counts."""

import json
import time
import uuid
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from tests import terminal
from tests.samples import noise, ok, remote_write, timed
from tests.servers import Server, eventually

import maxcast
from maxcast_service.collectors.batch import STALE_MARKER

METRICS = ("load", "wait_seconds", "memory_bytes")


class Job:
    """Series of one job, a point a minute, whose minutes count back from the present."""

    def __init__(self, http):
        self.http, self.name, self.now = http, uuid.uuid4().hex, int(time.time()) // 60 * 60
        self.match, self._seeds = f'{{job="{self.name}"}}', iter(range(1000))

    def write(self, first, last, changes=None, metrics=METRICS, is_marked=False, **labels):
        """`changes` maps a minute to what is added then to each metric. NaN leaves the minute out."""
        series = []
        for metric in metrics:
            values = 20 + noise(last - first + 1, next(self._seeds))
            samples = [
                (1000 * (self.now + 60 * minute), value + (changes or {}).get(minute, 0))
                for minute, value in enumerate(values, first)
            ]
            samples += [(1000 * (self.now + 60 * (last + 1)), STALE_MARKER)] * is_marked
            series.append(({"__name__": metric, "job": self.name} | labels, samples))
        assert self.http.post("/api/v1/write", content=remote_write(series)).status_code == 204

    def listed(self, what="incidents", **query):
        return ok(self.http.get(f"/{what}", params={"match": self.match} | query))[what]

    def samples(self, what="incidents", **query):
        page = self.http.get(f"/metrics/{what}", params={"match": self.match} | query).text
        return dict(line.rsplit(" ", 1) for line in page.splitlines() if not line.startswith("#"))

    def time(self, minute):
        return pd.Timestamp(self.now + 60 * minute, unit="s").isoformat() + "Z"


@pytest.fixture
def job(http):
    return Job(http)


@pytest.fixture
def hosts(job):
    """One went wrong hours ago, one is going wrong, and one is well."""
    job.write(-700, 0, {-200: -19}, instance="a")
    job.write(-700, 0, dict.fromkeys(range(-20, 1), 60), instance='b "1"')
    job.write(-700, 0, instance="c")
    return job


def test_each_group_has_its_own_incidents_worst_first(hosts):
    ongoing, over = hosts.listed(per="instance")
    assert [over[name] for name in ("instance", "start", "raised", "end")] == ["a", *[hosts.time(-200)] * 3]
    assert (over["direction"], over["ongoing"], len(over["series"])) == ("down", False, 3)
    assert (ongoing["instance"], ongoing["end"], ongoing["ongoing"]) == ('b "1"', hosts.time(0), True)
    assert ongoing["size"] == pytest.approx(3, abs=0.5)
    assert [row["raised"] for row in hosts.listed()] == [ongoing["raised"], over["raised"]]

    for query in ({"since": "1h"}, {"min_score": ongoing["score"]}, {"limit": 1}):
        assert hosts.listed(per="instance", **query) == [ongoing]
    page = ok(hosts.http.get("/incidents", params={"match": hosts.match, "per": "instance", "limit": 1}))
    for query in ({"until": "1h"}, {"after": page["next"]}):
        assert hosts.listed(per="instance", **query) == [over]
    assert hosts.listed(kind="silence") == []
    assert {row["kind"] for row in hosts.listed("anomalies", kind="shift,flat", min_score=0.6)} == {"shift"}
    (warning,) = ok(hosts.http.get("/incidents", params={"match": hosts.match, "per": "host"}))["warnings"]
    assert "no label" in warning


def test_metrics_carry_kind_direction_and_size(hosts):
    (row,) = hosts.listed(per="instance", since="5m")
    samples = hosts.samples(per="instance")
    (labels,) = {name.partition("{")[2] for name in samples}
    assert labels.startswith(r'instance="b \"1\"",incident_kind="change",incident_direction="up",series="')
    assert list(map(float, samples.values())) == [row["score"], row["size"], 3, hosts.now - 20 * 60]
    sizes = {name: size for name, size in hosts.samples("anomalies").items() if "anomaly_size{" in name}
    assert [name.endswith('direction="up",anomaly_kind="shift"}') for name in sizes] == [True] * 3
    assert list(map(float, sizes.values())) == pytest.approx([3] * 3, abs=0.5)


@pytest.mark.parametrize(
    "query", ["kind=spike", "min_score=2", "until=soon", "per=" + ",".join("abcdefghijklmnopq")]
)
def test_bad_requests_name_their_parameter(http, query):
    for route in ("/incidents", "/metrics/incidents"):
        reply = http.get(f"{route}?{query}")
        assert (reply.status_code, query.partition("=")[0] in reply.json()["detail"]) == (400, True)


def test_the_server_the_library_and_the_command_line_agree(server, hosts, tmp_path):
    with maxcast.Client(server.url) as client:
        served = client.incidents("instance", match=hosts.match)
        ids = client.series(match=hosts.match)["id"]
        parts = [client.observations(id).assign(metric=id.partition("{")[0]) for id in ids]
    table = pd.concat(parts).assign(instance=np.repeat(list("abc") * 3, 701))
    local = maxcast.incidents(table, per="instance")
    for column in ("start", "raised", "end", "score", "size", "reason"):
        assert served[column].tolist() == local[column].tolist()
    assert served["series"].map(len).tolist() == [3, 3]

    table.to_csv(file := tmp_path / "hosts.csv", index=False)
    for source in ([file], ["--url", server.url, "--match", hosts.match]):
        rows = json.loads(terminal.run("incidents", *source, "--per", "instance", "--format", "json").out)
        assert [row["score"] for row in rows["incidents"]] == served["score"].tolist()
        assert served["reason"][0].encode() in terminal.run("incidents", *source).out
        assert terminal.run("incidents", *source, "--format", "csv").out.startswith(b"start,raised,end,")
        for command in ("anomalies", "incidents"):
            terminal.run(command, *source, "--fail", "--since", "1h", status=3)
            assert terminal.run(command, *source, "--fail", "--kind", "silence").out.startswith(b"No ")


@pytest.mark.parametrize("seed", range(5))
def test_a_rollout_with_stale_markers_raises_nothing(job, seed):
    for pod in range(3):
        job.write(-400 - seed, -30 - seed + pod, is_marked=True, pod=f"old-{pod}")
        job.write(-31 - seed + pod, 0, pod=f"new-{pod}")
    assert job.listed("anomalies") == job.listed(per="pod") == []
    assert job.samples() == job.samples("anomalies") == {}


def test_a_series_ends_with_its_pod_if_that_was_marked_or_replaced_and_is_otherwise_silent(job):
    job.write(-400, -200, metrics=["up"], is_marked=True, pod="marked")
    job.write(-400, -200, pod="marked")
    job.write(-400, -100, pod="replaced")
    job.write(-98, 0, pod="new")
    job.write(-400, -50, pod="hung")
    job.write(-400, -30, metrics=["lone"], pod="new")
    assert [(row["pod"], len(row["series"])) for row in job.listed(per="pod")] == [("new", 1), ("hung", 3)]
    for pod, silences in (("marked", 0), ("replaced", 0), ("hung", 1)):
        series = f'load{{job="{job.name}",pod="{pod}"}}'
        assert len(job.listed("anomalies", match=series)) == silences
        assert len(ok(job.http.get(f"/series/{quote(series, safe='')}/anomalies"))["anomalies"]) == silences


def test_a_collector_that_stops_is_one_incident_of_its_own_kind(job):
    for host in "abcd":
        job.write(-300, -20, instance=host)
    (silence,) = job.listed(per="job,instance")
    assert (silence["job"], silence["instance"], silence["kind"]) == (job.name, None, "silence")
    assert (len(silence["series"]), silence["end"], silence["ongoing"]) == (12, None, True)
    assert [value for name, value in job.samples(per="instance").items() if "_series{" in name] == ["12"]
    for host in "abcd":
        job.write(-2, 0, instance=host)
    assert job.listed(per="job,instance") == [silence | {"end": job.time(-3), "ongoing": False}]


def test_an_event_on_a_whole_fleet_withdraws_its_incident(hosts):
    window = {"from": hosts.time(-20), "kind": "ignore", "name": "maintenance"}
    ok(hosts.http.post("/events", params={"match": hosts.match}, json=window))
    assert [row["instance"] for row in hosts.listed(per="instance")] == ["a"]


def test_a_counters_first_reading_after_maintenance_is_no_anomaly_when_it_comes_alone(http, series):
    start = int(time.time()) // 60 * 60 - 640 * 60
    totals = np.random.default_rng(0).poisson(300, 602).cumsum()
    first, last = (pd.Timestamp(start + 60 * minute, unit="s").isoformat() + "Z" for minute in (600, 638))
    ok(http.put(series, json={"counter": True, "events": [{"from": first, "to": last, "kind": "ignore"}]}))
    ok(http.post(f"{series}/observe", json=timed(totals[:600].astype(float), start=start)))
    for minute, total in enumerate(totals[600:].tolist(), 639):
        ok(http.post(f"{series}/observe", json={"timestamp": start + 60 * minute, "value": total}))
        assert ok(http.get(f"{series}/anomalies"))["anomalies"] == []


def test_watch_and_min_change_apply_at_once_everywhere(http, series):
    name, start = series.removeprefix("/series/"), int(time.time()) - 600 * 60
    points = timed(20 + noise(600) - 30 * (np.arange(600) == 599), start=start)
    for changes, counts in (
        ({}, True),
        ({"watch": "up"}, False),
        ({"watch": "down", "min_change": "200%"}, False),
        ({"min_change": 25}, True),
    ):
        ok(http.put(series, json=changes))
        answers = [ok(http.post(f"{series}/observe", json=points))["anomaly"]]
        answers += [ok(http.get(f"/{what}?prefix={name}"))[what] for what in ("anomalies", "incidents")]
        page = http.get(f"/metrics/forecasts?prefix={name}").text
        answers += [
            float(line.split()[-1]) for line in page.splitlines() if line.startswith("maxcast_forecast_an")
        ]
        assert list(map(bool, answers)) == [counts] * 4
    assert "min_change" in http.put(series, json={"min_change": "some"}).json()["detail"]


@pytest.mark.slow
def test_markers_are_no_points_and_outlast_a_crash_retention_and_compaction(tmp_path, place):
    (rules := tmp_path / "rules.toml").write_text(
        "[[rule]]\nmatch = 'load*'\nretention = 100\n"
        "[[rule]]\nmatch = 'wait*'\nwatch = 'up'\nmin_change = '5%'\n"
    )
    with Server(tmp_path, "--rules", rules, store=place) as server:
        job = Job(server.http)
        job.write(-2000, -1900, metrics=["load"], is_marked=True)
        job.write(-1800, -700, dict.fromkeys(range(-1500, -1450), np.nan), metrics=["load"])
        job.write(-699, -100, metrics=["load"], is_marked=True)
        job.write(0, -1, metrics=["never_seen"], is_marked=True)
        job.write(-700, 0, {-9: -30}, metrics=["wait_seconds"])
        path = "/series/" + quote(f'load{{job="{job.name}"}}', safe="")
        eventually(lambda: len(ok(server.http.get(f"{path}/observations?limit=9999"))["observations"]) < 1000)
        for _ in range(2):
            assert [(row["kind"], row["start"]) for row in job.listed("anomalies")] == [
                ("silence", job.time(-1500))
            ]
            last = ok(server.http.get(f"{path}/observations?limit=9999"))["observations"][-1]
            assert last["timestamp"] == ok(server.http.get(path))["last_timestamp"] == job.time(-100)
            assert len(ok(server.http.get("/series"))["series"]) == 2
            server.kill()
            server.start()
