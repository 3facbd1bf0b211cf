"""Running the model over a series, and keeping the network's inputs and the outcomes at random moments."""

import numba
import numpy as np

from maxcast._models.auto.forecasting.features import StepDescription, describe
from maxcast._models.auto.forecasting.inputs import NetworkInputs
from maxcast._models.auto.mixture import Mixture
from maxcast._models.auto.state.layout import lowest_value

from .series.assorted import Assorted
from .series.business import Annals, Business
from .series.corpus import Corpus
from .series.lives import Lives
from .series.metrics import Disks, Metrics
from .series.parts import DAY
from .series.upsets import Upsets

# The kinds of series in turn, so that each comes as often as it is listed.
KINDS = (
    *[Business] * 15,
    *[Annals] * 19,
    *[Upsets] * 2,
    *[Lives] * 8,
    *[Assorted] * 4,
    *[Corpus] * 2,
    *[Metrics] * 2,
    Disks,
)
NEW_KINDS = (Lives, Disks)  # The starting network was not fitted on these.
MOST_ORIGINS, HORIZONS, FARTHEST = 110, 8, 10_000  # in a series; at each origin; in steps
WIDTH = NetworkInputs.dtype.itemsize // 4
FRAME = ("consensus", "unit", "floor")


@numba.njit
def describe_all(states, horizons, steps, numbers, inputs, frames):
    state, step = states[0], steps[0]
    for row in range(len(horizons)):
        describe(state, state.gap + horizons[row], step)
        for at in range(WIDTH):
            inputs[row, at] = numbers[at]
        frames[row, 0], frames[row, 1], frames[row, 2] = step.consensus, step.unit, lowest_value(state)


def new_model(sample, rng):
    """With what a user might say of the series: nothing, the length of a step, or its periods."""
    if sample.periods and rng.random() < (0.3 if sample.step > DAY else 0.1):
        model = Mixture(periods=sample.periods, step=sample.step if rng.random() < 0.5 else None)
    else:
        told = 0.85 if sample.step < 300 and len(sample.values) > 5000 else 0.5
        model = Mixture(periods=(), step=sample.step if rng.random() < told else None)
    model.set_bounds(None, sample.upper)
    return model


def choose_moments(sample, rng):
    """Origins, and the horizons at each. Striking moments come more often, but only the past picks them."""
    length = len(sample.values)
    count = int(np.clip(1.6 * length**0.43, 13, MOST_ORIGINS))
    early = np.exp(rng.uniform(np.log(2), np.log(length - 1), count // 6 + 1)).astype(int)
    origins = np.concatenate([early, rng.integers(min(8, length // 2), length - 1, count - len(early))])
    if sample.focus:  # Before the onset, its future would be far more eventful than a quiet series' is.
        onset, *ages = sample.focus
        later = onset + np.exp(rng.uniform(*np.log(ages), 2 * count // 3)).astype(int)
        origins, count = later.clip(2, length - 2), len(later)

    moves = np.nan_to_num(abs(np.diff(sample.values, prepend=sample.values[0])))
    moves = np.minimum(moves, np.sort(moves)[-min(30, length // 8)]) ** 3 + 1e-300
    striking = rng.choice(length, count // 6, p=moves / moves.sum()) + rng.integers(-1, 3, count // 6)
    aimed, lags = np.zeros(count, int), np.zeros(len(striking), int)
    if sample.periods:  # Some aim at the moment when what was striking is due again.
        cycles = rng.choice([0, 1, 1, 1, 2], len(lags))
        lags = np.rint(rng.choice(sample.periods, len(lags)) * cycles).astype(int)
    ahead = (np.clip(lags, 1, FARTHEST) ** rng.uniform(-0.3, 1, len(lags)).clip(0)).astype(int)
    chosen = np.where(lags > 0, striking + lags - ahead + 1, striking + 1)
    inside = np.flatnonzero((chosen >= max(origins.min(), 2)) & (chosen + ahead <= length))
    origins[-1 - inside], aimed[-1 - inside] = chosen[inside], ahead[inside]

    room = np.minimum(np.minimum(length - origins, 12 + 1.5 * origins), FARTHEST)[:, None]
    # One horizon from each of several ranges, which are even in the logarithm.
    places = (np.arange(HORIZONS - 2) + rng.random((count, HORIZONS - 2))) / (HORIZONS - 2)
    horizons = ((room + 0.99) ** np.hstack([np.zeros((count, 1)), places, rng.random((count, 1))])).astype(
        int
    )
    if sample.step < 1800 and length > 2 * DAY / sample.step:
        horizons[:, -2:] = 1 + rng.random((count, 2)) * np.minimum(room, 1.2 * DAY / sample.step)
    horizons[:, -1] = np.where(aimed, aimed, horizons[:, -1])
    order = origins.argsort()
    return origins[order], horizons[order]


def examples_from(seed):
    """Arrays with a row for each origin and horizon."""
    maker = KINDS[seed % len(KINDS)](seed)
    sample, rng = maker.make(), maker.rng
    origins, horizons = choose_moments(sample, rng)
    inputs, frames = np.zeros((*horizons.shape, WIDTH), np.float32), np.zeros((*horizons.shape, len(FRAME)))
    steps = np.zeros(1, StepDescription.dtype)
    model, upgraded_at, seen = new_model(sample, rng), rng.integers(25 * len(origins)), 0
    for row, origin in enumerate(origins):
        model.learn_many(sample.values[seen:origin])
        seen = origin
        if row == upgraded_at:
            model, old = new_model(sample, rng), model
            model.learn_from(old)
        if model.states["varied"][0]:
            describe_all(model.states, horizons[row], steps, steps.view(np.float32), inputs[row], frames[row])

    outcomes = sample.values[origins[:, None] + horizons - 1]
    kept = (frames[..., 1] > 1e-12) & np.isfinite(inputs).all(axis=-1) & ~np.isnan(outcomes)
    (consensus, unit, floor), horizons, outcomes = frames[kept].T, horizons[kept], outcomes[kept]
    # A loss counts against the series' usual unit at such horizons, as it does when series are compared.
    band = np.log(horizons).astype(int)
    usual = (np.bincount(band, unit) / np.bincount(band).clip(1))[band]
    numbers = {
        "outcome": ((outcomes - consensus) / unit).clip(-3e4, 3e4),
        "floor": ((floor - consensus) / unit).clip(-1e6, 1e6),
        "ceiling": ((sample.upper - consensus) / unit).clip(-1e6, 1e6),
        "is_familiar": np.full(len(unit), not isinstance(maker, NEW_KINDS)),
        "horizon": horizons,
        "importance": maker.importance * (0.15 + 1.7 * unit / (unit + usual)),
    }
    return {"inputs": inputs[kept].astype(np.float16)} | {
        name: each.astype(np.float32) for name, each in numbers.items()
    }
