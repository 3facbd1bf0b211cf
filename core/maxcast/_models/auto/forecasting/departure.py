"""A departure: the series has moved far from its usual level, as a disk does under a runaway log.

The main network chooses among levels that the series has shown. A small one is told the departure's age,
shape and precedent. It gives quantiles along the line that carries the departure on, and says how much
better they will be. `scripts/fitting/departures.py` fits it.
"""

import math
from typing import Annotated

import numpy as np

from maxcast._jit.arithmetic import TINY, clip
from maxcast._jit.matrices import multiply
from maxcast._jit.records import LANES, Array, Record, Single, f4, inner_kernel
from maxcast._jit.vectors import exp, load, load_row, signed_log, store, store_row
from maxcast._models.auto.forecasting.features import StepDescription
from maxcast._models.auto.forecasting.inputs import LEVELS, SIDE
from maxcast._models.auto.forecasting.network import StepOutput, rectify
from maxcast._models.auto.forecasting.weights import DEPARTURE_HIDDEN, DepartureOutputs, Weights
from maxcast._models.auto.state.history import SHORT, TIERS, History, value_at
from maxcast._models.auto.state.layout import State, lowest_value
from maxcast._models.auto.state.windows import quantile

# Anything less or younger is left to the main network, which spares most series the work.
LEAST_SIZE, LEAST_AGE = 3.0, 8  # in spreads on the far side of the usual level; in steps
VAST_SIZE = 30.0  # spreads
AMPLE_GAIN = 0.08  # over the main network, for it to be trusted in full
LONGEST_GAP = 64  # steps
OUTLINE = np.array([1 / 16, 1 / 8, 1 / 4, 5 / 8, 3 / 4, 1, 1.5])  # how long ago, in ages


class DepartureFeatures(Record):
    move_in_spreads: Single
    move_in_errors: Single
    age: Single
    history_in_ages: Single
    precedent: Single
    bends: Annotated[Array, f4, len(OUTLINE)]  # how far it lay from a straight line
    distance_in_ages: Single
    main_median: Single  # as a share of the way from the usual level to the line
    main_spread: Single
    bound: Single  # the one that lies ahead


class Departure(Record):
    facts: DepartureFeatures
    features: DepartureFeatures  # the facts, as the network takes them
    first: Annotated[Array, f4, DEPARTURE_HIDDEN]
    second: Annotated[Array, f4, DEPARTURE_HIDDEN]
    outputs: DepartureOutputs
    usual: float
    move: float
    slope: float
    age: float  # in steps
    way: float  # from the usual level to the line, at the step that was last described


@inner_kernel
def find_departure(state: State, departure: Departure) -> bool:
    history, facts, usual = state.history, departure.facts, quantile(state.long_run, 0.5)
    move = state.newest.raw - usual
    spread = abs(usual - quantile(state.long_run, 0.1 if move > 0 else 0.9))
    if not abs(move) > LEAST_SIZE * spread:
        return False
    half = steps_since_half_way(history, usual, move)
    age = 2 * half
    if age < LEAST_AGE:
        return False
    departure.usual, departure.move, departure.age = usual, move, age
    departure.slope = move * (1 - share_at(history, half, usual, move)) / half
    facts.move_in_spreads = min(abs(move) / (spread + TINY), 1e3) / LEAST_SIZE - 1
    facts.move_in_errors = min(abs(move) / (state.errors.medium + TINY), 1e3) / 10
    facts.age, facts.history_in_ages = age / 50, min(history.now / age, 1e3)
    facts.precedent = 8 * min(precedent(history, age, usual, move), 4.0)
    for at in range(len(OUTLINE)):
        share = share_at(history, math.ceil(age * OUTLINE[at]), usual, move)
        facts.bends[at] = clip(20 * (share - max(1 - math.ceil(age * OUTLINE[at]) / age, 0.0)), -50.0, 50.0)
    return True


@inner_kernel
def is_beyond_main_network(state: State, departure: Departure) -> bool:
    """On real series the main network is the better for ordinary growth. But it is not told of a ceiling."""
    size = LEAST_SIZE * (departure.facts.move_in_spreads + 1)
    return size > VAST_SIZE or (departure.move > 0 and state.upper < math.inf)


