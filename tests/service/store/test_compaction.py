"""Compaction changes how a log is stored, and not what it holds."""

import asyncio
import io
import shutil
import sqlite3
import uuid
from contextlib import asynccontextmanager, closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.needs import need_program
from tests.samples import START, noise
from tests.servers import Redis

from maxcast._base.errors import NotFound
from maxcast._base.units import SECOND
from maxcast._data.points import NO_TIME, NOW, Points
from maxcast._engine.saved import dump_state
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState
from maxcast._io.parsed import Parsed
from maxcast_service.render.history import points_between
from maxcast_service.runtime import telemetry
from maxcast_service.runtime.errors import Conflict
from maxcast_service.series import writing
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.housekeeping import Housekeeper
from maxcast_service.series.series import SeriesInfo
from maxcast_service.store import backup, chunks, compaction, store_at
from maxcast_service.store.base import DamagedLog, Samples, Write
from maxcast_service.store.entries import (
    Head,
    Kind,
    deletion_entry,
    merged,
    new_entry,
    numbered,
    point_entries,
    point_records,
    settings_entry,
)
from maxcast_service.store.rows import entries_in

T, STEP = START * SECOND, 15 * SECOND


@pytest.fixture(scope="module", params=["sqlite", "redis"])
def place(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "sqlite":
        yield folder
        return
    need_program("redis-server")
    with Redis(folder, "--appendfsync", "no") as running:
        yield running.url


@asynccontextmanager
async def opened(place):
    store = store_at(str(place), max_series=10**6)
    await store.open()
    try:
        yield store
    finally:
        await store.close()


def steps(start, stop, values=None):
    return Points(T + STEP * np.arange(start, stop), noise(stop - start, start) if values is None else values)


async def append(store, name, points, each=4096):
    parts = (points.part(slice(start, start + each)) for start in range(0, points.size, each))
    await store.append(
        [Write(name, [entry for part in parts for entry in point_entries(point_records(part))])]
    )


async def collect(store, name, points):
    await store.append_samples(Samples([name], np.array([False]), np.zeros(points.size, np.int32), points))


async def compact(store, name):
    await store.flush()
    await compaction.compact(store, name, (await store.head(name)).number)


async def whole(read, name):
    found = []
    while page := await read(name, found[-1].number if found else 0, 1 << 50):
        found += page
    return found


async def stored_bytes(store, name):
    return sum(len(row.body) for row in await whole(store.rows, name))


@settings(max_examples=60)
@given(st.lists(st.binary(min_size=16, max_size=16).map(lambda record: [record]) | st.binary(), min_size=1))
def test_a_chunk_gives_back_every_bit(parts):
    """Any bits at all: every kind of NaN, subnormals, and times at the ends of their range."""
    entries = numbered(
        [
            new_entry(Kind.POINTS, part[0] * 3, 3)
            if isinstance(part, list)
            else new_entry(Kind.CHECKPOINT, part)
            for part in parts
        ],
        7,
    )
    assert entries_in(chunks.chunk_of(entries, chunks.SMALL)) == entries


def test_any_change_to_a_chunk_is_detected_and_named():
    chunk = chunks.chunk_of(numbered(point_entries(point_records(steps(0, 40))), 0), chunks.FULL)
    body = chunk.body
    ruins = [
        chunk._replace(body=body[:at] + bytes([body[at] ^ 4]) + body[at + 1 :]) for at in range(len(body))
    ]
    ruins += [chunk._replace(body=body[:at]) for at in range(len(body))]
    ruins += [chunk._replace(kind=kind) for kind in range(256) if kind != chunk.kind]
    ruins += [chunk._replace(size=39), chunk._replace(id=1)]
    for ruin in ruins:
        with pytest.raises(DamagedLog, match="'disk' is damaged at entry 40"):
            store_at("unopened", max_series=1).entries_in("disk", [ruin])


@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_a_compacted_log_holds_what_a_dictionary_does(place, seed):
    rng, name = np.random.default_rng(seed), uuid.uuid4().hex

    async def run():
        async with opened(place) as first, opened(place) as second:
            catalogs, truth, end = [Catalog(first, 1 << 30), Catalog(second, 1 << 30)], {}, 0
            for _ in range(25):
                catalog, action = catalogs[rng.integers(2)], rng.random()
                start = int(rng.integers(end + 1)) if action < 0.3 else end
                points = steps(start, start + int(rng.choice([1, 20, 150, 900])))
                points = Points(points.times, rng.standard_normal(points.size))
                if action < 0.12 and truth:
                    await catalog.delete_points(name, int(points.times[0]), int(points.times[-1]))
                    truth = {time: value for time, value in truth.items() if time not in points.times}
                    continue
                if rng.random() < 0.5:
                    await collect(catalog.store, name, points)
                else:
                    await append(catalog.store, name, points, each=int(rng.choice([1, 7, 4096])))
                truth |= zip(points.times.tolist(), points.values.tolist(), strict=True)
                end = max(end, start + points.size)
                if rng.random() < 0.4:
                    await asyncio.gather(compact(first, name), compact(second, name), catalog.get(name))
                elif rng.random() < 0.5:
                    await catalog.save(await catalog.get(name))
            await compact(first, name)
            wanted = Points(np.array(sorted(truth)), np.array([truth[time] for time in sorted(truth)]))
            twin = SeriesState.of(wanted, DEFAULTS.for_learning())
            twin.learn(wanted)
            for catalog in [*catalogs, Catalog(first, 1 << 30)]:
                series = await catalog.get(name)
                assert dump_state(series.state) == dump_state(twin)
                assert point_records(
                    await points_between(series.past(), NO_TIME, NOW, 10**6)
                ) == point_records(wanted)

    asyncio.run(run())


@pytest.mark.anyio
async def test_stamps_points_without_times_and_other_entries_outlast_compaction(place):
    async with opened(place) as store:
        others = [settings_entry({"lower": i}) for i in range(3)]
        for i, other in enumerate(others):
            await append(store, "odd", Points(np.full(50, NO_TIME), noise(50, i)), each=1)
            await store.append([Write("odd", [other])])
            for _ in range(30):
                stamped = point_entries(point_records(Points(np.full(2, NOW), noise(2, i))))
                await store.append([Write("odd", stamped, arrival=T)])
        await store.append(
            [Write("odd", [deletion_entry(NO_TIME + 5, NO_TIME + 9), deletion_entry(T, T + 2)])]
        )
        before = await whole(store.read, "odd")
        await compact(store, "odd")
        after = await whole(store.read, "odd")
        assert len(await whole(store.rows, "odd")) == 1
    assert point_records(merged(after)) == point_records(merged(before))
    assert [entry for entry in after if not entry.holds_points] == [e for e in before if not e.holds_points]


@pytest.mark.anyio
async def test_deleted_and_trimmed_points_take_no_room(place):
    async with opened(place) as store:
        await append(store, "gone", steps(0, 20_000), each=100)
        await compact(store, "gone")
        assert 6.5 < await stored_bytes(store, "gone") / 20_000 < 7.5
        await store.append([Write("gone", [deletion_entry(T + 5000 * STEP, T + 14_999 * STEP)])])
        await compact(store, "gone")
        assert await stored_bytes(store, "gone") / 10_000 < 8
        (entry,) = await store.read("gone", 17_999, 18_000)
        await compaction.trim(store, "gone", Head(entry.number, entry.id))
        assert await stored_bytes(store, "gone") / 2000 < 8
        assert point_records(merged(await whole(store.read, "gone"))) == point_records(
            steps(0, 20_000).part(slice(18_000, None))
        )


@pytest.mark.anyio
async def test_a_large_upload_is_stored_compressed_among_other_entries(tmp_path):
    async with opened(tmp_path) as store:
        parts = [steps(0, 9), steps(9, 60_000), steps(60_000, 60_010)]
        for points in parts:
            await append(store, "x", points)
        await store.append([Write("x", [deletion_entry(T, T)])])
        assert await stored_bytes(store, "x") < 8 * 60_000
        for _ in range(2):
            assert (
                point_records(merged(await whole(store.read, "x")))
                == b"".join(map(point_records, parts))[16:]
            )
            await compact(store, "x")
        assert all(map(chunks.is_chunk, await whole(store.rows, "x")))


@pytest.mark.anyio
async def test_a_worker_keeps_its_place_while_the_inbox_is_flushed_and_compacted(tmp_path):
    async with opened(tmp_path) as store, opened(tmp_path) as other:
        catalog, replayed = Catalog(store, 1 << 30), telemetry.REPLAYED_POINTS.collect()[0].samples[0].value
        for start in range(0, 900, 100):
            await collect(other, "x_bytes", steps(start, start + 50))
            assert (await catalog.get("x_bytes")).state.count == start + 50
            await collect(other, "x_bytes", steps(start + 50, start + 100))
            assert len(await store.rows("x_bytes", start, 999)) == 0  # No read has written anything.
            await compact(other, "x_bytes")
        assert telemetry.REPLAYED_POINTS.collect()[0].samples[0].value == replayed


@pytest.mark.anyio
async def test_an_import_goes_on_from_an_earlier_one_whichever_side_was_compacted(tmp_path, place):
    async def exported(name):
        await backup.export(source, out := io.BytesIO(), lambda _: None)
        (tmp_path / name).write_bytes(out.getvalue())
        return tmp_path / name

    async with opened(tmp_path / "source") as source, opened(place) as copy:
        await append(source, "moved", steps(0, 700), each=1)
        await backup.restore(copy, early := await exported("early"), lambda _: None)
        await append(source, "moved", steps(700, 1500), each=1)
        await compact(source, "moved")
        await backup.restore(copy, await exported("late"), lambda _: None)
        await compact(copy, "moved")
        await backup.restore(copy, early, lambda _: None)
        logs = [point_records(merged(await whole(store.read, "moved"))) for store in (source, copy)]
        assert logs[0] == logs[1]
        await append(source, "moved", steps(1500, 1510))
        await append(copy, "moved", steps(1500, 1505, np.zeros(5)))
        with pytest.raises(Conflict):
            await backup.restore(copy, await exported("other"), lambda _: None)


async def export_to(file, store):
    with file.open("wb") as out:
        await backup.export(store, out, lambda _: None)
    return file


async def delete_and_pack(store, name, start, stop):
    await store.append([Write(name, [deletion_entry(T + STEP * start, T + STEP * (stop - 1))])])
    await compact(store, name)


@pytest.mark.anyio
@pytest.mark.parametrize("size", [100, 700])
async def test_an_import_knows_a_log_whose_points_a_deletion_has_blanked(tmp_path, size):
    async with opened(tmp_path / "source") as source, opened(tmp_path / "copy") as copy:
        await append(source, "x", steps(0, size), each=1)
        await backup.restore(copy, early := await export_to(tmp_path / "early", source), lambda _: None)
        await append(source, "x", steps(size, size + 100), each=1)
        await delete_and_pack(source, "x", size - 20, size - 10)
        await backup.restore(source, early, lambda _: None)
        await backup.restore(copy, await export_to(tmp_path / "late", source), lambda _: None)
        assert point_records(merged(await whole(copy.read, "x"))) == point_records(
            merged(await whole(source.read, "x"))
        )


@pytest.mark.anyio
async def test_an_export_takes_a_deletion_that_blanks_points_meanwhile(tmp_path, monkeypatch):
    async with opened(tmp_path / "source") as source, opened(tmp_path / "copy") as copy:
        await append(source, "x", steps(0, 300))
        read = source.read

        async def late_read(*arguments):
            monkeypatch.undo()
            await delete_and_pack(source, "x", 100, 200)
            return await read(*arguments)

        monkeypatch.setattr(source, "read", late_read)
        await backup.restore(copy, await export_to(tmp_path / "file", source), lambda _: None)
        assert point_records(merged(await whole(copy.read, "x"))) == point_records(
            merged(await whole(read, "x"))
        )


@pytest.mark.anyio
async def test_one_series_comes_back_from_an_export_that_others_have_left_behind(tmp_path):
    async with opened(tmp_path / "store") as store:
        for name in ("lost", "removed", "trimmed"):
            await append(store, name, steps(0, 10))
        file = await export_to(tmp_path / "file", store)
        await append(store, "trimmed", steps(10, 20))
        known = await store.head("trimmed")
        await append(store, "trimmed", steps(20, 30))
        await compaction.trim(store, "trimmed", known)
        await store.delete("lost")
        await store.delete("removed")
        with pytest.raises(Conflict, match=r"retention.*--series"):
            await backup.restore(store, file, lambda _: None)
        with pytest.raises(NotFound, match="'typo'"):
            await backup.restore(store, file, lambda _: None, ["lost", "typo"])
        assert await backup.restore(store, file, lambda _: None, ["lost"]) == 1
        assert [name for name, _ in await store.heads("", "", 9)] == ["lost", "trimmed"]


@pytest.mark.anyio
@pytest.mark.parametrize("is_format_1", [False, True])
async def test_the_file_shrinks_after_compaction_and_after_a_removal(tmp_path, is_format_1):
    def size():
        return sum(file.stat().st_size for file in tmp_path.iterdir())

    if is_format_1:
        shutil.copy(Path(__file__).with_name("format_1") / "maxcast.sqlite3", tmp_path)
    async with opened(tmp_path) as store:
        compactor = Housekeeper(Catalog(store, 1 << 30), None).compactor
        await append(store, "long", steps(0, 200_000), each=50)
        assert size() > 3_200_000
        await compactor.run_due()
        assert 1_400_000 < size() < 1_800_000
        await store.delete("long")
        await compactor.run_due()
        assert size() < 250_000


@pytest.mark.anyio
async def test_a_damaged_series_fails_alone_and_can_be_deleted(tmp_path, caplog):
    async with opened(tmp_path) as store:
        for name in ("bad", "good"):
            await append(store, name, steps(0, 200))
            await compact(store, name)
        with closing(sqlite3.connect(tmp_path / "maxcast.sqlite3")) as database, database:
            database.execute("UPDATE log SET body = substr(body, 1, 99) || 'x' WHERE series = 1")
        await asyncio.sleep(0)
        catalog = Catalog(store, 1 << 30)
        with pytest.raises(DamagedLog, match="'bad'"):
            await catalog.get("bad")
        assert [series.id async for series in catalog.each(await store.heads("", "", 9))] == ["good"]
        assert "'bad' is damaged at entry 200" in caplog.text
        await catalog.declare("bad", is_counter=True)
        await catalog.delete("bad")
        assert (await writing.observe(catalog, "bad", Parsed(steps(0, 1)), SeriesInfo(), None)).count == 1
