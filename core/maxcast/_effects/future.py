"""The effect on coming steps: how far it is trusted, how sure it is, and whose it is."""

from typing import NamedTuple

import numpy as np

from maxcast._auto import AutoModel
from maxcast._effects.fitting.algebra import inverse_factor, product
from maxcast._effects.fitting.filters import Seasonal
from maxcast._effects.fitting.fit import ADDS, Fit
from maxcast._effects.fitting.record import trust_ahead
from maxcast._effects.law import AdjustedLaw, Support
from maxcast._effects.stretch import Mask, Stretch, Whole
from maxcast._effects.terms.design import Design
from maxcast._effects.terms.families import HOLIDAYS, Family
from maxcast._results import Floats

FEWEST_PATHS, MOST_PATHS, VALUES_TO_DRAW = 8, 48, 40_000
_MEDIAN = np.array([0.5])


class Future(NamedTuple):
    """Each array has a column for each coming step."""

    base: Floats  # g where no input departs from its origin
    by_source: dict[int, Floats]  # what each adds to g
    closed: dict[int, Mask]  # the steps that each source closes
    deviations: Floats
    activity: Floats

    @classmethod
    def of(
        cls, fit: Fit, steps: Stretch, past: int, horizon: int, unplanned: tuple[int, ...], step: float | None
    ) -> "Future":
        """From `past` steps, then those to come, and one more for what acts early."""
        families, columns = fit.in_use()
        matters = {family.source for family in families} | fit.closures.sources()
        completed, paths = _completed(fit, steps, past, [each for each in unplanned if each in matters], step)
        design, coming = Design(fit.layout, completed), slice(past, past + horizon)
        closed = fit.closures.by_source(design)
        known = (~np.isnan(steps.values) & ~fit.closures.closed(design))[:past]

        matrix, coefficients = design.matrix(families), fit.coefficients[columns]
        # As far as the record falls short at a horizon, the effect stays what it has lately been.
        usual, trusted = (
            _usual(matrix[:, :past], known, fit.cycle, horizon),
            trust_ahead(fit.record, fit.cycle, horizon),
        )
        departures = (matrix[:, coming] - usual) * trusted
        sources = np.repeat([family.source for family in families], [family.size for family in families])
        effects = coefficients[:, None] * (usual + departures)
        by_source = {int(source): effects[sources == source].sum(axis=0) for source in np.unique(sources)}

        deviations = [product(_posterior_root(fit, columns), departures) * fit.share]
        for source, drawn in paths.items():
            own = [family for family in families if family.source == source]
            varied = _effects_of(fit, own, coefficients[sources == source], completed, source, drawn)[
                :, coming
            ]
            deviations.append((varied - varied.mean(axis=0)) * trusted / np.sqrt(len(varied) - 1))
        closed = {source: mask[coming] for source, mask in closed.items()}
        return cls(
            np.full(horizon, -fit.offset),
            by_source,
            closed,
            np.vstack(deviations),
            design.activity[coming],
        )

    def at(self, places: Whole) -> "Future":
        by_source, closed = (
            {source: row[places] for source, row in rows.items()} for rows in (self.by_source, self.closed)
        )
        return Future(self.base[places], by_source, closed, self.deviations[:, places], self.activity[places])

    @property
    def effect(self) -> Floats:
        return self.base + sum(self.by_source.values())

    @property
    def is_open(self) -> Mask:
        return np.asarray(~np.logical_or.reduce([np.zeros(len(self.base), bool), *self.closed.values()]))

    def law(
        self, fit: Fit, auto: AutoModel, ahead: Whole, dates: Floats, support: Support, names: tuple[str, ...]
    ) -> AdjustedLaw:
        """`dates` are the calendar's factors and terms, which act on the remainder first."""
        factors, terms = (each * self.is_open for each in fit.line(self.effect, self.activity))

        def shares(remainder: Floats) -> tuple[Floats, Floats, dict[str, Floats]]:
            plain = self._shares(fit, remainder)[0]
            dated, added = self._shares(fit, remainder * dates[0] + dates[1])
            inputs = {name: added.get(source, 0 * plain) + 0.0 for source, name in enumerate(names)}
            return plain, dated - plain + added.get(HOLIDAYS, 0.0), inputs

        is_relative = fit.link != ADDS
        deviations = self.deviations * self.is_open * (1 if is_relative else fit.unit * self.activity)
        lines = factors * dates[0], factors * dates[1] + terms
        return AdjustedLaw(auto, ahead, *lines, support, deviations, is_relative, shares=shares)

    def _shares(self, fit: Fit, remainder: Floats) -> tuple[Floats, dict[int, Floats]]:
        """The value with every input at its origin, and what each source adds to that."""
        plain, full = (
            remainder * factors + terms
            for factors, terms in (fit.line(each, self.activity) for each in (self.base, self.effect))
        )
        total = self.effect - self.base
        # A product is shared out by its factors' logarithms.
        slope = fit.unit * self.activity if fit.link == ADDS else plain
        slope = np.divide(full - plain, total, out=slope + 0.0, where=np.abs(total) > 1e-9) * self.is_open
        shares = {source: effect * slope for source, effect in self.by_source.items()}
        unclaimed = np.ones(len(plain), bool)
        for source in sorted(self.closed, key=lambda source: source == HOLIDAYS):
            shares[source] = shares.get(source, 0.0) - plain * (self.closed[source] & unclaimed)
            unclaimed &= ~self.closed[source]
        return plain, shares


