"""Forecasts with honest bands, for tables of dates and numbers and for streams of values."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from maxcast._api.client import Client
    from maxcast._api.forecaster import Forecaster
    from maxcast._api.tables import anomalies, backtest, forecast, history, preview, probability
    from maxcast._base.errors import DataWarning, MaxcastError
    from maxcast._models.ensemble.fitted import Ensemble
    from maxcast._models.results import Forecast, Parts, Probability

__version__ = "0.2.0"
__all__ = [
    "Client",
    "DataWarning",
    "Ensemble",
    "Forecast",
    "Forecaster",
    "MaxcastError",
    "Parts",
    "Probability",
    "__version__",
    "anomalies",
    "backtest",
    "forecast",
    "history",
    "preview",
    "probability",
]

# Each name is imported when it is first used, so that nobody waits for a part that they do not need.
_HOMES = {
    "Client": "_api.client",
    "DataWarning": "_base.errors",
    "Ensemble": "_models.ensemble.fitted",
    "Forecast": "_models.results",
    "Forecaster": "_api.forecaster",
    "MaxcastError": "_base.errors",
    "Parts": "_models.results",
    "Probability": "_models.results",
    "anomalies": "_api.tables",
    "backtest": "_api.tables",
    "forecast": "_api.tables",
    "history": "_api.tables",
    "preview": "_api.tables",
    "probability": "_api.tables",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # A type checker would take this to allow any name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'maxcast' has no attribute {name!r}")
        globals()[name] = found = getattr(import_module(f"maxcast.{_HOMES[name]}"), name)
        return found
