"""Inputs whose plans end before the horizon, forecast from their own past."""

from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._base.preemption import preemption_point
from maxcast._models.auto.distribution import MEDIAN, MixtureDistribution
from maxcast._models.auto.mixture import Mixture
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import Families
from maxcast._models.regression.window import Window

FEWEST_PATHS, MOST_PATHS, VALUES_TO_DRAW = 8, 48, 40_000


def unplanned_in(fit: Fit, steps: Window, past: int, horizon: int) -> tuple[int, ...]:
    is_planned = (~np.isnan(steps.inputs[:, past + horizon - 1 :])).sum(axis=1) > 0
    return tuple(
        source
        for source, known in enumerate(fit.layout.ranges)
        if not (is_planned[source] or known.is_sparse)
    )


class ImputedInputs(NamedTuple):
    """Each array has a column for each of the steps, the past ones too."""

    steps: Window  # with the inputs' forecasts
    paths: dict[int, Floats]  # for each such input, sampled paths
    closing: dict[int, Floats]  # for each, the chance that it makes a step zero

    @classmethod
    def of(
        cls, fit: Fit, steps: Window, past: int, sources: list[int], step: float | None
    ) -> "ImputedInputs":
        if not sources:
            return cls(steps, {}, {})
        inputs, paths, closing, rng = steps.inputs.copy(), {}, {}, np.random.default_rng(0)
        for source in sources:
            preemption_point()
            known, column = fit.layout.ranges[source], inputs[source]
            given = np.flatnonzero(~known.missing(column))
            start = max(past, int(given[-1]) + 1 if len(given) else 0)
            if not (horizon := steps.size - start):
                continue
            count = min(max(VALUES_TO_DRAW // horizon, FEWEST_PATHS), MOST_PATHS)
            history = known.imputed(column[:start])
            if known.kind == "label":
                drawn = rng.choice(np.nan_to_num(history, nan=-1), (count, horizon))
                column[start:] = np.bincount(drawn.astype(int).ravel() + 1).argmax() - 1
            else:
                mixture = Mixture(periods=(), step=step)
                mixture.learn_many(history)
                future = MixtureDistribution(mixture, horizon)
                column[start:], drawn = future.mean_and_quantiles(MEDIAN)[0], future.sample(count, rng)
            if fit.structural_zeros.closing_values(source) and known.kind != "number":
                chance, column[start:] = _chance_of_closing(fit, source, drawn, column[start:])
                closing[source] = np.pad(chance, (start, 0))
            paths[source] = np.hstack((np.broadcast_to(column[:start], (count, start)), drawn))
        return cls(steps._replace(inputs=inputs), paths, closing)

    def effects_on_paths(self, fit: Fit, source: int, families: Families, coefficients: Floats) -> Floats:
        effects = []
        for path in self.paths[source]:
            preemption_point()
            design = Design(fit.layout, self.steps.with_input(source, path))
            effects.append(product(coefficients, design.matrix(families)))
        return np.array(effects)


def _chance_of_closing(fit: Fit, source: int, drawn: Floats, mean: Floats) -> tuple[Floats, float]:
    """The chance at each step, and the input's commonest value among those that do not close the series."""
    closing, known = fit.structural_zeros.closing_values(source), fit.layout.ranges[source]
    if known.kind == "label":
        others = drawn[~np.isin(drawn, closing)].astype(int)
        return np.full(len(mean), 1 - len(others) / drawn.size), np.bincount(
            others + 1, minlength=1
        ).argmax() - 1.0
    is_open_at = known.high if known.low in closing else known.low
    chance = (np.abs(mean - is_open_at) / (known.high - known.low)).clip(0, 1)
    return np.where(np.abs(chance - 0.5) > 0.48, chance.round(), chance), is_open_at
