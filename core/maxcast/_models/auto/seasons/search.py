"""Finding the periods of a series in its kept history."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from maxcast._base.options import MOST_SEASONS
from maxcast._jit.records import Array
from maxcast._models.auto.seasons.folding import (
    FEW_CYCLES,
    CycleScratch,
    bridge,
    remove_cycle,
    without_lone_jumps,
)
from maxcast._models.auto.seasons.periods import USUAL_PERIODS, adds_to, companions, multiple, tidy
from maxcast._models.auto.seasons.proposals import propose_periods
from maxcast._models.auto.state.history import FINE, TIERS, History, tier_means

SEARCHED = 1024  # blocks at each resolution
FEWEST_CYCLES = 1.7
FEW_BLIPS = 8  # blocks
SMOOTH_BINS = 10  # A long, faint cycle shows better in a few wide bins.


class Trial(NamedTuple):
    period: float  # in steps
    gain: float  # twice the log-likelihood gained, less a price for each bin
    favour: float  # above 1 for a period that was likely beforehand
    proven: bool
    residual: Array  # the values less this cycle
    noise: float  # the log of their innovation variance


def find_periods(history: History, held: Sequence[float], hinted: Sequence[float]) -> list[float]:
    """The periods that the history supports, shortest first. Those `held` or `hinted` need less proof."""
    found: dict[float, float] = {}  # each period, and the standard deviation of its cycle
    age, longest = int(history.now) + 1, 2.0
    for index, tier in enumerate(history.tiers):
        steps = 1 if index == FINE else 2 * int(tier.steps)
        span, shortest = steps * SEARCHED, min(16 * steps, max(longest, 2 * steps))
        # A period of which a coarser tier holds more cycles is left to that tier.
        outgrown = age > 1.25 * span and index + 1 < TIERS
        longest = span / 3.3 if outgrown else min(age, span) / FEWEST_CYCLES
        means = tier_means(tier)
        values, seen = bridge(means[-SEARCHED:] if index == FINE else _in_pairs(means))
        if seen.sum() >= 8:
            earlier = found.copy()
            _Search(values, seen, steps, held, hinted).extend(found, shortest, longest)
            doubtful = [each for each in found.keys() - earlier if len(values) * steps < FEW_CYCLES * each]
            if doubtful and (levelled := without_lone_jumps(values)) is not values:
                _Search(levelled, seen, steps, held, hinted).extend(earlier, shortest, longest)
                for period in doubtful:
                    if not any(abs(each / period - 1) < 0.05 for each in earlier):
                        del found[period]
        if age < 0.7 * span:  # This tier holds all that there is, with room to spare.
            break
    for short, long in combinations(sorted(found), 2):
        if short in found and long in found and (times := multiple(long, short)):
            # A cycle holds its own harmonics, but a faint multiple is no reason to learn more slowly.
            if times <= 4 and found[long] < 0.3 * found[short]:
                del found[long]
            elif times <= 4 or short != round(short):
                del found[short]
    return sorted(list(found)[:MOST_SEASONS])


def _in_pairs(means: Array) -> Array:
    first, second = means[len(means) % 2 :: 2], means[len(means) % 2 + 1 :: 2]
    return np.asarray((np.fmax(first, second) + np.fmin(first, second)) / 2)


def _pressed(values: Array) -> tuple[Array, float]:
    """The values scaled by their spread, with spikes compressed lest they dominate; and the spread."""
    ranked, rare, tenth = np.sort(values), 1 + len(values) // 500, len(values) // 10
    low, high = ranked[rare], ranked[-1 - rare]
    spread = float(ranked[-1 - tenth] - ranked[tenth] or high - low)
    if high == low:
        return values, 0.0
    if high - low > 3 * spread:
        return np.arcsinh((values.clip(low, high) - ranked[len(ranked) // 2]) / spread).clip(-3, 3), spread
    return (values.clip(low - spread / 4, high + spread / 4) - low) / spread, spread


class _Search:
    """Repeatedly finds the best-supported cycle in one tier's means, and subtracts it."""

    def __init__(
        self, values: Array, seen: Array, steps: int, held: Sequence[float], hinted: Sequence[float]
    ) -> None:
        self.values, self.spread = _pressed(values)
        self.blips = np.flatnonzero(values != values[0])
        self.seen, self.count = seen, float(seen.sum())
        self.steps, self.held, self.hinted = steps, held, hinted
        self.scratch, self.noise = np.empty(1, CycleScratch.dtype), 0.0

    def extend(self, found: dict[float, float], shortest: float, longest: float) -> None:
        """Add to `found` the periods between two lengths that explain what those in it leave."""
        if not self.spread:
            return
        self.noise = remove_cycle(self.values, self.seen, 1.0, 0, self.scratch, self.values)
        for period in found:
            if period <= longest:  # Even one shorter than a block leaves a beat in the blocks' means.
                self.values, self.noise = self._without(
                    period, int(min(period, max(period / self.steps, 128)))
                )
        while len(found) <= MOST_SEASONS:
            expected = companions(found).union(self.hinted)
            proposed = propose_periods(self.values, self.seen, self.steps, shortest, longest)
            trials = {
                period: self._try(period, expected=period in expected)
                for period in sorted(expected.union(self.held, proposed))
                if shortest <= period <= longest and adds_to(found, period)
            }
            if not (proven := [trial for trial in trials.values() if trial.proven]):
                return
            best = max(proven, key=lambda trial: trial.favour * (max(trial.gain, 0) + 10))
            for times in (2, 3, 4, 5, 7):
                part = tidy(best.period / times)
                plausible = part in USUAL_PERIODS or (times < 4 and part == round(part, 1))
                if plausible and part >= shortest and part not in trials and adds_to(found, part):
                    trials[part] = self._try(part, expected=False)
            best = _shortest_that_serves(best, list(trials.values()))
            strength = self.spread * float((self.values - best.residual).std())
            if strength < 0.08 * max(found.values(), default=0) and best.period not in expected:
                return  # No more than what the bins of a strong season leave over.
            found[best.period] = strength
            self.values, self.noise = best.residual, best.noise

    def _without(self, period: float, bins: int) -> tuple[Array, float]:
        residual = np.empty(len(self.values))
        return residual, remove_cycle(
            self.values, self.seen, period / self.steps, bins, self.scratch, residual
        )

    def _try(self, period: float, *, expected: bool) -> Trial:
        blocks, count = period / self.steps, self.count
        usual, held = period in USUAL_PERIODS, period in self.held
        favour = (1.7 if expected else 1.5 if usual else 1) * (1.1 if held else 1)
        # The less reason there was to try a period, the more chances there were of a fluke.
        deviations, margin = (2.5, 5) if expected or held else (3.5, 9) if usual else (4.5, 18)
        least = 0 if usual or expected else 0.05 * count
        # Slow swings mimic a few long cycles all too easily.
        caution = 1 + (3 if self.steps > 1 and not expected else 0.6) * blocks / max(count - blocks, 1)
        is_plausible, trials = expected or held or self._blips_keep_to(blocks), []
        for bins in (int(blocks), SMOOTH_BINS) if blocks > 2 * SMOOTH_BINS else (int(blocks),):
            residual, noise = self._without(period, bins)
            free = max(1 - (bins - 1) / count, 0.01)
            # The likelihood ratio beyond what as many bins would take from noise, and its deviation there.
            excess = count * (self.noise - noise + math.log(free))
            chance = math.sqrt(2 * (bins - 1) / free)
            proven = excess > caution * (deviations * chance + margin) + least
            proven &= is_plausible
            trials.append(Trial(period, excess - chance - 0.5 * bins, favour, proven, residual, noise))
        best = max(trials, key=lambda trial: (trial.proven, trial.gain))
        return best._replace(proven=True) if not best.proven and self._recurs(round(blocks)) else best

    def _blips_keep_to(self, blocks: float) -> bool:
        """Whether the few blips of an otherwise constant series keep this period. Two always would."""
        if len(self.blips) > FEW_BLIPS:
            return True
        cycles = (self.blips - self.blips[:1]) / blocks
        return len(set(cycles.round())) > 2 and bool(np.abs(cycles - cycles.round()).max() * blocks <= 3)

    def _recurs(self, lag: int) -> bool:
        """Whether each cycle is much like the last. One whose phase slips fails the other test."""
        if lag < 6 or self.count < max(3.5 * lag, 60):
            return False
        whole, half = (self.values[apart:] - self.values[:-apart] for apart in (lag, lag // 2))
        return _variance(whole) < (0.6 - 1.2 * lag / self.count) * _variance(half)


def _variance(values: Array) -> float:
    return float(values @ values / len(values) - (values.sum() / len(values)) ** 2)


def _shortest_that_serves(best: Trial, trials: Sequence[Trial]) -> Trial:
    """A week explains its days as well, but the day is learned seven times as fast, so it goes first."""
    parts = [
        trial
        for trial in trials
        if trial.proven
        and (times := multiple(best.period, trial.period)) > 1
        and trial.gain > best.gain * (0.05 if times == 7 else 0.3 if times >= 5 else 0.75)
    ]
    return max(parts, key=lambda trial: trial.gain, default=best)
