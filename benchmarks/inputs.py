"""What inputs and the calendar cost:  python benchmarks/inputs.py

Each ratio is of two timings that take turns in one run, the best of several. Needs the `bench` extra.
"""

import gc
import tracemalloc
from unittest.mock import patch

import numpy as np
import pandas as pd
from models import best_of, seasonal_river

from maxcast import Forecaster, forecast
from maxcast._api.warm_up import warm_up
from maxcast._base.units import DAY, HOUR
from maxcast._data.points import Points
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState
from maxcast._models.calendar import effects as calendar

NAMES = [f"x{number}" for number in range(8)]
YOUNG, OLD = 6000, 12_000  # steps


def hours_with_inputs(size):
    """Inputs that wander like the weather, on a scale at which river does not diverge."""
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(len(NAMES), size + 23))
    inputs = np.array([np.convolve(row, np.ones(24) / 24**0.5, "valid") for row in shocks]).T
    values = np.sin(2 * np.pi * np.arange(size) / 24) + 0.2 * (inputs.sum(axis=1) + rng.normal(size=size))
    return values.tolist(), [dict(zip(NAMES, row, strict=True)) for row in inputs.tolist()]


def teach(learn, values, rows):
    for value, row in zip(values, rows, strict=True):
        learn(value, row)


def with_inputs():
    values, rows = hours_with_inputs(OLD + YOUNG)
    first, later = (values[:YOUNG], rows[:YOUNG]), (values[OLD:], rows[OLD:])
    ours, theirs = Forecaster(inputs=NAMES, step=3600), seasonal_river()
    teach(ours.observe, values[:OLD], rows[:OLD])
    teach(theirs.learn_one, values[:OLD], rows[:OLD])
    yield (
        f"8 inputs: observe, the first {YOUNG:,} points, against river",
        best_of(
            lambda: teach(Forecaster(inputs=NAMES, step=3600).observe, *first),
            lambda: teach(seasonal_river().learn_one, *first),
        )
        / YOUNG,
    )
    yield (
        f"8 inputs: observe, after {OLD:,} points, against river",
        best_of(lambda: teach(ours.copy().observe, *later), lambda: teach(theirs.learn_one, *later)) / YOUNG,
    )
    plan = {name: [row[name] for row in rows[OLD : OLD + 24]] for name in NAMES}
    yield (
        "8 inputs: forecast 24 steps, against river",
        best_of(lambda: ours.forecast(24, inputs=plan), lambda: theirs.forecast(24, rows[OLD : OLD + 24])),
    )
    saved = ours.to_bytes()
    Forecaster.from_bytes(saved)  # What all series share is then in memory already.
    tracemalloc.start()
    restored = Forecaster.from_bytes(saved)
    gc.collect()
    print(f"8 inputs: nbytes {restored.nbytes:,}; traced {tracemalloc.get_traced_memory()[0]:,}")
    tracemalloc.stop()


def with_holidays():
    """A table's whole cost: it is read, learned and forecast."""
    size = 3 * 365 * 24
    values, rows = hours_with_inputs(size + 24)
    table = pd.DataFrame(rows)[NAMES[:2]].assign(time=pd.date_range("2022", periods=size + 24, freq="h"))
    table["value"] = pd.Series(values[:size]) + 10
    alone = table[["time", "value"]][:size]
    yield (
        "3 years of hours: 2 inputs and holidays, against neither",
        best_of(
            lambda: forecast(table, horizon=24, value="value", inputs=NAMES[:2], holidays="DE"),
            lambda: forecast(alone, horizon=24),
        )
        / size,
    )


def learn(points, batch, shortest_step):
    with patch.object(calendar, "SHORTEST_STEP", shortest_step):
        state = SeriesState.of(points, DEFAULTS.for_learning())
    for start in range(0, points.size, batch):
        state.learn(points.part(slice(start, start + batch)))


def without_inputs():
    for name, step, size in (("hours", HOUR, YOUNG), ("days", DAY, 1500)):
        values = 100 + 10 * np.sin(2 * np.pi * np.arange(size) / (24 if step == HOUR else 7))
        points = Points(np.arange(size) * step, values + np.random.default_rng(0).normal(size=size))
        for way, batch in (("one by one", 1), ("at once", size)):
            works = (
                lambda shortest=shortest, points=points, batch=batch: learn(points, batch, shortest)
                for shortest in (calendar.SHORTEST_STEP, np.inf)
            )
            yield f"no inputs: {name} {way}, against no calendar", best_of(*works, rounds=9) / size


def main():
    warm_up()
    rows = [*with_inputs(), *with_holidays(), *without_inputs()]
    print(f"{'':58}{'µs':>9}{'peer µs':>9}{'ratio':>7}")
    for work, (ours, theirs) in rows:
        print(f"{work:58}{1e6 * ours:9.1f}{1e6 * theirs:9.1f}{ours / theirs:7.2f}")


if __name__ == "__main__":
    main()
