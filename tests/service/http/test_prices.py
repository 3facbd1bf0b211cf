"""What is too dear is refused before it starts, and what nobody waits for is stopped."""

import socket
import time

import numpy as np
import psutil
import pytest
from tests.samples import START, noise, ok, read_results, remote_read, timed
from tests.servers import Server, eventually, metric

from maxcast_service.runtime import limits

YEAR = 365 * 86400


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("prices")) as server:
        inputs = {f"x{i}": noise(300, i).tolist() for i in range(limits.INPUTS)}
        wide = timed(np.sum(list(inputs.values()), axis=0), step=3600) | {"inputs": inputs}
        narrow = timed(inputs["x0"]) | {"inputs": {"x0": inputs["x0"]}}
        series = {f"wide/{i}": wide for i in range(12)} | {"narrow": narrow, "plain": timed(noise(300), 3600)}
        ok(server.http.post("/observe", json=series))
        yield server
        assert "Traceback" not in server.log.read_text()


def future(series, seconds, queries=1, **hints):
    labels = {"__name__": "maxcast_future_mean", "series": series}
    return remote_read([(1000 * START, 1000 * (START + seconds), labels)] * queries, **hints)


@pytest.mark.parametrize(
    ("path", "advice"),
    [
        ("/series/wide/0/forecast?horizon=900000&every=100", "less far ahead"),
        ("/series/wide/0/stream?horizon=900000&every=100", "less far ahead"),
        ("/forecasts?horizon=10000&explain=true", "lower limit"),
        ("/metrics/forecasts?horizon=10000&above=1", "in parts"),
    ],
)
def test_what_would_take_too_long_is_refused(own, path, advice):
    reply = own.http.get(path)
    assert reply.status_code == 413
    assert f"limit of {limits.WORK_SECONDS} s" in reply.text
    assert advice in reply.text


def test_a_request_for_many_series_is_refused_before_the_first_is_forecast(own):
    before = metric(own, "maxcast_forecasts_computed_total")
    for path in ("/forecasts?horizon=10000&explain=true", "/metrics/forecasts?horizon=10000&above=1"):
        assert own.http.get(path).status_code == 413
    assert metric(own, "maxcast_forecasts_computed_total") == before


def test_the_limit_on_samples_is_for_all_queries_of_a_read_together(own):
    (result,) = read_results(own.http.post("/api/v1/read?hold=true", content=future("plain", YEAR)))
    size = len(result.timeseries[0].samples)
    assert size < limits.READ_SAMPLES < 16 * size
    reply = own.http.post("/api/v1/read?hold=true", content=future("plain", YEAR, queries=16))
    assert (reply.status_code, "samples" in reply.text) == (413, True)


def test_a_read_that_only_lists_series_gets_labels_and_no_forecast(own):
    body = future("wide/0", 100 * YEAR, function="series")
    ((found,),) = (
        each.timeseries for each in read_results(own.http.post("/api/v1/read?hold=true", content=body))
    )
    assert {label.name: label.value for label in found.labels} == {
        "__name__": "maxcast_future_mean",
        "metric": "wide/0",
        "series": "wide/0",
    }
    assert not found.samples


def test_a_what_if_may_fill_the_longest_horizon_and_little_more(own):
    full = {"inputs": {f"x{i}": [1] * limits.HORIZON for i in range(limits.INPUTS)}}
    assert ok(own.http.post("/series/wide/0/forecast?horizon=2", json=full))["unplanned"] == []
    reply = own.http.post("/series/wide/0/forecast?horizon=2", json={"inputs": {"x0": [1] * 10**6}})
    assert (reply.status_code, "items" in reply.text) == (413, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        "/series/narrow/forecast?horizon=500d&every=1d&combine=sum",
        "/series/plain/forecast?horizon=10000&format=xlsx&quantiles="
        + ",".join(f"0.{i:02}" for i in range(1, 99)),
        "/forecasts?horizon=10000",
    ],
    ids=["totals", "workbook", "many"],
)
def test_long_reads_let_a_forecast_by_and_stop_when_their_clients_leave(own, path):
    """Each would take over ten seconds of CPU. Other load on the machine changes the clock, but not that."""

    def spent():
        return sum(psutil.Process(own.process.pid).cpu_times()[:2])

    def is_idle():
        before = spent()
        time.sleep(0.5)
        return spent() - before < 0.03

    start, clients = spent(), [socket.create_connection(("127.0.0.1", own.port)) for _ in range(3)]
    for client in clients:
        client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    eventually(lambda: spent() > start + 1)
    assert len(ok(own.http.get(f"/series/plain/forecast?horizon={2000 + len(path)}"))["forecast"]) > 2000
    for client in clients:
        client.setblocking(False)
        with client, pytest.raises(BlockingIOError):  # It has no answer yet.
            client.recv(1)
    eventually(is_idle)
    assert spent() < start + 10
