"""Fitting the quantiles, by the pinball loss."""

import jax.numpy as jnp
import numpy as np

from maxcast._models.auto.forecasting.inputs import LEVELS, LineCentres, NetworkInputs
from maxcast._models.auto.forecasting.weights import Outputs, Weights

from .descent import descend, random_weights, shuffled
from .network import LANES, by_lane, fields_of, run_network

BATCH, RATE = 1024, 2.5e-3
# Each level counts for the probability around it, and the tails for more, since people alert on them.
LEVEL_WEIGHTS = np.gradient(LEVELS) + 0.012 / np.sqrt(LEVELS * (1 - LEVELS))
# Far ahead, the world surprises more often than the examples do, so the levels aim a little further out.
OUTWARDS = LEVELS * (1 - LEVELS) * (2 * LEVELS - 1)
PLAIN_RANGE = 6.0  # Beyond this many units, losses grow as their logarithm. That moves no quantile.


def pinball(quantiles, batch):
    floor, outcome = batch["floor"][:, None], batch["outcome"][:, None]
    # A quantile below the floor costs nothing more; it keeps a little of its pull so that it can come back.
    quantiles = jnp.where(quantiles > floor, quantiles, floor + 0.1 * (quantiles - floor))
    outcome = jnp.where(outcome > floor, outcome, floor - 0.03)
    error = PLAIN_RANGE * (jnp.arcsinh(outcome / PLAIN_RANGE) - jnp.arcsinh(quantiles / PLAIN_RANGE))
    levels = LEVELS + 0.025 * jnp.log(batch["horizon"])[:, None] * OUTWARDS
    return jnp.maximum(levels * error, (levels - 1) * error) @ LEVEL_WEIGHTS * batch["importance"]


def standardiser(numbers):
    """A function from weights for standardised features to weights for the features as they are."""
    inputs = fields_of(NetworkInputs.dtype, numbers.astype(np.float32))
    analogues = by_lane(inputs["analogue_features"])
    (mean, scale), (lane_mean, lane_scale) = (
        (each.mean(axis=0), 1 / (each.std(axis=0) + 0.2))
        for each in (inputs["features"], analogues[analogues[..., 0] > 0])
    )

    def unstandardise(weights):
        query, first = weights["query"] * scale[:, None], weights["analogue_first"] * lane_scale
        biases = {
            "query_bias": weights["query_bias"] - mean @ query,
            "shift_bias": weights["shift_bias"] - first @ lane_mean,
        }
        return weights | biases | {"query": query, "analogue_first": first}

    return unstandardise


def starting_weights(rng):
    """At first it forecasts the consensus, with the expected error."""
    weights = random_weights(
        Weights.dtype, [name for name in Weights.dtype.names if "dependence" not in name], rng
    )
    bias = fields_of(Outputs.dtype, weights["last_bias"][None])
    bias["centre_votes"][0, LANES + LineCentres.dtype.fields["little_above"][1] // 4 :][:2] = 3
    bias["fall_votes"][0, 8] = bias["rise_votes"][0, 8] = 3
    bias["widths"][0] = np.log(0.6 * np.diff(np.log(LEVELS / (1 - LEVELS))))
    for name in bias:
        bias[name] -= 4 * name.endswith("shares")
    return weights


def fit_quantiles(examples, passes, rng):
    rows = {name: array.reshape(-1, *array.shape[2:]) for name, array in examples.items()}
    unstandardise = standardiser(rows["inputs"][:: len(rows["inputs"]) // 20_000 + 1])

    def loss(weights, batch):
        quantiles, _ = run_network(jnp, unstandardise(weights), batch["inputs"].astype(jnp.float32))
        return pinball(quantiles, batch).mean()

    steps = int(passes * len(rows["inputs"]) / BATCH)
    return unstandardise(descend(loss, starting_weights(rng), shuffled(rows, BATCH, rng), steps, RATE))
