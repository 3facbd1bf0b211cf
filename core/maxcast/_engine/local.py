"""Series that come straight from a table, with no server, and learn as they would on one."""

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, NotFound, quoted
from maxcast._base.options import FrontEnd, ModelName, ReadOptions
from maxcast._data import counters
from maxcast._data.inputs import NO_INPUTS, Inputs
from maxcast._data.points import (
    EARLIEST,
    NO_POINTS,
    NO_TIME,
    NOW,
    Points,
    Values,
    format_time,
    in_time_order,
    is_timed,
)
from maxcast._engine.actuals import Actuals, steps_to_report
from maxcast._engine.admission import check_times
from maxcast._engine.anomalies import Anomalies, all_anomalies
from maxcast._engine.arguments import Arguments
from maxcast._engine.as_of import last_moment, up_to
from maxcast._engine.backtest import SCORED_MODELS, Score, run_backtest
from maxcast._engine.context import ForecastContext, ForecastTable
from maxcast._engine.data_warnings import warnings_about, warnings_about_end
from maxcast._engine.history import PastStep, learn_past_steps
from maxcast._engine.probability import Chances, Threshold, chances, chances_of_combined
from maxcast._engine.recorder import LastSteps, Recorder
from maxcast._engine.request import ForecastRequest
from maxcast._engine.settings import DEFAULTS, Settings
from maxcast._engine.state import Learner, SeriesState
from maxcast._engine.totals import Intervals, by_intervals
from maxcast._io.normalise import normalised_inputs, normalised_points
from maxcast._io.parsed import Origin, Parsed
from maxcast._io.unpack import too_large
from maxcast._time.grid import Grid

Result = TypeVar("Result")
Progress = Callable[[float], None]  # is told each further share of one series that is done
FEW_ROWS, _EVEN_GAPS, _SHOWING = 2, 12, 50  # rows; gaps that are even by design; series
_BATCH = 50_000  # points between reports of progress


class LocalSeries(NamedTuple):
    name: str
    points: Points  # in time order
    settings: Settings
    warnings: tuple[str, ...]
    origin: Origin | None
    has_offsets: bool  # Its times came with UTC offsets, and not as wall times.
    front_end: FrontEnd
    inputs: Inputs = NO_INPUTS
    grid: Grid | None = None  # if its own points are not to decide it
    end: int = NO_TIME  # of its table
    is_carried: bool = False  # whether its history runs on to that end, and its forecast starts there
    summed: tuple[str, ...] = ()  # for a total: the columns of labels that it leaves out
    recorded: Values = NO_POINTS.values  # its last steps, if they are at hand

    @property
    def title(self) -> str:
        """A series that was picked from a file has the file's name, so this adds its labels."""
        labels = "/".join(self.origin.labels.values()) if self.origin else ""
        return self.name if self.name.startswith(labels) else f"{self.name} ({labels})"

    def empty_state(self) -> SeriesState:
        settings = self.settings.for_learning(inputs=self.inputs.columns)
        state = SeriesState(settings, self.grid) if self.grid else SeriesState.of(self.points, settings)
        state.add_inputs(self.inputs)
        return state

    def all_warnings(self, state: SeriesState) -> tuple[str, ...]:
        return *self.warnings, *warnings_about(state, self.settings, self.front_end)

    def learn(self, state: SeriesState, progress: Progress, learner: Learner | None = None) -> None:
        for batch in self.points.in_batches(_BATCH):
            state.learn(batch, learner)
            progress(batch.size / self.points.size)
        if self.is_carried:
            state.advance_to(self.end, learner)

    def context(self, progress: Progress) -> ForecastContext:
        self.learn(state := self.empty_state(), progress)
        return self.context_of(state)

    def context_of(self, state: SeriesState) -> ForecastContext:
        warnings = self.all_warnings(state)
        if not self.is_carried:
            warnings += warnings_about_end(state, self.end, self.front_end)
        return ForecastContext.of(self.name, state, self.settings.model, warnings)

    def without_points(self) -> "LocalSeries":
        """Its name, labels and settings. A slice would keep the points' memory alive."""
        return self._replace(points=self.points.part(np.arange(0)), inputs=self.inputs.part(np.arange(0)))

    def anomalies(self) -> Anomalies:
        """A file has no present, so it is never silent at its end."""
        return all_anomalies(self.empty_state(), self.points, self.settings.watched())

    def last_steps(self, count: int) -> Values:
        """As the model saw them: combined within steps, with gaps, and as rates for a counter."""
        if count <= len(self.recorded):
            return self.recorded[len(self.recorded) - count :]
        state, last = self.empty_state(), LastSteps(count)
        self.learn(state, lambda _: None, last)
        return last.steps(state)

    def actuals(self, steps: int | None = None) -> Actuals:
        """Of up to so many steps. By default as far back as a report shows."""
        self.learn(state := self.empty_state(), lambda _: None, recorder := Recorder())
        return Actuals.of(recorder, state, steps or steps_to_report(state.grid))

    def forecast(self, context: ForecastContext, request: ForecastRequest) -> ForecastTable:
        _refuse_minutes_for_months(context, request.horizon)
        if request.every is None:
            return context.step_by_step(request)
        intervals = Intervals.of(context, request.horizon, request.every)
        return by_intervals(context, request, intervals, self.last_steps(intervals.behind))

    def chances(
        self, context: ForecastContext, threshold: Threshold, request: ForecastRequest, *, is_combined: bool
    ) -> Chances:
        """With `is_combined`, of each interval's figure, and otherwise of any step in it."""
        _refuse_minutes_for_months(context, request.horizon)
        if not (is_combined and request.every):
            return chances(context, threshold, request.horizon, request.every)
        intervals = Intervals.of(context, request.horizon, request.every)
        return chances_of_combined(context, threshold, request, intervals, self.last_steps(intervals.behind))

    def history(self, limit: int, level: float) -> tuple[list[PastStep], tuple[str, ...]]:
        """The steps of the newest `limit` points, and any warnings."""
        state, start = self.empty_state(), max(self.points.size - limit, 0)
        state.learn(self.points.part(slice(start)))
        shown = self.points.part(slice(start, None))
        stamps = [at if is_timed(at) else None for at in shown.times.tolist()]
        rows: list[PastStep] = []
        learn_past_steps(state, shown, stamps, self.settings.model, level, rows)
        return rows, self.all_warnings(state)

    def scores(
        self, horizons: Sequence[str], level: float, model: ModelName | None, progress: Progress
    ) -> tuple[list[Score], tuple[str, ...]]:
        state, recorder = self.empty_state(), Recorder()
        state.learn(self.points, recorder)
        context = ForecastContext(self.name, "auto", state.count, state.models, None, state.clock())
        for horizon in horizons:
            _refuse_minutes_for_months(context, horizon)
        scores = run_backtest(
            recorder.steps(state),
            start_from=state.models,
            models=(model,) if model else SCORED_MODELS,
            horizons=tuple(dict.fromkeys(map(context.steps_in, horizons))),
            level=level,
            progress=progress,
            plan=recorder.plan(state),
        )
        if not scores:
            raise NotFound(
                f"{quoted(self.name)} has {state.count} values, too few to score; give it more history."
            )
        about_horizons = chain.from_iterable(map(context.horizon_warnings, horizons))
        return scores, (*self.all_warnings(state), *about_horizons)


