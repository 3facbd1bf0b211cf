"""Chances far ahead, which are worked out in blocks of steps, against whole scenarios."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from tests.samples import START, noise

from maxcast._base.units import DAY, SECOND
from maxcast._data.points import Points
from maxcast._engine.context import ForecastContext
from maxcast._engine.probability import Threshold, chances, rough_chances
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState

STEPS = np.arange(12_000)
SERIES = {
    "white noise": (noise(12_000), 3.9),
    "slow noise": (lfilter([1], [1, -0.95], noise(12_000)), 11),
    "random walk": ((walk := noise(12_000).cumsum()) - walk[-1], 50),
    "season": (10 * np.sin(STEPS * 2 * np.pi / 1440) + noise(12_000), 13.5),
}


def context_of(values, step=15):
    points = Points((START + step * np.arange(len(values))) * SECOND, np.array(values, float))
    state = SeriesState.of(points, DEFAULTS.for_learning())
    state.learn(points)
    return ForecastContext.of("series", state, "auto")


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("sign", [1, -1])
def test_blocks_agree_with_whole_scenarios(name, sign):
    values, level = SERIES[name]
    context, threshold = context_of(sign * values, 60), Threshold(sign * level, sign > 0)
    paths = context.predict(4000).sample(1200, np.random.default_rng(1))
    is_past = (sign * paths).reshape(-1, 4, 1000).max(axis=2) > level
    by = np.logical_or.accumulate(is_past, axis=1).mean(axis=0)
    assert 0.05 < by[-1] < 0.98
    found, rough = chances(context, threshold, "4000", "1000"), rough_chances(context, threshold, {4000})
    assert found.at == pytest.approx(is_past.mean(axis=0), abs=0.06)
    assert found.by == pytest.approx(by, abs=0.06)
    assert rough.by[-1] == pytest.approx(by[-1], abs=0.1)


def test_a_disk_is_seen_to_fill_a_month_ahead_on_15_second_points():
    days = np.arange(-7 * 5760, 0) / 5760
    context = context_of(50 + days + 0.05 * noise(len(days)))
    found = chances(context, Threshold(80, True), "60d", "1h")
    assert len(found.by) == 60 * 24
    early, likely, late = (found.first_row(level) / 24 for level in (0.1, 0.5, 0.9))
    assert 28 < early <= likely <= late < 32
    assert found.times[found.first_row(0.5)] - context.clock.newest == pytest.approx(30 * DAY, abs=DAY)


@settings(max_examples=20)
@given(st.sampled_from([0, 1e-100, 1, 1e140]), st.floats(-5, 5), st.booleans(), st.integers(2001, 900_000))
def test_chances_are_chances(scale, level, is_above, steps):
    found = rough_chances(context_of(scale * noise(50)), Threshold(scale * level, is_above), {steps})
    assert found.ends[-1] == steps
    assert (found.at >= 0).all()
    assert (found.at <= found.by + 1e-12).all()
    assert (np.diff(found.by, append=1 + 1e-12) >= -1e-12).all()
