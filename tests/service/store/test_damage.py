"""Damage is never served as data, stays in its series, and costs no more than the row that it is in."""

import asyncio
import shutil
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.needs import need_program
from tests.samples import START, noise, ok, remote_write, timed
from tests.servers import Redis, Server, eventually, maxcast, metric
from tests.service.store.test_compaction import append, compact, opened, steps, whole

from maxcast._data.points import NO_TIME, NOW, Points
from maxcast_service.render.history import points_between
from maxcast_service.series import writing
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.housekeeping import Housekeeper
from maxcast_service.series.retention import trim
from maxcast_service.store import damage, rows
from maxcast_service.store.base import DamagedLog, Samples, Write
from maxcast_service.store.entries import Entry, Head, Kind, merged, point_records, settings_entry
from maxcast_service.store.redis.store import _keys
from maxcast_service.store.sqlite.inbox import UNKNOWN_SERIES

COLUMNS = ("number", "kind", "size", "mark", "body")


def flipped(field, bit):
    if isinstance(field, int):
        return field ^ 1 << bit % 62
    data = bytearray(field)
    data[bit // 8 % len(data)] ^= 1 << bit % 8
    return bytes(data)


def flip(folder, table, column, where, bit):
    with closing(sqlite3.connect(Path(folder) / "maxcast.sqlite3", timeout=30)) as database, database:
        key, field = database.execute(f"SELECT rowid, {column} FROM {table} WHERE {where} LIMIT 1").fetchone()
        database.execute(
            f"UPDATE OR REPLACE {table} SET {column} = ? WHERE rowid = ?", (flipped(field, bit), key)
        )


def in_series(name, more="1"):
    return f"series = (SELECT key FROM series WHERE id = '{name}') AND {more}"


async def held(store, name):
    series = await Catalog(store, 1 << 30).get(name)
    return await points_between(series.past(), NO_TIME, NOW, 10**6)


@settings(max_examples=30)
@given(st.sampled_from(Kind), st.integers(1, 2**40), st.integers(0, 2**63 - 1), st.binary(max_size=40))
def test_every_flipped_bit_of_a_row_is_noticed(kind, number, entry_id, body):
    row = rows.row_of(entry := Entry(number, kind, 2, entry_id, body), number)
    assert rows.entries_in(row) == [entry]
    for place, field in enumerate(row):
        for bit in range(62 if isinstance(field, int) else 8 * len(field)):
            assert rows.entries_in(row._replace(**{row._fields[place]: flipped(field, bit)})) is None


@pytest.mark.anyio
@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("bit", [0, 2, 5, 17, 45])
async def test_a_repair_keeps_every_other_row(tmp_path, column, bit):
    parts = [steps(0, 300), steps(300, 310), steps(310, 320), steps(320, 330)]
    async with opened(tmp_path) as store:
        for place, number in enumerate((300, 310, 320, 330)):
            name = f"x{place}"
            await append(store, name, parts[0])
            await compact(store, name)
            for part in parts[1:]:
                await append(store, name, part)
            flip(tmp_path, "log", column, in_series(name, f"number = {number}"), bit)
            await asyncio.sleep(0)
            with pytest.raises(DamagedLog, match=name):
                await held(store, name)
            await append(store, name, later := steps(330, 335))
            assert (await damage.repair(store, name)).losses
            kept = [*parts[:place], *parts[place + 1 :], later]
            assert point_records(await held(store, name)) == b"".join(map(point_records, kept))
            assert (await damage.survey(store, name)).losses == []
        assert not store.damaged


@pytest.mark.anyio
@pytest.mark.parametrize(("column", "bit"), [("number", 1), ("number", 0), ("number", 12), ("mark", 3)])
async def test_a_damaged_head_loses_nothing_and_fails_no_write(tmp_path, column, bit):
    async with opened(tmp_path) as store:
        await append(store, "x", steps(0, 30), each=1)
        flip(tmp_path, "series", column, "id = 'x'", bit)
        await asyncio.sleep(0)
        with pytest.raises(DamagedLog):
            await held(store, "x")
        await asyncio.gather(append(store, "x", steps(30, 31)), append(store, "other", steps(0, 1)))
        await damage.repair(store, "x")
        assert point_records(await held(store, "x")) == point_records(steps(0, 30)) + point_records(
            steps(30, 31)
        )


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("column", "bit", "harmed"),
    [
        ("points", 16 * 8 + 70, {"b"}),
        ("owners", 32 + 1, {"b"}),
        ("owners", 32, {"a", "b"}),
        ("ids", 50, {UNKNOWN_SERIES}),
    ],
)
async def test_damage_to_a_collectors_batch_stays_in_its_series(tmp_path, column, bit, harmed):
    async with opened(tmp_path) as store:
        for start in (0, 3):
            await store.append_samples(
                Samples(list("abc"), np.zeros(3, bool), np.arange(3), steps(start, start + 3))
            )
            if not start:
                await store.flush()
    flip(tmp_path, "inbox", column, "1", bit)
    async with opened(tmp_path) as store:
        found = {name: await damage.repair(store, name) async for name, _ in store.scan()}
        assert {name for name, survey in found.items() if survey.losses} == harmed
        assert [(await held(store, name)).size for name in "abc"] == [
            1 if name in harmed or column == "ids" else 2 for name in "abc"
        ]


