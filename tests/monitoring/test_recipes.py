"""The recipes in docs/guides/recipes.md, as they are written there."""

import csv
import json
import os
import re
import subprocess
import sys
import time
import tomllib
from datetime import datetime
from urllib.parse import quote

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader
from tests.monitoring.prometheus import Prometheus, code_blocks
from tests.needs import ROOT, need_program
from tests.samples import START, ok
from tests.servers import Server, eventually

from maxcast_service.runtime import limits


@pytest.fixture(scope="module")
def maxcast(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("recipes")) as server:
        yield server


def recipe(language, server):
    return code_blocks("guides/recipes.md", language)[0].replace("http://127.0.0.1:8000", server.url)


def run(command, folder):
    direct = os.environ | {"no_proxy": "127.0.0.1"}
    return subprocess.run(command, cwd=folder, env=direct, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def curl_output(maxcast, tmp_path_factory):
    need_program("curl")
    return run(["sh", "-ec", recipe("sh", maxcast)], tmp_path_factory.mktemp("curl"))


@pytest.fixture(scope="module")
def prometheus(maxcast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes") / "prometheus"
    # An alert on every forecast, which would breed without end if maxcast took alerts in.
    rules = folder.parent / "always.yml"
    rules.write_text("groups: [{name: all, rules: [{alert: Always, expr: maxcast_forecast_value}]}]")
    config = code_blocks("guides/recipes.md", "yaml")[0] + f"rule_files: [{rules}]"
    # The horizon shrinks with the sped-up scrapes, to as many steps as it usually is.
    # So does their timeout, within which a busy machine can forecast only a few series.
    fewer = "[1m]\n      prefix: [process_resident]"
    with Prometheus(folder, config.replace("[30m]", fewer), maxcast) as running:
        yield running


def test_curl(curl_output):
    assert '"id":"cpu","accepted":1' in curl_output
    assert '"id":"sales","accepted":4' in curl_output
    assert "\n7,2026-03-11T00:00:00Z," in curl_output
    assert len(json.loads(curl_output.splitlines()[-1])["probability"]) == 7


def test_python(maxcast, tmp_path):
    assert run([sys.executable, "-c", recipe("python", maxcast)], tmp_path) == recipe("text", maxcast)


def test_opentelemetry(maxcast, monkeypatch):
    for line in [*recipe("ini", maxcast).splitlines(), "no_proxy=127.0.0.1"]:
        monkeypatch.setenv(*line.split("=", 1))
    provider = MeterProvider([PeriodicExportingMetricReader(OTLPMetricExporter())])
    provider.get_meter("shop").create_counter("orders").add(3)
    provider.shutdown()
    (row,) = ok(maxcast.http.get("/series?prefix=orders"))["series"]
    assert (row["id"], row["counter"]) == ('orders_total{instance="web-1",job="shop"}', True)


def test_telegraf(maxcast):
    config = tomllib.loads(recipe("toml", maxcast))
    (output,), (field,) = config["outputs"]["influxdb_v2"], config["inputs"]["mem"][0]["fieldinclude"]
    points = [
        Point("mem").tag("host", "web-1").field(field, 40.5 + i).time((START + 10 * i) * 10**9)
        for i in range(5)
    ]
    with InfluxDBClient(
        output["urls"][0], output["token"], org=output["organization"], enable_gzip=True
    ) as db:
        db.write_api(SYNCHRONOUS).write(output["bucket"], record=points)
    (row,) = ok(maxcast.http.get("/series?prefix=mem."))["series"]
    assert (row["id"], row["step"], row["last_value"]) == ('mem.used_percent{host="web-1"}', "PT10S", 44.5)


def test_telegrafs_http_output_retries_nothing_that_would_fail_again(maxcast):
    (output,) = tomllib.loads(code_blocks("guides/recipes.md", "toml")[1])["outputs"]["http"]
    path = output["url"].removeprefix("http://127.0.0.1:8000")
    bodies = (b"plain v=1", b"plain v=1\nnonsense", b"#" * (limits.COLLECTOR_BYTES + 1))
    statuses = [maxcast.http.post(path, content=body).status_code for body in bodies]
    assert statuses == [204, *output["non_retryable_statuscodes"]]


@pytest.mark.usefixtures("curl_output")
def test_grafana_infinity(maxcast):
    table = re.findall(
        r"^\| (CSV|JSON) \|(.*)\|$", (ROOT / "docs/guides/recipes.md").read_text(), re.MULTILINE
    )
    assert len(table) == 2
    for kind, cells in table:
        url, root, moment, numbers = (cell.strip().replace("`", "") for cell in cells.split("|"))
        path = url.removeprefix("http://127.0.0.1:8000").replace("${__timeFrom}", str(1000 * START))
        reply = maxcast.http.get(path)
        rows = list(csv.DictReader(reply.text.splitlines())) if kind == "CSV" else ok(reply)[root[2:]]
        assert len(rows) >= 4
        assert all(datetime.fromisoformat(row[moment]).month == 3 for row in rows)
        assert all(-100 < float(row[column]) < 100 for row in rows for column in numbers.split(", "))


def test_grafana_through_prometheus(maxcast, prometheus):
    queries = recipe("promql", maxcast).splitlines()
    assert len(queries) == 3
    for query in queries:
        assert len(eventually(lambda query=query: prometheus.query(query))) == 1


def test_prometheus_counters_become_rates(maxcast, prometheus):
    labels = f'code="200",instance="127.0.0.1:{prometheus.port}",job="prometheus"'
    path = "/series/" + quote(f"promhttp_metric_handler_requests_total{{{labels}}}", safe="")
    eventually(lambda: maxcast.http.get(path).json().get("count", 0) >= 8)
    summary = ok(maxcast.http.get(path))
    assert summary["counter"]
    assert sorted(summary["recent"])[len(summary["recent"]) // 2] == pytest.approx(
        2, rel=0.3
    )  # scrapes a second


def test_prometheus_breeds_no_series(maxcast, prometheus):
    def newest():
        return ok(maxcast.http.get("/series?prefix=up{"))["series"][0]["last_timestamp"]

    eventually(lambda: prometheus.query("ALERTS") and prometheus.query("maxcast_forecast_band_upper"))
    alerted = time.time()
    eventually(lambda: datetime.fromisoformat(newest()).timestamp() > alerted + 1)
    assert not prometheus.query("prometheus_remote_storage_samples_failed_total > 0")
    for echo in ("maxcast_", "ALERTS"):
        assert ok(maxcast.http.get("/series", params={"prefix": echo}))["series"] == []
