"""The gate: a small network that weighs the experts and shapes the quantiles around them.

`scripts/fit_gate.py` fits it, on synthetic series only.
"""

from functools import cache
from pathlib import Path

import numpy as np

from maxcast._auto.brief import BRIEF, GAPS, INPUTS, KNOTS, MIDDLE, SCALES
from maxcast._auto.layout import DRAFT, EXPERTS, OUTLOOK, SKILL, Array, Record, f4, f8, inner_kernel, record
from maxcast._auto.vectors import make_positive, mix, multiply, rectify

FIRST, SECOND = 64, 48
# The outputs: a vote for each centre, one for each scale, a width for each gap between neighbouring
# quantiles, and how much of the recent values' own gaps to add on either side of the median.
SCALE_VOTES = EXPERTS
WIDTHS = SCALE_VOTES + SCALES
SHARES = WIDTHS + GAPS
OUTPUTS = SHARES + 2
GATE_FILE = Path(__file__).with_name("gate.npy")

GATE = record(
    first=(f4, (INPUTS, FIRST)),
    first_bias=(f4, FIRST),
    second=(f4, (FIRST, SECOND)),
    second_bias=(f4, SECOND),
    last=(f4, (SECOND, OUTPUTS)),
    last_bias=(f4, OUTPUTS),
)

# Working space for forecasting one step.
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
def judge(gate: Record, desk: Record) -> None:
    """From the desk's brief to its knots: the quantiles at `KNOT_LEVELS`, before any bound."""
    brief, outputs, knots = desk.brief, desk.outputs, desk.knots
    multiply(desk.first, brief.inputs, gate.first)
    rectify(desk.first, gate.first_bias)
    multiply(desk.second, desk.first, gate.second)
    rectify(desk.second, gate.second_bias)
    multiply(outputs, desk.second, gate.last)
    mix(outputs, 1.0, outputs, 1.0, gate.last_bias)
    make_positive(outputs)

    knots[MIDDLE] = brief.base + brief.unit * vote(outputs, 0, brief.centres)
    scale = vote(outputs, SCALE_VOTES, brief.scales)
    for side in range(MIDDLE):
        up, down = MIDDLE + side, MIDDLE - 1 - side
        rise = scale * outputs[WIDTHS + up] + outputs[SHARES + 1] * brief.window_gaps[up]
        fall = scale * outputs[WIDTHS + down] + outputs[SHARES] * brief.window_gaps[down]
        knots[up + 1] = knots[up] + brief.unit * rise
        knots[down] = knots[down + 1] - brief.unit * fall


@inner_kernel
def vote(outputs: Array, first: int, options: Array) -> float:
    """Square the outputs from `first` on, in place, and return the options' mean under those weights."""
    total = mixed = f4(0)
    for at in range(len(options)):
        weight = outputs[first + at] = outputs[first + at] * outputs[first + at]
        total += weight
        mixed += weight * options[at]
    return float(mixed / total)
