"""Fitting the small network that judges a departure. The main network stays as it is."""

import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient

from maxcast._models.auto.forecasting.weights import DepartureOutputs, Weights

from .descent import descend, random_weights
from .network import fields_of, run_departure_network
from .quantiles import pinball, spread_of, within_bounds

NAMES = [name for name in Weights.dtype.names if name.startswith("departure")]
UNDONE = 0.03  # An outcome within this share of the way from the usual level is a return to it.
LEAST_SCALE = 0.05  # of the way; it bounds what a narrow and wrong main forecast counts for
DOUBT = 0.03  # what full trust costs, so that the main network stands unless it is clearly beaten


def loss(weights, batch):
    trust, shares = run_departure_network(jnp, weights, batch["features"])
    # A return counts as going well past the usual level, so that the quantiles it holds rest on their floor.
    outcome = jnp.where(abs(batch["outcome"]) < UNDONE, -4 * UNDONE, batch["outcome"])
    own = pinball(within_bounds(shares, batch), batch | {"outcome": outcome})

    # Trust keeps a little of its pull outside 0 to 1, so that it can come back.
    held = trust.clip(0, 1)
    leaky = 0.9 * held + 0.1 * trust
    main, offered = batch["main"], jnp.maximum(stop_gradient(shares), batch["used_to_be"])
    blend = main + (leaky + stop_gradient(held - leaky)) * (offered - main)
    blended = pinball(within_bounds(blend, batch), batch) / (spread_of(main) + LEAST_SCALE)
    astray = jnp.maximum(abs(trust - 0.5) - 0.7, 0) ** 2
    return (3 * own + blended + (DOUBT * leaky + 3 * astray)[:, 0]).mean()


def fit_departures(batches_of, stage, checkpoint):
    weights = random_weights(Weights.dtype, NAMES, np.random.default_rng(stage.seed))
    bias = fields_of(DepartureOutputs.dtype, weights["departure_last_bias"][None])
    bias["gaps"][:], bias["trust"][:] = np.log(0.1), 0.3
    return descend(loss, weights, batches_of, stage, checkpoint)
