"""Saved states that bound a replay: close together near the newest point, ever sparser behind it."""

import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import maxcast
from maxcast._data import Points
from maxcast._engine import SeriesState, dump_state

EVERY = 256  # points
STRETCH = 4096  # Older snapshots are this far apart, since one takes the room of thousands of points.
_YOUNGEST = 40  # points


class Checkpoint(NamedTuple):
    points: int
    newest: int
    checksums: tuple[int, int]

    @classmethod
    def of(cls, state: SeriesState) -> "Checkpoint":
        return cls(state.points, state.newest, state.checksums)

    @property
    def name(self) -> str:
        return str(self.points)


@cache
def build() -> str:
    """Names the code that learns, and its holidays. Snapshots that others made are rebuilt from the log."""
    folders = (Path(maxcast.__file__).parent, Path(__file__).parent)
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources) + version("holidays").encode()).hexdigest()[:16]


def _is_kept(stretch: int, total: int) -> bool:
    """One for each power of two, so a point n places late replays at most about 3n and two stretches."""
    return total // STRETCH - stretch < 2 * (stretch & -stretch)


def thinned(checkpoints: Sequence[Checkpoint], total: int) -> list[Checkpoint]:
    """The newest, and the first of some stretches."""
    firsts = {checkpoint.points // STRETCH: checkpoint for checkpoint in reversed(checkpoints)}
    kept = {checkpoint for stretch, checkpoint in firsts.items() if _is_kept(stretch, total)}
    return sorted(kept.union(checkpoints[-1:]))


def is_due(points: int, saved: int) -> bool:
    """A young series looks for seasons often, which makes it slow to learn again."""
    return points - saved >= min(EVERY, max(saved, _YOUNGEST))


def taken(state: SeriesState) -> dict[Checkpoint, bytes]:
    return {Checkpoint.of(state): dump_state(state, build=build())}


def learn_and_save(state: SeriesState, points: Points) -> dict[Checkpoint, bytes]:
    """Learn the points, pausing at the checkpoints that will still be kept afterwards."""
    start, total = state.points, state.points + points.size
    saved: dict[Checkpoint, bytes] = {}
    for stop in range(start // EVERY * EVERY + EVERY, total + 1, EVERY):
        if total - stop < EVERY or (stop % STRETCH == 0 and _is_kept(stop // STRETCH, total)):
            state.learn(points.part(slice(state.points - start, stop - start)))
            saved |= taken(state)
    state.learn(points.part(slice(state.points - start, None)))
    return saved
