"""Effects of dates, such as paydays and month ends, which are removed before the mixture learns a series.

    y = factor(date) × r + term(date)

Each kind of date has a running mean of how far it stood out, which counts once it has predicted well.
It is the ratio-to-moving-average method of seasonal adjustment (Macaulay, 1931), applied to dates.
`kernels.py` keeps those means, and docs/explanation/effects.md describes the method.
"""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats, Whole
from maxcast._base.limits import MAGNITUDE
from maxcast._base.units import DAY_SECONDS
from maxcast._models.calendar import kernels

_DAY_ON_GRID = DAY_SECONDS * 1_000_000
SHORTEST_STEP = 900  # seconds. Finer series are mostly those of machines, and many.
DAYS_KEPT = 1536  # where a step is a day
WAKES_AFTER = 32  # values; until then, and while it is constant, a series needs no tables
REPLAY_AFTER = 45  # days, so that a week of dates that come up together costs one replay


def has_date_effects(step: float | None) -> bool:
    return step is not None and SHORTEST_STEP <= step < 1.5 * DAY_SECONDS


class DateEffects:
    __slots__ = ("_first", "_is_idle", "_means", "_seen", "_shift", "_state", "_step", "_table")

    def __init__(self, step: float, shift_to_clock: int | None = None) -> None:
        self._shift = shift_to_clock
        self._step, self._seen, self._first = step, 0, math.nan
        self._is_idle = False  # whether `try_learn_plain` is worth trying
        self._state = self._table = np.empty(0, kernels.ENTRY)
        self._means = np.empty(0, np.float32)

    def learn_and_remove(self, values: Floats, days: Whole) -> Floats:
        """Learn a prefix of the values, and return it without date effects. If it is empty, call `replay`."""
        if not len(self._table) and (asleep := self._sleep_through(values, days)) is not None:
            return values[:asleep]
        out = np.empty(len(values))
        wait = REPLAY_AFTER if self._step >= DAY_SECONDS else 2 * kernels.NEVER
        taken = kernels.learn(self._state, self._table, self._means, values, days, out, wait)
        self._is_idle = not self.has_effects
        return out[:taken]

    def try_learn_plain(self, value: float, position: int) -> bool:
        """A quicker `learn_and_remove` for one step, while no date has an effect. False if not taken."""
        if not self._is_idle or self._shift is None:
            return False
        return kernels.try_learn_plain(
            self._state, self._table, self._means, value, (position + self._shift) // _DAY_ON_GRID
        )

    def _sleep_through(self, values: Floats, days: Whole) -> int | None:
        """How many of these steps pass before the tables are needed. None if it has just made them."""
        known = ~np.isnan(values)
        if self._first != self._first and known.any():
            self._first = float(values[known][0])
        awake = known & (self._seen + np.cumsum(known) > WAKES_AFTER) & (values != self._first)
        if not awake[:1].any():
            asleep = int(awake.argmax()) if awake.any() else len(values)
            self._seen += int(known[:asleep].sum())
            return asleep
        self._state, self._table = np.zeros(1, kernels.STATE), np.zeros(kernels.ENTRIES, kernels.ENTRY)
        self._means = np.full(
            DAYS_KEPT if self._step >= DAY_SECONDS else kernels.NEIGHBOURHOOD, np.nan, np.float32
        )
        state = self._state[0]
        state["today"], state["changed_on"] = days[0], kernels.NEVER
        state["unit"] = max(abs(values[0]), abs(self._first))
        state["fewest"] = math.ceil(0.3 * DAY_SECONDS / self._step)
        return None

    def replay(self, learned: int) -> Floats | None:
        """The kept days without the effects that are known by now, to replace `learned` values of a model."""
        state = self._state[0]
        state["changed_on"] = kernels.NEVER
        days, values = self.held_days()
        if self._step > DAY_SECONDS:
            weekdays = (days + 3) % 7
            counts = np.bincount(weekdays[~np.isnan(values)], minlength=7)
            is_worked = np.isin(weekdays, np.argsort(-counts, kind="stable")[:5])
            days, values = days[is_worked], values[is_worked]
        values = values * state["unit"]
        values = values if state["is_fractional"] else values.round()
        kept = int((~np.isnan(values)).sum())
        if kept < min(
            learned - 2 * WAKES_AFTER, len(days) / 3
        ):  # The kept days are too small a part of what the mixture knows.
            return None
        factors, terms = self.adjustments(days)
        with np.errstate(all="ignore"):
            values = np.where(factors > kernels.CLOSED, (values - terms) / factors, np.nan)
        return np.asarray(values.clip(-MAGNITUDE, MAGNITUDE))

    def held_days(self) -> tuple[Whole, Floats]:
        """The past days that it holds, and the mean of each, in a unit of its own."""
        days = np.arange(-len(self._means), 0) + (self._state[0]["today"] if len(self._state) else 0)
        return days, self._means[days % max(len(self._means), 1)].astype(np.float64)

    @property
    def has_effects(self) -> bool:
        return bool(len(self._table) and self._state[0]["active"])

    @property
    def traits(self) -> dict[str, bool]:
        state = self._state[0]
        return {"is_signed": bool(state["is_signed"]), "is_whole": not state["is_fractional"]}

    def adjustments(self, days: Whole) -> Floats:
        """The factors, then the terms, that turn ordinary values into those of these days."""
        adjustments = np.empty((2, len(days)))
        kernels.fill_adjustments(self._state, self._table, days, adjustments)
        return adjustments

    @property
    def nbytes(self) -> int:
        return self._state.nbytes + self._table.nbytes + self._means.nbytes

    def copy(self) -> Self:
        twin = type(self)(self._step, self._shift)
        twin._seen, twin._first, twin._is_idle = self._seen, self._first, self._is_idle
        twin._state, twin._table, twin._means = self._state.copy(), self._table.copy(), self._means.copy()
        return twin

    def to_fields(self) -> dict[str, NDArray[Any]]:
        fields = {"opening": np.array([self._seen, self._first])}
        if len(self._table):
            fields |= {
                name: each[name] for each in (self._state, self._table) for name in each.dtype.names or ()
            }
            fields["means"] = self._means
        return fields

    def restore(self, fields: dict[str, NDArray[Any]]) -> None:
        self._seen, self._first = int(fields["opening"][0]), float(fields["opening"][1])
        if "means" in fields:
            self._state, self._table = np.zeros(1, kernels.STATE), np.zeros(kernels.ENTRIES, kernels.ENTRY)
            for each in (self._state, self._table):
                for name in each.dtype.names or ():
                    each[name] = fields[name]
            self._means = fields["means"].astype(np.float32)
            if self._means.shape not in ((DAYS_KEPT,), (kernels.NEIGHBOURHOOD,)):
                raise ValueError("The calendar's days are cut short.")


def warm_up() -> None:
    effects, days = DateEffects(DAY_SECONDS, 0), np.arange(2 * WAKES_AFTER)
    values = days.astype(np.float64)
    asleep = len(effects.learn_and_remove(values, days))
    effects.learn_and_remove(values[asleep:], days[asleep:])
    effects.adjustments(days)
    effects.try_learn_plain(0.0, 0)
