"""The values of the regression's columns over some steps."""

from functools import cached_property

import numpy as np

from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._base.units import DAY_SECONDS, WEEK_SECONDS, YEAR_SECONDS
from maxcast._models.regression.terms.families import (
    FEASTS,
    HOLIDAYS,
    LEAD,
    LONGEST_MEAN,
    Families,
    Family,
    Layout,
)
from maxcast._models.regression.terms.occurrences import Occurrences
from maxcast._models.regression.terms.ranges import last_given
from maxcast._models.regression.window import Window


class Design:
    """Each column is zero where its input is at its origin."""

    def __init__(self, layout: Layout, steps: Window) -> None:
        self.layout, self.steps = layout, steps
        self.seconds = layout.profile.seconds(steps)
        self._rows: dict[Family, Floats] = {}
        self._waves: dict[str, Floats] = {}
        self._series: dict[tuple[int, str], Floats] = {}

    def matrix(self, families: Families) -> Floats:
        """A row for each column of the regression, as that keeps each one's steps together in memory."""
        matrix = np.empty((len(families.sources), self.steps.size))
        for family, start in zip(families, families.starts.tolist(), strict=True):
            rows = matrix[start : start + family.size]
            if (found := self._rows.get(family)) is not None:
                rows[:] = found
            elif family.wave:
                curves = self._curves(family)[:, None]
                np.multiply(curves, self._wave(family.wave), out=rows.reshape(len(curves), -1, rows.shape[1]))
            else:
                rows[:] = self._curves(family)
            self._rows[family] = rows
        return matrix

    @cached_property
    def activity(self) -> Floats:
        """A weight on effects that add: near 1, but near 0 at times of the week when the series is near 0."""
        profile = self.layout.profile
        return np.ones(self.steps.size) if profile.activity is None else profile.activity[self._bins]

    @cached_property
    def _bins(self) -> Whole:
        return self.layout.profile.bins(self.seconds)

    def series(self, source: int, smoothing: str = "") -> Floats:
        """An input in its own units, or its mean over the last few hours or the last day."""
        if (found := self._series.get((source, smoothing))) is None:
            known, day = self.layout.ranges[source], self.layout.profile.day
            if smoothing:
                length = round(day / 6) if smoothing == "short" else round(day) if day > 1 else 4
                found = _trailing_mean(self.series(source), min(max(length, 2), LONGEST_MEAN))
            else:
                found = (known.imputed(self.steps.inputs[source]) - known.origin) / known.unit
            self._series[source, smoothing] = found
        return found

    @cached_property
    def occurrences(self) -> Occurrences:
        layout = self.layout
        days = (self.seconds // DAY_SECONDS) - 3
        return Occurrences(layout.region or "", layout.holidays, days, layout.days_a_step)

    def _curves(self, family: Family) -> Floats | Whole | Mask:
        if family.source == HOLIDAYS:
            is_dated = self.steps.clock is not None
            return self._holiday_curves(family) if is_dated else np.zeros((len(family.keys), self.steps.size))
        source, curve, keys = family.source, family.curve, np.array(family.keys)
        smoothing, _, shape = curve.rpartition(" ")
        if curve.startswith("label"):
            labels = _shifted(self.series(source), {"before": 1, "after": -LEAD}.get(shape, 0))
            labels = labels[np.maximum(last_given(np.isnan(labels)), 0)] if shape == "held" else labels
            return np.asarray(labels == keys[:, None], np.float64)
        if shape == "given":
            is_given = ~np.isnan(self.steps.inputs[source])
            return np.asarray((is_given * (self.series(source) if smoothing else 1.0))[None])
        series = self.series(source, smoothing)
        if shape == "bends":
            # A hinge basis. Each hinge opens away from the origin, so one that is added later was zero until
            # then.
            hinges = series - keys[:, None]
            hinges[: np.searchsorted(keys, 0)] *= -1
            return np.asarray(hinges.clip(0, np.inf, out=hinges))
        if shape == "log":
            known = self.layout.ranges[source]
            origin = max(known.origin / known.unit, 0)
            return np.log((np.maximum(series + origin, 0) + 0.03) / (origin + 0.03))[None]
        return _shifted(series, int(-keys[0] if shape == "after" else keys[0]))[None]

    def _holiday_curves(self, family: Family) -> Whole | Mask:
        near = self.occurrences
        if family.curve.startswith("each"):
            # An eve is that of the holiday itself, and not of a day off that stands in for it.
            after = {"each": 0, "each eve": -1, "each morrow": 1}[family.curve]
            return near.by_name(after)[:-1] & ~(near.substitutes(after) & bool(after))
        if family.curve == "any":
            return near.pooled()[None]
        if family.curve == "substitute":
            rows = [self.layout.holidays.index(str(name)) for name in family.keys]
            return np.asarray(near.by_name()[rows] * near.substitutes())
        if family.curve in FEASTS:
            return near.around_feast(FEASTS.index(family.curve), np.array(family.keys))
        is_ordinary = near.pooled() == 0
        if family.curve == "bridge":
            weekday = self.seconds % WEEK_SECONDS // DAY_SECONDS
            return np.asarray(
                (is_ordinary * (near.pooled(-1) * (weekday == 0) + near.pooled(1) * (weekday == 4)))[None]
            )
        return np.array([near.pooled(int(after)) * is_ordinary for after in family.keys])

    def _wave(self, name: str) -> Floats:
        if name not in self._waves:
            profile = self.layout.profile
            if name in ("hour", "fine hour", "year"):
                turns = (
                    self.seconds / YEAR_SECONDS
                    if name == "year"
                    else self.seconds % DAY_SECONDS / DAY_SECONDS
                )
                harmonics = {"hour": [[1], [2]], "fine hour": [[3], [4]], "year": [[1]]}[name]
                angles = 2 * np.pi * turns * np.array(harmonics)
                self._waves[name] = np.vstack((np.cos(angles), np.sin(angles)))
            elif name == "weekday":
                self._waves[name] = (
                    self.seconds % WEEK_SECONDS // DAY_SECONDS == np.arange(7)[:, None]
                ) * 1.0
            else:
                outlines = (outline[self._bins][None] for outline in profile.outlines())
                self._waves.update(zip(("height", "rest", "weekend"), outlines, strict=True))
        return self._waves[name]


def _shifted(series: Floats, steps: int) -> Floats:
    """Later by some steps, with the ends held."""
    return series.take(np.arange(-steps, len(series) - steps), mode="clip") if steps else series


def _trailing_mean(series: Floats, length: int) -> Floats:
    """Each mean is summed alone, so that not even its last digit depends on where the window starts."""
    padded = np.concatenate((np.full(length - 1, series[0]), series))
    return np.correlate(padded, np.ones(length)) / length
