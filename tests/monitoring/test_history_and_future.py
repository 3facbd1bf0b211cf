"""Backfill from a real Prometheus, and remote read by it, with external labels and tokens."""

import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import quote

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests import terminal
from tests.monitoring.prometheus import Prometheus, code_blocks
from tests.samples import noise, ok, remote_write, snappy, timed
from tests.servers import Server, eventually

from maxcast_service.cli.backfill import _pages
from maxcast_service.collectors.prometheus.protobuf import nested

pytestmark = pytest.mark.slow

NOW = int(time.time()) // 300 * 300  # Tests ask about times counted from this one, never from the clock.
# Four weeks at two samples to five minutes, out of step with the clock; then 15-second points.
PAST = np.arange(NOW - 29 * 86400, NOW - 7200, 150) + 7.125
LIVE = np.arange(NOW - 7200, NOW, 15) + 7.125
LOAD, REQUESTS = 'load{host="a \\"b\\"",site="eu"}', 'requests_total{site="eu"}'


def load(times):
    return 100 + 20 * np.sin(2 * np.pi * times / 86400) - 30 * (times // 86400 % 7 < 2) + noise(len(times))


def samples(times, values):
    return list(zip((1000 * times).astype(int).tolist(), values.tolist(), strict=True))


def path(series_id):
    return f"/series/{quote(series_id, safe='')}"


@pytest.fixture(scope="module")
def maxcast(tmp_path_factory):
    tokens = {"MAXCAST_TOKEN": "writer", "MAXCAST_READ_TOKEN": "reader"}
    with Server(tmp_path_factory.mktemp("future"), env=tokens) as server:
        server.http.headers["Authorization"] = "Bearer writer"
        yield server
        assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def prometheus(maxcast, tmp_path_factory):
    config = code_blocks("guides/tomorrow.md", "yaml")[0]
    folder = tmp_path_factory.mktemp("future") / "prometheus"
    flags = ["--web.enable-remote-write-receiver", "--storage.tsdb.min-block-duration=60d"]
    with Prometheus(folder, config, maxcast, (None, None, "reader"), flags, {"site": "eu"}) as running:
        history = [
            ({"__name__": "load", "host": 'a "b"'}, samples(PAST, load(PAST))),
            ({"__name__": "requests_total"}, samples(PAST, 2 * (PAST - PAST[0]))),
            ({"__name__": "unwanted"}, samples(PAST[:10], PAST[:10])),
        ]
        assert running.http.post("/api/v1/write", content=remote_write(history)).status_code == 204
        yield running


def backfill(maxcast, prometheus, *flags, **options):
    source = str(prometheus.http.base_url)
    return terminal.run("backfill", source, "--url", maxcast.url, "--token", "writer", *flags, **options)


@pytest.fixture(scope="module")
def filled(maxcast, prometheus):
    flags = ("--match", '{__name__=~"load|requests.*"}', "--since", NOW - 28 * 86400)
    out, progress = backfill(maxcast, prometheus, *flags)
    assert out.endswith(b"points of 2 series.\n")
    assert progress == "1 of 2 series\n2 of 2 series\n"
    # As Prometheus's own remote write would send them.
    live = [({"__name__": "load", "host": 'a "b"', "site": "eu"}, samples(LIVE, load(LIVE)))]
    assert maxcast.http.post("/api/v1/write", content=remote_write(live)).status_code == 204


@pytest.mark.usefixtures("filled")
def test_backfill_gives_the_ids_samples_and_counters_of_remote_write(maxcast, prometheus, monkeypatch):
    def points():
        return ok(maxcast.http.get(f"{path(REQUESTS)}/observations"))["observations"]

    assert [row["id"] for row in ok(maxcast.http.get("/series"))["series"]] == [LOAD, REQUESTS]
    summary = ok(maxcast.http.get(path(REQUESTS)))
    assert (summary["counter"], summary["step"], summary["last_value"]) == (True, "PT5M", 2)
    before = points()
    times = [datetime.fromisoformat(row["timestamp"]).timestamp() for row in before]
    assert set(times) < set(PAST.tolist())
    assert len(times) == pytest.approx(28 * 288 - 24, abs=3)

    monkeypatch.setattr("maxcast_service.cli.backfill._PAGE_STEPS", 777)
    backfill(maxcast, prometheus, "--match", "req*", "--since", NOW - 28 * 86400 + 600)
    assert points() == before


@pytest.mark.usefixtures("filled")
def test_the_weekly_season_outlasts_the_change_to_live_points(maxcast):
    summary = ok(maxcast.http.get(path(LOAD)))
    assert (summary["step"], summary["seasons"]) == ("PT15S", [5760, 40320])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--match", "nothing*"], "no series that match"),
        (["--match", "load{"], "closing brace"),
        (["--match", "load", "--since", "2999-01-01"], "not in the past"),
        (["--match", "unwanted", "--since", "5w", "--step", "50y"], "shorten --step"),
        (["--match", "load", "--label", "site"], "site=eu"),
        (["--match", "load", "--token", "reader"], "may only read"),
    ],
)
def test_backfill_says_what_is_wrong(maxcast, prometheus, flags, cause):
    assert cause in backfill(maxcast, prometheus, *flags, status=1)[1]