@inner_kernel
def steps_since_half_way(history: History, usual: float, move: float) -> int:
    """The start is lost in noise, but that moment is clear."""
    ago = 1
    while share_at(history, ago, usual, move) > 0.5:
        ago += 1 + ago // 32
    return ago


@inner_kernel
def share_at(history: History, ago: int, usual: float, move: float) -> float:
    """How much of the move had been made by then. Across a short gap, by the value before it."""
    for earlier in range(ago, ago + LONGEST_GAP):
        value = value_at(history, history.now - earlier)
        if not math.isnan(value):
            return (value - usual) / move
    return 0.0


@inner_kernel
def precedent(history: History, age: int, usual: float, move: float) -> float:
    """The greatest share of the move that the series had ever made before."""
    before, greatest = history.now - age, 0.0
    for index in range(SHORT, TIERS):
        tier = history.tiers[index]
        diluted = move * min(age / (2 * tier.steps), 1.0)  # as a like departure shows in a block's mean
        oldest = max(tier.newest + 1 - len(tier.means), 0)
        for block in range(oldest, before // tier.steps):
            share = (history.origin + history.unit * tier.means[block % len(tier.means)] - usual) / diluted
            greatest = share if share > greatest else greatest  # An empty block's NaN is passed over.
        before = min(before, oldest * tier.steps)
    return greatest


@inner_kernel
def describe_departure(state: State, departure: Departure, step: StepDescription, result: StepOutput) -> None:
    facts, way = departure.facts, departure.move + departure.slope * step.distance
    departure.way = way
    facts.distance_in_ages = min(8 * step.distance / departure.age, 1e4)
    facts.main_median = 8 * clip(
        (step.consensus + step.unit * result.median - departure.usual) / way, -2.0, 4.0
    )
    facts.main_spread = min(100 * step.unit * (result.gaps[SIDE - 1] + result.gaps[SIDE]) / abs(way), 1e3)
    facts.bound = 8 * min(((state.upper if way > 0 else lowest_value(state)) - departure.usual) / way, 3.0)
    store_row(departure.features, 0, signed_log(load_row(facts, 0)))


@inner_kernel
def follow_departure(
    state: State, weights: Weights, departure: Departure, step: StepDescription, result: StepOutput
) -> None:
    """Blend the departure's quantiles into the main network's `result`."""
    describe_departure(state, departure, step, result)
    run_departure_network(weights, departure)
    outputs, is_rise = departure.outputs, departure.way > 0
    trust = clip(outputs.gain / AMPLE_GAIN, 0.0, 1.0)
    if not trust:
        return
    store(outputs.gaps, exp(load(outputs.gaps)))
    share, last = 1.0 + outputs.overshoot, 0.0
    for gap in range(SIDE):
        share -= outputs.gaps[gap]
    for knot in range(len(LEVELS)):  # from the quantile that goes least far
        index = knot if is_rise else LANES - knot
        used_to_be = (quantile(state.long_run, LEVELS[index]) - departure.usual) / departure.way
        # A departure that is undone leaves the series where it used to be, and no further back.
        reached = max(share, min(used_to_be, 0.0))
        if knot:
            gap = index - is_rise
            result.gaps[gap] += trust * ((reached - last) * abs(departure.way) / step.unit - result.gaps[gap])
        if knot == SIDE:
            median = (departure.usual + reached * departure.way - step.consensus) / step.unit
            result.median += trust * (median - result.median)
        share, last = share + outputs.gaps[min(knot, LANES - 1)], reached


@inner_kernel
def run_departure_network(weights: Weights, departure: Departure) -> None:
    multiply(departure.first, departure.features, weights.departure_first)
    rectify(departure.first, weights.departure_first_bias)
    multiply(departure.second, departure.first, weights.departure_second)
    rectify(departure.second, weights.departure_second_bias)
    multiply(departure.outputs, departure.second, weights.departure_last)
    for row in range(len(weights.departure_last_bias) // LANES):
        output = load_row(departure.outputs, row) + load_row(weights.departure_last_bias, row)
        store_row(departure.outputs, row, output)
