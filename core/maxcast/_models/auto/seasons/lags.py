"""Sharing the sixteen analogues among the seasons."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from maxcast._base.units import DAY_SECONDS, YEAR_SECONDS
from maxcast._jit.records import LANES
from maxcast._models.auto.seasons.periods import DAILY_PERIODS, Hints
from maxcast._models.auto.state.analogues import GUESSED, LIKELY, PROVEN, Analogues

# With no season in sight, the commonest ones are watched, so that one is used before it can be proven.
USUAL_LAGS = (2, 3, 4, 5, 6, 7, 12, 14, 21, 24, 48, 52, 168, 288, 365, 1440)
# A season's k-th multiple has the claim of its kind, divided by k.
MAIN_CLAIM, LONGER_CLAIM, SHORTER_CLAIM = 2.0, 1.2, 0.8


class Lags(NamedTuple):
    lag: tuple[float, ...]
    cycle: tuple[float, ...]
    standing: tuple[float, ...]
    main: float
    longest: float
    short_lane: int
    long_lane: int


@lru_cache(maxsize=256)
def choose_lags(proven: tuple[float, ...], hints: Hints) -> Lags:
    standings = dict.fromkeys(proven, PROVEN)
    for period in hints.calendar or _companions(proven):
        if all(abs(period / other - 1) > 0.02 for other in standings):
            standings[period] = LIKELY
    if not standings:
        return Lags(USUAL_LAGS, USUAL_LAGS, (GUESSED,) * LANES, 2.0, 2.0, 0, 0)

    periods = sorted(standings)
    days = [period for period in periods if 7 * period in standings]
    main = days[-1] if days else periods[0]
    claims = []
    for period in periods:
        claim = MAIN_CLAIM if period == main else LONGER_CLAIM if period > main else SHORTER_CLAIM
        cycle = main if period == 7 * main else period
        claims += [(claim / k, k * period, cycle, standings[period]) for k in range(1, LANES + 1)]
        if main == 7 and round(period) == 365:  # the same weekday of earlier years, beside the same date
            claims += [(claim / k, 7.0 * round(k * period / 7), cycle, LIKELY) for k in range(1, 5)]
    chosen: dict[int, tuple[float, float, float]] = {}
    for _, lag, cycle, standing in sorted(claims, reverse=True):
        if len(chosen) < LANES:
            chosen.setdefault(round(lag), (lag, cycle, standing))
    lags, cycles, lane_standings = zip(*sorted(chosen.values()), strict=True)
    short = proven[0] if proven else main
    long = periods[-1] if periods[-1] > short else 2 * short
    return Lags(lags, cycles, lane_standings, main, periods[-1], _nearest(lags, short), _nearest(lags, long))


def set_lags(analogues: Analogues, lags: Lags) -> None:
    analogues.lag[:], analogues.cycle[:], analogues.standing[:] = lags.lag, lags.cycle, lags.standing
    analogues.main, analogues.longest = lags.main, lags.longest
    analogues.short_lane, analogues.long_lane = lags.short_lane, lags.long_lane


def _companions(proven: Sequence[float]) -> list[float]:
    weeks = [7 * period for period in proven if period in DAILY_PERIODS]
    return weeks[-1:] or [YEAR_SECONDS / DAY_SECONDS for period in proven if period == 7]


def _nearest(lags: Sequence[float], period: float) -> int:
    return min(range(LANES), key=lambda lane: abs(lags[lane] - period))
