"""More than a worker can take: it refuses or drops the excess, and goes on with the rest."""

import json
import re
import resource
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from http.client import HTTPResponse
from pathlib import Path

import psutil
import pytest
import yaml
from tests.needs import ROOT, need
from tests.samples import START, noise, ok, timed
from tests.servers import Server, eventually, metric, patched

from maxcast_service.runtime import limits


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    program = patched({"http.protocol.STALLED_SECONDS": 0.5})
    with Server(tmp_path_factory.mktemp("overload"), program=program) as server:
        ok(server.http.post("/series/x/observe", json=timed(noise(300))))
        yield server


def ask(server, request, fields="", connection=None):
    connection = connection or socket.create_connection(("127.0.0.1", server.port), timeout=120)
    connection.sendall(f"{request} HTTP/1.1\r\nHost: localhost\r\n{fields}\r\n".encode())
    return connection


def test_a_listener_that_stalls_is_dropped_while_others_are_served(own, series):
    def write_and_count_listeners():
        count = ok(own.http.post(f"{series}/observe", json=1))["count"]
        assert any(line == f"id: {count}" for line in lines)
        return metric(own, "maxcast_listeners")

    ok(own.http.post(f"{series}/observe", json=noise(50).tolist()))
    with (
        own.http.stream("GET", f"{series}/stream") as lively,
        ask(own, f"GET {series}/stream?horizon={limits.HORIZON}") as stalled,
    ):
        lines = lively.iter_lines()
        assert stalled.recv(12) == b"HTTP/1.1 200"
        eventually(lambda: write_and_count_listeners() == 1)
        try:
            ending = stalled.makefile("rb").read()[-5:]
        except ConnectionResetError:
            ending = None
        assert ending != b"0\r\n\r\n"  # It can tell that the stream was cut off.


def test_heavy_requests_past_the_queue_get_503_and_the_others_an_answer(own):
    with ExitStack() as stack:
        waiting = [stack.enter_context(ask(own, "GET /ping")) for _ in range(2 * limits.QUEUED_JOBS)]
        assert all(connection.recv(1000).startswith(b"HTTP/1.1 204") for connection in waiting)
        own.process.send_signal(signal.SIGSTOP)  # It has accepted them, and will find all asking at once.
        try:
            for connection in waiting:
                ask(own, "GET /series/x/probability?above=2&horizon=30", connection=connection)
        finally:
            own.process.send_signal(signal.SIGCONT)
        ok(own.http.post("/series/meanwhile/observe", json=1))
        answers = []
        for reply in map(HTTPResponse, waiting):
            reply.begin()
            answers.append((reply.status, reply.getheader("retry-after"), b"heavy requests" in reply.read()))
    assert set(answers) == {(200, None, False), (503, "1", True)}
    assert answers.count((200, None, False)) >= limits.QUEUED_JOBS
    ok(own.http.get("/series/x/scenarios"))


def test_bodies_past_the_buffer_get_503_until_there_is_room(own, series):
    def upload(size):
        return own.http.post(f"{series}/observe", content=b"1".ljust(size))

    with ExitStack() as stack:
        for _ in range(limits.BUFFERED_BYTES // limits.BODY_BYTES):
            fields = f"Expect: 100-continue\r\nContent-Length: {limits.BODY_BYTES}\r\n"
            assert b"100 Continue" in stack.enter_context(ask(own, "POST /observe", fields)).recv(100)
        chunked = own.http.post("/write", content=(b"#" * 1024 for _ in range(1024)))
        for reply in (upload(limits.MIB), chunked):
            assert (reply.status_code, reply.headers["retry-after"]) == (503, "1")
        assert ok(upload(100))["count"] == 1
    assert eventually(lambda: upload(limits.MIB).is_success)


def memory_of(server, name):
    return 1024 * int(
        re.search(rf"{name}:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]
    )


def largest_bodies():
    """The forms that grow most when parsed. Their points share a time, so learning them takes none."""
    point = b'{"timestamp":%d,"value":1.23456789012345},' % START
    return {
        "JSON": b'{"id":"x","points":[' + point * 1_000_000 + point[:-1] + b"]}",  # not read in pieces
        "CSV": b"time,value\n" + b"%d,1.23456789012\n" % START * limits.POINTS,
    }


def test_the_largest_bodies_at_once_fit_in_the_memory_that_the_manifest_allows(tmp_path):
    need(sys.platform == "linux", "Linux's /proc")
    _, stateful_set = yaml.safe_load_all((ROOT / "docker/kubernetes/maxcast.yaml").read_text())
    allowed = stateful_set["spec"]["template"]["spec"]["containers"][0]["resources"]["limits"]["memory"]
    with Server(tmp_path) as server, ThreadPoolExecutor() as pool:
        bodies = largest_bodies().values()
        replies = pool.map(lambda body: server.http.post("/series/x/observe", content=body), bodies)
        assert [ok(reply)["accepted"] for reply in replies] == [1_000_001, limits.POINTS]
        peak = memory_of(server, "VmHWM")
    print(f"The peak was {peak / limits.MIB:.0f} MiB.")
    assert peak + 400 * limits.MIB < int(allowed.removesuffix("Gi")) << 30  # beside a full cache


@contextmanager
def memory_capped(server, spare_mib):
    need(sys.platform == "linux", "Linux's prlimit")
    usual = resource.prlimit(server.process.pid, resource.RLIMIT_DATA)
    cap = memory_of(server, "VmData") + spare_mib * limits.MIB
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, usual[1]))
    try:
        yield
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, usual)


def test_under_a_cap_on_memory_an_upload_that_does_not_fit_gets_503(tmp_path):
    """The server is new, because one that has freed memory can use it again beyond the cap."""
    bodies = largest_bodies()
    no_room_to_read, no_room_to_parse = [("JSON", 20), ("CSV", 20)], [("JSON", 250), ("CSV", 160)]
    with Server(tmp_path) as server:
        for count, (form, spare_mib) in enumerate(no_room_to_read + no_room_to_parse, 1):
            with memory_capped(server, spare_mib):
                reply = server.http.post("/series/x/observe", content=bodies[form])
                assert (reply.status_code, "memory" in reply.text) == (503, True)
                assert ok(server.http.post("/series/x/observe", json=1))["count"] == count


def test_heavy_work_needs_no_memory_for_a_new_thread(tmp_path):
    with Server(tmp_path) as server:
        threads = psutil.Process(server.process.pid).num_threads
        at_the_start = threads()
        ok(server.http.post("/series/x/observe", content=json.dumps(timed(noise(3000))).ljust(limits.MIB)))
        for route in ("scenarios", "score", "history"):
            ok(server.http.get(f"/series/x/{route}"))
        assert threads() == at_the_start
