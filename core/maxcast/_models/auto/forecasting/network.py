"""The network: it weighs the analogues, votes among all the centres, and spaces the quantiles.

    query     = relu(features W)
    hidden    = two layers over each analogue's features, the first shifted by the query
    heads     = four softmaxes over the analogues; each averages their hidden layer and their options
    outputs   = two layers over the query and the heads
    median    = softmax(votes) · centres
    each gap  = a width × softmax(votes) · scales + shares of the gaps and disagreements seen in the data

It only ever chooses among what the series itself offers, so it cannot invent a level or a scale.
`scripts/fitting/network.py` holds the same arithmetic in numpy.
"""

from collections.abc import Sequence
from typing import Annotated

from maxcast._jit.matrices import multiply, multiply_rows
from maxcast._jit.records import LANES, Array, Record, SingleLanes, f4, inner_kernel
from maxcast._jit.vectors import (
    exp,
    greatest,
    lane_numbers,
    load,
    load_row,
    maximum,
    minimum,
    signed_log,
    store,
    store_row,
    total,
)
from maxcast._models.auto.forecasting.features import StepDescription
from maxcast._models.auto.forecasting.inputs import SIDE, NetworkInputs
from maxcast._models.auto.forecasting.weights import (
    ANALOGUE_FIRST,
    ANALOGUE_SECOND,
    CENTRE_ROWS,
    DEPENDENCE_HIDDEN,
    FEATURES,
    FIRST,
    HEAD_CENTRES,
    HEAD_SCALES,
    HEADS,
    LOUDEST_DISSENT,
    OUTPUTS,
    QUERY,
    SCALE_ROWS,
    SECOND,
    SUMMARY,
    UNKNOWN_PENALTY,
    Outputs,
    Weights,
)

GROUP = 4  # Steps run together, since fetching a weight takes longer than using it this often.


class StepOutput(Record):
    """What the network makes of one step."""

    attention: Annotated[Array, f4, HEADS, LANES]
    head_options: Annotated[Array, f4, HEAD_CENTRES + HEAD_SCALES]
    outputs: Outputs
    gaps: SingleLanes
    median: float


