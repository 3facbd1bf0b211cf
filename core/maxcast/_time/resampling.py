"""Resampling: the loop that gathers points, in time order, into steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maxcast._base.limits import MAGNITUDE
from maxcast._base.units import SECOND
from maxcast._data.points import EARLIEST, NO_TIME, Times, Values
from maxcast._jit.kernels import kernel

MEAN, SUM, LAST, MIN, MAX, RATE = range(6)
COMBINE = {"mean": MEAN, "sum": SUM, "last": LAST, "min": MIN, "max": MAX}
SHORT_GAP = 64  # steps; a longer gap is left to the caller, who can skip it at once
RECENT = 32

STATE = np.dtype(
    [
        # Settings
        ("width", "i8"),
        ("follows_points", "i8"),
        ("combine", "i8"),
        ("filler", "f8"),
        # The open step: the newest one, which later points may still join
        ("is_open", "i8"),
        ("total", "f8"),
        ("weight", "f8"),
        ("value", "f8"),
        # The phase of the steps
        ("timed_steps", "i8"),  # how many steps a timestamped point has opened
        ("position", "i8"),  # of the open step, on the grid's axis
        ("opened_at", "i8"),
        ("steady", "i8"),
        ("jitter", "f8"),
        # A counter's last reading
        ("reading", "f8"),
        ("read_at", "i8"),
        # For summaries
        ("count", "i8"),
        ("closed", "i8"),
        ("recent", "f8", RECENT),
        # Runs of steps without a value, counted when a value ends them
        ("empty_run", "i8"),
        ("gaps", "i8"),
        ("gap_steps", "i8"),
        ("longest_gap", "i8"),
        ("run_start", "i8"),  # how many steps had a value before the last gap
        ("longest_run", "i8"),  # of those between two gaps
        ("gaps_before_run", "i8"),  # that longest one
    ]
)
State = NDArray[np.void]  # one record


def new_state() -> State:
    state = np.zeros(1, STATE)
    state["value"] = state["reading"] = np.nan
    return state


@kernel
def gather(
    states: State, times: Times, point_positions: Times, values: Values, out: Values, positions: Times
) -> tuple[int, int, int]:
    """Write the steps that these points close to `out`, stopping early after a long gap or when it is full.

    `positions` gets their places on the grid's axis.
    Returns how many points were taken, how many steps were written, and the length of that long gap.
    """
    state = states[0]
    written = 0
    for i in range(len(values)):
        if written + SHORT_GAP >= len(out):
            return i, written, 0
        position = state.position if state.timed_steps else NO_TIME
        advance = 1 if times[i] < EARLIEST else _advance(state, point_positions[i])
        gap = 0
        if advance > 0:
            if state.is_open:
                out[written], positions[written] = state.value, position
                written += 1
                gap = advance - 1
                state.empty_run += gap + np.isnan(state.value)
            _open_step(state)
        if not np.isnan(values[i]):
            _include(state, times[i], values[i])
        if gap > SHORT_GAP:
            return i + 1, written, gap
        for empty in range(gap):
            out[written], positions[written] = state.filler, position + (empty + 1) * state.width
            written += 1
    return len(values), written, 0


@kernel(inline="always")
def _advance(state: Any, point_position: int) -> int:
    """How many steps after the open one a point falls. Moves the position there."""
    width: int = state.width
    if state.timed_steps == 0:
        state.position = point_position if state.follows_points else point_position // width * width
        state.timed_steps, state.opened_at, state.steady, state.jitter = 1, point_position, 2, 0.1
        return 1
    # A phase-locked loop: a point may come as early as the jitter seen so far suggests.
    lead = int(min(max(6 * state.jitter, 0.1), 0.5) * width) if state.follows_points else 0
    advance: int = (point_position - state.position + lead) // width
    if advance <= 0:
        return 0
    state.position += advance * width
    state.timed_steps += 1
    if state.follows_points:
        state.steady = state.steady + 1 if (point_position - state.opened_at) % width == 0 else 0
        lateness = point_position - state.position
        state.position += lateness if state.steady >= 2 else lateness // 5
        state.jitter += max(0.1, 1 / (state.timed_steps + 1)) * (abs(lateness) / width - state.jitter)
        state.opened_at = point_position
    return advance


@kernel(inline="always")
def _open_step(state: Any) -> None:
    if not np.isnan(state.value):
        state.recent[state.closed % RECENT] = state.value
        state.closed += 1
    state.is_open, state.total, state.weight, state.value = 1, 0.0, 0.0, np.nan


@kernel(inline="always")
def _include(state: Any, time: int, value: float) -> None:
    state.count += 1
    if state.combine == RATE:
        before, since = state.reading, state.read_at
        state.reading, state.read_at = value, time
        if np.isnan(before):
            return
        # A total that fell was reset, and has counted up from zero since.
        state.total += value - before if value >= before else value
        state.weight += 1.0 if since < EARLIEST else (time - since) / SECOND
        state.value = min(max(state.total / state.weight, -MAGNITUDE), MAGNITUDE)
    else:
        state.total += value
        state.weight += 1
        state.value = combined_so_far(state.combine, state.value, value, state.total, state.weight)
    if state.empty_run and state.closed:
        state.gaps += 1
        state.gap_steps += state.empty_run
        state.longest_gap = max(state.longest_gap, state.empty_run)
        if state.closed - state.run_start > state.longest_run:
            state.longest_run, state.gaps_before_run = state.closed - state.run_start, state.gaps - 1
        state.run_start = state.closed
    state.empty_run = 0


@kernel(inline="always")
def combined_so_far(combine: int, before: float, value: float, total: float, count: float) -> float:
    """A step's value after one more point. `total` and `count` include that point."""
    if count == 1 or combine == LAST:
        combined = value
    elif combine == MIN:
        combined = min(before, value)
    elif combine == MAX:
        combined = max(before, value)
    else:
        combined = total if combine == SUM else total / count
    return min(max(combined, -MAGNITUDE), MAGNITUDE)