def unplanned_in(steps: Stretch, past: int, horizon: int) -> tuple[int, ...]:
    """The inputs whose plans end before the horizon. One that is only sent at times needs one row."""
    given = ~np.isnan(steps.inputs)
    has_values = ~np.isnan(steps.values[:past])
    is_sparse = given[:, :past][:, has_values].sum(axis=1) < has_values.sum() / 2
    is_planned = given[:, past + horizon - 1 :].any(axis=1) | (is_sparse & given[:, past:].any(axis=1))
    return tuple(np.flatnonzero(~is_planned).tolist())


def _completed(
    fit: Fit, steps: Stretch, past: int, sources: list[int], step: float | None
) -> tuple[Stretch, dict[int, Floats]]:
    """With these inputs forecast from their own past, and for each, paths that it may take instead."""
    inputs, paths, rng = steps.inputs.copy(), {}, np.random.default_rng(0)
    for source in sources:
        known, column = fit.layout.ranges[source], inputs[source]
        given = np.flatnonzero(~known.missing(column))
        start = max(past, int(given[-1]) + 1 if len(given) else 0)
        if not (horizon := steps.size - start):
            continue
        count = min(max(VALUES_TO_DRAW // horizon, FEWEST_PATHS), MOST_PATHS)
        history = known.completed(column[:start])
        if known.kind == "label":
            drawn = rng.choice(np.nan_to_num(history, nan=-1), (count, horizon))
            column[start:] = np.bincount(drawn.astype(int).ravel() + 1).argmax() - 1
        else:
            auto = AutoModel(periods=(), step=step)
            auto.observe_many(history)
            mean, median = auto.forecast(horizon, _MEDIAN)
            drawn = auto.sample(horizon, count, rng)
            # A flag that closes the series must be one thing or the other.
            column[start:] = median[:, 0] if source in fit.closures.sources() else mean
        paths[source] = np.hstack((np.broadcast_to(column[:start], (count, start)), drawn))
    return steps._replace(inputs=inputs), paths


def _effects_of(
    fit: Fit, families: list[Family], coefficients: Floats, steps: Stretch, source: int, paths: Floats
) -> Floats:
    inputs, effects = steps.inputs.copy(), []
    for inputs[source] in paths:
        effects.append(
            product(coefficients, Design(fit.layout, steps._replace(inputs=inputs)).matrix(families))
        )
    return np.array(effects)


def _usual(past: Floats, known: Mask, cycle: int, horizon: int) -> Floats:
    """For each coming step, the mean of each column at that phase of the last few cycles."""
    if not known.any():
        return np.zeros((len(past), horizon))
    seasonal = Seasonal(np.append(known, np.zeros(cycle, bool)), cycle)
    usual = seasonal.usual(np.pad(past, ((0, 0), (0, cycle))), len(known))
    usual = np.where(seasonal.counts[len(known) :] > 0, usual, past[:, known].mean(axis=1, keepdims=True))
    return usual[:, np.arange(horizon) % cycle]


def _posterior_root(fit: Fit, columns: Mask) -> Floats:
    """R, where RᵀR is the covariance of the coefficients in use."""
    if not columns.any():
        return np.empty((0, 0))
    penalties = fit.regression.penalties.repeat([family.size for family in fit.layout.families()])
    return inverse_factor(fit.regression.sums().gram[np.ix_(columns, columns)], penalties[columns])
