"""Forecasting a series step by step, with timestamps and warnings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Mask
from maxcast._base.errors import BadInput, NotFound, quoted
from maxcast._base.options import ModelName
from maxcast._data.plans import Plan, ShiftedPlan
from maxcast._data.points import Times, Values
from maxcast._engine.details import NO_DETAILS, Details, details_of
from maxcast._engine.periods import Period
from maxcast._engine.request import ForecastRequest, as_months, check_reach, parse_horizon
from maxcast._engine.state import SeriesState
from maxcast._models.base import Distribution, InputNotes, Model, Steps, listed_steps
from maxcast._models.model_set import ModelSet
from maxcast._models.tabulated import Tabulated
from maxcast._time import zones
from maxcast._time.clock import Clock
from maxcast._time.partial_step import Unfinished
from maxcast._time.step import Step

OWN_PARTS = ("level", "seasons", "calendar")
_FAR_PAST = 2  # times the history
_NEVER_FAR = 24  # steps. A history too short for this horizon already gives the status warming_up.


class ForecastTable(NamedTuple):
    """A row for each coming step or interval."""

    times: Times | None
    figures: Values  # the mean, then a column for each of the request's levels
    status: str
    method: str
    warnings: tuple[str, ...] = ()
    unplanned: tuple[str, ...] = ()
    parts: Values | None = None  # if asked: a row for each of OWN_PARTS, then for each of the series' inputs
    details: Details = NO_DETAILS  # of those parts
    borrowed: Values | None = None  # one more part: what other series add to the series' own mean


Answering = Callable[["ForecastContext", ForecastRequest], ForecastTable]


class ForecastContext(NamedTuple):
    """A snapshot of all that forecasts need of a series. Later points leave it as it is."""

    id: str
    model: ModelName
    count: int  # type: ignore[assignment]
    models: ModelSet
    plan: Plan | None
    clock: Clock | None
    unfinished: Unfinished | None = None
    warnings: tuple[str, ...] = ()
    history: int = 0  # the steps from the first value to the last
    is_rate: bool = False  # whether the steps are a counter's rates a second
    tabulated: Tabulated | None = None  # the next steps, if they depend on other series too
    donors: tuple[tuple[str, float], ...] = ()  # the series that it borrows from, and their weights

    @classmethod
    def of(
        cls, series_id: str, state: SeriesState, model: ModelName, warnings: tuple[str, ...] = ()
    ) -> "ForecastContext":
        require_values(series_id, state)
        (models, plan), unfinished = state.latest_models(), state.unfinished()
        history = state.filled_steps + state.gaps.steps
        facts = state.clock(), unfinished, warnings, history, bool(state.settings.counter)
        return cls(series_id, model, state.count, models, plan, *facts)

    def with_inputs(self, inputs: Mapping[str, Any]) -> "ForecastContext":
        """With these inputs for the steps to come, in place of those that are planned."""
        return self._replace(plan=self.models.plan_with(inputs, limits.HORIZON, self.plan))

    def skipping(self, steps: int) -> "ForecastContext":
        """For predicting the steps that follow these."""
        models = self.models.copy()
        models.skip(steps)
        return self._replace(models=models, plan=self.plan and ShiftedPlan(self.plan, steps), tabulated=None)

    @property
    def chosen(self) -> Model:
        return self.models.model(self.model)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.models.settings.inputs

    def predict(self, steps: Steps) -> Distribution:
        if self.tabulated and (ahead := listed_steps(steps))[-1] <= len(self.tabulated.ahead):
            return self.tabulated.at(ahead)
        return self.models.predict(self.model, steps, self.plan)

    def without_models(self) -> "ForecastContext":
        """Enough to describe an answer, in far less memory."""
        return self._replace(models=ModelSet(self.models.settings), plan=None, tabulated=None)

    def with_borrowed_part(self, request: ForecastRequest, answer: Answering) -> ForecastTable:
        """The parts of the series' own forecast, and the rest as what it has borrowed."""
        own, table = (
            answer(self._replace(tabulated=None), request),
            answer(self, request._replace(explain=False)),
        )
        borrowed = table.figures[:, 0] - own.figures[:, 0]
        return table._replace(parts=own.parts, details=own.details, borrowed=borrowed)

    def parts(self, future: Distribution) -> tuple[Values, Details]:
        if (parts := future.parts()) is None:
            raise BadInput(f"explain needs the model auto, and this is {self.model}; leave one of them out.")
        rows = np.array([parts.level, parts.seasons, parts.calendar, *parts.inputs.values()])
        return rows, details_of(parts, self.clock.grid.step if self.clock else None)

    def steps_in(self, horizon: str) -> int:
        return check_reach(horizon, steps_in(horizon, self.clock))

    def warnings_for(self, horizon: str, steps: int) -> tuple[str, ...]:
        """The warnings for an answer that reaches so many steps ahead."""
        warnings = self.warnings + self.horizon_warnings(horizon)
        if self.history and steps > max(_FAR_PAST * self.history, _NEVER_FAR):
            warnings += (
                f"The horizon is {steps:,} steps, and the history only {self.history:,}. The forecast "
                "cannot know of any longer cycle or trend, so even its band may be far off. Give it more "
                "history, or look less far ahead.",
            )
        return warnings

    def horizon_warnings(self, horizon: str) -> tuple[str, ...]:
        """Where a step is a day or more, `6m` may have been meant as months."""
        if not self.clock or self.clock.grid.step.unit == "microsecond" or not (months := as_months(horizon)):
            return ()
        step = self.clock.grid.step.in_words()
        return (f"horizon {quoted(horizon)} is in minutes, but a step is {step}. Did you mean {months}?",)

    def times(self, steps: int) -> Times | None:
        return self.clock.times(steps)[1:] if self.clock else None

    def at_steps(self, ahead: Times, levels: tuple[float, ...]) -> Values:
        """The mean, then a column for each level, at only these steps ahead."""
        figures = _figures(self.predict(ahead), levels)
        for shifted, rows in self._after_clock_changes(ahead):
            figures[rows] = _figures(shifted.predict(ahead[rows]), levels)
        return figures

    def _after_clock_changes(self, steps: Steps) -> Iterator[tuple["ForecastContext", Mask]]:
        """For each coming change: a copy that has made it, and which steps fall under it."""
        if self.clock and self.chosen.follows_clock and not self.tabulated:
            for seconds, rows in self.clock.changes(listed_steps(steps)):
                shifted = self.models.copy()
                shifted.shift_clock(seconds)
                yield self._replace(models=shifted), rows

    def step_by_step(self, request: ForecastRequest) -> ForecastTable:
        if request.explain and self.tabulated:
            return self.with_borrowed_part(request, ForecastContext.step_by_step)
        steps, levels = self.steps_in(request.horizon), request.levels
        times, future = self.times(steps), self.predict(steps)
        figures = _figures(future, levels)
        unshifted_mean = figures[:, 0].copy()
        for shifted, rows in self._after_clock_changes(steps):
            figures[rows] = _figures(shifted.predict(steps), levels)[rows]
        parts, details = self.parts(future) if request.explain else (None, NO_DETAILS)
        if parts is not None:  # A clock change only moves the seasons, and of those the shortest.
            parts[OWN_PARTS.index("seasons")] += (moved := figures[:, 0] - unshifted_mean)
            for key in [key for key in details if key[0] == "seasons"][:1]:
                details = {**details, key: details[key] + moved}
        warnings = self.warnings_for(request.horizon, steps) + warnings_about_inputs(future.notes)
        figures += 0.0  # -0.0 + 0.0 is 0.0
        return ForecastTable(
            times, figures, future.status, future.method, warnings, future.notes.unplanned, parts, details
        )


