"""Made-up series of many kinds: measurements, prices, returns, bursts, and the textbook's clean cases."""

import numpy as np
from scipy.signal import lfilter

from .parts import DAY, WEEK, YEAR, Parts, Sample

# Each entry is a set of periods that occur together, and how often it is drawn.
CALENDARS = {
    (7,): 3,
    (7, 365.25): 2,
    (12,): 2,
    (4,): 0.4,
    (5,): 0.4,
    (52.18,): 1,
    (365.25,): 0.7,
    (24,): 2,
    (24, 168): 3,
    (48, 336): 2,
    (96, 672): 1,
    (144,): 0.5,
    (288,): 2,
    (288, 2016): 0.7,
    (12, 288): 0.7,
    (60, 1440): 0.5,
}


class Assorted(Parts):
    def make(self):
        self.last_for(self.spread(150, 900) if self.chance(0.35) else self.spread(900, 7000))
        self.periods = ()
        makers = {
            self.measure: 6,
            self.price: 1.6,
            self.returns: 1.1,
            self.bursts: 1.3,
            self.switching: 1,
            self.textbook: 1.5,
        }
        values = self.wear(self.pick(makers)())
        return Sample(values, self.periods, self.step())

    def step(self):
        if not self.periods:
            return self.pick({60: 2, 300: 2, 3600: 2, DAY: 3, YEAR / 12: 1})
        longest = self.periods[-1]
        if longest in (4, 12, 52.18, 365.25):
            return YEAR / longest
        return (WEEK if longest in (5, 7, 168, 336, 672, 2016) else DAY) / longest

    def seasons(self):
        periods = (
            self.pick(CALENDARS) if self.chance(0.9) else (round(self.spread(3, 200), self.rng.integers(2)),)
        )
        self.periods = periods
        total = self.cycle(periods[0])
        if len(periods) > 1 and periods[1] == 7 * periods[0]:
            day = (self.time + self.rng.integers(periods[1])) // periods[0]
            off = (day % 7 >= 5) | (self.rng.random(day[-1] + 1) < 0.02)[day]
            off = lfilter([0.4], [1, -0.6], off)
            weekend = self.rng.uniform(0, 0.9) * self.cycle(periods[0]) - self.rng.uniform(0, 0.6) * total
            total += off * (weekend - self.rng.uniform(0, 1.2)) + self.spread(0.02, 0.3) * self.cycle(
                periods[1]
            )
        elif len(periods) > 1:
            total += self.spread(0.2, 2) * self.cycle(periods[1])
        if self.chance(0.6):
            total *= np.exp(self.spread(0.05, 0.4) * self.reverting(periods[0] * self.spread(0.5, 30)))
        if self.chance(0.4):
            total += (
                self.spread(0.1, 0.5)
                * self.cycle(periods[0])
                * self.reverting(periods[0] * self.spread(1, 40))
            )
        if self.chance(0.15):  # Rows lost without trace make the phase slip.
            slips = np.cumsum(self.events(self.spread(100, 2000)) * self.rng.geometric(0.4, self.length))
            total = total[self.time - np.minimum(slips, self.time)]
        return total

    def measure(self):
        rng, total, noise = self.rng, self.wandering(), 1.0
        if self.chance(0.65):
            noise = self.spread(0.08, 3)
            season = self.seasons()
            if self.chance(0.3):
                total *= np.exp(rng.uniform(0, 0.5) * season.clip(-2, 2))
            total = (noise * total + season) / np.hypot(noise, 1)
            noise /= np.hypot(noise, 1)
        if self.chance(0.2):
            total += self.trend()
        if self.chance(0.2):
            total += noise * self.spread(1, 12) * self.regimes(self.spread(100, 3000))
        spikes = noise * self.spread(2, 15) * self.spikes() if self.chance(0.35) else 0
        total /= max(total.std(), 1)
        kind = self.pick({"plain": 4, "growth": 2.5, "counts": 2.5, "floored": 0.5, "rounded": 0.7})
        if kind == "plain":
            return total + spikes + (self.spread(3, 100) if self.chance(0.7) else 0)
        if kind == "floored":
            return np.maximum(total + spikes + rng.uniform(-1, 1.5), 0)
        if kind == "rounded":
            return np.round((total + spikes + 10) * self.spread(1, 20)) * (1 if self.chance(0.6) else 0.1)
        power = self.spread(0.15, 1.1)
        rate = np.exp(power * total.clip(-6, 6)) * np.maximum(1 + power * spikes, 0.02)
        if self.chance(0.25):
            rate *= self.flares()
        if kind == "growth":
            return rate
        if self.chance(0.6):
            shape = self.spread(1, 100)
            rate *= rng.gamma(shape, 1 / shape, self.length)
        return rng.poisson(rate * self.spread(0.1, 1000)).astype(float)

    def price(self):
        moves = self.shocks(clustered=0.85, skewed=0.1)
        if self.chance(0.35):
            moves = lfilter([1], [1, -self.rng.uniform(-0.2, 0.5)], moves)
        keep = 1 - 1 / self.spread(20, 2000) if self.chance(0.35) else 1
        walk = lfilter([1], [1, -keep], moves + (self.rng.normal(0, 0.06) if self.chance(0.4) else 0))
        if self.chance(0.3):
            return walk
        return np.exp(walk * min(self.spread(0.003, 0.06), 4 / np.abs(walk).max()))

    def returns(self):
        return lfilter([1], [1, -self.rng.normal(0, 0.04)], self.shocks(0.9, 0.05)) + self.rng.normal(0, 0.04)

    def bursts(self):
        rng = self.rng
        drive = self.reverting(self.spread(0.2, 10)) + rng.uniform(0, 0.7) * self.reverting(
            self.spread(20, 500)
        )
        if self.chance(0.4):
            drive += rng.uniform(0.2, 1) * self.seasons()
        excess = np.maximum(drive / drive.std() - rng.uniform(-0.3, 2), 0)
        values = (
            (excess > 0)
            * excess ** rng.uniform(0, 1.5)
            * rng.lognormal(0, self.spread(0.05, 1.3), self.length)
        )
        if self.chance(0.35):
            return values + self.spread(0.002, 0.1) * (10 + self.wandering())
        return np.ceil(values * self.spread(0.7, 30)) if self.chance(0.5) else values

    def switching(self):
        """Mean reversion whose level, speed and noise switch between a few regimes."""
        rng, regimes = self.rng, self.rng.integers(2, 6)
        levels = self.spread(0.5, 15) * rng.normal(size=regimes)
        keeps = np.exp(-1 / (self.spread(0.5, 60) * rng.lognormal(0, 0.8, regimes)))
        sizes = rng.lognormal(0, self.spread(0.1, 1), regimes) * np.sqrt(1 - keeps**2)
        spells = np.split(self.shocks(), 1 + np.flatnonzero(self.events(self.spread(15, 800))[1:]))
        parts = [levels[:1]]
        for shocks, regime in zip(spells, rng.integers(regimes, size=len(spells)), strict=True):
            keep = keeps[regime]
            drive = (1 - keep) * levels[regime] + sizes[regime] * shocks
            parts.append(lfilter([1], [1, -keep], drive, zi=keep * parts[-1][-1:])[0])
        total = np.concatenate(parts[1:])
        total += self.chance(0.4) * self.spread(0.05, 1) * rng.normal(size=self.length)
        if self.chance(0.35):
            total += self.spread(0.3, 5) * self.seasons()
        return (
            np.exp(total / total.std() * self.spread(0.1, 1)) if self.chance(0.3) else total - total.min() + 1
        )

    def textbook(self):
        """The clean cases that people try first."""
        rng, noise = self.rng, self.rng.normal(size=self.length)
        kind = self.pick({"white": 4, "uniform": 0.7, "reverting": 2, "walk": 1.5, "coin": 0.7, "heavy": 1.2})
        if kind == "coin":
            return rng.integers(1, 5) * (rng.random(self.length) < self.spread(0.02, 0.6)).astype(float)
        if kind == "uniform":
            noise = rng.uniform(-1.7, 1.7, self.length)
        elif kind == "heavy":
            noise = rng.standard_t(self.spread(2, 6), self.length)
        elif kind == "reverting":
            noise = self.reverting(self.spread(0.5, 30))
        elif kind == "walk":
            noise = noise.cumsum()
        if self.chance(0.4):
            self.periods = self.pick(CALENDARS)[:1]
            noise += self.spread(1, 300) * self.cycle(self.periods[0])
        if self.chance(0.35):
            noise += self.spread(0.01, 30) * rng.choice([-1, 1, 1]) * self.time
        if self.chance(0.15):
            noise[rng.integers(self.length) :][: int(self.spread(1, 8))] += self.spread(10, 1e6)
        elif self.chance(0.15):
            noise[rng.integers(self.length) :] += self.spread(4, 1000) * rng.choice([-1, 1])
        return noise + (self.spread(10, 1000) if self.chance(0.6) else 0)
