"""The brief: all that the gate is told about one future step, as ratios that suit a series of any size."""

import math

import numpy as np

from maxcast._auto.arithmetic import clip, squash
from maxcast._auto.experts import FARTHEST, SWING, consult
from maxcast._auto.ladder import interpolate
from maxcast._auto.layout import (
    CUES,
    EXPERT_NAMES,
    EXPERTS,
    THRESHOLDS,
    Record,
    f4,
    f8,
    inner_kernel,
    record,
)
from maxcast._auto.summary import BREAK, ensemble_correlation, window_quantile

_LOWER_LEVELS = np.array([0.001, 0.005, 0.02, 0.06, 0.12, 0.22, 0.35])
KNOT_LEVELS = np.concatenate([_LOWER_LEVELS, [0.5], 1 - _LOWER_LEVELS[::-1]])
KNOTS = len(KNOT_LEVELS)
MIDDLE = KNOTS // 2
GAPS = KNOTS - 1
SCALES = CUES + 6
REACH = 40.0  # No centre or scale counts for more than this many units.
RECENT_MEDIAN = EXPERT_NAMES.index("recent_median")

# Where each group of the gate's inputs starts. The scales come first.
_EXPERTS_AT = SCALES
_SHAPE_AT = _EXPERTS_AT + 4 * EXPERTS
_STEP_AT = _SHAPE_AT + len(THRESHOLDS)
_SERIES_AT = _STEP_AT + 20
INPUTS = _SERIES_AT + 16

# Arrays other than `inputs` are in `unit`s, and centres count from `base`.
BRIEF = record(
    base=f8,
    unit=f8,
    inputs=(f4, INPUTS),
    centres=(f4, EXPERTS),
    scales=(f4, SCALES),
    window_gaps=(f4, GAPS),  # between the recent values' quantiles at `KNOT_LEVELS`
)


@inner_kernel
def lowest_value(state: Record) -> float:
    """A series that has never been negative is not expected to become so, unless a bound says it may."""
    if state.lower == -math.inf and not state.negative and state.upper > 0:
        return 0.0
    return float(state.lower)


@inner_kernel
def prepare_brief(state: Record, steps: int, desk: Record) -> None:
    summary, outlook, brief = state.summary, desk.outlook, desk.brief
    distance = min(float(steps), FARTHEST)
    # How much wider a random walk would be at this step than at the horizon that has been learned.
    stretch = math.sqrt(distance / interpolate(state, distance, desk.skill))
    consult(state, desk.skill, steps, desk.draft, outlook)

    # After a spike or a shift the unit grows, so that the experts who follow it stay within reach.
    astray = min(
        abs(outlook.anchor + desk.draft.centres[RECENT_MEDIAN] - outlook.consensus),
        abs(summary.miss) + abs(summary.previous_miss) + summary.fast_miss,
    )
    brief.base = outlook.consensus
    brief.unit = outlook.scale * math.sqrt(stretch) + 0.05 * (abs(summary.raw - outlook.anchor) + astray)
    describe_scales(state, desk, distance, stretch)
    describe_experts(desk)
    describe_step(state, desk, distance, stretch)
    describe_series(state, desk)


@inner_kernel
def describe_scales(state: Record, desk: Record, distance: float, stretch: float) -> None:
    summary, brief, scales, shrink = state.summary, desk.brief, desk.brief.scales, 1 / desk.brief.unit
    for cue in range(CUES):
        scales[cue] = min(desk.draft.cues[cue] * shrink, REACH)
    for at, scale in enumerate(
        (
            desk.outlook.scale,
            desk.outlook.scale * stretch,
            summary.long_miss,
            0.8 * math.sqrt(summary.variance * (1 - desk.draft.memory**2)),  # the paper's ensemble
            0.5 * (summary.medium_miss + summary.long_miss) * math.sqrt(distance),
            abs(summary.miss),
        )
    ):
        scales[CUES + at] = min(scale * shrink, REACH)
    for at in range(SCALES):
        root = math.sqrt(scales[at])
        brief.inputs[at] = (root - f4(1)) / (root + f4(1))
    for at in range(len(THRESHOLDS)):
        below = desk.skill.below[at]
        brief.inputs[_SHAPE_AT + at] = math.sqrt(abs(below if 2 * at < len(THRESHOLDS) else f4(1) - below))
    previous = window_quantile(state, KNOT_LEVELS[0])
    for gap in range(GAPS):
        quantile = window_quantile(state, KNOT_LEVELS[gap + 1])
        brief.window_gaps[gap] = min((quantile - previous) * shrink, REACH)
        previous = quantile


