"""Points that no series should take."""

import time

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, TooLarge
from maxcast._base.units import DAY
from maxcast._data.points import EARLIEST, NOW, Times, distinct, format_time
from maxcast._engine.settings import Settings
from maxcast._engine.state import ZEROS_PER_GAP

LEEWAY = 2 * DAY  # More than any mistake about time zones.
_MONTH = 32 * DAY


def check_times(times: Times, settings: Settings, present: int | None, step: int | None = None) -> None:
    """Refuse points that would harm their series. `step` is its step so far, in microseconds.

    A table has no `present`, and may start at any time.
    """
    if not len(timed := times[(times >= EARLIEST) & (times != NOW)]):
        return
    earliest, latest = int(timed.min()), int(timed.max())
    refuse_too_many_zeros(settings, latest - earliest, len(timed))
    present = max(time.time_ns() // 1000, earliest) if present is None else present
    if latest > present + LEEWAY:
        _refuse_far_future(timed, present, step)


def refuse_too_many_zeros(settings: Settings, span: int, points: int) -> None:
    """A step far too short for the points would keep a thread learning zeros for hours."""
    if settings.fill == "zero" and (step := settings.set_step()) and not settings.counter:
        zeros = min(span // step.nominal, points * ZEROS_PER_GAP)
        if zeros > limits.ZEROS:
            raise TooLarge(
                f"fill=zero would add about {zeros} steps, past the limit of {limits.ZEROS}; set a longer "
                "step."
            )


def _refuse_far_future(times: Times, present: int, step: int | None) -> None:
    """Points may run on past the clock step by step, as a simulation's do, but they may not leap."""
    ahead = distinct(times[times > present])
    # A series that is under way must keep its pace. One that only starts now may start within the month.
    is_under_way = step is not None or times.min() <= present
    if step is None and len(gaps := np.diff(distinct(times))) > 1:
        step = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    pace = min(max(3 * step, LEEWAY), 400 * DAY) if step else _MONTH
    allowed = np.full(len(ahead), max(pace, _MONTH))
    if is_under_way:
        allowed[0] = pace
    if (leaps := np.diff(ahead, prepend=present) > allowed).any():
        raise BadInput(
            f"The timestamp {format_time(int(ahead[leaps.argmax()]))} is far in the future, and would strand "
            "every later point; check its year and its unit."
        )
