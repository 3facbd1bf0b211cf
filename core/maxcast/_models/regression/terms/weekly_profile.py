"""A series' usual level over the week, with which an effect may vary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._base.units import DAY_SECONDS, WEEK_SECONDS, YEAR_SECONDS
from maxcast._models.regression.window import Window

_SINCE_MONDAY = 3 * DAY_SECONDS
_MOST_BINS_A_DAY = 48
_WEEKS_REMEMBERED = 8
_QUIET = 0.1  # At this share of the series' mean level, effects count about half.
_FLAT = 0.05  # of the level. The outline of a flatter week would be mostly noise.


@dataclass(frozen=True, eq=False)
class WeeklyProfile:
    step: float | None  # seconds
    shape: Floats  # the usual value in each bin of the week, NaN until it has had one

    @classmethod
    def of(cls, step: float | None) -> "WeeklyProfile":
        if step is None or step > 1.5 * DAY_SECONDS:
            return cls(step, np.empty(0))
        return cls(step, np.full(7 * min(max(round(DAY_SECONDS / step), 1), _MOST_BINS_A_DAY), np.nan))

    @staticmethod
    def step_suggested_by(seasons: tuple[float, ...]) -> float | None:
        """Without a step, the shortest season stands for the day, or for the week if it has seven steps."""
        if not seasons:
            return None
        return DAY_SECONDS if round(min(seasons)) == 7 else DAY_SECONDS / min(seasons)

    @property
    def day(self) -> float:
        """In steps, or 1 if a day has too few of them for an effect to vary over it."""
        return DAY_SECONDS / self.step if self.step and self.step <= DAY_SECONDS / 4 else 1.0

    @property
    def cycles(self) -> set[int]:
        """The lengths in steps after which the series may repeat."""
        if not self.step:
            return set()
        lengths = (
            (DAY_SECONDS, WEEK_SECONDS) if len(self.shape) else (YEAR_SECONDS,)
        )  # A year of days puts weekdays out of line.
        return {round(length / self.step) for length in lengths if length >= 2 * self.step}

    def seconds(self, steps: Window) -> Whole:
        """Since a Monday's midnight, if the series has dates."""
        if steps.clock is not None:
            return steps.clock + _SINCE_MONDAY
        places = steps.first % 2**40 + np.arange(steps.size)
        return (places * (self.step or 1.0) % 2.0**62).astype(np.int64)

    def bins(self, seconds: Whole) -> Whole:
        return seconds % WEEK_SECONDS * len(self.shape) // WEEK_SECONDS

    def after(self, seconds: Whole, values: Floats) -> "WeeklyProfile":
        known = ~np.isnan(values)
        if not len(self.shape) or not known.any():
            return self
        bins, size = self.bins(seconds[known]), len(self.shape)
        counts, totals = np.bincount(bins, minlength=size), np.bincount(bins, values[known], size)
        steps_a_bin = max(WEEK_SECONDS / size / (self.step or 1), 1)
        kept = np.where(np.isnan(self.shape), 0, _WEEKS_REMEMBERED * steps_a_bin)
        with np.errstate(invalid="ignore"):
            return WeeklyProfile(self.step, (kept * np.nan_to_num(self.shape) + totals) / (kept + counts))

    @cached_property
    def activity(self) -> Floats | None:
        """For each bin, the weight of an effect that adds. None unless the values are positive."""
        known = self.shape[~np.isnan(self.shape)]
        if not known.any() or known.min() < 0:
            return None
        heights = np.where(np.isnan(self.shape), 1.0, self.shape / known.mean())
        return np.asarray(heights * (1 + _QUIET) / (heights + _QUIET))

    def outlines(self) -> tuple[Floats, Floats, Floats]:
        """For each bin: its level, how far that is from the same hour of a rest day, and 1 on a rest day."""
        known = self.shape[~np.isnan(self.shape)]
        if not len(known) or np.ptp(known) <= _FLAT * np.abs(known).max():
            return (np.zeros_like(self.shape),) * 3
        shape = np.where(np.isnan(self.shape), known.mean(), self.shape) / np.abs(known).max()
        if known.min() >= 0:
            shape = np.log(shape + 0.1 * shape.mean())
        days = ((shape - shape.mean()) / shape.std()).reshape(7, -1)
        oddness = np.abs(days - np.median(days, axis=0)).mean(axis=1)
        rest = (
            5 + int(oddness[6] >= 0.5 * oddness[5])
            if oddness[5:].max() >= 0.7 * oddness.max()
            else oddness.argmax()
        )
        rests = np.abs(days - days[rest]).mean(axis=1) < oddness
        return days.ravel(), (days[rest] - days).ravel(), np.repeat(rests, days.shape[1]).astype(float)
