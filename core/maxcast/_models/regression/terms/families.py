"""Which columns the regression has: curves of each input, each alone or times a wave of the day or week.

A family of columns is wanted or dropped as a whole, and shares one prior.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maxcast._base.arrays import Whole
from maxcast._base.units import DAY_SECONDS
from maxcast._models.regression.terms.ranges import ALWAYS, OFTEN, InputRange, Kind
from maxcast._models.regression.terms.weekly_profile import WeeklyProfile
from maxcast._time.holidays import movable_feasts, substituted_names

HOLIDAYS = -1  # a source of effects, beside the inputs' own numbers
LEAD = 1  # An effect may come this many steps before its cause.
COLUMNS_AN_INPUT, FEWEST_COLUMNS, MOST_COLUMNS = 13, 104, 280
WAVE_SIZES = {"": 1, "hour": 4, "fine hour": 4, "height": 1, "rest": 1, "weekend": 1, "weekday": 7, "year": 2}
LONGEST_MEAN = 96  # steps
# A movable feast's effect may outlast the days that are listed, and no date of the year can stand for it.
FEASTS, AROUND_FEAST = ("first feast", "second feast"), tuple(range(-4, 8))  # days from its start


class Family(NamedTuple):
    source: int
    curve: str
    keys: tuple[float | str, ...]  # what tells the curve's columns apart: knots, labels or lags
    wave: str = ""

    @property
    def size(self) -> int:
        return len(self.keys) * WAVE_SIZES[self.wave]

    @property
    def name(self) -> tuple[int, str, str]:
        return self.source, self.curve, self.wave

    @property
    def is_plain(self) -> bool:
        return self.curve in ("line", "label", "any", "given", "as given") and not self.wave

    @property
    def is_by_holiday(self) -> bool:
        return self.curve in ("each", "each eve", "each morrow", "substitute") and not self.wave

    def columns(self) -> Iterator[tuple[object, ...]]:
        return ((*self.name, key, wave) for key in self.keys for wave in range(WAVE_SIZES[self.wave]))


class Families(tuple[Family, ...]):
    """In the order of their columns."""

    @cached_property
    def sizes(self) -> Whole:
        return np.array([family.size for family in self], np.int64)

    @cached_property
    def starts(self) -> Whole:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def sources(self) -> Whole:
        """For each column."""
        return self.by_column(np.array([family.source for family in self], np.int64))

    def by_column(self, by_family: ArrayLike) -> NDArray[Any]:
        return np.asarray(by_family).repeat(self.sizes)


@dataclass(frozen=True, eq=False)
class Layout:
    """All that decides which columns there are, and what they hold."""

    ranges: tuple[InputRange, ...]
    delays: tuple[int, ...]  # for each input, the lag at which the series follows it best, or 0
    profile: WeeklyProfile
    region: str | None
    holidays: tuple[str, ...]  # those that have come up

    @property
    def days_a_step(self) -> int:
        days = (self.profile.step or 0) / DAY_SECONDS
        return round(days) if days > 1.5 else 1

    @property
    def memory(self) -> int:
        """How many steps back a column looks."""
        return max(*self.delays, min(round(self.profile.day), LONGEST_MEAN), 4)

    @cached_property
    def families(self) -> Families:
        """The most useful first, as far as there is room."""
        inputs = tuple(
            _Input(known.kind, known.keys(), known.low >= 0, OFTEN < known.absence < ALWAYS, delay)
            for known, delay in zip(self.ranges, self.delays, strict=True)
        )
        dates = _Dates(self.profile.day > 1, len(self.profile.shape) > 0, self.days_a_step == 1)
        return _families(inputs, dates, self.region, self.holidays)


class _Input(NamedTuple):
    kind: Kind
    keys: tuple[float, ...]
    is_positive: bool
    has_blanks: bool  # They may mean "none" or "as before", so there are columns for both.
    delay: int


class _Dates(NamedTuple):
    has_hours: bool
    has_week: bool
    is_by_day: bool


@lru_cache(maxsize=32)
def _families(
    inputs: tuple[_Input, ...], dates: _Dates, region: str | None, holidays: tuple[str, ...]
) -> Families:
    ranked = [
        (rank, Family(source, curve, keys, wave))
        for source, known in enumerate(inputs)
        for rank, curve, keys, wave in _of_input(known, dates)
        if keys and (dates.has_hours if "hour" in wave else dates.has_week or not wave)
    ]
    varied = len({family.source for _, family in ranked})
    room = min(max(COLUMNS_AN_INPUT * varied, FEWEST_COLUMNS), MOST_COLUMNS)
    chosen = []
    for rank, family in sorted(ranked, key=lambda each: each[0]):
        if family.size <= room or not rank:
            chosen.append(family)
            room -= family.size
    return Families((*chosen, *_of_holidays(region, holidays, dates)))


def _of_input(known: _Input, dates: _Dates) -> Iterator[tuple[int, str, tuple[float, ...], str]]:
    """Each family's rank, curve, keys and wave."""
    one, keys = (0,), known.keys
    if known.kind == "constant":
        return
    if known.kind == "label":
        yield from ((0, "label", keys, ""), (3, "label", keys, "height"), (5, "label", keys, "hour"))
        yield 1, "label held", keys * known.has_blanks, ""
        yield from ((4, "label before", keys, ""), (4, "label after", keys, ""))
        return
    yield from ((0, "line", one, ""), (1, "before", (1,), ""), (1, "after", (LEAD,), ""))
    yield from ((0, "given", one * known.has_blanks, ""), (0, "as given", one * known.has_blanks, ""))
    yield 1, "delayed", (known.delay,) * bool(known.delay), ""
    yield from ((2, "line", one, "height"), (3, "line", one, "hour"), (2, "long mean", one, ""))
    if known.kind == "flag":
        yield from ((2, "line", one, "rest"), (5, "line", one, "fine hour"))
        yield (4, "line", one, "weekend") if dates.has_hours else (3, "line", one, "weekday")
        return
    yield from ((1, "bends", keys, ""), (2, "log", one * known.is_positive, ""), (4, "line", one, "weekend"))
    if dates.has_hours:
        coarse = tuple(knot for knot in keys if len(keys) < 2 or knot % (2 * (keys[1] - keys[0])) == 0)
        yield from ((2, "short mean", one, ""), (4, "long bends", coarse, ""), (4, "short bends", keys, ""))
        yield from (
            (5, "long mean", one, "hour"),
            (6, "short bends", coarse, "hour"),
            (6, "line", one, "fine hour"),
        )
        yield from (
            (7, "long bends", coarse, "hour"),
            (6, "short bends", coarse, "weekend"),
            (6, "line", one, "year"),
        )


def _of_holidays(region: str | None, names: tuple[str, ...], dates: _Dates) -> Iterator[Family]:
    """Some columns pool all holidays, so that a rare one borrows strength from the others."""
    if not names or not region:
        return
    family, near = partial(Family, HOLIDAYS), (-1, 1)
    yield from (
        family("any", (0,)),
        family("each", names),
        family("near", (-2, *near, 2) if dates.is_by_day else near),
    )
    yield from (family("each eve", names), family("each morrow", names))
    if dates.is_by_day:
        if substituted := tuple(name for name in names if name in substituted_names(region)):
            yield family("substitute", substituted)
        yield from (family(curve, AROUND_FEAST) for curve in FEASTS[: len(movable_feasts(region))])
    if dates.has_week:
        yield from (
            family("any", (0,), "rest"),
            family("any", (0,), "weekend"),
            family("each", names, "rest"),
        )
        yield from (family("bridge", (0,), "rest"), family("near", near, "rest"))
    if dates.has_hours:
        yield from (family("any", (0,), "hour"), family("near", near, "hour"))
