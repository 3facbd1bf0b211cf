"""Series that the server feeds itself: this machine's load, and the paper's three processes."""

import asyncio
import time

import numpy as np
import psutil

from maxcast._base import SECOND
from maxcast._data import Points, Values
from maxcast._io import Parsed
from maxcast_service.paper.processes import BURN_IN, PROCESSES, Process
from maxcast_service.series import writing
from maxcast_service.series.catalog import Catalog

_HISTORY_SECONDS = 600
_SETTINGS = {"step": "1s", "retention": "6h"}
_PERCENTAGES = ("demo/cpu", "demo/memory")


class Demo:
    """A process's draws are seeded by the clock, so workers and restarts all continue the same path."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._written_until = int(time.time()) - _HISTORY_SECONDS
        self._last = dict.fromkeys(PROCESSES, 0.0)

    async def start(self) -> None:
        for name in _PERCENTAGES:
            await writing.configure(self._catalog, name, _SETTINGS | {"lower": 0, "upper": 100})
        for process in PROCESSES:
            await writing.configure(self._catalog, f"demo/{process.name}", _SETTINGS)
            self._advance(process, range(self._written_until - 3 * BURN_IN, self._written_until + 1))
        psutil.cpu_percent()  # Its first reading only sets a baseline.
        await asyncio.sleep(0.1)
        await self._feed()

    async def feed_next_second(self) -> None:
        await asyncio.sleep(1.01 - time.time() % 1)
        await self._feed()

    async def _feed(self) -> None:
        now = int(time.time())
        if not (seconds := range(max(self._written_until, now - _HISTORY_SECONDS) + 1, now + 1)):
            return
        self._written_until, times = now, np.array(seconds) * SECOND
        batches = {
            f"demo/{process.name}": Parsed(Points(times, self._advance(process, seconds)))
            for process in PROCESSES
        }
        readings = psutil.cpu_percent(), psutil.virtual_memory().percent
        for name, reading in zip(_PERCENTAGES, readings, strict=True):
            batches[name] = Parsed(Points(times[-1:], np.array([float(reading)])))
        await writing.observe_many(self._catalog, batches, None)

    def _advance(self, process: Process, seconds: range) -> Values:
        values = np.empty(len(seconds))
        for i, second in enumerate(seconds):
            draws = np.random.default_rng([second, PROCESSES.index(process)])
            values[i] = draws.uniform(*process.slopes) * self._last[process] + draws.uniform(*process.shifts)
            self._last[process] = values[i]
        return values
