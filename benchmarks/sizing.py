"""What a series costs in each store:  python -m benchmarks.sizing

Sends a day of one-minute points for 200 series by remote write, then forecasts each from a cold start.
"""

import sqlite3
import tempfile
import time
from contextlib import closing

from benchmarks.harness import announce
from tests.samples import START, noise, ok, remote_write
from tests.servers import Redis, Server

SERIES, POINTS = 200, 1440


def cpu_seconds(server):
    return sum(sum(process.cpu_times()[:2]) for process in server.family())


def sqlite_bytes(server):
    with closing(sqlite3.connect(server.store / "maxcast.sqlite3")) as database:
        (pages,), (free,), (size,) = (
            database.execute(f"PRAGMA {name}").fetchone()
            for name in ("page_count", "freelist_count", "page_size")
        )
        (snapshots,) = database.execute("SELECT sum(length(body)) FROM snapshots").fetchone()
    return (pages - free) * size - snapshots, snapshots


def redis_bytes(redis):
    return [
        sum(redis.client.memory_usage(key, samples=0) for key in redis.client.keys(f"*:{part}"))
        for part in ("log", "state")
    ]


def measure(name, server, stored_bytes, store=None):
    bodies = [
        remote_write(
            ({"__name__": f"m{i}"}, [((START + 60 * t) * 1000, value)])
            for i, value in enumerate(noise(SERIES, t))
        )
        for t in range(POINTS)
    ]
    server_cpu, store_cpu = cpu_seconds(server), cpu_seconds(store) if store else 0
    for body in bodies:
        assert server.http.post("/api/v1/write", content=body).status_code == 204
        ok(server.http.get("/series?limit=1"))  # As a dashboard would; it leaves one entry for each point.
    ok(server.http.get("/forecasts?limit=1000"))
    server_cpu, store_cpu = cpu_seconds(server) - server_cpu, cpu_seconds(store) - store_cpu if store else 0
    log, snapshots = stored_bytes()
    server.kill()
    server.start()
    started = time.perf_counter()
    ok(server.http.get("/forecasts?limit=1000"))
    cold = (time.perf_counter() - started) / SERIES
    (cached,) = (
        line
        for line in server.http.get("/metrics").text.splitlines()
        if line.startswith("maxcast_cache_bytes")
    )
    points = SERIES * POINTS
    print(f"{name}: log {log / points:.0f} B a point; snapshots {snapshots / SERIES / 1e3:.0f} kB a series")
    print(
        f"  CPU to store and learn a point: {server_cpu / points * 1e6:.0f} µs, and "
        f"{store_cpu / points * 1e6:.0f} in Redis"
    )
    print(
        f"  first forecast {cold * 1e3:.1f} ms; cache {float(cached.split()[1]) / SERIES / 1e3:.0f} kB a "
        "polled series"
    )


if __name__ == "__main__":
    announce()
    with tempfile.TemporaryDirectory() as folder:
        with Server(folder) as server:
            measure("SQLite", server, lambda: sqlite_bytes(server))
        with Redis(folder) as redis, Server(folder, store=redis.url) as server:
            measure("Redis", server, lambda: redis_bytes(redis), redis)
