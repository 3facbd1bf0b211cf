"""Fitting how the errors of successive steps go together, by scoring what scenarios are used for.

Paths are drawn as `scenarios` draws them. Their totals, peaks, troughs and roughness, over several lengths,
are scored against those of what happened, by the continuous ranked probability score.
"""

import jax
import jax.numpy as jnp
import numpy as np

from maxcast._models.auto.forecasting.inputs import LEVELS
from maxcast._models.auto.forecasting.scenarios import (
    ENTRIES_A_ROOT,
    FREEDOMS,
    KEEPS,
    PROCESSES,
    SHARES,
    WAVES,
    odds_tables,
    variances_after,
)
from maxcast._models.auto.forecasting.weights import Weights

from .descent import descend, random_weights
from .network import run_dependence_network
from .runs import STEPS, STRIDES

NAMES = [name for name in Weights.dtype.names if "dependence" in name]
HALVED = ("dependence_features", "dependence_second")  # Descent sees these layers' inputs at half their size.
PATHS_A_KIND, BANK = 8, 4096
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
    freedoms = FREEDOMS.repeat(PATHS_A_KIND)
    for batch in batches:
        chosen = rng.integers(BANK, size=(len(batch["stride"]), len(freedoms)))
        draws = {
            "processes": bank[batch["stride"][:, None], chosen],
            "wildness": np.sqrt(freedoms / rng.chisquare(freedoms, chosen.shape)),
            "amplitudes": rng.normal(size=(*chosen.shape, WAVES)),
        }
        yield batch | {name: each.astype(np.float32, copy=False) for name, each in draws.items()}


def draw_paths(votes, batch):
    loadings = jnp.exp(jax.nn.log_softmax(votes[..., :SHARES]) / 2)[:, None]
    cyclic = jnp.einsum("bpw,bsw->bps", batch["amplitudes"], batch["waves"]) * loadings[..., PROCESSES]
    scores = ((batch["processes"] * loadings[..., :PROCESSES]).sum(-1) + cyclic) * batch["wildness"][
        ..., None
    ]
    tables, kinds = jnp.asarray(odds_tables()), np.arange(len(FREEDOMS)).repeat(PATHS_A_KIND)[:, None]
    position = jnp.minimum(jnp.sqrt(abs(scores) + 1e-6) * ENTRIES_A_ROOT, tables.shape[1] - 2)
    entry = position.astype(int)
    low, high = tables[kinds, entry], tables[kinds, entry + 1]
    odds = jnp.clip(jnp.sign(scores) * (low + (position - entry) * (high - low)), ODDS[0], ODDS[-1])

    quantiles = batch["quantiles"][:, None]
    values = quantiles[..., 0]
    for knot, width in enumerate(np.diff(ODDS)):
        values += (quantiles[..., knot + 1] - quantiles[..., knot]) * jnp.clip(
            (odds - ODDS[knot]) / width, 0, 1
        )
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

    chances = (
        jax.nn.softmax(votes[:, 0, SHARES : SHARES + len(FREEDOMS)]).repeat(PATHS_A_KIND, 1) / PATHS_A_KIND
    )
    same_kind = np.kron(np.eye(len(FREEDOMS)), np.ones((PATHS_A_KIND, PATHS_A_KIND)))
    pairs = (
        chances[:, :, None] * chances[:, None] * (1 + same_kind / (PATHS_A_KIND - 1))
    )  # None pairs with itself.
    misses = (chances * abs(drawn - happened).mean(-1)).sum(1)
    return (misses - (pairs * abs(drawn[:, :, None] - drawn[:, None]).mean(-1)).sum((1, 2)) / 2).mean()


def fit_dependence(start, runs_of, stage, checkpoint):
    rng = np.random.default_rng(stage.seed)
    weights = random_weights(Weights.dtype, NAMES, rng)
    if start:
        weights = {name: start[name] * (2 if name in HALVED else 1) for name in NAMES}
    bank = draw_processes(rng)

    def batches_of(first):
        for number, batches in enumerate(runs_of(first), first):
            yield with_draws(batches, bank, np.random.default_rng([stage.seed, number, 1]))

    fitted = descend(score, weights, batches_of, stage, checkpoint)
    return fitted | {name: fitted[name] / 2 for name in HALVED}
