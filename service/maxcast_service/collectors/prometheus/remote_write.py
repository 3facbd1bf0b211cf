"""Prometheus remote write 1.0."""

from typing import NamedTuple

import numpy as np

from maxcast._base import BadInput, TooLarge
from maxcast._data import Points, is_named_as_counter
from maxcast._io import series_id, unsnappy
from maxcast_service.collectors.batch import Batch
from maxcast_service.collectors.prometheus import protobuf
from maxcast_service.runtime import limits
from maxcast_service.store.base import Samples

# Our own metrics, which Prometheus may scrape and send back. Forecasting them would create series without
# end.
_OWN = "maxcast_forecast_", "maxcast_anomaly_", "maxcast_incident_", "maxcast_future_"
OWN_FORECASTS, OWN_ANOMALIES, OWN_INCIDENTS, OWN_FUTURE = _OWN
_ALERTS = ("ALERTS", "ALERTS_FOR_STATE")  # Likewise: an alert on a forecast would be forecast in its turn.
_NAME, _VALUE = 1 << 3 | protobuf.NESTED, 2 << 3 | protobuf.NESTED  # in a Label
_TYPE, _FAMILY = 1 << 3 | protobuf.VARINT, 2 << 3 | protobuf.NESTED  # in a MetricMetadata
# By a family's type (counter, gauge, histogram, gauge histogram, summary): whether its members are counters.
_MEMBERS: dict[object, dict[str, bool]] = {
    1: {"": True},
    2: {"": False},
    3: {"_count": True},
    4: {"_bucket": False},
    5: {"": False, "_count": True},
}
_MEMO_BYTES = 64 * limits.MIB
_LABEL_BYTES = 64 << 10
_QUICK_BYTES, _QUICK_SERIES = 128 << 10, 2000
_SKIPPED, _UNUSABLE = "\0skipped", "\0unusable"  # No id is unprintable.


class _Scanned(NamedTuple):
    labels: protobuf.Numbers
    samples: protobuf.Numbers
    metadata: protobuf.Numbers
    histograms: int


class RemoteWriteReader:
    """Remembers the id of each set of labels, since every scrape brings the same ones."""

    def __init__(self) -> None:
        self._memo: dict[bytes, tuple[str, bool]] = {}
        self._memo_bytes = 0

    def read(self, body: bytes, latest: int) -> Batch:
        message = unsnappy(body, limits.COLLECTOR_BYTES)
        scanned = _scan(message)
        memo = self._memo
        named = [memo.get(labels) or self._identify(labels) for labels in _slices(message, scanned.labels)]
        return self._batch(scanned, named, _declared(_slices(message, scanned.metadata)), latest)

    def read_if_quick(self, body: bytes, latest: int) -> Batch | None:
        """A usual request, all of known series, takes less time than the hop to a thread."""
        if len(body) > _QUICK_BYTES:
            return None
        message = unsnappy(body, limits.COLLECTOR_BYTES)
        scanned = _scan(message)
        if len(scanned.metadata) or len(scanned.labels) > _QUICK_SERIES:
            return None
        try:
            named = list(map(self._memo.__getitem__, _slices(message, scanned.labels)))
        except KeyError:
            return None
        return self._batch(scanned, named, {}, latest)

    def _batch(
        self, scanned: _Scanned, named: list[tuple[str, bool]], declared: dict[str, bool], latest: int
    ) -> Batch:
        table, histograms = scanned.samples, scanned.histograms
        counters = dict(named)  # A sender repeats a series' labels for each of its samples.
        owners = table[:, 0].astype(np.int32)
        if len(counters) < len(named):
            places = dict(zip(counters, range(len(counters)), strict=True))
            owners = np.array([places[series] for series, _ in named], np.int32)[owners]
        times = np.maximum(np.minimum(table[:, 1], 1 << 52), -(1 << 52)) * 1000
        points = Points(times, table[:, 2].copy().view(np.float64))
        samples = Samples(list(counters), np.array(list(counters.values()), np.bool_), owners, points)

        batch = Batch(samples.without(counters.keys() & {_SKIPPED, _UNUSABLE}), declared=declared)
        if _UNUSABLE in counters:
            count = int((owners == samples.ids.index(_UNUSABLE)).sum())
            batch.note(count, "a series has no labels, or labels that repeat, pass 64 KiB or are not UTF-8")
        if histograms:
            batch.note(histograms, "native histograms cannot be forecast; turn off send_native_histograms")
        batch.keep_usable(latest)
        return batch

    def _identify(self, encoded: bytes) -> tuple[str, bool]:
        labels = _labels(encoded)
        if not labels:
            return _UNUSABLE, False
        name = labels.pop("__name__", "")
        found = _SKIPPED if is_echo(name) else series_id(name, labels), is_named_as_counter(name)
        self._memo_bytes += 2 * len(encoded) + 200
        if self._memo_bytes > _MEMO_BYTES:
            self._memo, self._memo_bytes = {}, 0
        self._memo[encoded] = found
        return found


def is_echo(metric: str) -> bool:
    return metric.startswith(_OWN) or metric in _ALERTS


def _declared(records: list[bytes]) -> dict[str, bool]:
    """Whether each metric is a counter. Of two families with one name, the counter's is really `…_total`."""
    declared: dict[str, bool] = {}
    for record in records:
        try:
            fields = dict(protobuf.fields(record))
            family = bytes(fields.get(_FAMILY, b"")).decode()
        except ValueError:
            continue
        if family and series_id(family, {}) == family:
            for suffix, is_counter in _MEMBERS.get(fields.get(_TYPE), {}).items():
                declared[family + suffix] = is_counter and declared.get(family + suffix, True)
    return declared


def _slices(message: bytes, spans: protobuf.Numbers) -> list[bytes]:
    return [message[start:end] for start, end in zip(*spans.T.tolist(), strict=True)]


def _scan(message: bytes) -> _Scanned:
    data, no_room = np.frombuffer(message, np.uint8), np.empty((0, 3), np.int64)
    series, samples, records, histograms = protobuf.scan(data, no_room, no_room, no_room)
    if series < 0:
        raise BadInput("The body is not a protobuf WriteRequest of remote write 1.0.")
    if samples > limits.POINTS or max(series, records) > limits.SERIES_PER_REQUEST:
        raise TooLarge(
            f"There are more than {limits.SERIES_PER_REQUEST} series or {limits.POINTS} samples; "
            "lower max_samples_per_send."
        )
    spans, table, metadata = (
        np.empty(shape, np.int64) for shape in ((series, 2), (samples, 3), (records, 2))
    )
    protobuf.scan(data, spans, table, metadata)
    return _Scanned(spans, table, metadata, histograms)


def _labels(encoded: bytes) -> dict[str, str] | None:
    if len(encoded) > _LABEL_BYTES:
        return None
    try:
        pairs = [
            dict(protobuf.fields(bytes(label)))
            for tag, label in protobuf.fields(encoded)
            if tag == protobuf.LABEL
        ]
        labels = {
            bytes(pair.get(_NAME, b"")).decode(): bytes(pair.get(_VALUE, b"")).decode() for pair in pairs
        }
    except ValueError:
        return None
    return labels if len(labels) == len(pairs) and "" not in labels else None
