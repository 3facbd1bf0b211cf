"""Reading what a series has learned, its newest step included."""

import numpy as np

from maxcast import Forecast, Forecaster
from maxcast._engine.context import Outlook
from maxcast._engine.open_step import OpenStep

LEVELS = (0.1, 0.5, 0.9)


def forecaster_of(fold):
    """It knows no dates or inputs of the steps to come."""
    return Forecaster._of(OpenStep(fold).learned()[0])


def forecast_of(fold, horizon, inputs=None):
    outlook = Outlook.of("series", fold, "auto")
    future = (outlook if inputs is None else outlook.supposing(inputs)).predict(horizon)
    figures = future.mean_and_quantiles(np.array(LEVELS))
    return Forecast(*figures, LEVELS, "auto", future.status, future.method, *future.notes)
