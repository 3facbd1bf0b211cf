"""Series that ended with their pod, though no stale marker came for them.

Prometheus marks no series that brings its own timestamps, as cAdvisor's do, and most other senders mark none.
A *source* is a pod, or else an instance. It has ended if none of its series is still heard from, and either
one of them was marked as it stopped, or another source took its place.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from maxcast._base import MINUTE
from maxcast._engine import Anomalies
from maxcast._io import name_and_labels
from maxcast_service.runtime import limits

_SOURCE_LABELS = ("pod", "pod_name", "k8s_pod_name", "kubernetes_pod_name", "instance")
_HANDOVER = 10 * MINUTE  # between the end of a source and the start of the next, whichever comes first


class Origin(NamedTuple):
    source: tuple[str, str]  # its namespace and name
    role: tuple[str, str, str]  # what a successor would share: the metric, the job and the namespace


@lru_cache(maxsize=limits.RANKED_SERIES)
def origin_of(series_id: str) -> Origin | None:
    metric, labels = name_and_labels(series_id)
    if (name := next(filter(None, map(labels.get, _SOURCE_LABELS)), None)) is None:
        return None
    namespace = labels.get("namespace", "")
    return Origin((namespace, name), (metric, labels.get("job", ""), namespace))


def ended_with_source(series: Mapping[str, Anomalies], now: int) -> set[str]:
    """The ids of those that are overdue, and whose source the others show to have ended."""
    origins = {name: origin for name, its in series.items() if its.is_timed and (origin := origin_of(name))}
    heard = defaultdict[tuple[str, str], int](int)  # when each source's newest point came
    marked = defaultdict[tuple[str, str], int](int)  # and the last point before its newest stale marker
    starts = defaultdict[tuple[str, str, str], list[tuple[int, int]]](list)
    for name, (source, role) in origins.items():
        its = series[name]
        heard[source] = max(heard[source], its.newest)
        marked[source] = max(marked[source], its.newest * its.has_ended)
        starts[role].append((its.first, its.newest))
    for each in starts.values():
        each.sort()

    def is_replaced(its: Anomalies, role: tuple[str, str, str]) -> bool:
        earliest = max(its.newest - _HANDOVER, (its.first + its.newest) // 2)  # Or they only began together.
        span = (bisect_left(starts[role], (time, 0)) for time in (earliest, its.newest + _HANDOVER))
        return any(newest > its.newest + its.step for _, newest in starts[role][slice(*span)])

    ended = set()
    for name, (source, role) in origins.items():
        if (its := series[name]).overdue < now and heard[source] <= its.overdue:
            is_marked = its.newest - marked[source] <= its.overdue - its.newest
            if is_marked or is_replaced(its, role):
                ended.add(name)
    return ended
