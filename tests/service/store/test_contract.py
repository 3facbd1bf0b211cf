"""What every store must do."""

import asyncio
import uuid

import numpy as np
import pytest

from maxcast._data.points import NOW, Points
from maxcast_service.store import compaction, store_at
from maxcast_service.store.base import PAGE, Key, KeyReused, Overtaken, Samples, TooManySeries, Write
from maxcast_service.store.entries import (
    EMPTY,
    Head,
    Kind,
    merged,
    numbered,
    point_entries,
    point_records,
    settings_entry,
)

pytestmark = pytest.mark.anyio


@pytest.fixture
async def store(place):
    opened = store_at(place, max_series=10**6)
    await opened.open()
    yield opened
    await opened.close()


@pytest.fixture
def name():
    return f"{uuid.uuid4().hex}/{{é}} '\"%_*"


def entries(*values):
    return point_entries(point_records(Points(np.array(values, np.int64), np.array(values, float))))


async def append(store, *write, **options):
    (receipt,) = await store.append([Write(*write, **options)])
    return receipt


def samples(ids, owners, values, counters=()):
    points = Points(np.array(values, np.int64), np.array(values, float))
    return Samples(ids, np.array([series in counters for series in ids]), np.array(owners, np.int32), points)


async def test_entries_are_numbered_by_their_points(store, name):
    assert await store.head(name) is None
    first, second = entries(1, 2, 3), [settings_entry({"lower": 0}), *entries(4)]
    receipts = [await append(store, name, first), await append(store, name, second)]
    assert receipts == [(EMPTY, (3, first[0].id)), ((3, first[0].id), (5, second[1].id))]
    assert await store.head(name) == receipts[1].after
    assert await store.read(name, 0, 99) == numbered(first + second, 0)
    assert [entry.number for entry in await store.read(name, 3, 4)] == [4]


async def test_writes_that_are_appended_together_stand_or_fall_alone(store, name):
    other, points = name + "2", [entries(value) for value in (1, 2)]
    refused = Write(other, entries(4), only_after=Head(9, 9))
    first, refusal, second = await store.append_each(
        [Write(name, points[0]), refused, Write(name, points[1])]
    )
    assert isinstance(refusal, Overtaken)
    assert sorted([first.after.number, second.after.number]) == [1, 2]
    await store.append_samples(samples([name], [0], [5]))
    assert await store.heads_of([name, other, name]) == [head := await store.head(name), None, head]
    assert head.number == 3


async def test_concurrent_writes_each_get_their_own_number(store, place, name):
    other = store_at(place, max_series=10**6)
    await other.open()
    receipts = await asyncio.gather(
        *(append((store, other)[i % 2], name, entries(i)) for i in range(PAGE + 10))
    )
    await other.close()
    assert sorted(receipt.after.number for receipt in receipts) == list(range(1, PAGE + 11))
    assert len(await store.read(name, 0, 10**6)) == PAGE


async def test_an_idempotency_key_applies_a_write_once(store, name):
    receipts = await asyncio.gather(*(append(store, name, entries(1), Key("k", "same")) for _ in range(5)))
    assert sum(receipt.before != receipt.after for receipt in receipts) == 1
    with pytest.raises(KeyReused):
        await append(store, name, entries(2), Key("k", "other"))
    assert (await store.head(name)).number == 1
    assert (await append(store, name + "2", entries(2), Key("k", "other"))).after.number == 1


async def test_stamps_never_collide(store, name):
    arrival = 1_800_000_000_000_001
    for size, time in ((3, arrival), (2, arrival + 1), (1, arrival - 5), (1, arrival + 50)):
        unstamped = point_entries(point_records(Points(np.full(size, NOW), np.ones(size))))
        assert (await append(store, name, unstamped, arrival=time)).after == await store.head(name)
        await store.save_snapshots(name, {}, ())
    assert (merged(await store.read(name, 0, 9)).times - arrival).tolist() == [0, 1, 2, 3, 4, 5, 50]


async def test_a_conditional_write_can_start_late_and_can_be_overtaken(store, name):
    head = (await append(store, name, entries(1), only_after=EMPTY, skip=10)).after
    assert head.number == 11
    with pytest.raises(Overtaken):
        await append(store, name, entries(2), only_after=EMPTY)
    assert (await append(store, name, entries(2), only_after=head)).after.number == 12


