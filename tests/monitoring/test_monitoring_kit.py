"""The compose file's Prometheus configuration and dashboard, with the real Prometheus and tokens set."""

import json
import re
import subprocess
import time
from urllib.parse import quote

import numpy as np
import pytest
import yaml
from tests.monitoring.prometheus import KIT, Prometheus, code_blocks
from tests.needs import need_program
from tests.samples import noise, ok, timed
from tests.servers import Server, eventually

pytestmark = pytest.mark.slow

DASHBOARD = json.loads((KIT / "grafana/dashboards/maxcast.json").read_text())
SETTINGS = yaml.safe_load((KIT / "prometheus/prometheus.yml").read_text())
QUERIES = sorted({target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]})
DISK = 'percent:disk{instance="db-1",job="node",path="C:\\\\data \\"new\\""}'


@pytest.fixture(scope="module")
def maxcast(tmp_path_factory):
    tokens = {"MAXCAST_TOKEN": "writer", "MAXCAST_READ_TOKEN": "reader"}
    with Server(tmp_path_factory.mktemp("kit"), env=tokens) as server:
        server.http.headers["Authorization"] = "Bearer writer"
        yield server


@pytest.fixture(autouse=True)
def _disk(maxcast):
    """Six hours of the sped-up scrapes would be too many steps, so one series comes at a usual pace.

    It is sent afresh for each test, or its spike would grow old and the series go silent.
    """
    path = f"/series/{quote(DISK, safe='')}"
    filling = 60 + np.arange(300) / 50 + 0.1 * noise(300) + 9 * (np.arange(300) == 297)
    maxcast.http.delete(path)
    ok(maxcast.http.post(f"{path}/observe", json=timed(filling, start=int(time.time()) - 300 * 60)))


@pytest.fixture(scope="module")
def prometheus(maxcast, tmp_path_factory):
    config = (KIT / "prometheus/prometheus.yml").read_text()
    folder = tmp_path_factory.mktemp("kit") / "prometheus"
    # The look-back lets a query for half an hour from now see the samples of the present.
    flags = ["--query.lookback-delta=1h"]
    with Prometheus(
        folder, config, maxcast, ("writer", "reader", "reader"), flags, {"site": "eu"}
    ) as running:
        eventually(lambda: running.query('maxcast_forecast_surprise{metric="process_resident_memory_bytes"}'))
        yield running


def test_promtool_accepts_the_configuration_and_the_exposition(maxcast):
    promtool = need_program("promtool")
    subprocess.run([promtool, "check", "config", KIT / "prometheus/prometheus.yml"], check=True)
    page = maxcast.http.get("/metrics/forecasts", params={"above": 90, "below": 10}).content
    assert page.count(b"percent:disk") > 10
    page += maxcast.http.get("/metrics/anomalies").content
    assert b"maxcast_anomaly_score{" in page
    page += maxcast.http.get("/metrics/incidents?per=instance,path").content
    assert b"maxcast_incident_score{" in page
    subprocess.run([promtool, "check", "metrics"], input=page, check=True)


def test_every_target_is_up_and_every_rule_runs(prometheus):
    eventually(lambda: len(prometheus.query("up == 1")) == 7)
    rules = [rule for group in prometheus.api("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}
    assert not prometheus.query('{__name__=~"prometheus_target_scrapes_sample_(dupl|out_of).*"} > 0')
    assert not prometheus.query("prometheus_remote_storage_samples_failed_total > 0")


def test_a_recorded_percentage_reaches_maxcast_under_a_readable_id(maxcast, prometheus):
    listed = eventually(lambda: ok(maxcast.http.get("/series?prefix=percent:open"))["series"])
    assert [row["id"] for row in listed] == [
        f'percent:open_files{{instance="127.0.0.1:{prometheus.port}",job="prometheus",site="eu"}}'
    ]


def test_a_forecast_keeps_the_labels_of_its_source(prometheus):
    (chance,) = eventually(lambda: prometheus.query('maxcast_forecast_chance_above{job="node",horizon="6h"}'))
    assert chance["metric"] == {
        "__name__": "maxcast_forecast_chance_above",
        "series": DISK,
        "metric": "percent:disk",
        "instance": "db-1",
        "job": "node",
        "path": 'C:\\data "new"',
        "horizon": "6h",
        "threshold": "90",
    }
    # The comparison in the docs, made a quotient so that it has a result whichever side is larger.
    beside = code_blocks("guides/alerts.md", "promql")[0].replace(">", "/")
    (ratio,) = eventually(lambda: prometheus.query(beside))
    assert ratio["metric"]["job"] == "prometheus"


def test_an_incident_fires_its_alert_which_names_the_most_telling_series(prometheus):
    def fired():
        labelled = ((each["labels"], each) for each in prometheus.api("alerts")["alerts"])
        return [
            each for labels, each in labelled if (labels["alertname"], labels["job"]) == ("Incident", "node")
        ]

    (alert,) = eventually(fired)
    assert (alert["labels"]["instance"], alert["state"]) == ("db-1", "firing")
    assert alert["annotations"]["series"] == DISK


def test_the_dashboard_offers_every_series(prometheus):
    (variable,) = DASHBOARD["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    eventually(lambda: prometheus.query(f'{metric}{{job="node"}}'))
    offered = prometheus.api(f"label/{label}/values", **{"match[]": metric})
    assert DISK in offered
    assert any(series.startswith("process_resident_memory_bytes{") for series in offered)


@pytest.mark.parametrize("query", QUERIES)
def test_each_query_of_the_dashboard_finds_data(prometheus, query):
    expression = query.replace("${series:raw}", DISK).replace("$__rate_interval", "1m")
    later = 1800 if "offset 30m" in query or "future" in query else 0
    assert eventually(lambda: prometheus.query(expression, time=time.time() + later), 20)


def test_the_dashboard_joins_bands_of_one_level(maxcast, prometheus):
    path = f"/series/{quote(DISK, safe='')}/forecast"
    (job,) = (job for job in SETTINGS["scrape_configs"] if job["job_name"] == "forecasts")
    (level,) = job["params"]["level"]
    row = ok(maxcast.http.get(path, params={"horizon": 30, "level": level}))["forecast"][-1]
    for edge in ("lower", "upper"):
        (sample,) = prometheus.query(f"maxcast_future_{edge}{{series=`{DISK}`}}", time=row["timestamp"])
        assert float(sample["value"][1]) == pytest.approx(row[edge])


def test_the_compose_file_and_grafanas_files_agree():
    services = yaml.safe_load((KIT / "compose.monitoring.yaml").read_text())["services"]
    mounts = [mount.split(":") for service in services.values() for mount in service["volumes"]]
    folders = {inside: KIT / outside for outside, inside, *_ in mounts if outside.startswith(".")}
    provisioning = folders["/etc/grafana/provisioning"]
    (source,) = yaml.safe_load((provisioning / "datasources/prometheus.yml").read_text())["datasources"]
    (provider,) = yaml.safe_load((provisioning / "dashboards/maxcast.yml").read_text())["providers"]

    assert (folders["/etc/prometheus"] / "prometheus.yml").is_file()
    assert (folders[provider["options"]["path"]] / "maxcast.json").is_file()
    assert {panel["datasource"]["uid"] for panel in DASHBOARD["panels"]} == {source["uid"]}
    assert source["url"] == "http://prometheus:9090"
    assert all(port.startswith("127.0.0.1:") for service in services.values() for port in service["ports"])
