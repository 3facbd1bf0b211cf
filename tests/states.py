"""Reading what a series has learned, its newest step included."""

import numpy as np

from maxcast import Forecast, Forecaster
from maxcast._engine.context import ForecastContext

LEVELS = (0.1, 0.5, 0.9)


def forecaster_of(state):
    """It knows no dates or inputs of the steps to come."""
    return Forecaster._of(state.latest_models()[0])


def forecast_of(state, horizon, inputs=None):
    context = ForecastContext.of("series", state, "auto")
    future = (context if inputs is None else context.with_inputs(inputs)).predict(horizon)
    figures = future.mean_and_quantiles(np.array(LEVELS))
    return Forecast(*figures, LEVELS, "auto", future.status, future.method, *future.notes)
