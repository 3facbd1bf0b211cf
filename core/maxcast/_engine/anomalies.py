"""A state's anomalies, placed in time, and the incidents that those of several series make."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from maxcast._anomalies import reasons
from maxcast._anomalies.detector import KEPT, SILENCE_SCORE, Episode
from maxcast._anomalies.incident import KINDS, SILENCE
from maxcast._base.units import DAY, MINUTE
from maxcast._data.points import NO_TIME, NOW, Points, format_time
from maxcast._engine.state import SeriesState
from maxcast._time.clock import Clock

_LATENESS = 2 * MINUTE  # A collector may hold points back this long.
# After the longer of these a silent series has simply ended, as a file's does.
_ENDED_AFTER, _ENDED_AFTER_STEPS = 7 * DAY, 10
_FIRST_BATCH = 16_384  # points
_LONGEST_CHAIN = 5  # An incident's starts span at most this many times the gap allowed between two.


class Anomaly(NamedTuple):
    """`start` and `end` are times, or in a series without them, places counting from 1."""

    start: int
    end: int | None  # None while a silence lasts
    is_timed: bool
    is_ongoing: bool
    kind: str
    score: float
    value: float
    expected: float
    reason: str

    def reaches(self, since: int) -> bool:
        """Whether any of it came at this time or later. Without timestamps there is no telling."""
        return since == NO_TIME or (self.is_timed and (self.end is None or self.end >= since))

    def fields(self) -> dict[str, Any]:
        start, end = (format_time(at) if self.is_timed and at is not None else at for at in self[:2])
        value, expected = (None if math.isnan(each) else each for each in (self.value, self.expected))
        figures = {"score": self.score, "value": value, "expected": expected, "reason": self.reason}
        return {"start": start, "end": end, **figures, "kind": self.kind, "ongoing": self.is_ongoing}


class Anomalies(NamedTuple):
    """The episodes of a state. `at` adds what depends on the present time: an ongoing silence."""

    episodes: tuple[Anomaly, ...] = ()
    next_step: int = NO_TIME
    step: int = 0
    overdue: int = NOW  # the time from which the series is silent, unless a point comes
    last_value: float = math.nan

    @classmethod
    def of(cls, state: SeriesState) -> "Anomalies":
        detector, clock = state.latest_anomaly_detector(), state.clock()
        episodes, now = detector.episodes, detector.now
        newest = len(episodes) - 1 if episodes and detector.is_in_incident else -1
        placed = tuple(
            _placed(episode, clock, now, state.points, is_ongoing=place == newest)
            for place, episode in enumerate(episodes)
        )
        if clock is None or math.isinf(patience := detector.patience):
            return cls(placed)
        step = clock.grid.step.nominal
        waits = step, max(int((patience + 1) * step), _LATENESS)
        # Time that is ignored or closed counts towards no silence.
        next_step, overdue = (
            state.events.ignored.after(state.newest, wait) if state.events else state.newest + wait
            for wait in waits
        )
        return cls(placed, next_step, step, overdue, state.open_value)

    def at(self, now: int) -> tuple[Anomaly, ...]:
        if now <= self.overdue:
            return self.episodes
        over = tuple(each._replace(is_ongoing=False) if each.is_ongoing else each for each in self.episodes)
        if now - self.next_step > max(_ENDED_AFTER, _ENDED_AFTER_STEPS * self.step):
            return over
        figures = SILENCE_SCORE, math.nan, self.last_value, reasons.ongoing_silence(self.step)
        return (*over, Anomaly(self.next_step, None, True, True, KINDS[SILENCE], *figures))


class SeriesAnomaly(NamedTuple):
    id: str
    anomaly: Anomaly
    step: int = 0  # the series' step, in microseconds

    @property
    def rank(self) -> tuple[float, int, str, str]:
        """Worst first, then newest."""
        return -self.anomaly.score, -self.anomaly.start, self.anomaly.kind, self.id


def incidents(found: Iterable[SeriesAnomaly]) -> list[list[SeriesAnomaly]]:
    """Group anomalies that began together: each within a minute or two steps of the one before."""
    groups: list[list[SeriesAnomaly]] = []
    for each in sorted(found, key=lambda each: (each.anomaly.start, each.id)):
        if groups and each.anomaly.is_timed and (last := groups[-1][-1]).anomaly.is_timed:
            reach, start = max(MINUTE, 2 * min(each.step, last.step)), each.anomaly.start
            since_first = start - groups[-1][0].anomaly.start
            if start - last.anomaly.start <= reach and since_first <= _LONGEST_CHAIN * reach:
                groups[-1].append(each)
                continue
        groups.append([each])
    return groups


def all_episodes(state: SeriesState, points: Points) -> tuple[Anomaly, ...]:
    """Learn the points. A state keeps only its newest episodes, so they are collected a batch at a time."""
    dropped: list[Anomaly] = []
    kept: dict[tuple[int, bool], Anomaly] = {}
    done, batch = 0, _FIRST_BATCH
    while done < points.size:
        (later := state.copy()).learn(points.part(slice(done, done + batch)))
        found = {(each.start, each.kind == KINDS[SILENCE]): each for each in Anomalies.of(later).episodes}
        is_full = len(found) >= KEPT - 1
        if is_full and len(found.keys() - kept.keys()) > KEPT // 2 and batch > 1:
            batch //= 2  # The batch may have raised more episodes than the detector keeps.
            continue
        dropped += [each for key, each in kept.items() if is_full and key not in found]
        state, kept, done = later, found, done + batch
    return (*dropped, *kept.values())


def _placed(episode: Episode, clock: Clock | None, now: int, points: int, *, is_ongoing: bool) -> Anomaly:
    steps, clock = np.array([episode.start, episode.end]), clock and clock._replace(days_off=None)
    if clock is None:
        start, end = (steps + points - now).tolist()
    elif episode.position == NO_TIME:
        start, end = clock.times_at(steps - now).tolist()
    else:
        when_raised = clock._replace(position=episode.position, jitter=0.0)
        start, end = when_raised.times_at(steps - episode.raised).tolist()
    reason = reasons.reason(episode, clock.grid.step.nominal if clock else None)
    figures = episode.score, episode.value, episode.expected
    return Anomaly(start, end, clock is not None, is_ongoing, KINDS[episode.kind], *figures, reason)
