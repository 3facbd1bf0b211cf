"""A table's series forecast together. Each learns alone, then the young ones borrow, and then totals are made."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from maxcast._base import limits
from maxcast._base.errors import BadInput, NotFound
from maxcast._engine.context import ForecastContext
from maxcast._engine.local import LocalSeries, Progress, each_of
from maxcast._engine.recorder import LastSteps
from maxcast._engine.related.borrowing import Loan, with_loan
from maxcast._engine.related.donors import Pool
from maxcast._engine.related.groupings import pools_of
from maxcast._engine.related.members import COMPARED, Member, Outline
from maxcast._engine.related.sums import KEPT, check_size
from maxcast._engine.request import ForecastRequest
from maxcast._engine.totals import Intervals, steps_needed
from maxcast._engine.workers import Workers, seconds_to_learn

LONGEST_LAG = 28  # steps by which a donor's history may end before the young series' does
_FEW_SERIES = 100
Ask = Callable[[LocalSeries, ForecastContext], Any]


class Answer(NamedTuple):
    series: LocalSeries
    context: ForecastContext  # without its models, unless the table is small
    result: Any  # of what was asked
    member: Member | None


class _Question(NamedTuple):
    ask: Ask
    request: ForecastRequest
    count: int  # type: ignore[assignment]  # of series in the table
    is_pooled: bool
    is_summed: bool


def answers(
    series: Sequence[LocalSeries],
    request: ForecastRequest,
    ask: Ask,
    workers: Workers,
    skipped: list[tuple[str, str]],
    *,
    is_summed: bool = False,
) -> list[Answer]:
    """What `ask` makes of each series' context. Those that it fails for are noted in `skipped`."""
    pools = pools_of(series) if series[0].settings.model == "auto" else []
    question = _Question(ask, request, len(series), bool(pools), is_summed)
    found = _run(question, [(one, None) for one in series], workers, share=1)
    loans: dict[int, Loan] = {}
    for places in pools:
        each = ((place, found[place]) for place in places.tolist())
        members = {
            place: answer.member for place, answer in each if isinstance(answer, Answer) and answer.member
        }
        loans |= _loans(members)
    borrowers = [(series[place], loan) for place, loan in loans.items()]
    for place, answer in zip(loans, _run(question, borrowers, workers, share=0), strict=True):
        found[place] = answer
    outcomes = iter(found)

    def raising(_: LocalSeries) -> Answer:
        if isinstance(outcome := next(outcomes), Exception):
            raise outcome
        return outcome

    return [answer._replace(series=one) for one, answer in each_of(series, raising, skipped)]


def _loans(members: dict[int, Member]) -> dict[int, Loan]:
    pool = Pool(member.outline for member in members.values())
    by_name, loans = {member.outline.name: member for member in members.values()}, {}
    for place, member in members.items():
        if choice := pool.choice_for(member.outline):
            donors = [by_name[name].for_lending() for name in choice.weights]
            loans[place] = Loan(member.outline, choice, donors, len(member.mean))
    return loans


def _run(
    question: _Question, items: Sequence[tuple[LocalSeries, Loan | None]], workers: Workers, share: float
) -> list[Answer | Exception]:
    seconds = sum(seconds_to_learn(one) * (3 if loan else 1) for one, loan in items)
    return list(workers.map(partial(_answer, question), items, seconds, share))


def _answer(
    question: _Question, item: tuple[LocalSeries, Loan | None], progress: Progress
) -> Answer | Exception:
    (one, loan), request, member = item, question.request, None
    state = one.empty_state()
    is_related = question.is_summed or (question.is_pooled and not loan)
    last = LastSteps(KEPT if question.is_summed else COMPARED, state.models)
    one.learn(state, progress, last if is_related else None)
    try:
        context = one.context_of(state)
        context = with_loan(context, loan) if loan else context
        result = question.ask(one, context)
    except (BadInput, NotFound) as refusal:
        return refusal
    if is_related:
        steps, outline = (
            steps_needed(context, request.horizon, request.every),
            Outline.of(one.name, state, last),
        )
        if question.is_summed:
            check_size(question.count, steps)
            member = Member.of(_reaching_back(outline, one, context, request), context, steps)
        else:
            member = Member.of(outline, context, steps_to_lend(context, steps, one.end)).for_lending()
    # The series is left out, or a process would send all its points back.
    light = one._replace(points=one.points.part(slice(0)), inputs=one.inputs.part(slice(0)))
    return Answer(
        light, context if question.count <= _FEW_SERIES else context.without_models(), result, member
    )


def steps_to_lend(context: ForecastContext, steps: int, end: int) -> int:
    """A donor that lags behind its pool's `end` must look further ahead."""
    lag = context.clock.steps_before(end + 1) if context.clock else 0
    return min(steps + min(lag, LONGEST_LAG), limits.HORIZON)


def _reaching_back(
    outline: Outline, one: LocalSeries, context: ForecastContext, request: ForecastRequest
) -> Outline:
    """With every past step of the interval that is under way."""
    behind = Intervals.of(context, request.horizon, request.every).behind if request.every else 0
    return outline._replace(values=one.last_steps(behind)) if behind > KEPT else outline
