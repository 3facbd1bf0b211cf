"""Fitting the quantiles, by the pinball loss."""

import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient

from maxcast._models.auto.forecasting.inputs import LEVELS, SIDE, LineCentres, NetworkInputs
from maxcast._models.auto.forecasting.weights import Outputs, Weights

from .descent import descend, random_weights
from .network import LANES, by_lane, fields_of, run_network

NAMES = [name for name in Weights.dtype.names if not name.startswith(("dependence", "departure"))]
# Each level counts for the probability around it, and the tails for more, since people alert on them.
LEVEL_WEIGHTS = np.gradient(LEVELS) + 0.012 / np.sqrt(LEVELS * (1 - LEVELS))
# Far ahead, the world surprises more often than the examples do, so the levels aim a little further out.
OUTWARDS = LEVELS * (1 - LEVELS) * (2 * LEVELS - 1)
PLAIN_RANGE = 2.5  # units. An example with a wider spread counts for less.
# On the kinds of series that the starting network knows: how much the outcome counts, and how much it counts
# to stay near that network.
OUTCOME, LOYALTY = 0.5, 14.0


def within_bounds(quantiles, batch):
    """A quantile beyond a bound costs little more. It keeps some of its pull so that it can come back."""
    return 0.9 * jnp.clip(quantiles, batch["floor"][:, None], batch["ceiling"][:, None]) + 0.1 * quantiles


def spread_of(quantiles):
    return abs(quantiles - quantiles[:, [SIDE]]) @ np.gradient(LEVELS)


def pinball(quantiles, batch):
    floor, ceiling, outcome = (batch[name][:, None] for name in ("floor", "ceiling", "outcome"))
    outcome = jnp.where(outcome > floor, jnp.where(outcome < ceiling, outcome, ceiling + 0.03), floor - 0.03)
    levels = LEVELS + 0.025 * jnp.log(batch["horizon"])[:, None] * OUTWARDS
    return jnp.maximum(levels * (outcome - quantiles), (levels - 1) * (outcome - quantiles)) @ LEVEL_WEIGHTS


def regret(quantiles, believed):
    """About how much the pinball loss would rise if outcomes followed the `believed` quantiles."""
    # Near a quantile the loss rises as density × distance² / 2. Far from it, it rises in a straight line.
    slopes = np.minimum(LEVELS, 1 - LEVELS)
    widths = slopes * (jnp.gradient(believed, axis=1) + 1e-3) / np.gradient(LEVELS)
    return (jnp.hypot(quantiles - believed, widths) - widths) @ (slopes * LEVEL_WEIGHTS)


class Standardiser:
    """Descent works on weights for standardised features, and the network takes the features as they are."""

    def __init__(self, numbers):
        inputs = fields_of(NetworkInputs.dtype, numbers.astype(np.float32))
        analogues = by_lane(inputs["analogue_features"])
        (self.mean, self.scale), (self.lane_mean, self.lane_scale) = (
            (each.mean(axis=0), 1 / (each.std(axis=0) + 0.2))
            for each in (inputs["features"], analogues[analogues[..., 0] > 0])
        )

    def for_network(self, weights):
        query, first = weights["query"] * self.scale[:, None], weights["analogue_first"] * self.lane_scale
        return weights | self._biases(weights, -query, -first) | {"query": query, "analogue_first": first}

    def for_descent(self, weights):
        query, first = weights["query"], weights["analogue_first"]
        scaled = {"query": query / self.scale[:, None], "analogue_first": first / self.lane_scale}
        return weights | self._biases(weights, query, first) | scaled

    def _biases(self, weights, query, first):
        return {
            "query_bias": weights["query_bias"] + self.mean @ query,
            "shift_bias": weights["shift_bias"] + first @ self.lane_mean,
        }


def untrained_weights(rng):
    """They forecast the consensus, with the expected error."""
    weights = random_weights(Weights.dtype, NAMES, rng)
    bias = fields_of(Outputs.dtype, weights["last_bias"][None])
    bias["centre_votes"][0, LANES + LineCentres.dtype.fields["little_above"][1] // 4 :][:2] = 3
    bias["fall_votes"][0, 8] = bias["rise_votes"][0, 8] = 3
    bias["widths"][0] = np.log(0.6 * np.diff(np.log(LEVELS / (1 - LEVELS))))
    for name in bias:
        bias[name] -= 4 * name.endswith("shares")
    return weights


def fit_quantiles(start, sample, batches_of, stage, checkpoint):
    """From the `start` weights, if there are any. The examples in `sample` standardise the features."""
    standardiser = Standardiser(sample["inputs"])

    def loss(weights, batch):
        inputs, is_familiar = batch["inputs"].astype(jnp.float32), batch["is_familiar"] > 0
        quantiles, dissent, _ = run_network(jnp, standardiser.for_network(weights), inputs)
        quantiles = within_bounds(quantiles, batch)
        losses = pinball(quantiles, batch)
        if start:
            known = within_bounds(run_network(jnp, start, inputs)[0], batch)
            losses = jnp.where(is_familiar, OUTCOME * losses + LOYALTY * regret(quantiles, known), losses)
        # Unscaled, a few leaps of a thousand units would have gradients that drown all the others'.
        scales = stop_gradient(jnp.hypot(1, (spread_of(quantiles) + dissent / 4) / PLAIN_RANGE))
        return (losses * batch["importance"] / scales).mean()

    weights = untrained_weights(np.random.default_rng(stage.seed))
    if start:
        weights = standardiser.for_descent({name: start[name] for name in NAMES})
    return standardiser.for_network(descend(loss, weights, batches_of, stage, checkpoint))
