"""A series' learned state and its snapshots, and the replay that rebuilds the state when it is outdated."""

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
# Housekeeping normally saves snapshots. A request does so only when that is this many points behind.
OVERDUE = 4 * snapshots.EVERY


class SeriesLearner:
    """A state holds only for its settings and grid. It is None from a `rewind` until the next `replay`."""

    __slots__ = ("_metric", "_saved_at", "grid", "moves", "settings", "snapshots", "state", "unsaved")

    def __init__(self, metric: str) -> None:
        self._metric = metric
        self.settings = _DEFAULT_SETTINGS
        self.grid: Grid | None = None
        self.moves = _NO_MOVES  # as of the last state that was complete
        self.state: SeriesState | None = None
        self.snapshots: list[Snapshot] = []  # oldest first
        self.unsaved: dict[Snapshot, bytes] = {}  # those that the store does not have yet
        self._saved_at = 0  # the log's number when the manifest was last stored

    @classmethod
    def resumed(cls, metric: str, saved: Manifest) -> "SeriesLearner":
        learner = cls(metric)
        learner.grid, learner.moves = saved.grid, saved.moves
        learner.settings = learner._wanted_settings(saved.index)
        learner.snapshots, learner._saved_at = saved.snapshots, saved.index.head.number
        return learner

    def verdict(self, index: LogIndex) -> Verdict:
        return decide_if_counter(self._metric, index.settings.counter, index.claims, self.moves)

    def _wanted_settings(self, index: LogIndex) -> Settings:
        return index.settings.for_learning(
            counter_by_default=self.verdict(index).is_counter, inputs=index.inputs.labels
        )

    def follow_settings(self, index: LogIndex) -> None:
        """Rewind if the settings for learning have changed, including whether the series is a counter."""
        if (wanted := self._wanted_settings(index)) == self.settings:
            return
        if (start := self.settings.first_difference(wanted)) != NO_TIME:
            self._follow_events(wanted, start)
            return
        likely = SeriesState(wanted)
        if self.state:
            likely.detector = self.state.detector
        self.settings, self.grid = wanted, likely.wanted_grid()
        self.rewind(NO_TIME)

    def _follow_events(self, wanted: Settings, start: int) -> None:
        """What was learned before the first event that differs still holds."""
        state, self.settings = self.state, wanted
        self.rewind(start := snapshots.reach_back(start, self.grid))
        if state and state.newest < start:
            self.state = state.with_events(wanted.events)

    def follow_checkpoint(self, floor: int) -> None:
        self.snapshots = [saved for saved in self.snapshots if saved.newest > floor]
        self._saved_at = -OVERDUE  # The stored manifest is out of date.
        if self.state and self.state.newest < floor:
            self.state = None

    def rewind_if_outdated(self, state: SeriesState, index: LogIndex) -> bool:
        """Rewind if the points so far need another grid, or change whether this is a counter. True if so."""
        self.moves = state.moves
        if is_other_kind := self.verdict(index).is_counter != self.settings.counter:
            self.settings = self._wanted_settings(index)
            self.rewind(NO_TIME)
        return self.change_grid(state.wanted_grid()) or is_other_kind

    def change_grid(self, wanted: Grid | None) -> bool:
        """Rewind if the grid differs. True if so."""
        if wanted == self.grid:
            return False
        self.grid = wanted
        self.rewind(NO_TIME)
        return True

    def rewind(self, time: int) -> None:
        """Drop all that was learned from `time` on."""
        self.state = None
        self.snapshots = [saved for saved in self.snapshots if saved.newest < time]

    async def start(self, points: Points) -> SeriesState:
        """An empty state on the grid that suits these points, so that they need not be learned twice."""
        state = await jobs.learn(partial(SeriesState.of, points, self.settings), costs.finding_grid(points))
        self.grid = state.grid
        return state

    async def learn(self, state: SeriesState, points: Points) -> None:
        cost = costs.learning(state, points)
        if cost <= jobs.INSTANT and state.points + points.size - self.saved_points < OVERDUE:
            state.learn(points)
        elif saved := await jobs.learn(partial(snapshots.learn_and_save, state, points), cost):
            self.add_snapshots(saved, state.points)

    async def replay(self, past: Past) -> None:
        """Rebuild the state from the latest snapshot. It is None again if the points need another grid."""
        state = await past.state_from(lambda _: True)
        self.snapshots = [saved for saved in self.snapshots if saved.points <= state.points]
        self.grid = state.grid
        async for points in past.points(state.newest):
            if not state.points and state.grid is None:
                inputs, state = state.inputs, await self.start(points)
                state.add_inputs(inputs)
            telemetry.REPLAYED_POINTS.inc(points.size)
            await self.learn(state, points)
        self.state = state
        self.rewind_if_outdated(state, past.index)

    @property
    def saved_points(self) -> int:
        """How many points the newest snapshot holds."""
        return self.snapshots[-1].points if self.snapshots else 0

    def add_snapshots(self, new: dict[Snapshot, bytes], total_points: int) -> None:
        self.snapshots = snapshots.thinned([*self.snapshots, *new], total_points)
        self.unsaved |= new

    def is_save_due(self, number: int, interval: int = OVERDUE) -> bool:
        return bool(self.unsaved) or number - self._saved_at >= interval

    async def save_if_due(self, store: Store, series: str, index: LogIndex, interval: int = OVERDUE) -> None:
        """Store the new snapshots and a manifest. A failure is only reported, as the log has everything."""
        if not self.is_save_due(index.head.number, interval):
            return
        new = {saved.name: data for saved, data in self.unsaved.items() if saved in self.snapshots}
        self.unsaved, self._saved_at = {}, index.head.number
        with background.reporting("snapshots", series):
            new[snapshots.MANIFEST] = Manifest(index, self.grid, self.moves, self.snapshots).to_bytes()
            await store.save_snapshots(series, new, {saved.name for saved in self.snapshots})
