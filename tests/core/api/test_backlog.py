"""A forecaster learns in batches, and is held shrunk while it is young. Neither may show in a result."""

import gc
import itertools
import math
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.samples import noise

from maxcast import Forecaster, MaxcastError
from maxcast._api.backlog import Backlog
from maxcast._data.plans import NO_COVARIATES
from maxcast._models.auto.mixture import Mixture
from maxcast._models.model_set import ModelSet
from maxcast._models.settings import ModelSettings

VALUES = (20 + 5 * np.sin(np.arange(2000) * 2 * np.pi / 7) + noise(2000)).tolist()
LEVELS = np.array([0.1, 0.5, 0.9])
ACTIONS = st.tuples(
    st.integers(0, 1), st.sampled_from(["each", "many", "skip", "gap", "read", "copy"]), st.integers(1, 70)
)


@settings(max_examples=40)
@given(st.lists(ACTIONS, max_size=14), st.sampled_from([1, 8]))
def test_two_forecasters_that_take_turns_match_models_that_learn_at_once(actions, shortening):
    forecasters, coming = [Forecaster(lower=0), Forecaster()], iter(VALUES)
    plain = [
        ModelSet(ModelSettings.checked("auto", 1, None, None, low, None, None, None)) for low in (0, None)
    ]
    for which, action, size in [*actions, (0, "read", 3), (1, "read", 3)]:
        forecaster, models, size = forecasters[which], plain[which], math.ceil(size / shortening)
        if action in ("each", "many", "gap"):
            values = [math.nan if action == "gap" else next(coming) for _ in range(size)]
            forecaster.observe_many(values) if action == "many" else list(map(forecaster.observe, values))
            models.learn(np.array(values), NO_COVARIATES)
        elif action == "skip":
            forecaster.skip(size)
            models.skip(size)
        elif action == "copy":
            forecasters[which] = forecaster.copy()
            forecaster.observe(1e6)
        elif models.count:
            _, expected = models.auto.predict(size, None).mean_and_quantiles(LEVELS)
            assert forecaster.forecast(size).quantiles.tolist() == expected.tolist()
            assert forecaster.anomaly(30.0) == models.auto.next_step(None).anomaly(30.0)
    assert [each.to_bytes() for each in forecasters] == [each.to_bytes() for each in plain]


def test_inputs_that_wait_are_learned_like_any_others():
    rows = [{"b": b, "a": a} for a, b in noise(1400).reshape(-1, 2).tolist()]
    rows[100], rows[200], rows[300] = {"a": 1.0}, {"a": True, "b": 2}, {"a": math.nan, "b": 0.5}
    singly, together = Forecaster(inputs=["a", "b"]), Forecaster(inputs=["a", "b"])
    values = [value + 3 * np.nan_to_num(row["a"]) for value, row in zip(VALUES, rows, strict=False)]
    for value, row in zip(values, rows, strict=True):
        singly.observe(value, row)
    with pytest.raises(MaxcastError, match="has been a number"):
        singly.observe(1.0, {"a": "high", "b": 1.0})
    together.observe_many(values, {name: [float(row.get(name, math.nan)) for row in rows] for name in "ab"})
    plan = {"a": [1, -1], "b": [0, 0]}
    assert singly.forecast(2, inputs=plan).mean.tolist() == together.forecast(2, inputs=plan).mean.tolist()


def interrupt(*_):
    raise KeyboardInterrupt


def test_an_interrupted_read_of_a_young_forecaster_loses_no_value(monkeypatch):
    """That is where the first minute of compiling is spent."""
    list(map((forecaster := Forecaster()).observe, VALUES[:20]))
    monkeypatch.setattr(Mixture, "learn_many", interrupt)
    with pytest.raises(KeyboardInterrupt):
        forecaster.forecast()
    monkeypatch.undo()
    (twin := Forecaster()).observe_many(VALUES[:20])
    assert forecaster.to_bytes() == twin.to_bytes()


def test_an_interrupted_load_leaves_other_forecasters_as_they_were(monkeypatch):
    (one := Forecaster()).observe_many(VALUES[:20])
    saved = one.to_bytes()
    (other := Forecaster()).observe_many(VALUES[:5])
    monkeypatch.setattr(Mixture, "shrink", interrupt)
    with pytest.raises(KeyboardInterrupt):
        Forecaster.from_bytes(saved)
    assert other.count == 5


@pytest.mark.parametrize("line", range(1, 9))
def test_an_interrupt_at_any_line_leaves_a_step_noted_whole_or_not_at_all(line):
    lines = itertools.count(1)

    def trace(frame, event, _):
        if event == "line" and next(lines) == line:
            interrupt()
        return trace if frame.f_code is Backlog.note.__code__ else None

    forecaster = Forecaster(inputs="a")
    for value in VALUES[:32]:
        forecaster.observe(value, {"a": value})
    usual = sys.gettrace()
    sys.settrace(trace)
    with suppress(KeyboardInterrupt):
        forecaster.observe(1.0, {"a": 1.0})
    sys.settrace(usual)
    forecaster.observe(2.0, {"a": 2.0})
    taken = [*VALUES[:32], *[1.0] * (forecaster.count - 33), 2.0]
    (twin := Forecaster(inputs="a")).observe_many(taken, {"a": taken})
    assert forecaster.to_bytes() == twin.to_bytes()


@pytest.mark.parametrize("size", [20, 190])
def test_threads_that_read_together_learn_the_waiting_steps_once(size):
    def fed():
        list(map((forecaster := Forecaster()).observe, VALUES[:size]))
        return forecaster

    expected = fed().forecast(3).mean.tolist()
    with ThreadPoolExecutor(4) as threads:
        for _ in range(20):
            found = threads.map(lambda each: each.forecast(3).mean.tolist(), [forecaster := fed()] * 4)
            assert list(found) == [expected] * 4
            assert forecaster.count == size


@pytest.mark.parametrize("values", [VALUES[:30], [7.0] * 30])
def test_a_forecaster_of_thirty_values_is_small_even_once_it_is_read(values):
    def used():
        list(map((forecaster := Forecaster(lower=0)).observe, values))
        forecaster.forecast(12)
        return forecaster

    saved = used().to_bytes()
    tracemalloc.start()
    held = [used() for _ in range(50)] + [Forecaster.from_bytes(saved) for _ in range(50)]
    gc.collect()
    traced, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert max(traced / len(held), *(each.nbytes for each in held)) < 10_000
