"""The effects of named events, which are taken out before `auto` learns a series.

    y = m (1 + β x),  or  y = m + β x  where a factor makes no sense

x is the share of a step that the event covers, and m is what `auto` would have forecast without it. While an
event opens, `auto` learns nothing, so m comes from the time before. This is an event study (MacKinlay, 1997),
and it leaves all that was learned before an event as it is. β = Σ (y − m) x / Σ m x², shrunk towards zero
by the share of its square that the forecast's own variance would explain.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._base.codec import from_json, to_json
from maxcast._base.limits import MAGNITUDE
from maxcast._base.preemption import preemption_point
from maxcast._data.inputs import NO_INPUTS
from maxcast._data.plans import Covariates, ListedPlan
from maxcast._models.adjusted import AdjustedDistribution, Support
from maxcast._models.auto.distribution import MEDIAN, MixtureDistribution
from maxcast._models.base import Distribution, Fields, listed_steps
from maxcast._models.events.parts import with_events
from maxcast._models.pipeline import AutoModel
from maxcast._models.results import Parts
from maxcast._time.events import Events, shares_by_name
from maxcast._time.schedule import Calendar, Schedule

_BAND, _BAND_WIDTH = np.array([0.1, 0.9]), 2.563  # the band's width in a normal's standard deviations
_LARGEST_FACTOR = 10  # More means that next to nothing was expected, as when a shop opens on a Sunday.
_SMALLEST_FACTOR = 0.02  # A value under less says nothing of the ordinary level.


class Effect(NamedTuple):
    """One name's sums over the steps that have been measured."""

    excess: float = 0.0  # Σ (y − m) x
    expected: float = 0.0  # Σ m x²
    steps: float = 0.0  # Σ x²
    variance: float = 0.0  # of the excess, had the event no effect
    is_signed: bool = False

    def after(self, value: float, mean: float, deviation: float, share: float) -> "Effect":
        return Effect(
            self.excess + (value - mean) * share,
            self.expected + mean * share**2,
            self.steps + share**2,
            self.variance + min(deviation * share, MAGNITUDE) ** 2,
            self.is_signed or min(value, mean) < 0,
        )

    @property
    def multiplies(self) -> bool:
        return not self.is_signed and self.excess < (_LARGEST_FACTOR - 1) * self.expected

    @property
    def size(self) -> float:
        """β."""
        if not self.excess:
            return 0.0
        shrunk = self.excess * max(1 - self.variance / self.excess / self.excess, 0.0)
        return shrunk / (self.expected if self.multiplies else self.steps)

    def adjustment(self, shares: Floats) -> tuple[Floats, Floats]:
        """The factors and the terms for steps of which it covers these shares."""
        if self.multiplies:
            return np.maximum(1 + self.size * shares, 0), 0 * shares
        return np.ones(len(shares)), self.size * shares

    def errors(self, shares: Floats, means: Floats) -> Floats:
        """What one standard error of β adds to steps that would otherwise have these means."""
        if not self.multiplies:
            return shares * math.sqrt(self.variance) / self.steps
        return np.asarray(
            shares * np.abs(means) * math.sqrt(self.variance * max(1 + self.size, 0)) / self.expected
        )


