"""Long work takes turns, and stops when nobody waits for it."""

import asyncio
from functools import partial

import pytest
from starlette.requests import ClientDisconnect, Request

from maxcast_service import jobs
from maxcast_service.http.replies import on_error
from maxcast_service.http.routes.looking_back import _heed

pytestmark = pytest.mark.anyio


async def stays():
    pass


async def test_short_work_does_not_wait_for_the_end_of_long_work():
    pool, done = jobs.Pool("test", 1), []
    long, short = ([partial(done.append, name)] * count for name, count in (("long", 50), ("short", 1)))
    await asyncio.gather(pool.in_pieces(long, stays), pool.in_pieces(short, stays))
    assert (done.index("short"), len(done)) == (1, 51)


async def test_work_ends_when_its_client_leaves_and_gives_up_its_place():
    pool, done = jobs.Pool("test", 1, most_waiting=1), []

    async def receive():
        if len(done) < 3:
            await asyncio.Event().wait()
        return {"type": "http.disconnect"}

    request = Request({"type": "http"}, receive)
    with pytest.raises(ClientDisconnect) as left:
        await pool.in_pieces([partial(done.append, None)] * 50, await _heed(request))
    assert await pool(partial(len, done)) == 3
    with pytest.raises(ClientDisconnect):  # and no 500 is counted
        await on_error(request, left.value)
