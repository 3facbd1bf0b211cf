"""Can one client hold up the others? Every route is asked at its limits, and with 32 inputs.

    python -m benchmarks.fairness [WORD ...]     # only the cases whose names hold one of the words

Two clients send each read at once, and leave if it takes long. One sends each write. Meanwhile a process
keeps asking for /healthz, and for a forecast of 100 steps that the server has not yet computed. Their longest
waits are given in seconds of the server's CPU and of the clock, below those of a server with nothing else
to do.
"""

import gzip
import multiprocessing
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from typing import NamedTuple

import httpx
import numpy as np
import orjson
import psutil
from benchmarks.harness import announce, cpu_seconds, resident_megabytes
from tests.samples import ok, remote_read, snappy
from tests.servers import Server

from maxcast._base import limits
from maxcast_service.collectors.prometheus import protobuf

HEALTH_TARGET, FORECAST_TARGET = 0.1, 1.0  # seconds of the server's CPU; seconds of the clock
PATIENCE = 5  # seconds
HOUR, YEAR = 3600, 365 * 86400
NOW = int(time.time()) // HOUR * HOUR
INPUTS = [f"x{i}" for i in range(limits.INPUTS)]
QUANTILES = ",".join(str(level / 100) for level in range(1, 100))
FLEET, WIDE_FLEET = 5000, 40


class Case(NamedTuple):
    name: str
    method: str
    path: str  # `{n}` is the client's number
    body: object = b""  # or a function that makes it
    is_write: bool = False


def hours(size, inputs=0, step=HOUR, seed=0):
    """A daily cycle, plus every input."""
    rng = np.random.default_rng(seed)
    columns = {name: rng.normal(size=size).round(2) for name in INPUTS[:inputs]}
    values = 100 + 10 * np.sin(np.arange(size) * np.pi / 12) + sum(columns.values()) + rng.normal(size=size)
    points = {"timestamps": NOW - step * np.arange(size)[::-1], "values": values.round(3)}
    return points | ({"inputs": columns} if inputs else {})


def as_json(document):
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def as_csv(points):
    columns = {"time": points["timestamps"], "value": points["values"], **points.get("inputs", {})}
    rows = (
        ",".join(map(str, row)) for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    )
    return "\n".join([",".join(columns), *rows]).encode()


def by_id(series, each):
    return as_json({f"s{i}": hours(each, seed=i) for i in range(series)})


