"""One series in one worker's memory, kept up to date with its log."""

import asyncio
import time
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from maxcast._base import NotFound, quoted
from maxcast._data import NO_TIME, NO_VOCABULARY, NOW, Points, Verdict, Vocabulary
from maxcast._engine import DEFAULTS, EVERYTHING, Anomalies, AutoModel, Loan, SeriesState, Settings
from maxcast._time import Grid
from maxcast_service.runtime import costs, jobs
from maxcast_service.runtime.encoding import Answer
from maxcast_service.selectors.rules import Policy
from maxcast_service.series import snapshots
from maxcast_service.series.index import LogIndex
from maxcast_service.series.learner import SeriesLearner
from maxcast_service.series.past import LogChanged, Past
from maxcast_service.series.snapshots import load_manifest
from maxcast_service.store import damage
from maxcast_service.store.base import Receipt, Store
from maxcast_service.store.entries import (
    EMPTY,
    Entry,
    Head,
    Kind,
    decoding_cost,
    merged,
    numbered,
    only_point,
)
from maxcast_service.store.input_entries import merged_inputs

Result = TypeVar("Result")
_OVERHEAD_BYTES = 3300
_FEW_SPANS = 16
_WORTH_A_LOOK_AHEAD = 64  # A larger batch is first checked for a new grid, or it might be learned twice.
_WORTH_SAVING = 16  # points
_BUSY_SECONDS = 1


class NoSuchSeries(NotFound):
    def __init__(self, series: str) -> None:
        super().__init__(f"There is no series {quoted(series)}; its first observation creates it.")


class SeriesInfo(NamedTuple):
    """What a write is checked against. A new or damaged series has this too, though it has no state."""

    settings: Settings = DEFAULTS
    newest: int = NO_TIME
    grid: Grid | None = None
    floor: int = NO_TIME
    inputs: Vocabulary = NO_VOCABULARY
    own: Settings = DEFAULTS  # the settings that were set on the series, not by a rule
    number: int = 0  # of its log's last entry

    @classmethod
    def of(cls, series: "Series | None") -> "SeriesInfo":
        return cls.from_index(series.index, series.state.newest, series.state.grid) if series else cls()

    @classmethod
    def from_index(cls, index: LogIndex, newest: int, grid: Grid | None) -> "SeriesInfo":
        return cls(index.settings, newest, grid, index.floor, index.inputs, index.own, index.head.number)


class SeriesView(NamedTuple):
    """What a reader may use of a series, in any thread."""

    id: str
    settings: Settings
    state: SeriesState
    loan: Loan | None = None  # from its pool
    ends: tuple[int, ...] = ()  # the times of its stale markers

    def surprise(self) -> float | None:
        return self.state.surprise_and_band(self.settings.model)[0]

    def scores(self) -> tuple[float | None, float | None]:
        """The surprise and the anomaly score, which is 0 for an anomaly that does not count."""
        surprise, anomaly = self.state.scores(self.settings.model)
        if anomaly and anomaly >= 0.5 and self.settings.watched() != EVERYTHING:
            anomaly *= any(each.is_ongoing for each in self.anomalies().episodes)
        return surprise, anomaly

    def anomalies(self) -> Anomalies:
        return Anomalies.of(self.state, self.settings.watched(), self.ends)

    @property
    def has_ended(self) -> bool:
        """Whether a stale marker has come since its newest point."""
        return bool(self.ends) and self.ends[-1] >= self.state.newest


