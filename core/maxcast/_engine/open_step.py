"""A fold's newest step, which its models have yet to learn: how it will end, and how it is judged."""

import math
from collections.abc import Sequence

import numpy as np

from maxcast._anomalies.detector import Detector
from maxcast._base.options import ModelName
from maxcast._engine.state import Fold
from maxcast._models.model_set import ModelSet
from maxcast._time.partial_step import Unfinished, share_reached
from maxcast._time.schedule import Schedule

_BAND = np.array([0.1, 0.9])
_BAND_WIDTH = 2.563  # of that band in a normal distribution, in standard deviations


class OpenStep:
    __slots__ = ("_fold",)

    def __init__(self, fold: Fold) -> None:
        self._fold = fold

    def plan(self, steps_on: int = 0) -> Schedule:
        """What is known from this step on, or from a later one."""
        fold = self._fold
        if fold.calendar and fold.beats:
            position = int(fold.state["slot"][0]) + steps_on * fold.calendar.width
            return Schedule(fold.calendar, position, fold.inputs, fold.closed if steps_on else None)
        return Schedule(None, fold.newest + steps_on, fold.inputs)

    def _plan_if_read(self) -> Schedule | None:
        return self.plan() if self._fold.models.auto.reads_plan else None

    # How it will end

    def is_filling(self) -> bool:
        """Whether more points are due in it."""
        partial_step = self._fold.partial_step
        return partial_step is not None and partial_step.expects_more(self._reached())

    def unfinished(self) -> Unfinished | None:
        """None unless it is still filling."""
        partial_step = self._fold.partial_step
        if partial_step is None or not partial_step.expects_more(reached := self._reached()):
            return None
        models, forecast = self._fold.models, None
        if models.count:
            mean, band = models.auto.predict(1, self._plan_if_read()).mean_and_quantiles(_BAND)
            forecast = float(mean[0]), float(np.ptp(band)) / _BAND_WIDTH
        return partial_step.estimate(self._fold.open_value, reached, forecast)

    def _reached(self) -> float:
        fold = self._fold
        if fold.grid is None or math.isnan(fold.open_value):
            return 1.0
        where = fold.grid, fold.settings.timezone, fold.newest
        reached = share_reached(*where, fold.detector.grid)
        of_open_days = (
            fold.partial_step.share_of_open_days(*where) if fold.partial_step and reached < 1 else None
        )
        return reached if of_open_days is None else of_open_days

    def _whole_value(self) -> float:
        unfinished = self.unfinished()
        return unfinished.estimate if unfinished else self._fold.open_value

    # How it is judged, by the forecast that was made before it

    def surprise(self, model: ModelName) -> float | None:
        return self.judged(model, ())[0]

    def judged(self, model: ModelName, levels: Sequence[float]) -> tuple[float | None, list[float]]:
        """The surprise, and if there is one, these quantiles of that forecast."""
        value = self._whole_value()
        if math.isnan(value) or not self._fold.models.count:
            return None, []
        expected = self._fold.models.model(model).predict_arrived(self._plan_if_read())
        if (surprise := expected.surprise(value)) is None or not levels:
            return surprise, []
        return surprise, expected.mean_and_quantiles(np.array(levels))[1][0].tolist()

    def scores(self, model: ModelName) -> tuple[float | None, float | None]:
        """The surprise and the anomaly score. While it is filling it has no anomaly score."""
        value, models = self._fold.open_value, self._fold.models
        if self.is_filling() or math.isnan(value) or not models.count:
            return self.surprise(model), None
        auto, chosen = models.auto, models.model(model)
        step = auto.next_step(plan := self.plan() if auto.reads_plan else None)
        # With inputs a prediction is most of the cost, so auto's is not made twice.
        expected = step.distribution if chosen is auto else chosen.predict_arrived(plan)
        return expected.surprise(value), step.anomaly(value)

    # What follows from it

    def detector(self) -> Detector:
        """One that has taken this step too, unless it is still filling."""
        fold = self._fold
        if not fold.state["is_open"][0]:
            return fold.models.auto.next_step(None).model.detector.copy()
        step = fold.models.auto.next_step(self._plan_if_read())
        detector = step.detector_after(math.nan if self.is_filling() else fold.open_value)
        if detector.has_unpinned and fold.beats:
            detector.pin(fold.state["slot"])
        return detector

    def learned(self) -> tuple[ModelSet, Schedule | None]:
        """A copy of the models that has learned this step too, and the plan of the steps after it."""
        latest = self._fold.models.copy()
        if self._fold.state["is_open"][0]:
            latest.learn(np.array([self._whole_value()]), self.plan().covariates(0, 1))
        return latest, self.plan(1) if latest.auto.reads_plan else None
