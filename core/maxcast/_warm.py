"""Paying for compilation and imports ahead of the first request."""

import numpy as np

from maxcast import _auto, _effects
from maxcast._anomalies import detector
from maxcast._forecaster import Forecaster


def warm_up() -> None:
    """Compile every kernel, or load it from the cache."""
    _auto.warm_up()
    _effects.warm_up()
    detector.warm_up()
    warm_up_paper()


def warm_up_paper() -> None:
    forecaster = Forecaster("quartic")
    forecaster.observe(0.0)
    forecaster.observe_many(np.random.default_rng(0).uniform(-1, 1, 200))
    forecaster.forecast()
    forecaster.sample(2, 1, model="spherical")
    forecaster.ensemble().sample(2)
