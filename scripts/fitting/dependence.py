"""Fitting how the errors of successive steps go together, by scoring what scenarios are used for.

Paths are drawn as `scenarios` draws them. Their totals, peaks, troughs and roughness, over several lengths,
are scored against those of what happened, by the continuous ranked probability score.
"""

import jax
import jax.numpy as jnp
import numpy as np

from maxcast._models.auto.forecasting.inputs import LEVELS, SIDE
from maxcast._models.auto.forecasting.scenarios import (
    ENTRIES,
    ENTRIES_A_ROOT,
    KEEPS,
    LOTS,
    PROCESSES,
    SHARES,
    TEMPERS,
    WAVES,
    WILDNESS,
    odds_tables,
    variances_after,
)
from maxcast._models.auto.forecasting.weights import Weights

from .descent import descend, random_weights
from .network import run_dependence_network
from .runs import STEPS, STRIDES

NAMES = [name for name in Weights.dtype.names if "dependence" in name]
HALVED = ("dependence_features", "dependence_second")  # Descent sees these layers' inputs at half their size.
PATHS_A_TEMPER, BANK = 8, 4096
PATH_TEMPERS = np.arange(len(TEMPERS)).repeat(PATHS_A_TEMPER)
LENGTHS = np.array([4, 12, 32, STEPS])
ODDS = np.log(LEVELS / (1 - LEVELS))


def draw_processes(rng):
    """A bank of paths of each process, with unit variance, at each stride."""
    bank = np.zeros((len(STRIDES), BANK, STEPS, PROCESSES), np.float32)
    for paths, stride in zip(bank, STRIDES, strict=True):
        now, shocks = (
            rng.normal(size=(BANK, PROCESSES)),
            np.sqrt(variances_after(stride) - (variances_after(0) > 0)),
        )
        for step in range(STEPS):
            paths[:, step] = now / np.sqrt(variances_after(1 + step * stride))
            now = KEEPS**stride * now + shocks * rng.normal(size=now.shape)
    return bank


def with_draws(batches, bank, rng):
    for batch in batches:
        chosen = rng.integers(BANK, size=(len(batch["stride"]), len(PATH_TEMPERS)))
        draws = {
            "processes": bank[batch["stride"][:, None], chosen],
            "wildness": WILDNESS[PATH_TEMPERS, rng.integers(LOTS, size=chosen.shape)],
            "amplitudes": rng.normal(size=(*chosen.shape, WAVES)),
        }
        yield batch | {name: each.astype(np.float32, copy=False) for name, each in draws.items()}


def between(value_at, places, last):
    """Linear interpolation between the values at whole places."""
    below = jnp.clip(places.astype(int), 0, last - 1)
    low, high = value_at(below), value_at(below + 1)
    return low + jnp.minimum(places - below, 1) * (high - low)


def draw_paths(votes, batch):
    loadings = jnp.exp(jax.nn.log_softmax(votes[..., :SHARES]) / 2)[:, None]
    cyclic = jnp.einsum("bpw,bsw->bps", batch["amplitudes"], batch["waves"]) * loadings[..., PROCESSES]
    scores = ((batch["processes"] * loadings[..., :PROCESSES]).sum(-1) + cyclic) * batch["wildness"][
        ..., None
    ]
    # The tables give a score's place among the quantiles, counted from the median.
    tables = jnp.asarray([np.interp(odds, ODDS[SIDE:], np.arange(SIDE + 1)) for odds in odds_tables()])
    entries = jnp.sqrt(abs(scores) + 1e-6) * ENTRIES_A_ROOT
    away = between(lambda entry: tables[PATH_TEMPERS[:, None], entry], entries, ENTRIES)
    runs, steps = np.arange(len(scores))[:, None, None], np.arange(STEPS)
    values = between(lambda at: batch["quantiles"][runs, steps, at], SIDE + jnp.sign(scores) * away, 2 * SIDE)
    return jnp.maximum(values, batch["floor"][:, None, None])


def measures_of(paths):
    def over_lengths(values, measure):
        return [measure(values[..., :length], axis=-1) for length in LENGTHS]

    totals, moves = over_lengths(paths, jnp.sum), over_lengths(abs(jnp.diff(paths)), jnp.sum)
    return jnp.stack(
        [*totals, *totals, *over_lengths(paths, jnp.max), *over_lengths(paths, jnp.min), *moves], -1
    )


def score(weights, batch):
    votes = run_dependence_network(
        jnp, weights, *(batch[name].astype(jnp.float32) / 2 for name in ("features", "second"))
    )
    drawn, happened = measures_of(draw_paths(votes, batch)), measures_of(batch["outcomes"])[:, None]
    # Each measure counts in units of its own spread, and far misses count less.
    centre = jax.lax.stop_gradient(drawn.mean(1, keepdims=True))
    spread = jax.lax.stop_gradient(abs(drawn - centre).mean(1, keepdims=True))
    spread += 0.05 * spread.mean(-1, keepdims=True) + 1e-3
    drawn, happened = (3 * jnp.arcsinh((each - centre) / (3 * spread)) for each in (drawn, happened))

    chances = jax.nn.softmax(votes[:, 0, SHARES : SHARES + len(TEMPERS)])
    drawn = drawn.reshape(len(drawn), len(TEMPERS), PATHS_A_TEMPER, -1)
    misses = abs(drawn - happened[:, None]).mean((2, 3))
    # How far apart two paths are, for each two tempers. Rolling keeps a path from meeting itself.
    apart = abs(drawn[:, :, None] - jnp.roll(drawn, 1, axis=2)[:, None]).mean((3, 4))
    return ((chances * misses).sum(1) - jnp.einsum("bi,bij,bj->b", chances, apart, chances) / 2).mean()


def fit_dependence(runs_of, stage, checkpoint):
    rng = np.random.default_rng(stage.seed)
    weights = random_weights(Weights.dtype, NAMES, rng)
    bank = draw_processes(rng)

    def batches_of(first):
        for number, batches in enumerate(runs_of(first), first):
            yield with_draws(batches, bank, np.random.default_rng([stage.seed, number, 1]))

    fitted = descend(score, weights, batches_of, stage, checkpoint)
    return fitted | {name: fitted[name] / 2 for name in HALVED}
