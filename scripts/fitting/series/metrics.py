"""Made-up server metrics, every few seconds or minutes, for days or weeks."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from .parts import DAY, HOUR, Parts, Sample

STEPS = {10: 0.25, 15: 0.6, 30: 0.8, 60: 2.5, 120: 0.4, 300: 3, 600: 1, 900: 1.2, 1800: 0.6}


class Metrics(Parts):
    def make(self):
        step = self.pick(STEPS)
        self.day, self.periods = DAY // step, ()
        most = 60_000 if self.chance(0.25) or step < 30 else 24_000
        self.last_for(min(self.spread(4, 70) * self.day, most))
        values = self.pick({self.load: 7, self.filling: 1.3, self.plateaus: 0.8, self.clean: 1.6})()
        return Sample(self.wear(values, outages=0.15, gaps=0.06), self.periods, step)

    def minutes(self, count):
        return count * self.day / 1440

    def noise(self):
        """Unit variance, with memory of seconds, minutes, hours and days in random parts."""
        total = self.spread(0.1, 1) * self.shocks(clustered=0.3, skewed=0.35)
        for low, high, chance in ((1, 20, 0.7), (15, 200, 0.7), (200, 3000, 0.5), (2000, 30_000, 0.3)):
            if self.chance(chance):
                shocks = self.shocks(clustered=0.2) if self.chance(0.5) else None
                total += self.spread(0.1, 1) * self.reverting(self.minutes(self.spread(low, high)), shocks)
        return total / total.std()

    def working_day(self):
        phase, shape = (self.time / self.day + self.rng.random()) % 1, 0
        for _ in range(self.rng.integers(1, 4)):
            middle, half, edge = self.rng.normal(0.5, 0.12), self.spread(0.03, 0.28), self.spread(0.004, 0.08)
            shape += self.spread(0.3, 1) * (
                1 + np.tanh((half - abs((phase - middle + 0.5) % 1 - 0.5)) / edge)
            )
        return (shape - shape.mean()) / (shape.std() + 1e-3)

    def days(self, tidy=False):
        """A daily shape, with weekends, holidays, and days that differ."""
        rng, day = self.rng, self.day
        shape = self.working_day() if self.chance(0.55) else self.cycle(day)
        self.periods, low = (day,), shape.min()
        dates = (self.time - shape[:day].argmin() + day * rng.integers(1, 8)) // day
        count, height, floor = dates[-1] + 1, np.ones(dates[-1] + 1), np.zeros(dates[-1] + 1)
        off = np.arange(count) % 7 >= self.pick({5: 6, 6: 1})
        if weekly := self.chance(0.55):
            self.periods = (day, 7 * day)
            off |= rng.random(count) < (0 if tidy else 0.02)
            height *= np.where(off, rng.uniform(0, 0.9) if self.chance(0.9) else rng.uniform(1, 1.6), 1)
            height *= np.exp(rng.normal(0, self.spread(0.005, 0.12), 7))[np.arange(count) % 7]
            floor -= off * rng.uniform(0, 0.6) * self.chance(0.5)
        if not tidy:
            height *= np.exp(
                lfilter([1], [1, -rng.uniform(0, 0.9)], rng.normal(0, self.spread(0.01, 0.2), count))
            )
            height *= np.where(rng.random(count) < 0.02, rng.lognormal(0, 0.6, count), 1)
        blur = max(int(day * self.spread(0.005, 0.2)), 1)
        height, floor, off = (uniform_filter1d(1.0 * each[dates], blur) for each in (height, floor, off))
        total = (shape - low) * height + floor
        if weekly and self.chance(0.4):
            total += off * self.spread(0.05, 0.5) * self.cycle(day)
        if not tidy and self.chance(0.4):  # The same things happen, a little earlier or later.
            late = day * self.spread(0.002, 0.03) * self.reverting(day * self.spread(0.3, 3))
            total = np.interp(self.time + late, self.time, total)
        return total - total.mean()

    def job(self, tidy=False):
        """Pulses of about unit height, on a schedule."""
        rng = self.rng
        every = self.pick({1440: 6, 60: 2.5, 15: 0.5, 30: 0.5, 240: 0.4, 360: 0.6, 720: 0.4, 10_080: 0.6})
        period = max(round(self.minutes(every)), 2)
        if period not in self.periods:
            self.periods = tuple(sorted((*self.periods, period)))[-3:]
        length = max(self.minutes(self.spread(1, 5 + every / 12)), 1)
        missed, late, uneven = (self.spread(low, high) * (not tidy and self.chance(0.5)) for low, high in
                                ((0.01, 0.3), (0.05, 1.5), (0.03, 0.5)))  # fmt: skip
        pulses = np.zeros(self.length)
        for due in range(rng.integers(period), self.length, period):
            start = due + int(late * length * rng.exponential())
            lasts = max(round(length * rng.lognormal(0, uneven / 2)), 1)
            pulses[start : start + lasts] = (rng.random() >= missed) * rng.lognormal(0, uneven)
        if not tidy and self.chance(0.15):  # It was scheduled, or dropped, along the way.
            pulses *= (self.time > rng.integers(self.length)) ^ self.chance(0.4)
        return pulses * (1 if self.chance(0.9) else -1)

    def load(self):
        rng, total, noise = self.rng, self.noise(), 1.0
        if self.chance(0.8):
            noise, days = self.spread(0.05, 3), self.days()
            total *= np.exp(rng.uniform(0, 0.5) * self.chance(0.5) * days.clip(-2, 2))
            total, noise = (noise * total + days) / np.hypot(noise, 1), noise / np.hypot(noise, 1)
        if self.chance(0.2):
            total += rng.normal(0.3, 0.6) * self.time / self.day * self.spread(0.03, 1)
        if self.chance(0.2):
            total += self.spread(0.2, 3) * self.regimes(self.day * self.spread(1, 20))
        extra = np.zeros(self.length)
        while self.chance(0.3):
            extra += noise * self.spread(1, 40) * self.job()
        if self.chance(0.4):
            extra += noise * self.spread(1, 10) * self.spikes()
        kind = self.pick({"plain": 3.5, "growth": 3, "counts": 2.5, "capped": 0.6})
        if kind == "plain":
            return total + extra + self.spread(4, 100)
        if kind == "capped":
            return np.clip((total + extra) * self.spread(5, 30) + rng.uniform(0, 90), 0, 100)
        power = self.spread(0.1, 1)
        rate = np.exp(power * (total - total.mean()).clip(-5, 5)) * np.maximum(1 + power * extra, 0.02)
        rate *= self.flares() if self.chance(0.15) else 1
        if kind == "growth":
            return rate
        shape = self.spread(1, 200)
        return rng.poisson(rate * rng.gamma(shape, 1 / shape, self.length) * self.spread(0.1, 500)).astype(
            float
        )

    def filling(self):
        """Disks, leaks and totals: they rise by about one a day, and may be emptied."""
        rng, pace = self.rng, np.ones(self.length)
        if self.chance(0.55):
            pace += self.spread(0.03, 0.8) * self.reverting(self.day * self.spread(0.02, 10))
        if self.chance(0.3):
            pace += self.spread(0.1, 0.7) * self.days()
        if self.chance(0.2):
            pace += self.spread(0.2, 1) * self.regimes(self.day * self.spread(2, 20))
        if self.chance(0.2):  # in steps, now and then
            wait = self.spread(20, 1000)
            pace = wait * self.events(wait) * (rng.lognormal(0, 0.7, self.length) if self.chance(0.5) else 1)
        total = np.cumsum(pace) / self.day
        if self.chance(0.25):
            wait = max(round(self.day * self.pick({1 / 24: 1, 1: 2, 7: 0.5, self.spread(0.02, 4): 3})), 4)
            emptied = (self.time + rng.integers(wait)) % wait == 0 if self.chance(0.6) else self.events(wait)
            total -= total[np.maximum.accumulate(emptied * self.time)]
        if self.chance(0.25):
            total += self.spread(0.03, 0.5) * self.regimes(self.day * self.spread(0.3, 10))
        size = self.spread(0.001, 0.3) * self.chance(0.9)
        total += size * (rng.normal(size=self.length) if self.chance(0.5) else self.noise())
        total += size * self.spread(2, 15) * self.spikes() * self.chance(0.25)
        total = total * self.pick({1: 5, -1: 1}) + self.spread(10, 1000)
        return np.round(total * self.spread(3, 10_000)) if self.chance(0.25) else total

    def plateaus(self):
        """Replicas, connections and queues: long stays at a few levels."""
        rng, levels = self.rng, self.rng.lognormal(0, self.spread(0.1, 1.5), self.rng.integers(2, 6))
        spell = np.cumsum(self.events(self.spread(10, 3000)))
        visited = rng.choice(levels, spell[-1] + 1, p=rng.dirichlet(np.ones(len(levels))))[spell]
        if self.chance(0.3):
            visited = np.maximum(visited + self.spread(0.1, 1) * self.days(), 0)
        if self.chance(0.5):
            return np.round(visited * self.spread(1, 30))
        return visited + self.spread(0.002, 0.2) * self.noise() * (visited if self.chance(0.5) else 1)

    def clean(self):
        """A schedule with white noise, as people make up to try a forecaster."""
        total = self.rng.normal(size=self.length) + self.spread(5, 200)
        if daily := self.chance(0.6):
            days = self.days(tidy=True)
            total += self.spread(1, 60) * (days - days.min())
        if not daily or self.chance(0.25):
            total += self.spread(5, 200) * self.job(tidy=True)
        return total + self.chance(0.2) * self.spread(0.3, 50) * self.time / self.day


class Disks(Metrics):
    """A steady line with a clean-up or two, which must not be taken for a runaway that will be undone."""

    def make(self):
        step = self.pick({60: 1, 300: 3, 900: 2, HOUR: 2})
        self.day = DAY // step
        self.last_for(min(self.spread(7, 60) * self.day, 15_000))
        total = self.pick({1: 4, -1: 1}) * self.time / self.day
        total = total + self.chance(0.6) * self.spread(0.2, 3) * self.cycle(self.day)
        for start in self.rng.integers(self.length, size=self.rng.integers(3)):
            total[start:] -= self.spread(3, 80)
        total += self.spread(0.02, 1) * self.rng.normal(size=self.length)
        return Sample(total - total.min() + self.spread(10, 300), (self.day,), step)