def _figures(future: Distribution, levels: tuple[float, ...]) -> Values:
    return np.column_stack(future.mean_and_quantiles(np.array(levels, np.float64)))


def part_names(inputs: Iterable[str]) -> list[str]:
    """The titles of the columns that `explain` adds."""
    return [
        f"from_{name}"
        for name in (*OWN_PARTS, *(f"{name} (input)" if name in OWN_PARTS else name for name in inputs))
    ]


def borrowed_name(others: Iterable[str]) -> str:
    """The title of the column for what is borrowed. An input may be called pool too."""
    return "from_pool (borrowed)" if "from_pool" in others else "from_pool"


def donors_in_words(donors: Sequence[tuple[str, float]], most: int = 3) -> str:
    named = ", ".join(f"{name} ({weight:.0%})" for name, weight in donors[:most])
    return named + (f" and {len(donors) - most} more" if len(donors) > most else "")


def flat_parts(parts: Mapping[str, Any]) -> dict[str, float]:
    """The nested `parts` of one row of an answer, by the titles of their columns."""
    figures = [*(parts[name] for name in OWN_PARTS), *parts["inputs"].values()]
    flat = dict(zip(part_names(parts["inputs"]), figures, strict=True))
    return flat | ({borrowed_name(flat): parts["pool"]} if "pool" in parts else {})


