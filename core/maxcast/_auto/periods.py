"""What is known of periods before any data: the calendar's, the usual ones, and how they relate."""

from collections.abc import Iterable, Sequence

from maxcast._auto.layout import SEASONS

DAY, WEEK, YEAR = 86_400.0, 604_800.0, 31_556_952.0
# Steps in a day, at the usual sampling intervals from an hour to 15 seconds.
DAILY_PERIODS = (24, 48, 72, 96, 144, 240, 288, 480, 720, 1440, 2880, 4320, 5760)
WEEKLY_PERIODS = (5, 7, 168, 336, 672, 2016, 10_080, 20_160, 40_320)
YEARLY_PERIODS = (4, 12, YEAR / WEEK, YEAR / DAY)
USUAL_PERIODS = frozenset(map(float, (*DAILY_PERIODS, *WEEKLY_PERIODS, *YEARLY_PERIODS, 6, 8, 60, 120, 3600)))


def calendar_periods(step: float | None) -> tuple[float, ...]:
    """The day, week and year in steps, as far as they suit a step of so many seconds."""
    if step is None:
        return ()
    seconds = [DAY, WEEK] if step <= DAY or WEEK % step == 0 else []
    if step >= DAY:
        seconds.append(YEAR)
    return tuple(tidy(each / step) for each in seconds if 2 <= each / step <= 1e9)


def companions(periods: Iterable[float]) -> set[float]:
    """The week that goes with what may be a day, and the year that goes with a week of days."""
    return {
        YEAR / DAY if period == 7 else 7 * period
        for period in periods
        if period in (6, 7, 8, 12, *DAILY_PERIODS)
    }


def with_likely(proven: Sequence[float], hinted: Sequence[float], held: Sequence[float]) -> dict[float, bool]:
    """The seasons to hold, shortest first: the proven ones, marked True, and likely ones in any spare slots.

    A likely season starts learning at once, and the regression ignores it if it turns out to be no help.
    """
    chosen = dict.fromkeys(proven, True)
    weeks = [] if hinted else [7 * period for period in proven if period in DAILY_PERIODS]
    doubted = [period for period in held if period in USUAL_PERIODS and adds_to(proven, period)]
    for period in (*hinted, *weeks, *doubted):
        if len(chosen) < SEASONS and all(abs(period / other - 1) > 0.05 for other in chosen):
            chosen[period] = False
    return dict(sorted(chosen.items()))


def tidy(period: float) -> float:
    return float(round(period)) if abs(period - round(period)) < 1e-3 else period


def multiple(long: float, short: float) -> int:
    """How many times one period goes into another, or 0 if not a whole number of times."""
    times = round(long / short)
    return times if abs(long / short - times) < 0.02 * min(times, 4) else 0


def adds_to(found: Iterable[float], period: float) -> bool:
    """Whether a period is neither close to one already found nor among its first harmonics."""
    return not any(0.7 < period / known < 1.4 or 0 < multiple(known, period) < 5 for known in found)
