"""The settings of the stages, and the rounds of examples that each is fitted on."""

from collections import deque
from typing import NamedTuple

import numpy as np

ROUNDS_HELD = 6  # about a gigabyte each


class Stage(NamedTuple):
    seed: int  # of its first series
    rounds: int
    series: int  # fresh ones in each round
    steps: int  # in each round
    batch: int
    rate: float
    decay: float

    def seeds(self, number):
        return range(self.seed + number * self.series, self.seed + (number + 1) * self.series)


QUANTILES = Stage(seed=0, rounds=17, series=1700, steps=1000, batch=1024, rate=6e-4, decay=0.0)
DEPARTURES = Stage(seed=20_000_000, rounds=6, series=2300, steps=7000, batch=1024, rate=3e-3, decay=0.01)
DEPENDENCE = Stage(seed=10_000_000, rounds=10, series=600, steps=600, batch=64, rate=3e-3, decay=0.02)


def joined(parts):
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def rounds_of(pool, rows_from, stage, first):
    """Each round's batches, drawn from its own series and those of the few rounds before it.

    The pool makes the next round's rows while these are being fitted.
    """

    def make(number):
        return pool.map_async(rows_from, stage.seeds(number), 10) if number < stage.rounds else None

    start = max(first - ROUNDS_HELD + 1, 0) if first < stage.rounds else first
    held, coming = deque(maxlen=ROUNDS_HELD), make(start)
    for number in range(start, stage.rounds):
        held.append(joined(coming.get()))
        coming = make(number + 1)
        if number >= first:
            yield _batches(held, stage, np.random.default_rng([stage.seed, number]))


def _batches(held, stage, rng):
    sizes = np.diff(np.linspace(0, stage.batch, len(held) + 1).astype(int))
    counts = [len(rows["floor"]) for rows in held]
    for _ in range(stage.steps):
        chosen = [
            (rows, rng.integers(count, size=size))
            for rows, count, size in zip(held, counts, sizes, strict=True)
        ]
        yield {name: np.concatenate([rows[name].take(at, axis=0) for rows, at in chosen]) for name in held[0]}
