"""The wait when nothing is compiled yet:  python -m benchmarks.first_minute"""

import os
import tempfile
import time
from pathlib import Path

from benchmarks.harness import announce
from tests.needs import ROOT
from tests.servers import Process, Server, eventually, maxcast


def forecast(cache):
    started, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    maxcast("forecast", ROOT / "examples/bakery.csv", "--column", "loaves", env=environment, check=True)
    return time.perf_counter() - started


class Listening(Server):
    is_ready = Process.is_ready


def serve(folder, cache):
    started, slowest = time.perf_counter(), 0

    def is_ready():
        nonlocal slowest
        asked = time.perf_counter()
        server.http.get("/healthz").raise_for_status()
        slowest = max(slowest, time.perf_counter() - asked)
        return Server.is_ready(server)

    with Listening(folder, env={"NUMBA_CACHE_DIR": str(cache)}) as server:
        listening = time.perf_counter() - started
        eventually(is_ready, 300)
        ready = time.perf_counter() - started
    return f"listens in {listening:.1f} s, is ready in {ready:.1f} s; /healthz took at most {slowest:.2f} s"


if __name__ == "__main__":
    announce()
    with tempfile.TemporaryDirectory() as scratch:
        shared, own = Path(scratch, "shared"), Path(scratch, "own")
        first, second = forecast(shared), forecast(shared)
        print(f"The first forecast takes {first:.1f} s, and the second {second:.1f}; {first / second:.1f}×")
        print("After that, a server", serve(scratch, shared))
        print("With nothing compiled, it", serve(scratch, own))
        print("At its second start, it", serve(scratch, own))
