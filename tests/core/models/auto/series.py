"""Series and shorthands for the default model's tests."""

import numpy as np

from maxcast import Forecaster


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def daily_and_weekly(length, day):
    time = np.arange(length)
    angle = 2 * np.pi * time / day
    return 100 + 10 * np.sin(angle) + 4 * np.sin(2 * angle + 1) - 8 * (time // day % 7 >= 5)


def learned(values, **settings):
    forecaster = Forecaster(**settings)
    forecaster.observe_many(values)
    return forecaster


def band(forecaster):
    """The width of the central 90% interval one step ahead."""
    low, high = forecaster.forecast(1, (0.05, 0.95)).quantiles[0]
    return high - low
