"""The path of one value through the state."""

import math

from maxcast._auto.experts import consult
from maxcast._auto.history import keep_history
from maxcast._auto.ladder import nearest_rung, settle
from maxcast._auto.layout import (
    LAGS,
    OPENING,
    PENDING,
    RUNG_HORIZONS,
    RUNGS,
    Array,
    Record,
    entry_kernel,
    inner_kernel,
)
from maxcast._auto.seasons import learn_seasons
from maxcast._auto.summary import cut_spike, learn_levels, learn_misses, note_repeat, slide_window

LONGEST_GAP = 1 << 62
LONGEST_TICK = 1 << 24  # A longer gap ages the state no further, so that the clock never overflows.
GOLDEN, SILVER = 0.6180339887498949, 0.41421356237309515


@entry_kernel
def learn(states: Array, values: Array) -> int:
    """Learn the values in order. If a search for seasons falls due, stop and return how many were taken."""
    state = states[0]
    for at in range(len(values)):
        value = values[at]
        if math.isnan(value):
            state.gap += state.gap < LONGEST_GAP
            continue
        if state.count < OPENING:
            state.opening_gaps[state.count] = state.gap
        if state.count == 0:
            begin(state, value)
        if not state.varied and value != state.origin:
            state.varied, state.unit = True, abs(value - state.origin)
        state.negative |= value < 0
        state.fractional |= abs(value) < 2.0**53 and value != math.floor(value)

        # The outlook for this very step needs no waiting: nothing has been learned since the last value.
        summary, steps, outlook = state.summary, state.gap + 1, state.outlook
        clean, miss = value, 0.0
        own_rung = nearest_rung(steps)
        if state.count:
            consult(state, state.rungs[own_rung].skill, steps, state.draft, outlook)
        state.stride, state.gap = min(steps, LONGEST_TICK), 0
        state.clock += state.stride
        slide_window(state, value)
        if state.varied:
            note_repeat(summary, value)
        # A flat stretch says nothing of the errors to come once the values move again.
        lively = state.varied and not summary.stuck
        if lively:
            if summary.learned > 8:
                clean = cut_spike(summary, value, outlook.consensus, outlook.scale)
            learn_misses(state, value, clean, outlook.consensus)
            miss = min(abs(clean - outlook.consensus), 10 * summary.medium_miss)
            settle(state, own_rung, outlook, value)
        seasonal = learn_seasons(state, value, miss, steps)
        learn_levels(state, value, clean, seasonal, float(state.stride))
        keep_history(state, value)

        # The longer rungs settle the outlooks that are due, and issue new ones.
        for index in range(own_rung + 1, RUNGS):
            rung = state.rungs[index]
            free = -1
            for slot in range(PENDING):
                due = rung.pending[slot].due
                if due == state.clock and lively:
                    settle(state, index, rung.pending[slot], value)
                if due <= state.clock and free < 0:
                    free = slot
            if lively and free >= 0 and state.clock >= rung.next_issue:
                consult(state, rung.skill, plan_issue(state, index), state.draft, rung.pending[free])
        if state.count == state.next_search:
            return at + 1
    return 0


@inner_kernel
def plan_issue(state: Record, index: int) -> int:
    """Choose how far ahead a rung's next outlook aims, and when the one after it is issued.

    Both vary, so that the rung learns what holds for all the horizons around its own, at every phase.
    """
    rung, horizon = state.rungs[index], RUNG_HORIZONS[index]
    rung.issued += 1
    rung.next_issue = state.clock + int(horizon / PENDING * (0.7 + 0.6 * (rung.issued * GOLDEN % 1)) + 0.9)
    ahead = horizon * (0.78 + 0.44 * (rung.issued * SILVER % 1))
    # Aim at a step that will have a value if they keep coming at the present pace.
    return int(state.stride * max(1, int(ahead / state.stride + 0.5)))


@inner_kernel
def begin(state: Record, value: float) -> None:
    summary = state.summary
    state.gap = 0
    state.origin = summary.raw = summary.clean = summary.mean = value
    summary.regime.mean = summary.local.level = summary.long.level = value
    for at in range(LAGS):
        summary.adjusted[at] = value
    for at in range(len(summary.averages)):
        summary.averages[at] = value
