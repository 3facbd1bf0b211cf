"""Streaming forecasts from maximum-entropy ensembles: numbers in, distributions out."""

from maxcast._errors import MaxcastError
from maxcast._forecaster import Forecaster
from maxcast._paper.ensemble import Ensemble
from maxcast._results import Forecast, Probability

__version__ = "0.1.0"
__all__ = ["Ensemble", "Forecast", "Forecaster", "MaxcastError", "Probability", "__version__"]
