"""The detector's state and its episodes, as a model uses them."""

import math
import struct
import threading
from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import cramjam
import numpy as np

from maxcast._anomalies import exceedances
from maxcast._anomalies.episode import KINDS, SILENCE, Course, is_open
from maxcast._anomalies.peaks import READY_AFTER
from maxcast._anomalies.scores import (
    LAST_STEP,
    SHORTEST_SILENCE,
    DetectorState,
    score_and_size,
    score_values,
    try_value,
)
from maxcast._anomalies.statistics import ratio
from maxcast._data.points import NO_TIME
from maxcast._jit.records import Array, from_bytes

# Raise this whenever a field of `DetectorState` changes. A saved detector then starts again, and keeps its
# episodes.
VERSION = 3
KEPT = 32  # episodes
_AS_IT_IS = (1.0, 0.0)
SILENCE_SCORE = 0.75
_OBJECT_BYTES = 200
_PACKED = struct.Struct("<qqqqBHddd")  # an episode, with its score in ten thousandths
_PACKED_WITHOUT_SIZE = struct.Struct(_PACKED.format[:-1])  # up to version 2


class Episode(NamedTuple):
    start: int  # Steps count from 1, with or without a value.
    end: int
    raised: int
    position: int  # the position of the step `raised` on the grid, or NO_TIME until `pin` gives it
    kind: int
    score: float
    value: float
    expected: float
    size: float  # the distance between those two, as a share of the usual level

    def adjusted(self, factor: float, term: float) -> "Episode":
        return self._replace(value=factor * self.value + term, expected=factor * self.expected + term)


class _TrialState(threading.local):
    """Where a value is scored without being learned."""

    def __init__(self) -> None:
        self.states = np.zeros(1, DetectorState.dtype)


_trial = _TrialState()


