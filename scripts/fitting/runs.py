"""Runs of evenly spaced steps, each with its fitted quantiles and its outcome."""

import numba
import numpy as np

from maxcast._models.auto.forecasting.features import describe
from maxcast._models.auto.forecasting.inputs import LEVELS, SIDE
from maxcast._models.auto.forecasting.network import GROUP, Group, run_network
from maxcast._models.auto.forecasting.scenarios import WAVES, waves_of
from maxcast._models.auto.forecasting.weights import FEATURES, SECOND, Weights
from maxcast._models.auto.state.layout import lowest_value

from .examples import new_model
from .series.assorted import Assorted
from .series.business import Business
from .series.corpus import Corpus
from .series.lives import Lives
from .series.metrics import Metrics

KINDS = (*[Assorted] * 4, *[Corpus] * 4, Metrics, Business, Lives, Lives)
STEPS, MOST_RUNS = 96, 16  # in a run; in a series
STRIDES, STRIDE_ODDS = (1, 3, 15, 60), np.array([7, 1.5, 2, 1])


@numba.njit
def judge_run(states, weights, groups, stride, features, second, quantiles):
    state, group = states[0], groups[0]
    for first in range(0, STEPS, GROUP):
        for at in range(GROUP):
            describe(state, state.gap + 1 + (first + at) * stride, group.steps[at])
        run_network(weights[0], group, GROUP)
        for at in range(GROUP):
            step, result, row = group.steps[at], group.results[at], first + at
            quantile = result.median - result.gaps[:SIDE].sum()
            for knot in range(len(LEVELS)):
                quantiles[row, knot] = step.consensus + step.unit * quantile
                quantile += result.gaps[min(knot, 2 * SIDE - 1)]
            for column in range(FEATURES):
                features[row, column] = group.layers.features[at * FEATURES + column]
            for column in range(SECOND):
                second[row, column] = group.layers.second[at * SECOND + column]
    return lowest_value(state)


def runs_from(weights, seed):
    """Arrays with a row for each run. Values count from the first median, in units of the mean 80% band."""
    maker = KINDS[seed % len(KINDS)](seed)
    sample, rng = maker.make(), maker.rng
    values, groups = sample.values, np.zeros(1, Group.dtype)
    origins = np.sort(rng.integers(20, max(len(values) - STEPS, 21), min(len(values) // 60, MOST_RUNS)))
    count = len(origins)
    features, second, quantiles = (
        np.zeros((count, STEPS, width)) for width in (FEATURES, SECOND, len(LEVELS))
    )
    strides, floors, outcomes = np.zeros(count, int), np.zeros(count), np.full((count, STEPS), np.nan)
    model, seen = new_model(sample, rng), 0
    waves, weights = np.zeros((count, STEPS, WAVES), np.float32), weights.view(Weights.dtype)
    for row, origin in enumerate(origins):
        model.learn_many(values[seen:origin])
        seen, odds = (
            origin,
            STRIDE_ODDS * (np.multiply(STRIDES, STEPS) <= min(len(values) - origin, 4 * origin)),
        )
        if odds.any() and model.states["varied"][0]:
            strides[row] = rng.choice(len(STRIDES), p=odds / odds.sum())
            stride, rows = STRIDES[strides[row]], (features[row], second[row], quantiles[row])
            floors[row] = judge_run(model.states, weights, groups, stride, *rows)
            waves[row] = waves_of(model.states, stride * np.arange(STEPS))
            outcomes[row] = values[origin::stride][:STEPS]

    middle, unit = quantiles[:, 0, SIDE], (quantiles[..., -4] - quantiles[..., 3]).mean(axis=1)
    kept = np.isfinite(outcomes).all(axis=1) & (unit > 1e-9)

    def scaled(array):
        return ((array[kept].T - middle[kept]) / unit[kept]).T.clip(-1e5, 1e5).astype(np.float32)

    return {
        "features": features[kept].astype(np.float16),
        "second": second[kept].astype(np.float16),
        "quantiles": scaled(quantiles),
        "outcomes": scaled(outcomes),
        "floor": scaled(floors),
        "waves": waves[kept],
        "stride": strides[kept],
    }
