"""The network's shape, and its fitted weights. `scripts/fitting` fits them."""

from functools import cache
from pathlib import Path
from typing import Annotated

import numpy as np

from maxcast._jit.records import LANES, Array, Record, Single, SingleLanes, aligned_zeros, f4
from maxcast._models.auto.forecasting.inputs import (
    ANALOGUE_CENTRES,
    ANALOGUE_SCALES,
    AnalogueFeatures,
    Features,
    Scales,
    rows_of,
)

WEIGHTS_FILE = Path(__file__).with_name("weights.npy")
FEATURES, ANALOGUE_FEATURES = rows_of(Features) * LANES, rows_of(AnalogueFeatures)
QUERY, ANALOGUE_FIRST, ANALOGUE_SECOND, HEADS, FIRST, SECOND, DEPENDENCE_HIDDEN = 96, 32, 16, 4, 96, 64, 32
DEPARTURE_HIDDEN = 48
HEAD_CENTRES, HEAD_SCALES = HEADS * ANALOGUE_CENTRES, HEADS * ANALOGUE_SCALES
CENTRE_ROWS, SCALE_ROWS = 2 + HEAD_CENTRES // LANES, rows_of(Scales) + HEAD_SCALES // LANES
UNKNOWN_PENALTY = 30.0
LOUDEST_DISSENT = 100.0  # in units: after a great shift, stale centres must not widen the band


class Outputs(Record):
    """Logarithms, all. The last five have a lane for each gap between neighbouring quantiles."""

    centre_votes: Annotated[Array, f4, CENTRE_ROWS, LANES]
    fall_votes: Annotated[Array, f4, SCALE_ROWS, LANES]
    rise_votes: Annotated[Array, f4, SCALE_ROWS, LANES]
    widths: SingleLanes
    recent_shares: SingleLanes
    long_run_shares: SingleLanes
    dissent_shares: SingleLanes  # of how far the centres lie to that side of the median
    analogue_shares: SingleLanes  # and the analogues


class DepartureOutputs(Record):
    """Quantiles are shares of the way from the usual level to the line that carries the departure on."""

    gaps: SingleLanes  # as logarithms
    trust: Single  # beside the main network's quantiles
    overshoot: Single  # of the median
    unused: Annotated[Array, f4, LANES - 2]


SUMMARY = QUERY + HEADS * ANALOGUE_SECOND + HEAD_CENTRES + HEAD_SCALES
OUTPUTS = rows_of(Outputs) * LANES


class Weights(Record):
    query: Annotated[Array, f4, FEATURES, QUERY]
    query_bias: Annotated[Array, f4, QUERY]
    shift: Annotated[Array, f4, QUERY, ANALOGUE_FIRST]
    shift_bias: Annotated[Array, f4, ANALOGUE_FIRST]
    analogue_first: Annotated[Array, f4, ANALOGUE_FIRST, ANALOGUE_FEATURES]
    analogue_second: Annotated[Array, f4, ANALOGUE_SECOND, ANALOGUE_FIRST]
    analogue_second_bias: Annotated[Array, f4, ANALOGUE_SECOND]
    heads: Annotated[Array, f4, HEADS, ANALOGUE_SECOND]
    first: Annotated[Array, f4, SUMMARY, FIRST]
    first_bias: Annotated[Array, f4, FIRST]
    second: Annotated[Array, f4, FIRST, SECOND]
    second_bias: Annotated[Array, f4, SECOND]
    last: Annotated[Array, f4, SECOND, OUTPUTS]
    last_bias: Annotated[Array, f4, OUTPUTS]
    dependence_features: Annotated[Array, f4, FEATURES, DEPENDENCE_HIDDEN]
    dependence_second: Annotated[Array, f4, SECOND, DEPENDENCE_HIDDEN]
    dependence_bias: Annotated[Array, f4, DEPENDENCE_HIDDEN]
    dependence_last: Annotated[Array, f4, DEPENDENCE_HIDDEN, LANES]
    dependence_last_bias: SingleLanes
    departure_first: Annotated[Array, f4, LANES, DEPARTURE_HIDDEN]
    departure_first_bias: Annotated[Array, f4, DEPARTURE_HIDDEN]
    departure_second: Annotated[Array, f4, DEPARTURE_HIDDEN, DEPARTURE_HIDDEN]
    departure_second_bias: Annotated[Array, f4, DEPARTURE_HIDDEN]
    departure_last: Annotated[Array, f4, DEPARTURE_HIDDEN, 2 * LANES]
    departure_last_bias: Annotated[Array, f4, 2 * LANES]


@cache
def fitted_weights() -> Array:
    weights = aligned_zeros(Weights.dtype)
    weights.view(f4)[:] = np.load(WEIGHTS_FILE)
    return weights