@inner_kernel
def describe_experts(desk: Record) -> None:
    brief, skill, draft = desk.brief, desk.skill, desk.draft
    offset, shrink = desk.outlook.anchor - brief.base, 1 / brief.unit
    for expert in range(EXPERTS):
        centre = brief.centres[expert] = clip((draft.centres[expert] + offset) * shrink, -REACH, REACH)
        at = _EXPERTS_AT + 4 * expert
        brief.inputs[at] = squash(centre, 2.0)
        brief.inputs[at + 1] = squash(skill.slow_loss[expert] - skill.slow_error, 0.2 * skill.slow_error)
        brief.inputs[at + 2] = squash(skill.fast_loss[expert] - skill.fast_error, 0.5 * skill.fast_error)
        brief.inputs[at + 3] = draft.trust[expert]


@inner_kernel
def describe_step(state: Record, desk: Record, distance: float, stretch: float) -> None:
    summary, skill, base, unit = state.summary, desk.skill, desk.brief.base, desk.brief.unit
    for at, fact in enumerate(
        (
            math.log(distance) / 4,
            math.log(stretch),
            squash(distance, 0.3 * state.clock),
            1 / math.sqrt(1 + skill.outcomes / 8),
            squash(skill.bias, unit),
            squash(skill.coefficients[SWING], 1.0),
            desk.draft.memory,
            squash(summary.miss, 3 * unit),
            squash(summary.previous_miss, 3 * unit),
            squash(summary.raw - summary.clean, 3 * unit),
            squash(summary.local.slope * distance, 2 * unit),
            squash(summary.regime.deviation, unit),
            squash(unit, 0.5 * max(base - lowest_value(state), 0.0)),
            0.0 if state.fractional else squash(1.0, 2 * unit),
            squash(window_quantile(state, 0.001) - base, 6 * unit),
            squash(window_quantile(state, 0.04) - base, 3 * unit),
            squash(window_quantile(state, 0.22) - base, 2 * unit),
            squash(window_quantile(state, 0.78) - base, 2 * unit),
            squash(window_quantile(state, 0.96) - base, 3 * unit),
            squash(window_quantile(state, 0.999) - base, 6 * unit),
        )
    ):
        desk.brief.inputs[_STEP_AT + at] = fact


@inner_kernel
def describe_series(state: Record, desk: Record) -> None:
    summary, regime, season = state.summary, state.summary.regime, state.seasons[0]
    for at, fact in enumerate(
        (
            1 / math.sqrt(1 + summary.learned / 16),
            squash(season.age / season.period, 4.0) if state.season_count else 0.0,
            summary.repeats,
            squash(summary.great_shifts, 2.0),
            squash(summary.adjusted[0] - summary.adjusted[2], 3 * summary.fast_miss),
            squash(summary.flat_run, 10.0),
            1.0 * summary.stuck,
            squash(summary.spike_rate, 0.02),
            (2 * summary.lasting_spikes - summary.spikes) / (summary.spikes + 1),
            squash(summary.clustering, 0.03),
            ensemble_correlation(summary),
            squash(summary.long.slope * min(state.clock, 400), 8 * regime.deviation),
            squash(8.0, regime.age),
            squash(regime.jump, 6 * regime.deviation),
            (regime.evidence[1] - regime.evidence[0]) / BREAK,
            squash(16.0, summary.settled) * (summary.settled < state.count),
        )
    ):
        desk.brief.inputs[_SERIES_AT + at] = fact
