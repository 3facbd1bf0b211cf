"""Fitting the small network that judges a departure. The main network stays as it is."""

import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jax.nn import softplus

from maxcast._models.auto.forecasting.inputs import LEVELS
from maxcast._models.auto.forecasting.weights import DepartureOutputs, Weights

from .descent import descend, random_weights
from .network import fields_of, run_departure_network
from .quantiles import LEVEL_WEIGHTS, pinball, spread_of, within_bounds

NAMES = [name for name in Weights.dtype.names if name.startswith("departure")]
UNDONE = 0.03  # An outcome within this share of the way from the usual level is a return to it.
FARTHEST = 5.0  # ways, for which an outcome counts


def loss(weights, batch):
    gain, shares = run_departure_network(jnp, weights, batch["features"])
    # A return counts as going well past the usual level, so that the quantiles it holds rest on their floor.
    outcome = jnp.where(
        abs(batch["outcome"]) < UNDONE, -4 * UNDONE, batch["outcome"].clip(-FARTHEST, FARTHEST)
    )
    own = pinball(within_bounds(shares, batch), batch | {"outcome": outcome})

    def as_forecast(quantiles):
        low, high = batch["floor"][:, None], batch["ceiling"][:, None]
        misses = batch["outcome"][:, None] - quantiles.clip(low, high)
        return jnp.maximum(LEVELS * misses, (LEVELS - 1) * misses) @ LEVEL_WEIGHTS + 1e-5

    offered = jnp.maximum(stop_gradient(shares), batch["used_to_be"])
    # Weighted by the losses themselves, the gain would be the log of their means' ratio, which a few
    # disasters decide. Unweighted, it would never pay to allow for one. Their root is between the two.
    main, ours = as_forecast(batch["main"]), as_forecast(offered)
    size = (main + ours) / (spread_of(batch["main"]) + spread_of(offered) + 1e-5)
    misjudged = (main * softplus(-gain[:, 0]) + ours * softplus(gain[:, 0])) / (main + ours)
    return (own + 0.5 * jnp.sqrt(size.clip(max=100)) * misjudged).mean()


def fit_departures(batches_of, stage, checkpoint):
    weights = random_weights(Weights.dtype, NAMES, np.random.default_rng(stage.seed))
    bias = fields_of(DepartureOutputs.dtype, weights["departure_last_bias"][None])
    bias["gaps"][:] = np.log(0.1)
    return descend(loss, weights, batches_of, stage, checkpoint)
