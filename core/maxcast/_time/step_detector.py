"""Inferring a series' step from all its timestamps, in time order and in bounded memory."""

from array import array
from collections.abc import MutableSequence
from dataclasses import dataclass, field, replace
from statistics import mode
from typing import Any

from maxcast._data.points import NO_TIME, Times
from maxcast._time.grid import Grid
from maxcast._time.spacing import grid_of

BLOCK = 32  # gaps
_BLOCKS_TO_SWITCH = 8


@dataclass
class StepDetector:
    """Each block of gaps votes for a grid. The grid changes only after several in a row vote against it.

    A change relearns the whole series, so a short burst or outage must not cause one, while a new scrape
    interval must.
    """

    grid: Grid | None = None
    blocks: int = 0
    objections: list[Grid] = field(default_factory=list)
    pending: MutableSequence[int] = field(default_factory=list)
    newest: int = NO_TIME

    def __post_init__(self) -> None:
        self.pending = array("q", self.pending)  # A quarter of the memory of a list

    def to_fields(self) -> dict[str, Any]:
        return vars(self) | {"pending": list(self.pending)}

    def copy(self) -> "StepDetector":
        return replace(self, objections=self.objections.copy())

    def add(self, times: Times, zone: str) -> None:
        # A batch that was stamped on arrival runs on by microseconds, and is one moment.
        pending = self.pending
        if times[0] - 1 != self.newest:
            pending.append(int(times[0]))
        if len(times) > 1:
            pending.extend(times[1:][times[1:] - times[:-1] > 1].tolist())
        self.newest = int(times[-1])
        if len(pending) > BLOCK:
            complete = (len(pending) - 1) // BLOCK * BLOCK
            for start in range(0, complete, BLOCK):
                self._vote(list(pending[start : start + BLOCK + 1]), zone)
            self.pending = pending[complete:]
        elif not self.blocks and len(pending) > 1:
            self.grid = grid_of(list(pending), zone)

    def _vote(self, block: list[int], zone: str) -> None:
        self.blocks += 1
        if self._is_routine(block):
            return
        vote = grid_of(block, zone)
        self.objections = [] if vote == self.grid else [*self.objections, vote]
        if len(self.objections) >= min(_BLOCKS_TO_SWITCH, 1 + self.blocks // 2):
            self.grid, self.objections = mode(reversed(self.objections)), []

    def _is_routine(self, block: list[int]) -> bool:
        """Most blocks of a long series last as long as they should, and only need a spot check."""
        if self.grid is None or self.objections or self.blocks < 8 or self.blocks % 8 == 0:
            return False
        return 0.8 < (block[-1] - block[0]) / (BLOCK * self.grid.step.nominal) < 1.25