def warnings_about_inputs(notes: InputNotes) -> tuple[str, ...]:
    warnings = []
    if notes.unplanned:
        warnings.append(
            "Not planned as far as the horizon, and so forecast too, with wider bands: "
            f"{', '.join(map(quoted, notes.unplanned))}. To plan them, add rows with inputs and no value."
        )
    warnings += [
        f"The input {quoted(name)} is planned as {quoted(planned)}, which has no effect: the series knows "
        f"{quoted(known)}. If they are the same, write them alike."
        for name, planned, known in notes.misspelt[:3]
    ]
    explained = {name for name, _, _ in notes.misspelt[:3]}
    if unvaried := [name for name in notes.unvaried if name not in explained]:
        warnings.append(
            "Planned to change, but has never varied, so its effect is not known and the forecast leaves it "
            f"out: {', '.join(map(quoted, unvaried))}. Give history in which it varies. For a closure, add "
            "an event of the kind closed."
        )
    explained.update(unvaried)
    if unfamiliar := [name for name in notes.unfamiliar if name not in explained]:
        warnings.append(
            "Planned far outside all that the series has learned, so the forecast shows little of the "
            f"effect: {', '.join(map(quoted, unfamiliar))}. Check those inputs."
        )
    return tuple(warnings)


def require_values(series_id: str, state: SeriesState) -> None:
    if not state.has_values:
        needs = "two readings of its counter" if state.settings.counter else "a value"
        needs += " outside the events that are ignored or closed" * bool(state.events and state.count)
        raise NotFound(f"The series {quoted(series_id)} has nothing to forecast from yet; it needs {needs}.")


def steps_in(horizon: str, clock: Clock | None, *, by_calendar: bool = False) -> int:
    """A month counts as a twelfth of a year, or `by_calendar` as long as the coming one is."""
    if isinstance(asked := parse_horizon(horizon), int):
        return asked
    if clock is None:
        kind = "duration" if isinstance(asked, Step) else "date"
        raise BadInput(f"horizon {quoted(horizon)} is a {kind}, but the series has no step; give steps.")
    if isinstance(asked, Period):
        return _steps_until(clock, horizon, asked)
    if by_calendar and asked.unit != "business_day":
        return max(1, clock.steps_before(clock.after(clock.time_at(1), asked)))
    return clock.grid.step.count_in(asked)


def reach_of(model: Model) -> int:
    """The furthest step that `at_steps` takes."""
    return limits.STEPS_IN_INTERVALS if model.can_skip_ahead else limits.HORIZON


def _steps_until(clock: Clock, horizon: str, last: Period) -> int:
    if steps := clock.steps_before(last.end(clock.zone)):
        return steps
    first = zones.to_wall(np.array([clock.time_at(1)]), clock.zone).astype("datetime64[us]")
    raise BadInput(
        f"horizon {quoted(horizon)} ends before the first step to come, "
        f"{np.datetime_as_string(first, 'auto')[0]}; give a later date."
    )
