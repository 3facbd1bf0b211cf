"""A store and an export in stored format 2. Both must always open. Never write them again.

The store has full and small chunks, plain entries, a checkpoint, and a collector's batch in the inbox.
"""

import asyncio
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from tests.samples import START
from tests.states import forecast_of

from maxcast._base.units import DAY, SECOND
from maxcast._data.points import NO_TIME, NOW
from maxcast_service.render.history import points_between
from maxcast_service.series.catalog import Catalog
from maxcast_service.store import backup, store_at

STORED = Path(__file__).with_name("format_2")
STEPS = np.arange(5000)
VALUES = (STEPS * STEPS % 101) / 8
PRICES, PROMOS, WEATHER = 3 + STEPS % 5 / 10, STEPS % 9 == 0, np.array(["rain", "sun", "snow"])[STEPS % 3]


async def opened(folder, source):
    if source != "export":
        file = shutil.copy(STORED / "maxcast.sqlite3", folder)
    if source == "store with plain ids in its inbox":
        with closing(sqlite3.connect(file)) as database, database:
            assert database.execute("UPDATE inbox SET ids = 'hits_total{job=\"web\"}'").rowcount == 1
    store = store_at(str(folder), max_series=9)
    await store.open()
    if source == "export":
        await backup.restore(store, STORED / "export.jsonl.gz", lambda _: None)
    catalog, found = Catalog(store, 1 << 30), {}
    for name, _ in await store.heads("", "", 9):
        past = (series := await catalog.get(name)).past()
        found[name] = series, await points_between(past, NO_TIME, NOW, 9999), await past.inputs(NO_TIME)
    await store.close()
    return found


@pytest.mark.parametrize("source", ["store", "store with plain ids in its inbox", "export"])
def test_it_opens_whole(tmp_path, source):
    found = asyncio.run(opened(tmp_path, source))
    assert len(found) == 5

    series, points, inputs = found["shop/units"]
    assert (series.settings.holidays, points.values.tolist()) == ("DE", VALUES[:120].tolist())
    assert inputs.times.tolist() == (START * SECOND + DAY * STEPS[:127]).tolist()  # The last week is planned.
    for name, column in {"price": PRICES, "promo": PROMOS, "weather": WEATHER}.items():
        assert inputs.columns[name].tolist() == column[:127].tolist()
    assert np.isfinite(forecast_of(series.state, 7).quantiles).all()

    series, points, _ = found['hits_total{job="web"}']
    assert points.times.tolist() == ((START + 15 * STEPS) * SECOND).tolist()
    assert points.values.tolist() == VALUES.cumsum().tolist()
    assert (series.verdict, series.state.open_value) == ((True, "name"), VALUES[-1] / 15)

    series, points, _ = found["declared"]
    assert (series.verdict, points.size) == ((True, "metadata"), 5)

    _, points, _ = found["edited"]
    assert points.values.tolist() == [-1.0, *VALUES[1:100], *VALUES[200:700]]

    series, points, _ = found["trimmed"]
    assert (series.state.count, points.values.tolist()) == (900, VALUES[800:900].tolist())
