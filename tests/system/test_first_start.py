import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from tests.samples import ok
from tests.servers import Process, Server, eventually, free_port


class Listening(Server):
    is_ready = Process.is_ready


def test_a_server_with_nothing_compiled_is_alive_says_why_it_waits_and_can_be_stopped(tmp_path):
    with Listening(tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}) as server:
        eventually(lambda: "is compiling its kernels" in server.log.read_text())
        assert ok(server.http.get("/healthz")) == {"status": "ok"}
        refusal = server.http.get("/readyz")
        assert (refusal.status_code, "compiling" in refusal.text) == (503, True)
        family = server.family()
        assert server.terminate() == 0
        assert not any(map(psutil.Process.is_running, family))
        assert "Traceback" not in server.log.read_text()
        assert not list((tmp_path / "kernels").rglob("chains.*.nbi")), "It compiled to the end."


def warming_until_go(tmp_path):
    script = f"""
import os, time
from maxcast_service import cli, warming
def wait():
    while not os.path.exists({str(tmp_path / "go")!r}):
        time.sleep(0.01)
warming.warm_up = wait
cli.main()
"""
    return Listening(tmp_path, program=[sys.executable, "-c", script, "serve"])


def test_a_request_waits_for_the_kernels(tmp_path):
    with ThreadPoolExecutor() as threads, warming_until_go(tmp_path) as server:
        reply = threads.submit(server.http.post, "/series/a/observe", content="1.5")
        like_a_probe = threads.submit(server.http.get, "/series/shop/healthz")
        assert server.http.get("/readyz").status_code == 503
        assert not reply.done()
        assert not like_a_probe.done()
        (tmp_path / "go").touch()
        assert ok(reply.result())["count"] == 1


def test_a_request_that_waits_for_the_kernels_does_not_hold_up_a_shutdown(tmp_path):
    with ThreadPoolExecutor() as threads, warming_until_go(tmp_path) as server:
        assert ok(server.http.get("/healthz"))
        reply = threads.submit(server.http.post, "/series/a/observe", content="1.5")
        assert server.http.get("/readyz").status_code == 503
        server.process.terminate()
        assert (reply.result().status_code, "shutting down" in reply.result().text) == (503, True)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_server_that_fails_to_warm_up_exits(tmp_path, workers):
    (script := tmp_path / "failing.py").write_text("""
from maxcast_service import cli, warming
warming.warm_up = lambda: 1 / 0
if __name__ == "__main__":
    cli.main()
""")
    flags = ["--port", str(free_port()), "--store", tmp_path / "store", "--workers", workers]
    command = [sys.executable, script, "serve", *flags]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert (ended.returncode, "ZeroDivisionError" in ended.stderr) == (3, True)
