"""Compiling the models' kernels, or loading them from disk, before they are first needed.

Run as a program, it is the helper that `_jit/compiling.py` starts. Its argument is the starter's process id.
"""

import sys

import numpy as np

from maxcast._anomalies import detector
from maxcast._api.forecaster import Forecaster
from maxcast._jit.compiling import end_with, watcher
from maxcast._models.auto import distribution
from maxcast._models.calendar import effects
from maxcast._models.regression.fitting import algebra, filters
from maxcast._models.regression.terms import ranges

abandon_compiling = watcher.abandon


def _warm_up_the_ensembles() -> None:
    forecaster = Forecaster("quartic")
    forecaster.observe_many(np.random.default_rng(0).uniform(-1, 1, 200))
    forecaster.forecast()
    forecaster.sample(2, 1, model="spherical")
    forecaster.ensemble().sample(2)


# A first forecast needs these last, and they take as long as all that it needs before them.
_HELPERS_SHARE = (distribution.warm_up_forecasting, effects.warm_up)
_OWN_SHARE = (
    distribution.warm_up_learning,
    detector.warm_up,
    _warm_up_the_ensembles,
    algebra.warm_up,
    filters.warm_up,
    ranges.warm_up,
)


def warm_up() -> None:
    for stage in (*_OWN_SHARE, *_HELPERS_SHARE, distribution.warm_up_paths):
        stage()


if __name__ == "__main__":
    end_with(int(sys.argv[1]))
    for share in _HELPERS_SHARE:
        share()
