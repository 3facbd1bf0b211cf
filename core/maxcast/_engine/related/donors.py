"""Which series of a pool a young one resembles, and how much.

A donor's weight is a prior, from its labels and its size, times the likelihood of the young series' steps if
they are in proportion to the donor's. Shapes are compared as square roots, which evens out the noise of
counts.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Rows
from maxcast._base.units import DAY, HOUR
from maxcast._data.points import Values
from maxcast._engine.related.members import COMPARED, Outline, stretch
from maxcast._io.labels import name_and_labels
from maxcast._time.step import MONTH

MATURE = 2.2  # cycles, after which a series has seen each season twice
OLDER, LEAST_AGE = 1.5, 8  # A donor is so many times as old, and has at least so many values.
_SHORTEST_CYCLE = 4  # steps
_CANDIDATES, _DONORS = 128, 32
_LEAST_WEIGHT = 1e-3
_MOST_EVIDENCE = 11  # Errors last, so any number of steps count for no more than this many.
_SIZE_MATTERS = 0.7  # A donor of ten times the size counts for 10 to the minus this.
_FLAT_PRIOR = 0.3  # that the series is like none of them, beside 1 for a donor with no label in common


class Choice(NamedTuple):
    """Whatever the weights leave of 1 is the weight of a flat line."""

    weights: dict[str, float]  # by the donor's name, the greatest first
    maturity: float  # the young series' age, in the longest cycle that the donors can teach
    coherence: float  # of the series from which they were chosen


def longest_cycle(outline: Outline) -> float:
    """In steps: a year, or for the steps of machines a week."""
    step = outline.clock.grid.step.nominal if outline.clock else MONTH
    return max((12 * MONTH if step >= HOUR else 7 * DAY) / step, _SHORTEST_CYCLE)


def is_young(outline: Outline) -> bool:
    return _is_proportional(outline) and outline.age < MATURE * longest_cycle(outline)


def _is_proportional(outline: Outline) -> bool:
    """Seasons are borrowed as factors, which mean nothing in a series that changes sign."""
    return outline.clock is not None and outline.age > 0 and not (outline.ordinary < 0).any()


def _labels(name: str) -> Iterable[tuple[object, str]]:
    """Of `north/tea` or `up{job="a"}`. They count from the right, so that a prefix changes nothing."""
    metric, labels = name_and_labels(name)
    return *enumerate(reversed(metric.split("/"))), *labels.items()


def _kind(outline: Outline) -> object:
    return outline.clock and (outline.clock.grid.step, outline.clock.zone)


class Pool:
    def __init__(self, outlines: Iterable[Outline]) -> None:
        self._lenders = sorted(filter(_is_proportional, outlines), key=lambda each: (-each.age, each.name))
        self._ages = np.array([each.age for each in self._lenders])
        self._labels = [set(_labels(each.name)) for each in self._lenders]
        places: dict[object, list[int]] = {}
        for place, each in enumerate(self._lenders):
            for key in (_kind(each), *self._labels[place]):
                places.setdefault(key, []).append(place)
        self._places = {key: np.array(found) for key, found in places.items()}

    def choice_for(self, young: Outline) -> Choice | None:
        if not is_young(young) or not len(places := self._candidates(young)):
            return None
        steps, cycle = len(young.ordinary), longest_cycle(young)
        candidates = [self._lenders[place] for place in places.tolist()]
        pasts = np.array([_same_steps(each, young, COMPARED) for each in candidates])
        shared = np.where(np.isnan(young.ordinary), np.nan, pasts[:, -steps:])
        if not (is_useful := np.nansum(shared, axis=1) > 0).any():
            return None
        places, pasts, shared = places[is_useful], pasts[is_useful], shared[is_useful]
        own = np.where(np.isnan(shared), np.nan, young.ordinary)
        sizes, own_sizes = np.nanmean(shared, axis=1), np.nanmean(own, axis=1) + 1e-300
        priors = self._label_priors(young, places, pasts[:, -max(steps, min(round(cycle), 100)) :])
        coherence = _coherence(pasts, priors)
        priors *= (
            np.minimum(sizes, own_sizes) ** _SIZE_MATTERS / np.maximum(sizes, own_sizes) ** _SIZE_MATTERS
        )

        misfits = np.nanmean(np.square(np.sqrt(shared / sizes[:, None]) - _shape(young.ordinary)), axis=1)
        misfits = np.append(misfits, np.nanmean(np.square(1 - _shape(young.ordinary)))) + 1e-6
        evidence = min(int(np.count_nonzero(~np.isnan(young.ordinary))) - 1, _MOST_EVIDENCE)
        # A near match may be luck, so a share of the usual misfit is added to each.
        weights = np.append(priors, _FLAT_PRIOR) * (misfits / np.median(misfits) + 0.3) ** (-evidence / 2)
        best = np.argsort(-weights[:-1], kind="stable")[:_DONORS]
        weights = weights / (weights[best].sum() + weights[-1])
        if not (chosen := best[weights[best] > _LEAST_WEIGHT].tolist()):
            return None
        donors = [self._lenders[places[at]] for at in chosen]
        taught = min(cycle, np.average([each.span for each in donors], weights=weights[chosen]))
        named = {each.name: float(weight) for each, weight in zip(donors, weights[chosen], strict=True)}
        return Choice(named, young.age / taught, coherence)

    def _candidates(self, young: Outline) -> Rows:
        """The older series with the same step. If there are many, those that share its rarest labels."""
        places: Rows = self._places.get(_kind(young), np.empty(0, np.intp))
        places = places[self._ages[places] >= max(OLDER * young.age, LEAST_AGE)]
        if len(places) <= _CANDIDATES:
            return places
        rarity = np.zeros(len(self._lenders))
        for label in filter(self._places.__contains__, _labels(young.name)):
            rarity[self._places[label]] += 1 / len(self._places[label])
        return places[np.argsort(-rarity[places], kind="stable")[:_CANDIDATES]]

    def _label_priors(self, young: Outline, places: Rows, pasts: Values) -> Values:
        """The series that share a label count as much as all the rest, and more if they are alike."""
        shapes, priors = np.nan_to_num(_shape(pasts), nan=1.0), np.ones(len(places))
        overall = shapes.var(axis=0).mean() + 1e-9
        for label in _labels(young.name):
            shares = np.array([label in self._labels[place] for place in places.tolist()])
            if 0 < (count := int(shares.sum())) < len(places):
                likeness = overall / (shapes[shares].var(axis=0).mean() + overall / count)
                priors[shares] += len(places) / (count + 2) * max(likeness, 1) ** 2
        return priors


def _coherence(pasts: Values, weights: Values) -> float:
    """The mean correlation of one series' changes with another's, or 1 for a lone series.

    Changes hide a slow season, so the levels are heard too. Those often agree by chance, hence the square.
    """
    if len(pasts) < 2:
        return 1.0

    def correlation(rows: Values) -> float:
        scaled = np.nan_to_num(rows)
        scaled *= weights[:, None] / (np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-300)
        products = np.square(scaled.sum(axis=0)).sum() - np.square(scaled).sum()
        return max(float(products / (weights.sum() ** 2 - weights @ weights)), 0.0)

    shapes = _shape(pasts)
    levels = shapes - np.nanmean(shapes, axis=1, keepdims=True)
    return max(correlation(np.diff(shapes)), correlation(levels) ** 2)


def _same_steps(donor: Outline, young: Outline, count: int) -> Values:
    """The donor's values at the young series' last steps."""
    end = len(donor.ordinary) + young.steps_after(donor)
    return stretch(donor.ordinary, end - count, end)


def _shape(values: Values) -> Values:
    return np.asarray(np.sqrt(values / np.nanmean(values, axis=-1, keepdims=True)))
