"""Finding periods in the kept history: autocorrelations propose them, and folding tests them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from maxcast._auto.folding import BENCH, fold
from maxcast._auto.layout import SEASONS, TIER_LENGTH, TIER_STEPS, Array, Record

DAY, WEEK, YEAR = 86_400.0, 604_800.0, 31_556_952.0
# Steps in a day, at the usual sampling intervals from 15 seconds to 4 hours.
DAILY_PERIODS = (6, 8, 12, 24, 48, 72, 96, 144, 240, 288, 480, 720, 1440, 2880, 4320, 5760)
USUAL_PERIODS = np.array(
    sorted(
        {*DAILY_PERIODS, *(7 * day for day in DAILY_PERIODS[3:]), 60, 120, 360, 3600, YEAR / WEEK, YEAR / DAY}
    )
)
_USUAL = frozenset([4.0, 5.0, 7.0, *USUAL_PERIODS.tolist()])


class Trial(NamedTuple):
    period: float  # in steps
    gain: float  # twice the log-likelihood gained, less a price for each bin
    significant: bool
    rest: Array
    noise: float


def calendar_periods(step: float | None) -> tuple[float, ...]:
    """The day, week and year in steps, where a step is short enough to show them."""
    if step is None:
        return ()
    periods = [DAY / step, WEEK / step] if step <= DAY or WEEK % step == 0 else []
    if step >= DAY:
        periods.append(YEAR / step)
    return tuple(_tidy(period) for period in periods if 2 <= period <= 1e9)


def _tidy(period: float) -> float:
    return float(round(period)) if abs(period - round(period)) < 1e-3 else period


def history(state: Record, tier: int) -> Array:
    """A tier's means, oldest first."""
    kept = state["tiers"][tier]
    means, end = kept["means"], int(kept["block"]) + 1
    if end <= TIER_LENGTH:
        return means[:end].astype(float)  # type: ignore[no-any-return]
    end %= TIER_LENGTH
    return np.concatenate((means[end:], means[:end]), dtype=float)


def bridge(values: Array) -> tuple[Array, Array]:
    """The values with straight lines across their gaps, and 1 where there was a value."""
    seen = ~np.isnan(values)
    if not seen.all():
        values = np.interp(np.arange(len(values)), np.flatnonzero(seen), values[seen])
    return values, seen.astype(float)


def find_periods(state: Record, held: Sequence[float], hinted: Sequence[float]) -> list[float]:
    """The periods that the history supports, shortest first. Those `held` or `hinted` need less proof."""
    found: list[float] = []
    for tier, steps in enumerate(TIER_STEPS):
        if tier and state["clock"] < 64 * steps:
            break
        search = _TierSearch(history(state, tier), steps, held, hinted)
        if search.usable:
            search.extend(found)
    # A cycle holds its own first harmonics.
    distinct = [short for short in found if not any(2 <= _multiple(long, short) <= 4 for long in found)]
    return sorted(distinct[:SEASONS])


def _multiple(long: float, short: float) -> int:
    """How many times one period goes into another, or 0 if not a whole number of times."""
    times = round(long / short)
    return times if abs(long / short - times) < 0.02 * min(times, 4) else 0


