"""A store and an export in stored format 1. Both must always open. Never write them again."""

import asyncio
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from tests.samples import START, micros
from tests.states import forecast_of, forecaster_of

from maxcast._base import codec
from maxcast._base.units import SECOND
from maxcast._data.points import NO_TIME, NOW
from maxcast_service.render.history import points_between
from maxcast_service.series.catalog import Catalog
from maxcast_service.store import backup, store_at

STORED = Path(__file__).with_name("format_1")
VALUES = np.array([round(10 * math.sin(i / 4) + i % 7, 3) for i in range(900)])


async def opened(folder, source):
    if source == "store":
        shutil.copy(STORED / "maxcast.sqlite3", folder)
    store = store_at(str(folder), max_series=9)
    await store.open()
    if source == "export":
        await backup.restore(store, STORED / "export.jsonl.gz", lambda _: None)
    catalog, found = Catalog(store, 1 << 30), {}
    for name, _ in await store.heads("", "", 9):
        series = await catalog.get(name)
        found[name] = series, await points_between(series.past(), NO_TIME, NOW, 9999)
    await store.close()
    return found


@pytest.mark.parametrize("source", ["store", "export"])
def test_it_opens_whole(tmp_path, source):
    found = asyncio.run(opened(tmp_path, source))
    assert len(found) == 5

    series, points = found["eu/web-1/cpu"]
    kept = np.r_[0:10, 20:300]
    assert series.settings.model_dump(exclude_defaults=True) == {
        "model": "quartic",
        "lag": 2,
        "lower": -50,
        "timezone": "Europe/Rome",
    }
    np.testing.assert_array_equal(points.times, (START + 300 * kept) * SECOND)
    np.testing.assert_array_equal(points.values, np.where(kept, VALUES[kept], np.nan))

    assert found["untimed"][1].values.tolist() == VALUES[:6].tolist()
    assert found["stamped"][1].times.tolist() == [micros("2026-12-21T07:58:02.436810")]
    assert found['hits_total{job="web"}'][0].state.open_value == pytest.approx(0.2)

    series, points = found["trimmed"]
    assert (series.state.count, points.values.tolist()) == (900, VALUES[800:].tolist())
    assert forecaster_of(series.state).ensemble("gaussian").moments == pytest.approx(
        [VALUES.mean(), (VALUES**2).mean()]
    )
    assert np.isfinite(forecast_of(series.state, 5).quantiles).all()


def test_a_trimmed_series_keeps_the_history_of_the_points_that_are_gone(tmp_path):
    series, _ = asyncio.run(opened(tmp_path, "store"))["trimmed"]
    forecaster = forecaster_of(series.state)
    assert 7 in forecaster.seasons
    past = codec.decode(forecaster.to_bytes())[1]
    origin, unit = past["auto.past.frame"]
    assert origin + unit * past["auto.past.means.0"] == pytest.approx(VALUES, abs=1e-4)
