"""Reads a series' past from the store: its points, its inputs, and its state at an earlier point."""

from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import dataclass
from functools import partial

import numpy as np

from maxcast._base import Unavailable, quoted
from maxcast._data import EARLIEST, NO_INPUTS, NO_TIME, NO_VOCABULARY, NOW, Inputs, Points, Vocabulary
from maxcast._engine import (
    Damaged,
    LastSteps,
    Recorder,
    SeriesState,
    Settings,
    load_image,
    load_state,
    reconfigured,
)
from maxcast._time import Clock, Grid
from maxcast_service.runtime import costs, jobs
from maxcast_service.series.index import LogIndex
from maxcast_service.series.snapshots import Snapshot, build, reach_back, report_damage
from maxcast_service.series.spans import Span
from maxcast_service.store import damage
from maxcast_service.store.base import Store
from maxcast_service.store.entries import Entry, Kind, decoding_cost, merged
from maxcast_service.store.input_entries import merged_inputs, vocabulary_after


class LogChanged(Unavailable):
    """The log is not the one that was read before: it was removed, trimmed, or lost its end in a failover."""

    def __init__(self, series: str) -> None:
        super().__init__(f"The series {quoted(series)} changed while it was being read; try again.")


@dataclass
class Past:
    store: Store
    series: str
    index: LogIndex
    snapshots: list[Snapshot]
    settings: Settings  # for learning
    grid: Grid | None

    async def points(self, after: int, upto: int = NOW, batch: int = 1 << 20) -> AsyncGenerator[Points, None]:
        """The points with `after < time <= upto` in time order, about `batch` at a time."""
        after = max(after, self.index.floor)
        while spans := [
            span for span in self.index.spans if span.last > after and span.first <= upto > after
        ]:
            end = min(upto, _end_of_batch(spans, after, batch))
            entries = await self._entries([span for span in spans if span.first <= end])
            points = await jobs.learn(partial(merged, entries), decoding_cost(entries))
            points = points.part(slice(*np.searchsorted(points.times, (after, end), side="right")))
            if points.size:
                yield points
            after = end

    async def oldest(self) -> int | None:
        """The time of the first point that has a timestamp, among those that are kept."""
        async with aclosing(self.points(EARLIEST - 1, batch=1)) as batches:
            first = await anext(batches, None)
        return int(first.times[0]) if first else None

    async def inputs(self, after: int, upto: int = NOW) -> Inputs:
        """The rows with `after < time <= upto`, in time order."""
        if not self.index.inputs.labels:
            return NO_INPUTS
        entries = await self._input_entries(after := max(after, self.index.floor), upto)
        rows = await jobs.learn(partial(merged_inputs, entries, self.index.inputs), decoding_cost(entries))
        return rows.between(after, upto)

    async def vocabulary(self, upto: int = NOW) -> Vocabulary:
        """The inputs that the series has had up to a time, leaving out what was deleted."""
        if not self.index.inputs.labels:
            return NO_VOCABULARY
        index = self.index
        entries = await self._input_entries(NO_TIME, NOW)
        work = partial(vocabulary_after, index.trimmed_inputs, entries, index.floor, upto)
        return await jobs.learn(work, decoding_cost(entries))

    async def _input_entries(self, after: int, upto: int) -> list[Entry]:
        entries, turns = [], jobs.Turns(is_stoppable=False)
        for span in self.index.spans:
            if span.last > after and span.first <= upto:
                entries += [entry for entry in await self._entries([span]) if not entry.holds_points]
                await turns.share()
        return entries

    async def _entries(self, spans: list[Span]) -> list[Entry]:
        entries: list[Entry] = []
        turns = jobs.Turns(is_stoppable=False)
        for span in _joined(spans):
            reached = span.after
            while reached < span.upto:
                page = await self.store.read(self.series, reached, span.upto)
                if not page or page[0].start != reached:
                    await damage.verify(self.store, self.series)
                    raise LogChanged(self.series)
                entries += page
                reached = page[-1].number
                await turns.share()
            if entries[-1].id != span.id:
                raise LogChanged(self.series)
        return entries

    async def state_from(self, is_early_enough: Callable[[Snapshot], bool]) -> SeriesState:
        """The state at the latest usable snapshot that is early enough, or else at the start of the log.

        It already has the inputs of all later steps.
        """
        state = await self._bare_state_from(is_early_enough)
        state.add_inputs(await self.inputs(state.newest))
        return state

    async def last_steps(self, clock: Clock, count: int) -> tuple[SeriesState, LastSteps]:
        return await self.resampled(clock, count, last := LastSteps(count)), last

    async def resampled(self, clock: Clock, count: int, recorder: LastSteps | Recorder) -> SeriesState:
        """Record at least so many steps up to the clock's newest. No model learns them."""
        start = clock.time_at(-count)
        state = await self.state_from(lambda snapshot: snapshot.newest < start)
        async for points in self.points(state.newest, clock.newest):
            await jobs.compute(partial(state.learn, points, recorder), costs.learning(state, points))
        state.advance_to(clock.newest, recorder)
        return state

    async def _bare_state_from(self, is_early_enough: Callable[[Snapshot], bool]) -> SeriesState:
        for snapshot in filter(is_early_enough, reversed(self.snapshots)):
            if state := await self._saved_state(snapshot):
                return state
        if (checkpoint := self.index.checkpoint) is None:
            return SeriesState(self.settings, self.grid)
        (entry,) = await self._entries([Span(checkpoint.number - 1, checkpoint.number, checkpoint.id)])
        if entry.kind != Kind.CHECKPOINT:  # A later one has replaced it.
            raise LogChanged(self.series)

        return await jobs.learn(
            lambda: reconfigured(load_state(entry.body)[0], self.settings, self.grid), jobs.SMALL
        )

    async def _saved_state(self, snapshot: Snapshot) -> SeriesState | None:
        if (data := await self.store.snapshot(self.series, snapshot.name)) is None:
            return None
        try:
            state = load_image(data, build())
        except Damaged as error:
            report_damage(self.series, error)
            return None
        # Another worker, further along the log, may have saved over it.
        if state is None or (Snapshot.of(state), state.grid) != (snapshot, self.grid):
            return None
        holds = state.newest < reach_back(state.settings.first_difference(self.settings), self.grid)
        return state.with_events(self.settings.events) if holds else None

    async def time_of(self, place: int) -> int:
        """The time of the series' point number `place`, counting from 1 and including those trimmed."""
        passed, newest = self.index.checkpoint[2:] if self.index.checkpoint else (0, self.index.floor)
        for snapshot in self.snapshots:
            if snapshot.points <= place:
                passed, newest = snapshot.points, snapshot.newest
        if place <= passed:
            return newest
        async for points in self.points(newest, batch=min(place - passed, 1 << 20)):
            if place <= passed + points.size:
                return int(points.times[place - passed - 1])
            passed += points.size
        return NOW


def _joined(spans: list[Span]) -> list[Span]:
    """Merge adjacent spans, so that a chunk which they share is read once."""
    joined: list[Span] = []
    for span in spans:
        after = joined.pop().after if joined and joined[-1].upto == span.after else span.after
        joined.append(Span(after, span.upto, span.id))
    return joined


def _end_of_batch(spans: list[Span], after: int, batch: int) -> int:
    size = 0
    for span in sorted(spans, key=lambda span: span.first):
        if size >= batch and span.first > after + 1:
            return span.first - 1
        size += span.size
    return NOW
