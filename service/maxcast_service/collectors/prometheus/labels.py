"""The labels that Prometheus sees on a series' forecasts: its own labels, its id and its metric's name."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

from maxcast._io import name_and_labels
from maxcast_service.runtime import limits

_OWN_LABELS = {"series", "metric", "horizon", "threshold", "crossing", "crossing_chance"}
_OWN_LABELS |= {"anomaly_kind", "anomaly_direction", "incident_kind", "incident_direction"}


def labels_of(series_id: str) -> dict[str, str]:
    name, source = name_and_labels(series_id)
    return {"series": series_id, "metric": name} | exported(source)


def exported(source: Mapping[str, str]) -> dict[str, str]:
    """With names that Prometheus takes, and that clash with none of ours."""
    labels: dict[str, str] = {}
    for label, value in source.items():
        label = re.sub("[^a-zA-Z0-9_]", "_", label)
        while label in _OWN_LABELS or label in labels or not re.match("[a-zA-Z]|_[^_]", label):
            label = "exported_" + label
        labels[label] = value
    return labels


@lru_cache(maxsize=limits.RANKED_SERIES)
def label_text(series_id: str) -> str:
    return ",".join(f'{label}="{escaped(value)}"' for label, value in labels_of(series_id).items())


def labels_among(ids: Iterable[str]) -> dict[str, object]:
    """The series' own names and labels, with the first `limits.LABEL_VALUES` values of each."""
    metrics, values = set(), defaultdict(set)
    for name, labels in map(name_and_labels, ids):
        metrics.add(name)
        for label, value in labels.items():
            values[label].add(value)
    shown = {label: sorted(values[label])[: limits.LABEL_VALUES] for label in sorted(values)}
    return {"metrics": sorted(metrics)[: limits.LABEL_VALUES], "labels": shown}


def escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("\0", "\ufffd")
