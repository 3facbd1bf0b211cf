"""Forecasts with honest bands, for tables of dates and numbers and for streams of values."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from maxcast._errors import DataWarning, MaxcastError
    from maxcast._forecaster import Forecaster
    from maxcast._library.client import Client
    from maxcast._library.tables import anomalies, backtest, forecast, preview
    from maxcast._paper.ensemble import Ensemble
    from maxcast._results import Forecast, Parts, Probability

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
    "preview",
]

# Each name is imported when it is first used, so that nobody waits for a part that they do not need.
_HOMES = {
    "Client": "_library.client",
    "DataWarning": "_errors",
    "Ensemble": "_paper.ensemble",
    "Forecast": "_results",
    "Forecaster": "_forecaster",
    "MaxcastError": "_errors",
    "Parts": "_results",
    "Probability": "_results",
    "anomalies": "_library.tables",
    "backtest": "_library.tables",
    "forecast": "_library.tables",
    "preview": "_library.tables",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # A type checker would take this to allow any name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'maxcast' has no attribute {name!r}")
        globals()[name] = found = getattr(import_module(f"maxcast.{_HOMES[name]}"), name)
        return found
