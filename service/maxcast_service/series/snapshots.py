"""Snapshots of a series' state, which shorten a replay: dense near the newest point, and sparser behind it.

A manifest lists a series' snapshots and indexes its log, so that a worker need not read the whole log.
"""

import hashlib
import logging
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import maxcast
from maxcast._base import quoted
from maxcast._data import Moves, Points
from maxcast._engine import Damaged, SeriesState, dump_state, grid_from, seal, unseal
from maxcast._time import Grid
from maxcast_service.runtime import telemetry
from maxcast_service.selectors.rules import Policy
from maxcast_service.series.index import LogIndex
from maxcast_service.store.base import Store

log = logging.getLogger("maxcast")

EVERY = 256  # points
WINDOW = 4096  # points. Older snapshots are at least this far apart, since each takes much space.
_YOUNGEST = 40  # points
MANIFEST = "manifest"


class Snapshot(NamedTuple):
    """Identifies a saved state by the points that it has learned."""

    points: int
    newest: int
    checksums: tuple[int, int]

    @classmethod
    def of(cls, state: SeriesState) -> "Snapshot":
        return cls(state.points, state.newest, state.checksums)

    @property
    def name(self) -> str:
        return str(self.points)


@cache
def build() -> str:
    """A digest of the learning code and the holiday data. Snapshots of another build are ignored."""
    folders = (Path(maxcast.__file__).parent, Path(__file__).parent)
    sources = (path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources) + version("holidays").encode()).hexdigest()[:16]


def _is_kept(window: int, total: int) -> bool:
    """Keep one window for each power of two. A point n places late replays about 3n plus two windows."""
    return total // WINDOW - window < 2 * (window & -window)


def thinned(snapshots: Sequence[Snapshot], total: int) -> list[Snapshot]:
    """Keep the newest snapshot, and the first in each window that `_is_kept`."""
    firsts = {snapshot.points // WINDOW: snapshot for snapshot in reversed(snapshots)}
    kept = {snapshot for window, snapshot in firsts.items() if _is_kept(window, total)}
    return sorted(kept.union(snapshots[-1:]))


def is_due(points: int, saved: int) -> bool:
    """Save a young series sooner. It searches for seasons often, which makes it slow to replay."""
    return points - saved >= min(EVERY, max(saved, _YOUNGEST))


def reach_back(event_start: int, grid: Grid | None) -> int:
    """A state whose newest point came before this has learned no step that the event touches."""
    return event_start - (grid.step.nominal if grid else 0)


def take(state: SeriesState) -> dict[Snapshot, bytes]:
    return {Snapshot.of(state): dump_state(state, build=build())}


def learn_and_save(state: SeriesState, points: Points) -> dict[Snapshot, bytes]:
    """Learn the points, taking only those snapshots that `thinned` will keep."""
    start, total = state.points, state.points + points.size
    saved: dict[Snapshot, bytes] = {}
    for stop in range(start // EVERY * EVERY + EVERY, total + 1, EVERY):
        if total - stop < EVERY or (stop % WINDOW == 0 and _is_kept(stop // WINDOW, total)):
            state.learn(points.part(slice(state.points - start, stop - start)))
            saved |= take(state)
    state.learn(points.part(slice(state.points - start, None)))
    return saved


class Manifest(NamedTuple):
    index: LogIndex  # type: ignore[assignment]
    grid: Grid | None
    moves: Moves
    snapshots: list[Snapshot]

    def to_bytes(self) -> bytes:
        return seal(self._asdict() | {"build": build(), "index": self.index.to_fields()})


async def load_manifest(store: Store, series: str, policy: Policy) -> Manifest | None:
    """None unless an intact manifest exists that this build made, under the same rules."""
    if (data := await store.snapshot(series, MANIFEST)) is None:
        return None
    try:
        fields, _ = unseal(data)
    except Damaged as damage:
        report_damage(series, damage)
        return None
    if fields["build"] != build() or fields["index"]["policy"] != policy.digest:
        return None
    return Manifest(
        LogIndex.from_fields(fields["index"], policy),
        fields["grid"] and grid_from(fields["grid"]),
        Moves(*fields["moves"]),
        [Snapshot(points, newest, tuple(sums)) for points, newest, sums in fields["snapshots"]],
    )


def report_damage(series: str, error: Damaged) -> None:
    telemetry.BACKGROUND_FAILURES.labels("snapshots").inc()
    log.warning("A snapshot of %s is damaged (%s); replaying its log.", quoted(series), error)
