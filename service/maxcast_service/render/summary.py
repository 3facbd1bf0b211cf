"""A series as it stands: at a glance, in full, and through the paper's ensemble."""

import math
from typing import Literal

from maxcast import Ensemble, MaxcastError
from maxcast._data import format_time
from maxcast._engine import ForecastContext, OpenStep, warnings_about
from maxcast_service.render.forecast import heading, unfinished_step, with_warnings
from maxcast_service.runtime.encoding import Document
from maxcast_service.series.series import SeriesView


def finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def glance(series: SeriesView) -> Document:
    state = series.state
    return {
        "id": series.id,
        "count": state.count,
        "step": str(state.grid.step) if state.grid else None,
        "last_timestamp": format_time(state.newest),
        "last_value": finite(state.open_value),
        "surprise": series.surprise(),
        "counter": bool(state.settings.counter),
        "recent": state.recent_values(),
    }


def summary(series: SeriesView) -> Document:
    state, model = series.state, series.settings.model
    models, plan = OpenStep(state).learned()
    document = glance(series) | {
        "model": model,
        "status": models.model(model).predict(1, plan).status if state.has_values else "empty",
        "counter_decided_by": series.counter_basis,
        "seasons": models.seasons(plan),
        "weights": models.weights(plan),
        "inputs": {name: {"labels": labels} for name, labels in series.inputs.labels.items()},
        "steps": state.filled_steps,
        "gaps": state.gaps._asdict(),
        "unfinished": unfinished_step(state.clock(), OpenStep(state).unfinished()),
        "settings": series.settings.as_they_act(),
        "setting_sources": series.policy.sources(series.own),
        "expire": series.policy.expire and str(series.policy.expire),
    }
    return with_warnings(document, warnings_about(state, series.settings, "http"))


def ensemble(context: ForecastContext, method: Literal["exact", "plefka"], lags: int) -> Document:
    fit = context.models.ensemble_for(context.model).fit(method)
    return heading(context) | {
        "model": fit.model,
        "method": fit.method,
        "status": str(fit.status),
        "iterations": fit.iterations,
        "lag": fit.lag,
        "origin": fit.origin,
        "scale": fit.scale,
        "moments": fit.moments.tolist(),
        "multipliers": fit.multipliers.tolist(),
        "log_partition": fit.log_partition,
        "entropy": fit.entropy,
        "autocorrelations": _autocorrelations(fit, lags, power=1),
        "squared_autocorrelations": _autocorrelations(fit, lags, power=2),
    }


def _autocorrelations(fit: Ensemble, lags: int, power: int) -> list[float] | None:
    try:
        return list(fit.autocorrelations(lags, power=power).tolist())
    except MaxcastError:  # Plefka's multipliers may describe no ensemble.
        return None
