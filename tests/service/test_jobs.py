"""Long work takes turns, and stops when nobody waits for it."""

import asyncio
import threading
from functools import partial

import pytest
from starlette.requests import Request
from tests.servers import eventually

from maxcast._base.errors import Unavailable
from maxcast._base.preemption import preemption_point
from maxcast_service.http.replies import on_error
from maxcast_service.runtime import callers, jobs
from maxcast_service.runtime.callers import Caller, CallerLeft

pytestmark = pytest.mark.anyio
LARGE = 10 * jobs.SMALL


def work_until(over, started=None, ended=None):
    try:
        while not over.wait(0.001):
            if started:
                started.set()
            preemption_point()
    finally:
        if ended:
            ended.set()


async def test_work_runs_where_its_price_says():
    pool, here = jobs.Pool("test"), threading.current_thread()
    assert await pool(threading.current_thread, jobs.INSTANT) is here
    assert (await pool(threading.current_thread, jobs.SMALL)).name.startswith("test")
    assert (await pool(threading.current_thread, LARGE)).name.startswith("large test")


@pytest.mark.parametrize("price", [jobs.SMALL, LARGE])
async def test_later_work_does_not_wait_for_the_end_of_long_work(price):
    pool, over = jobs.Pool("test"), threading.Event()
    long = [pool(partial(work_until, over), LARGE) for _ in range(3)]
    await asyncio.wait_for(asyncio.gather(*long, pool(over.set, price)), 60)
    assert over.is_set()


async def test_a_full_queue_of_large_work_leaves_room_for_small():
    pool, over = jobs.Pool("test", most_large=2), threading.Event()
    long = [asyncio.create_task(pool(partial(over.wait, 60), LARGE)) for _ in range(2)]
    await asyncio.sleep(0)
    with pytest.raises(Unavailable, match="More than 2 heavy requests"):
        await pool(over.set, LARGE)
    await pool(over.set, jobs.SMALL)
    assert await asyncio.gather(*long) == [True, True]


async def test_work_ends_when_its_client_leaves_and_gives_up_its_place():
    pool, started, ended = jobs.Pool("test", most_large=1), threading.Event(), threading.Event()

    async def request():
        callers.current.set(Caller(lambda: asyncio.to_thread(started.wait)))
        await pool(partial(work_until, threading.Event(), started, ended), LARGE)

    with pytest.raises(CallerLeft) as left:
        await asyncio.create_task(request())
    assert await pool(lambda: eventually(ended.is_set), LARGE)
    with pytest.raises(CallerLeft):  # and no 500 is counted
        await on_error(Request({"type": "http"}), left.value)


async def test_learning_goes_on_without_its_client():
    def learn():
        for _ in range(50):
            threading.Event().wait(0.001)
            preemption_point()
        return "learned"

    async def request():
        callers.current.set(caller := Caller(partial(asyncio.sleep, 0)))
        await caller.watch()
        return await jobs.learn(learn, LARGE)

    assert await asyncio.create_task(request()) == "learned"
