"""The gate: a small network that turns the experts and their records into quantiles.

It sees only ratios, so it serves series of any size. `scripts/fit_gate.py` fits it on synthetic series.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from maxcast._auto.arithmetic import clip, squash
from maxcast._auto.experts import FARTHEST, consult
from maxcast._auto.ladder import interpolate
from maxcast._auto.layout import (
    CUES,
    DRAFT,
    EXPERT_NAMES,
    EXPERTS,
    OUTLOOK,
    PLAIN_FEATURES,
    SKILL,
    THRESHOLDS,
    Array,
    Record,
    f4,
    f8,
    inner_kernel,
    record,
)
from maxcast._auto.summary import BREAK, ensemble_correlation, window_quantile
from maxcast._auto.vectors import mix, multiply, rectify

_LOWER_LEVELS = np.array([0.001, 0.005, 0.02, 0.06, 0.12, 0.22, 0.35])
KNOT_LEVELS = np.concatenate([_LOWER_LEVELS, [0.5], 1 - _LOWER_LEVELS[::-1]])
KNOTS = len(KNOT_LEVELS)
MIDDLE = KNOTS // 2
GAPS = KNOTS - 1
SCALES = CUES + 6
FACTS = 30
INPUTS = SCALES + 4 * EXPERTS + len(THRESHOLDS) + FACTS
FIRST, SECOND = 64, 32
# The outputs: a vote for each centre, one for each scale, a width for each gap between neighbouring
# quantiles, and the share of the recent values' own gaps on either side of the median.
SCALE_VOTES = EXPERTS
WIDTHS = SCALE_VOTES + SCALES
SHARES = WIDTHS + GAPS
OUTPUTS = SHARES + 2
RECENT_MEDIAN = EXPERT_NAMES.index("recent_median")
REACH = 40.0  # No centre or scale counts for more than this many units.
GATE_FILE = Path(__file__).with_name("gate.npy")

GATE = record(
    first=(f4, (INPUTS, FIRST)),
    first_bias=(f4, FIRST),
    second=(f4, (FIRST, SECOND)),
    second_bias=(f4, SECOND),
    last=(f4, (SECOND, OUTPUTS)),
    last_bias=(f4, OUTPUTS),
)

# All that the gate is told about one future step. Arrays are in `unit`s, and centres count from `base`.
BRIEF = record(
    base=f8,
    unit=f8,
    inputs=(f4, INPUTS),
    centres=(f4, EXPERTS),
    scales=(f4, SCALES),
    window_gaps=(f4, GAPS),
)

DESK = record(
    skill=SKILL,
    draft=DRAFT,
    outlook=OUTLOOK,
    brief=BRIEF,
    first=(f4, FIRST),
    second=(f4, SECOND),
    outputs=(f4, OUTPUTS),
    knots=(f8, KNOTS),
)


@cache
def fitted_gate() -> Array:
    """The fitted weights, starting on a cache line: vector loads that straddle two are half as fast."""
    weights = np.load(GATE_FILE).view(np.uint8)
    room = np.empty(len(weights) + 64, np.uint8)
    aligned = room[-room.ctypes.data % 64 :][: len(weights)]
    aligned[:] = weights
    return aligned.view(GATE)


@inner_kernel
def lowest_value(state: Record) -> float:
    """A series that has never been negative is not expected to become so, unless a bound says it may."""
    if state.lower == -math.inf and not state.negative and state.upper > 0:
        return 0.0
    return float(state.lower)


@inner_kernel
def prepare_brief(state: Record, steps: int, desk: Record) -> None:
    summary, skill, outlook, draft, brief = state.summary, desk.skill, desk.outlook, desk.draft, desk.brief
    distance = min(float(steps), FARTHEST)
    reach = interpolate(state, distance, skill)
    consult(state, skill, steps, draft, outlook)
    stretch = math.sqrt(distance / reach)
    base = brief.base = outlook.consensus
    jump = summary.raw - summary.lags[0]
    # After a spike or a shift, the unit grows so that the experts who follow it stay within reach.
    astray = min(
        abs(outlook.anchor + draft.centres[RECENT_MEDIAN] - base),
        abs(summary.miss) + abs(summary.previous_miss) + summary.fast_miss,
    )
    unit = brief.unit = outlook.scale * math.sqrt(stretch) + 0.05 * abs(jump) + 0.05 * astray
    shrink, inputs, scales = 1 / unit, brief.inputs, brief.scales

    for cue in range(CUES):
        scales[cue] = min(draft.cues[cue] * shrink, REACH)
    memory = draft.memory**2
    scales[CUES] = outlook.scale * shrink
    scales[CUES + 1] = min(outlook.scale * stretch * shrink, REACH)
    scales[CUES + 2] = min(summary.long_miss * shrink, REACH)
    scales[CUES + 3] = min(0.8 * math.sqrt(summary.variance * (1 - memory)) * shrink, REACH)
    scales[CUES + 4] = min(
        0.5 * (summary.medium_miss + summary.long_miss) * math.sqrt(distance) * shrink, REACH
    )
    scales[CUES + 5] = min(abs(summary.miss) * shrink, REACH)
    for at in range(SCALES):
        root = math.sqrt(scales[at])
        inputs[at] = (root - np.float32(1)) / (root + np.float32(1))

    offset = outlook.anchor - base
    for expert in range(EXPERTS):
        centre = brief.centres[expert] = clip((draft.centres[expert] + offset) * shrink, -REACH, REACH)
        inputs[SCALES + expert] = squash(centre, 2.0)
        inputs[SCALES + EXPERTS + expert] = squash(
            skill.slow_loss[expert] - skill.slow_error, 0.2 * skill.slow_error
        )
        inputs[SCALES + 2 * EXPERTS + expert] = squash(
            skill.fast_loss[expert] - skill.fast_error, 0.5 * skill.fast_error
        )
        inputs[SCALES + 3 * EXPERTS + expert] = draft.trust[expert]
    at = SCALES + 4 * EXPERTS
    for index in range(len(THRESHOLDS)):
        below = skill.below[index]
        inputs[at + index] = math.sqrt(abs(below if 2 * index < len(THRESHOLDS) else 1 - below))
    at += len(THRESHOLDS)

    previous = window_quantile(state, KNOT_LEVELS[0])
    for gap in range(GAPS):
        quantile = window_quantile(state, KNOT_LEVELS[gap + 1])
        brief.window_gaps[gap] = min((quantile - previous) * shrink, REACH)
        previous = quantile

    cycles = state.seasons[0].age / state.seasons[0].period if state.season_count else 0.0
    for fact in (
        math.log(distance) / 4,
        math.log(stretch),
        1 / math.sqrt(1 + skill.outcomes / 8),
        1 / math.sqrt(1 + state.count / 16),
        squash(cycles, 4.0),
        squash(summary.miss, 3 * unit),
        squash(summary.previous_miss, 3 * unit),
        squash(jump, 3 * unit),
        squash(skill.bias, unit),
        squash(summary.slope * distance, 2 * unit),
        squash(unit, 0.5 * max(base - lowest_value(state), 0.0)),
        0.0 if state.fractional else squash(1.0, 2 * unit),
        summary.repeats,
        squash(8.0, summary.regime.age),
        squash(summary.regime.jump, 6 * summary.regime.deviation),
        (summary.regime.evidence[1] - summary.regime.evidence[0]) / BREAK,
        squash(summary.regime.deviation, unit),
        squash(skill.coefficients[PLAIN_FEATURES], 1.0),
        squash(summary.flat_run, 10.0),
        squash(summary.spike_rate, 0.02),
        (2 * summary.lasting_spikes - summary.spikes) / (summary.spikes + 1),
        squash(summary.clustering, 0.03),
        ensemble_correlation(summary),
        memory,
        squash(window_quantile(state, 0.001) - base, 6 * unit),
        squash(window_quantile(state, 0.04) - base, 3 * unit),
        squash(window_quantile(state, 0.22) - base, 2 * unit),
        squash(window_quantile(state, 0.78) - base, 2 * unit),
        squash(window_quantile(state, 0.96) - base, 3 * unit),
        squash(window_quantile(state, 0.999) - base, 6 * unit),
    ):
        inputs[at] = fact
        at += 1


@inner_kernel
def vote(votes: Array, first: int, options: Array) -> float:
    """Turn the votes from `first` on into weights that sum to one, and weigh the options by them."""
    total = mixed = np.float32(0)
    for at in range(len(options)):
        weight = votes[first + at] = votes[first + at] * votes[first + at]
        total += weight
        mixed += weight * options[at]
    return float(mixed / total)


@inner_kernel
def judge(gate: Record, desk: Record) -> None:
    """From the desk's brief to its knots: the quantiles at `KNOT_LEVELS`, before any bound."""
    brief, outputs, knots = desk.brief, desk.outputs, desk.knots
    multiply(desk.first, brief.inputs, gate.first)
    rectify(desk.first, gate.first_bias)
    multiply(desk.second, desk.first, gate.second)
    rectify(desk.second, gate.second_bias)
    multiply(outputs, desk.second, gate.last)
    mix(outputs, 1.0, outputs, 1.0, gate.last_bias)
    for row in range(OUTPUTS):  # x + √(1 + x²) is positive like exp(x), but cheaper and far tamer.
        size = abs(outputs[row]) + math.sqrt(np.float32(1) + outputs[row] * outputs[row])
        outputs[row] = size * size if outputs[row] > 0 else np.float32(1) / (size * size)

    knots[MIDDLE] = brief.base + brief.unit * vote(outputs, 0, brief.centres)
    scale = vote(outputs, SCALE_VOTES, brief.scales)
    for side in range(MIDDLE):
        up, down = MIDDLE + side, MIDDLE - 1 - side
        rise = scale * outputs[WIDTHS + up] + outputs[SHARES + 1] * brief.window_gaps[up]
        fall = scale * outputs[WIDTHS + down] + outputs[SHARES] * brief.window_gaps[down]
        knots[up + 1] = knots[up] + brief.unit * rise
        knots[down] = knots[down + 1] - brief.unit * fall
