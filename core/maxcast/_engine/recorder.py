"""The steps that a series' points make, written down rather than learned."""

from collections import deque
from typing import NamedTuple

import numpy as np

from maxcast._data.inputs import Inputs, joined
from maxcast._data.plans import NOTHING_KNOWN, Known
from maxcast._data.points import NO_TIME, Times, Values
from maxcast._engine.open_step import OpenStep
from maxcast._engine.state import Fold

_LONGEST_GAP = 50_000
_MOST_STEPS = 6_000_000


class Recorder:
    """Give it to `Fold.learn`. To bound its memory, a very long gap is recorded shorter."""

    def __init__(self) -> None:
        self._parts: list[Values] = []
        self._slots: list[Times] = []
        self._inputs: list[Inputs] = []  # by the step's place among those recorded
        self._size = 0

    def learn(self, values: Values, known: Known, /) -> None:
        if self._size < _MOST_STEPS:
            self._parts.append(values.copy())
            self._slots.append(np.full(len(values), NO_TIME) if known.slots is None else known.slots.copy())
            if known.inputs:
                self._inputs.append(Inputs(self._size + np.arange(len(values)), known.inputs))
            self._size += len(values)

    def skip(self, steps: int, /) -> None:
        self.learn(
            np.full(min(steps, _LONGEST_GAP) if self._size < _MOST_STEPS // 2 else 1, np.nan), NOTHING_KNOWN
        )

    def shift_clock(self, seconds: float, /) -> None:
        """A plain array of steps has no way to say this."""

    def steps(self, fold: Fold) -> Values:
        return np.concatenate([*self._parts, [_newest_step(fold)]])

    def plan(self, fold: Fold) -> "Recorded":
        """The dates and inputs of the same steps."""
        newest = OpenStep(fold).plan().known(0, 1)
        inputs = joined([*self._inputs, Inputs(np.array([self._size]), newest.inputs)])
        if fold.almanac is None or newest.slots is None:
            return Recorded(None, 0, inputs)
        slots = np.concatenate([*self._slots, newest.slots])
        places = np.arange(len(slots))
        # A step without a slot counts back from the next that has one.
        anchors = np.minimum.accumulate(np.where(slots == NO_TIME, len(slots), places)[::-1])[::-1]
        return Recorded(slots[anchors] - (anchors - places) * fold.almanac.width, fold.almanac.width, inputs)


class Recorded(NamedTuple):
    """A plan in which every step's inputs were known ahead."""

    slots: Times | None
    width: int
    inputs: Inputs

    def known(self, start: int, count: int, /) -> Known:
        rows = self.inputs.between(start - 1, start + count - 1)
        inputs, places = rows.by_step(rows.times - start, count), np.arange(start, start + count)
        if self.slots is None:
            return Known(None, inputs)
        recorded = np.minimum(places, len(self.slots) - 1)
        return Known(self.slots[recorded] + (places - recorded) * self.width, inputs)

    def steps_ahead(self, rows: Times, /) -> Times:
        return rows


class LastSteps:
    """A recorder of only the last few steps, with every gap at its true length."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._last = deque([np.nan] * count, maxlen=count)

    def learn(self, values: Values, known: Known, /) -> None:
        self._last.extend(values[max(0, len(values) - self._count) :].tolist())

    def skip(self, steps: int, /) -> None:
        self._last.extend([np.nan] * min(steps, self._count))

    def shift_clock(self, seconds: float, /) -> None:
        """A plain array of steps has no way to say this."""

    def steps(self, fold: Fold) -> Values:
        return np.array([*self._last, _newest_step(fold)])[1:]


def _newest_step(fold: Fold) -> float:
    """One that is still filling has no value yet."""
    return np.nan if OpenStep(fold).is_filling() else fold.open_value
