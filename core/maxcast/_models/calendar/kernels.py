"""Running means of how far each kind of date has stood out, and the evidence that each predicts well.

A day is scored three weeks late, against the same weekday on both sides of it, so that neither the weekly
season nor a change of level is credited to the date.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats, Whole
from maxcast._base.limits import MAGNITUDE
from maxcast._jit.kernels import kernel, private_kernel

# Where each kind of date starts in the table. A later kind is credited only with what the earlier ones miss.
MONTH_END, DAY_OF_MONTH, MOVED_BY_WEEKEND, DATE, NTH_WEEKDAY, ENTRIES = 0, 3, 34, 36, 36 + 372, 36 + 372 + 420
KINDS = 5
WEEKS_A_SIDE = 3
NEIGHBOURHOOD = 14 * WEEKS_A_SIDE + 2  # days
# In quarters of the usual deviation, for monthly and for yearly dates: what one instance can add to the
# evidence, and how much evidence makes an effect count. So a month must confirm it thrice, and a year once.
MOST_GAIN, ENOUGH = (12, 32), (26, 20)
MOST_EVIDENCE = 44, 76  # So much outlasts one instance that fails, and not two.
INSTANCES_AVERAGED = 4
FEWEST_DAYS = 14
WILD = 4.0  # times a day's usual value, and the effect that it is compared with
CLOSED = 0.05  # Under this factor a value tells nothing of the level.

STATE = np.dtype(
    [
        ("today", "i8"),
        ("total", "f8"),
        ("count", "i8"),
        ("fewest", "i8"),  # steps that make a day whole
        ("unit", "f8"),
        ("is_signed", "i8"),
        ("is_fractional", "i8"),
        ("judged", "i8"),
        ("deviation", "f8"),
        ("active", "i8"),  # entries
        ("changed_on", "i8"),  # the first day since the last replay on which an entry came or went
    ]
)
ENTRY = np.dtype([("effect", "f4"), ("evidence", "i1"), ("instances", "i1")])  # negative if the effect adds
NEVER = 1 << 40
Records = NDArray[np.void]


@kernel
def learn(
    states: Records,
    table: Records,
    means: NDArray[np.float32],
    values: Floats,
    days: Whole,
    out: Floats,
    wait: int,
) -> int:
    """Write the values to `out` without their dates' effects. Returns how many it took.

    It takes no step that lies `wait` days or more after the active entries changed.
    """
    state = states[0]
    for i in range(len(values)):
        if days[i] > state.today:
            _close_day(state, table, means, days[i])
        if days[i] - wait >= state.changed_on:
            return i
        out[i] = value = values[i]
        if not math.isnan(value):
            _add(state, value)
            if state.active:
                factor, term = _adjustment(state, table, days[i])
                out[i] = (
                    min(max((value - term) / factor, -MAGNITUDE), MAGNITUDE) if factor > CLOSED else math.nan
                )
    return len(values)


@kernel(nogil=False)
def try_learn_plain(
    states: Records, table: Records, means: NDArray[np.float32], value: float, day: int
) -> bool:
    """Take one value, unless a date has an effect or a replay is to come."""
    state = states[0]
    if day > state.today:
        _close_day(state, table, means, day)
    if state.active or state.changed_on != NEVER:
        return False
    if not math.isnan(value):
        _add(state, value)
    return True


@private_kernel
def _add(state: Any, value: float) -> None:
    state.total += value
    state.count += 1
    state.is_signed |= value < 0
    state.is_fractional |= value != np.rint(value)


@kernel
def fill_adjustments(states: Records, table: Records, days: Whole, adjustments: Floats) -> None:
    """For each day, the factor and the term that turn an ordinary day's value into its own."""
    for i in range(len(days)):
        adjustments[0, i], adjustments[1, i] = _adjustment(states[0], table, days[i])


@private_kernel
def _adjustment(state: Any, table: Records, day: int) -> tuple[float, float]:
    entries = _entries_of(day)
    for kind in range(KINDS - 1, -1, -1):
        if entries[kind] >= 0 and _is_active(table, entries[kind]):
            entry = table[entries[kind]]
            return (float(entry.effect), 0.0) if entry.instances > 0 else (1.0, entry.effect * state.unit)
    return 1.0, 0.0


@private_kernel
def _is_active(table: Records, place: int) -> bool:
    return bool(table[place].evidence >= ENOUGH[int(place >= DATE)])


