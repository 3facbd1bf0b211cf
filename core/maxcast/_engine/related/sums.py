"""The forecast of a sum of series, from their joint ensemble."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, TooLarge, quoted
from maxcast._data.points import NO_TIME, Points, Values
from maxcast._engine.context import OWN_PARTS, ForecastContext, ForecastTable
from maxcast._engine.related.members import Member, Outline, stretch
from maxcast._engine.request import ForecastRequest
from maxcast._engine.settings import DEFAULTS, Settings
from maxcast._engine.state import SeriesState
from maxcast._engine.totals import Intervals, by_intervals, through_gaps
from maxcast._models.adjusted import Support
from maxcast._models.joint import quantiles_of_sum
from maxcast._models.model_set import ModelSet
from maxcast._models.tabulated import Tabulated
from maxcast._time.partial_step import Unfinished

SUMMED_HISTORY = 2048  # steps of each series, from which the sum's own model learns


class Term(NamedTuple):
    """One of the series in a sum. All end at the same step."""

    context: ForecastContext  # It need not have its models.
    member: Member
    is_ready: bool
    knows_more: bool  # than its values alone show

    @classmethod
    def of(cls, context: ForecastContext, member: Member, settings: Settings, *, is_ready: bool) -> "Term":
        told = settings.holidays, settings.events, settings.period, context.inputs, context.donors
        return cls(context.without_models(), member, is_ready, any(told) or context.model != "auto")


class Sum(NamedTuple):
    context: ForecastContext
    history: Points  # with the gaps of each series filled in
    alone: Member | None  # the forecast of the sum as one series, if that knows all that its terms do
    past: Values  # as it was recorded; NaN where no series has a value

    @classmethod
    def of(cls, name: str, terms: Sequence[Term], departed: Sequence[Outline] = ()) -> "Sum":
        """The `departed` series count in the past steps, but not in those to come."""
        terms = sorted(terms, key=lambda term: term.context.id)  # Or the draws would depend on their order.
        contexts, members = [term.context for term in terms], [term.member for term in terms]
        lead = max(contexts, key=lambda each: (each.clock.newest, each.history) if each.clock else (0, 0))
        history = _history(terms, lead)
        state = SeriesState(
            DEFAULTS.changed({"timezone": lead.clock and lead.clock.zone}).for_learning(),
            lead.clock.grid if lead.clock else None,
        )
        state.learn(history)
        own = ForecastContext.of(name, state, "auto")

        lowers, uppers, are_whole = zip(*(each.support for each in members), strict=True)
        support = Support(sum(lowers), sum(uppers), all(are_whole))
        mean = np.sum([each.mean for each in members], axis=0)
        errors = np.array([each.errors for each in members])
        grid, alone = members[0].grid, None
        if len(members) > 1:
            grid = mean[:, None] + quantiles_of_sum([each.grid for each in members], errors)
        if _can_stand_alone(terms):
            # The sum's own errors are a second measure of its spread, and of its skew.
            alone = Member.of(members[0].outline, own, len(mean))
            grid = (grid + alone.grid + (mean - alone.mean)[:, None]) / 2
        mixture, is_ready = own.models.auto.univariate(None).mixture, any(term.is_ready for term in terms)
        tabulated = Tabulated(mean, grid, support, mixture, np.arange(1, len(mean) + 1), is_ready, "joint")

        inputs = tuple(sorted({name for each in contexts for name in each.inputs}))
        context = lead._replace(
            id=name,
            count=sum(each.count for each in contexts),
            models=ModelSet(lead.models.settings._replace(inputs=inputs)),
            unfinished=_unfinished(terms),
            warnings=(),
            history=max(each.history for each in contexts),
            is_rate=all(each.is_rate for each in contexts),
            tabulated=tabulated,
            donors=(),
        )
        past = _recorded([*(each.outline for each in members), *departed], context.is_rate)
        return cls(context, history, alone, past)

    def forecast(self, request: ForecastRequest) -> ForecastTable:
        return forecast_from_steps(self.context, request._replace(explain=False), self.past)


def forecast_from_steps(context: ForecastContext, request: ForecastRequest, past: Values) -> ForecastTable:
    """`past` holds the newest steps, for an interval that is under way."""
    if request.every is None:
        return context.step_by_step(request)
    intervals = Intervals.of(context, request.horizon, request.every)
    observed = stretch(past, len(past) - intervals.behind, len(past))
    if context.unfinished:
        observed[-1:] = np.nan
    return by_intervals(context, request, intervals, observed)


def check_summable(contexts: Sequence[ForecastContext]) -> None:
    """Refuse series that have different steps."""
    steps = {each.clock and each.clock.grid.step: each.id for each in contexts}
    if len(steps) > 1:
        named = [
            f"{quoted(name)} has {f'a step of {step.in_words()}' if step else 'no dates'}"
            for step, name in steps.items()
        ]
        raise BadInput(
            f"The series of a total must have one step, but {named[0]}, and {named[1]}; set their step."
        )


def check_size(series: int, steps: int) -> None:
    if steps > limits.HORIZON:
        raise BadInput(
            f"A total reaches at most {limits.HORIZON} steps, and this needs {steps}; look less far ahead."
        )
    if series * steps > limits.SUMMED_STEPS:
        raise TooLarge(
            f"Totals of {series} series over {steps} steps pass the limit of {limits.SUMMED_STEPS} in all; "
            "look less far ahead, or take the series in parts."
        )


def with_summed_parts(
    total: ForecastTable, inputs: Sequence[str], terms: Sequence[tuple[ForecastContext, ForecastTable]]
) -> ForecastTable:
    """Each part of the total is the sum of its series' parts, and the level takes up any difference."""
    rows = len(total.figures)
    parts, borrowed = np.zeros((len(OWN_PARTS) + len(inputs), rows)), None
    details: dict[tuple[str, str], Values] = {}

    def aligned(figures: Values) -> Values:
        return np.nan_to_num(stretch(figures, len(figures) - rows, len(figures)))

    for context, table in terms:
        places = [*range(len(OWN_PARTS)), *(len(OWN_PARTS) + inputs.index(name) for name in context.inputs)]
        parts[places] += [aligned(part) for part in (() if table.parts is None else table.parts)]
        details |= {key: details.get(key, 0) + aligned(detail) for key, detail in table.details.items()}
        if table.borrowed is not None:
            borrowed = aligned(table.borrowed) + (0 if borrowed is None else borrowed)
    parts[0] = total.figures[:, 0] - parts[1:].sum(axis=0) - (0 if borrowed is None else borrowed)
    return total._replace(parts=parts, details=details, borrowed=borrowed)


