"""Events as stretches of time, and how they bear on steps."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Mask
from maxcast._base.units import DAY
from maxcast._data.points import NOW, Times
from maxcast._time.step import Step

# A named event is measured over its opening. Beyond that, a forecast from before it says too little.
_OPENING, _FEWEST_STEPS, _MOST_STEPS = 14 * DAY, 4, 168


class Event(NamedTuple):
    start: int
    end: int  # the first moment after it
    kind: str  # "ignore", "closed", or "" for one whose effect is learned
    name: str


class Spans(NamedTuple):
    """The time that each of some steps stands for. The ends are not included."""

    starts: Times
    ends: Times


class Stretches:
    """The union of some events' times."""

    def __init__(self, events: Iterable[Event]) -> None:
        self.merged: list[tuple[int, int]] = []
        for start, end, _, _ in sorted(events):
            if self.merged and start <= self.merged[-1][1]:
                start, earlier_end = self.merged.pop()
                end = max(end, earlier_end)
            self.merged.append((start, end))
        # An empty stretch before all time gives every moment a last stretch that began before it.
        self._starts, self._ends = np.array([(-NOW, -NOW), *self.merged], np.int64).T
        self._before = np.cumsum(lengths := self._ends - self._starts) - lengths

    def shares(self, spans: Spans) -> Floats:
        """How much of each step is covered. An event's last moment includes a step that starts with it."""
        covered = self._time_until(spans.ends) - self._time_until(spans.starts)
        return np.where(covered == 1, 1.0, covered / np.maximum(spans.ends - spans.starts, 1))

    def _time_until(self, times: Times) -> Times:
        last = np.searchsorted(self._starts, times, "right") - 1
        return np.asarray(self._before[last] + np.minimum(times, self._ends[last]) - self._starts[last])

    def after(self, time: int, length: int) -> int:
        """When so much time outside the stretches will have passed since `time`."""
        for start, end in self.merged:
            if start > time + length:
                break
            if end > time:
                time, length = end, length - max(start - time, 0)
        return time + length


class Events:
    """A series' events, for steps of one length."""

    def __init__(self, events: Iterable[Event], step: Step) -> None:
        self.all = frozenset(event for event in events if event.start < event.end)
        self._opening = min(max(_OPENING, _FEWEST_STEPS * step.nominal), _MOST_STEPS * step.nominal)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Events) and (self.all, self._opening) == (other.all, other._opening)

    def __hash__(self) -> int:
        return hash(self.all)

    @cached_property
    def ignored(self) -> Stretches:
        """The times whose values teach nothing. Closed times are among them."""
        return Stretches(event for event in self.all if event.kind)

    @cached_property
    def closed(self) -> Stretches:
        return Stretches(event for event in self.all if event.kind == "closed")

    @cached_property
    def closures(self) -> dict[str, Stretches]:
        return self._by_name("closed")

    @cached_property
    def named(self) -> dict[str, Stretches]:
        """Those whose effects are learned."""
        return self._by_name("")

    def _by_name(self, kind: str) -> dict[str, Stretches]:
        groups: dict[str, list[Event]] = {}
        for event in self.all:
            if event.kind == kind:
                groups.setdefault(event.name or kind, []).append(event)
        return {name: Stretches(groups[name]) for name in sorted(groups)}

    @cached_property
    def withheld(self) -> Stretches:
        """The times that `auto` does not take as ordinary: those ignored, and each named event's opening."""
        openings = (
            Event(start, min(end, start + self._opening), "", name)
            for name, stretches in self.named.items()
            for start, end in stretches.merged
        )
        return Stretches([*openings, *(event for event in self.all if event.kind)])

    def is_ignored(self, spans: Spans) -> Mask:
        return self.ignored.shares(spans) > 0

    def is_withheld(self, spans: Spans) -> Mask:
        return self.withheld.shares(spans) > 0


def shares_by_name(stretches: dict[str, Stretches], spans: Spans) -> dict[str, Floats]:
    """Only of the names that touch one of these steps."""
    shares = {name: each.shares(spans) for name, each in stretches.items()}
    return {name: share for name, share in shares.items() if share.any()}