class Detector:
    """Takes each value with the mixture's expectation of it."""

    __slots__ = ("_adjustment", "_earlier", "_exceedances", "_held", "_position", "has_unpinned")

    def __init__(self) -> None:
        self._held: Array | bytes = np.zeros(1, DetectorState.dtype)  # bytes while it is compressed
        self._earlier = b""  # the episodes, packed, but for the one in the state
        self._position = NO_TIME  # of that one
        self._exceedances = b""
        self._adjustment = _AS_IT_IS
        self.has_unpinned = False

    @property
    def _states(self) -> Array:
        if isinstance(held := self._held, bytes):
            held = self._held = from_bytes(cramjam.lz4.decompress_block(held), DetectorState.dtype)
        return held

    def shrink(self) -> None:
        """Hold less memory until the next use."""
        if not isinstance(held := self._held, bytes):
            self._held = bytes(cramjam.lz4.compress_block(np.frombuffer(held, np.uint8).data))

    def observe(self, values: Array, expectations: Array) -> None:
        while taken := score_values(self._states, values, expectations):
            self._record()
            values, expectations = values[taken:], expectations[taken:]

    def relearn(self, values: Array, expectations: Array) -> None:
        """Take the records from these values alone, for a model that now expects otherwise. Episodes stay."""
        (twin := Detector()).observe(values, expectations)
        self._states["statistics"], self._states["pause_ends"] = twin._states["statistics"], 0

    def _record(self) -> None:
        state: DetectorState = self._states[0]
        now, news = int(state.now), []
        if state.pooled:
            figures = state.pooled, state.change_size, state.change
            self._exceedances = exceedances.with_another(self._exceedances, now, *figures)
        if state.course.raised == now:
            if state.former.start:
                news.append(
                    _episode(self._states, self._position, is_former=True).adjusted(*self._adjustment)
                )
            self._position, self._adjustment = NO_TIME, _AS_IT_IS
        if steps := int(state.silence):
            silence = SILENCE, SILENCE_SCORE, math.nan, float(state.before_silence), math.nan
            news.append(Episode(now - steps, now - 1, now, NO_TIME, *silence))
        self._earlier, self.has_unpinned = (self._earlier + _packed(news))[(1 - KEPT) * _PACKED.size :], True

    def skip(self, steps: int) -> None:
        self._states["now"] = min(self.now + steps, LAST_STEP)

    @property
    def gap(self) -> int:
        """The steps since the newest value."""
        return self.now - int(self._states[0].last_seen)

    def excuse(self, steps: int) -> None:
        """So many steps of the present gap were expected to be empty, and count towards no silence."""
        self._states["last_seen"] += steps

    def pin(self, positions: Array) -> None:
        """Give new episodes their positions. Counting back from a later step would miss the grid's drift."""
        first = self.now - len(positions) + 1
        if (raised := int(self._states[0].course.raised)) >= first:
            self._position = int(positions[raised - first])
        self._revise(first, lambda each: each._replace(position=int(positions[each.raised - first])))
        self._exceedances = exceedances.pinned(self._exceedances, first, positions)
        self.has_unpinned = False

    def restate(self, factors: Array, terms: Array) -> None:
        """The newest steps came with effects removed. Put those back into their episodes' values."""
        first = self.now - len(factors) + 1

        def adjustment(step: int) -> tuple[float, float]:
            return factors.item(step - first), terms.item(step - first)

        if (raised := int(self._states[0].course.raised)) >= first:
            self._adjustment = adjustment(raised)
        self._revise(
            first, lambda each: each if each.kind == SILENCE else each.adjusted(*adjustment(each.raised))
        )
        self._exceedances = exceedances.scaled(self._exceedances, first, factors)

    def _revise(self, first: int, revised: Callable[[Episode], Episode]) -> None:
        """Revise the packed episodes that were raised at the step `first` or later."""
        if any(row[2] >= first for row in _PACKED.iter_unpack(self._earlier)):
            episodes = _unpacked(self._earlier)
            self._earlier = _packed(revised(each) if each.raised >= first else each for each in episodes)

    def unpin(self) -> None:
        self._earlier = _packed(each._replace(position=NO_TIME) for each in _unpacked(self._earlier))
        self._position, self._exceedances = NO_TIME, exceedances.unpinned(self._exceedances)

    # Reading

    def score(self, value: float, expectations: Array) -> float | None:
        score = try_value(self._states, value, expectations, _trial.states)
        return None if math.isnan(score) else score

    @property
    def now(self) -> int:
        return int(self._states[0].now)

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return _unpacked(self._all_packed())

    def _all_packed(self) -> bytes:
        is_there = self._states[0].course.start
        return self._earlier + _packed([self._newest()] if is_there else [])

    def _newest(self) -> Episode:
        return _episode(self._states, self._position).adjusted(*self._adjustment)

    @property
    def exceedances(self) -> Array:
        return np.frombuffer(self._exceedances, exceedances.EXCEEDANCE)

    @property
    def varied_at(self) -> int:
        """The step from which it has counted as one of its group, or 0."""
        return int(self._states[0].varied_at)

    @property
    def is_in_episode(self) -> bool:
        """Whether the last of the episodes may yet go on."""
        return bool(is_open.py_func(self._states[0].course, self.now))  # type: ignore[attr-defined]

    @property
    def ongoing(self) -> Episode | None:
        return self._newest() if self.is_in_episode else None

    @property
    def patience(self) -> float:
        """More steps than this without a value are a silence."""
        state: DetectorState = self._states[0]
        is_ready = state.statistics.count >= READY_AFTER
        return max(SHORTEST_SILENCE, 2 * float(state.gaps.bar)) if is_ready else math.inf

    @property
    def nbytes(self) -> int:
        state = len(held) if isinstance(held := self._held, bytes) else DetectorState.dtype.itemsize
        return _OBJECT_BYTES + state + len(self._earlier) + len(self._exceedances)

    # Copying and saving

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        held = self._held
        twin._held = held if isinstance(held, bytes) else from_bytes(held.data.cast("B"), DetectorState.dtype)
        twin._earlier, twin._position, twin.has_unpinned = self._earlier, self._position, self.has_unpinned
        twin._adjustment, twin._exceedances = self._adjustment, self._exceedances
        return twin

    def to_fields(self) -> dict[str, Array]:
        fields = {"head": np.array([VERSION, self.now]), "state": np.frombuffer(self._states, np.uint8)}
        fields |= {} if self._adjustment == _AS_IT_IS else {"line": np.array(self._adjustment)}
        fields["exceedances"] = np.frombuffer(self._exceedances, np.uint8)
        return fields | {"episodes": np.frombuffer(self._all_packed(), np.uint8)}

    def restore(self, fields: dict[str, Array]) -> None:
        """Raises KeyError, TypeError or ValueError if the fields are damaged. Format 1 has none."""
        if not fields:
            return
        version, now = fields["head"].tolist()
        self._earlier = _saved_episodes(fields["episodes"].tobytes(), version)
        if "exceedances" in fields:
            self._exceedances = exceedances.rows_of(fields["exceedances"].tobytes()).data.tobytes()
        if (version, fields["state"].nbytes) != (VERSION, DetectorState.dtype.itemsize):
            self._states["now"] = self._states["last_seen"] = now
            return
        self._held = from_bytes(fields["state"].tobytes(), DetectorState.dtype).reshape(1)
        if "line" in fields:
            factor, term = fields["line"].tolist()
            self._adjustment = factor, term
        if self._states[0].course.start and self._earlier:
            self._position = _unpacked(self._earlier)[-1].position
            self._earlier = self._earlier[: -_PACKED.size]


def _episode(states: Array, position: int, *, is_former: bool = False) -> Episode:
    course: Course = states[0].former if is_former else states[0].course
    steps = int(course.start), int(course.end), int(course.raised), position, int(course.kind)
    score, size = score_and_size(states, is_former)
    return Episode(*steps, score, float(course.value), float(course.expected), size)


def _saved_episodes(data: bytes, version: int) -> bytes:
    layout = _PACKED if version > 2 else _PACKED_WITHOUT_SIZE
    if len(data) % layout.size or any(row[4] >= len(KINDS) for row in layout.iter_unpack(data)):
        raise ValueError("The episodes are cut short, or of no known kind.")
    if layout is _PACKED:
        return data
    share = ratio.py_func  # type: ignore[attr-defined]
    return b"".join(
        _PACKED.pack(*rest, value, expected, share(abs(value - expected), abs(expected) or abs(value)))
        for *rest, value, expected in layout.iter_unpack(data)
    )


def _packed(episodes: Iterable[Episode]) -> bytes:
    return b"".join(_PACKED.pack(*each[:5], round(each.score * 10_000), *each[6:]) for each in episodes)


def _unpacked(data: bytes) -> tuple[Episode, ...]:
    rows = map(Episode._make, _PACKED.iter_unpack(data))
    return tuple(each._replace(score=each.score / 10_000) for each in rows)


def warm_up() -> None:
    detector, expectations = Detector(), np.zeros((1, 3))
    detector.observe(np.zeros(1), expectations)
    detector.score(0.0, expectations)
    score_and_size(detector._states, False)
