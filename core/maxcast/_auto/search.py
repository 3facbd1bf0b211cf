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
USUAL_PERIODS = frozenset(
    (
        *DAILY_PERIODS,
        4,
        5,
        7,
        60,
        120,
        168,
        336,
        672,
        2016,
        3600,
        10_080,
        20_160,
        40_320,
        YEAR / WEEK,
        YEAR / DAY,
    )
)
FEWEST_CYCLES = 1.7


class Trial(NamedTuple):
    period: float  # in steps
    gain: float  # twice the log-likelihood gained, less a price for each bin
    favour: float  # for a period that was likely beforehand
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
    clock, shortest = int(state["clock"]), 2.0
    for tier, steps in enumerate(TIER_STEPS):
        span = steps * TIER_LENGTH
        # A period of which a coarser tier holds more cycles is left to that tier.
        outgrown = clock > 1.25 * span and tier + 1 < len(TIER_STEPS)
        longest = span / 3.3 if outgrown else min(clock, span) / FEWEST_CYCLES
        if longest > shortest:
            _TierSearch(history(state, tier), steps, held, hinted).extend(found, shortest, longest)
        if tier + 1 < len(TIER_STEPS) and clock < 40 * TIER_STEPS[tier + 1]:
            break
        shortest = 16.0 * TIER_STEPS[min(tier + 1, len(TIER_STEPS) - 1)]
    distinct = [short for short in found if not any(2 <= _multiple(long, short) <= 4 for long in found)]
    return sorted(distinct[:SEASONS])


def _multiple(long: float, short: float) -> int:
    """How many times one period goes into another, or 0 if not a whole number of times."""
    times = round(long / short)
    return times if abs(long / short - times) < 0.02 * min(times, 4) else 0


