"""Made-up sales and statistics, by the day, week, month, quarter or year."""

import numpy as np
from scipy.signal import lfilter

from .parts import DAY, WEEK, YEAR, Parts, Sample

# Each step, with how often it is drawn and the range of its series' lengths.
STEPS = {
    YEAR: (2, 16, 60),
    YEAR / 4: (1.5, 20, 110),
    YEAR / 12: (4.5, 30, 260),
    WEEK: (1, 60, 400),
    DAY: (2, 60, 1900),
}


class Business(Parts):
    importance = 0.75  # They are many because they are short.
    steps = tuple(STEPS)

    def make(self):
        step = self.pick({step: STEPS[step][0] for step in self.steps})
        self.last_for(self.spread(*STEPS[step][1:]))
        self.year, self.periods = YEAR / step, ()
        rare = self.year > 10 and self.chance(0.4 if step == DAY else 0.12)
        values = self.intermittent() if rare else self.sales()
        return Sample(self.wear(values, outages=0, gaps=0.03), self.periods, step)

    def growth(self, steady):
        """The log of a level that grows by some part a year, at a pace that itself drifts."""
        rng, years = self.rng, self.length / self.year
        size = self.spread(0.012, 0.25) * min(1, (8 / years) ** 0.5)
        pace = rng.normal(0.7, 0.8) * np.ones(self.length)
        if not steady:
            pace += self.spread(0.3, 2) * self.reverting(self.year * self.spread(0.3, 8))
            pace += self.chance(0.4) * self.spread(0.5, 2) * self.regimes(self.year * self.spread(2, 15))
        level = np.cumsum(pace) * size / self.year
        if not steady and self.chance(0.85):
            level += size * self.spread(0.25, 2.5) * self.shocks().cumsum() / np.sqrt(self.year)
        return level.clip(-8, 8)

    def season(self, steady):
        rng, total = self.rng, np.zeros(self.length)
        if self.year > 300 and self.chance(0.85):
            self.periods = (7,)
            total += self.spread(0.03, 0.5) * self.cycle(7)
        if self.year > 1 and self.chance(0.7):
            period = self.year if self.year > 13 else round(self.year)
            self.periods += (period,)
            total += self.spread(0.015, 0.4) * self.cycle(period).clip(-3, 3)
            while self.chance(0.3):  # a peak of some days or weeks
                busy = (self.time / period + rng.random()) % 1 < max(self.spread(0.005, 0.15), 1 / period)
                total += busy * rng.normal(0.4, 0.4)
            if not steady and self.chance(0.6):
                drifting = self.cycle(period) * self.reverting(period * self.spread(2, 30))
                total += total.std() * self.spread(0.1, 0.6) * drifting
        return total

    def upsets(self):
        """The log of slumps and booms that pass, and of shifts that stay."""
        rng, total = self.rng, np.zeros(self.length)
        while self.chance(0.25):
            start, lasts = rng.integers(self.length), int(self.spread(1, 2 + self.year / 1.5))
            total[start : start + lasts] += self.spread(0.1, 2) * self.pick({-1: 2, 0.6: 1})
        if self.chance(0.12):
            total[rng.integers(self.length) :] += rng.normal(0, 0.3)
        if self.year > 50 and self.chance(0.3):
            total += self.events(self.spread(10, 60)) * rng.normal(rng.normal(0, 0.5), 0.2, self.length)
        return total

    def sales(self):
        steady = self.chance(0.15 if self.year > 4 else 0.05)
        growth, season = self.growth(steady), self.season(steady)
        level = np.exp(growth) if self.chance(0.45) else 1 + growth - min(growth.min(), 0)
        noise = self.shocks(clustered=0.2)
        if not steady and self.chance(0.5):
            noise = lfilter([1], [1, -self.rng.uniform(0, 0.8)], noise)
        noise = (noise * self.spread(0.004, 0.08 if self.year < 5 else 0.25)).clip(-3, 3)
        if self.chance(0.75):
            values = level * np.exp(season + noise + self.upsets())
        else:
            values = (level + level.mean() * (season + noise)) * np.exp(self.upsets())
        return np.round(values * self.spread(30, 100_000)) if self.chance(0.5) else values

    def intermittent(self):
        rng = self.rng
        drift = self.spread(0.1, 0.9) * self.reverting(self.spread(5, 500))
        rate = self.spread(0.05, 6) * np.exp(drift + 0.5 * self.season(steady=True))
        if self.chance(0.4):  # out of stock, or not yet on sale
            rate *= self.regimes(self.spread(15, 300)) > rng.uniform(-1.5, -0.3)
        shape = self.spread(0.4, 30)
        orders = rng.poisson(rate * rng.gamma(shape, 1 / shape, self.length)).astype(float)
        if self.chance(0.3):
            return np.ceil(orders * self.spread(1, 50) * rng.lognormal(0, self.spread(0.1, 1), self.length))
        return orders


class Annals(Business):
    """A few dozen years or quarters. Without many of them, any short rise is taken for compound growth."""

    steps = (YEAR, YEAR / 4)
