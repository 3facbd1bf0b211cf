"""A fold under other settings, for when its points are no longer there to learn from again."""

import numpy as np

from maxcast._engine.open_step import OpenStep
from maxcast._engine.settings import Settings
from maxcast._engine.state import Fold
from maxcast._time.grid import Grid
from maxcast._time.resampling import RECENT


def carried_over(old: Fold, settings: Settings, grid: Grid | None) -> Fold:
    if (settings, grid) == (old.settings, old.grid):
        return old
    new = Fold(settings, grid)
    new.detector, new.points, new.newest = old.detector, old.points, old.newest
    new.checksums, new.state["count"], new.moves = old.checksums, old.count, old.moves
    if settings.counter == old.settings.counter:
        new.models.start_from(OpenStep(old).learned()[0])
        for name in ("reading", "read_at"):
            new.state[name] = old.state[name]
        if grid == old.grid:
            recent, steps = old.recent_values()[-RECENT:], old.filled_steps
            new.state["closed"] = steps
            new.state["recent"][0, np.arange(steps - len(recent), steps) % RECENT] = recent
    return new
