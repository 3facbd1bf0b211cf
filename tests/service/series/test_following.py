"""A series in memory must equal one that learned its points at once, whatever happened on the way."""

import asyncio
import tempfile
from contextlib import asynccontextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from tests.samples import START, noise
from tests.states import forecaster_of

from maxcast._base.units import MINUTE, SECOND
from maxcast._data.points import NO_TIME, NOW, Points
from maxcast._engine.saved import dump_state
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState
from maxcast._io.parsed import Parsed
from maxcast_service.render.history import points_between
from maxcast_service.runtime import telemetry
from maxcast_service.series import snapshots, writing
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.intake import Intake
from maxcast_service.series.retention import trim
from maxcast_service.series.series import SeriesInfo, SeriesView
from maxcast_service.store import compaction, store_at
from maxcast_service.store.base import Samples
from maxcast_service.store.entries import Kind

T = START * SECOND


@asynccontextmanager
async def workers(count=1):
    """Catalogs that share one store and nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        stores = [store_at(folder, max_series=1000) for _ in range(count)]
        for store in stores:
            await store.open()
        try:
            yield [Catalog(store, 1 << 30) for store in stores]
        finally:
            for store in stores:
                await store.close()


async def observe(catalog, points, name="x"):
    return await writing.observe(catalog, name, Parsed(points), SeriesInfo.of(await catalog.find(name)), None)


def minutes(count):
    return Points(T + np.arange(count) * MINUTE, noise(count))


def learned_plainly(points, **changes):
    state = SeriesState.of(points, DEFAULTS.changed(changes).for_learning())
    state.learn(points)
    return dump_state(state)


async def saved_state(catalog, *, restarted=False):
    if restarted:
        catalog.cache.drop("x")
    return dump_state((await catalog.get("x")).state)


def replayed():
    return telemetry.REPLAYED_POINTS.collect()[0].samples[0].value


SPACINGS = {
    "regular": lambda rng, size: np.full(size, 60.0),
    "jittered, with gaps": lambda rng, size: (
        60 * rng.choice([1, 1, 1, 1, 2, 90], size) + rng.uniform(-2, 2, size)
    ),
    "irregular": lambda rng, size: 1 + rng.exponential(300, size),
    "changing": lambda rng, size: np.where(np.arange(size) < size // 3, 60.0, 15.0),
    "business days": lambda rng, size: 86400.0 * np.resize([1, 3, 1, 1, 1], size),
}
CHANGES = [
    {},
    {"counter": True},
    {"step": "5m", "aggregate": "sum", "fill": "zero"},
    {"timezone": "Europe/Rome", "lag": 3},
]


@settings(max_examples=80)
@given(
    st.sampled_from(list(SPACINGS)),
    st.integers(1, 40) | st.integers(250, 1200),
    st.sampled_from([0, 3, 300, 10**6]),
    st.sampled_from(CHANGES),
    st.integers(0, 2**32),
)
def test_order_batches_workers_and_restarts_change_nothing(spacing, size, disorder, changes, seed):
    rng = np.random.default_rng(seed)
    if spacing == "business days" and "step" in changes:
        size = min(size, 40)
    times = T - 2000 * 86400 * SECOND + (SPACINGS[spacing](rng, size).cumsum() * SECOND).astype(np.int64)
    points = Points(times, np.where(rng.random(size) < 0.05, np.nan, noise(size, seed)))
    batches = np.array_split(
        np.argsort(np.arange(size) + rng.uniform(0, disorder, size)), min(size, rng.integers(1, 15))
    )

    async def run():
        async with workers(2) as catalogs:
            configure_at = rng.integers(len(batches))
            for i, batch in enumerate(batches):
                catalog, part = catalogs[rng.integers(2)], points.part(batch)
                if i == configure_at:
                    await writing.configure(catalog, "x", changes)
                if rng.random() < 0.3:  # First wrong, then corrected.
                    await observe(catalogs[0], Points(part.times, part.values + 1))
                if rng.random() < 0.2:  # A stray point, removed again.
                    await observe(catalogs[1], Points(part.times[:1] + 7, np.array([1e6])))
                    await catalog.delete_points("x", int(part.times[0]) + 7, int(part.times[0]) + 7)
                if rng.random() < 0.2:
                    catalog.cache.drop("x")
                await observe(catalog, part)
                if rng.random() < 0.5:
                    forecaster_of((await catalog.get("x")).state)
            return [
                await saved_state(catalogs[0]),
                await saved_state(catalogs[1]),
                await saved_state(catalogs[0], restarted=True),
            ]

    assert asyncio.run(run()) == [learned_plainly(points, **changes)] * 3


@pytest.mark.anyio
@pytest.mark.parametrize("lateness", [1, 40, 1000])
async def test_a_late_point_replays_in_proportion_to_its_lateness(lateness):
    points = minutes(30_000)
    late = np.arange(points.size) == points.size - 1 - lateness
    async with workers() as (catalog,):
        await observe(catalog, points.part(~late))
        before = replayed()
        await observe(catalog, points.part(late))
        assert lateness < replayed() - before <= 3 * lateness + 2 * snapshots.WINDOW
        assert await saved_state(catalog) == learned_plainly(points)


@pytest.mark.anyio
async def test_a_restart_replays_only_since_the_last_snapshot():
    async with workers(2) as (first, second):
        await observe(first, minutes(5000))
        before = replayed()
        assert await saved_state(second) == await saved_state(first)
        assert replayed() - before == 5000 % snapshots.EVERY


@pytest.mark.anyio
@pytest.mark.parametrize("damaged", [["manifest"], ["4352"], ["4352", "4096"]])
@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: b"", lambda data: data[:99] + b"?" + data[100:]]
)
async def test_a_damaged_snapshot_is_rebuilt_from_the_log(damaged, damage, caplog):
    async with workers() as (catalog,):
        await observe(catalog, minutes(4500))
        ruins = {name: damage(await catalog.store.snapshot("x", name)) for name in damaged}
        await catalog.store.save_snapshots("x", ruins, ["manifest", "4096", "4352"])
        assert await saved_state(catalog, restarted=True) == learned_plainly(minutes(4500))
        assert "damaged" in caplog.text
        caplog.clear()
        await saved_state(catalog, restarted=True)
        assert not caplog.text


@pytest.mark.anyio
async def test_another_build_learns_again_from_the_log(monkeypatch):
    async with workers() as (catalog,):
        await observe(catalog, minutes(1000))
        monkeypatch.setattr(snapshots, "build", lambda: "a later one")
        learned, learn = [], snapshots.learn_and_save
        monkeypatch.setattr(
            snapshots,
            "learn_and_save",
            lambda state, points: learned.append(points.size) or learn(state, points),
        )
        assert await saved_state(catalog, restarted=True) == learned_plainly(minutes(1000))
        assert learned == [1000]


@pytest.mark.anyio
async def test_a_worker_notices_that_a_series_was_removed_and_made_again():
    async with workers(2) as (first, second):
        await observe(first, minutes(300))
        await second.delete("x")
        other = Points(minutes(400).times, noise(400, seed=9))
        await observe(second, other.part(slice(300)))
        await observe(first, other.part(slice(300, None)))
        assert await saved_state(first) == learned_plainly(other)


@pytest.mark.anyio
@pytest.mark.parametrize("retention", ["10h", 600])
async def test_retention_trims_the_log_and_keeps_what_was_learned(retention):
    points = minutes(5000)
    async with workers(3) as (first, second, idle):
        for start in range(0, 5000, 250):
            await observe(first if start % 500 else second, points.part(slice(start, start + 250)))
            await trim(first, await first.get("x"), retention)
            await compaction.compact(second.store, "x", (await second.store.head("x")).number)
            if not start:
                await idle.get("x")
        log = await first.store.read("x", 0, 10**6)
        assert 600 <= sum(entry.size for entry in log if entry.holds_points) <= 1500
        assert [entry.kind for entry in log].count(Kind.CHECKPOINT) == 1
        await first.store.save_snapshots("x", {}, ())
        assert [
            await saved_state(first, restarted=True),
            await saved_state(second),
            await saved_state(idle),
        ] == [learned_plainly(points)] * 3

        assert (
            await observe(first, Points(points.times[[0, -1]], np.array([1e9, points.values[-1]])))
        ).accepted == 1
        assert await saved_state(first) == learned_plainly(points)
        moments = forecaster_of((await first.get("x")).state).ensemble("gaussian").moments
        changed = await writing.configure(first, "x", {"lower": -100, "lag": 2})
        assert changed.state.count == 5000
        assert forecaster_of(changed.state).ensemble("gaussian").moments == pytest.approx(moments)


@pytest.mark.anyio
async def test_a_constant_series_stays_small_and_is_still_trimmed():
    points = Points(minutes(30_000).times, np.full(30_000, 0.1))
    async with workers() as (catalog,):
        for start in range(0, points.size, 300):
            await observe(catalog, points.part(slice(start, start + 300)))
            await trim(catalog, await catalog.get("x"), 10_000)
            catalog.cache.retire_used()
            assert catalog.cache.nbytes < 8000
        assert sum(span.size for span in (await catalog.get("x")).index.spans) < 15_000
        assert await saved_state(catalog) == learned_plainly(points)


@pytest.mark.anyio
async def test_points_stamped_in_the_same_instant_are_all_kept():
    async with workers(2) as catalogs:
        stamped = [Points(np.full(600, NOW), 600.0 * i + np.arange(600)) for i in range(8)]
        await asyncio.gather(*(observe(catalogs[i % 2], points) for i, points in enumerate(stamped)))
        series = await catalogs[0].get("x")
        assert_array_equal(
            np.sort((await points_between(series.past(), NO_TIME, NOW, 9999)).values), np.arange(4800)
        )


@pytest.mark.anyio
async def test_a_long_log_keeps_a_short_index_and_reads_in_pages():
    points = minutes(45_000)
    async with workers() as (catalog,):
        for start in range(0, points.size, 300):
            await observe(catalog, points.part(slice(start, start + 300)))
        past = (await catalog.get("x")).past()
        assert len(past.index.spans) <= 128
        pages = [page async for page in past.points(NO_TIME, batch=1000)]
        assert max(page.size for page in pages) < 2000
        assert_array_equal(np.concatenate([page.values for page in pages]), points.values)


@pytest.mark.anyio
@pytest.mark.parametrize(("most", "misses"), [(600_000, 200), (6_000_000, 100)])
async def test_the_cache_is_bounded_in_bytes_and_shrinks_series_before_it_drops_any(most, misses):
    async with workers() as (roomy,):
        catalog = Catalog(roomy.store, most)
        for start in (0, 50):
            for i in range(100):
                await observe(catalog, minutes(100).part(slice(start, start + 50)), f"s{i}")
                assert 0 < catalog.cache.nbytes <= most
        assert catalog.cache.misses == misses
        assert dump_state((await catalog.get("s0")).state) == learned_plainly(minutes(100))


@pytest.mark.anyio
async def test_keeping_dates_moves_no_point_into_what_retention_has_trimmed():
    """Midnight in Kiritimati comes 25 hours before that in Pago Pago."""
    async with workers() as (catalog,):
        await writing.configure(catalog, "x", {"timezone": "Pacific/Pago_Pago"})
        days = Points(T + 11 * 60 * MINUTE - np.arange(1500, 0, -1) * 1440 * MINUTE, noise(1500))
        for batch in days.in_batches(100):
            await observe(catalog, batch)
        await trim(catalog, await catalog.get("x"), 10)
        series = await writing.configure(catalog, "x", {"timezone": "Pacific/Kiritimati"}, keeps_dates=True)
        assert series.index.checkpoint
        assert series.state.points == 1500


async def take_one_each(catalog, names):
    for name in names:
        await observe(catalog, minutes(5), name)
    intake, point = Intake(catalog), (T + 5 * MINUTE, False, 1.0)
    return await asyncio.gather(*(intake.take(name, point) for name in names), return_exceptions=True)


@pytest.mark.anyio
async def test_the_cache_counts_a_series_that_it_shrank_while_a_single_point_was_being_stored():
    async with workers() as (catalog,):
        await take_one_each(catalog, [f"s{i}" for i in range(200)])
        catalog.cache.retire_used()
        assert catalog.cache.nbytes == sum(series.nbytes for series in catalog.cache.held())


@pytest.mark.anyio
async def test_a_failure_to_score_one_single_point_spares_the_others(monkeypatch):
    scores = SeriesView.scores
    monkeypatch.setattr(
        SeriesView, "scores", lambda view: 1 / 0 if (view.id, view.state.count) == ("b", 6) else scores(view)
    )
    async with workers() as (catalog,):
        first, failure, last = await take_one_each(catalog, "abc")
        assert (first.count, type(failure), last.count) == (6, ZeroDivisionError, 6)


async def collect(catalog, points):
    await catalog.collect(Samples(["x"], np.array([False]), np.zeros(points.size, np.int32), points))


@settings(max_examples=25)
@given(st.integers(10, 900), st.sampled_from([0, 0.003, 0.01, 0.3]), st.integers(0, 2**32))
def test_whether_a_metric_is_a_counter_depends_only_on_its_points(size, falls, seed):
    rng = np.random.default_rng(seed)
    changes = np.where(rng.random(size) < falls, -1.0, 1.0) * rng.integers(1, 9, size)
    points = Points(minutes(size).times, 1000 + changes.cumsum())
    dips = (changes[1:] < 0).sum()
    is_counter = dips <= 1 and size - 1 - dips >= max(20, 100 * dips)

    async def run():
        async with workers(2) as catalogs:
            for batch in np.array_split(np.argsort(np.arange(size) + rng.uniform(0, 300, size)), 8):
                await collect(catalogs[0], points.part(batch))
                await saved_state(catalogs[rng.integers(2)], restarted=rng.random() < 0.3)
            return {
                await saved_state(catalog, restarted=again) for catalog in catalogs for again in (False, True)
            }

    assert asyncio.run(run()) == {learned_plainly(points, counter=bool(is_counter))}


@pytest.mark.anyio
@pytest.mark.parametrize(("declared", "verdict"), [(None, (True, "values")), (False, (False, "metadata"))])
async def test_what_decided_the_kind_of_a_metric_outlasts_trimming(declared, verdict):
    async with workers(2) as (catalog, other):
        if declared is not None:
            await catalog.declare("x", is_counter=declared)
        points = Points(minutes(1500).times, np.minimum(np.arange(1500.0), 100))
        for start in range(0, 1500, 100):
            await collect(catalog, points.part(slice(start, start + 100)))
            await catalog.get("x")
        await trim(catalog, await catalog.get("x"), 100)
        await catalog.store.save_snapshots("x", {}, keep=())
        series = await other.get("x")
        assert (series.index.checkpoint.points > 1000, series.verdict) == (True, verdict)
