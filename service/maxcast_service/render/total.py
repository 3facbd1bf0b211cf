"""The forecast of a sum of stored series, over those that are live."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from maxcast._base import BadInput, ModelName, NotFound, quoted
from maxcast._data import format_times, is_timed
from maxcast._engine import (
    FEW_ROWS,
    SUMMED_HISTORY,
    ForecastContext,
    ForecastRequest,
    ForecastTable,
    Intervals,
    Member,
    Sum,
    Term,
    check_size,
    check_summable,
    forecast_from_steps,
    merged_warnings,
    with_summed_parts,
)
from maxcast._io import name_and_labels, some_names
from maxcast_service.render.forecast_job import context_of, staleness
from maxcast_service.render.subject import Subject, Subjects
from maxcast_service.runtime import costs, jobs
from maxcast_service.runtime.encoding import Document
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.pools import Frozen, reach
from maxcast_service.series.series import SeriesView
from maxcast_service.store.entries import Head

SILENT_STEPS = 10
_ADVICE = "match fewer series, or look less far ahead"


class Matched(NamedTuple):
    id: str
    labels: dict[str, str]
    newest: int
    points: int
    is_live: bool
    may_fall_silent: bool  # With fill=zero, a step without a point is only a zero.


class Total(NamedTuple):
    labels: dict[str, str]
    summed: Sum
    ids: list[str]  # of the live series
    steps: int
    explained: list[tuple[ForecastContext, ForecastTable]]
    warnings: tuple[str, ...]

    def forecast(self, request: ForecastRequest) -> ForecastTable:
        table = self.summed.forecast(request)
        table = table._replace(warnings=table.warnings + self.warnings)
        return (
            with_summed_parts(table, self.summed.context.inputs, self.explained) if request.explain else table
        )

    def history(self, count: int) -> list[Document]:
        """The newest steps, from the first at which the sum has a value."""
        values, clock = self.summed.past[-count:], self.summed.context.clock
        values = values[np.cumsum(~np.isnan(values)) > 0]
        times = format_times(clock.times_at(np.arange(1 - len(values), 1))) if clock else [None] * len(values)
        return [{"timestamp": at, "value": value} for at, value in zip(times, values.tolist(), strict=True)]


class Totaller:
    """For one request. It holds one series' model at a time."""

    def __init__(
        self, catalog: Catalog, subjects: Subjects, request: ForecastRequest, model: ModelName | None
    ) -> None:
        self._catalog, self._subjects, self._request, self._model = catalog, subjects, request, model
        self._budget = costs.Budget(_ADVICE)

    async def totals(self, name: str, heads: Sequence[tuple[str, Head]], by: Sequence[str]) -> list[Total]:
        matched = await self._matched(heads)
        if unknown := [label for label in by if not any(label in each.labels for each in matched)]:
            known = sorted({label for each in matched for label in each.labels})
            advice = f"use {some_names(known)}" if known else "their ids have no labels"
            raise BadInput(f"by names {quoted(unknown[0])}, which is no label of these series; {advice}.")
        groups: dict[tuple[str, ...], list[Matched]] = {}
        for each in matched:
            groups.setdefault(tuple(each.labels.get(label, "") for label in by), []).append(each)
        return [
            await self._total(name, dict(zip(by, labels, strict=True)), group)
            for labels, group in sorted(groups.items())
            if any(each.is_live for each in group)
        ]

    async def _matched(self, heads: Sequence[tuple[str, Head]]) -> list[Matched]:
        found: list[tuple[Matched, int]] = []
        async for series in self._catalog.each(heads):
            if (state := series.state).has_values:
                metric, labels = name_and_labels(series.id)
                labels = labels and labels | {"__name__": metric}
                may_fall_silent = is_timed(state.newest) and not state.fills_zeros
                own = Matched(
                    series.id, labels, state.newest, state.points, not series.has_ended, may_fall_silent
                )
                found.append((own, state.grid.step.nominal if state.grid and state.points > FEW_ROWS else 0))
        if not any(own.is_live for own, _ in found):
            raise NotFound(
                f"None of the {len(heads)} series that match is live and has a value; check match."
            )
        newest = max(own.newest for own, _ in found if own.is_live)
        usual = max(found, key=lambda each: each[0].points)[1]

        def is_silent(own: Matched, step: int) -> bool:
            return own.may_fall_silent and newest - own.newest >= SILENT_STEPS * max(step or usual, 1)

        return [own._replace(is_live=False) if is_silent(own, step) else own for own, step in found]

    async def _total(self, name: str, labels: dict[str, str], group: list[Matched]) -> Total:
        request, live = self._request, [each for each in group if each.is_live]
        end, longest = max(each.newest for each in live), max(live, key=lambda each: each.points)
        lead = await Frozen.of(await self._catalog.get(longest.id)).carried_to(end)
        grid, steps = lead.state.grid, reach(lead.state, request.horizon, request.every)
        check_size(len(live), steps)
        shape = ForecastContext.of(lead.id, lead.state, "auto")
        behind = Intervals.of(shape, request.horizon, request.every).behind if request.every else 0

        async def aligned(series: Frozen) -> Frozen:
            series = await (await series.on_grid(grid)).carried_to(end)
            check_summable([shape, shape._replace(id=series.id, clock=series.state.clock())])
            return series

        terms, explained, notes = [], [], []
        for each in live:
            subject = await self._subjects.get(each.id)
            series = await self._with_loan(await aligned(Frozen.of(subject.series)), subject)
            term, table = await self._term(series, steps, max(SUMMED_HISTORY, behind))
            terms.append(term)
            explained += [(term.context, table)] if table else []
            notes += [(each.id, warning) for warning in term.context.warnings]
        # What a pod counted before it went is part of the month's total still.
        start = shape.clock.time_at(-behind) if shape.clock and behind else end
        departed = [
            await (await aligned(Frozen.of(await self._catalog.get(each.id)))).outline(behind)
            for each in group
            if behind and not each.is_live and each.newest >= start
        ]
        cost = self._budget.add(costs.summing(len(terms), steps))
        summed = await jobs.compute(partial(Sum.of, name, terms, departed), cost)
        warnings = (*merged_warnings(notes, len(live)), *staleness(lead.state))
        return Total(labels, summed, [each.id for each in live], steps, explained, warnings)

    async def _with_loan(self, series: Frozen, subject: Subject) -> Frozen:
        if subject.gathering is None:
            return series
        return await subject.pools.in_pool(
            series, subject.gathering, self._request.horizon, self._request.every
        )

    async def _term(self, series: Frozen, steps: int, kept: int) -> tuple[Term, ForecastTable | None]:
        request, outline = self._request, await series.outline(kept)

        def forecast(view: SeriesView) -> tuple[Term, ForecastTable | None]:
            context = context_of(view, self._model)
            table = forecast_from_steps(context, request, outline.values) if request.explain else None
            member = Member.of(outline, context, steps)
            return Term.of(context, member, view.settings, is_ready=context.predict(1).is_ready), table

        prices = costs.Prices.of(series.state, self._model or series.settings.model)
        cost = 2 * prices.at_steps(steps, steps) + (prices.forecast(steps, request) if request.explain else 0)
        return await series.compute(forecast, self._budget.add(cost))
