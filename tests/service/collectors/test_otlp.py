"""OTLP: its names, its kinds of metric, its replies, and OpenTelemetry's own SDK."""

import gzip
import time
import uuid
from urllib.parse import quote

import numpy as np
import pytest
from google.protobuf import json_format
from google.rpc.status_pb2 import Status
from hypothesis import given, settings
from hypothesis import strategies as st
from opentelemetry.exporter.otlp.proto.http import Compression
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceResponse
from opentelemetry.sdk import metrics as sdk
from opentelemetry.sdk.metrics.export import AggregationTemporality, InMemoryMetricReader, MetricExportResult
from opentelemetry.sdk.resources import Resource
from tests.fuzz.targets import check_otlp, otlp_seeds
from tests.otlp import DELTA, JSON, PROTOBUF, body_of, data_point, summed
from tests.samples import START, ok
from tests.servers import Server

from maxcast._base.errors import TooLarge
from maxcast._data.points import LATEST
from maxcast_service.collectors.otlp.names import metric_name
from maxcast_service.collectors.otlp.reader import read_export
from maxcast_service.http.replies import problem

encodings = pytest.mark.parametrize("media_type", [PROTOBUF, JSON])


@pytest.fixture
def job():
    return uuid.uuid4().hex


def send(http, metrics, job, media_type=PROTOBUF, **headers):
    body = body_of(metrics, media_type, {"service.name": job})
    return http.post("/v1/metrics", content=body, headers={"Content-Type": media_type} | headers)


def parsed(reply, kind):
    is_json = reply.headers["content-type"] == JSON
    return json_format.Parse(reply.text, kind()) if is_json else kind.FromString(reply.content)


def by_metric(http, job):
    rows = ok(http.get("/series", params={"match": f'{{job=~".*{job}"}}'}))["series"]
    return {row["id"].partition("{")[0]: row for row in rows}


def values_of(http, row):
    found = ok(http.get(f"/series/{quote(row['id'], safe='')}/observations"))["observations"]
    return [each["value"] for each in found]


@pytest.mark.parametrize(
    ("name", "unit", "ending", "expected"),
    [
        ("http.server.request.duration", "s", "", "http_server_request_duration_seconds"),
        ("system.network.io", "By", "total", "system_network_io_bytes_total"),
        ("jvm.thread.count", "{thread}", "", "jvm_thread_count"),
        ("system.cpu.utilization", "1", "ratio", "system_cpu_utilization_ratio"),
        ("total.sent_bytes", "By", "total", "sent_bytes_total"),
        ("speed", "m/s", "", "speed_meters_per_second"),
        ("rx", "{packet}/s", "", "rx_per_second"),
        ("2xx -- replies", "", "", "_2xx_replies"),
    ],
)
def test_names_are_the_collectors(name, unit, ending, expected):
    assert metric_name(name, unit, ending) == expected


@encodings
def test_labels_come_from_the_attributes_and_the_service(media_type):
    attributes = {
        "a.b": "x",
        "a/b": "y",
        "9": True,
        "n": 200,
        "f": 2.0,
        "l": [1, "é"],
        "job": "own",
        "none": "",
    }
    resource = {
        "service.name": "cart",
        "service.namespace": "shop",
        "service.instance.id": "1",
        "os": "linux",
    }
    gauge = {"name": "m", "gauge": {"dataPoints": [data_point(START, attributes, asInt="3")]}}
    samples = read_export(body_of([gauge], media_type, resource), media_type, LATEST).batch.samples
    assert samples.ids == [
        r'm{a_b="x;y",f="2",instance="1",job="shop/cart",key_9="true",l="[1,\"é\"]",n="200"}'
    ]
    assert (samples.points.times.tolist(), samples.points.values.tolist()) == ([START * 10**6], [3])


