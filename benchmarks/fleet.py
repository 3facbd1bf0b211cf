"""A fleet by remote write, beside a real Prometheus:  python -m benchmarks.fleet [PART…]

The parts are cost, growth, redis, week, memory and watching. Needs Prometheus and Redis.
"""

import sqlite3
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import quote

import cramjam
import httpx
import numpy as np
from benchmarks.harness import announce, cpu_seconds, resident_megabytes, wait_until_idle
from benchmarks.node_like import Fleet, id_of
from tests.samples import ok, snappy
from tests.servers import Process, Redis, Server, free_port, metric

HALF_A_DAY, WEEK = 2880, 40_320  # scrapes
_HEADERS = {"Content-Encoding": "snappy", "Content-Type": "application/x-protobuf"}
_WHOLE_FLEET = ("/metrics/forecasts?horizon=30m", "/anomalies?since=1h", "/series?sort=surprise")


class Prometheus(Process):
    def __init__(self, folder):
        port = free_port()
        home = Path(folder) / f"prometheus-{port}"
        command = ["prometheus", f"--web.listen-address=127.0.0.1:{port}", "--config.file=/dev/null"]
        command += ["--web.enable-remote-write-receiver", f"--storage.tsdb.path={home}"]
        super().__init__(command, port, home.with_suffix(".log"))
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120)

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/-/ready").status_code == 200
        return False


