"""The samples in an OTLP request.

A cumulative monotonic sum is a counter. All else is stored as it comes, so a delta is the amount for the
interval that ends at its time, and sending it again only overwrites it.
"""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from opentelemetry.proto.metrics.v1 import metrics_pb2

from maxcast._base import TooLarge, quoted
from maxcast._data import Points, Times
from maxcast._io import series_id
from maxcast_service.collectors.batch import STALE_MARKER, Batch
from maxcast_service.collectors.otlp import messages, names
from maxcast_service.collectors.prometheus.remote_write import is_echo
from maxcast_service.runtime import limits
from maxcast_service.store.base import Samples

_DELTA, _CUMULATIVE = (
    metrics_pb2.AGGREGATION_TEMPORALITY_DELTA,
    metrics_pb2.AGGREGATION_TEMPORALITY_CUMULATIVE,
)
_NO_VALUE = metrics_pb2.DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK
_NAME_LETTERS = 1024  # of a name and its unit, which every data point's id repeats


class Export(NamedTuple):
    batch: Batch
    starts: dict[tuple[str, int], int]  # by a counter's id and a sample's time: when it began counting


@dataclass
class _Rows:
    places: dict[str, int] = field(default_factory=dict)
    is_counter: list[bool] = field(default_factory=list)
    owners: "array[int]" = field(default_factory=lambda: array("i"))
    times: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, series: str, is_counter: bool, time: int, value: float) -> None:
        if (place := self.places.setdefault(series, len(self.places))) == len(self.is_counter):
            self.is_counter.append(is_counter)
        if place >= limits.SERIES_PER_REQUEST:
            raise TooLarge(f"There are more than {limits.SERIES_PER_REQUEST} series; send smaller batches.")
        self.owners.append(place)
        self.times.append(time)
        self.values.append(value)

    def samples(self) -> Samples:
        times: Times = np.array(self.times, np.int64)
        points, flags = Points(times, np.array(self.values, np.float64)), np.array(self.is_counter, np.bool_)
        return Samples(list(self.places), flags, np.array(self.owners, np.int32), points, are_typed=True)


def read_export(body: bytes, media_type: str, latest: int) -> Export:
    rows = _Rows()
    export = Export(Batch(rows.samples()), {})
    for resource in messages.request_in(body, media_type).resource_metrics:
        target = names.target_labels(resource.resource.attributes)
        for metric in (metric for scope in resource.scope_metrics for metric in scope.metrics):
            _read_metric(metric, target, rows, export)
    export.batch.samples = rows.samples()
    export.batch.keep_usable(latest)
    return export


def _read_metric(metric: metrics_pb2.Metric, target: dict[str, str], rows: _Rows, export: Export) -> None:
    if (kind := metric.WhichOneof("data")) is None:
        return
    data, batch = getattr(metric, kind), export.batch
    temporality = getattr(data, "aggregation_temporality", _CUMULATIVE)
    is_monotonic = data.is_monotonic if kind == "sum" else kind != "gauge"
    is_counter = is_monotonic and temporality == _CUMULATIVE
    if not (name := _name_of(metric, kind)):
        batch.note(len(data.data_points), f"a metric's name, {quoted(metric.name)}, is empty or too long")
    elif temporality not in (_DELTA, _CUMULATIVE):
        batch.note(len(data.data_points), f"{quoted(metric.name)} is neither cumulative nor delta")
    elif not is_echo(name):
        for point in data.data_points:
            if not (time := point.time_unix_nano // 1000):
                batch.note(1, f"a data point of {quoted(metric.name)} has no time")
                continue
            labels = names.labels_of(point.attributes) | target
            for suffix, value in _figures(point):
                rows.add(series := series_id(name + suffix, labels), is_counter, time, value)
                if is_counter:
                    export.starts[series, time] = point.start_time_unix_nano // 1000
                if suffix == "_sum":
                    batch.companions.add(series)


def _name_of(metric: metrics_pb2.Metric, kind: str) -> str:
    if len(metric.name) + len(metric.unit) > _NAME_LETTERS:
        return ""
    if kind == "sum" and metric.sum.is_monotonic:
        return names.metric_name(metric.name, metric.unit, "total")
    is_ratio = kind == "gauge" and metric.unit == "1"
    return names.metric_name(metric.name, metric.unit, "ratio" if is_ratio else "")


def _figures(point: Any) -> Iterator[tuple[str, float]]:
    """Each series' suffix and value. The flag for "no value" is OpenTelemetry's stale marker."""
    is_stale = point.flags & _NO_VALUE
    if not isinstance(point, metrics_pb2.NumberDataPoint):
        yield "_count", STALE_MARKER if is_stale else point.count
        if is_stale or isinstance(point, metrics_pb2.SummaryDataPoint) or point.HasField("sum"):
            yield "_sum", STALE_MARKER if is_stale else point.sum
    elif is_stale:
        yield "", STALE_MARKER
    elif given := point.WhichOneof("value"):
        yield "", getattr(point, given)
