import runpy
from pathlib import Path

import numpy as np
import pytest
from tests.core.auto.series import daily_and_weekly, learned, noise

from maxcast._auto.brief import KNOT_LEVELS
from maxcast._auto.gate import DESK, GATE, fitted_gate
from maxcast._auto.law import fill_knots

SCRIPTS = Path(__file__).parents[3] / "scripts"


@pytest.fixture
def fitting(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return runpy.run_path(SCRIPTS / "fit_gate.py")


@pytest.fixture
def judged():
    """A brief as a batch of one, and the knots that the compiled gate made of it, in the brief's units."""
    forecaster = learned(daily_and_weekly(500, 24) + noise(500))
    desks, knots = np.zeros(1, DESK), np.empty((7, len(KNOT_LEVELS)))
    fill_knots(forecaster._auto._states, fitted_gate(), desks, knots)
    brief = desks["brief"]
    return brief, (knots[-1] - brief["base"]) / brief["unit"]


def test_the_compiled_gate_is_the_one_that_was_fitted(fitting, judged):
    brief, knots = judged
    assert fitting["forward"](fitted_gate()[0], brief)[0][0] == pytest.approx(knots, abs=1e-4)


def test_the_fitting_follows_the_true_gradient(fitting, judged):
    rng, (brief, _) = np.random.default_rng(0), judged
    gate = {name: fitted_gate()[0][name].astype(float) for name in GATE.names}
    weights = 0.01 * rng.normal(size=(1, len(KNOT_LEVELS)))
    knots, backward = fitting["forward"](gate, brief)
    for name, gradient in backward(weights).items():
        nudge = 1e-7 * rng.normal(size=gradient.shape)
        nudged = fitting["forward"](gate | {name: gate[name] + nudge}, brief)[0]
        assert (weights * (nudged - knots)).sum() == pytest.approx((gradient * nudge).sum(), rel=1e-3)
