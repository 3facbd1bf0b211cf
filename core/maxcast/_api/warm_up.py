"""Compiling the models' kernels, or loading them from disk, before they are first needed."""

import numpy as np

from maxcast._anomalies import detector
from maxcast._api.forecaster import Forecaster
from maxcast._jit.kernels import is_worth_compiling_elsewhere
from maxcast._models.auto import distribution
from maxcast._models.calendar import effects
from maxcast._models.regression import input_outliers
from maxcast._models.regression.fitting import algebra, filters
from maxcast._time import resampling


def has_empty_cache() -> bool:
    """Whether there is a cache of kernels that a second process could help to fill."""
    return is_worth_compiling_elsewhere(resampling.gather)


def warm_up() -> None:
    warm_up_mixture()
    warm_up_other_models()


def warm_up_mixture() -> None:
    distribution.warm_up()


def warm_up_other_models() -> None:
    forecaster = Forecaster("quartic")
    forecaster.observe_many(np.random.default_rng(0).uniform(-1, 1, 200))
    forecaster.forecast()
    forecaster.sample(2, 1, model="spherical")
    forecaster.ensemble().sample(2)
    detector.warm_up()
    effects.warm_up()
    algebra.warm_up()
    filters.warm_up()
    input_outliers.warm_up()