class EventEffects(NamedTuple):
    """Copies of a model share it, so it is never changed."""

    by_name: Mapping[str, Effect]

    def teach(
        self, auto: AutoModel, values: Floats, covariates: Covariates, calendar: Calendar, events: Events
    ) -> "EventEffects":
        """Hand the steps to `auto` without their events' effects. Returns the effects as they then are."""
        assert covariates.positions is not None
        spans = calendar.spans(covariates.positions)
        shares, effects, taught = shares_by_name(events.named, spans), self, 0
        measured = np.flatnonzero(events.is_withheld(spans) & ~np.isnan(values)).tolist()
        for step in (*measured, len(values)):
            preemption_point()
            if taught < step:
                run = slice(taught, step)
                auto.learn(effects._without(values[run], _part(shares, run)), covariates.part(run))
            if step == len(values):
                break
            run, taught = slice(step, step + 1), step + 1
            position, (_, inputs) = int(covariates.positions[step]), covariates.part(run)
            expected = auto.predict_arrived(ListedPlan(inputs, Schedule(calendar, position, NO_INPUTS)))
            if is_measured := expected.is_ready:  # Otherwise there is nothing to compare with.
                effects = effects._after(float(values[step]), expected, _part(shares, run))
            auto.learn(np.array([np.nan]) if is_measured else values[run], covariates.part(run))
        return effects

    def _after(self, value: float, expected: Distribution, shares: dict[str, Floats]) -> "EventEffects":
        """Each name in turn takes what the others leave unexplained."""
        (mean, band), by_name = expected.mean_and_quantiles(_BAND), dict(self.by_name)
        for name in (name for name, share in shares.items() if share[0]):
            others = {other: share for other, share in shares.items() if other != name}
            factors, terms = EventEffects(by_name).adjustment(others, 1)
            figures = (mean * factors + terms).item(), np.ptp(band * factors).item() / _BAND_WIDTH
            by_name[name] = by_name.get(name, Effect()).after(value, *figures, shares[name].item())
        return EventEffects(by_name)

    def _without(self, values: Floats, shares: dict[str, Floats]) -> Floats:
        factors, terms = self.adjustment(shares, len(values))
        plain = (values - terms) / np.where(factors > _SMALLEST_FACTOR, factors, np.nan)
        return np.asarray(plain.clip(-MAGNITUDE, MAGNITUDE))

    def adjustment(self, shares: dict[str, Floats], steps: int) -> tuple[Floats, Floats]:
        factors, terms = np.ones(steps), np.zeros(steps)
        for name in (name for name in shares if name in self.by_name):
            factor, term = self.by_name[name].adjustment(shares[name])
            factors, terms = factors * factor, terms * factor + term
        return factors, terms

    def applied_to(
        self, plain: Distribution, positions: Whole, calendar: Calendar, events: Events
    ) -> Distribution:
        """`plain` is auto's distribution of the steps at these positions."""
        spans = calendar.spans(positions)
        known = {name: stretches for name, stretches in events.named.items() if name in self.by_name}
        if not (shares := shares_by_name(known, spans)):
            return plain
        base, (mean, _) = _as_adjusted(plain), plain.mean_and_quantiles(MEDIAN)
        factors, terms = self.adjustment(shares, len(positions))
        # Once auto has learned under an event, it has made up for any error in the effect.
        is_settled = not events.is_withheld(spans)[0]
        errors = np.array(
            [self.by_name[name].errors(x, mean) * (not (is_settled and x[0])) for name, x in shares.items()]
        )
        if base.is_relative:
            errors = np.divide(errors, size := np.abs(mean * factors + terms), out=0 * errors, where=size > 0)
        changes: dict[str, Any] = {
            "factors": base.factors * factors,
            "terms": base.terms * factors + terms,
            "deviations": np.vstack((base.deviations * (1 if base.is_relative else factors), errors)),
        }
        return _WithEvents(
            **{field.name: getattr(base, field.name) for field in fields(base)} | changes,
            plain=plain,
            by_name={name: self.by_name[name].adjustment(share) for name, share in shares.items()},
        )

    def to_fields(self) -> Fields:
        return {"events.effects": to_json(self.by_name)} if self.by_name else {}

    @classmethod
    def from_fields(cls, saved: Fields) -> Self:
        sums = from_json(saved["events.effects"]) if "events.effects" in saved else {}
        return cls({name: Effect(*each) for name, each in sums.items()})


NO_EFFECTS = EventEffects({})


def _part(shares: dict[str, Floats], steps: slice) -> dict[str, Floats]:
    return {name: share[steps] for name, share in shares.items()}


def _as_adjusted(plain: Distribution) -> AdjustedDistribution:
    if isinstance(plain, AdjustedDistribution):
        return plain
    assert isinstance(plain, MixtureDistribution)
    mixture, ahead = plain.mixture, listed_steps(plain.steps)
    support, size = Support(*mixture.bounds, is_whole=mixture.traits[1]), len(ahead)
    return AdjustedDistribution(mixture, ahead, np.ones(size), np.zeros(size), support, np.empty((0, size)))


@dataclass(eq=False, kw_only=True)
class _WithEvents(AdjustedDistribution):
    plain: Distribution
    by_name: dict[str, tuple[Floats, Floats]]  # each event's factors and terms, in the order they apply

    def parts(self) -> Parts:
        parts, (mean, _), added = self.plain.parts(), self.plain.mean_and_quantiles(MEDIAN), {}
        assert parts is not None
        for name, (factors, terms) in self.by_name.items():
            added[name] = mean * (factors - 1) + terms
            mean = mean + added[name]
        return with_events(parts, added, self.mean_and_quantiles(MEDIAN)[0])
