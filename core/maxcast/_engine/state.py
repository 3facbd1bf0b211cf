"""A series' state: all that is learned from its points in time order. The same points give the same state."""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Protocol
from zlib import crc32

import numpy as np

from maxcast._anomalies.detector import Detector
from maxcast._base.options import ModelName
from maxcast._base.preemption import preemption_point
from maxcast._base.units import DAY
from maxcast._data.counters import Moves
from maxcast._data.inputs import NO_INPUTS, Inputs, joined
from maxcast._data.plans import NO_COVARIATES, Covariates
from maxcast._data.points import EARLIEST, NO_TIME, Points, Times, Values, is_timed
from maxcast._engine.events import Written, placed
from maxcast._engine.settings import Settings
from maxcast._models.model_set import ModelSet
from maxcast._time import resampling, zones
from maxcast._time.clock import Clock
from maxcast._time.events import Events, Spans
from maxcast._time.grid import Grid
from maxcast._time.partial_step import PartialStep, Unfinished
from maxcast._time.schedule import Calendar, Schedule, SkippedHolidays
from maxcast._time.step import Step
from maxcast._time.step_detector import StepDetector

ZEROS_PER_GAP = 10_000
_BAND, _BAND_WIDTH = np.array([0.1, 0.9]), 2.563  # the band's width in a normal's standard deviations
_BATCH = 8192  # points; bounds the temporary arrays, and how long Python code holds the GIL


class Learner(Protocol):
    """What takes the finished steps: models, or a recorder."""

    def learn(self, values: Values, covariates: Covariates, /) -> None: ...
    def skip(self, steps: int, /) -> None: ...
    def shift_clock(self, seconds: float, /) -> None: ...


class Gaps(NamedTuple):
    """Runs of steps without a value, between the first value and the last."""

    count: int  # type: ignore[assignment]
    steps: int
    longest: int


