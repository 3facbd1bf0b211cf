"""A forecaster's models, and the steps that they have yet to learn.

Learning a batch costs far less than learning its steps one by one, and gives the same result. So `observe`
only notes its step, and the models catch up when enough are waiting, or when they are next used.
"""

import math
import threading
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from maxcast._data.columns import LARGEST_INPUT
from maxcast._data.plans import NO_COVARIATES, Covariates
from maxcast._models.model_set import ModelSet

MOST_WAITING = 32  # steps


class _Expanded(threading.local):
    """Young models are held shrunk, and never change. Each thread works on a copy of the last it used."""

    shrunk: ModelSet | None = None
    whole: ModelSet


_expanded = _Expanded()


class Backlog:
    __slots__ = ("_count", "_held", "_inputs", "_is_shrunk", "_lock", "_numeric", "_values")
    _numeric: tuple[str, ...] | None  # the inputs, once all are known to be numbers

    def __init__(self, models: ModelSet) -> None:
        self._values, self._count, self._inputs = np.empty(MOST_WAITING), 0, array("d")
        self._lock = threading.Lock()  # Threads may read together, and the first of them does the learning.
        self._keep(models)

    def note(self, value: float, inputs: Any) -> bool:
        """False, with nothing noted, if the inputs need checking: all but a plain number for each do."""
        if self._count == MOST_WAITING:
            self.models()
        if inputs is not None or self._numeric != ():
            if (numbers := self._plain(inputs)) is None:
                return False
            self._inputs[self._count * len(numbers) :] = array("d", numbers)
        self._values[self._count] = value
        self._count += 1  # Last, so that an interrupt leaves no half of a step.
        return True

    def _plain(self, inputs: Any) -> list[float] | None:
        if type(inputs) is not dict or self._numeric is None or len(inputs) != len(self._numeric):
            return None
        try:
            numbers = [inputs[name] for name in self._numeric]
            return numbers if math.hypot(*numbers) < LARGEST_INPUT else None
        except (KeyError, TypeError, OverflowError):
            return None

    def models(self) -> ModelSet:
        """Up to date, and only to be read."""
        if self._count:
            with self._lock:
                if self._count:
                    self._learn_waiting()
        return self._working() if self._is_shrunk else self._held

    def change(self, work: Callable[[ModelSet], None]) -> None:
        models = self.models()
        _expanded.shrunk = None  # The thread's copy is about to differ from it.
        work(models)
        self._keep(models)

    @property
    def nbytes(self) -> int:
        self.models()
        return self._held.nbytes + self._values.nbytes + len(self._inputs) * self._inputs.itemsize

    def _learn_waiting(self) -> None:
        values, covariates = self._values[: self._count], NO_COVARIATES
        if self._numeric:
            columns = np.array(self._inputs).reshape(-1, len(self._numeric))[: self._count].T
            covariates = Covariates(None, dict(zip(self._numeric, columns, strict=True)))
        # The count is cleared last, since other readers take an empty backlog to mean that all is ready.
        if self._is_shrunk:  # A copy learns, so after an interrupt the steps still wait.
            models, _expanded.shrunk = self._working(), None
            models.learn(values, covariates)
            self._keep(models)
            self._count = 0
        else:
            try:
                self._held.learn(values, covariates)
            finally:  # Some may have been learned, and must not be learned twice.
                self._count = 0

    def _working(self) -> ModelSet:
        if _expanded.shrunk is not self._held:
            _expanded.shrunk, _expanded.whole = self._held, self._held.copy()
        return _expanded.whole

    def _keep(self, models: ModelSet) -> None:
        names, labels = models.settings.inputs, models.vocabulary.labels
        self._numeric = names if all(labels.get(name) == () for name in names) else None
        if is_young := models.is_young:
            whole, models = models, models.copy()
            models.auto.shrink()
            _expanded.shrunk, _expanded.whole = models, whole
        self._held, self._is_shrunk = models, is_young
