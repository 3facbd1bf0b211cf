import asyncio

import pytest

from maxcast._base.errors import Unavailable
from maxcast_service.runtime import limits
from maxcast_service.store import store_at
from maxcast_service.store.base import Write
from maxcast_service.store.entries import settings_entry


@pytest.mark.anyio
async def test_writes_past_the_queue_are_refused_and_the_others_stored(tmp_path):
    store = store_at(str(tmp_path), max_series=1)
    await store.open()
    writes = (store.append([Write("x", [settings_entry({})])]) for _ in range(limits.QUEUED_WRITES + 5))
    outcomes = await asyncio.gather(*writes, return_exceptions=True)
    head = await store.head("x")
    await store.close()
    assert sum(isinstance(outcome, Unavailable) for outcome in outcomes) == 5
    assert head.number == limits.QUEUED_WRITES