@encodings
def test_the_type_says_what_is_a_counter_whatever_the_name_and_the_values(http, job, media_type):
    rising = [data_point(START + 60 * i, start=START - 60, asInt=str(120 * i)) for i in range(40)]
    spreads = [data_point(START + 60 * i, count=60 * i, sum=30.0 * i) for i in range(40)]
    metrics = [
        summed("requests", rising),
        summed("orders", rising, DELTA),
        summed("jvm.thread.count", rising, is_monotonic=False),
        {"name": "built_total", "gauge": {"dataPoints": rising}},
        {"name": "wait", "unit": "s", "histogram": {"aggregationTemporality": 2, "dataPoints": spreads}},
        {"name": "size", "exponentialHistogram": {"aggregationTemporality": 1, "dataPoints": spreads}},
        {"name": "pause", "summary": {"dataPoints": spreads}},
        summed("maxcast_incident_score", rising),
    ]
    reply = send(http, metrics, job, media_type)
    assert (reply.status_code, reply.headers["content-type"]) == (200, media_type)
    assert reply.content == (b"{}" if media_type == JSON else b"")
    assert {name: (row["counter"], row["last_value"]) for name, row in by_metric(http, job).items()} == {
        "requests_total": (True, 2),
        **dict.fromkeys(("orders_total", "jvm_thread_count", "built_total"), (False, 4680)),
        **dict.fromkeys(("wait_seconds_count", "pause_count"), (True, 1)),
        **dict.fromkeys(("wait_seconds_sum", "pause_sum"), (True, 0.5)),
        "size_count": (False, 2340),
        "size_sum": (False, 1170),
    }


@pytest.mark.parametrize("a_request", [1, 2, 5])
def test_a_new_start_time_is_a_reset_even_if_the_total_did_not_fall(http, job, a_request):
    readings = [(START - 60, 60), (START - 60, 120), (START + 70, 180), (START + 70, 240), (START + 190, 6)]
    points = [
        data_point(START + 60 * i, start=start, asInt=total) for i, (start, total) in enumerate(readings)
    ]
    for _ in range(2):  # The second time is a resend.
        for first in range(0, 5, a_request):
            assert send(http, [summed("hits", points[first : first + a_request])], job).status_code == 200
        assert by_metric(http, job)["hits_total"]["recent"] == pytest.approx([1, 3, 1, 0.1])


def test_a_point_without_a_value_is_skipped_and_ends_its_series(http, job):
    end = int(time.time()) - 3600
    points = [data_point(end + 60 * i, asDouble=1) for i in range(-100, 0)]
    send(http, [{"name": name, "gauge": {"dataPoints": points}} for name in ("ends", "stops")], job)
    send(http, [{"name": "ends", "gauge": {"dataPoints": [data_point(end, asDouble=0, flags=1)]}}], job)
    assert values_of(http, by_metric(http, job)["ends"]) == [1] * 100
    (silence,) = ok(http.get("/anomalies", params={"match": f'{{job="{job}"}}'}))["anomalies"]
    assert silence["id"].startswith("stops")


@encodings
def test_unusable_data_points_are_a_partial_success(http, job, media_type):
    good, far = data_point(START, asDouble=1), data_point(4 * START, count=1, sum=1)
    metrics = [
        {"name": "kept", "gauge": {"dataPoints": [good, data_point(START + 1, asDouble="Infinity")]}},
        {"name": "timeless", "gauge": {"dataPoints": [data_point(0, asDouble=1)]}},
        {"name": "far", "histogram": {"aggregationTemporality": 2, "dataPoints": [far]}},
        {"name": "...", "gauge": {"dataPoints": [good]}},
        summed("unspecified", [good], 0),
    ]
    reply = send(http, metrics, job, media_type)
    partial = parsed(reply, ExportMetricsServiceResponse).partial_success
    assert (reply.status_code, partial.rejected_data_points) == (200, 5)
    assert "'timeless' has no time" in partial.error_message.replace('"', "'")
    assert list(by_metric(http, job)) == ["kept"]


@encodings
def test_a_refusal_is_a_status_in_the_requests_encoding(http, media_type):
    headers = {"Content-Type": f"{media_type}; charset=utf-8"}
    for body, status, cause in (
        (b"\x0a\x05[", 400, "not an ExportMetricsServiceRequest"),
        (gzip.compress(bytes(33 << 20), 1), 413, "32 MiB"),
    ):
        reply = http.post("/v1/metrics", content=body, headers=headers)
        assert (reply.status_code, reply.headers["content-type"]) == (status, media_type)
        assert cause in parsed(reply, Status).message
    assert http.post("/v1/metrics", content=b"{}", headers={"Content-Type": "text/plain"}).status_code == 415
    fault = problem(
        RuntimeError(), "/v1/metrics", media_type.encode()
    )  # After a 500 the batch would be lost.
    assert (fault.status_code, fault.headers["retry-after"]) == (503, "1")