@pytest.mark.anyio
async def test_without_timestamps_the_steps_keep_their_places(tmp_path):
    async with opened(tmp_path) as store:
        await append(store, "x", Points(np.full(30, NO_TIME), np.arange(30.0)), each=10)
        flip(tmp_path, "log", "body", "number = 20", 9)
        await asyncio.sleep(0)
        await damage.repair(store, "x")
        np.testing.assert_array_equal(
            (await held(store, "x")).values, [*range(10), *[np.nan] * 10, *range(20, 30)]
        )


@pytest.mark.anyio
@pytest.mark.parametrize("loses_checkpoint", [False, True])
async def test_a_trimmed_series_is_repaired_with_its_checkpoint_or_without(tmp_path, loses_checkpoint):
    async with opened(tmp_path) as store:
        await append(store, "x", points := steps(0, 900), each=100)
        await trim(catalog := Catalog(store, 1 << 30), await catalog.get("x"), 100)
        await append(store, "x", steps(900, 910))
        assert (await damage.survey(store, "x")).losses == []
        flip(tmp_path, "log", "body", f"number = {901 if loses_checkpoint else 911}", 99)
        await asyncio.sleep(0)
        await damage.repair(store, "x")
        assert (await catalog.get("x")).state.count == (110 if loses_checkpoint else 900)
        assert (await held(store, "x")).values[:100].tolist() == points.values[800:].tolist()


@pytest.mark.anyio
async def test_redis_rows_are_checked_and_repaired_too(tmp_path):
    need_program("redis-server")
    with Redis(tmp_path) as redis:
        async with opened(redis.url) as store:
            name = uuid.uuid4().hex
            await append(store, name, steps(0, 200))
            await compact(store, name)
            await store.append([Write(name, [settings_entry({"lower": -9})])])
            await append(store, name, steps(200, 210))
            log, state, *_, chunks = _keys(name)
            redis.client.xdel(log, "201-0")
            redis.client.eval(
                "local row = redis.call('ZPOPMAX', KEYS[1]); "
                "redis.call('ZADD', KEYS[1], row[2], row[1] .. 'x')",
                1,
                chunks,
            )
            with pytest.raises(DamagedLog):
                await held(store, name)
            assert (await damage.repair(store, name)).losses == [(0, 201)]
            assert point_records(await held(store, name)) == point_records(steps(200, 210))
            redis.client.hset(state, "head", "2\x111 7")
            assert [
                series.id async for series in Catalog(store, 1 << 30).each(await store.heads("", "", 9))
            ] == []


