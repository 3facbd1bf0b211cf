"""The effect on coming steps: its size, its uncertainty, and the share of each input in it."""

import math
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._models.adjusted import AdjustedDistribution, Shares, Support
from maxcast._models.auto.mixture import Mixture
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.filters import Seasonal
from maxcast._models.regression.fitting.fit import ADDS, Fit
from maxcast._models.regression.fitting.trust import trust_ahead
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import HOLIDAYS, Families
from maxcast._models.regression.unplanned import ImputedInputs


class FutureEffects(NamedTuple):
    """Each array has a column for each coming step."""

    base: Floats  # g when every input is at its origin
    by_source: dict[int, Floats]  # what each adds to g
    closing: dict[int, Floats]  # the chance that each source closes the series
    deviations: Floats
    activity: Floats

    @classmethod
    def of(
        cls, fit: Fit, design: Design, past: int, horizon: int, unplanned: tuple[int, ...], step: float | None
    ) -> "FutureEffects":
        """The design has `past` steps, then those to come, and one more for effects that come early."""
        families, columns = fit.in_use
        steps, sources, coming = design.steps, families.sources, slice(past, past + horizon)
        matters = [each for each in unplanned if each in sources or each in fit.structural_zeros.sources()]
        imputed = ImputedInputs.of(fit, steps, past, matters, step)
        design = Design(fit.layout, imputed.steps) if imputed.paths else design
        closed = fit.structural_zeros.by_source(design)
        known = (~np.isnan(steps.values) & ~fit.structural_zeros.closed(design))[:past]

        matrix, coefficients = design.matrix(families), fit.coefficients[columns]
        # At horizons where the regression has forecast badly, shrink its effect towards the recent average.
        usual = _usual(matrix[:, :past], known, fit.cycle, horizon)
        trusted = trust_ahead(fit.shares, fit.cycle, horizon)
        departures = (matrix[:, coming] - usual) * np.where(sources[:, None] == HOLIDAYS, 1.0, trusted)
        distinct = np.unique(sources)
        effects = product((sources == distinct[:, None]) * coefficients, usual + departures)
        by_source = dict(zip(distinct.tolist(), effects, strict=True))

        root = fit.regression.posterior_root(fit.layout.families, columns)
        deviations = [product(root, departures * fit.column_shares[columns, None])]
        for source in imputed.paths:
            own = Families(family for family in families if family.source == source)
            varied = imputed.effects_on_paths(fit, source, own, coefficients[sources == source])[:, coming]
            deviations.append((varied - varied.mean(axis=0)) * trusted / np.sqrt(len(varied) - 1))
        chances = {
            source: np.maximum(closed.get(source, 0.0), imputed.closing.get(source, 0.0))[coming]
            for source in sorted({*closed, *imputed.closing}, reverse=True)
        }
        return cls(
            np.full(horizon, -fit.offset), by_source, chances, np.vstack(deviations), design.activity[coming]
        )

    def at(self, places: Whole) -> "FutureEffects":
        by_source, closing = (
            {source: row[places] for source, row in rows.items()} for rows in (self.by_source, self.closing)
        )
        return FutureEffects(
            self.base[places], by_source, closing, self.deviations[:, places], self.activity[places]
        )

    @property
    def effect(self) -> Floats:
        return self.base + sum(self.by_source.values())

    @property
    def openness(self) -> Floats:
        """The chance that each step is open."""
        return math.prod((1 - each for each in self.closing.values()), start=np.ones(len(self.base)))

    def distribution(
        self,
        fit: Fit,
        mixture: Mixture,
        ahead: Whole,
        dates: Floats,
        support: Support,
        names: tuple[str, ...],
    ) -> AdjustedDistribution:
        """`dates` are the calendar's factors and terms, which act on the residual first."""
        is_open = self.openness > 0
        factors, terms = (each * is_open for each in fit.adjustment(self.effect, self.activity))

        def shares(residual: Floats) -> Shares:
            plain = self._shares(fit, residual)[0]
            dated, added = self._shares(fit, residual * dates[0] + dates[1])
            inputs = {name: added.get(source, 0 * plain) + 0.0 for source, name in enumerate(names)}
            return Shares(plain, dated - plain, added.get(HOLIDAYS, 0 * plain), inputs)

        is_relative = fit.link != ADDS
        deviations = self.deviations * is_open * (1 if is_relative else fit.unit * self.activity)
        adjustments = factors * dates[0], factors * dates[1] + terms
        return AdjustedDistribution(
            mixture,
            ahead,
            *adjustments,
            support,
            deviations,
            is_relative,
            np.where(is_open, 1 - self.openness, 0),
            shares=shares,
        )

    def _shares(self, fit: Fit, residual: Floats) -> tuple[Floats, dict[int, Floats]]:
        """The value with every input at its origin, and what each source adds to that."""
        plain, full = (
            residual * factors + terms
            for factors, terms in (fit.adjustment(each, self.activity) for each in (self.base, self.effect))
        )
        total = self.effect - self.base
        # Where effects multiply, each source gets a share in proportion to the logarithm of its factor.
        slope = fit.unit * self.activity if fit.link == ADDS else plain
        slope = np.divide(full - plain, total, out=slope + 0.0, where=np.abs(total) > 1e-9) * self.openness
        shares = {source: effect * slope for source, effect in self.by_source.items()}
        unclaimed = plain
        for source, chance in self.closing.items():
            shares[source], unclaimed = shares.get(source, 0.0) - unclaimed * chance, unclaimed * (1 - chance)
        return plain, shares


def _usual(past: Floats, known: Mask, cycle: int, horizon: int) -> Floats:
    """For each coming step, the mean of each column at that phase of the last few cycles."""
    if not known.any():
        return np.zeros((len(past), horizon))
    seasonal = Seasonal(np.concatenate((known, np.zeros(cycle, bool))), cycle)
    usual = seasonal.usual(np.concatenate((past, np.zeros((len(past), cycle))), axis=1), len(known))
    if (unseen := seasonal.counts[len(known) :] == 0).any():
        usual[:, unseen] = past[:, known].mean(axis=1, keepdims=True)
    return usual[:, np.arange(horizon) % cycle]
