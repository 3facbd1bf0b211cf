"""A backtest as it is asked for, through any front end."""

from typing import Any, NamedTuple

from maxcast._base.options import Combine, ModelName
from maxcast._engine.local import each_of
from maxcast._engine.request import ForecastRequest
from maxcast._engine.validation.cutoffs import USUAL_COUNT, Asked, checked_cutoffs
from maxcast._engine.validation.scores import Scored, scored_at_cutoffs
from maxcast._engine.validation.table import Table
from maxcast._engine.workers import Workers


class Backtest(NamedTuple):
    request: ForecastRequest  # with the first horizon
    horizons: list[str]
    cutoffs: Asked | None  # None replays each series alone, from up to 200 origins.
    totals: Any
    model: ModelName | None

    @classmethod
    def checked(
        cls,
        horizon: str,
        level: float,
        every: str | None = None,
        combine: Combine | None = None,
        cutoffs: Any = None,
        totals: Any = False,
        against: str | None = None,
        model: ModelName | None = None,
    ) -> "Backtest":
        """`horizon` may list several. Intervals, totals and a user's own forecasts need cutoffs."""
        horizons = horizon.split(",")
        request, *_ = (ForecastRequest.checked(text, level, "", every, combine) for text in horizons)
        if cutoffs is None and (every or totals or against is not None):
            cutoffs = USUAL_COUNT
        return cls(request, horizons, None if cutoffs is None else checked_cutoffs(cutoffs), totals, model)

    def run(
        self, table: Table, own: Table | None, workers: Workers, skipped: list[tuple[str, str]]
    ) -> list[Scored]:
        """`own` holds the user's forecasts."""
        request, horizons, cutoffs, totals, model = self
        if cutoffs is not None:
            return scored_at_cutoffs(table, request, horizons, cutoffs, totals, own, workers, skipped)
        replayed = each_of(
            table.series, lambda one: one.scores(horizons, request.level, model, workers.progress), skipped
        )
        return [Scored(one, *found) for one, found in replayed]
