"""Anomalies of one series or of many, as documents and as metrics."""

from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import NamedTuple, TypeVar

from maxcast._base import SECOND, BadInput, quoted
from maxcast._data import format_time
from maxcast._engine import Filter, Incident, SeriesAnomaly, began_together
from maxcast_service.collectors.prometheus.labels import label_text
from maxcast_service.collectors.prometheus.remote_write import OWN_ANOMALIES
from maxcast_service.runtime.encoding import Document

Ranked = TypeVar("Ranked", SeriesAnomaly, Incident)
_NAMED_OTHERS = 10
_rank = attrgetter("rank")
_FAMILIES = {
    "score": "The score of a series' anomaly, from 0.5 to 1.",
    "size": "Its distance from what was expected, as a share of the usual level.",
    "start_timestamp_seconds": "When that anomaly began.",
}


class Listed(NamedTuple):
    """A page of a list."""

    wanted: Filter
    after: str
    limit: int

    def of_series(self, found: list[SeriesAnomaly]) -> Document:
        shown, following = self.page([each for each in found if self.wanted.takes(each.anomaly)])
        return {"anomalies": [_document(each) for each in shown], "next": following}

    def of_fleet(self, found: list[SeriesAnomaly], incident: str, *, is_grouped: bool) -> Document:
        """Groups are made before the filter is applied, so that their names stay as time goes by."""
        listed: list[SeriesAnomaly] = []
        company: dict[tuple[float, int, str, str], tuple[str | None, list[str]]] = {}
        for group in began_together(found):
            members = sorted((each for each in group if self.wanted.takes(each.anomaly)), key=_rank)
            name = format_time(group[0].anomaly.start) if members and group[0].anomaly.is_timed else None
            if members and incident in ("", name):
                listed += members[:1] if is_grouped else members
                ids = list(dict.fromkeys(each.id for each in members))
                company |= dict.fromkeys(map(_rank, members), (name, ids))
        shown, following = self.page(listed)
        rows = []
        for each in shown:
            name, ids = company[each.rank]
            others = [other for other in ids[: _NAMED_OTHERS + 1] if other != each.id][:_NAMED_OTHERS]
            rows.append(_document(each) | {"incident": name, "together": len(ids) - 1, "with": others})
        return {"anomalies": rows, "next": following}

    def page(self, found: list[Ranked]) -> tuple[list[Ranked], str | None]:
        if self.after:
            last = _rank_from(self.after)
            found = [each for each in found if each.rank > last]
        shown = sorted(found, key=_rank)[: self.limit]
        return shown, "~".join(map(str, shown[-1].rank)) if len(found) > self.limit else None


def _document(found: SeriesAnomaly) -> Document:
    return {"id": found.id} | found.anomaly.fields()


def _rank_from(after: str) -> tuple[float, int, str, str]:
    try:
        score, start, kind, series_id = after.split("~", 3)
        return float(score), int(start), kind, series_id
    except ValueError:
        raise BadInput(f"after is {quoted(after)}; give the next of the page before.") from None


def exposition(found: list[SeriesAnomaly], wanted: Filter) -> bytes:
    """Each series' newest anomaly, if it is going on or has only just ended."""
    anomalies = ((name, each._replace(end=None) if each.is_ongoing else each) for name, each, _ in found)
    recent = (item for item in anomalies if wanted.takes(item[1]))
    samples = []
    for series_id, each in sorted(dict(sorted(recent, key=lambda item: item[1].start)).items()):
        direction = f',anomaly_direction="{each.direction}"' if each.direction else ""
        labels = f'{label_text(series_id)}{direction},anomaly_kind="{each.kind}"'
        size, start = each.size if direction else None, each.start / SECOND if each.is_timed else None
        samples.append((labels, (each.score, size, start)))
    return gauges(OWN_ANOMALIES, _FAMILIES, samples)


def gauges(
    prefix: str, families: Mapping[str, str], samples: Iterable[tuple[str, tuple[float | None, ...]]]
) -> bytes:
    """`samples` are labels, and a figure or None for each family."""
    blocks = [
        [f"# HELP {prefix}{name} {text}\n# TYPE {prefix}{name} gauge\n"] for name, text in families.items()
    ]
    for labels, figures in samples:
        for name, block, figure in zip(families, blocks, figures, strict=True):
            if figure is not None:
                block.append(f"{prefix}{name}{{{labels}}} {figure!r}\n")
    return "".join(line for block in blocks for line in block).encode()