class SeriesState:
    """`models` have learned every step but the newest, which stays open for points that share it.

    A state has one grid throughout. If `wanted_grid()` comes to differ, learn all the points again in a state
    with that grid.
    """

    def __init__(self, settings: Settings, grid: Grid | None = None) -> None:
        self.settings = settings
        self._set_step = settings.set_step()
        self.detector = StepDetector()
        self.grid = grid or self.wanted_grid()
        self.calendar = self.grid and _calendar(self.grid, settings)
        self.models = ModelSet(settings.for_models(self.grid.step if self.grid else None), self.calendar)
        self.inputs = NO_INPUTS  # of the open step and of those to come
        skips_holidays = settings.holidays and self.grid and self.grid.step.unit == "business_day"
        self.days_off = SkippedHolidays(self.calendar) if skips_holidays and self.calendar else None
        self.resampler = resampling.new_state()
        self.resampler["width"] = self.grid.width if self.grid else 1
        self.resampler["follows_points"] = self.grid is not None and self.grid.follows_points
        combine = resampling.RATE if settings.counter else resampling.COMBINE[settings.aggregate or "mean"]
        self.resampler["combine"] = combine
        can_be_partial = self.grid and self._set_step and not self.grid.follows_points
        builds_up = combine not in (resampling.RATE, resampling.LAST)
        self.partial_step = PartialStep(combine) if can_be_partial and builds_up else None
        self.fills_zeros = settings.fill == "zero" and not settings.counter
        self.resampler["filler"] = 0.0 if self.fills_zeros else np.nan
        self._follows_clock_changes = settings.timezone != "UTC" and not (self.grid and self.grid.is_local)
        self.points = 0
        self.newest = NO_TIME
        self.utc_offset: int | None = None
        self.checksums = (0, 0)
        self.moves = Moves()

    @classmethod
    def of(cls, points: Points, settings: Settings) -> "SeriesState":
        """An empty state on the grid that suits these points."""
        grid = _wanted_grid(StepDetector(), points.times, settings.set_step(), settings.timezone)
        return cls(settings, grid)

    def copy(self) -> "SeriesState":
        twin = copy(self)
        twin.models, twin.resampler = self.models.copy(), self.resampler.copy()
        twin.detector = self.detector.copy()
        twin.partial_step = self.partial_step and self.partial_step.copy()
        return twin

    def with_events(self, events: list[Written] | None) -> "SeriesState":
        """A twin that goes by these events from now on. What it has learned already stays as it is."""
        if events == self.settings.events:
            return self
        twin = self.copy()
        twin.settings = self.settings.with_events(events)
        twin.calendar = self.grid and _calendar(self.grid, twin.settings)
        twin.models = ModelSet.from_bytes(self.models.to_bytes(as_image=True), twin.calendar, is_image=True)
        return twin

    def wanted_grid(self, coming: Times | None = None) -> Grid | None:
        """The grid that the points so far, and those `coming`, call for."""
        return _wanted_grid(self.detector, coming, self._set_step, self.settings.timezone)

    def steps_to_learn(self, points: Points) -> int:
        """Roughly what learning these points would cost."""
        if self.fills_zeros and self.grid and points.size:
            return points.size + (int(points.times[-1]) - self.newest) // self.grid.width
        return points.size

    def add_inputs(self, inputs: Inputs) -> None:
        """Take in the inputs of times after `newest`, ahead of their points."""
        if inputs.size:
            self.inputs = joined((self.inputs, inputs)).in_time_order()

    def learn(self, points: Points, learner: Learner | None = None) -> None:
        """Take in points whose times rise strictly and come after `newest`."""
        times, values = points
        if not 0 < len(times) <= _BATCH:
            for batch in points.in_batches(_BATCH):
                self.learn(batch, learner)
            return
        has_times, last = is_timed(times.item(0)), times.item(-1)
        if not has_times and is_timed(last):
            first_timed = int(np.searchsorted(times, EARLIEST))
            self.learn(points.part(slice(first_timed)), learner)
            self.learn(points.part(slice(first_timed, None)), learner)
            return
        self.points += len(times)
        before, self.newest, learner = self.newest, last, learner or self.models
        self.moves = self.moves.after(values)
        self.checksums = crc32(times.data, self.checksums[0]), crc32(values.data, self.checksums[1])
        if not has_times:
            self._gather(points, learner, None, before)
            return
        if self.days_off:
            busy_days = zones.to_wall(times[np.abs(values) > 0], self.settings.timezone) // DAY
            self.days_off = self.days_off.after(busy_days)
        self.detector.add(times, self.settings.timezone)
        if self._follows_clock_changes:
            self._gather_across_clock_changes(points, learner)
        else:
            self._gather(points, learner, self.grid)

    def advance_to(self, time: int, learner: Learner | None = None) -> None:
        """Note that no point has come up to this time, so that a forecast starts with the step after it."""
        if (clock := self.clock()) is None or time <= self.newest:
            return
        steps = clock.steps_before(time + 1)
        # Within a step that adds up its points, a zero says how far through it they have got.
        is_adding = self.fills_zeros and self.settings.aggregate == "sum" and not clock.grid.follows_points
        if steps or is_adding:
            time = clock.time_at(steps) if clock.grid.follows_points else time
            self.learn(Points(np.array([time]), np.array([0.0 if self.fills_zeros else np.nan])), learner)
            self.points -= 1
            self.resampler["count"] -= self.fills_zeros

    def _gather_across_clock_changes(self, points: Points, learner: Learner) -> None:
        offsets = zones.offsets(points.times, self.settings.timezone)
        shifts = np.diff(offsets, prepend=offsets[0] if self.utc_offset is None else self.utc_offset)
        self.utc_offset = int(offsets[-1])
        start = 0
        for changed in [*np.flatnonzero(shifts).tolist(), None]:
            # The first point on the new clock closes the last step on the old one, so it goes in first.
            self._gather(
                points.part(slice(start, None if changed is None else changed + 1)), learner, self.grid
            )
            if changed is not None:
                learner.shift_clock(int(shifts[changed]) / 1e6)
                start = changed + 1

    def _gather(self, points: Points, learner: Learner, grid: Grid | None, before: int = NO_TIME) -> None:
        """Without timestamps there is no grid, and `before`, the last point's time, places the steps."""
        (times, values), zone = points, self.settings.timezone
        point_positions = grid.positions(times, zone) if grid else times
        starts_late = False
        if grid and self.partial_step:
            starts_late = self.partial_step.add(grid, zone, points, point_positions, self.count > 0)
        steps = np.empty(len(values) + resampling.SHORT_GAP + 1)
        positions = np.empty(len(steps), np.int64)
        while len(values):
            preemption_point()
            upto = self._break_rate_at_events(times, values, grid) if grid and self.events else None
            taken, written, gap = resampling.gather(
                self.resampler, times, point_positions, values[:upto], steps, positions
            )
            if starts_late and written:
                steps[0], starts_late = np.nan, False
            if written and grid:
                learner.learn(steps[:written], self._take_covariates(positions[:written], gap))
            elif written:
                learner.learn(steps[:written], self._take_untimed_covariates(before, times, written))
            if gap:
                self._cross_gap(learner, gap)
            if taken == len(values):
                return
            times, point_positions, values = times[taken:], point_positions[taken:], values[taken:]

    def _break_rate_at_events(self, times: Times, values: Values, grid: Grid) -> int:
        """A counter has no rate at its first reading after a gap in ignored time, which that would average.

        Returns how many points may be gathered before the next such reading.
        """
        record, read = self.resampler[0], np.flatnonzero(~np.isnan(values))
        if record["combine"] != resampling.RATE or not self.events:
            return len(values)
        ignored, ends = self.events.ignored, times[read]
        starts = np.append(max(record["read_at"], EARLIEST), ends)[:-1]
        is_after = ignored.shares(Spans(starts, ends)) * (ends - starts) > grid.step.nominal
        breaks = read[is_after & (ignored.shares(Spans(ends, ends + 1)) == 0)]
        if 0 in breaks:
            record["reading"] = np.nan
        return int(min(breaks[breaks > 0], default=len(values)))

    def _cross_gap(self, learner: Learner, steps: int) -> None:
        zeros = min(steps, ZEROS_PER_GAP) if self.fills_zeros else 0
        if steps > zeros:
            learner.skip(steps - zeros)
        if zeros:
            positions = self.resampler["position"] - self.resampler["width"] * np.arange(zeros, 0, -1)
            learner.learn(np.zeros(zeros), self._take_covariates(positions, 0))

    def _take_covariates(self, positions: Times, gap: int) -> Covariates:
        """Of the steps that have just closed, with `gap` empty ones between them and the open one."""
        if positions.item(0) == NO_TIME:  # It was opened before the series had timestamps.
            following = positions[1] if len(positions) > 1 else self.resampler["position"][0]
            positions[0] = following - self.resampler["width"][0]
        if not self.inputs.size or self.calendar is None:
            return Covariates(positions, {})
        end = positions[-1] + self.calendar.width if gap else self.resampler["position"]
        edges = np.append(positions, end)
        due = self.inputs.between(NO_TIME, self.newest + 2 * self.calendar.grid.step.nominal)
        columns, self.inputs = self.inputs.split_off(self.calendar.steps_of(due.times, edges), len(positions))
        return Covariates(positions, columns)

    def _take_untimed_covariates(self, before: int, times: Times, count: int) -> Covariates:
        """Of the `count` steps that these points without timestamps have closed."""
        if not self.inputs.size:
            return NO_COVARIATES
        edges = np.append(before, times)[-1 - count :]
        due = self.inputs.between(NO_TIME, edges[-1] - 1)
        columns, self.inputs = self.inputs.split_off(np.searchsorted(edges, due.times, "right") - 1, count)
        return Covariates(None, columns)

    @property
    def latest(self) -> int:
        """The time of the newest point, or of the last plan if that is later."""
        return max(self.newest, int(self.inputs.times[-1])) if self.inputs.size else self.newest

    @property
    def has_regressors(self) -> bool:
        """Whether inputs, holidays or named events bear on it, which makes reading it slower."""
        return bool(
            self.settings.holidays or self.settings.input_names or (self.events and self.events.named)
        )

    @property
    def events(self) -> Events | None:
        return self.calendar.events if self.calendar else None

    @property
    def nbytes(self) -> int:
        return self.models.nbytes + 8 * self.inputs.size * (1 + len(self.inputs.columns))

    @property
    def count(self) -> int:
        """How many points had a value."""
        return int(self.resampler["count"][0])

    @property
    def timed_steps(self) -> int:
        """How many steps a timestamped point has opened."""
        return int(self.resampler["timed_steps"][0])

    @property
    def open_value(self) -> float:
        return float(self.resampler["value"][0])

    @property
    def filled_steps(self) -> int:
        """How many steps have a value."""
        return int(self.resampler["closed"][0]) + (not math.isnan(self.open_value))

    @property
    def gaps(self) -> Gaps:
        return Gaps(*(int(self.resampler[name][0]) for name in ("gaps", "gap_steps", "longest_gap")))

    @property
    def longest_run(self) -> tuple[int, int]:
        """The most steps in a row that had a value, and how many gaps came before them."""
        record = self.resampler[0]
        earlier = int(record["longest_run"]), int(record["gaps_before_run"])
        return max(earlier, (self.filled_steps - int(record["run_start"]), int(record["gaps"])))

    @property
    def has_values(self) -> bool:
        """Whether there are any to learn from."""
        if self.models.count:
            return True
        positions = self.resampler["position"] if self.timed_steps else None
        return not np.isnan(self.models.without_ignored(np.array([self.open_value]), positions)).item()

    def recent_values(self) -> Sequence[float]:
        closed, ring = int(self.resampler["closed"][0]), self.resampler["recent"][0].tolist()
        turn = closed % resampling.RECENT
        values = ring[:closed] if closed < resampling.RECENT else ring[turn:] + ring[:turn]
        return values if math.isnan(self.open_value) else [*values, self.open_value]

    def clock(self) -> Clock | None:
        record = self.resampler[0]
        if self.grid is None or not record["timed_steps"]:
            return None
        jitter = float(record["jitter"]) if record["steady"] < 2 else 0.0
        position = int(record["position"])
        return Clock(self.grid, self.settings.timezone, position, jitter, self.newest, self.days_off)

    # The open step: how it will end

    def plan(self, steps_on: int = 0) -> Schedule:
        """The dates and inputs from the open step on, or from a later one."""
        if self.calendar and self.timed_steps:
            position = int(self.resampler["position"][0]) + steps_on * self.calendar.width
            return Schedule(self.calendar, position, self.inputs, self.days_off if steps_on else None)
        return Schedule(None, self.newest + steps_on, self.inputs)

    def _plan_if_read(self) -> Schedule | None:
        return self.plan() if self.models.reads_plan else None

    def _is_withheld(self) -> bool:
        """Whether an event keeps the open step from being judged as an ordinary one."""
        if not (self.calendar and self.events and self.timed_steps):
            return False
        return bool(self.events.is_withheld(self.calendar.spans(self.resampler["position"])).item())

    def is_filling(self) -> bool:
        """Whether more points are due in the open step."""
        return self.partial_step is not None and self.partial_step.expects_more(self._share_reached())

    def unfinished(self) -> Unfinished | None:
        """An estimate of how the open step will end. None unless it is still filling."""
        if self.partial_step is None or not self.partial_step.expects_more(reached := self._share_reached()):
            return None
        forecast = None
        if self.models.count:
            mean, band = self.models.predict("auto", 1, self._plan_if_read()).mean_and_quantiles(_BAND)
            forecast = float(mean[0]), float(np.ptp(band)) / _BAND_WIDTH
        return self.partial_step.estimate(self.open_value, reached, forecast)

    def _share_reached(self) -> float:
        if self.grid is None or self.partial_step is None or math.isnan(self.open_value):
            return 1.0
        zone = self.settings.timezone
        return self.partial_step.share_reached(self.grid, zone, self.newest, self.detector.grid)

    def _final_value(self) -> float:
        unfinished = self.unfinished()
        return unfinished.estimate if unfinished else self.open_value

    # The open step: how it compares with the forecast that was made before it

    def surprise_and_band(
        self, model: ModelName, levels: Sequence[float] = ()
    ) -> tuple[float | None, list[float]]:
        """The surprise, and if there is one, these quantiles of that forecast."""
        value = self._final_value()
        if math.isnan(value) or not self.models.count or self._is_withheld():
            return None, []
        plan, chosen = self._plan_if_read(), self.models.model(model)
        expected = (
            self.models.next_step(plan).distribution if model == "auto" else chosen.predict_arrived(plan)
        )
        if (surprise := expected.surprise(value)) is None or not levels:
            return surprise, []
        return surprise, expected.mean_and_quantiles(np.array(levels))[1][0].tolist()

    def scores(self, model: ModelName) -> tuple[float | None, float | None]:
        """The surprise and the anomaly score. A step that is still filling has no anomaly score."""
        value = self.open_value
        if self.is_filling() or math.isnan(value) or not self.models.count or self._is_withheld():
            return self.surprise_and_band(model)[0], None
        step, chosen = self.models.next_step(plan := self._plan_if_read()), self.models.model(model)
        # With inputs a prediction is most of the cost, so auto's is not made twice.
        expected = step.distribution if model == "auto" else chosen.predict_arrived(plan)
        return expected.surprise(value), step.anomaly(value)

    # Copies that have learned the open step too

    def latest_models(self) -> tuple[ModelSet, Schedule | None]:
        """The models, and the plan of the steps that follow."""
        latest = self.models.copy()
        if self.resampler["is_open"][0]:
            latest.learn(np.array([self._final_value()]), self.plan().covariates(0, 1))
        return latest, self.plan(1) if latest.reads_plan else None

    def latest_anomaly_detector(self) -> Detector:
        """A step that is still filling counts as missing."""
        if not self.resampler["is_open"][0]:
            return self.models.auto.next_step(None).model.detector.copy()
        step = self.models.next_step(self._plan_if_read())
        detector = step.detector_after(
            math.nan if self.is_filling() or self._is_withheld() else self.open_value
        )
        if detector.has_unpinned and self.timed_steps:
            detector.pin(self.resampler["position"])
        return detector


def _calendar(grid: Grid, settings: Settings) -> Calendar:
    events = Events(placed(settings.events, settings.timezone), grid.step) if settings.events else None
    return Calendar(grid, settings.timezone, settings.holidays, events)


def _wanted_grid(detector: StepDetector, coming: Times | None, step: Step | None, zone: str) -> Grid | None:
    if coming is not None:
        detector = detector.copy()
        for start in range(int(np.searchsorted(coming, EARLIEST)), len(coming), _BATCH):
            detector.add(coming[start : start + _BATCH], zone)
    found = detector.grid
    if step is None:
        return found
    agrees = found and found.step.unit == step.unit and 0.85 < found.step.size / step.size < 1.15
    return found._replace(step=step) if found and agrees and found.follows_points else Grid(step)
