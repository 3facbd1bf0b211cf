"""Backfill from mocks of what Thanos, Mimir and Prometheus 3 do that Prometheus 2 does not."""

import time
import uuid
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qsl, urlsplit

import orjson
import pytest
from tests import terminal
from tests.samples import ok

from maxcast_service.collectors.prometheus import client

STEP, POINTS = 300, 1200  # three pages
TIMED_OUT = {"status": "error", "errorType": "timeout", "error": "query timed out in expression evaluation"}


class Source(ThreadingHTTPServer):
    """Holds one series. `interfere(route, query, headers)` may give a status and a body in its place."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.name, self.metadata = f"m{uuid.uuid4().hex}", {}
        self.last = int(time.time()) // STEP * STEP
        self.first = self.last - (POINTS - 1) * STEP
        self.interfere = lambda route, query, headers: None

    def answer(self, route, query):
        labels = {"job": "a"}
        named = labels | {"__name__": self.name} | self.metadata
        if route == "query_range":
            times = range(int(float(query["start"])), min(int(float(query["end"])), self.last) + 1, STEP)
            if query["query"].startswith("timestamp("):
                row = {"metric": labels, "values": [[moment, str(moment)] for moment in times]}
            else:
                row = {"metric": named, "values": [[moment, "7"] for moment in times]}
            return 200, {"status": "success", "data": {"result": [row]}}
        if route == "series":
            return 200, {"status": "success", "data": [named]}
        return 404, "404 page not found"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        route, query = address.path.removeprefix("/prometheus/api/v1/"), dict(parse_qsl(address.query))
        status, body = self.server.interfere(route, query, self.headers) or self.server.answer(route, query)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode() if isinstance(body, str) else orjson.dumps(body))

    def log_message(self, *_):
        pass


@pytest.fixture
def source(monkeypatch):
    monkeypatch.setattr(client, "_PAUSE_SECONDS", 0)
    with Source() as running:
        Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def backfill(server, source):
    def run(*flags, match=None, status=0):
        address = f"http://127.0.0.1:{source.server_port}/prometheus"
        asked = ("--match", match or source.name, "--since", source.first, "--url", server.url)
        out, err = terminal.run("backfill", address, *asked, *flags, status=status)
        if status:
            assert out == b""
        else:
            (stored,) = ok(server.http.get("/series", params={"prefix": source.name}))["series"]
            assert (out, stored["count"]) == (b"Sent 1,200 points of 1 series.\n", POINTS)
        return err

    return run


def test_mimir_is_told_its_tenant(source, backfill):
    source.interfere = lambda _, __, headers: headers["X-Scope-OrgID"] != "a|b" and (401, "no org id\n")
    refusal = backfill(status=1)
    assert "no org id" in refusal
    assert "--prometheus-header 'X-Scope-OrgID" in refusal
    backfill("--prometheus-header", "X-Other: 1", "--prometheus-header", "X-Scope-OrgID: a|b")


@pytest.mark.parametrize("header", ["secret", "Key: sécret", "Key: secret\r\nOther: 1", ": secret"])
def test_a_bad_header_is_refused_and_not_shown(backfill, header):
    refusal = backfill("--prometheus-header", header, status=1)
    assert "--prometheus-header is not like" in refusal
    assert "cret" not in refusal


def test_thanos_with_a_store_down_is_a_failure(source, backfill):
    def lose_the_past(route, query, _):
        if route != "query_range" or float(query["end"]) >= source.last:
            return None
        if query.get("partial_response") == "false":
            return 500, {"status": "error", "errorType": "internal", "error": "store-0 is unreachable"}
        return 200, {"status": "success", "data": {"result": []}}

    source.interfere = lose_the_past
    assert "store-0 is unreachable" in backfill(status=1)


@pytest.mark.parametrize("route", ["series", "query_range", "metadata"])
@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ((200, {"status": "success", "data": None, "warnings": ["no store"]}), "partial answer ('no store')"),
        ((503, TIMED_OUT), "query timed out"),
        ((500, "too many outstanding requests"), "500: 'too many outstanding requests'"),
    ],
    ids=["partial", "timeout", "500"],
)
def test_a_lasting_fault_is_named_and_a_passing_one_is_outlasted(source, backfill, route, reply, reason):
    source.interfere = lambda asked, *_: asked == route and reply
    refusal = backfill(status=1)
    assert reason in refusal
    assert "running there" not in refusal

    attempts = Counter()

    def fail_three_times(asked, query, _):
        attempts[key := (asked, *query.values())] += 1
        return asked == route and attempts[key] <= 3 and reply

    source.interfere = fail_three_times
    backfill()


def test_a_source_that_takes_too_long_is_not_called_absent(source, backfill, monkeypatch):
    monkeypatch.setattr(client, "_WAIT_SECONDS", 0.05)
    source.handle_error = lambda *_: None  # It answers a client that has left.
    source.interfere = lambda *_: time.sleep(5)
    assert "took over 0.05 s to answer" in backfill(status=1)


def test_advice_on_a_query_is_no_loss_of_data(source, backfill):
    def advise(route, query, _):
        status, body = source.answer(route, query)
        return status == 200 and (status, body | {"warnings": ["PromQL info: it may not be a counter"]})

    source.interfere = advise
    backfill()


def test_type_and_unit_labels_which_functions_drop(source, backfill):
    source.metadata = {"__type__": "gauge", "__unit__": "bytes"}
    backfill()


def test_values_without_their_times_are_not_passed_over(source, backfill):
    source.metadata = {"__unheard_of__": "1"}
    assert "values but no times" in backfill(status=1)


@pytest.mark.parametrize(
    "match", ["rate(up[5m])", 'sum(up{job="a"})', "up[5m]", "up>0", "up offset 1d", 'up{job="a"} * 2']
)
def test_an_expression_is_refused_as_one(backfill, match):
    assert "recording rule" in backfill(match=match, status=1)


@pytest.mark.parametrize(
    "match", ["node_*", "a:b.c/d", "load[15]", ' up { job = "a (b) > {c} d" } ', '{"a b"}']
)
def test_a_selector_is_not_taken_for_an_expression(match):
    assert client.Selector.of(match).names == (match.partition("{")[0].strip() or "*")