def _refuse_minutes_for_months(context: ForecastContext, horizon: str) -> None:
    """A server only warns, because its callers ask one horizon of series with any step."""
    has_monthly_steps = context.clock and context.clock.grid.step.unit == "month"
    if has_monthly_steps and (warnings := context.horizon_warnings(horizon)):
        raise BadInput(warnings[0])


def bytes_of(source: BinaryIO, name: str) -> bytes:
    if len(data := source.read(limits.BODY_BYTES + 1)) > limits.BODY_BYTES:
        raise too_large(name, limits.BODY_BYTES)
    return data


def name_of(file: str | Path) -> str:
    return Path(str(file).removesuffix(".gz")).stem


def local_series(found: dict[str, Parsed], arguments: Arguments) -> list[LocalSeries]:
    """The series that have a value."""
    zone = next((parsed.zone for parsed in found.values()), None) or DEFAULTS.timezone
    zone, as_of = arguments.changes.get("timezone", zone), arguments.reading.as_of
    found = {name: up_to(parsed, as_of, zone) for name, parsed in found.items()}
    present = time.time_ns() // 1000

    def settings_of(own: Arguments) -> Settings:
        return DEFAULTS.changed({"timezone": zone} | own.changes)

    each = arguments.for_each(found)
    shared = settings_of(arguments) if all(own is arguments for _, own in each.values()) else None
    series = [
        _local(name, parsed, shared or settings_of(own), arguments.reading, present)
        for name, (parsed, own) in each.items()
        if not np.isnan(parsed.points.values).all()
    ]
    if not series:
        until = f" up to {quoted(as_of)}" if as_of else ""
        raise BadInput(f"There are no values to forecast from{until}.")
    end = last_moment(as_of, zone) if as_of else max(one.points.times.item(-1) for one in series)
    is_carried = bool(as_of) or series[0].settings.fill == "zero"
    return [one._replace(end=end, is_carried=is_carried) for one in _with_table_step(series)]


