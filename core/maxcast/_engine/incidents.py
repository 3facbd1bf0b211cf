"""Incidents: the times at which a group of series, such as a host's, went wrong.

    pooled(t) = Σ the evidence of the group's exceedances in the two steps up to t / (THRESHOLD √(n − ½))

Here n counts the series that were live then, and no constants. The half favours a group of one or two, in
which none can bear another out. Pooled evidence of 1 raises an incident, and scores 0.5.

Silences are not pooled by group: those that began together are one incident, whatever they span.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from maxcast._anomalies.exceedances import EXCEEDANCE
from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import NO_TIME, NOW, format_time
from maxcast._engine.anomalies import LATENESS, Anomalies, Anomaly, SeriesAnomaly, began_together
from maxcast._engine.watch import CHANGE, SILENCE
from maxcast._jit.records import Array

THRESHOLD = 3.0
_WINDOW, _LULL = 1.5, 5.5  # steps; the halves allow for series that are sampled at different moments
INCIDENT_COLUMNS = ("start", "raised", "end", "score", "kind", "direction", "size", "reason", "series")
Labels = tuple[Any, ...]  # a value for each of the labels that make a group, or None


class Incident(NamedTuple):
    labels: Labels
    start: int
    raised: int  # when a live server would first have listed it
    end: int | None  # None while a silence lasts
    open_until: int  # It is ongoing up to this time, unless more is learned.
    is_timed: bool
    kind: str
    score: float
    series: tuple[str, ...]  # most telling first
    # Of the first of those
    direction: str | None
    size: float | None
    reason: str

    @property
    def rank(self) -> tuple[float, int, str, str]:
        """Worst first, then newest."""
        return -self.score, -self.raised, self.kind, self.series[0]

    def fields(self, per: Sequence[str]) -> dict[str, Any]:
        row = dict(zip(per, self.labels, strict=True)) | {
            name: getattr(self, name) for name in INCIDENT_COLUMNS
        }
        times = {name: row[name] for name in INCIDENT_COLUMNS[:3] if self.is_timed and row[name] is not None}
        return row | {name: format_time(time) for name, time in times.items()}


def checked_per(given: Iterable[str]) -> tuple[str, ...]:
    """Each may list several labels, parted by commas."""
    per = tuple(dict.fromkeys(name.strip() for text in given for name in text.split(",") if name.strip()))
    if len(per) > limits.GROUP_LABELS:
        raise BadInput(f"per names {len(per)} labels; give at most {limits.GROUP_LABELS}.")
    return per


def column_names(per: Sequence[str]) -> tuple[str, ...]:
    """A label that is named as one of an incident's own fields gets a prefix, as in Prometheus."""
    names = tuple(f"exported_{name}" if name in (*INCIDENT_COLUMNS, "ongoing") else name for name in per)
    if len(set(names)) < len(names):
        raise BadInput(
            f"per names both a label and its exported_ twin, in {quoted(','.join(per))}; drop one."
        )
    return names


def changes(series: Mapping[str, Anomalies], labels: Mapping[str, Labels]) -> list[Incident]:
    """The incidents of each group of series that have the same labels."""
    groups: dict[Labels, dict[str, Anomalies]] = {}
    for name, its in series.items():
        if its.varied != NOW:
            groups.setdefault(labels[name], {})[name] = its
    return [incident for key, members in groups.items() for incident in _Group(key, members).incidents()]


def silences(found: Iterable[SeriesAnomaly], labels: Mapping[str, Labels]) -> list[Incident]:
    """Each has only the labels that all its series share."""
    incidents = []
    for together in began_together(each for each in found if each.anomaly.kind == SILENCE):
        ids, all_ = tuple(dict.fromkeys(each.id for each in together)), [each.anomaly for each in together]
        values = map(set, zip(*(labels[name] for name in ids), strict=True))
        shared = tuple(each.pop() if len(each) == 1 else None for each in values)
        first, end = all_[0], max(NOW if each.end is None else each.end for each in all_)
        times = first.start, min(each.raised for each in all_), None if end == NOW else end
        reason = first.reason if len(ids) == 1 else f"{len(ids):,} series fell silent together."
        open_until = NOW if end == NOW else NO_TIME
        incidents.append(
            Incident(
                shared, *times, open_until, first.is_timed, SILENCE, first.score, ids, None, None, reason
            )
        )
    return incidents


