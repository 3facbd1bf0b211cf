"""The recipes in docs/guides/service-levels.md, in a real Prometheus that scrapes a made-up service."""

import threading
import time

import numpy as np
import pytest
from prometheus_client import CollectorRegistry, Counter, Histogram, start_http_server
from tests.monitoring.prometheus import Prometheus, code_blocks
from tests.samples import ok
from tests.servers import Server, eventually

PAGE = "guides/service-levels.md"
INCIDENTS, LED_BY_LATENCY, BUDGET_RUNS_OUT, REPLICAS = code_blocks(PAGE, "promql")


class Shop:
    """It takes 120 requests a second."""

    def __init__(self):
        self.error_share, self.slowness, self.is_open = 0.0, 1.0, True
        registry = CollectorRegistry()
        self._requests = Counter("http_requests", "", ["code"], registry=registry)
        self._seconds = Histogram("http_request_duration_seconds", "", registry=registry)
        self.server, _ = start_http_server(0, "127.0.0.1", registry)
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        rng, started, served = np.random.default_rng(0), time.monotonic(), 0
        while self.is_open:
            while served < 120 * (time.monotonic() - started):
                self._requests.labels("500" if rng.random() < self.error_share else "200").inc()
                self._seconds.observe(self.slowness * rng.uniform(0.03, 0.07))
                served += 1
            time.sleep(0.02)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder, shop = tmp_path_factory.mktemp("service_levels"), Shop()
    recording, config = code_blocks(PAGE, "yaml")
    (folder / "recording.yml").write_text(recording.replace("[1m]", "[2s]"))
    (folder / "rules.toml").write_text(code_blocks(PAGE, "toml")[0])
    config = config.replace("service-levels.yml", str(folder / "recording.yml"))
    config = config.replace("5m,10m,15m", "5s,10s,15s").replace("[3d]", "[3m]")
    config = config.replace(":8080", f":{shop.server.server_port}")
    with (
        Server(folder, "--rules", folder / "rules.toml") as server,
        Prometheus(folder / "prometheus", config, server) as prometheus,
    ):
        yield shop, server, prometheus
    shop.is_open = False
    shop.server.shutdown()


def test_a_healthy_service_and_then_one_that_fails_and_slows(running):
    shop, server, prometheus = running

    def recorded():
        return {row["id"].partition("{")[0]: row for row in ok(server.http.get("/series"))["series"]}

    eventually(lambda: len(rows := recorded()) == 4 and min(row["count"] for row in rows.values()) > 75, 120)
    figures = {name: row["last_value"] for name, row in recorded().items()}
    assert (figures["job:errors:ratio"], figures["job:error_budget:left"]) == (0, 1)
    assert figures["job:latency_seconds:p99"] == pytest.approx(0.075, abs=0.001)
    assert prometheus.query('maxcast_forecast_upper{metric="job:requests:rate"}')
    eventually(lambda: [sample["value"][1] for sample in prometheus.query(REPLICAS)] == ["3"])
    assert prometheus.query(BUDGET_RUNS_OUT.replace("> 0.5", "< 0.5"))
    assert not prometheus.query(LED_BY_LATENCY)

    shop.slowness, shop.error_share = 20, 0.3
    (slow,) = eventually(lambda: prometheus.query(LED_BY_LATENCY))
    assert (slow["metric"]["job"], slow["metric"]["incident_direction"]) == ("shop", "up")
    eventually(lambda: prometheus.query(BUDGET_RUNS_OUT))
    eventually(lambda: "job:errors:ratio" in server.http.get("/incidents").text)
    assert [sample["metric"]["job"] for sample in prometheus.query(INCIDENTS)] == ["shop"]
