"""A user's own forecasts, by the same rows as a cross-validation."""

import numpy as np

from maxcast._base.options import Combine
from maxcast._data.points import Values
from maxcast._engine.actuals import Actuals
from maxcast._engine.local import LocalSeries
from maxcast._engine.validation.past import Outcomes, Validated
from maxcast._engine.validation.table import Table
from maxcast._time.grid import Grid


class Rival:
    def __init__(self, table: Table, own: Table) -> None:
        self.name = origin.column if (origin := own.series[0].origin) else ""
        self._outcomes, self._figures = Outcomes(table.series), Outcomes(own.series, by_column=False)

    def beside(self, found: Validated, combine: Combine) -> list[Values]:
        """For each cutoff. NaN in a row whose actual holds any value that the user did not forecast."""
        clock = found.past[-1].actuals.clock
        grid = clock.grid if clock else None
        if (figures := self._figures.of(found.series, grid)) is None:
            return [np.full(len(past.actual), np.nan) for past in found.past]
        lacking = Actuals.sum_of([self._lacking(one, grid) for one in self._outcomes.members(found.series)])
        return [
            np.where(
                lacking.within(past.spans, "max", whole=False) > 0,
                np.nan,
                figures.within(past.spans, combine, whole=False),
            )
            for past in found.past
        ]

    def _lacking(self, one: LocalSeries, grid: Grid | None) -> Actuals:
        """1 at each step that has a value and no figure."""
        actuals, figures = self._outcomes.of(one, grid), self._figures.of(one, grid)
        assert actuals is not None
        lacks = ~np.isnan(actuals.values)
        if figures:
            lacks &= np.isnan(figures.within(actuals.spans(actuals.times, None), "max", whole=False))
        return actuals._replace(values=lacks.astype(np.float64))
