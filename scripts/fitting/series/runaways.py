"""A quiet level, and then a steady move, as of a disk under a runaway log, or a first busy morning."""

import numpy as np

from .lives import Lives
from .metrics import STEPS, Metrics
from .parts import DAY, HOUR, Sample


class Runaways(Lives, Metrics):
    def make(self):
        rng, step, least = self.rng, self.pick(STEPS | {HOUR: 2}), self.spread(10, 3000)
        onset = int(min(least * self.spread(3, 300), 25_000)) + 60
        self.last_for(onset + min(least * 25, 14_000))
        self.day = DAY // step
        if self.chance(0.25):
            moves, ages = self.recurring(onset, int(min(least, onset / 30) + 4))
        else:
            moves, ages = self.pick({self.lone: 5, self.hump: 2.5})(onset, least), (least / 2, least * 4)
        total = moves * self.spread(10, 3000) / least
        total += rng.normal(size=self.length) if self.chance(0.6) else self.noise()
        total += self.chance(0.2) * self.spread(0.5, 10) * self.cycle(self.day)
        total += self.chance(0.25) * rng.normal() * self.spread(1, 30) * self.time / onset
        total *= self.pick({1: 2, -1: 1})
        return Sample(total - total.min() + self.spread(1, 3000), (), step, focus=(onset, *ages))

    def climb(self, start, life, is_undone):
        """A rise of about one a step, which ends, and may then be undone."""
        pace = 1 + self.chance(0.6) * self.spread(0.02, 0.5) * self.reverting(self.spread(0.3, life + 1))
        undoing = self.spread(1, life + 1) if self.chance(0.3) else 1
        risen = np.cumsum(pace * (start <= self.time) * (self.time < start + life))
        return risen * (1 - is_undone * ((self.time - start - life + 1) / undoing).clip(0, 1))

    def lone(self, onset, least):
        return self.climb(onset, self.lifetime(least), self.chance(0.55))

    def hump(self, onset, least):
        width = least * self.spread(2, 8)
        return width / np.pi * np.sin(np.pi * ((self.time - onset) / width).clip(0, 1))

    def recurring(self, onset, life):
        """It has happened before, and ends as it did then."""
        starts = [onset, *self.rng.integers(onset - 2 * life, size=self.rng.integers(1, 7))]
        moves = sum(self.climb(start, int(life * self.rng.lognormal(0, 0.08)), True) for start in starts)
        return moves, (life / 2, 1.1 * life)


class Shifts(Metrics):
    """A noisy level that jumps and stays. It must not pass for a runaway when its noise happens to rise."""

    def make(self):
        rng, step, onset = self.rng, self.pick(STEPS | {HOUR: 2}), int(self.spread(100, 8000))
        self.last_for(onset + min(onset, 3000))
        self.day = DAY // step
        is_after = self.time >= onset
        noise = rng.standard_t(self.spread(3, 30), self.length) if self.chance(0.6) else self.noise()
        noise *= np.where(is_after, self.pick({1: 1, self.spread(0.5, 4): 1}), 1)
        total = (noise + is_after * self.spread(5, self.pick({100: 3, 1e4: 1}))) * self.pick({1: 2, -1: 1})
        focus = onset, 4, self.length - onset
        return Sample(total - total.min() + self.spread(1, 3000), (), step, focus=focus)
