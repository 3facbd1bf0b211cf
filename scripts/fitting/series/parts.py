"""The random parts from which series are made up."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

HOUR, DAY, WEEK, YEAR = 3600, 86_400, 604_800, 31_556_952


class Sample(NamedTuple):
    values: np.ndarray
    periods: tuple  # of the seasons that it truly has
    step: float | None  # in seconds, if it has one
    upper: float = np.inf  # a bound that the user gives
    focus: tuple = ()  # a step at which something begins, and the range of its ages to forecast from


class Parts:
    """Makes one series from a seed. A subclass says how, in `make`."""

    importance = 1.0  # of its examples, in the loss

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def last_for(self, length):
        self.length, self.time = int(length), np.arange(int(length))

    def chance(self, probability):
        return self.rng.random() < probability

    def spread(self, low, high):
        return np.exp(self.rng.uniform(np.log(low), np.log(high)))

    def pick(self, odds):
        weights = np.array(list(odds.values()), float)
        return list(odds)[self.rng.choice(len(odds), p=weights / weights.sum())]

    def reverting(self, memory, shocks=None):
        """An autoregression of unit variance that forgets over `memory` steps."""
        keep = np.exp(-1 / memory)
        shocks = self.rng.normal(size=self.length) if shocks is None else shocks
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks, zi=[keep * self.rng.normal()])[0]

    def events(self, wait):
        return self.rng.random(self.length) < 1 / wait

    def shocks(self, clustered=0.4, skewed=0.25):
        rng, length = self.rng, self.length
        shocks = rng.normal(size=length)
        if self.chance(0.6):
            freedom = self.spread(3, 15)
            shocks = rng.standard_t(freedom, length) * np.sqrt(1 - 1.5 / freedom)
        if self.chance(skewed):
            skew = rng.uniform(0.15, 0.9) * (1 if self.chance(0.7) else -1)
            shocks = np.expm1(skew * rng.normal(size=length)) / skew
            shocks = (shocks - shocks.mean()) / shocks.std()
        if self.chance(clustered):
            leverage = rng.uniform(-0.7, 0.3) if self.chance(0.5) else 0
            news = leverage * np.roll(shocks, 1).clip(-4, 4) + np.sqrt(1 - leverage**2) * rng.normal(
                size=length
            )
            volatility = rng.uniform(0.15, 0.5) * self.reverting(self.spread(8, 120), news)
            shocks *= np.exp(volatility + rng.uniform(0, 0.4) * self.reverting(self.spread(150, 1500)))
        if self.chance(0.2):
            shocks *= np.exp(0.6 * self.regimes(self.spread(300, 3000)))
        return shocks

    def regimes(self, wait):
        spell = np.cumsum(self.events(wait))
        return self.rng.normal(size=spell[-1] + 1)[spell]

    def cycle(self, period):
        rng, phase = self.rng, (self.time / period + self.rng.random()) % 1
        kind = self.pick({"smooth": 6, "rough": 1 + 3 * (period < 15), "pulses": 0.8, "shift": 0.6})
        if kind == "smooth":
            orders = np.arange(1, min(int(period / 2), 12) + 1)
            sizes = rng.normal(size=(2, len(orders))) / orders ** rng.uniform(0.8, 3)
            grid = np.linspace(0, 1, 500)
            angles = 2 * np.pi * np.outer(grid, orders)
            shape = np.interp(phase, grid, np.sin(angles) @ sizes[0] + np.cos(angles) @ sizes[1])
        elif kind == "rough":
            shape = rng.normal(size=int(period) + 1)[(phase * period).astype(int)]
        elif kind == "pulses":
            shape = sum(rng.exponential() * ((phase - rng.random()) % 1 < 1 / period) for _ in range(2))
        else:
            shape = 1.0 * (phase < rng.uniform(0.2, 0.7))
        return (shape - shape.mean()) / (shape.std() + 0.02)

    def wandering(self):
        """Noise with memory on several scales."""
        rng, shocks = self.rng, self.shocks()
        total = self.reverting(self.spread(0.2, 40), shocks) if self.chance(0.7) else shocks
        if self.chance(0.25):
            keep = rng.uniform(0.2, 0.85)
            total = lfilter([1 - keep], [1, -keep], total)
        if self.chance(0.12):
            radius, angle = 1 - self.spread(0.01, 0.4), 2 * np.pi / self.spread(2.2, 150)
            wave = lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], rng.normal(size=self.length))
            total = total + self.spread(0.5, 5) * wave / wave.std()
        if self.chance(0.4):
            total = total + self.spread(0.05, 1) * self.shocks()
        for low, high in ((5, 100), (100, 3000)):
            if self.chance(0.5):
                total = total + self.spread(0.15, 2.5) * self.reverting(self.spread(low, high))
        return total / total.std()

    def trend(self):
        slope = self.rng.normal(0.4, 1) + self.spread(0.05, 1.5) * self.reverting(self.spread(30, 3000))
        return np.cumsum(slope) / self.spread(20, 1500)

    def spikes(self):
        sizes = self.events(self.spread(25, 1000)) * self.rng.lognormal(
            0, self.rng.uniform(0.3, 1.3), self.length
        )
        if self.chance(0.25):
            sizes *= self.rng.choice([-1, 1], self.length)
        if self.chance(0.5):
            sizes = lfilter([1], [1, -self.rng.uniform(0.2, 0.9)], sizes)
        return sizes * (1 if self.chance(0.8) else -1)

    def flares(self):
        """Factors that shoot up, flicker and die away, as attention does."""
        rng = self.rng
        sparks = self.events(self.spread(30, 500)) * rng.exponential(rng.uniform(0.5, 1.3), self.length)
        heat = lfilter([1], np.poly([rng.uniform(0.5, 0.93), rng.uniform(0, 0.3)]), sparks)
        return np.exp(np.minimum(heat * (1 + rng.uniform(0, 0.3) * rng.normal(size=self.length)), 6))

    def wear(self, values, outages=0.11, gaps=0.08):
        """What collecting a series does to it."""
        if self.chance(outages):
            values = self.with_outages(values)
        if self.chance(0.02):  # Nothing happens until the thing being measured is switched on.
            values[: self.rng.integers(self.length * 3 // 4)] = 0
        return self.with_gaps(values) if self.chance(gaps) else values

    def with_outages(self, values):
        for start in self.rng.integers(self.length, size=self.rng.integers(1, 4)):
            values[start : start + int(self.spread(3, 400))] = values[start] if self.chance(0.6) else 0
        return values

    def with_gaps(self, values):
        kind = self.pick({"scattered": 2, "regular": 0.5, "stretches": 1})
        if kind == "scattered":
            values[self.rng.random(self.length) < self.rng.uniform(0.02, 0.92)] = np.nan
        elif kind == "regular":
            values[self.time % self.rng.integers(2, 12) > 0] = np.nan
        else:
            for start in self.rng.integers(self.length, size=4):
                values[start : start + int(self.spread(3, 4 + self.length / 5))] = np.nan
        return values
