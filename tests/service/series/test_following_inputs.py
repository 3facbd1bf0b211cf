"""However inputs reach a series, it must end as if each had come with its point."""

import asyncio

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from tests.service.series.test_following import T, workers
from tests.states import forecast_of

from maxcast._base.units import DAY, HOUR
from maxcast._data.points import NO_TIME, NOW, Points
from maxcast._engine.saved import dump_state
from maxcast._io.parsed import Parsed
from maxcast_service.series import writing
from maxcast_service.series.retention import trim
from maxcast_service.series.series import SeriesInfo
from maxcast_service.store import compaction

PLANNED = 4


def rows_of(size, step, rng, jitter=0):
    gaps = rng.choice([1, 1, 1, 1, 1, 1, 1, 1, 2, 80 if step == HOUR else 1], size)
    gaps[-PLANNED:] = 1
    times = T - 3000 * DAY + gaps.cumsum() * step + rng.integers(-jitter, jitter + 1, size)
    inputs = {f"x{i}": rng.normal(size=size) for i in range(9)} | {
        "sky": rng.choice(np.array(["a", "b"], object), size)
    }
    values = 50 + 5 * inputs["x0"] + 9 * (inputs["sky"] == "a") + rng.normal(size=size)
    values[-PLANNED:] = np.nan
    return Parsed(Points(times, values), inputs=inputs)


def part(parsed, rows, *, values=True, names=None, error=0):
    points = parsed.points.part(rows)
    inputs = {name: parsed.inputs[name][rows] for name in (parsed.inputs if names is None else names)}
    inputs |= {"x0": inputs["x0"] + error} if "x0" in inputs else {}
    return Parsed(points if values else points._replace(values=np.full(points.size, np.nan)), inputs=inputs)


async def send(catalog, parsed, name="x"):
    await writing.observe(catalog, name, parsed, SeriesInfo.of(await catalog.find(name)), None)


async def outcome(catalog, name="x"):
    state = (await catalog.get(name)).state
    forecast = forecast_of(state, PLANNED)
    return dump_state(state), forecast.quantiles.tolist(), forecast.unplanned


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.integers(8, 50) | st.integers(520, 700),
    st.sampled_from([(HOUR, 0), (HOUR, 10**8), (DAY, 0)]),
    st.sampled_from([{}, {"holidays": "US", "timezone": "America/New_York"}, {"fill": "zero"}]),
    st.integers(0, 2**32),
)
def test_late_corrected_and_planned_inputs_give_the_same_forecast(size, spacing, changes, seed):
    rng = np.random.default_rng(seed)
    parsed = rows_of(size, spacing[0], rng, spacing[1])
    sends = []
    for rows in np.array_split(np.arange(size), rng.integers(2, 5)):
        valued = rows[rows < size - PLANNED]
        ways = [
            [part(parsed, rows)],
            [part(parsed, rows, values=False), part(parsed, valued, names=[])],
            [part(parsed, valued, names=[]), part(parsed, rows, values=False)],
            [part(parsed, rows, error=1), part(parsed, rows, values=False, names=["x0"])],
        ]
        sends.append([each for each in ways[rng.integers(4)] if each.points.size])

    async def run():
        async with workers(2) as catalogs:
            for name in ("x", "timely"):
                await writing.configure(catalogs[0], name, changes)
            await send(catalogs[0], parsed, "timely")
            for place in rng.permutation(len(sends)) if seed % 2 else range(len(sends)):
                for each in sends[place]:
                    await send(catalogs[rng.integers(2)], each)
            found = [await outcome(catalog) for catalog in catalogs]
            await catalogs[0].save(await catalogs[0].get("x"), is_stopping=True)
            catalogs[0].cache.drop("x")
            return [*found, await outcome(catalogs[0])], await outcome(catalogs[1], "timely")

    found, timely = asyncio.run(run())
    assert found == [timely] * 3
    assert timely[2] == () or size < 30


@pytest.mark.anyio
async def test_points_without_timestamps_keep_their_inputs_across_entries():
    parsed = rows_of(2504, HOUR, np.random.default_rng(0))
    untimed = parsed._replace(points=parsed.points._replace(times=np.full(2504, NO_TIME)))
    async with workers() as (catalog,):
        await send(catalog, part(untimed, slice(2500)), "whole")
        for rows in (slice(1), slice(1, 1300), slice(1300, 1301), slice(1301, 2500)):
            await send(catalog, part(untimed, rows))
        plan = {name: cells[2500:] for name, cells in parsed.inputs.items()}
        pieces, whole = [
            forecast_of((await catalog.get(name)).state, 4, plan).mean for name in ("x", "whole")
        ]
    assert_array_equal(pieces, whole)
    assert np.abs(whole - 50 - 5 * plan["x0"] - 9 * (plan["sky"] == "a")).max() < 1.5


@pytest.mark.anyio
async def test_retention_and_compaction_keep_the_effects_and_the_plan():
    parsed = rows_of(1500, HOUR, np.random.default_rng(1))
    async with workers() as (catalog,):
        for rows in np.array_split(np.arange(1500), 15):
            await send(catalog, part(parsed, rows))
        before = await outcome(catalog)
        await trim(catalog, await catalog.get("x"), 200)
        await compaction.compact(catalog.store, "x", (await catalog.store.head("x")).number)
        await catalog.store.save_snapshots("x", {}, set())
        catalog.cache.drop("x")
        series = await catalog.get("x")
        assert series.index.checkpoint.points == 1296
        assert series.index.inputs.labels["sky"]
        assert (await outcome(catalog))[1:] == before[1:]
        assert (await series.past().inputs(NO_TIME, NOW)).size == 204
