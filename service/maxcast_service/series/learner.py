"""What a series has learned and under which assumptions, and learning it again when those fail."""

from functools import partial

from maxcast._data import NO_TIME, Moves, Points, Verdict, decide_if_counter
from maxcast._engine import DEFAULTS, SeriesState, Settings
from maxcast._time import Grid
from maxcast_service import costs, jobs, telemetry
from maxcast_service.series import checkpoints
from maxcast_service.series.index import LogIndex
from maxcast_service.series.manifest import Manifest
from maxcast_service.series.past import Past
from maxcast_service.series.saving import OVERDUE, Saving

_DEFAULT_SETTINGS = DEFAULTS.for_learning()
_NO_MOVES = Moves()


class Learning:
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
    def resumed(cls, metric: str, saved: Manifest) -> "Learning":
        learning = cls(metric)
        learning.grid, learning.moves = saved.grid, saved.moves
        learning.settings = learning._wanted_settings(saved.index)
        learning.saving = Saving(saved.checkpoints, saved.index.head.number)
        return learning

    def manifest(self, index: LogIndex) -> Manifest:
        return Manifest(index, self.grid, self.moves, self.saving.checkpoints)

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

    def follow_base(self, floor: int) -> None:
        self.saving.keep(lambda saved: saved.newest > floor)
        self.saving.make_due()
        if self.state and self.state.newest < floor:
            self.state = None

    def reconsider(self, state: SeriesState, index: LogIndex) -> bool:
        """Rewind if the points so far call for another grid, or show what kind of metric this is."""
        self.moves = state.moves
        if is_other_kind := self.verdict(index).is_counter != self.settings.counter:
            self.settings = self._wanted_settings(index)
            self.rewind(NO_TIME)
        return self.regrid(state.wanted_grid()) or is_other_kind

    def regrid(self, wanted: Grid | None) -> bool:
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
        elif saved := await jobs.learn(partial(checkpoints.learn_and_save, state, points), cost):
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
        self.reconsider(state, past.index)
