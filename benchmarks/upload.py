"""A large CSV upload beside pandas:  python -m benchmarks.upload"""

import asyncio
import io
import tempfile
import time

import numpy as np
from benchmarks.harness import announce, resident_megabytes
from tests.samples import noise, ok
from tests.servers import Server

from maxcast import Forecaster
from maxcast._base.options import ReadOptions
from maxcast._io.files import read_one
from maxcast_service.store import store_at
from maxcast_service.store.base import Write
from maxcast_service.store.entries import point_entries, point_records
from maxcast_service.warming import warm_up


def timestamped_csv(rows, digits=".6f"):
    times = np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + 60 * np.arange(rows), timezone="UTC")
    values = 50 + 10 * np.sin(np.arange(rows) * 2 * np.pi / 1440) + noise(rows)
    return (
        "timestamp,value\n" + "".join(map(f"{{}},{{:{digits}}}\n".format, times.tolist(), values.tolist()))
    ).encode()


def best_seconds(work, tries=3):
    def once():
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(tries))


async def parse_and_store(data, folder):
    store = store_at(folder, max_series=9)
    await store.open()
    await store.append([Write("x", point_entries(point_records(read_one(data, ReadOptions()).points)))])
    await store.close()


def measure(rows, digits, folder):
    import pandas

    data = timestamped_csv(rows, digits)
    values = read_one(data, ReadOptions()).points.values
    theirs = best_seconds(lambda: pandas.read_csv(io.BytesIO(data), parse_dates=["timestamp"]))
    ours = best_seconds(lambda: asyncio.run(parse_and_store(data, f"{folder}/direct")))
    learning = best_seconds(lambda: Forecaster(step=60).observe_many(values), tries=1)
    with Server(folder) as server:
        whole = best_seconds(lambda: ok(server.http.post("/series/x/observe", content=data)), tries=1)
        peak = resident_megabytes(server, peak=True)
    print(
        f"{rows:>9,} rows as {digits}: parsed and stored in {ours:.2f} s, {ours / theirs:.2f}× pandas; "
        f"the whole request {whole:.2f} s, {whole / (ours + learning):.2f}× that plus observe_many; "
        f"server at most {peak:.0f} MB"
    )


if __name__ == "__main__":
    announce()
    warm_up()
    for size, digits in ((250_000, ".6f"), (500_000, ".6f"), (1_000_000, ".6f"), (1_000_000, ".17g")):
        with tempfile.TemporaryDirectory() as scratch:
            measure(size, digits, scratch)