def records(size, ids):
    times = (NOW - 60 * (np.arange(size) // ids)).tolist()
    return as_json(
        [{"id": f"r{i % ids}", "timestamp": time, "value": i % 97} for i, time in enumerate(times)]
    )


def samples(series, each):
    times, values = 1000 * (NOW - 15 * np.arange(each)[::-1]), np.arange(each) % 7.0
    parts = (protobuf.time_series({"__name__": "sent", "n": str(i)}, times, values) for i in range(series))
    return snappy(b"".join(parts))


def future(series, seconds, queries=1):
    matchers = {"__name__": "maxcast_future_mean", "series": series}
    return remote_read([(1000 * NOW, 1000 * (NOW + seconds), matchers)] * queries)


def fill(http):
    for name, points in {
        "small": hours(500),
        "hourly": hours(20_000),
        "minutes": hours(500, 1, step=60),
        "wide": hours(20_000, 32),
        "young": hours(500, 32),
        **{f"wides/{i}": hours(600, 32, seed=i) for i in range(WIDE_FLEET)},
    }.items():
        ok(http.post(f"/series/{name}/observe", content=as_json(points)))
    ok(http.post("/observe", content=as_json({f"fleet/{i}": hours(64, seed=i) for i in range(FLEET)})))


def reads():
    for name in ("hourly", "wide", "young"):
        for title, query in {
            "forecast": f"forecast?horizon=10000&explain=true&quantiles={QUANTILES}&level=0.8{{n}}",
            "forecast, CSV": f"forecast?horizon=10000&format=csv&quantiles={QUANTILES}&level=0.8{{n}}",
            "forecast, workbook": f"forecast?horizon=10000&format=xlsx&quantiles={QUANTILES}",
            "totals": "forecast?horizon=3000{n}&every=1d&combine=sum",
            "totals of a million steps": "forecast?horizon=99000{n}&every=100&combine=sum",
            "quartic": f"forecast?horizon=10000&model=quartic&quantiles={QUANTILES}&level=0.8{{n}}",
            "stream": "stream?horizon=10000&level=0.7{n}",
            "long scenarios": "scenarios?horizon=10000&paths=200",
            "many scenarios": "scenarios?horizon=20&paths=100000",
            "probability": "probability?horizon=10000&above=11{n}",
            "probability by interval": "probability?horizon=99000{n}&every=100&above=110",
            "ensemble": "ensemble?lags=10000",
            "history": "history?limit=500{n}",
            "all history": "history?limit=10000&since=1000d&level=0.8{n}",
            "score": "score?horizon=1,2,3,4,5,6,7,1000&level=0.8{n}",
            "observations": "observations?limit=100000",
            "anomalies": "anomalies",
        }.items():
            yield Case(f"{name}: {title}", "GET", f"/series/{name}/{query}")
    yield Case("wide: summary", "GET", "/series/wide")
    yield Case("minutes: 690 days", "GET", "/series/minutes/forecast?horizon=69{n}d&every=1d&combine=sum")
    plan = as_json({"inputs": {name: np.arange(10_000) % 3 for name in INPUTS}})
    yield Case("what-if", "POST", "/series/wide/forecast?horizon=10000", plan)
    yield Case("what-if scenarios", "POST", "/series/wide/scenarios?horizon=10000&paths=200", plan)
    too_long = as_json({"inputs": {"x0": np.ones(4_000_000, int)}})
    yield Case("what-if of 4,000,000", "POST", "/series/wide/forecast?horizon=2", too_long)
    for prefix in ("wides", "fleet"):
        for title, path in {
            "forecasts": "/forecasts?limit=1000&horizon=40{n}",
            "forecasts, workbook": "/forecasts?limit=1000&horizon=100&format=xlsx",
            "scrape": "/metrics/forecasts?horizon=1d,7d&level=0.9{n}",
            "scrape with a threshold": "/metrics/forecasts?horizon=1d,7d&above=11{n}",
            "list": "/series?limit=1000",
            "list by surprise": "/series?limit=1000&sort=surprise",
            "labels": "/labels?match=*",
            "anomalies": "/anomalies?limit=1000",
            "scrape of anomalies": "/metrics/anomalies?since=100d",
        }.items():
            yield Case(f"{prefix}: {title}", "GET", f"{path}&prefix={prefix}/")
    yield Case("metrics", "GET", "/metrics")
    yield Case("remote read of a week", "POST", "/api/v1/read", future("wide", 7 * 86400))
    yield Case("remote read of ten years", "POST", "/api/v1/read?hold=true", future("hourly", 10 * YEAR))
    yield Case("remote read, 16 such", "POST", "/api/v1/read?hold=true", future("hourly", 10 * YEAR, 16))
    yield Case("preview", "POST", "/preview", lambda: as_csv(hours(limits.POINTS, step=60)))


def writes():
    def lines():
        return gzip.compress(
            b"".join(b"m,n=%d v=1 %d\n" % (i % 1000, NOW - i // 1000) for i in range(1_300_000))
        )

    one = "/series/upload{n}"
    for name, method, path, body in [
        ("CSV of 5,000,000", "POST", f"{one}a/observe", lambda: as_csv(hours(limits.POINTS, step=60))),
        (
            "CSV with 32 inputs",
            "POST",
            f"{one}b/observe?inputs={','.join(INPUTS)}",
            lambda: as_csv(hours(100_000, 32)),
        ),
        ("JSON of 2,000,000", "POST", f"{one}c/observe", lambda: as_json(hours(2_000_000, step=60))),
        ("JSON with 32 inputs", "POST", f"{one}d/observe", lambda: as_json(hours(120_000, 32))),
        ("JSON of 1,000,000 records", "POST", "/observe?prefix={n}", lambda: records(1_000_000, 100)),
        (
            "JSON for 100,000 series",
            "POST",
            "/observe?prefix=many/{n}",
            lambda: by_id(limits.SERIES_PER_REQUEST, 15),
        ),
        ("remote write", "POST", "/api/v1/write", lambda: samples(1000, 1400)),
        ("line protocol", "POST", "/write?precision=s", lines),
        ("new settings", "PUT", f"{one}a", b'{"step": "5m"}'),
        ("new settings, 32 inputs", "PUT", f"{one}b", b'{"holidays": "US"}'),
        (
            "a late point, 32 inputs",
            "POST",
            f"{one}d/observe",
            as_json({"timestamp": NOW - 13 * YEAR, "value": 1}),
        ),
        ("deleting a range", "DELETE", f"{one}d/observations?to={NOW - YEAR}", b""),
        ("deleting a series", "DELETE", f"{one}a", b""),
        ("deleting many", "DELETE", "/series?match=many/{n}s[1-4]*", b""),
    ]:
        yield Case(f"write: {name}", method, path, body, is_write=True)


def probe(url, pid, pipe):
    """In a process of its own. Each message gets the longest waits since the one before."""
    server, waits = psutil.Process(pid), [[], []]

    def keep_asking(found, clock, paths):
        with httpx.Client(base_url=url, trust_env=False, timeout=600) as http:
            for path in paths:
                before = clock()
                ok(http.get(path))
                found.append(clock() - before)
                time.sleep(0.005)

    health = iter(lambda: "/healthz", None)
    forecasts = (f"/series/small/forecast?horizon=100&level=0.8{n}" for n in count(10**6))
    clocks = (lambda: sum(server.cpu_times()[:2]), time.perf_counter)
    for arguments in zip(waits, clocks, (health, forecasts), strict=True):
        threading.Thread(target=keep_asking, args=arguments, daemon=True).start()
    while pipe.recv():
        sizes = list(map(len, waits))
        while any(len(found) == size for found, size in zip(waits, sizes, strict=True)):
            time.sleep(0.005)  # so as to include those under way
        pipe.send([max(found) for found in waits])
        for found in waits:
            found.clear()


def send(server, case, body, number):
    """The status, or None if the client left first."""
    deadline = time.monotonic() + PATIENCE
    with server.client(timeout=900 if case.is_write else PATIENCE) as http:
        try:
            with http.stream(case.method, case.path.replace("{n}", str(number)), content=body) as reply:
                for _ in reply.iter_raw():
                    if time.monotonic() > deadline and not case.is_write:
                        break
                return reply.status_code
        except httpx.ReadTimeout:
            return None


def main(words, program=None):
    announce()
    cases = [case for case in (*reads(), *writes()) if not words or any(word in case.name for word in words)]
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, program=program) as server,
        ThreadPoolExecutor() as clients,
    ):
        fill(server.http)
        pipe, far_end = multiprocessing.Pipe()
        prober = multiprocessing.Process(
            target=probe, args=(server.url, server.process.pid, far_end), daemon=True
        )
        prober.start()

        def longest_waits():
            pipe.send(True)
            return pipe.recv()

        print(f"{'':40} {'answers':10} {'took':>6} {'/healthz':>9} {'forecast':>9} {'CPU after':>10}")
        worst = np.zeros(2)
        for case in [Case("idle", "GET", "/healthz"), *cases]:
            body = case.body() if callable(case.body) else case.body
            longest_waits()
            started = time.monotonic()
            statuses = list(clients.map(partial(send, server, case, body), range(1 if case.is_write else 2)))
            took, spent = time.monotonic() - started, cpu_seconds(server)
            time.sleep(1)  # Work that nobody waits for would show here.
            waits, spent = longest_waits(), cpu_seconds(server) - spent
            worst, answers = np.maximum(worst, waits), " ".join(str(status or "left") for status in statuses)
            print(
                f"{case.name:40} {answers:10} {took:6.2f} {waits[0]:9.2f} {waits[1]:9.2f} {spent:10.2f}",
                flush=True,
            )
        pipe.send(False)
        prober.join()
        print(
            f"Longest: /healthz {worst[0]:.2f} s of CPU (target {HEALTH_TARGET}), forecast {worst[1]:.2f} s",
            end=" ",
        )
        print(f"(target {FORECAST_TARGET}). Peak memory {resident_megabytes(server, peak=True):,.0f} MB.")
        assert "Traceback" not in server.log.read_text(), server.log.read_text()


if __name__ == "__main__":
    main(sys.argv[1:])
