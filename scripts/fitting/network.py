"""The network's arithmetic on many inputs at once. `xp` is numpy, or jax's numpy to take gradients."""

import numpy as np

from maxcast._jit.records import LANES
from maxcast._models.auto.forecasting.inputs import SIDE, NetworkInputs
from maxcast._models.auto.forecasting.weights import (
    HEAD_CENTRES,
    LOUDEST_DISSENT,
    UNKNOWN_PENALTY,
    DepartureOutputs,
    Outputs,
)

UPPER = np.arange(2 * SIDE) >= SIDE
# Which gaps lie between the median and each quantile, and on which side.
SPANS = (np.arange(2 * SIDE)[:, None] < np.arange(2 * SIDE + 1)).astype(np.float32) - ~UPPER[:, None]


def fields_of(dtype, numbers):
    """Split rows of singles into a record's fields."""
    return {
        name: numbers[:, offset // 4 : (offset + kind.itemsize) // 4]
        for name, (kind, offset) in dtype.fields.items()
    }


def by_lane(numbers):
    return numbers.reshape(len(numbers), -1, LANES).transpose(0, 2, 1)


def softmax(xp, votes, axis=-1):
    shares = xp.exp(votes - votes.max(axis, keepdims=True))
    return shares / shares.sum(axis, keepdims=True)


def signed_log(xp, values):
    size = 1 + abs(values)
    doublings = xp.floor(xp.log2(size))
    return xp.sign(values) * (doublings + size * xp.exp2(-doublings) - 1)


def run_network(xp, weights, numbers):
    """For each row of inputs: the quantiles, how far apart its centres lie, and the last hidden layer."""
    inputs, count = fields_of(NetworkInputs.dtype, numbers), len(numbers)
    options = fields_of(NetworkInputs.dtype["options"], inputs["options"])
    analogues, offers = by_lane(inputs["analogue_features"]), by_lane(inputs["analogue_options"])

    def layer(name, below):
        return below @ weights[name] + weights[f"{name}_bias"]

    query = xp.maximum(layer("query", inputs["features"]), 0)
    hidden = xp.maximum(analogues @ weights["analogue_first"].T + layer("shift", query)[:, None], 0)
    hidden = xp.maximum(hidden @ weights["analogue_second"].T + weights["analogue_second_bias"], 0)
    attention = softmax(xp, hidden @ weights["heads"].T + UNKNOWN_PENALTY * analogues[..., :1], axis=1)
    pooled, offered = (
        xp.einsum("blk,blh->bkh", each, attention).reshape(count, -1) for each in (hidden, offers)
    )
    summary = xp.concatenate([query, pooled, signed_log(xp, offered)], axis=1)
    second = xp.maximum(layer("second", xp.maximum(layer("first", summary), 0)), 0)
    outputs = fields_of(Outputs.dtype, layer("last", second))

    centres = xp.concatenate(
        [options["expert_centres"], options["line_centres"], offered[:, :HEAD_CENTRES]], axis=1
    )
    scales = xp.concatenate([options["scales"], offered[:, HEAD_CENTRES:]], axis=1)
    votes = softmax(xp, outputs["centre_votes"])
    median = (votes * centres).sum(1, keepdims=True)
    fall, rise = (
        (softmax(xp, outputs[name]) * scales).sum(1, keepdims=True) for name in ("fall_votes", "rise_votes")
    )
    apart = attention[..., -1] * xp.clip(offers[..., 0] - median, -LOUDEST_DISSENT, LOUDEST_DISSENT)
    below, above = (xp.maximum(side * apart, 0).sum(1, keepdims=True) for side in (-1, 1))
    sizes = {
        "widths": xp.where(UPPER, rise, fall),
        "recent_shares": options["recent_gaps"],
        "long_run_shares": options["long_run_gaps"],
        "dissent_shares": (votes * xp.minimum(abs(centres - median), LOUDEST_DISSENT)).sum(1, keepdims=True),
        "analogue_shares": xp.where(UPPER, above, below),
    }
    gaps = sum(xp.exp(xp.minimum(outputs[name], 30)) * size for name, size in sizes.items())
    return median + gaps @ SPANS, (votes * abs(centres - median)).sum(1), second


def run_dependence_network(xp, weights, features, second):
    hidden = features @ weights["dependence_features"] + second @ weights["dependence_second"]
    hidden = xp.maximum(hidden + weights["dependence_bias"], 0)
    return hidden @ weights["dependence_last"] + weights["dependence_last_bias"]


def run_departure_network(xp, weights, features):
    """How far to trust it, and its quantiles as shares of the way, from the one that goes least far."""
    layer = features
    for name in ("departure_first", "departure_second"):
        layer = xp.maximum(layer @ weights[name] + weights[f"{name}_bias"], 0)
    layer = layer @ weights["departure_last"] + weights["departure_last_bias"]
    outputs = fields_of(DepartureOutputs.dtype, layer)
    return outputs["trust"], 1 + outputs["overshoot"] + xp.exp(outputs["gaps"]) @ SPANS
