"""The server's own metrics. Workers share them through files in PROMETHEUS_MULTIPROC_DIR."""

import os
from functools import partial
from pathlib import Path

import psutil
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

_OWN = CollectorRegistry()
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)

_counter = partial(Counter, registry=_OWN)
_gauge = partial(Gauge, multiprocess_mode="livesum", registry=_OWN)
_histogram = partial(Histogram, buckets=_BUCKETS, registry=_OWN)

REQUESTS = _counter("maxcast_requests", "Requests answered.", ("method", "route", "status"))
REQUEST_SECONDS = _histogram("maxcast_request_seconds", "Time until an answer began.", ("route",))
POINTS = _counter("maxcast_points", "Points made durable.")
POINTS_REFUSED = _counter("maxcast_points_refused", "Unusable samples from collectors.")
SERIES_EXPIRED = _counter("maxcast_series_expired", "Series that a rule removed.")
COMMIT_SECONDS = _histogram("maxcast_commit_seconds", "Time to make writes durable.")
CACHE_HITS = _counter("maxcast_cache_hits", "Series that were in memory when needed.")
CACHE_MISSES = _counter("maxcast_cache_misses", "Series that had to be loaded.")
REPLAYED_POINTS = _counter("maxcast_replayed_points", "Points learned again from a log.")
FORECASTS = _counter("maxcast_forecasts_computed", "Forecasts that no earlier answer covered.")
BACKGROUND_FAILURES = _counter(
    "maxcast_background_failures", "Failures of work that no request waits for.", ("task",)
)
CACHE_BYTES = _gauge("maxcast_cache_bytes", "Size of the series in memory.")
LISTENERS = _gauge("maxcast_listeners", "Open event streams.")
MEMORY = _gauge("maxcast_resident_bytes", "Resident memory of all workers.")
DAMAGED_SERIES = _gauge(
    "maxcast_damaged_series", "Series whose log was found damaged.", multiprocess_mode="livemax"
)
SERIES = _gauge("maxcast_series", "Series in the store.", multiprocess_mode="mostrecent")


def exposition() -> bytes:
    folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    if folder is None:
        return generate_latest(_OWN)
    for file in Path(folder).glob("gauge_live*.db"):
        if not psutil.pid_exists(worker := int(file.stem.rpartition("_")[2])):
            multiprocess.mark_process_dead(worker)  # type: ignore[no-untyped-call]
    everyone = CollectorRegistry()
    multiprocess.MultiProcessCollector(everyone)  # type: ignore[no-untyped-call]
    return generate_latest(everyone)
