"""Work that no request waits for: each failure is logged and counted, and the work is tried again."""

import asyncio
import gc
import sqlite3

import pytest
from tests.needs import need_program
from tests.samples import noise, ok
from tests.servers import Redis, Server, eventually, metric

from maxcast._base.errors import MaxcastError
from maxcast_service.runtime import background, telemetry
from maxcast_service.store import store_at


def failures(task):
    return telemetry.BACKGROUND_FAILURES.labels(task).collect()[0].samples[0].value


@pytest.mark.slow
def test_retention_that_redis_refuses_is_reported_and_done_once_it_is_allowed(tmp_path):
    need_program("redis-server")
    with Redis(tmp_path) as redis, Server(tmp_path, "--retention", 300, store=redis.url) as server:
        counted = 'maxcast_background_failures_total{task="retention"}'
        assert metric(server, counted) == 0
        redis.client.execute_command("ACL SETUSER default -xtrim")
        for _ in range(5):
            ok(server.http.post("/series/x/observe", json=noise(300).tolist()))
        eventually(lambda: metric(server, counted))
        assert "The background task retention failed for 'x'" in server.log.read_text()
        redis.client.execute_command("ACL SETUSER default +xtrim")
        (log,) = redis.client.keys("*:log")
        eventually(lambda: redis.client.xlen(log) < 5)


@pytest.mark.anyio
async def test_work_that_keeps_failing_is_counted_each_time_and_logged_once(caplog):
    async def work():
        results.append(1 / next(divisors, 1))

    divisors, results, before = iter([0, 0, 0]), [], failures("demo")
    chore = background.repeat("demo", work, pause=0)
    while not results:
        await asyncio.sleep(0)
    chore.cancel()
    assert (failures("demo") - before, caplog.text.count("ZeroDivisionError")) == (3, 1)


@pytest.mark.anyio
async def test_a_task_that_nobody_awaits_is_reported(caplog):
    async def fail():
        raise LookupError("unheard")

    loop, before = asyncio.get_running_loop(), failures("other")
    usual = loop.get_exception_handler()
    loop.set_exception_handler(background.report_unhandled)
    await asyncio.wait([asyncio.create_task(fail())])
    await asyncio.sleep(0)
    gc.collect()
    loop.set_exception_handler(usual)
    assert (failures("other") - before, "unheard" in caplog.text) == (1, True)


@pytest.mark.anyio
async def test_an_old_sqlite_is_refused_before_anything_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 19, 3))
    with pytest.raises(MaxcastError, match=r"3\.19\.3.*3\.20\.0 or later"):
        await store_at(str(tmp_path), max_series=1).check_environment()
    assert list(tmp_path.iterdir()) == []