class Layers(Record):
    """A flat array has a part for each step of the group. The others serve one step at a time."""

    features: Annotated[Array, f4, GROUP * FEATURES]
    query: Annotated[Array, f4, GROUP * QUERY]
    shift: Annotated[Array, f4, GROUP * ANALOGUE_FIRST]
    summary: Annotated[Array, f4, GROUP * SUMMARY]
    first: Annotated[Array, f4, GROUP * FIRST]
    second: Annotated[Array, f4, GROUP * SECOND]
    outputs: Annotated[Array, f4, GROUP * OUTPUTS]
    dependence_hidden: Annotated[Array, f4, GROUP * DEPENDENCE_HIDDEN]
    dependence_shift: Annotated[Array, f4, GROUP * DEPENDENCE_HIDDEN]
    dependence: Annotated[Array, f4, GROUP, LANES]
    analogue_first: Annotated[Array, f4, ANALOGUE_FIRST, LANES]
    analogue_second: Annotated[Array, f4, ANALOGUE_SECOND, LANES]
    attention_by_lane: Annotated[Array, f4, LANES, HEADS]
    head_hidden: Annotated[Array, f4, ANALOGUE_SECOND * HEADS // LANES, LANES]
    centres: Annotated[Array, f4, CENTRE_ROWS, LANES]
    scales: Annotated[Array, f4, SCALE_ROWS, LANES]


class Group(Record):
    layers: Layers
    steps: Annotated[Sequence[StepDescription], StepDescription, GROUP]
    results: Annotated[Sequence[StepOutput], StepOutput, GROUP]


@inner_kernel
def run_network(weights: Weights, group: Group, count: int) -> None:
    """Fill in the results of the first `count` steps."""
    layers, feature_rows, output_rows = group.layers, FEATURES // LANES, OUTPUTS // LANES
    for at in range(count):
        for row in range(feature_rows):
            store_row(
                layers.features, at * feature_rows + row, load_row(group.steps[at].inputs.features, row)
            )
    multiply_rows(layers.query, layers.features, weights.query, count)
    rectify(layers.query, weights.query_bias)
    multiply_rows(layers.shift, layers.query, weights.shift, count)
    for at in range(count):
        attend(weights, group.steps[at].inputs, layers, at, group.results[at])
    multiply_rows(layers.first, layers.summary, weights.first, count)
    rectify(layers.first, weights.first_bias)
    multiply_rows(layers.second, layers.first, weights.second, count)
    rectify(layers.second, weights.second_bias)
    multiply_rows(layers.outputs, layers.second, weights.last, count)
    for at in range(count):
        for row in range(output_rows):
            output = load_row(layers.outputs, at * output_rows + row) + load_row(weights.last_bias, row)
            store_row(group.results[at].outputs, row, output)
        conclude(group.steps[at].inputs, layers, group.results[at])


@inner_kernel
def run_dependence_network(weights: Weights, layers: Layers) -> None:
    """After `run_network`: the outputs from which `scenarios` reads the dependence between steps."""
    hidden = layers.dependence_hidden
    multiply(hidden, layers.features, weights.dependence_features)
    multiply(layers.dependence_shift, layers.second, weights.dependence_second)
    for row in range(len(hidden) // LANES):
        store_row(hidden, row, load_row(hidden, row) + load_row(layers.dependence_shift, row))
    rectify(hidden, weights.dependence_bias)
    multiply(layers.dependence, hidden, weights.dependence_last)
    for at in range(GROUP):
        store_row(layers.dependence, at, load_row(layers.dependence, at) + load(weights.dependence_last_bias))


@inner_kernel
def rectify(layer: Array, bias: Array) -> None:
    rows = len(bias) // LANES
    for at in range(len(layer) // len(bias)):
        for row in range(rows):
            store_row(
                layer, at * rows + row, maximum(load_row(layer, at * rows + row) + load_row(bias, row), 0.0)
            )


@inner_kernel
def attend(weights: Weights, inputs: NetworkInputs, layers: Layers, at: int, result: StepOutput) -> None:
    """Fill in one step's summary: its query, and what each head makes of its analogues."""
    first, second, attention = layers.analogue_first, layers.analogue_second, result.attention
    multiply(first, weights.analogue_first, inputs.analogue_features)
    for row in range(ANALOGUE_FIRST):
        shift = layers.shift[at * ANALOGUE_FIRST + row] + weights.shift_bias[row]
        store_row(first, row, maximum(load_row(first, row) + shift, 0.0))
    multiply(second, weights.analogue_second, first)
    for row in range(ANALOGUE_SECOND):
        store_row(second, row, maximum(load_row(second, row) + weights.analogue_second_bias[row], 0.0))
    multiply(attention, weights.heads, second)
    for head in range(HEADS):
        logits = load_row(attention, head) + UNKNOWN_PENALTY * load(inputs.analogue_features.known)
        shares = exp(logits - greatest(logits))
        store_row(attention, head, shares * (1 / total(shares)))
        for lane in range(LANES):
            layers.attention_by_lane[lane, head] = attention[head, lane]
    multiply(layers.head_hidden, second, layers.attention_by_lane)
    multiply(result.head_options, inputs.analogue_options, layers.attention_by_lane)

    start, query_rows, hidden_rows = at * SUMMARY // LANES, QUERY // LANES, len(layers.head_hidden)
    for row in range(query_rows):
        store_row(layers.summary, start + row, load_row(layers.query, at * query_rows + row))
    for row in range(hidden_rows):
        store_row(layers.summary, start + query_rows + row, load_row(layers.head_hidden, row))
    for row in range(len(result.head_options) // LANES):
        options = signed_log(load_row(result.head_options, row))
        store_row(layers.summary, start + query_rows + hidden_rows + row, options)


@inner_kernel
def conclude(inputs: NetworkInputs, layers: Layers, result: StepOutput) -> None:
    """From the outputs to the median, and the gaps between the quantiles."""
    outputs, options, centres = result.outputs, inputs.options, layers.centres
    store_row(centres, 0, load(options.expert_centres))
    store_row(centres, 1, load_row(options.line_centres, 0))
    for row in range(2, CENTRE_ROWS):
        store_row(centres, row, load_row(result.head_options, row - 2))
    for row in range(SCALE_ROWS - 1):
        store_row(layers.scales, row, load_row(options.scales, row))
    store_row(layers.scales, SCALE_ROWS - 1, load_row(result.head_options, CENTRE_ROWS - 2))
    median = result.median = vote(outputs.centre_votes, centres)
    fall, rise = vote(outputs.fall_votes, layers.scales), vote(outputs.rise_votes, layers.scales)

    dissent = 0.0 * load(options.recent_gaps)
    for row in range(CENTRE_ROWS):
        apart = minimum(abs(load_row(centres, row) - median), LOUDEST_DISSENT)
        dissent = dissent + load_row(outputs.centre_votes, row) * apart
    apart = maximum(load(inputs.analogue_options.value) - median, -LOUDEST_DISSENT)
    apart = load_row(result.attention, HEADS - 1) * minimum(apart, LOUDEST_DISSENT)
    below, above = total(maximum(0.0 - apart, 0.0)), total(maximum(apart, 0.0))
    lower = lane_numbers() < SIDE
    upper = 1.0 - lower
    store(
        result.gaps,
        exp(load(outputs.widths)) * (fall * lower + rise * upper)
        + exp(load(outputs.recent_shares)) * load(options.recent_gaps)
        + exp(load(outputs.long_run_shares)) * load(options.long_run_gaps)
        + exp(load(outputs.dissent_shares)) * total(dissent)
        + exp(load(outputs.analogue_shares)) * (below * lower + above * upper),
    )


@inner_kernel
def vote(votes: Array, options: Array) -> float:
    """Turn the votes into shares, in place, and return the options' mean under them."""
    top = load_row(votes, 0)
    for row in range(1, len(votes)):
        top = maximum(top, load_row(votes, row))
    highest, cast = greatest(top), 0.0 * top
    for row in range(len(votes)):
        store_row(votes, row, exp(load_row(votes, row) - highest))
        cast = cast + load_row(votes, row)
    shrink, mean = 1 / total(cast), 0.0 * top
    for row in range(len(votes)):
        store_row(votes, row, load_row(votes, row) * shrink)
        mean = mean + load_row(votes, row) * load_row(options, row)
    return float(total(mean))