def feed(server, fleet, scrapes):
    """A forecast is read after every fourth scrape. Prometheus's is a line through ten minutes."""
    for _ in range(scrapes):
        for body in fleet.scrape():
            assert server.http.post("/api/v1/write", content=body, headers=_HEADERS).status_code == 204
        if fleet.scrapes % 4:
            continue
        series = id_of(fleet.scrapes // 4 % fleet.series)
        if isinstance(server, Prometheus):
            query = {"query": f"predict_linear({series}[10m], 15)", "time": fleet.time / 1000}
            assert ok(server.http.get("/api/v1/query", params=query))["data"]["result"]
        else:
            ok(server.http.get(f"/series/{quote(series, safe='')}/forecast"))


def learn_everything(server, fleet, scrapes):
    wait_until_idle(server)
    after, counts = "", []
    while after is not None:
        page = ok(server.http.get("/series", params={"limit": 1000, "after": after}))
        after, counts = page["next"], counts + [row["count"] for row in page["series"]]
    assert counts == [scrapes] * fleet.series


def microseconds_a_sample(servers, series, scrapes):
    """Of each server's CPU. They take turns, since a machine's speed drifts."""
    fleets, before = [Fleet(series) for _ in servers], list(map(cpu_seconds, servers))
    turn = max(4, 80_000 // series // 4 * 4)
    for done in range(0, scrapes, turn):
        for server, fleet in zip(servers, fleets, strict=True):
            feed(server, fleet, min(turn, scrapes - done))
    learn_everything(servers[0], fleets[0], scrapes)
    return (np.array(list(map(cpu_seconds, servers))) - before) / (series * scrapes) * 1e6


def folder_bytes(folder):
    return sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())


def cost(folder, series=400, scrapes=HALF_A_DAY):
    with Prometheus(folder) as prometheus, Server(Path(folder) / f"{series}-{scrapes}") as server:
        ours, theirs = microseconds_a_sample([server, prometheus], series, scrapes)
        peak = resident_megabytes(server, peak=True)
        assert server.terminate() == 0
    print(
        f"{series:,} series of {scrapes:,}: {ours:.1f} µs a sample, Prometheus {theirs:.1f}; "
        f"{ours / theirs:.2f}×; {folder_bytes(server.store) / series / scrapes:.1f} B a sample on disk; "
        f"at most {peak:.0f} MB"
    )


def growth(folder):
    for series, scrapes in ((100, 720), (1000, 720), (100, 7200)):
        cost(folder, series, scrapes)


def redis(folder, series=400, scrapes=HALF_A_DAY // 2):
    with Redis(folder) as store, Server(folder, store=store.url) as server:
        (ours,) = microseconds_a_sample([server], series, scrapes)
        theirs = cpu_seconds(store) / series / scrapes * 1e6
        print(f"On Redis: {ours:.1f} µs a sample, and {theirs:.1f} in Redis")


def sqlite_bytes(server):
    """Of the logs, as all of the file that is not snapshots; and of those."""
    assert server.terminate() == 0
    with closing(sqlite3.connect(server.store / "maxcast.sqlite3")) as database:
        (snapshots,) = database.execute("SELECT sum(length(body)) FROM snapshots").fetchone()
    return folder_bytes(server.store) - snapshots, snapshots


def redis_bytes(store):
    sizes = {key: store.client.memory_usage(key, samples=0) for key in store.client.scan_iter()}
    snapshots = sum(size for key, size in sizes.items() if key.endswith(":state"))
    return sum(sizes.values()) - snapshots, snapshots


def week(folder, series=50, singly=1000):
    """Only the last scrapes go in a request each: compaction leaves no trace of how the others came."""

    def measure(name, server, sizes):
        fleet = Fleet(series)
        for _ in range((WEEK - singly) // 40):
            joined = b"".join(
                cramjam.snappy.decompress_raw(body) for _ in range(40) for body in fleet.scrape()
            )
            assert server.http.post("/api/v1/write", content=snappy(joined)).status_code == 204
        feed(server, fleet, singly)
        learn_everything(server, fleet, WEEK)
        log, snapshots = (size / series for size in sizes())
        print(
            f"{name}: log {log / WEEK:.2f} B a sample; snapshots {snapshots / 1e3:.0f} kB a series",
            flush=True,
        )

    with Server(folder) as server:
        measure("SQLite", server, lambda: sqlite_bytes(server))
    with Redis(folder, "--appendfsync", "no") as store, Server(folder, store=store.url) as server:
        measure("Redis", server, lambda: redis_bytes(store))


def memory(folder, series=4000):
    """The growth of resident memory from so many series to twice as many, as loaded by a restart."""

    def loaded(server, first, values):
        for start in range(first, first + series, 100):
            rows = ((i, t, value) for i in range(start, start + 100) for t, value in enumerate(values()))
            lines = "\n".join(f"m,host=h{i} v_ratio={value} {15 * t}" for i, t, value in rows)
            assert server.http.post("/write?precision=s", content=lines).status_code == 204
        wait_until_idle(server)
        assert server.terminate() == 0
        return resident_megabytes(server.start()) * 1e6, metric(server, "maxcast_cache_bytes")

    rng = np.random.default_rng(0)
    for name, values in (
        ("Constant", lambda: [rng.random()] * 300),
        ("Of 31 values", lambda: rng.random(31)),
    ):
        with Server(Path(folder) / name) as server:
            before, after = (np.array(loaded(server, first, values)) for first in (0, series))
        resident, counted = (after - before) / series / 1e3
        print(f"{name}: {resident:.1f} kB resident for each series, {counted:.1f} kB as the cache counts")


def watching(folder, series=10_000, scrapes=320):
    def ask_all(when):
        """Each after a scrape of its own, so that it finds every series behind."""
        times = []
        for path in _WHOLE_FLEET:
            for body in fleet.scrape():
                assert server.http.post("/api/v1/write", content=body).status_code == 204
            started, cpu = time.perf_counter(), cpu_seconds(server)
            reply = server.http.get(path)
            seconds, cpu = time.perf_counter() - started, cpu_seconds(server) - cpu
            times.append(f"{path.partition('?')[0]} {seconds:.1f} s ({cpu:.1f} s of CPU)")
            if path.startswith("/metrics"):
                assert reply.text.count(f" {fleet.time / 1000!r}\n") == series
            elif pending := ok(reply).get("pending"):
                times[-1] += f", with {pending} series out of date"
        print(f"{when}: {'; '.join(times)}", flush=True)

    with Server(folder) as server:
        fleet = Fleet(series)
        feed(server, fleet, 24)
        wait_until_idle(server)
        ask_all("Young")
        feed(server, fleet, scrapes - 27)
        wait_until_idle(server)
        misses = metric(server, "maxcast_cache_misses_total")
        for _ in range(2):
            ask_all("Running")
        misses = metric(server, "maxcast_cache_misses_total") - misses
        print(f"At most {resident_megabytes(server, peak=True):.0f} MB resident; {misses:.0f} cache misses")
        for when, stop in (("kill -9", server.kill), ("a clean stop", server.terminate)):
            stop()
            started = time.perf_counter()
            server.start()
            ask_all(f"Ready {time.perf_counter() - started:.1f} s after {when}")


def incidents(folder, series=10_000, scrapes=160, turns=5):
    """The two take turns, and each time that a series is behind, it is so by one scrape."""
    paths, seconds = ("/anomalies", "/incidents?per=instance"), np.empty((turns, 2, 2))
    with Server(folder) as server:
        feed(server, fleet := Fleet(series), scrapes)
        learn_everything(server, fleet, scrapes)
        for turn, which, is_repeat in np.ndindex(seconds.shape):
            for body in () if is_repeat else fleet.scrape():
                assert server.http.post("/api/v1/write", content=body).status_code == 204
            before = cpu_seconds(server)
            ok(server.http.get(paths[which]))
            seconds[turn, which, is_repeat] = cpu_seconds(server) - before
    for when, (theirs, ours) in zip(("behind", "unchanged"), np.median(seconds, axis=0).T, strict=True):
        print(f"All {when}: /incidents {ours:.2f} s of CPU, /anomalies {theirs:.2f}; {ours / theirs:.2f}×")


PARTS = {part.__name__: part for part in (cost, growth, redis, week, memory, watching, incidents)}

if __name__ == "__main__":
    announce()
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](scratch)
