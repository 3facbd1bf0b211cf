import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
from tests.samples import ok
from tests.servers import Process, Server, eventually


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


def test_a_request_waits_for_the_kernels(tmp_path):
    script = f"""
import os, time
from maxcast_service import cli, warming
def wait():
    while not os.path.exists({str(tmp_path / "go")!r}):
        time.sleep(0.01)
warming.warm_up = wait
cli.main()
"""
    program = [sys.executable, "-c", script, "serve"]
    with Listening(tmp_path, program=program) as server, ThreadPoolExecutor() as threads:
        reply = threads.submit(server.http.post, "/series/a/observe", content="1.5")
        assert server.http.get("/readyz").status_code == 503
        assert not reply.done()
        (tmp_path / "go").touch()
        assert ok(reply.result())["count"] == 1
