"""A state's anomalies and exceedances, placed in time."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxcast._anomalies import reasons
from maxcast._anomalies.detector import KEPT, SILENCE_SCORE, Episode
from maxcast._anomalies.episode import KINDS
from maxcast._anomalies.exceedances import EXCEEDANCE, NEWEST_KEPT
from maxcast._base.units import DAY, MINUTE
from maxcast._data.points import NO_TIME, NOW, Points, format_time
from maxcast._engine.state import SeriesState
from maxcast._engine.watch import EVERYTHING, SILENCE, Watch
from maxcast._jit.records import Array
from maxcast._time.clock import Clock

LATENESS = 2 * MINUTE  # A collector may hold points back this long.
# After the longer of these a silent series has simply ended, as a file's does.
_ENDED_AFTER, _ENDED_AFTER_STEPS = 7 * DAY, 10
_FIRST_BATCH = 4096  # points
_LONGEST_CHAIN = 5  # Starts that are together span at most this many times the gap allowed between two.
_NO_EXCEEDANCES = np.empty(0, EXCEEDANCE)


class Anomaly(NamedTuple):
    """`start`, `end` and `raised` are times, or in a series without them, places counting from 1."""

    start: int
    end: int | None  # None while a silence lasts
    raised: int
    is_timed: bool
    is_ongoing: bool
    kind: str
    score: float
    value: float
    expected: float
    size: float
    reason: str

    @property
    def direction(self) -> str | None:
        return None if self.kind == SILENCE else "up" if self.value > self.expected else "down"

    def fields(self) -> dict[str, Any]:
        start, end = (format_time(at) if self.is_timed and at is not None else at for at in self[:2])
        numbers = {"value": self.value, "expected": self.expected, "size": self.size}
        value, expected, size = (None if math.isnan(each) else each for each in numbers.values())
        return {
            "start": start,
            "end": end,
            "score": self.score,
            "value": value,
            "expected": expected,
            "reason": self.reason,
            "kind": self.kind,
            "ongoing": self.is_ongoing,
            "direction": self.direction,
            "size": size,
        }


class Anomalies(NamedTuple):
    """What a state has to say of what went wrong. `at` adds what depends on the present time: a silence."""

    episodes: tuple[Anomaly, ...] = ()
    exceedances: Array = _NO_EXCEEDANCES  # Each `position` is a time, or a place as an anomaly's is.
    is_timed: bool = False
    step: int = 1
    first: int = NOW  # roughly when its first value came
    varied: int = NOW  # and from when it counts as one of its group
    newest: int = NO_TIME
    has_ended: bool = False  # by a stale marker
    overdue: int = NOW  # the time from which it is silent, unless a point comes
    silence: Anomaly | None = None  # what it is in from then on

    @classmethod
    def of(cls, state: SeriesState, watch: Watch = EVERYTHING, ends: Sequence[int] = ()) -> "Anomalies":
        """`ends` are the times of stale markers, in order. A gap that has one in it is no silence."""
        detector, clock = state.latest_anomaly_detector(), state.clock()
        clock, now = clock and clock._replace(days_off=None), detector.now
        step, newest = (clock.grid.step.nominal, state.newest) if clock else (1, state.points)
        has_ended = bool(ends) and ends[-1] >= state.newest
        wait = min(max((detector.patience + 1) * step, LATENESS), NOW)
        episodes = detector.episodes
        last = episodes[-1] if episodes and not has_ended and detector.is_in_episode else None
        placed = [
            _placed(episode, clock, now, newest, int(wait), is_ongoing=episode is last)
            for episode in episodes
            if watch == EVERYTHING or watch.counts(episode.value - episode.expected, episode.size)
        ]
        if len(exceedances := detector.exceedances):
            exceedances = _with_times(exceedances, clock, now, newest, watch)
        is_pooled = detector.varied_at and watch.side != "none"
        found = cls(
            tuple(each for each in placed if not _spans_an_end(each, step, ends)),
            exceedances,
            clock is not None,
            step,
            first=newest - (now - 1) * step,
            varied=newest - (now - detector.varied_at) * step if is_pooled else NOW,
            newest=newest,
            has_ended=has_ended,
        )
        if clock is None or has_ended or wait == NOW:
            return found
        # Time that is ignored or closed counts towards no silence.
        start, overdue = (
            state.events.ignored.after(newest, int(each)) if state.events else newest + int(each)
            for each in (step, wait)
        )
        figures = SILENCE_SCORE, math.nan, state.open_value, math.nan, reasons.ongoing_silence(step)
        silence = Anomaly(start, None, overdue, True, True, SILENCE, *figures)
        return found._replace(overdue=overdue, silence=None if watch.side == "none" else silence)

    def is_silent(self, now: int) -> bool:
        if now <= self.overdue or self.silence is None:
            return False
        return now - self.silence.start <= max(_ENDED_AFTER, _ENDED_AFTER_STEPS * self.step)

    def at(self, now: int, *, has_ended: bool = False) -> tuple[Anomaly, ...]:
        """`has_ended` says that other series show this one to have ended."""
        if now <= self.overdue:
            return self.episodes
        over = tuple(each._replace(is_ongoing=False) if each.is_ongoing else each for each in self.episodes)
        return (*over, self.silence) if self.silence and self.is_silent(now) and not has_ended else over


class SeriesAnomaly(NamedTuple):
    id: str
    anomaly: Anomaly
    step: int = 0  # the series' step, in microseconds

    @property
    def rank(self) -> tuple[float, int, str, str]:
        """Worst first, then newest."""
        return -self.anomaly.score, -self.anomaly.start, self.anomaly.kind, self.id


def began_together(found: Iterable[SeriesAnomaly]) -> list[list[SeriesAnomaly]]:
    """Group anomalies that each began within a minute or two steps of the one before."""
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


def all_anomalies(state: SeriesState, points: Points, watch: Watch) -> Anomalies:
    """Learn the points. A state keeps only what is newest, so that is collected a batch at a time."""
    episodes: dict[tuple[int, bool], Anomaly] = {}
    exceedances, found = [_NO_EXCEEDANCES], Anomalies()
    done, batch, steps = 0, _FIRST_BATCH, 0
    while done < points.size:
        (later := state.copy()).learn(points.part(slice(done, done + batch)))
        detector = later.latest_anomaly_detector()
        filled = max(  # the share of what the detector is sure to keep
            sum(each.raised >= steps for each in detector.episodes) / (KEPT - 2),
            (detector.exceedances["step"] >= steps).sum() / NEWEST_KEPT,
        )
        if filled >= 1 and batch > 1:
            batch //= 2
            continue
        # The last step of the batch before was still open, so what was found in it is found again.
        found, opened = Anomalies.of(later, watch), found.newest - found.step + 1
        episodes = {key: each for key, each in episodes.items() if each.raised < opened}
        episodes |= {_identity(each): each for each in found.episodes}
        exceedances[-1] = exceedances[-1][exceedances[-1]["step"] < steps]
        exceedances.append(found.exceedances[found.exceedances["step"] >= steps])
        state, steps, done = later, detector.now, done + batch
        batch *= 2 if filled < 1 / 4 else 1
    return found._replace(episodes=tuple(episodes.values()), exceedances=np.concatenate(exceedances))


def _identity(anomaly: Anomaly) -> tuple[int, bool]:
    """What stays the same as a series goes on."""
    return (anomaly.start, True) if anomaly.kind == SILENCE else (anomaly.raised, False)


def _placed(
    episode: Episode, clock: Clock | None, now: int, newest: int, wait: int, *, is_ongoing: bool
) -> Anomaly:
    steps, kind = np.array([episode.start, episode.end, episode.raised]), KINDS[episode.kind]
    if clock is None:
        start, end, raised = (steps + newest - now).tolist()
    elif episode.position == NO_TIME:
        start, end, raised = clock.times_at(steps - now).tolist()
    else:
        when_raised = clock._replace(position=episode.position, jitter=0.0)
        start, end, raised = when_raised.times_at(steps - episode.raised).tolist()
    step = clock.grid.step.nominal if clock else None
    if step and kind == SILENCE:  # The detector learns of it when it is over, but a server's clock sooner.
        raised = min(raised, start - step + wait)
    figures = episode.score, episode.value, episode.expected, episode.size, reasons.reason(episode, step)
    return Anomaly(start, end, raised, clock is not None, is_ongoing, kind, *figures)


def _with_times(exceedances: Array, clock: Clock | None, now: int, newest: int, watch: Watch) -> Array:
    rows = np.frombuffer(bytearray(exceedances.data), EXCEEDANCE)
    ago, positions = now - rows["step"], rows["position"]
    if clock is None:
        positions[:] = newest - ago
    else:
        known = np.where(positions == NO_TIME, clock.position - ago * clock.grid.width, positions)
        positions[:] = clock.grid.times(known, clock.zone, like=clock.newest)
    return rows if watch == EVERYTHING else rows[watch.counts(rows["change"], rows["size"])]


def _spans_an_end(anomaly: Anomaly, step: int, ends: Sequence[int]) -> bool:
    if anomaly.kind != SILENCE or anomaly.end is None:
        return False
    return any(anomaly.start - step <= end < anomaly.end + step for end in ends)
