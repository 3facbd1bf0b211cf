"""Running the model over a series, and keeping the network's inputs and the outcomes at random moments."""

import numba
import numpy as np

from maxcast._models.auto.forecasting.features import StepDescription, describe
from maxcast._models.auto.forecasting.inputs import NetworkInputs
from maxcast._models.auto.mixture import Mixture
from maxcast._models.auto.state.layout import lowest_value

from .series.assorted import Assorted
from .series.business import Business
from .series.corpus import Corpus
from .series.metrics import Metrics
from .series.parts import DAY
from .series.upsets import Upsets

# The kinds of series in turn, so that each comes as often as it is listed.
KINDS = (*[Business] * 12, *[Upsets] * 2, *[Assorted] * 4, *[Corpus] * 2, *[Metrics] * 2)
MOST_ORIGINS, HORIZONS, FARTHEST = 60, 8, 10_000  # in a series; at each origin; in steps
WIDTH = NetworkInputs.dtype.itemsize // 4
FRAME = ("consensus", "unit", "floor", "grain")


@numba.njit
def describe_all(states, horizons, steps, numbers, inputs, frames):
    state, step = states[0], steps[0]
    for row in range(len(horizons)):
        describe(state, state.gap + horizons[row], step)
        for at in range(WIDTH):
            inputs[row, at] = numbers[at]
        frames[row, 0], frames[row, 1] = step.consensus, step.unit
        frames[row, 2], frames[row, 3] = lowest_value(state), not state.fractional


def settings_for(sample, rng):
    """What a user might say of a series: nothing, the length of a step, or its periods."""
    if sample.periods and rng.random() < 0.1:
        return {"periods": sample.periods, "step": sample.step if rng.random() < 0.5 else None}
    told = 0.85 if sample.step < 300 and len(sample.values) > 5000 else 0.5
    return {"periods": (), "step": sample.step if rng.random() < told else None}


def choose_moments(sample, rng):
    """Origins, and the horizons at each. Striking moments come more often, but only the past picks them."""
    length = len(sample.values)
    count = int(np.clip(0.9 * length**0.43, 7, MOST_ORIGINS))
    early = np.exp(rng.uniform(np.log(2), np.log(length - 1), count // 6 + 1)).astype(int)
    origins = np.concatenate([early, rng.integers(min(8, length // 2), length - 1, count - len(early))])

    moves = np.nan_to_num(abs(np.diff(sample.values, prepend=sample.values[0])))
    moves = np.minimum(moves, np.sort(moves)[-min(30, length // 8)]) ** 3 + 1e-300
    striking = rng.choice(length, count // 4, p=moves / moves.sum()) + rng.integers(-1, 3, count // 4)
    aimed, lags = np.zeros(count, int), np.zeros(len(striking), int)
    if sample.periods:  # Some aim at the moment when what was striking is due again.
        lags = np.rint(rng.choice(sample.periods, len(lags)) * rng.choice([0, 1, 1, 1, 2], len(lags))).astype(
            int
        )
    ahead = (np.clip(lags, 1, FARTHEST) ** rng.uniform(-0.3, 1, len(lags)).clip(0)).astype(int)
    chosen = np.where(lags > 0, striking + lags - ahead + 1, striking + 1)
    inside = np.flatnonzero((chosen >= 2) & (chosen + ahead <= length))
    origins[-1 - inside], aimed[-1 - inside] = chosen[inside], ahead[inside]

    room = np.minimum(np.minimum(length - origins, 12 + 1.5 * origins), FARTHEST)[:, None]
    horizons = ((room + 0.99) ** rng.random((count, HORIZONS)) ** 1.15).astype(int)
    if sample.step < 1800 and length > 2 * DAY / sample.step:
        horizons[:, 4:6] = 1 + rng.random((count, 2)) * np.minimum(room, 1.2 * DAY / sample.step)
    horizons[:, 0], horizons[:, 1] = 1, np.where(aimed, aimed, horizons[:, 1])
    # Two lie close to two others, to show how neighbouring errors go together.
    horizons[:, 6:] = horizons[:, 2:4] + ((1.0 + horizons[:, 2:4]) ** rng.random((count, 2))).astype(int)
    order = origins.argsort()
    return origins[order], np.minimum(horizons, (length - origins)[:, None])[order]


def examples_from(seed):
    """Arrays with a row for each origin, and in it an entry for each horizon."""
    maker = KINDS[seed % len(KINDS)](seed)
    sample, rng = maker.make(), maker.rng
    origins, horizons = choose_moments(sample, rng)
    inputs, frames = np.zeros((*horizons.shape, WIDTH), np.float32), np.zeros((*horizons.shape, len(FRAME)))
    settings, steps, seen = settings_for(sample, rng), np.zeros(1, StepDescription.dtype), 0
    model, upgraded_at = Mixture(**settings), rng.integers(25 * len(origins))
    for row, origin in enumerate(origins):
        model.learn_many(sample.values[seen:origin])
        seen = origin
        if row == upgraded_at:
            model, old = Mixture(**settings), model
            model.learn_from(old)
        if model.states["varied"][0]:
            describe_all(model.states, horizons[row], steps, steps.view(np.float32), inputs[row], frames[row])

    consensus, unit, floor, whole = np.moveaxis(frames, -1, 0)
    kept = (unit > 1e-12).all(axis=1) & np.isfinite(inputs).all(axis=(1, 2))
    consensus, unit, floor, whole, horizons = (
        each[kept] for each in (consensus, unit, floor, whole, horizons)
    )
    outcomes = sample.values[origins[kept, None] + horizons - 1]
    # A loss counts against the series' usual unit at such horizons, as it does when series are compared.
    band = np.log(horizons).astype(int)
    usual = (np.bincount(band.ravel(), unit.ravel()) / np.bincount(band.ravel()).clip(1))[band]
    share = 0.7 if type(maker) is Business else 1  # They are many because they are short.
    numbers = {
        "outcome": np.nan_to_num((outcomes - consensus) / unit).clip(-3e4, 3e4),
        "floor": ((floor - consensus) / unit).clip(-1e6, 1e6),
        "grain": np.minimum(whole / unit, 1e6),
        "horizon": horizons,
        "importance": share * ~np.isnan(outcomes) * (0.15 + 1.7 * unit / (unit + usual)),
    }
    return {"inputs": inputs[kept].astype(np.float16)} | {
        name: each.astype(np.float32) for name, each in numbers.items()
    }
