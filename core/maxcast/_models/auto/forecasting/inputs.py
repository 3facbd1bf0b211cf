"""All that the network is shown of one future step, by name.

Values are counted from the experts' consensus, and sizes in units of its expected error, so that one
network suits a series of any size. The features, but not the options, then pass through `signed_log`.
"""

from typing import Annotated

import numpy as np

from maxcast._jit.records import LANES, Array, Record, Single, SingleLanes, f4
from maxcast._models.auto.state.rungs import RUNGS, SCALE_TERMS, THRESHOLDS

_LOWER_LEVELS = np.array([0.001, 0.005, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4])
LEVELS = np.concatenate([_LOWER_LEVELS, [0.5], 1 - _LOWER_LEVELS[::-1]])  # of the network's quantiles
SIDE = len(_LOWER_LEVELS)
SPANS = 5  # lengths of memory that are read from the lines, in proportion to the horizon
REACH = 1e4  # No option counts for more than this many units.


class LineCentres(Record):
    """Where the step would be if the series, less its seasons, kept to a mean or a line."""

    means: Annotated[Array, f4, SPANS]
    lines: Annotated[Array, f4, SPANS]
    recent_slope: Single  # carried on from the newest value
    lifelong_slope: Single
    compound_growth: Single
    long_run_median: Single
    little_above: Single  # the consensus, so that a skewed distribution can move its median
    little_below: Single


class Scales(Record):
    """Sizes that the error may go with."""

    terms: Annotated[Array, f4, SCALE_TERMS]
    expected: Single
    stretched: Single  # as a random walk would widen it beyond the ladder's trained rungs
    slow_error: Single
    newest_error: Single
    ensemble: Single  # the paper's
    random_walk: Single
    regime: Single
    above_floor: Single
    move: Single
    drift: Single
    slope_doubt: Single
    recent_spread: Single
    long_run_spread: Single
    large_rise: Single
    about_means: Annotated[Array, f4, SPANS]
    about_lines: Annotated[Array, f4, SPANS]


class StepFacts(Record):
    distance: Single
    stretch: Single
    distance_in_ages: Single
    outcomes: Single
    bias: Single
    persistence: Single
    swing_coefficient: Single
    swing: Single
    ensemble_memory: Single
    newest_error: Single
    previous_error: Single
    spike: Single
    headroom: Single  # above the lowest possible value
    grain: Single  # of whole numbers
    recent_quantiles: Annotated[Array, f4, 6]
    long_run_quantiles: Annotated[Array, f4, 4]
    error_shape: Annotated[Array, f4, len(THRESHOLDS)]
    rung_errors: Annotated[Array, f4, RUNGS]
    line_gains: Annotated[Array, f4, SPANS]  # how much better than its mean each line has done
    distance_in_seasons: Single
    analogues_known: Single
    analogue_gain: Single


class Movement(Record):
    sways: Annotated[Array, f4, SPANS]
    sways_over_noise: Annotated[Array, f4, SPANS]  # the same at every span if the values are independent
    newest_moves: Annotated[Array, f4, 3]
    large_fall: Single
    since_large_rise: Single
    profile_detail: Single


class SeriesFacts(Record):
    learned: Single
    cycles: Single
    repeats: Single
    great_shifts: Single
    momentum: Single
    flat_run: Single
    stuck: Single
    spike_rate: Single
    spikes_last: Single
    clustering: Single
    correlation: Single
    trend: Single
    regime_youth: Single
    regime_jump: Single
    shift_evidence: Single
    unsettled: Single


class Features(Record):
    expert_centres: SingleLanes
    line_centres: LineCentres
    scales: Scales
    slow_losses: SingleLanes
    fast_losses: SingleLanes
    trust: SingleLanes
    step: StepFacts
    movement: Movement
    series: SeriesFacts


class AnalogueFeatures(Record):
    """A lane for each analogue. See `Analogues` for the rises and errors."""

    known: SingleLanes
    value: SingleLanes
    moved: SingleLanes
    sharpness: SingleLanes  # of the value against the narrow mean
    smooth: SingleLanes
    hump: SingleLanes  # of the smooth mean against the wide one
    swing: SingleLanes
    rise: SingleLanes
    fast_rise: SingleLanes
    medium_rise: SingleLanes
    cycle_rise: SingleLanes
    value_error: SingleLanes
    step_error: SingleLanes
    level_error: SingleLanes
    shape_error: SingleLanes
    recent_error: SingleLanes
    slow_value_error: SingleLanes
    slow_level_error: SingleLanes
    # How far each record is behind the best lane's.
    value_handicap: SingleLanes
    level_handicap: SingleLanes
    recent_handicap: SingleLanes
    slow_level_handicap: SingleLanes
    trust: SingleLanes
    rank: SingleLanes  # of the value among the others
    oddness: SingleLanes  # its mean distance from them
    age: SingleLanes  # in main seasons
    repeats: SingleLanes
    in_longest_phase: SingleLanes
    standing: SingleLanes
    coarseness: SingleLanes
    cycles_compared: SingleLanes
    distance: SingleLanes  # in cycles


class AnalogueOptions(Record):
    """What each analogue offers: sixteen centres, and four scales."""

    value: SingleLanes
    with_rise: SingleLanes
    with_fast_rise: SingleLanes
    with_medium_rise: SingleLanes
    with_every_cycle_rise: SingleLanes
    times_fast_ratio: SingleLanes
    times_every_cycle_ratio: SingleLanes
    narrow: SingleLanes  # means around the analogue, over three widths
    narrow_with_fast_rise: SingleLanes
    smooth: SingleLanes
    smooth_with_fast_rise: SingleLanes
    smooth_with_medium_rise: SingleLanes
    smooth_times_medium_ratio: SingleLanes
    smooth_with_every_cycle_rise: SingleLanes
    wide: SingleLanes
    wide_with_medium_rise: SingleLanes
    value_error: SingleLanes
    proportional_error: SingleLanes
    level_error: SingleLanes
    oddness: SingleLanes


ANALOGUE_CENTRES, ANALOGUE_SCALES = 16, 4


class Options(Record):
    """What the network may choose among, apart from the analogues."""

    expert_centres: SingleLanes
    line_centres: LineCentres
    scales: Scales
    recent_gaps: SingleLanes  # between the windows' quantiles at `LEVELS`
    long_run_gaps: SingleLanes


class NetworkInputs(Record):
    features: Features
    analogue_features: AnalogueFeatures
    options: Options
    analogue_options: AnalogueOptions


def rows_of(record: type[Record]) -> int:
    return record.dtype.itemsize // (4 * LANES)
