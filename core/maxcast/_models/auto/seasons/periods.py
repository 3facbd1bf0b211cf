"""What is known of periods before any data: the calendar's, the usual ones, and how they relate."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, Self

from maxcast._base.units import DAY_SECONDS, HOUR_SECONDS, WEEK_SECONDS, YEAR_SECONDS

# Steps in a day, at the usual sampling intervals from an hour to 15 seconds.
DAILY_PERIODS = (24, 48, 72, 96, 144, 240, 288, 480, 720, 1440, 2880, 4320, 5760)
WEEKLY_PERIODS = (5, 7, 168, 336, 672, 2016, 10_080, 20_160, 40_320)
YEARLY_PERIODS = (4, 12, YEAR_SECONDS / WEEK_SECONDS, YEAR_SECONDS / DAY_SECONDS)
USUAL_PERIODS = frozenset(map(float, (*DAILY_PERIODS, *WEEKLY_PERIODS, *YEARLY_PERIODS, 6, 8, 60, 120, 3600)))


class Hints(NamedTuple):
    """What the user's settings say of the seasons, in steps."""

    given: tuple[float, ...]
    calendar: tuple[float, ...]
    step: float | None  # in seconds
    has_none: bool = False  # A search is known to find no season.

    @classmethod
    def of(cls, periods: Iterable[float], step: float | None) -> Self:
        return cls(tuple(sorted(set(map(float, periods)))), calendar_periods(step), step)

    @property
    def day(self) -> float | None:
        return self.calendar[0] if self.calendar and self.step and self.step < DAY_SECONDS else None

    @property
    def expected(self) -> tuple[float, ...]:
        """The periods that need the least proof: the calendar's, and the hour by which jobs are run."""
        hourly = (
            self.step is not None and 1 <= self.step <= HOUR_SECONDS / 4 and HOUR_SECONDS % self.step == 0
        )
        return (HOUR_SECONDS / self.step, *self.calendar) if self.step and hourly else self.calendar


@lru_cache(maxsize=64)
def calendar_periods(step: float | None) -> tuple[float, ...]:
    """The day, week and year in steps, as far as they suit a step of so many seconds."""
    if step is None:
        return ()
    seconds: list[float] = (
        [DAY_SECONDS, WEEK_SECONDS] if step <= DAY_SECONDS or WEEK_SECONDS % step == 0 else []
    )
    if step >= DAY_SECONDS:
        seconds.append(YEAR_SECONDS)
    return tuple(tidy(each / step) for each in seconds if 2 <= each / step <= 1e9)


def companions(periods: Iterable[float]) -> set[float]:
    """The week that goes with what may be a day, and the year that goes with a week of days."""
    return {
        YEAR_SECONDS / DAY_SECONDS if period == 7 else 7 * period
        for period in periods
        if period in (6, 7, 8, 12, *DAILY_PERIODS)
    }


def tidy(period: float) -> float:
    return float(round(period)) if abs(period - round(period)) < 1e-3 else period


def multiple(long: float, short: float) -> int:
    """How many times one period goes into another, or 0 if not a whole number of times."""
    times = round(long / short)
    return times if abs(long / short - times) < 0.02 * min(times, 4) else 0


def adds_to(found: Iterable[float], period: float) -> bool:
    """Whether a period is neither close to one already found nor among its first harmonics."""
    return not any(0.7 < period / known < 1.4 or 0 < multiple(known, period) < 5 for known in found)
