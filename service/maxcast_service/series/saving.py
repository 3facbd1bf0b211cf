"""A series' snapshots: which there are, and which the store does not have yet."""

from collections.abc import Callable, Iterable

from maxcast_service import background
from maxcast_service.series import checkpoints, manifest
from maxcast_service.series.checkpoints import Checkpoint
from maxcast_service.series.manifest import Manifest
from maxcast_service.store.base import Store

# Housekeeping saves in good time. A request does so only where that has fallen this many points behind.
OVERDUE = 4 * checkpoints.EVERY


class Saving:
    __slots__ = ("_saved_at", "checkpoints", "unsaved")

    def __init__(self, stored: Iterable[Checkpoint] = (), saved_at: int = 0) -> None:
        self.checkpoints = list(stored)
        self.unsaved: dict[Checkpoint, bytes] = {}
        self._saved_at = saved_at  # the log's number when the manifest was last stored

    def add(self, new: dict[Checkpoint, bytes], total: int) -> None:
        """Take new checkpoints of a series that now has `total` points."""
        self.checkpoints = checkpoints.thinned([*self.checkpoints, *new], total)
        self.unsaved |= new

    def keep(self, is_valid: Callable[[Checkpoint], bool]) -> None:
        self.checkpoints = list(filter(is_valid, self.checkpoints))

    @property
    def newest(self) -> int:
        """How many points the newest checkpoint holds."""
        return self.checkpoints[-1].points if self.checkpoints else 0

    def make_due(self) -> None:
        self._saved_at = -OVERDUE

    def is_due(self, number: int, patience: int = OVERDUE) -> bool:
        return bool(self.unsaved) or number - self._saved_at >= patience

    async def save(self, store: Store, series: str, listing: Manifest) -> None:
        new = {saved.name: data for saved, data in self.unsaved.items() if saved in self.checkpoints}
        self.unsaved, self._saved_at = {}, listing.index.head.number
        keep = {saved.name for saved in self.checkpoints}
        with background.reporting("snapshots", series):  # They only save time, so the request goes on.
            await store.save_snapshots(series, new | {manifest.NAME: listing.to_bytes()}, keep)