class _TierSearch:
    def __init__(self, means: Array, steps: int, held: Sequence[float], hinted: Sequence[float]) -> None:
        self.steps, self.held, self.hinted = steps, held, hinted
        values, self.seen = bridge(means)
        self.count = float(self.seen.sum())
        ranked = np.sort(values)
        rare = 1 + len(ranked) // 500
        low, high = ranked[rare], ranked[-1 - rare]
        self.usable = self.count >= 8 and high > low
        if self.usable:
            # Spikes are pressed in, or they alone would decide.
            tenth = len(ranked) // 10
            spread = max(ranked[-1 - tenth] - ranked[tenth], 0.01 * (high - low))
            self.values = np.arcsinh((values.clip(low, high) - ranked[len(ranked) // 2]) / spread)
            self.bench = np.empty(1, BENCH)
            self.noise = fold(self.values, self.seen, 1.0, 0, self.bench, self.values)
        self.shortest = 2.0 if steps == 1 else 16.0 * steps
        self.longest = len(means) * steps / 1.9

    def extend(self, found: list[float]) -> None:
        for period in found:
            if 2 * self.steps <= period <= self.longest:
                self._take(self._try(period))
        while len(found) <= SEASONS:
            expected = {
                *self.held,
                *self.hinted,
                *(7 * period for period in found if period in DAILY_PERIODS),
            }
            if 7 in found:
                expected.add(YEAR / DAY)
            trials = [
                trial
                for period in sorted(expected.union(self._proposals()))
                if self.shortest <= period <= self.longest
                and not any(
                    _multiple(known, period) == 1 or 0 < _multiple(known, period) < 5 for known in found
                )
                and (trial := self._try(period, period in expected)).significant
            ]
            if not trials:
                return
            best = max(trials, key=lambda trial: trial.gain)
            # A week explains its days as well, but the day is learned seven times as fast.
            parts = [t for t in trials if _multiple(best.period, t.period) >= 5 and t.gain > 0.3 * best.gain]
            best = max(parts, key=lambda trial: trial.gain, default=best)
            found.append(best.period)
            self._take(best)

    def _take(self, trial: Trial) -> None:
        self.values, self.noise = trial.rest, trial.noise

    def _try(self, period: float, expected: bool = False) -> Trial:
        blocks, count = period / self.steps, self.count
        usual = expected or period in _USUAL
        trials = []
        for bins in (int(blocks), 12) if blocks > 30 else (int(blocks),):
            rest = np.empty(len(self.values))
            noise = fold(self.values, self.seen, blocks, bins, self.bench, rest)
            free = max(1 - (bins - 1) / count, 0.01)
            excess = count * (self.noise - noise + math.log(free))
            chance = math.sqrt(2 * (bins - 1) / free)
            needed = 2 * chance + 4 if expected else 3 * chance + 7 if usual else 4 * chance + 14
            gain = (excess - chance) * (1.15 if expected else 1.1 if usual else 1) + 4 * usual
            trials.append(Trial(period, gain, excess > needed, rest, noise))
        return max(trials, key=lambda trial: (trial.significant, trial.gain))

    def _proposals(self) -> Iterable[float]:
        length = len(self.values)
        time = np.arange(length) - (length - 1) / 2
        level = self.values - self.values.sum() / length - time * (time @ self.values / (time @ time))
        size = 2 << (length - 1).bit_length()
        spectrum = np.fft.rfft(level, size)
        lags = int(length / 1.9) + 3
        sums = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:lags]
        of_levels = sums / (length - np.arange(lags))
        # The second difference of an autocovariance is that of the series' moves.
        of_moves = np.zeros(lags)
        of_moves[2:-1] = 2 * of_levels[2:-1] - of_levels[1:-2] - of_levels[3:]
        rise = of_levels - np.minimum.accumulate(of_levels)
        for strength in (rise, of_moves):
            if blocks := self._first_strong_peak(strength):
                period = blocks * self.steps
                usual = float(USUAL_PERIODS[np.abs(USUAL_PERIODS - period).argmin()])
                if abs(usual - period) < 0.06 * period:
                    yield usual
                whole = float(round(period))
                yield whole
                if abs(whole - period) * length / blocks > 0.5 * self.steps:
                    yield round(period, 2)

    def _first_strong_peak(self, strength: Array) -> float | None:
        start = int(self.shortest / self.steps)
        if len(strength) < start + 3 or (top := strength[start:-1].max()) <= 0:
            return None
        first = start + int((strength[start:] > 0.7 * top).argmax())
        peak = float(first + strength[first : min(int(1.3 * first) + 1, len(strength) - 1)].argmax())
        # The farthest repeat of the peak gives the period most exactly.
        times = 1
        while (centre := round(2 * times * peak)) + (slack := 1 + int(peak / 8)) < len(strength):
            times *= 2
            peak = (centre - slack + int(strength[centre - slack : centre + slack + 1].argmax())) / times
            if peak < 2:
                return 2.0
        return peak
