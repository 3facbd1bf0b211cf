"""A table's series answered together: each learns alone, and then the young ones borrow."""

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
from maxcast._engine.related.learning import Learning
from maxcast._engine.related.members import COMPARED, Member, Outline
from maxcast._engine.related.sums import SUMMED_HISTORY, check_size
from maxcast._engine.request import ForecastRequest
from maxcast._engine.state import SeriesState
from maxcast._engine.totals import Intervals, steps_needed
from maxcast._engine.workers import Workers, seconds_to_learn

LONGEST_LAG = 28  # steps by which a donor's history may end before the young series' does
_FEW_SERIES = 100
Ask = Callable[[LocalSeries, ForecastContext], Any]
Place = tuple[int, int]  # of a table among the dates, and of a series in that table
Item = tuple[LocalSeries, Loan | None]


class Answer(NamedTuple):
    series: LocalSeries
    context: ForecastContext  # without its models, unless the table is small
    result: Any  # of what was asked
    member: Member | None


class _Question(NamedTuple):
    ask: Ask
    request: ForecastRequest
    count: int  # type: ignore[assignment]  # of series in the table
    keeps_models: bool
    is_pooled: bool
    is_summed: bool


def answers(
    series: Sequence[LocalSeries],
    request: ForecastRequest,
    ask: Ask,
    workers: Workers,
    skipped: list[tuple[str, str]],
) -> list[Answer]:
    """What `ask` makes of each series' context. Those that it fails for are noted in `skipped`."""
    return answers_by_date([series], request, ask, workers, skipped, is_summed=False)[0]


def answers_by_date(
    tables: Sequence[Sequence[LocalSeries]],
    request: ForecastRequest,
    ask: Ask,
    workers: Workers,
    skipped: list[tuple[str, str]],
    *,
    is_summed: bool,
) -> list[list[Answer]]:
    """The same for one table as it stood at ever later dates. Each series learns each point once."""
    pools = [pools_of(series) if series[0].settings.model == "auto" else [] for series in tables]
    items: dict[Place, Item] = {
        (date, at): (one, None) for date, series in enumerate(tables) for at, one in enumerate(series)
    }
    question = _Question(
        ask, request, max(map(len, tables)), len(items) <= _FEW_SERIES, any(pools), is_summed
    )
    found = _run(question, items, workers, share=1)
    borrowers: dict[Place, Item] = {}
    for date, places in ((date, places) for date, own in enumerate(pools) for places in own):
        each = ((at, found[date, at]) for at in places.tolist())
        members = {at: answer for at, answer in each if isinstance(answer, Answer) and answer.member}
        borrowers |= {(date, at): (tables[date][at], loan) for at, loan in _loans(members, request).items()}
    found |= _run(question, borrowers, workers, share=0)
    return [
        _successes(series, [found[date, at] for at in range(len(series))], skipped)
        for date, series in enumerate(tables)
    ]


def _successes(
    series: Sequence[LocalSeries], found: list[Answer | Exception], skipped: list[tuple[str, str]]
) -> list[Answer]:
    outcomes = iter(found)

    def raising(_: LocalSeries) -> Answer:
        if isinstance(outcome := next(outcomes), Exception):
            raise outcome
        return outcome

    return [answer._replace(series=one) for one, answer in each_of(series, raising, skipped)]


def _loans(answered: dict[int, Answer], request: ForecastRequest) -> dict[int, Loan]:
    members = {answer.series.name: answer.member for answer in answered.values() if answer.member}
    pool, loans = Pool(member.outline for member in members.values()), {}
    for place, answer in answered.items():
        outline = members[answer.series.name].outline
        if choice := pool.choice_for(outline):
            steps = min(steps_needed(answer.context, request.horizon, request.every), limits.HORIZON)
            loans[place] = Loan(
                outline, choice, [members[name].for_lending() for name in choice.weights], steps
            )
    return loans


def _run(
    question: _Question, items: dict[Place, Item], workers: Workers, share: float
) -> dict[Place, Answer | Exception]:
    """One worker takes all the dates of a series."""
    places: dict[str, list[Place]] = {}
    for place, (one, _) in items.items():
        places.setdefault(one.name, []).append(place)
    histories = [[items[place] for place in own] for own in places.values()]
    # Answering at a further date costs about half of what learning does.
    seconds = sum(
        seconds_to_learn(own[-1][0]) * (3 if own[-1][1] else 1) * (1 + len(own)) / 2 for own in histories
    )
    found = workers.map(partial(_answers, question), histories, seconds, share)
    return {
        place: answer
        for own, each in zip(places.values(), found, strict=True)
        for place, answer in zip(own, each, strict=True)
    }


def _answers(question: _Question, history: list[Item], progress: Progress) -> list[Answer | Exception]:
    learning = Learning(SUMMED_HISTORY if question.is_summed else COMPARED)
    return [
        _answer(
            question,
            item,
            *learning.of(item[0], lambda done: progress(done / len(history)), is_last=item is history[-1]),
        )
        for item in history
    ]


def _answer(question: _Question, item: Item, state: SeriesState, last: LastSteps) -> Answer | Exception:
    (one, loan), request, member = item, question.request, None
    is_related = question.is_summed or (question.is_pooled and not loan)
    one = one._replace(recorded=last.steps(state)) if request.every else one
    try:
        context = one.context_of(state)
        context = with_loan(context, loan) if loan else context
        result = question.ask(one, context)
    except (BadInput, NotFound) as refusal:
        return refusal
    if is_related:
        outline = Outline.of(one.name, state, last)
        if question.is_summed:
            check_size(question.count, steps := steps_needed(context, request.horizon, request.every))
            member = Member.of(_reaching_back(outline, one, context, request), context, steps)
        else:
            member = as_donor(outline, context, request.horizon, request.every, one.end)
    # The series is left out, or a process would send all its points back.
    light = item[0].without_points()
    return Answer(light, context if question.keeps_models else context.without_models(), result, member)


def as_donor(outline: Outline, context: ForecastContext, horizon: str, every: str | None, end: int) -> Member:
    """One that lags behind its pool's `end` must look further ahead, and perhaps into a further interval."""
    steps = steps_needed(context, horizon, every)
    if context.clock and (lag := context.clock.steps_before(end + 1)):
        steps += min(lag, LONGEST_LAG) + (steps if every else 0)
    return Member.of(outline, context, min(steps, limits.HORIZON)).for_lending()


def _reaching_back(
    outline: Outline, one: LocalSeries, context: ForecastContext, request: ForecastRequest
) -> Outline:
    """With every past step of the interval that is under way."""
    behind = Intervals.of(context, request.horizon, request.every).behind if request.every else 0
    return outline._replace(values=one.last_steps(behind)) if behind > SUMMED_HISTORY else outline
