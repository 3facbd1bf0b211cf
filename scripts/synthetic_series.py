"""Random series with the habits of real ones: seasons, trends, shifts, bursts, counts, outages and gaps."""

import numpy as np
from scipy.signal import lfilter

DAY, YEAR = 86_400, 31_556_952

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


class Inventor:
    """Makes one series from a seed."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.length = int(self.spread(150, 900) if self.chance(0.45) else self.spread(900, 5000))
        self.time = np.arange(self.length)
        self.periods = ()  # of the seasons that the series was given

    def chance(self, probability):
        return self.rng.random() < probability

    def spread(self, low, high):
        return np.exp(self.rng.uniform(np.log(low), np.log(high)))

    def pick(self, odds):
        weights = np.array(list(odds.values()), float)
        return list(odds)[self.rng.choice(len(odds), p=weights / weights.sum())]

    def series(self):
        makers = {
            self.metric: 6,
            self.price: 1.4,
            self.returns: 1.1,
            self.bursts: 1,
            self.textbook: 1.5,
            self.sales: 0.6,
        }
        values = self.pick(makers)()
        if self.chance(0.11):
            values = self.with_outages(values)
        if self.chance(0.02):  # Nothing happens until the thing being measured is switched on.
            values[: self.rng.integers(self.length * 3 // 4)] = 0
        if self.chance(0.08):
            values = self.with_gaps(values)
        return values

    def hints(self):
        """What a user might say of the series just made: nothing, its periods, or the length of a step."""
        if self.chance(0.55):
            return {"periods": (), "step": None}
        if self.periods and self.chance(0.25):
            return {"periods": self.periods, "step": None}
        if not self.periods:
            return {"periods": (), "step": self.pick({60: 2, 300: 2, 3600: 2, DAY: 3, YEAR / 12: 1})}
        longest = self.periods[-1]
        if longest in (4, 12, 52.18, 365.25):
            return {"periods": (), "step": YEAR / longest}
        return {"periods": (), "step": (7 * DAY if longest in (5, 7, 168, 336, 672, 2016) else DAY) / longest}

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

    def metric(self):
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

    def sales(self):
        """Steady growth, with a season and noise in proportion."""
        growth = self.rng.normal(0.6, 0.6) * self.time / self.length * self.spread(0.3, 3)
        growth += self.spread(0.001, 0.02) * self.shocks().cumsum() * np.sqrt(300 / self.length)
        level = np.exp(growth) if self.chance(0.5) else 1 + growth - min(growth.min(), 0)
        self.periods = (self.pick({12: 4, 4: 1, 7: 2, 24: 1, 52.18: 1}),)
        season = self.spread(0.03, 0.3) * self.cycle(self.periods[0])
        return 100 * level * np.exp(season + self.spread(0.005, 0.1) * self.wandering())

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

    def textbook(self):
        """The clean cases that people try first."""
        rng, noise = self.rng, self.rng.normal(size=self.length)
        kind = self.pick({"white": 4, "uniform": 0.7, "reverting": 2, "walk": 1.5, "coin": 0.7})
        if kind == "coin":
            return rng.integers(1, 5) * (rng.random(self.length) < self.spread(0.02, 0.6)).astype(float)
        if kind == "uniform":
            noise = rng.uniform(-1.7, 1.7, self.length)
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
                values[start : start + int(self.spread(3, self.length / 5))] = np.nan
        return values
