import gzip
import re
from urllib.parse import quote

import numpy as np
import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from tests.samples import START, forecast_of, noise, ok, remote_write, timed


@pytest.fixture
def metric(series):
    return "m" + series.removeprefix("/series/")


def path(series_id):
    return "/series/" + quote(series_id, safe="")


def totals(count=100):
    return [
        ((START + 60 * i) * 1000, total)
        for i, total in enumerate([500_000 + 12 * i for i in range(count)] + [12, 24, 36])
    ]


def test_a_counter_becomes_a_rate_and_a_resent_batch_is_harmless(http, metric):
    body = remote_write([({"job": "web", "__name__": metric + "_total"}, [sample]) for sample in totals()])
    assert [http.post("/api/v1/write", content=body).status_code for _ in range(2)] == [204, 204]
    document = forecast_of(http, path(metric + '_total{job="web"}'))
    assert document["count"] == 103
    assert [document["forecast"][0][name] for name in ("lower", "mean", "upper")] == pytest.approx(
        [0.2] * 3, abs=1e-3
    )


def test_metadata_corrects_a_misleading_name(http, metric):
    names = {metric + "_count": 2, metric + "_ticks": 1}  # A gauge, and a counter.
    http.post(
        "/api/v1/write", content=remote_write([({"__name__": name, "a": "b"}, totals()) for name in names])
    )
    assert http.post("/api/v1/write", content=remote_write([], names.items())).status_code == 204
    assert [ok(http.get(path(name + '{a="b"}')))["counter"] for name in names] == [False, True]


def test_an_unusable_sample_gets_a_400_and_the_rest_are_stored(http, metric):
    reply = http.post(
        "/api/v1/write", content=remote_write([({"__name__": metric}, [(1000, 1), (2000, float("inf"))])])
    )
    assert (reply.status_code, ok(http.get(path(metric)))["count"]) == (400, 1)


def test_remote_write_2_and_junk_are_refused(http):
    second = {"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v2.Request"}
    assert http.post("/api/v1/write", content=remote_write([]), headers=second).status_code == 415
    assert http.post("/api/v1/write", content=b"\x05junk").status_code == 400


@pytest.mark.parametrize("compressed", [False, True])
def test_the_official_influx_client(server, http, metric, compressed):
    points = [
        Point(metric).tag("host", "web 1").field("load", i / 2).field("note", "x").time(START + 10 * i, "s")
        for i in range(5)
    ]
    with InfluxDBClient(server.url, token="any", org="o", enable_gzip=compressed) as client:
        assert client.ping()
        client.write_api(SYNCHRONOUS).write("bucket", record=points)
    document = forecast_of(http, path(metric + '.load{host="web 1"}'))
    assert (document["count"], document["step"], document["forecast"][0]["timestamp"]) == (
        5,
        "PT10S",
        "2026-01-01T00:00:50Z",
    )


def test_telegrafs_first_version(http, metric):
    assert ok(http.post("/query", data={"q": 'CREATE DATABASE "telegraf"'})) == {"results": []}
    lines = f"{metric} v=1 {START}000000000\n"
    assert (
        http.post(
            "/write?db=telegraf", content=gzip.compress(lines.encode()), headers={"Content-Encoding": "gzip"}
        ).status_code
        == 204
    )
    reply = http.post("/write?db=telegraf&precision=s", content=f"nonsense\n{metric} v=2 {START + 10}")
    assert reply.status_code == 400
    assert reply.json()["error"].startswith("partial write")
    assert ok(http.get(path(metric + ".v")))["count"] == 2


def test_telegrafs_third_version(http, metric):
    lines = gzip.compress(f"{metric} v=1 {START}000000000\n".encode())
    headers = {"Content-Encoding": "gzip", "Authorization": "Bearer any"}
    assert (
        http.post("/api/v3/write_lp?db=telegraf&no_sync=true", content=lines, headers=headers).status_code
        == 204
    )
    mixed = f"nonsense\n{metric} v=2 {START + 10}"
    for query, count in (("accept_partial=false", 1), ("db=telegraf", 2)):
        reply = http.post(f"/api/v3/write_lp?{query}", content=mixed)
        assert (reply.status_code, "nonsense" in reply.json()["error"]) == (400, True)
        assert ok(http.get(path(metric + ".v")))["count"] == count


@pytest.mark.parametrize(
    ("unit", "zeros"), [("second", 0), ("millisecond", 3), ("microsecond", 6), ("nanosecond", 9)]
)
def test_the_third_version_names_its_precision_or_has_it_guessed(http, metric, unit, zeros):
    for field, query in (("named", f"precision={unit}"), ("guessed", "")):
        http.post(f"/api/v3/write_lp?{query}", content=f"{metric} {field}=1 {START * 10**zeros}")
        assert ok(http.get(path(f"{metric}.{field}")))["last_timestamp"] == "2026-01-01T00:00:00Z"


@pytest.mark.parametrize("model", ["auto", "gaussian"])
def test_a_scrape_has_the_figures_of_a_whole_forecast(http, series, model):
    ok(http.put(series, json={"model": model}))
    ok(http.post(f"{series}/observe", json=timed(np.sin(np.arange(400) / 4) + 0.1 * noise(400))))
    rows = ok(http.get(f"{series}/forecast?horizon=90&level=0.99"))["forecast"]
    text = http.get("/metrics/forecasts", params={"prefix": series[8:], "horizon": "1,7,90m"}).text
    for horizon, row in (("1", rows[0]), ("7", rows[6]), ("90m", rows[89])):
        for name in ("mean", "lower", "upper"):
            (figure,) = re.findall(rf'^maxcast_forecast_{name}{{.*horizon="{horizon}"}} (.*)$', text, re.M)
            assert float(figure) == row[name]
