"""A ring of the newest steps, with their inputs."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats, Whole
from maxcast._data.points import NO_TIME

RING_BYTES, FEWEST_ROWS, MOST_ROWS = 26_000, 480, 2048
_FIRST_ROWS = 16
_CYCLES_HELD = 2.03  # A shorter ring could not filter the cycle out, and inputs would be credited with it.


def _capacity(inputs: int, is_dated: bool) -> int:
    return min(max(RING_BYTES // (8 + 8 * is_dated + 4 * inputs), FEWEST_ROWS), MOST_ROWS)


class Rows:
    __slots__ = ("capacity", "count", "inputs", "positions", "values")

    def __init__(self, inputs: int, *, is_dated: bool) -> None:
        self.capacity = _capacity(inputs, is_dated)
        self.count = 0
        self.values: Floats = np.zeros(_FIRST_ROWS)
        self.inputs: NDArray[np.float32] = np.zeros((inputs, _FIRST_ROWS), np.float32)
        self.positions: Whole | None = np.zeros(_FIRST_ROWS, np.int64) if is_dated else None

    def widen_for(self, inputs: int, cycles: Iterable[int]) -> None:
        """Hold what a ring of only so many inputs would, and more than two of each cycle if any ring can.

        It must not have wrapped around yet.
        """
        needed = [rows for cycle in cycles if (rows := _CYCLES_HELD * cycle) <= MOST_ROWS]
        self.capacity = int(max(self.capacity, _capacity(inputs, self.positions is not None), *needed))

    def append(self, values: Floats, inputs: Floats, positions: Whole | None) -> None:
        """At most as many as the ring holds."""
        stop = self.count + len(values)
        while len(self.values) < min(stop, self.capacity):
            more = min(len(self.values), self.capacity - len(self.values))
            self.values, self.inputs = (
                np.pad(self.values, (0, more)),
                np.pad(self.inputs, ((0, 0), (0, more))),
            )
            self.positions = None if self.positions is None else np.pad(self.positions, (0, more))
        places = self._places(self.count, stop)
        self.values[places], self.inputs[:, places], self.count = values, inputs, stop
        if self.positions is not None:
            self.positions[places] = NO_TIME if positions is None else positions

    def _places(self, start: int, stop: int) -> slice | Whole:
        first = start % self.capacity
        last = first + stop - start
        return slice(first, last) if last <= self.capacity else np.arange(first, last) % self.capacity

    @property
    def oldest(self) -> int:
        return max(self.count - self.capacity, 0)

    def between(self, start: int, stop: int) -> tuple[Floats, Floats, Whole | None]:
        """The positions are None unless every step has one."""
        places = self._places(start, stop)
        positions = None if self.positions is None else self.positions[places]
        is_dated = positions is not None and not (positions == NO_TIME).any()
        return self.values[places], self.inputs[:, places].astype(np.float64), positions if is_dated else None

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.to_fields().values())

    def copy(self) -> Self:
        twin = type(self)(len(self.inputs), is_dated=self.positions is not None)
        twin.restore({name: array.copy() for name, array in self.to_fields().items()})
        return twin

    def to_fields(self) -> dict[str, NDArray[Any]]:
        fields = {"head": np.array([self.count, self.capacity]), "values": self.values, "inputs": self.inputs}
        return fields if self.positions is None else fields | {"slots": self.positions}

    def restore(self, fields: dict[str, NDArray[Any]]) -> None:
        inputs = len(self.inputs)
        self.count, self.capacity = map(int, fields["head"])
        self.values, self.inputs, self.positions = fields["values"], fields["inputs"], fields.get("slots")
        size = len(self.values)
        if (
            self.inputs.shape != (inputs, size)
            or not 0 <= min(self.count, self.capacity) <= size <= self.capacity
        ):
            raise ValueError("The rows are cut short.")
