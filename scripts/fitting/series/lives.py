"""Series that grow fast, level off or end. Among the others, those moments are too rare to learn."""

import numpy as np

from .business import Business
from .parts import DAY, HOUR, WEEK, YEAR, Sample


class Lives(Business):
    importance = 1.0

    def make(self):
        self.periods = ()
        makers = {
            self.s_curve: 4,
            self.compound: 2,
            self.running_total: 0.7,
            self.discontinued: 3,
        }
        return self.pick(makers)()

    def lifetime(self, least):
        """What has lasted twice as long has a quarter's chance of ending meanwhile, whatever its age."""
        return int(min(least * self.rng.random() ** -2.5, 1e7))

    def s_curve(self):
        """Adoption, or a cache that warms: growth towards a ceiling, which may be given as a bound."""
        self.importance = 3.0  # Its errors are small in the units of the experts, who overshoot.
        rng, step = self.rng, self.pick({HOUR: 1, DAY: 2, WEEK: 3, YEAR / 12: 1})
        self.last_for(self.spread(60, 600))
        rise = (self.time - self.length * rng.uniform(0.1, 0.8)) / (self.length * self.spread(0.04, 0.2))
        share = (1 + np.exp(-rise)) ** -self.pick({1: 3, self.spread(0.5, 20): 2})
        noise = self.spread(0.001, 0.03) * (
            rng.normal(size=self.length) if self.chance(0.7) else self.wandering()
        )
        onset = int((share > 0.2).argmax())
        focus = onset, (self.length - onset) / 20, self.length - onset
        share = share + noise * (share if self.chance(0.4) else 1)
        if self.chance(0.2):
            return Sample(100 * np.maximum(1 - share, 0), (), step, focus=focus)
        upper = self.pick({np.inf: 4, 100.0: 4, 100 * self.spread(1, 2): 1})
        return Sample((100 * share).clip(0 if self.chance(0.7) else -np.inf, upper), (), step, upper, focus)

    def compound(self):
        step = self.pick({DAY: 1, WEEK: 1.5, YEAR / 12: 4, YEAR / 4: 1})
        self.last_for(self.spread(40, 150))
        self.year = YEAR / step
        pace = self.spread(2.5, 7) / self.length * self.pick({1: 6, -1: 1})
        pace *= 1 + self.chance(0.5) * self.spread(0.05, 0.5) * self.reverting(self.spread(5, 100))
        season = self.season(steady=True) if self.chance(0.25) else 0
        values = np.exp(pace.cumsum() + season + self.spread(0.003, 0.06) * self.rng.normal(size=self.length))
        return Sample(values * self.spread(10, 1000), self.periods, step)

    def running_total(self):
        step = self.pick({60: 1, HOUR: 1, DAY: 4, WEEK: 1})
        self.last_for(self.spread(60, 1500))
        drift = self.chance(0.6) * self.spread(0.05, 0.7) * self.reverting(self.spread(3, 300))
        weekly = self.chance(0.3) * self.spread(0.1, 0.5) * self.cycle(7)
        counts = self.rng.poisson(self.spread(0.2, 300) * np.exp(drift + weekly))
        return Sample(counts.cumsum() + self.chance(0.4) * np.round(self.spread(10, 1e5)), (), step)

    def discontinued(self):
        """An item that stops selling. The longer it has been gone, the less likely it is to return."""
        self.importance = 3.0  # Only its far tail has anything to learn, and that pulls weakly.
        step = self.pick({DAY: 5, WEEK: 1.5, HOUR: 1})
        onset, self.year = int(self.spread(30, 900)), YEAR / step
        self.last_for(onset + 900)
        values = self.intermittent() if self.chance(0.3) else None
        if values is None:
            season = self.season(steady=True) if self.chance(0.5) else np.zeros(self.length)
            values = self.rng.poisson(self.spread(1, 300) * np.exp(season)).astype(float)
        values[onset:][: self.lifetime(3) if self.chance(0.5) else None] = 0
        return Sample(values, self.periods, step, focus=(onset, 3, 800))


class Saturations(Lives):
    """Only S-curves. Too few of them, and a rise towards a bound is expected to be undone."""

    def make(self):
        return self.s_curve()
