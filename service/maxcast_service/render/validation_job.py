"""A cross-validation or a backtest on a server: of a stored series or of a file, and what it will cost."""

from collections.abc import Sequence
from typing import Any

from maxcast._base import ModelName, TooLarge
from maxcast._data import NO_TIME, NOW
from maxcast._engine import (
    NO_ARGUMENTS,
    SCORED_MODELS,
    Asked,
    Backtest,
    ForecastRequest,
    Table,
    Workers,
    cross_validated,
    merged_warnings,
    require_values,
)
from maxcast._io import Parsed
from maxcast_service.render import history
from maxcast_service.render.spreadsheets import table_file
from maxcast_service.render.subject import Subject
from maxcast_service.render.validation import about, as_table, notes_of, score_rows, validation_rows
from maxcast_service.runtime import callers, costs, jobs, limits
from maxcast_service.runtime.encoding import Answer, Document

_ALONE = Workers(1, lambda _: None)  # A server's other cores are for its other requests.


async def table_of(subject: Subject, model: ModelName | None) -> Table:
    """The points that it still holds, with its inputs and its settings."""
    series = subject.series
    if subject.gathering:
        callers.warn(
            "The series is checked by itself here, but its forecasts may draw on its pool. To check those, "
            "send the whole table to POST /cross_validate or POST /backtest."
        )
    require_values(series.id, series.state)
    past, name = series.past(), series.id
    changes = series.settings.given() | {"counter": bool(series.state.settings.counter), "pool": False}
    changes |= {"model": model} if model else {}
    if sum(span.size for span in past.index.spans) > limits.POINTS:
        raise TooLarge(f"The series holds over {limits.POINTS:,} points, too many to replay at cutoffs.")
    points, inputs = await history.rows_between(past, NO_TIME, NOW, limits.POINTS)
    found = {name: Parsed(points, inputs=inputs)}
    return await jobs.compute(
        lambda: Table(found, NO_ARGUMENTS._replace(changes=changes)), costs.finding_grid(points)
    )


async def past_forecasts(
    table: Table, request: ForecastRequest, cutoffs: Asked, totals: Any, format: str, heading: Document
) -> Answer:
    def work() -> Answer:
        notes: list[tuple[str, str]] = []
        found = cross_validated(table, request, cutoffs, totals, _ALONE, notes)
        document = heading | about(request) | {"forecasts": list(validation_rows(found, request, format))}
        return _answer(
            document, "forecasts", format, merged_warnings(notes + notes_of(found), len(table.series))
        )

    return await jobs.compute(
        work, await _cost(table, Backtest(request, [request.horizon], cutoffs, totals, None), format)
    )


async def scores(
    table: Table, backtest: Backtest, own: Table | None = None
) -> tuple[list[Document], list[str]]:
    """With the warnings."""

    def work() -> tuple[list[Document], list[str]]:
        notes: list[tuple[str, str]] = []
        found = backtest.run(table, own, _ALONE, notes)
        return score_rows(found), merged_warnings(notes + notes_of(found), len(table.series))

    return await jobs.compute(work, await _cost(table, backtest, "json"))


async def scores_of_file(table: Table, backtest: Backtest, own: Table | None, format: str) -> Answer:
    rows, warnings = await scores(table, backtest, own)
    document = about(backtest.request) | {"scores": rows}
    return await jobs.compute(
        lambda: _answer(document, "scores", format, warnings), costs.writing(len(rows), 4, format)
    )


def _answer(document: Document, field: str, format: str, warnings: Sequence[str]) -> Answer:
    if format == "json":
        return Answer.of(document).with_warnings(tuple(warnings))
    return Answer(table_file(field.capitalize(), as_table(document[field]), format), tuple(warnings))


async def _cost(table: Table, asked: Backtest, format: str) -> float:
    """Refuse what would cost too much. Each series counts as if its points came a step apart."""
    count = len(asked.cutoffs) if isinstance(asked.cutoffs, tuple) else asked.cutoffs
    models, budget = (
        (asked.model,) if asked.model else SCORED_MODELS,
        costs.Budget("ask for fewer cutoffs or series, or look less far ahead"),
    )

    def estimate() -> float:
        total = 0.0
        for one in table.series:
            state = one.empty_state()
            prices, learning = (
                costs.Prices.of(state, one.settings.model),
                costs.learning_table(state, one.points),
            )
            steps = max(costs.steps_of(state, text, asked.request.every) for text in asked.horizons)
            if count is None:
                total += budget.add(learning + prices.score(0, min(steps, limits.HORIZON), models))
            else:
                each = prices.at_cutoff(one.points.size, steps, asked.request) * (2 if asked.totals else 1)
                rows = 1 if asked.request.every else steps
                total += budget.add(
                    2 * learning + count * (each + costs.writing(rows, len(asked.request.levels), format))
                )
        return total

    return await jobs.compute(estimate, sum(costs.finding_grid(one.points) + 1e-4 for one in table.series))