@pytest.mark.anyio
@pytest.mark.parametrize("format", [1, 2])
async def test_the_rows_of_earlier_formats_get_checksums_in_the_background(tmp_path, format):
    shutil.copy(Path(__file__).with_name(f"format_{format}") / "maxcast.sqlite3", tmp_path)
    async with opened(tmp_path) as store:
        names = [name async for name, _ in store.scan()]

        async def contents():
            found = [row for name in names for row in await whole(store.rows, name)]
            return any(map(rows.lacks_checksum, found)), [
                point_records(merged(await whole(store.read, n))) for n in names
            ]

        lacks_checksums, points = await contents()
        assert lacks_checksums
        assert not any([(await damage.survey(store, name)).losses for name in names])
        await Housekeeper(Catalog(store, 1 << 30), None).compactor.run_due()
        assert await contents() == (False, points)


@pytest.mark.slow
def test_from_a_flipped_bit_to_its_repair_as_an_operator_sees_it(tmp_path):
    with Server(tmp_path) as server:
        http, store = server.http, server.store
        for name in ("bad", "good"):
            ok(http.put(f"/series/{name}", json={"lower": -50}))
            for part in range(3):
                ok(
                    http.post(
                        f"/series/{name}/observe", json=timed(noise(10, part), start=START + 600 * part)
                    )
                )
        assert maxcast("check", "--store", store).returncode == 0
        assert server.terminate() == 0
        flip(store, "log", "body", in_series("bad", "number = 21"), 8 * 14 + 4)
        server.start()
        eventually(lambda: metric(server, "maxcast_damaged_series") == 1)

        for path in (
            "/series",
            "/series?sort=surprise",
            "/forecasts",
            "/anomalies",
            "/metrics/forecasts",
            "/metrics/anomalies",
        ):
            reply = http.get(path)
            assert (reply.status_code, "'bad'" in reply.text, '"bad"' in reply.text) == (
                200,
                True,
                path == "/forecasts",
            )
        for route in ("", "/forecast", "/observations"):
            reply = http.get(f"/series/bad{route}")
            assert (reply.status_code, "'bad'" in reply.text, "maxcast check" in reply.text) == (
                500,
                True,
                True,
            )
        late = {"timestamp": START + 30, "value": 7}
        bad, good = ok(http.post("/observe", json={"bad": late, "good": late}))["series"]
        assert (bad["count"], "stored" in bad["warnings"][0], good["count"]) == (None, True, 31)
        local = ok(http.post("/series/bad/observe", json={"timestamp": "2026-01-01T00:00:30", "value": 7}))
        assert "read as UTC" in local["warnings"][0]
        sent = remote_write([({"__name__": "bad"}, [(1000 * (START + 1800), 8.0)])])
        assert http.post("/api/v1/write", content=sent).status_code == 204

        found = maxcast("check", "--store", store)
        assert (found.returncode, "'bad' has lost entries 12 to 21" in found.stdout) == (1, True)
        assert "good" not in found.stdout
        refused = maxcast("export", file := tmp_path / "export.gz", "--store", store)
        assert (refused.returncode, "--skip-damaged" in refused.stderr, file.exists()) == (1, True, False)
        skipped = maxcast("export", file, "--store", store, "--skip-damaged")
        assert (skipped.returncode, "'bad' has lost entries 12 to 21" in skipped.stderr) == (0, True)
        assert maxcast("import", file, "--store", tmp_path / "copy" / "store").returncode == 0

        assert maxcast("check", "--repair", "--store", store).returncode == 0
        rows = ok(http.get("/series/bad/observations"))["observations"]
        first, last = noise(10, 0).tolist(), noise(10, 2).tolist()
        assert [row["value"] for row in rows] == [first[0], 7, *first[1:], *last, 8]
        assert ok(http.get("/series/bad"))["settings"]["lower"] == -50
        assert (metric(server, "maxcast_damaged_series"), len(ok(http.get("/series"))["series"])) == (0, 2)
        assert "Traceback" not in server.log.read_text()
    with Server(tmp_path / "copy") as copy:
        assert ok(copy.http.get("/series/bad/observations"))["observations"] == rows


