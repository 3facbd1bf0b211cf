"""The incidents among a table's series."""

from collections.abc import Sequence
from operator import attrgetter

from maxcast._base.errors import BadInput, quoted
from maxcast._engine.anomalies import SeriesAnomaly
from maxcast._engine.incidents import Incident, changes, silences
from maxcast._engine.local import LocalSeries
from maxcast._io.labels import name_and_labels


def labels_of(series: LocalSeries) -> dict[str, str]:
    """Those of its rows in a table, or those in its name if it came from Prometheus."""
    return series.origin.labels if series.origin else name_and_labels(series.name)[1]


def split_by(series: Sequence[LocalSeries], per: Sequence[str]) -> list[str]:
    """The `by` with which to read a table again, if its series were not told apart by all of `per`."""
    if (origin := series[0].origin) is None or set(per) <= origin.labels.keys():
        return []
    return list(dict.fromkeys([*per, *origin.labels]))


def incidents_among(series: Sequence[LocalSeries], per: Sequence[str]) -> list[Incident]:
    """Worst first."""
    known = {name for one in series for name in labels_of(one)}
    if unknown := [name for name in per if name not in known]:
        advice = f"use {', '.join(sorted(known))}" if known else "they have none"
        raise BadInput(f"per names {quoted(unknown[0])}, which is no label of the series; {advice}.")
    found = {one.name: one.anomalies() for one in series}
    if len({its.is_timed for its in found.values()}) > 1:
        raise BadInput("Only some of the series have timestamps, so nothing says what happened together.")
    labels = {one.name: tuple(map(labels_of(one).get, per)) for one in series}
    episodes = (SeriesAnomaly(name, each, its.step) for name, its in found.items() for each in its.episodes)
    return sorted(changes(found, labels) + silences(episodes, labels), key=attrgetter("rank"))
