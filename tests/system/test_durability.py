"""Real processes, and things going wrong around them."""

import csv
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import psutil
import pytest
from tests.needs import ROOT, need, need_program
from tests.samples import forecast_of, noise, ok
from tests.servers import Server, eventually, maxcast
from tests.writers import Writers, crash_rounds


def test_a_real_series_point_by_point_and_as_a_file_through_kill_9(shared, tmp_path):
    need((ROOT / ".venv").exists(), "the environment that scripts/test makes")
    file = shared / "series" / "ops_ec2_cpu.csv"
    with Server(tmp_path, program=[ROOT / "scripts" / "run"]) as server:
        assert f"curl -d 41.5 {server.url}/series/" in server.log.read_text()
        for i, row in enumerate(csv.DictReader(file.read_text().splitlines())):
            ok(server.http.post("/series/points/observe", json=row | {"value": float(row["value"])}))
            if i == 2500:
                server.kill()
                server.start()
        assert ok(server.http.post("/series/file/observe", content=file.read_bytes()))["count"] == 4032

        def forecasts():
            return [
                forecast_of(server.http, f"/series/{name}", model=model)
                for model in ("auto", "quartic")
                for name in ("points", "file")
            ]

        before = forecasts()
        assert before[::2] == before[1::2]
        assert [row["timestamp"] for row in before[0]["forecast"]] == [
            f"2014-02-28T14:{minute}:00Z" for minute in (27, 32, 37)
        ]
        server.kill()
        server.start()
        assert forecasts() == before


@pytest.mark.parametrize(("workers", "rounds"), [(1, 3), (2, 1)])
def test_nothing_acknowledged_is_lost_to_kill_9(tmp_path, workers, rounds):
    with Server(tmp_path, "--workers", workers) as server:
        assert crash_rounds(server, rounds).retries


def test_workers_count_together_and_do_not_outlive_their_parent(tmp_path):
    with Server(tmp_path, "--workers", 2) as server:
        with Writers([server], clients=16) as writers:
            writers.wait_for(600)
        writers.verify()
        for _ in range(6):
            assert (
                f"maxcast_points_total {writers.total}.0"
                in server.http.get("/metrics", headers={"Connection": "close"}).text
            )
        workers = server.family()[1:]
        server.process.kill()
        server.process.wait()
        eventually(lambda: not any(map(is_alive, workers)))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("own")) as server:
        yield server


def assert_unavailable(reply):
    assert (reply.status_code, reply.headers.get("retry-after")) == (503, "1"), reply.text


def test_a_locked_database_gives_503_until_it_is_free(own, series):
    ok(own.http.post(f"{series}/observe", json=1))
    with closing(sqlite3.connect(own.store / "maxcast.sqlite3", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert_unavailable(own.http.post(f"{series}/observe", json=2))
        assert forecast_of(own.http, series)["count"] == 1
    assert ok(own.http.post(f"{series}/observe", json=3))["count"] == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's prlimit")
def test_a_full_disk_gives_503_until_there_is_room(own, series):
    ok(own.http.post(f"{series}/observe", json=1))
    usual = resource.prlimit(own.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(
        own.process.pid, resource.RLIMIT_FSIZE, (4096, usual[1])
    )  # No file can take a page more.
    try:
        assert_unavailable(own.http.post(f"{series}/observe", json=noise(20_000).tolist()))
        assert_unavailable(own.http.post("/write", content="full v=1"))
        assert_unavailable(own.http.get("/readyz"))
        assert forecast_of(own.http, series)["count"] == 1
    finally:
        resource.prlimit(own.process.pid, resource.RLIMIT_FSIZE, usual)
    assert own.is_ready()
    assert ok(own.http.post(f"{series}/observe", json=3))["count"] == 2


def test_sigterm_finishes_a_request_under_way_and_ends_streams(tmp_path):
    with Server(tmp_path, "--demo") as server:
        demo = ok(server.http.get("/series?prefix=demo/"))["series"]
        assert {row["id"]: row["count"] >= 600 for row in demo} == {
            f"demo/{name}": name[0] == "M" for name in ("M1", "M2", "M3", "cpu", "memory")
        }
        with (
            server.http.stream("GET", "/series/demo/cpu/stream") as stream,
            socket.create_connection(("127.0.0.1", server.port)) as slow,
        ):
            slow.sendall(
                b"POST /series/x/observe HTTP/1.1\r\nHost: localhost\r\n"
                b"Expect: 100-continue\r\nContent-Length: 3\r\n\r\n"
            )
            assert b"100 Continue" in slow.recv(100)
            server.process.send_signal(signal.SIGTERM)
            assert b"data: " in stream.read()
            slow.sendall(b"4.5")
            assert slow.recv(100).startswith(b"HTTP/1.1 200")
        assert server.process.wait(20) == 0
        assert "Traceback" not in server.log.read_text()
        assert forecast_of(server.start().http, "/series/x")["count"] == 1


def test_a_store_in_a_newer_format_is_refused_untouched(tmp_path):
    file = tmp_path / "maxcast.sqlite3"
    with closing(sqlite3.connect(file)) as database:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA user_version = 9; CREATE TABLE future (x);")
    before = file.read_bytes()
    result = maxcast("serve", "--store", tmp_path, "--port", 0)
    assert (result.returncode, "format 9" in result.stderr, file.read_bytes()) == (1, True, before)


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 12 MiB."""
    (disk := tmp_path / "disk").mkdir()
    mounting = subprocess.run(
        [need_program("mount"), "-t", "tmpfs", "-o", "size=12m", "tmpfs", disk], capture_output=True
    )
    need(mounting.returncode == 0, "the right to mount a tmpfs")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("filler", ["itself", "another program"])
def test_on_a_full_disk_series_can_be_deleted_and_writes_then_resume(tmp_path, small_disk, filler):
    def write(name, size=8000):
        return server.http.post(f"/series/{name}/observe", json=noise(size).tolist())

    with Server(tmp_path, store=small_disk / "store") as server:
        written = [ok(write(f"s{i}"))["id"] for i in range(10)]
        if filler == "another program":
            with suppress(OSError), (small_disk / "filler").open("wb", buffering=0) as file:
                while file.write(bytes(4096)):
                    pass
        for size in (8000, 1):
            while (reply := write(f"s{len(written)}", size)).is_success:
                written.append(reply.json()["id"])
            assert_unavailable(reply)
        for name in written[1:]:
            assert server.http.delete(f"/series/{name}").status_code == 204
        eventually(lambda: server.is_ready() and write("again").is_success)
        assert ok(server.http.get("/series/s0"))["count"] == 8000
