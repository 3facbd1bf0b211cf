"""What a series has learned and under which assumptions, and learning it again when those fail."""

from collections.abc import Callable, Iterable
from functools import partial

from maxcast._data import NO_TIME, Moves, Points, Verdict, decide_if_counter
from maxcast._engine import DEFAULTS, SeriesState, Settings
from maxcast._time import Grid
from maxcast_service.runtime import background, costs, jobs, telemetry
from maxcast_service.series import snapshots
from maxcast_service.series.index import LogIndex
from maxcast_service.series.past import Past
from maxcast_service.series.snapshots import Manifest, Snapshot
from maxcast_service.store.base import Store

_DEFAULT_SETTINGS = DEFAULTS.for_learning()
_NO_MOVES = Moves()
# Housekeeping saves in good time. A request does so only where that has fallen this many points behind.
OVERDUE = 4 * snapshots.EVERY


class Learner:
    """A state assumes settings and a grid. It is None from a rewind until the replay that follows."""

    __slots__ = ("_metric", "grid", "moves", "saving", "settings", "state")

    def __init__(self, metric: str) -> None:
        self._metric = metric
        self.settings = _DEFAULT_SETTINGS
        self.grid: Grid | None = None
        self.moves = _NO_MOVES  # as of the last state that was complete
        self.state: SeriesState | None = None
        self.saving = Saving()

    @classmethod
    def resumed(cls, metric: str, saved: Manifest) -> "Learner":
        learner = cls(metric)
        learner.grid, learner.moves = saved.grid, saved.moves
        learner.settings = learner._wanted_settings(saved.index)
        learner.saving = Saving(saved.snapshots, saved.index.head.number)
        return learner

    def manifest(self, index: LogIndex) -> Manifest:
        return Manifest(index, self.grid, self.moves, self.saving.snapshots)

    def verdict(self, index: LogIndex) -> Verdict:
        return decide_if_counter(self._metric, index.settings.counter, index.claims, self.moves)

    def _wanted_settings(self, index: LogIndex) -> Settings:
        return index.settings.for_learning(
            counter_by_default=self.verdict(index).is_counter, inputs=index.inputs.labels
        )

    def follow_settings(self, index: LogIndex) -> None:
        """Rewind if the log's settings, or its claims about the metric, now call for another state."""
        if (wanted := self._wanted_settings(index)) == self.settings:
            return
        likely = SeriesState(wanted)
        if self.state:
            likely.detector = self.state.detector
        self.settings, self.grid = wanted, likely.wanted_grid()
        self.rewind(NO_TIME)

    def follow_checkpoint(self, floor: int) -> None:
        self.saving.keep(lambda saved: saved.newest > floor)
        self.saving.make_due()
        if self.state and self.state.newest < floor:
            self.state = None

    def rewind_if_outdated(self, state: SeriesState, index: LogIndex) -> bool:
        """Rewind if the points so far call for another grid, or show what kind of metric this is."""
        self.moves = state.moves
        if is_other_kind := self.verdict(index).is_counter != self.settings.counter:
            self.settings = self._wanted_settings(index)
            self.rewind(NO_TIME)
        return self.change_grid(state.wanted_grid()) or is_other_kind

    def change_grid(self, wanted: Grid | None) -> bool:
        if wanted == self.grid:
            return False
        self.grid = wanted
        self.rewind(NO_TIME)
        return True

    def rewind(self, time: int) -> None:
        """Drop all that was learned from `time` on."""
        self.state = None
        self.saving.keep(lambda saved: saved.newest < time)

    async def start(self, points: Points) -> SeriesState:
        """An empty state on the grid that these points call for, which spares learning them twice."""
        state = await jobs.learn(partial(SeriesState.of, points, self.settings), costs.finding_grid(points))
        self.grid = state.grid
        return state

    async def learn(self, state: SeriesState, points: Points) -> None:
        cost = costs.learning(state, points)
        if cost <= jobs.INSTANT and state.points + points.size - self.saving.newest < OVERDUE:
            state.learn(points)
        elif saved := await jobs.learn(partial(snapshots.learn_and_save, state, points), cost):
            self.saving.add(saved, state.points)

    async def replay(self, past: Past) -> None:
        """Learn from the latest checkpoint on. What that shows may call for another replay."""
        state = await past.state_from(lambda _: True)
        self.saving.keep(lambda saved: saved.points <= state.points)
        self.grid = state.grid
        async for points in past.points(state.newest):
            if not state.points and state.grid is None:
                inputs, state = state.inputs, await self.start(points)
                state.add_inputs(inputs)
            telemetry.REPLAYED_POINTS.inc(points.size)
            await self.learn(state, points)
        self.state = state
        self.rewind_if_outdated(state, past.index)


class Saving:
    __slots__ = ("_saved_at", "checkpoints", "unsaved")

    def __init__(self, stored: Iterable[Snapshot] = (), saved_at: int = 0) -> None:
        self.snapshots = list(stored)
        self.unsaved: dict[Snapshot, bytes] = {}
        self._saved_at = saved_at  # the log's number when the manifest was last stored

    def add(self, new: dict[Snapshot, bytes], total: int) -> None:
        """Take new checkpoints of a series that now has `total` points."""
        self.snapshots = snapshots.thinned([*self.snapshots, *new], total)
        self.unsaved |= new

    def keep(self, is_valid: Callable[[Snapshot], bool]) -> None:
        self.snapshots = list(filter(is_valid, self.snapshots))

    @property
    def newest(self) -> int:
        """How many points the newest checkpoint holds."""
        return self.snapshots[-1].points if self.snapshots else 0

    def make_due(self) -> None:
        self._saved_at = -OVERDUE

    def is_due(self, number: int, patience: int = OVERDUE) -> bool:
        return bool(self.unsaved) or number - self._saved_at >= patience

    async def save(self, store: Store, series: str, listing: Manifest) -> None:
        new = {saved.name: data for saved, data in self.unsaved.items() if saved in self.snapshots}
        self.unsaved, self._saved_at = {}, listing.index.head.number
        keep = {saved.name for saved in self.snapshots}
        with background.reporting("snapshots", series):  # They only save time, so the request goes on.
            await store.save_snapshots(series, new | {snapshots.MANIFEST: listing.to_bytes()}, keep)