def _with_table_step(series: list[LocalSeries]) -> list[LocalSeries]:
    """A series whose own rows cannot show its step takes the one that the table's longest series show."""
    lacks_step = [_lacks_step(one) for one in series] if not series[0].settings.step else []
    if len(series) < 2 or not any(lacks_step):
        return series
    longest = sorted(series, key=lambda one: -one.points.size)
    # Each of an order log's series has only some of its days.
    showing = longest[: _SHOWING if longest[0].settings.fill == "zero" else 1]
    times = np.unique(np.concatenate([one.points.times for one in showing]))
    if len(times) <= FEW_ROWS:
        return series
    grid = SeriesState.of(Points(times, np.zeros(len(times))), longest[0].settings).grid
    return [one._replace(grid=grid) if lacks else one for one, lacks in zip(series, lacks_step, strict=True)]


def _lacks_step(one: LocalSeries) -> bool:
    """One or two rows cannot show a step, and nor can uneven ones if a step without a row is a zero."""
    times = one.points.times
    if not is_timed(times.item(-1)) or len(times) <= FEW_ROWS:
        return is_timed(times.item(-1))
    gaps = np.diff(times)
    return one.settings.fill == "zero" and (len(gaps) < _EVEN_GAPS or gaps.max() > 1.2 * gaps.min())


def _local(name: str, parsed: Parsed, settings: Settings, options: ReadOptions, present: int) -> LocalSeries:
    if parsed.inputs:  # Inputs are matched to points by time, so every row needs one.
        parsed = parsed.stamped(present if (parsed.points.times != NO_TIME).any() else NO_TIME + 1)
    (times, values), warnings = normalised_points(parsed, settings.timezone, settings.aggregate, options)
    check_times(times, settings, None)
    lacks_time = (times < EARLIEST) | (times == NOW)
    if lacks_time.any() and not parsed.inputs:
        # Number them in order, from the present if any other point has a time.
        start = present if (times != NO_TIME).any() else NO_TIME + 1
        times = np.where(lacks_time, start + np.arange(len(times)), times)
    has_offsets = parsed.is_local is None or not parsed.is_local.all()
    points = in_time_order(Points(times, values))
    if parsed.metric:
        claims, moves = counters.claims_of(parsed.metric), counters.Moves().after(points.values)
        verdict = counters.decide_if_counter(parsed.metric, settings.counter, claims, moves)
        settings = settings.changed({"counter": verdict.is_counter})
    inputs = normalised_inputs(parsed, settings.timezone, settings.aggregate)
    return LocalSeries(
        name, points, settings, tuple(warnings), parsed.origin, has_offsets, options.front_end, inputs
    )


def each_of(
    series: Sequence[LocalSeries], work: Callable[[LocalSeries], Result], skipped: list[tuple[str, str]]
) -> Iterator[tuple[LocalSeries, Result]]:
    """One series that is too short does not fail the others. It is noted in `skipped`, with the reason."""
    failures = 0  # Callers may add other notes to `skipped` meanwhile.
    for one in series:
        try:
            yield one, work(one)
        except (BadInput, NotFound) as refusal:
            skipped.append((one.name, f"Left out: {refusal}"))
            if (failures := failures + 1) == len(series):
                raise


def merged_warnings(warnings_by_name: Iterable[tuple[str, str]], series_count: int) -> list[str]:
    """Each kind of warning once, however many series it is about, and whatever its figures."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for name, warning in warnings_by_name:
        kind = re.sub(r"[0-9][0-9,.]*", "", warning.replace(quoted(name), ""))
        kinds.setdefault(kind, []).append((name, warning))
    messages = []
    for (name, warning), *others in kinds.values():
        is_general = len(others) + 1 == series_count and all(other == warning for _, other in others)
        more = f" (and {len(others):,} more)" if others else ""
        messages.append(warning if is_general else f"{quoted(name)}{more}: {warning}")
    return messages


def preview_of(series: list[LocalSeries]) -> dict[str, Any]:
    origin = series[0].origin
    rows, warnings = [], []
    for one in series:
        state = one.empty_state()
        state.learn(one.points, LastSteps(0))
        warnings += [(one.name, warning) for warning in one.all_warnings(state)]
        rows.append(
            {
                "name": one.name,
                "points": one.points.size,
                "step": str(state.grid.step) if state.grid else None,
                "first_timestamp": format_time(one.points.times.item(0)),
                "last_timestamp": format_time(one.points.times.item(-1)),
            }
        )
    return {
        "time_column": origin and origin.time_column,
        "values": list(dict.fromkeys(one.origin.column for one in series if one.origin)),
        "labels": list(origin.label_columns) if origin else [],
        "by": list(origin.labels) if origin else [],
        "series": rows,
        "warnings": merged_warnings(warnings, len(series)),
    }
