"""Incidents, as documents and as metrics."""

from operator import attrgetter

from maxcast._base import SECOND
from maxcast._engine import Filter, Incident, column_names
from maxcast_service.collectors.prometheus.labels import escaped, exported
from maxcast_service.collectors.prometheus.remote_write import OWN_INCIDENTS
from maxcast_service.render.anomalies import Listed, gauges
from maxcast_service.runtime.encoding import Document

_FAMILIES = {
    "score": "The score of a group's incident, from 0.5 to 1.",
    "size": "How far its most telling series is from what was expected, as a share of the usual level.",
    "series": "How many series it has.",
    "start_timestamp_seconds": "When it began.",
}


def document(found: list[Incident], per: tuple[str, ...], listed: Listed, now: int) -> Document:
    shown, following = listed.page([each for each in found if listed.wanted.takes(each)])
    names = column_names(per)
    rows = [each.fields(names) | {"ongoing": now <= each.open_until} for each in shown]
    return {"incidents": rows, "next": following}


def exposition(found: list[Incident], per: tuple[str, ...], wanted: Filter, now: int) -> bytes:
    """Each group's newest incident of each kind, if it is going on or has only just ended."""
    recent = (
        each for each in found if wanted.takes(each._replace(end=None) if now <= each.open_until else each)
    )
    newest = {(each.labels, each.kind): each for each in sorted(recent, key=attrgetter("raised"))}
    samples = []
    for each in newest.values():
        # An empty label keeps Prometheus from putting maxcast's own job and instance in its place.
        labels = exported({name: value or "" for name, value in zip(per, each.labels, strict=True)})
        labels |= {"incident_kind": each.kind, "incident_direction": each.direction or ""}
        labels["series"] = each.series[0]
        text = ",".join(f'{name}="{escaped(value)}"' for name, value in labels.items())
        samples.append((text, (each.score, each.size, len(each.series), each.start / SECOND)))
    return gauges(OWN_INCIDENTS, _FAMILIES, samples)
