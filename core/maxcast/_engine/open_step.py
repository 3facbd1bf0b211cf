"""A series' newest step, which its models have yet to learn: how it will end, and how it is judged."""

import math
from collections.abc import Sequence

import numpy as np

from maxcast._anomalies.detector import Detector
from maxcast._base.options import ModelName
from maxcast._engine.state import SeriesState
from maxcast._models.model_set import ModelSet
from maxcast._time.partial_step import Unfinished, share_reached
from maxcast._time.schedule import Schedule

_BAND = np.array([0.1, 0.9])
_BAND_WIDTH = 2.563  # of that band in a normal distribution, in standard deviations


class OpenStep:
    __slots__ = ("_state",)

    def __init__(self, state: SeriesState) -> None:
        self._state = state

    def plan(self, steps_on: int = 0) -> Schedule:
        """What is known from this step on, or from a later one."""
        state = self._state
        if state.calendar and state.timed_steps:
            position = int(state.resampler["slot"][0]) + steps_on * state.calendar.width
            return Schedule(state.calendar, position, state.inputs, state.closed if steps_on else None)
        return Schedule(None, state.newest + steps_on, state.inputs)

    def _plan_if_read(self) -> Schedule | None:
        return self.plan() if self._state.models.auto.reads_plan else None

    # How it will end

    def is_filling(self) -> bool:
        """Whether more points are due in it."""
        partial_step = self._state.partial_step
        return partial_step is not None and partial_step.expects_more(self._reached())

    def unfinished(self) -> Unfinished | None:
        """None unless it is still filling."""
        partial_step = self._state.partial_step
        if partial_step is None or not partial_step.expects_more(reached := self._reached()):
            return None
        models, forecast = self._state.models, None
        if models.count:
            mean, band = models.auto.predict(1, self._plan_if_read()).mean_and_quantiles(_BAND)
            forecast = float(mean[0]), float(np.ptp(band)) / _BAND_WIDTH
        return partial_step.estimate(self._state.open_value, reached, forecast)

    def _reached(self) -> float:
        state = self._state
        if state.grid is None or math.isnan(state.open_value):
            return 1.0
        where = state.grid, state.settings.timezone, state.newest
        reached = share_reached(*where, state.detector.grid)
        of_open_days = (
            state.partial_step.share_of_open_days(*where) if state.partial_step and reached < 1 else None
        )
        return reached if of_open_days is None else of_open_days

    def _whole_value(self) -> float:
        unfinished = self.unfinished()
        return unfinished.estimate if unfinished else self._state.open_value

    # How it compares with the forecast that was made before it

    def surprise(self, model: ModelName) -> float | None:
        return self.surprise_and_band(model, ())[0]

    def surprise_and_band(
        self, model: ModelName, levels: Sequence[float]
    ) -> tuple[float | None, list[float]]:
        """The surprise, and if there is one, these quantiles of that forecast."""
        value = self._whole_value()
        if math.isnan(value) or not self._state.models.count:
            return None, []
        expected = self._state.models.model(model).predict_arrived(self._plan_if_read())
        if (surprise := expected.surprise(value)) is None or not levels:
            return surprise, []
        return surprise, expected.mean_and_quantiles(np.array(levels))[1][0].tolist()

    def scores(self, model: ModelName) -> tuple[float | None, float | None]:
        """The surprise and the anomaly score. While it is filling it has no anomaly score."""
        value, models = self._state.open_value, self._state.models
        if self.is_filling() or math.isnan(value) or not models.count:
            return self.surprise(model), None
        auto, chosen = models.auto, models.model(model)
        step = auto.next_step(plan := self.plan() if auto.reads_plan else None)
        # With inputs a prediction is most of the cost, so auto's is not made twice.
        expected = step.distribution if chosen is auto else chosen.predict_arrived(plan)
        return expected.surprise(value), step.anomaly(value)

    # What follows from it

    def detector(self) -> Detector:
        """The anomaly detector after this step. A step that is still filling counts as missing."""
        state = self._state
        if not state.resampler["is_open"][0]:
            return state.models.auto.next_step(None).model.detector.copy()
        step = state.models.auto.next_step(self._plan_if_read())
        detector = step.detector_after(math.nan if self.is_filling() else state.open_value)
        if detector.has_unpinned and state.timed_steps:
            detector.pin(state.resampler["slot"])
        return detector

    def learned(self) -> tuple[ModelSet, Schedule | None]:
        """A copy of the models that has learned this step too, and the plan of the steps after it."""
        latest = self._state.models.copy()
        if self._state.resampler["is_open"][0]:
            latest.learn(np.array([self._whole_value()]), self.plan().covariates(0, 1))
        return latest, self.plan(1) if latest.auto.reads_plan else None
