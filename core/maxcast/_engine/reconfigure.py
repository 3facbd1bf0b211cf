"""Carrying a state over to other settings, when retention has dropped the points that it learned."""

import numpy as np

from maxcast._engine.settings import Settings
from maxcast._engine.state import SeriesState
from maxcast._time.grid import Grid
from maxcast._time.resampling import RECENT


def reconfigured(old: SeriesState, settings: Settings, grid: Grid | None) -> SeriesState:
    old = old.with_events(settings.events)
    if (settings, grid) == (old.settings, old.grid):
        return old
    new = SeriesState(settings, grid)
    new.detector, new.points, new.newest = old.detector, old.points, old.newest
    new.checksums, new.resampler["count"], new.moves = old.checksums, old.count, old.moves
    if settings.counter == old.settings.counter:
        new.models.start_from(old.latest_models()[0])
        for name in ("reading", "read_at"):
            new.resampler[name] = old.resampler[name]
        if grid == old.grid:
            recent, steps = old.recent_values()[-RECENT:], old.filled_steps
            new.resampler["closed"] = steps
            new.resampler["recent"][0, np.arange(steps - len(recent), steps) % RECENT] = recent
    return new
