"""The snapshot that lists a series' others, and spares a worker the reading of its whole log."""

from typing import NamedTuple

from maxcast._data import Moves
from maxcast._engine import Damaged, grid_from, seal, unseal
from maxcast._time import Grid
from maxcast_service.selecting.rules import Ruling
from maxcast_service.series import checkpoints
from maxcast_service.series.checkpoints import Checkpoint
from maxcast_service.series.index import LogIndex
from maxcast_service.series.past import report_damage
from maxcast_service.store.base import Store

NAME = "manifest"


class Manifest(NamedTuple):
    index: LogIndex  # type: ignore[assignment]
    grid: Grid | None
    moves: Moves
    checkpoints: list[Checkpoint]

    def to_bytes(self) -> bytes:
        return seal(self._asdict() | {"build": checkpoints.build(), "index": self.index.to_fields()})


async def load(store: Store, series: str, ruling: Ruling) -> Manifest | None:
    """None unless there is a sound one that this build made, under the same rules."""
    if (data := await store.snapshot(series, NAME)) is None:
        return None
    try:
        fields, _ = unseal(data)
    except Damaged as damage:
        report_damage(series, damage)
        return None
    if fields["build"] != checkpoints.build() or fields["index"]["ruling"] != ruling.digest:
        return None
    return Manifest(
        LogIndex.from_fields(fields["index"], ruling),
        fields["grid"] and grid_from(fields["grid"]),
        Moves(*fields["moves"]),
        [Checkpoint(points, newest, tuple(sums)) for points, newest, sums in fields["checkpoints"]],
    )
