"""Ramps: a steady move to a level never seen before, as a disk makes under a runaway log.

The network has seen few of these, and expects the old level back. So each quantile is pushed at least as far
as the ramp would take it, assuming that a ramp's remaining life is in proportion to its age.
"""

import math

from maxcast._jit.records import Array, inner_kernel
from maxcast._models.auto.state.history import SHORT, TIERS, History, value_at
from maxcast._models.auto.state.layout import State
from maxcast._models.auto.state.windows import quantile

UNUSUAL = 6.0  # times the spread on the far side of the usual level
YOUNGEST, LONGEST_GAP = 12, 64  # steps
QUIET_BEFORE = 2  # times its age, in which the series never went a third as far
CROOKED = 0.15  # of the whole move, by which it may miss a straight line
UNDONE = 0.15  # the chance that it turns back, which is left to the network
LIFE = 3.0  # A ramp's remaining life is scaled by this times its age; the median is about twice its age.
SLOPE_UNCERTAINTY = 0.05  # the uncertainty of its slope: this share of it for each unit of log-odds


@inner_kernel
def find_ramp(state: State) -> tuple[float, float]:
    """Its slope and its age in steps, or zeros."""
    history, usual = state.history, quantile(state.long_run, 0.5)
    move = state.newest.raw - usual
    if not abs(move) > UNUSUAL * abs(usual - quantile(state.long_run, 0.1 if move > 0 else 0.9)):
        return 0.0, 0.0
    age = 1
    while share_at(history, age, usual, move) > 0.5:
        age += 1 + age // 32
    age *= 2
    if age < YOUNGEST or (1 + QUIET_BEFORE) * age > history.now:
        return 0.0, 0.0
    for quarter in range(1, 4):
        if not abs(share_at(history, age * quarter // 4, usual, move) - (1 - quarter / 4)) < CROOKED:
            return 0.0, 0.0
    has_stopped = not share_at(history, age // 8, usual, move) < 1 - 1 / 24
    if has_stopped or has_precedent(history, age, usual, move):
        return 0.0, 0.0
    return move * (1 - share_at(history, age // 2, usual, move)) / (age // 2), float(age)


@inner_kernel
def share_at(history: History, ago: int, usual: float, move: float) -> float:
    """How much of the move had been made by then. Across a short gap, by the value before it."""
    for earlier in range(ago, ago + LONGEST_GAP):
        value = value_at(history, history.now - earlier)
        if not math.isnan(value):
            return (value - usual) / move
    return math.nan


@inner_kernel
def has_precedent(history: History, age: int, usual: float, move: float) -> bool:
    """Whether an earlier block went a third as far, or as far as a like ramp would lift its mean."""
    before = history.now - age
    for index in range(SHORT, TIERS):
        tier = history.tiers[index]
        level = (usual + move * min(1 / 3, age / (4 * tier.steps)) - history.origin) / history.unit
        oldest = max(tier.newest + 1 - len(tier.means), 0)
        for block in range(oldest, before // tier.steps):
            if (tier.means[block % len(tier.means)] - level) * math.copysign(1.0, move) > 0:
                return True
        before = min(before, oldest * tier.steps)
    return False


@inner_kernel
def follow_ramp(
    grid: Array, row: int, odds: Array, start: float, slope: float, age: float, ahead: float
) -> None:
    """`odds` are the quantiles' log-odds."""
    sign = math.copysign(1.0, slope)
    for index in range(len(odds)):
        further = 1 / (1 + math.exp(sign * odds[index]))  # the chance of passing this quantile
        if further < 1 - UNDONE:
            lasts = min(LIFE * age * (1 - UNDONE - further) / further, ahead)
            reached = start + slope * lasts * (1 + SLOPE_UNCERTAINTY * sign * odds[index])
            grid[row, index] = sign * max(sign * grid[row, index], sign * reached)