async def test_a_collectors_batch_reaches_each_log(store, name):
    ids = [name + "a", name + "b"]
    assert await store.append_samples(samples(ids, [1, 0, 1], [1, 2, 3], counters=ids[1:])) == []
    await store.append_samples(samples(ids[::-1], [0], [4], counters=ids[1:]))
    assert [head.number for _, head in await store.heads(name, "", 9)] == [1, 3]
    log = await store.read(ids[1], 0, 9)
    assert merged(log).values.tolist() == [1, 3, 4]
    assert {entry.kind for entry in log} == {Kind.COUNTER_POINTS}


async def test_the_limit_on_series_spares_those_that_exist(store, name):
    await append(store, name, entries(1))
    store.max_series = await store.count() + 1
    with pytest.raises(TooManySeries):
        await store.append([Write(name + end, entries(2)) for end in ("", "a", "b")])
    assert (await store.head(name)).number == 1
    assert await store.append_samples(samples([name + "a", name + "b", name], [0, 1, 2], [5, 6, 7])) == [
        name + "b"
    ]
    assert (await append(store, name, entries(3))).after.number == 3
    assert await store.count() == store.max_series
    await store.delete(name + "a")
    await append(store, name + "b", entries(1))


async def test_series_are_listed_in_order_by_pages(store, name):
    ids = [name + end for end in ("", " ", "Z", "a", "a/b", "é", "😀")]
    await store.append([Write(series, entries(1)) for series in [*reversed(ids), name[:-1]]])
    assert [series for series, _ in await store.heads(name, "", 99)] == ids
    assert [series for series, _ in await store.heads(name, ids[2], 2)] == ids[3:5]


async def test_removal_leaves_nothing(store, name):
    await append(store, name, entries(1), Key("k", "d"))
    await store.append_samples(samples([name], [0], [2]))
    await store.save_snapshots(name, {"s": b"x"}, ())
    count = await store.count()
    assert (await store.delete(name), await store.delete(name)) == (True, False)
    await store.save_snapshots(name, {"s": b"late"}, ())
    assert (await store.head(name), await store.read(name, 0, 9), await store.count()) == (
        None,
        [],
        count - 1,
    )
    assert (await append(store, name, entries(1), Key("k", "d"))).after.number == 1
    assert await store.snapshot(name, "s") is None


async def test_removal_at_a_head_spares_a_series_that_has_moved_on(store, name):
    first = (await append(store, name, entries(1))).after
    second = (await append(store, name, entries(2))).after
    assert not await store.delete(name, first)
    await store.append_samples(samples([name], [0], [3]))
    assert not await store.delete(name, second)
    ((_, third),) = await store.heads(name, "", 9)
    assert third.number == 3
    assert (await store.delete(name, third), await store.delete(name, third)) == (True, False)
    assert await store.heads(name, "", 9) == []


async def test_trimming_needs_the_right_entry(store, name):
    heads = [(await append(store, name, entries(i))).after for i in range(4)]
    await compaction.trim(store, name, Head(3, heads[2].id + 1))
    await compaction.trim(store, name, heads[1])
    assert [entry.number for entry in await store.read(name, 0, 9)] == [3, 4]


async def test_snapshots_are_replaced_and_dropped(store, name):
    await append(store, name, entries(1))
    await store.save_snapshots(name, {"a": b"1", "b": b"\0\xff", "c": b"3"}, ())
    await store.save_snapshots(name, {"a": b"new"}, ["b"])
    assert [await store.snapshot(name, part) for part in "abc"] == [b"new", b"\0\xff", None]
    await store.check()


async def test_a_very_large_batch_follows_the_small_one_before_it(store, name):
    ids, values = [name + "a", name + "b"], np.arange(2, 60_002)
    await store.append_samples(samples(ids, [0, 1], [0, 1]))
    await store.append_samples(samples(ids, values % 2, values))
    for start, series in enumerate(ids):
        assert merged(await store.read(series, 0, 10**6)).values.tolist() == list(range(start, 60_002, 2))
