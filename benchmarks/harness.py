"""What the service's benchmarks share: wrk, and an empty FastAPI route to stand beside."""

import json
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from fastapi import FastAPI
from tests.servers import Process, free_port

empty_app = FastAPI()
_REPORT = """
done = function(summary, latency)
  local errors = summary.errors
  local failed = errors.status + errors.connect + errors.read + errors.write + errors.timeout
  local rate, p99 = summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000
  io.write(string.format('{"rate": %f, "p99": %f, "failed": %d}\\n', rate, p99, failed))
end
"""


@empty_app.get("/")
async def empty():
    return {}


class Load(NamedTuple):
    rate: float
    p99: float  # milliseconds
    failed: int


def empty_server(folder):
    """On the same uvicorn, uvloop and httptools, with the same logging off."""
    port = free_port()
    options = ["--port", port, "--no-access-log", "--no-server-header", "--no-proxy-headers"]
    command = [sys.executable, "-m", "uvicorn", "benchmarks.harness:empty_app", *options]
    server = Process(command, port, Path(folder) / "empty.log")
    server.url = f"http://127.0.0.1:{port}"
    return server


def wrk(folder, url, lua="", connections=64, seconds=5):
    script = Path(folder) / "load.lua"
    script.write_text(lua + _REPORT)
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "30s", "-s", str(script), url]
    load = Load(**json.loads(subprocess.check_output(command, text=True).splitlines()[-1]))
    assert not load.failed, f"{load.failed} requests to {url} failed"
    return load


def resident_megabytes(server, *, peak=False):
    if not peak:
        return sum(process.memory_info().rss for process in server.family()) / 1e6
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def cpu_seconds(server):
    return sum(sum(process.cpu_times()[:2]) for process in server.family())


def wait_until_idle(server):
    """For longer than any background work waits to begin."""
    idle = 0
    while idle < 5:
        before = cpu_seconds(server)
        time.sleep(1)
        idle = idle + 1 if cpu_seconds(server) - before < 0.03 else 0


def announce():
    print(f"{psutil.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