@pytest.mark.slow
def test_check_also_finds_damage_to_the_file_itself(tmp_path):
    async def fill():
        async with opened(tmp_path) as store:
            await append(store, "the series' id", steps(0, 9))

    asyncio.run(fill())
    file = tmp_path / "maxcast.sqlite3"
    file.write_bytes(file.read_bytes().replace(b"series' id", b"series' ie", 1))
    found = maxcast("check", "--store", tmp_path)
    assert (found.returncode, "own file is damaged" in found.stderr) == (1, True)


@pytest.mark.anyio
async def test_damage_behind_a_sound_model_stops_a_change_before_it_is_stored(tmp_path):
    async with opened(tmp_path) as store, opened(tmp_path) as other:
        await append(store, "x", steps(0, 30), each=10)
        catalog = Catalog(store, 1 << 30)
        head = (await catalog.get("x")).index.head
        flip(tmp_path, "log", "body", "number = 10", 9)
        await asyncio.sleep(0)
        for change in (
            writing.configure(catalog, "x", {"lower": 0}),
            catalog.delete_points("x", NO_TIME, NOW),
        ):
            store.forget_damage("x")
            with pytest.raises(DamagedLog):
                await change
        assert await store.head("x") == head
        await other.delete("x")
        await Housekeeper(catalog, None).recheck_damage()
        assert not store.damaged


@pytest.mark.anyio
async def test_points_that_keep_overtaking_a_repair_are_carried_over(place, monkeypatch):
    async with opened(place) as store, opened(place) as feeder:
        name, coming = uuid.uuid4().hex, [steps(start, start + 1) for start in range(600, 620)]
        sent = b"".join(map(point_records, [steps(0, 600), *coming]))
        await append(store, name, steps(0, 600), each=300)
        (first, *_) = await store.rows(name, 0, 1)
        assert await store.replace(name, None, Head(first.number, first.id), None)  # Its start is missing.
        plain_append = store.append

        async def overtaken(writes):
            if coming:
                await append(feeder, name, coming.pop(0))
            return await plain_append(writes)

        monkeypatch.setattr(store, "append", overtaken)
        assert (await damage.repair(store, name)).losses == [(0, 300)]
        assert (point_records(await held(store, name)), coming) == (sent[300 * 16 :], [])


@pytest.mark.slow
def test_an_id_that_is_no_longer_text_harms_no_other_and_its_points_are_kept(tmp_path):
    with Server(tmp_path) as server:
        ok(server.http.post("/observe", json={"idn": [1, 2, 3], "good": [1, 2, 3]}))
        with closing(sqlite3.connect(server.store / "maxcast.sqlite3", timeout=30)) as database, database:
            database.execute("UPDATE series SET id = CAST(x'e9646e' AS TEXT) WHERE id = 'idn'")
        assert [row["id"] for row in ok(server.http.get("/series"))["series"]] == ["good"]
        assert metric(server, "maxcast_damaged_series") == 1
        for command, status in (
            (["check"], 1),
            (["export", tmp_path / "f"], 1),
            (["export", tmp_path / "f", "--skip-damaged"], 0),
        ):
            result = maxcast(*command, "--store", server.store)
            assert (result.returncode, "xe9dn" in result.stdout + result.stderr) == (status, True)
        assert maxcast("check", "--repair", "--store", server.store).returncode == 0
        assert [(row["id"], row["count"]) for row in ok(server.http.get("/series"))["series"]] == [
            ("\\xe9dn", 3),
            ("good", 3),
        ]
        eventually(lambda: metric(server, "maxcast_damaged_series") == 0)
