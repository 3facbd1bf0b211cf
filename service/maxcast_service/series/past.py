"""Reading back what a series was told, and what it had learned at earlier points."""

import logging
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from maxcast._errors import Unavailable, quoted
from maxcast._points import NOW, Points
from maxcast._timeline.carrying import carried_over
from maxcast._timeline.fold import Fold
from maxcast._timeline.grid import Grid
from maxcast._timeline.inputs import NO_INPUTS, Inputs
from maxcast._timeline.saved import Damaged, load_fold, load_image
from maxcast._timeline.settings import Settings
from maxcast_service import jobs, telemetry
from maxcast_service.series.checkpoints import Checkpoint, build
from maxcast_service.series.index import LogIndex
from maxcast_service.series.spans import Span
from maxcast_service.store.base import Store
from maxcast_service.store.entries import Entry, Kind, merged
from maxcast_service.store.input_entries import merged_inputs

log = logging.getLogger("maxcast")


class LogChanged(Unavailable):
    """The log is not the one that was read before: it was removed, trimmed, or lost its end in a failover."""

    def __init__(self, series: str) -> None:
        super().__init__(f"The series {quoted(series)} changed while it was being read; try again.")


@dataclass
class Past:
    store: Store
    series: str
    index: LogIndex
    checkpoints: list[Checkpoint]
    settings: Settings  # for learning
    grid: Grid | None

    async def points(self, after: int, upto: int = NOW, batch: int = 1 << 20) -> AsyncIterator[Points]:
        """The points with `after < time <= upto` in time order, about `batch` at a time."""
        after = max(after, self.index.floor)
        while spans := [
            span for span in self.index.spans if span.last > after and span.first <= upto > after
        ]:
            end = min(upto, _end_of_batch(spans, after, batch))
            entries = await self._entries([span for span in spans if span.first <= end])
            is_quick = sum(entry.size for entry in entries) < 1024
            points = await jobs.learn(partial(merged, entries), is_quick=is_quick)
            points = points.part(slice(*np.searchsorted(points.times, (after, end), side="right")))
            if points.size:
                yield points
            after = end

    async def inputs(self, after: int, upto: int = NOW) -> Inputs:
        """The rows with `after < time <= upto`, in time order."""
        if not self.index.inputs.labels:
            return NO_INPUTS
        after, entries = max(after, self.index.floor), []
        for span in self.index.spans:
            if span.last > after and span.first <= upto:
                entries += [entry for entry in await self._entries([span]) if not entry.holds_points]
        return (await jobs.learn(partial(merged_inputs, entries), is_quick=len(entries) < 8)).between(
            after, upto
        )

    async def _entries(self, spans: list[Span]) -> list[Entry]:
        entries: list[Entry] = []
        for span in _joined(spans):
            reached = span.after
            while reached < span.upto:
                page = await self.store.read(self.series, reached, span.upto)
                if not page or page[0].number - page[0].size != reached:
                    raise LogChanged(self.series)
                entries += page
                reached = page[-1].number
            if entries[-1].mark != span.mark:
                raise LogChanged(self.series)
        return entries

    async def fold_from(self, is_early_enough: Callable[[Checkpoint], bool]) -> Fold:
        """The fold at the latest usable checkpoint that is early enough, or else at the very start.

        It has been told the inputs of all that comes after.
        """
        fold = await self._bare_fold_from(is_early_enough)
        fold.expect(await self.inputs(fold.newest))
        return fold

    async def _bare_fold_from(self, is_early_enough: Callable[[Checkpoint], bool]) -> Fold:
        for checkpoint in filter(is_early_enough, reversed(self.checkpoints)):
            if fold := await self._saved_fold(checkpoint):
                return fold
        if (base := self.index.base) is None:
            return Fold(self.settings, self.grid)
        (entry,) = await self._entries([Span(base.number - 1, base.number, base.mark)])
        if entry.kind != Kind.BASE:  # A later one has replaced it.
            raise LogChanged(self.series)
        fold, _ = load_fold(entry.body)
        return carried_over(fold, self.settings, self.grid)

    async def _saved_fold(self, checkpoint: Checkpoint) -> Fold | None:
        if (data := await self.store.snapshot(self.series, checkpoint.name)) is None:
            return None
        try:
            fold = load_image(data, build())
        except Damaged as damage:
            report_damage(self.series, damage)
            return None
        # Another worker, further along the log, may have saved over it.
        found = fold and (Checkpoint.of(fold), fold.settings, fold.grid)
        return fold if found == (checkpoint, self.settings, self.grid) else None

    async def time_of(self, place: int) -> int:
        """The time of the series' point number `place`, counting from 1 and including those trimmed."""
        passed, newest = self.index.base[2:] if self.index.base else (0, self.index.floor)
        for checkpoint in self.checkpoints:
            if checkpoint.points <= place:
                passed, newest = checkpoint.points, checkpoint.newest
        if place <= passed:
            return newest
        async for points in self.points(newest, batch=min(place - passed, 1 << 20)):
            if place <= passed + points.size:
                return int(points.times[place - passed - 1])
            passed += points.size
        return NOW


def report_damage(series: str, damage: Damaged) -> None:
    telemetry.BACKGROUND_FAILURES.labels("snapshots").inc()
    log.warning("A snapshot of %s is damaged (%s); replaying its log.", quoted(series), damage)


def _joined(spans: list[Span]) -> list[Span]:
    """Neighbours as one, since they may share a chunk."""
    joined: list[Span] = []
    for span in spans:
        after = joined.pop().after if joined and joined[-1].upto == span.after else span.after
        joined.append(Span(after, span.upto, span.mark))
    return joined


def _end_of_batch(spans: list[Span], after: int, batch: int) -> int:
    size = 0
    for span in sorted(spans, key=lambda span: span.first):
        if size >= batch and span.first > after + 1:
            return span.first - 1
        size += span.size
    return NOW
