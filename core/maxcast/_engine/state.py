"""A series' state: all that is learned from its points in time order. The same points give the same state."""

import math
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Protocol
from zlib import crc32

import numpy as np

from maxcast._base.preemption import preemption_point
from maxcast._base.units import DAY
from maxcast._data.counters import Moves
from maxcast._data.inputs import NO_INPUTS, Inputs, joined
from maxcast._data.plans import NO_COVARIATES, Covariates
from maxcast._data.points import EARLIEST, NO_TIME, Points, Times, Values, is_timed
from maxcast._engine.settings import Settings
from maxcast._models.model_set import ModelSet
from maxcast._time import resampling, zones
from maxcast._time.clock import Clock
from maxcast._time.grid import Grid
from maxcast._time.partial_step import PartialStep
from maxcast._time.schedule import Calendar, SkippedHolidays
from maxcast._time.step import Step
from maxcast._time.step_detector import StepDetector

ZEROS_PER_GAP = 10_000
_BATCH = 8192  # points; bounds the temporary arrays, and how long Python code holds the GIL


class Learner(Protocol):
    """What steps are fed to: models, or something that records them."""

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

    `OpenStep` reads that one. A state has one grid throughout. If `wanted_grid()` comes to differ, learn all
    the points again in a state with that grid.
    """

    def __init__(self, settings: Settings, grid: Grid | None = None) -> None:
        self.settings = settings
        self._set_step = settings.set_step()
        self.detector = StepDetector()
        self.grid = grid or self.wanted_grid()
        self.calendar = self.grid and Calendar(self.grid, settings.timezone, settings.holidays)
        self.models = ModelSet(settings.for_models(self.grid.step if self.grid else None), self.calendar)
        self.inputs = NO_INPUTS  # of the open step and of those to come
        skips_holidays = settings.holidays and self.grid and self.grid.step.unit == "business_day"
        self.closed = SkippedHolidays(self.calendar) if skips_holidays and self.calendar else None
        self.resampler = resampling.new_state()
        self.resampler["width"] = self.grid.width if self.grid else 1
        self.resampler["follows_points"] = self.grid is not None and self.grid.follows_points
        combine = resampling.RATE if settings.counter else resampling.COMBINE[settings.aggregate or "mean"]
        self.resampler["combine"] = combine
        gathers = self.grid and self._set_step and not self.grid.follows_points
        self.partial_step = (
            PartialStep(combine) if gathers and combine not in (resampling.RATE, resampling.LAST) else None
        )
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
        return cls(
            settings, _wanted_grid(StepDetector(), points.times, settings.set_step(), settings.timezone)
        )

    def copy(self) -> "SeriesState":
        twin = copy(self)
        twin.models, twin.resampler = self.models.copy(), self.resampler.copy()
        twin.detector = self.detector.copy()
        twin.partial_step = self.partial_step and self.partial_step.copy()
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
        if len(times) > _BATCH:
            for start in range(0, len(times), _BATCH):
                self.learn(points.part(slice(start, start + _BATCH)), learner)
            return
        if not len(times):
            return
        first, last = times.item(0), times.item(-1)
        if is_timed(first) != is_timed(last):
            first_timed = int(np.searchsorted(times, EARLIEST))
            self.learn(points.part(slice(first_timed)), learner)
            self.learn(points.part(slice(first_timed, None)), learner)
            return
        self.points += len(times)
        before, self.newest = self.newest, last
        self.moves = self.moves.after(values)
        self.checksums = crc32(times.data, self.checksums[0]), crc32(values.data, self.checksums[1])
        if not is_timed(first):
            self._gather(times, values, learner, before)
            return
        if self.closed:
            self.closed = self.closed.after(
                zones.to_wall(times[np.abs(values) > 0], self.settings.timezone) // DAY
            )
        self.detector.add(times, self.settings.timezone)
        if self._follows_clock_changes:
            self._gather_across_clock_changes(points, learner)
        else:
            self._gather(times, values, learner)

    def _gather_across_clock_changes(self, points: Points, learner: Learner | None) -> None:
        offsets = zones.offsets(points.times, self.settings.timezone)
        shifts = np.diff(offsets, prepend=offsets[0] if self.utc_offset is None else self.utc_offset)
        self.utc_offset = int(offsets[-1])
        start = 0
        for changed in [*np.flatnonzero(shifts).tolist(), None]:
            # The first point on the new clock closes the last step on the old one, so it goes in first.
            times, values = points.part(slice(start, None if changed is None else changed + 1))
            self._gather(times, values, learner)
            if changed is not None:
                (learner or self.models).shift_clock(int(shifts[changed]) / 1e6)
                start = changed + 1

    def _gather(self, times: Times, values: Values, learner: Learner | None, before: int = NO_TIME) -> None:
        """`before` is the time of the last point, which is all that places a step without timestamps."""
        learner = learner or self.models
        grid = self.grid if is_timed(self.newest) else None
        point_positions = grid.positions(times, self.settings.timezone) if grid else times
        starts_late = False
        if grid and self.partial_step:
            points, has_history = Points(times, values), self.count > 0
            starts_late = self.partial_step.add(
                grid, self.settings.timezone, points, point_positions, has_history
            )
        steps = np.empty(len(values) + resampling.SHORT_GAP + 1)
        positions = np.empty(len(steps), np.int64)
        while len(values):
            preemption_point()
            taken, written, gap = resampling.gather(
                self.resampler, times, point_positions, values, steps, positions
            )
            if starts_late and written:
                steps[0], starts_late = np.nan, False
            if written:
                covariates = (
                    self._covariates(positions[:written], gap)
                    if grid
                    else self._covariates_by_number(before, times, written)
                )
                learner.learn(steps[:written], covariates)
            if gap:
                self._cross_gap(learner, gap)
            if taken == len(values):
                return
            times, point_positions, values = times[taken:], point_positions[taken:], values[taken:]

    def _cross_gap(self, learner: Learner, steps: int) -> None:
        zeros = min(steps, ZEROS_PER_GAP) if self.fills_zeros else 0
        if steps > zeros:
            learner.skip(steps - zeros)
        if zeros:
            positions = self.resampler["slot"] - self.resampler["width"] * np.arange(zeros, 0, -1)
            learner.learn(np.zeros(zeros), self._covariates(positions, 0))

    def _covariates(self, positions: Times, gap: int) -> Covariates:
        """Of the steps that have just closed, with `gap` empty ones between them and the open one."""
        if positions.item(0) == NO_TIME:  # It was opened before the series had timestamps.
            following = positions[1] if len(positions) > 1 else self.resampler["slot"][0]
            positions[0] = following - self.resampler["width"][0]
        if not self.inputs.size or self.calendar is None:
            return Covariates(positions, {})
        edges = np.append(positions, positions[-1] + self.calendar.width if gap else self.resampler["slot"])
        due = self.inputs.between(NO_TIME, self.newest + 2 * self.calendar.grid.step.nominal)
        columns, self.inputs = self.inputs.split_off(self.calendar.steps_of(due.times, edges), len(positions))
        return Covariates(positions, columns)

    def _covariates_by_number(self, before: int, times: Times, count: int) -> Covariates:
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
        """Whether inputs or holidays bear on it, which makes reading it slower."""
        return bool(self.settings.holidays or self.settings.input_names)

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
        return int(self.resampler["beats"][0])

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
        return self.models.count > 0 or not math.isnan(self.open_value)

    def recent_values(self) -> Sequence[float]:
        closed, ring = int(self.resampler["closed"][0]), self.resampler["recent"][0].tolist()
        turn = closed % resampling.RECENT
        values = ring[:closed] if closed < resampling.RECENT else ring[turn:] + ring[:turn]
        return values if math.isnan(self.open_value) else [*values, self.open_value]

    def clock(self) -> Clock | None:
        record = self.resampler[0]
        if self.grid is None or not record["beats"]:
            return None
        jitter = float(record["jitter"]) if record["steady"] < 2 else 0.0
        return Clock(self.grid, self.settings.timezone, int(record["slot"]), jitter, self.newest, self.closed)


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
