"""Moments at which a series has departed from its usual level, each with the main network's quantiles."""

import numba
import numpy as np

from maxcast._jit.records import LANES
from maxcast._models.auto.forecasting.departure import (
    Departure,
    DepartureFeatures,
    describe_departure,
    find_departure,
)
from maxcast._models.auto.forecasting.features import describe
from maxcast._models.auto.forecasting.inputs import LEVELS, SIDE
from maxcast._models.auto.forecasting.network import GROUP, Group, run_network
from maxcast._models.auto.forecasting.weights import Weights
from maxcast._models.auto.state.layout import lowest_value
from maxcast._models.auto.state.windows import quantile

from .examples import new_model
from .series.assorted import Assorted
from .series.business import Business
from .series.corpus import Corpus
from .series.lives import Lives, Saturations
from .series.metrics import Disks, Metrics
from .series.runaways import Runaways, Shifts
from .series.upsets import Upsets

SHARES = {
    Runaways: 8,
    Lives: 9,
    Saturations: 5,
    Corpus: 8,
    Assorted: 4,
    Business: 3,
    Shifts: 2,
    Metrics: 2,
    Upsets: 1,
    Disks: 1,
}
KINDS = [kind for kind, share in SHARES.items() for _ in range(share)]
ORIGINS, HORIZONS = 40, 2 * GROUP  # that are tried in a series; at each
FEATURES_AT = Departure.dtype.fields["features"][1]


@numba.njit
def judge(states, weights, groups, departures, shown, room, draws, horizons, features, ways, quantiles):
    """Fill a row for each horizon, and return the floor. Returns NaN if there is no departure."""
    state, group, departure = states[0], groups[0], departures[0]
    if not (state.varied and find_departure(state, departure)):
        return np.nan
    for row in range(HORIZONS):
        farthest = min(room, 30 * departure.age)
        nearest = min(max(departure.age / 100, 2.0), farthest)
        horizons[row] = int(nearest * (farthest / nearest) ** draws[row])
        step, result = group.steps[0], group.results[0]
        describe(state, state.gap + horizons[row], step)
        run_network(weights[0], group, 1)
        describe_departure(state, departure, step, result)
        features[row], ways[row] = shown, departure.way
        main = result.median - result.gaps[:SIDE].sum()
        for knot in range(len(LEVELS)):
            quantiles[row, 0, knot] = step.consensus + step.unit * main - departure.usual
            quantiles[row, 1, knot] = quantile(state.long_run, LEVELS[knot]) - departure.usual
            main += result.gaps[min(knot, LANES - 1)]
    return lowest_value(state)


def origins_in(sample, rng):
    length = len(sample.values)
    origins = rng.integers(length - 2, size=min(ORIGINS, length // 4))
    if sample.focus:
        onset, *ages = sample.focus
        origins[::2] = onset + np.exp(rng.uniform(*np.log(ages), len(origins[::2])))
    return np.unique(origins.clip(2, length - 2))


def departures_from(weights, seed):
    """Arrays with a row for each origin and horizon. Values are shares of the way, and quantiles rise."""
    maker = KINDS[seed % len(KINDS)](seed)
    sample, rng = maker.make(), maker.rng
    origins, groups, departures = (
        origins_in(sample, rng),
        np.zeros(1, Group.dtype),
        np.zeros(1, Departure.dtype),
    )
    shown = departures.view(np.uint8)[FEATURES_AT:][: DepartureFeatures.dtype.itemsize].view(np.float32)
    shape, model, seen = (len(origins), HORIZONS), new_model(sample, rng), 0
    horizons, features, ways = np.ones(shape, int), np.zeros((*shape, LANES)), np.zeros(shape)
    quantiles, usual, floors = np.zeros((*shape, 2, len(LEVELS))), np.zeros(shape), np.zeros(shape)
    for at, origin in enumerate(origins):
        model.learn_many(sample.values[seen:origin])
        seen, rows = origin, (horizons[at], features[at], ways[at], quantiles[at])
        records = model.states, weights.view(Weights.dtype), groups, departures
        floors[at] = judge(*records, shown, len(sample.values) - origin, rng.random(HORIZONS), *rows)
        usual[at] = departures["usual"]

    outcomes = sample.values[origins[:, None] + horizons - 1]
    kept = ~np.isnan(floors + outcomes) & (horizons > 1) & np.isfinite(features).all(axis=-1)
    ways, usual = ways[kept], usual[kept]
    quantiles = np.sort(quantiles[kept] / ways[:, None, None])
    floor, ceiling = np.sort([(floors[kept] - usual) / ways, (sample.upper - usual) / ways], axis=0)
    numbers = {
        "features": features[kept],
        "main": quantiles[:, 0],
        "used_to_be": np.minimum(quantiles[:, 1], 0),
        "outcome": (outcomes[kept] - usual) / ways,
        "floor": floor,
        "ceiling": ceiling,
        "horizon": horizons[kept],
    }
    return {name: each.clip(-1e4, 1e4).astype(np.float32) for name, each in numbers.items()}