class _Group:
    def __init__(self, labels: Labels, members: Mapping[str, Anomalies]) -> None:
        self._labels, self._names, self._members = labels, list(members), list(members.values())
        rows = np.frombuffer(b"".join([its.exceedances.data for its in self._members]), EXCEEDANCE)
        owners = np.arange(len(members)).repeat([len(its.exceedances) for its in self._members])
        order = np.argsort(rows["position"], kind="stable")
        self._rows, self._order, self._owners = rows, order, owners[order]
        self._times, self._evidence = rows["position"][order], rows["evidence"][order].astype(np.float64)
        self._step = sorted(its.step for its in self._members)[len(members) // 2]
        self._window, self._lull = int(_WINDOW * self._step), int(_LULL * self._step)

    def incidents(self) -> Iterator[Incident]:
        times, pooled = self._times, self._pooled()
        loud = np.flatnonzero(pooled >= 1)
        if not len(loud):
            return
        raised, last, peak = times.item(loud[0]), times.item(loud[0]), 0.0
        for at in loud.tolist():
            if times.item(at) - last > self._lull and not self._goes_on(raised, last, at):
                yield self._incident(raised, last, peak)
                raised, peak = times.item(at), 0.0
            last, peak = times.item(at), max(peak, pooled.item(at))
        yield self._incident(raised, last, peak)

    def _goes_on(self, raised: int, last: int, at: int) -> bool:
        """Whether the strongest evidence now is from a series whose anomaly is already part of it."""
        time = self._times.item(at)
        first, end = np.searchsorted(self._times, (time - self._window, time + 1))
        lead = self._owners.item(first + self._evidence[first:end].argmax())
        episodes = self._raised_between(lead, raised - self._window, last + self._window)
        return any(time <= (each.end or NOW) + self._lull for each in episodes)

    def _pooled(self) -> Array:
        """At each exceedance. Of several at one time, the last has them all."""
        times, totals = self._times, np.append(0.0, self._evidence.cumsum())
        sums = totals[1:] - totals[np.searchsorted(times, times - self._window)]
        if not (sums >= _bar(1)).any():  # as in most groups
            return np.zeros(len(sums))
        # A series that is only late still counts, or a group would seem small while its points arrive.
        slack = max(self._lull, LATENESS * self._members[0].is_timed)
        joined = np.sort([its.varied - its.step for its in self._members])
        left = np.sort([its.newest + (0 if its.has_ended else slack) for its in self._members])
        live = np.searchsorted(joined, times, "right") - np.searchsorted(left, times)
        return np.asarray(sums / _bar(np.maximum(live, 1)))

    def _incident(self, raised: int, last: int, pooled: float) -> Incident:
        first, latest = raised - self._window, last + self._window
        span = slice(*np.searchsorted(self._times, (first, latest + 1)))
        owners, evidence = self._owners[span], self._evidence[span]
        places, which = np.unique(owners, return_inverse=True)
        totals = np.bincount(which, evidence)
        ranked = places[np.argsort(-totals, kind="stable")].tolist()
        # Only these say how long it lasts, or any trifle that came with it would keep it open.
        telling = places[totals >= totals.max() / 2].tolist()
        own = {place: self._raised_between(place, first, latest) for place in telling}
        episodes = [each for its in own.values() for each in its]
        start = min([self._times.item(span.start), *(each.start for each in episodes)])
        end = max([last, *(each.end or last for each in episodes)])
        still = [self._members[place].overdue for place in telling if any(e.is_ongoing for e in own[place])]
        times = start, raised, end, max([last + self._lull, *still]), self._members[0].is_timed
        if worst := max(own[ranked[0]], key=lambda each: each.score, default=None):
            lead = worst.direction, worst.size, worst.reason
        else:
            lead = _described(self._rows[self._order[span][np.argmax(evidence * (owners == ranked[0]))]])
        series = tuple(self._names[place] for place in ranked)
        return Incident(self._labels, *times, CHANGE, round(pooled / (pooled + 1), 4), series, *lead)

    def _raised_between(self, place: int, first: int, last: int) -> list[Anomaly]:
        episodes = self._members[place].episodes
        return [each for each in episodes if first <= each.raised <= last and each.kind != SILENCE]


def _bar(series: int | Array) -> Array:
    return np.asarray(THRESHOLD * np.sqrt(series - 0.5))


def _described(exceedance: Any) -> tuple[str | None, float, str]:
    change = float(exceedance["change"])
    direction, side = ("up", "above") if change > 0 else ("down", "below")
    return direction, float(exceedance["size"]), f"Went {abs(change):.3g} {side} what was expected."