def _can_stand_alone(terms: Sequence[Term]) -> bool:
    """Whether a model of the sum's values knows all that matters. It cannot know that a series is new."""
    spans = [term.member.outline.span for term in terms]
    return len(terms) > 1 and not any(term.knows_more for term in terms) and 2 * min(spans) > max(spans)


def _final_values(term: Term) -> Values:
    values, unfinished = term.member.outline.values, term.context.unfinished
    return np.append(values[:-1], unfinished.estimate) if unfinished else values


def _history(terms: Sequence[Term], lead: ForecastContext) -> Points:
    """A gap in one series is no fall in the sum, so it is interpolated. Before its start, it is zero."""
    sums = np.zeros(min(max(len(term.member.outline.values) for term in terms), SUMMED_HISTORY) or 1)
    for values in (_final_values(term)[-SUMMED_HISTORY:] for term in terms):
        if len(known := np.flatnonzero(~np.isnan(values))):
            sums[-len(values) :] += np.interp(np.arange(len(values)), known, values[known])
    places = np.arange(1 - len(sums), 1)
    times = lead.clock.times_at(places) if lead.clock else NO_TIME + len(sums) + places
    is_later = np.diff(times, prepend=NO_TIME) > 0  # An hour that the clocks skip has the next one's time.
    return Points(times, sums.clip(-limits.MAGNITUDE, limits.MAGNITUDE)).part(is_later)


def _recorded(outlines: Sequence[Outline], is_rate: bool) -> Values:
    count = max(len(each.values) for each in outlines)
    sums, is_known = np.zeros(count), np.zeros(count, np.bool_)
    for each in outlines:
        values = stretch(
            through_gaps(each.values) if is_rate else each.values, len(each.values) - count, len(each.values)
        )
        sums, is_known = sums + np.nan_to_num(values), is_known | ~np.isnan(values)
    return np.where(is_known, sums, np.nan)


def _unfinished(terms: Sequence[Term]) -> Unfinished | None:
    """A series whose newest step is complete counts with its value."""
    if not any(term.context.unfinished for term in terms):
        return None
    values = (float(np.nansum(term.member.outline.values[-1:])) for term in terms)
    each = np.array(
        [term.context.unfinished or (x, x, 0, x, x) for term, x in zip(terms, values, strict=True)]
    )
    return Unfinished(*each.sum(axis=0).tolist())._replace(deviation=float(np.linalg.norm(each[:, 2])))