class Series:
    """Read it only straight after `follow`, before awaiting anything else."""

    __slots__ = (
        *("id", "metric", "index", "answers", "counted_bytes"),
        *("_store", "_lock", "_learner", "_written_at", "_is_written_often"),
    )

    def __init__(self, series_id: str, store: Store, policy: Policy) -> None:
        self.id = series_id
        self.metric = series_id.partition("{")[0]

        self.counted_bytes = 0
        self._store = store
        self._lock = asyncio.Lock()
        self._written_at, self._is_written_often = 0.0, False
        self._reset(policy)

    def _reset(self, policy: Policy) -> None:
        self.index = LogIndex(policy=policy)
        self.answers: dict[Hashable, Answer] = {}  # Cached until the log changes.
        self._learner = SeriesLearner(self.metric)
        if policy.lines:
            self._learner.follow_settings(self.index)

    @property
    def state(self) -> SeriesState:
        assert self._learner.state is not None
        return self._learner.state

    @property
    def settings(self) -> Settings:
        return self.index.settings

    @property
    def verdict(self) -> Verdict:
        return self._learner.verdict(self.index)

    @property
    def has_ended(self) -> bool:
        """Whether a stale marker has come since its newest point."""
        return self.view().has_ended

    @property
    def nbytes(self) -> int:
        answers = sum(len(answer.body) for answer in self.answers.values()) if self.answers else 0
        state = self._learner.state
        return _OVERHEAD_BYTES + self.index.spans.nbytes + answers + (state.nbytes if state else 0)

    @property
    def idle_model(self) -> AutoModel | None:
        """None while the series is learning."""
        state = self._learner.state
        return state.models.auto if state and not self._lock.locked() else None

    @property
    def is_busy(self) -> bool:
        return self._is_written_often and time.monotonic() - self._written_at < _BUSY_SECONDS

    def shrink(self) -> None:
        if model := self.idle_model:
            if model.shrinks_to_little:
                self.index.spans.thin(_FEW_SPANS)
            model.shrink()

    def past(self) -> Past:
        """A reader of the log as it is now, which later writes do not affect."""
        learner = self._learner
        saved = learner.snapshots.copy()
        return Past(self._store, self.id, self.index.copy(), saved, learner.settings, learner.grid)

    def view(self, cost: float = 0) -> SeriesView:
        """Work that goes to a thread gets a copy of the state, since new points may arrive meanwhile."""
        state = self.state.copy() if cost > jobs.INSTANT else self.state
        return SeriesView(self.id, self.index.settings, state, None, self.index.ends)

    async def read(self, work: Callable[[SeriesView], Result]) -> Result:
        """Run work that scores the newest step. It is never refused or cancelled."""
        cost = costs.scoring(self.state, self.settings.model)
        return await jobs.learn(partial(work, self.view(cost)), cost)

    async def compute(self, work: Callable[[SeriesView], Result], cost: float) -> Result:
        """Run a reader's work on the series as it is now. It is cancelled if the client leaves."""
        return await jobs.compute(partial(work, self.view(cost)), cost)

    def is_at(self, head: Head) -> bool:
        return self.index.head == head and self._learner.state is not None and not self._lock.locked()

    def try_learn_next_point(self, receipt: Receipt, entry: Entry) -> bool:
        """The fast path of `follow`, for one point in time order. False if `follow` is still needed.

        If it is taken, scoring it is quick too.
        """
        state, (before, after) = self._learner.state, receipt
        if (
            state is None
            or entry.kind != Kind.POINTS
            or after.number != before.number + 1
            or not self.is_at(before)
        ):
            return False
        entry = Entry(after.number, entry.kind, 1, after.id, entry.body)
        moment, value = only_point(entry)
        may_be_slow = state.fills_zeros or costs.scoring(state, self.index.settings.model) > jobs.INSTANT
        if self._learner.is_save_due(after.number) or moment <= state.newest or may_be_slow:
            return False
        now = time.monotonic()
        self._written_at, self._is_written_often = now, now - self._written_at < _BUSY_SECONDS
        self.answers = {}
        self.index.add(entry)
        state.learn(Points(np.array([moment]), np.array([value])))
        return not self._learner.rewind_if_outdated(state, self.index)

    async def follow(self, receipt: Receipt, entries: Sequence[Entry] = ()) -> None:
        """Catch up with the log to `receipt.after`. `entries` are what was just appended, if anything."""
        async with self._lock:
            try:
                if receipt.before == self.index.head != receipt.after:
                    with suppress(LogChanged):
                        *first, last = numbered(entries, receipt.before.number)
                        await self._apply([*first, last._replace(id=receipt.after.id)])
                        await self._replay_if_needed()
                if self.index.head != receipt.after or self._learner.state is None:
                    await self._read_log(receipt.after)
                await self._learner.save_if_due(self._store, self.id, self.index)
            except BaseException:
                self._reset(self.index.policy)
                raise

    async def _read_log(self, head: Head) -> None:
        """Catch up from the state in memory, or else from the snapshots, or else from the log's start."""
        policy = self.index.policy
        for source in ("memory", "snapshots", "start", "start"):
            if source == "memory" and self.index.head == EMPTY:
                continue
            if source == "snapshots" and (found := await load_manifest(self._store, self.id, policy)):
                self.index, self._learner = found.index, SeriesLearner.resumed(self.metric, found)
            try:
                await self._catch_up(head)
                await self._replay_if_needed()
                return
            except LogChanged:
                self._reset(policy)
                if (latest := await self._store.head(self.id)) is None:
                    raise NoSuchSeries(self.id) from None
                head = latest
        await damage.verify(self._store, self.id)
        raise LogChanged(self.id)

    async def _catch_up(self, head: Head) -> None:
        while True:
            if (newer := await self._store.read_after(self.id, self.index.head, head.number)) is None:
                raise LogChanged(self.id)
            if newer:
                await self._apply(newer)
            if self.index.head.number >= head.number:
                break
            if not newer:
                raise LogChanged(self.id)
        lacks_start = self.index.spans.start and self.index.checkpoint is None
        ends_otherwise = self.index.head.number == head.number and self.index.head != head
        if lacks_start or (ends_otherwise and await self._store.head(self.id) == head):
            raise LogChanged(self.id)

    async def _apply(self, entries: Sequence[Entry]) -> None:
        index, learner = self.index, self._learner
        is_first = index.head == EMPTY and entries[0].number == entries[0].size
        cost = decoding_cost(entries)
        earliest = await jobs.learn(partial(self._index, entries), cost)
        if index.has_stale_inputs:
            learner.rewind(earliest)
            return
        if is_first and index.checkpoint is None:
            points = await jobs.learn(partial(merged, entries), cost)
            state = learner.state = await learner.start(points)
        elif learner.state is None or earliest <= learner.state.newest:
            learner.rewind(earliest)
            return
        else:
            state, points = learner.state, await jobs.learn(partial(merged, entries), cost)
            if points.size > max(_WORTH_A_LOOK_AHEAD, state.points) or index.checkpoint:
                points = points.part(slice(np.searchsorted(points.times, index.floor, side="right"), None))
                wanted = await jobs.learn(
                    partial(state.wanted_grid, points.times), costs.finding_grid(points)
                )
                if learner.change_grid(wanted):
                    return
        if index.inputs.labels:
            inputs = await jobs.learn(partial(merged_inputs, entries, index.inputs), cost)
            state.add_inputs(inputs.between(index.floor))
        await learner.learn(state, points)
        learner.rewind_if_outdated(state, index)

    def _index(self, entries: Sequence[Entry]) -> int:
        """Add the entries to the index. Returns the earliest time that they change."""
        index, earliest = self.index, NOW
        self.answers = {}
        was = (index.settings, index.claims, len(index.inputs.labels))
        for entry in entries:
            times = index.add(entry)
            if times and times[1] > index.floor:
                earliest = min(earliest, max(times[0], index.floor + 1))
            elif entry.kind == Kind.CHECKPOINT:
                self._learner.follow_checkpoint(index.floor)
        if was != (index.settings, index.claims, len(index.inputs.labels)):
            self._learner.follow_settings(index)
        return earliest

    async def _replay_if_needed(self) -> None:
        if self.index.has_stale_inputs:
            await self._reread_inputs()
        while self._learner.state is None:
            if self._learner.unsaved:  # The replay may start from one of them.
                await self._learner.save_if_due(self._store, self.id, self.index)
            await self._learner.replay(self.past())

    async def _reread_inputs(self) -> None:
        index, kinds = self.index, self.index.inputs.kinds
        index.inputs, index.has_stale_inputs = await self.past().vocabulary(), False
        if index.inputs.kinds != kinds:
            self._learner.follow_settings(index)
            self._learner.rewind(NO_TIME)

    async def save(self, *, is_stopping: bool = False) -> None:
        """Take and store a snapshot, if enough has been learned since the last one."""
        async with self._lock:
            learner = self._learner
            if (state := learner.state) is None:
                return
            is_worthwhile = is_stopping and state.points - learner.saved_points >= _WORTH_SAVING
            if is_worthwhile or snapshots.is_due(state.points, learner.saved_points):
                learner.add_snapshots(snapshots.take(state), state.points)
            await learner.save_if_due(self._store, self.id, self.index, snapshots.EVERY)