@pytest.mark.parametrize(("media_type", "empty"), [(PROTOBUF, b"\x0a\x02\x12\x00"), (JSON, b"{},")])
def test_a_flood_of_empty_messages_is_refused_before_it_is_parsed(media_type, empty):
    with pytest.raises(TooLarge, match="2000000 fields"):
        read_export(empty * 1_000_001, media_type, LATEST)


@settings(max_examples=300)
@given(st.sampled_from(otlp_seeds()), st.binary(max_size=8), st.integers(0, 400), st.integers(0, 8))
def test_any_bytes_give_samples_or_a_refusal(seed, junk, at, length):
    check_otlp(seed[:at] + junk + seed[at + length :])


class Program:
    """One run of a program that is measured by the SDK. Each export is sent twice."""

    def __init__(self, url, job, temporality):
        preferred = dict.fromkeys((sdk.Counter, sdk.Histogram), temporality)
        self._reader = InMemoryMetricReader(preferred_temporality=preferred)
        resource = Resource({"service.name": job, "service.instance.id": "a"})
        self._provider = sdk.MeterProvider([self._reader], resource, shutdown_on_exit=False)
        meter = self._provider.get_meter("shop")
        self._orders, self._wait = meter.create_counter("shop.orders"), meter.create_histogram("wait", "ms")
        self._open = meter.create_up_down_counter("shop.cart.count")
        token = {"Authorization": "Bearer writer"}
        self._exporter = OTLPMetricExporter(f"{url}/v1/metrics", headers=token, compression=Compression.Gzip)

    def sell(self, orders):
        self._orders.add(orders)
        self._open.add(1)
        self._wait.record(2.5)
        data = self._reader.get_metrics_data()
        assert [self._exporter.export(data) for _ in range(2)] == [MetricExportResult.SUCCESS] * 2


@pytest.mark.slow
def test_the_sdk_through_restarts_of_both_sides_with_tokens_rules_and_a_limit(tmp_path, place, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (rules := tmp_path / "rules.toml").write_text("[[rule]]\nmatch = 'noise*'\ndrop = true\n")
    tokens = {"MAXCAST_TOKEN": "writer", "MAXCAST_READ_TOKEN": "reader"}
    with Server(tmp_path, "--rules", rules, "--max-series", 8, store=place, env=tokens) as server:
        http = server.http
        for orders in ((3, 4), (9, 1)):  # The second run passes the first one's total at once.
            programs = [
                Program(server.url, each.name, each)
                for each in (AggregationTemporality.CUMULATIVE, AggregationTemporality.DELTA)
            ]
            for sold in orders:
                for program in programs:
                    program.sell(sold)
            server.kill()
            server.start()

        spread = {"dataPoints": [data_point(START, count=1, sum=1)]}
        more = [{"name": name, "summary": spread} for name in ("noise", "too_many")]
        for token, status in (("wrong", 401), ("reader", 403)):
            reply = send(http, more, "x", Authorization=f"Bearer {token}")
            assert (reply.status_code, "token" in parsed(reply, Status).message) == (status, True)
        http.headers["Authorization"] = "Bearer writer"
        partial = parsed(send(http, more, "x"), ExportMetricsServiceResponse).partial_success
        assert (partial.rejected_data_points, "limit of 8 series" in partial.error_message) == (1, True)

        delta, cumulative = by_metric(http, "DELTA"), by_metric(http, "CUMULATIVE")
        assert {name: values_of(http, row) for name, row in delta.items()} == {
            "shop_orders_total": [3, 4, 9, 1],
            "shop_cart_count": [1, 2, 1, 2],
            "wait_milliseconds_count": [1] * 4,
            "wait_milliseconds_sum": [2.5] * 4,
        }
        assert [row["counter"] for row in delta.values()] == [False] * 4
        assert [row["counter"] for row in cumulative.values()] == [False, True, True, True]
        readings = np.array(values_of(http, cumulative["shop_orders_total"]))
        assert readings.tolist() == [3, 7, 0, 9, 10]  # The zero records the reset.