@pytest.mark.parametrize(
    ("route", "data"),
    [
        ("series", 5),
        ("values", [5]),
        ("query_range", []),
        ("query_range", {"result": [{"values": [[1, "2"]]}]}),
        ("query_range", {"result": [{"metric": {"job": "a"}, "values": [[1, "two"]]}]}),
        ("query_range", {"result": [{"metric": {"job": "a"}, "values": [[1]]}]}),
        ("query_range", {"result": [{"metric": {"job": 5}, "values": [[1, "2"]]}]}),
    ],
)
def test_backfill_refuses_an_answer_that_is_not_of_prometheus(maxcast, route, data):
    answers = {"config": {}, "metadata": {}, "values": ["up"], "series": [{}], "query_range": {"result": []}}

    class Impostor(BaseHTTPRequestHandler):
        def do_GET(self):
            asked = self.path.partition("?")[0].rpartition("/")[2]
            self.send_response(200)
            self.end_headers()
            self.wfile.write(orjson.dumps({"status": "success", "data": (answers | {route: data})[asked]}))

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Impostor) as impostor:
        Thread(target=impostor.serve_forever, args=(0.01,), daemon=True).start()
        flags = ("--url", maxcast.url, "--token", "writer", "--match", "u*")
        try:
            refusal = terminal.run("backfill", f"http://127.0.0.1:{impostor.server_port}", *flags, status=1)
        finally:
            impostor.shutdown()
    assert "does not answer as Prometheus does" in refusal.err


@given(st.integers(0, 50), st.integers(1, 200), st.integers(1, 9), st.integers(1, 7))
def test_pages_hold_each_step_once_and_the_newest_first(start, length, steps, stride):
    pages = _pages(start, start + length, steps * stride, stride)
    asked = [moment for first, last in pages for moment in range(first, last + 1, stride)]
    assert sorted(asked) == list(range(start, start + length + 1, stride))
    assert pages[0][1] == max(asked)


def charted(prometheus, query, step):
    found = prometheus.api("query_range", query=query, start=NOW + 3600, end=NOW + 86400, step=step)["result"]
    return [(row["metric"], np.array(row["values"], float)) for row in found]


@pytest.mark.usefixtures("filled")
def test_promql_charts_tomorrow(maxcast, prometheus):
    rows = ok(maxcast.http.get(f"{path(LOAD)}/forecast?horizon=25h"))["forecast"]
    times = [datetime.fromisoformat(row["timestamp"]).timestamp() for row in rows]
    for figure in ("mean", "lower", "upper"):
        ((labels, values),) = charted(prometheus, f'maxcast_future_{figure}{{host=~"a.*"}}', 600)
        name = f"maxcast_future_{figure}"
        assert labels == {"__name__": name, "series": LOAD, "metric": "load", "host": 'a "b"', "site": "eu"}
        assert len(values) == 23 * 6 + 1
        latest = np.searchsorted(times, values[:, 0]) - 1
        assert values[:, 1] == pytest.approx([rows[row][figure] for row in latest])
    ((_, doubled),) = charted(prometheus, 'sum(maxcast_future_mean{metric="requests_total"}) * 2', 3600)
    assert doubled[:, 1] == pytest.approx(np.full(24, 4.0))
    assert charted(prometheus, 'maxcast_future_mean{host="other"}', 600) == []
    assert charted(prometheus, '{metric="load"}', 600) == []
    for query in code_blocks("guides/tomorrow.md", "promql")[1].splitlines():
        assert len(prometheus.query(query.replace("node_load1", "load"), time=NOW - 60)) == 1


def test_a_series_with_long_steps_and_no_external_label_is_charted_throughout(maxcast, prometheus):
    points = timed(np.arange(48) % 24, step=3600, start=NOW // 3600 * 3600 - 47 * 3600)
    ok(maxcast.http.post("/series/shop/sales/observe", json=points))
    ((_, values),) = charted(prometheus, 'maxcast_future_mean{series="shop/sales"}', 700)
    means = [
        row["mean"] for row in ok(maxcast.http.get("/series/shop/sales/forecast?horizon=25"))["forecast"]
    ]
    assert values[:, 1] == pytest.approx(
        [means[int(moment // 3600 - NOW // 3600) - 1] for moment in values[:, 0]]
    )
    assert len(values) == 23 * 3600 // 700 + 1
    # A sum over a range counts each step once.
    ((_, counts),) = charted(
        prometheus, 'count_over_time(maxcast_future_mean{series="shop/sales"}[359m59s])', 3600
    )
    assert counts[-1, 1] == 6
    assert maxcast.http.delete("/series/shop/sales").status_code == 204


@pytest.mark.usefixtures("filled")
def test_a_query_for_another_metric_reads_no_series(maxcast):
    def counts():
        lines = maxcast.http.get("/metrics").text.splitlines()
        reads = [
            line for line in lines if line.startswith("maxcast_requests_total") and "/api/v1/read" in line
        ]
        return reads, [line for line in lines if line.startswith("maxcast_cache_hits_total")]

    def is_still():
        reads, hits = counts()
        # As a Prometheus without `required_matchers` asks.
        name = nested(3, nested(2, b"__name__") + nested(3, b"load"))
        assert maxcast.http.post("/api/v1/read", content=snappy(nested(1, name))).status_code == 200
        later = counts()
        return later[0] != reads and later[1] == hits

    assert eventually(is_still, 10)


@settings(max_examples=60)
@given(st.binary(max_size=20), st.binary(max_size=8))
def test_a_broken_read_is_refused_or_answered(maxcast, query, matcher):
    name = nested(3, nested(2, b"__name__") + nested(3, b"maxcast_future_mean"))
    body = snappy(nested(1, name + nested(3, matcher) + query))
    assert maxcast.http.post("/api/v1/read", content=body).status_code in (200, 400)


def test_remote_read_needs_a_token(maxcast):
    assert (
        maxcast.http.post("/api/v1/read", content=snappy(b""), headers={"Authorization": ""}).status_code
        == 401
    )