@private_kernel
def _entries_of(day: int) -> tuple[int, int, int, int, int]:
    """One of each kind, or -1."""
    month, date = _month_and_date(day)
    weekday = (day + 3) % 7
    left = 3 - _month_and_date(day + 3)[1] if date > 24 else -1
    moved = 0 if weekday == 0 and date in (2, 3) else 1 if weekday == 4 and left in (1, 2) else -1
    return (
        MONTH_END + left if left >= 0 else -1,
        DAY_OF_MONTH + date - 1,
        MOVED_BY_WEEKEND + moved if moved >= 0 else -1,
        DATE + 31 * month + date - 1,
        NTH_WEEKDAY + 35 * month + 7 * ((date - 1) // 7) + weekday,
    )


@private_kernel
def _month_and_date(day: int) -> tuple[int, int]:
    """Months count from March, which puts the leap day last."""
    in_era = (day + 719_468) % 146_097
    year = (in_era - in_era // 1460 + in_era // 36_524 - in_era // 146_096) // 365
    in_year = in_era - (365 * year + year // 4 - year // 100)
    month = (5 * in_year + 2) // 153
    return month, in_year - (153 * month + 2) // 5 + 1


@private_kernel
def _close_day(state: Any, table: Records, means: NDArray[np.float32], next_day: int) -> None:
    mean = state.total / state.count / state.unit if state.count >= state.fewest else math.nan
    for day in range(state.today, min(next_day, state.today + len(means) + 1)):
        means[day % len(means)] = mean if abs(mean) < 1e30 else math.nan
        mean = math.nan
        _score_day(state, table, means, day - 7 * WEEKS_A_SIDE)
    state.today, state.total, state.count = next_day, 0.0, 0


@private_kernel
def _middle(means: NDArray[np.float32], day: int, stride: int) -> float:
    """The median of three weeks, in which one that is missing counts as its neighbour."""
    size = len(means)
    a, b, c = means[(day + stride) % size], means[(day + 2 * stride) % size], means[(day + 3 * stride) % size]
    a = a if a == a else b if b == b else c
    b = b if b == b else a
    c = c if c == c else a
    return float(max(min(a, b), min(max(a, b), c)))


@private_kernel
def _score_day(state: Any, table: Records, means: NDArray[np.float32], day: int) -> None:
    value, before, after = float(means[day % len(means)]), _middle(means, day, -7), _middle(means, day, 7)
    if math.isnan(value + before + after):
        return
    usual = (before + after) / 2
    if state.judged >= FEWEST_DAYS:
        deviation = max(state.deviation, 1e-3 * abs(usual), 1e-30)
        least_error = max(abs(value - usual) - abs(after - before) / 2, 0.0)
        for place in _entries_of(day):
            if place >= 0:
                was_active = _is_active(table, place)
                least_error = _update(
                    table[place], place >= DATE, value, usual, least_error, deviation, state.is_signed
                )
                if _is_active(table, place) != was_active:
                    state.active += -1 if was_active else 1
                    state.changed_on = min(state.changed_on, day)
    state.judged += 1
    size = min(abs(value - usual), WILD * (state.deviation + abs(usual)) or math.inf)
    state.deviation += (size - state.deviation) / min(state.judged, 100)


@private_kernel
def _update(
    entry: Any,
    is_yearly: bool,
    value: float,
    usual: float,
    least_error: float,
    deviation: float,
    is_signed: bool,
) -> float:
    """Score the entry against the least error so far, then learn from the day. Returns the new least."""
    if not usual and not value and entry.instances >= 0:
        return least_error  # A day that is closed anyway shows no factor.
    expected = usual * entry.effect if entry.instances > 0 else usual + entry.effect
    own, grain = abs(value - expected), deviation + abs(usual)
    # Where the day and the entry are wildly apart, an entry in use ignores the day. Any other starts afresh.
    if (
        abs(value - usual) > WILD * (abs(expected - usual) + grain)
        and entry.evidence >= ENOUGH[int(is_yearly)]
    ):
        return least_error
    if (
        abs(expected - usual) > WILD * (abs(value - usual) + grain)
        and entry.evidence < ENOUGH[int(is_yearly)]
    ):
        entry.instances = 0
    if entry.instances:
        most = MOST_GAIN[int(is_yearly)]
        gain = min(max(4 * (least_error - own) / deviation, -most), most)
        entry.evidence = round(min(max(0.9 * entry.evidence + gain, -4), MOST_EVIDENCE[int(is_yearly)]))
    adds = is_signed or usual <= 0.05 * value or (entry.instances < 0 and usual <= 0.2 * value)
    if adds != (entry.instances < 0):
        entry.instances, entry.effect = 0, 0.0
    count = min(abs(entry.instances) + 1, INSTANCES_AVERAGED)
    entry.effect += ((value - usual if adds else value / usual) - entry.effect) / count
    entry.instances = -count if adds else count
    return min(least_error, own)
