"""A fold's newest step, which its forecaster has yet to learn: how it will end, and how it is judged."""

import math
from collections.abc import Sequence

import numpy as np

from maxcast._anomalies.detector import Detector
from maxcast._forecaster import Forecaster
from maxcast._options import Model
from maxcast._timeline.filling import Unfinished, share_reached
from maxcast._timeline.fold import Fold
from maxcast._timeline.schedule import Schedule


class OpenStep:
    __slots__ = ("_fold",)

    def __init__(self, fold: Fold) -> None:
        self._fold = fold

    def plan(self, steps_on: int = 0) -> Schedule:
        """What is known from this step on, or from a later one."""
        fold = self._fold
        if fold.almanac and fold.beats:
            slot = int(fold.state["slot"][0]) + steps_on * fold.almanac.width
            return Schedule(fold.almanac, slot, fold.inputs, fold.closed if steps_on else None)
        return Schedule(None, fold.newest + steps_on, fold.inputs)

    def _before(self) -> Forecaster:
        """For reading, with this step as the next."""
        forecaster = self._fold.forecaster
        return forecaster._expecting(self.plan()) if forecaster._reads_plan else forecaster

    # How it will end

    def is_filling(self) -> bool:
        """Whether more points are due in it."""
        filling = self._fold.filling
        return filling is not None and filling.expects_more(self._reached())

    def unfinished(self) -> Unfinished | None:
        """None unless it is still filling."""
        filling = self._fold.filling
        if filling is None or not filling.expects_more(reached := self._reached()):
            return None
        return filling.estimate(self._fold.open_value, reached, self._before())

    def _reached(self) -> float:
        fold = self._fold
        if fold.grid is None or math.isnan(fold.open_value):
            return 1.0
        where = fold.grid, fold.settings.timezone, fold.newest
        reached = share_reached(*where, fold.detector.grid)
        of_open_days = fold.filling.share_of_open_days(*where) if fold.filling and reached < 1 else None
        return reached if of_open_days is None else of_open_days

    def _whole_value(self) -> float:
        unfinished = self.unfinished()
        return unfinished.estimate if unfinished else self._fold.open_value

    # How it is judged, by the forecast that was made before it

    def surprise(self, model: Model) -> float | None:
        return self.judged(model, ())[0]

    def judged(self, model: Model, levels: Sequence[float]) -> tuple[float | None, list[float]]:
        """The surprise, and if there is one, these quantiles of that forecast."""
        value = self._whole_value()
        if math.isnan(value) or not self._fold.forecaster.count:
            return None, []
        return self._before()._judged(value, model, levels)

    def scores(self, model: Model) -> tuple[float | None, float | None]:
        """The surprise and the anomaly score. While it is filling it has no anomaly score."""
        value = self._fold.open_value
        if self.is_filling() or math.isnan(value) or not self._fold.forecaster.count:
            return self.surprise(model), None
        return self._before()._scores(value, model)

    # What follows from it

    def detector(self) -> Detector:
        """One that has taken this step too, unless it is still filling."""
        fold = self._fold
        if not fold.state["is_open"][0]:
            return fold.forecaster._detector_after(None)
        detector = self._before()._detector_after(math.nan if self.is_filling() else fold.open_value)
        if detector.has_unpinned and fold.beats:
            detector.pin(fold.state["slot"])
        return detector

    def learned(self) -> Forecaster:
        """A forecaster that has learned this step too. Later points leave it as it is."""
        latest = self._fold.forecaster.copy()
        if self._fold.state["is_open"][0]:
            latest._take(np.array([self._whole_value()]), self.plan().known(0, 1))
        return latest._expecting(self.plan(1)) if latest._reads_plan else latest
