"""Forecasts with honest bands, for tables of dates and numbers and for streams of values."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from maxcast._api.anomalies import anomalies, incidents
    from maxcast._api.client import Client
    from maxcast._api.forecaster import Forecaster
    from maxcast._api.reports import plot, workbook
    from maxcast._api.tables import forecast, history, preview, probability
    from maxcast._api.validation import backtest, cross_validate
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
    "cross_validate",
    "forecast",
    "history",
    "incidents",
    "plot",
    "preview",
    "probability",
    "workbook",
]

# Each name is imported when it is first used, so that nobody waits for a part that they do not need.
_HOMES = {
    "_api.anomalies": ["anomalies", "incidents"],
    "_api.client": ["Client"],
    "_api.forecaster": ["Forecaster"],
    "_api.reports": ["plot", "workbook"],
    "_api.tables": ["forecast", "history", "preview", "probability"],
    "_api.validation": ["backtest", "cross_validate"],
    "_base.errors": ["DataWarning", "MaxcastError"],
    "_models.ensemble.fitted": ["Ensemble"],
    "_models.results": ["Forecast", "Parts", "Probability"],
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # A type checker would take this to allow any name.

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = found = getattr(import_module(f"maxcast.{module}"), name)
                return found
        if name in ("sktime", "statsforecast"):
            return import_module(f"maxcast.{name}")
        raise AttributeError(f"module 'maxcast' has no attribute {name!r}")