def _adds_to(found: Sequence[float], period: float) -> bool:
    """Whether a period is neither close to one already found nor a harmonic that its bins hold."""
    return not any(
        0.7 < period / known < 1.4 or (_multiple(known, period) and known < 5 * period) for known in found
    )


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
            if high - low > 3 * spread:
                self.values = np.arcsinh((values.clip(low, high) - ranked[len(ranked) // 2]) / spread)
            else:
                self.values = (values.clip(low - spread / 4, high + spread / 4) - low) / spread
            self.bench = np.empty(1, BENCH)
            self.noise = fold(self.values, self.seen, 1.0, 0, self.bench, self.values)

    def extend(self, found: list[float], shortest: float, longest: float) -> None:
        """Add to `found` the periods between two lengths that explain what those in it leave."""
        if not self.usable:
            return
        for period in found:
            if 2 * self.steps <= period <= longest:
                self._take(self._try(period, expected=True))
        while len(found) <= SEASONS:
            expected = {*self.hinted, *(7 * period for period in found if period in DAILY_PERIODS[3:])}
            if 7 in found:
                expected.add(YEAR / DAY)
            candidates = expected.union(self.held, self._proposals(shortest, longest))
            trials = [
                trial
                for period in sorted(candidates)
                if shortest <= period <= longest
                and _adds_to(found, period)
                and (trial := self._try(period, expected=period in expected)).significant
            ]
            if not trials:
                return
            best = max(trials, key=lambda trial: trial.favour * (max(trial.gain, 0) + 10))
            # A week explains its days as well, but the day is learned seven times as fast.
            for times in (7, 2, 3):
                part = best.period / times
                if part >= shortest and part in USUAL_PERIODS - candidates and _adds_to(found, part):
                    trials.append(self._try(part, expected=True))
            parts = [
                trial
                for trial in trials
                if (times := _multiple(best.period, trial.period)) > 1
                and trial.significant
                and trial.gain > best.gain * (0.3 if times >= 5 else 0.85)
            ]
            best = max(parts, key=lambda trial: trial.gain, default=best)
            found.append(best.period)
            self._take(best)

    def _take(self, trial: Trial) -> None:
        self.values, self.noise = trial.rest, trial.noise

    def _try(self, period: float, *, expected: bool) -> Trial:
        blocks, count = period / self.steps, self.count
        usual, held = period in USUAL_PERIODS, period in self.held
        # The less reason there was to try a period, the more chances there were of a fluke.
        deviations, margin = (2.5, 5) if expected or held else (3.5, 9) if usual else (4.5, 18)
        favour = (1.7 if expected else 1.5 if usual else 1) * (1.1 if held else 1)
        # Slow swings mimic a few long cycles all too easily.
        caution = 1 + (1.5 if self.steps > 1 and not expected else 0.3) * 2 * blocks / max(count - blocks, 1)
        recurs, trials = self._recurs(blocks), []
        for bins in (int(blocks), 10) if blocks > 20 else (int(blocks),):
            rest = np.empty(len(self.values))
            noise = fold(self.values, self.seen, blocks, bins, self.bench, rest)
            free = max(1 - (bins - 1) / count, 0.01)
            excess = count * (self.noise - noise + math.log(free))
            chance = math.sqrt(2 * (bins - 1) / free)
            proven = excess > caution * (deviations * chance + margin) or recurs
            trials.append(Trial(period, excess - chance - 0.5 * bins, favour, proven, rest, noise))
        return max(trials, key=lambda trial: (trial.significant, trial.gain))

    def _recurs(self, blocks: float) -> bool:
        """Whether each cycle is much like the last. One whose phase slips fails the other test."""
        lag = round(blocks)
        if lag < 6 or self.count < 3.5 * lag or self.count < 60:
            return False
        whole, half = (self.values[apart:] - self.values[:-apart] for apart in (lag, lag // 2))
        whole, half = whole - whole.sum() / len(whole), half - half.sum() / len(half)
        return bool(whole @ whole / len(whole) < (0.6 - 1.2 * lag / self.count) * (half @ half) / len(half))

    def _proposals(self, shortest: float, longest: float) -> Iterable[float]:
        length = len(self.values)
        time = np.arange(length) - (length - 1) / 2
        level = self.values - self.values.sum() / length - time * (time @ self.values / (time @ time))
        size = 2 << (length - 1).bit_length()
        power = np.abs(np.fft.rfft(level, size)) ** 2
        lags = min(int(longest / self.steps) + 3, length - 1)
        covariances = np.fft.irfft(power)[: length * 3 // 4] / (length - np.arange(length * 3 // 4))
        rise = covariances - np.minimum.accumulate(covariances)
        # The second difference of an autocovariance is that of the series' moves.
        of_moves = np.zeros(len(covariances))
        of_moves[2:-1] = 2 * covariances[2:-1] - covariances[1:-2] - covariances[3:]
        start = int(shortest / self.steps)
        lines = _spectral_line(power, size * self.steps / longest, size * self.steps / shortest)
        for blocks in (
            _first_peak(rise, start, lags),
            _first_peak(of_moves, start, lags),
            lines and size / lines,
        ):
            if blocks:
                period = blocks * self.steps
                yield from (float(usual) for usual in USUAL_PERIODS if abs(usual - period) < 0.07 * period)
                whole = float(round(period))
                yield whole
                if abs(whole - period) * length / blocks > 0.5 * self.steps:
                    yield round(period, 2)


def _first_peak(strength: Array, start: int, stop: int) -> float | None:
    """The first lag from `start` that is nearly the strongest before `stop`."""
    stop = min(stop, len(strength) - 1)
    if stop < start + 2 or (top := strength[start:stop].max()) <= 0:
        return None
    first = start + int((strength[start:stop] > 0.7 * top).argmax())
    peak = float(first + strength[first : min(int(1.3 * first) + 1, stop)].argmax())
    # The farthest repeat of the peak gives the period most exactly.
    times = 2
    while peak > 2 and (centre := round(times * peak)) + (slack := 1 + int(peak / 8)) < len(strength):
        peak = (centre - slack + int(strength[centre - slack : centre + slack + 1].argmax())) / times
        times *= 2
    return peak


def _spectral_line(power: Array, lowest: float, highest: float) -> float | None:
    """The frequency in a range that stands out most from those around it, if any does."""
    inside = np.arange(max(int(lowest), 2), min(int(highest), len(power) - 1))
    if not len(inside):
        return None
    logs = np.log(power + 1e-12)
    sums = logs.cumsum()
    reach = np.minimum(np.minimum(inside - 1, len(power) - 1 - inside), 12 + inside // 4)
    prominence = logs[inside] - (sums[inside + reach] - sums[inside - reach]) / (2 * reach)
    top = int(prominence.argmax())
    before, peak, after = logs[inside[top] - 1 : inside[top] + 2].tolist()
    if prominence[top] < 2.5 or peak <= max(before, after):
        return None
    return int(inside[top]) + (after - before) / (2 * (2 * peak - before - after))
