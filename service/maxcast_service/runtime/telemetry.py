"""The server's own metrics. Workers share them through files in PROMETHEUS_MULTIPROC_DIR."""

import os
from pathlib import Path

import psutil
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

_OWN = CollectorRegistry()
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)

REQUESTS = Counter("maxcast_requests", "Requests answered.", ("method", "route", "status"), registry=_OWN)
REQUEST_SECONDS = Histogram(
    "maxcast_request_seconds", "Time until an answer began.", ("route",), buckets=_BUCKETS, registry=_OWN
)
POINTS = Counter("maxcast_points", "Points made durable.", registry=_OWN)
POINTS_REFUSED = Counter("maxcast_points_refused", "Unusable samples from collectors.", registry=_OWN)
SERIES_EXPIRED = Counter("maxcast_series_expired", "Series that a rule removed.", registry=_OWN)
COMMIT_SECONDS = Histogram(
    "maxcast_commit_seconds", "Time to make writes durable.", buckets=_BUCKETS, registry=_OWN
)
CACHE_HITS = Counter("maxcast_cache_hits", "Series that were in memory when needed.", registry=_OWN)
CACHE_MISSES = Counter("maxcast_cache_misses", "Series that had to be loaded.", registry=_OWN)
REPLAYED_POINTS = Counter("maxcast_replayed_points", "Points learned again from a log.", registry=_OWN)
FORECASTS = Counter("maxcast_forecasts_computed", "Forecasts that no earlier answer covered.", registry=_OWN)
BACKGROUND_FAILURES = Counter(
    "maxcast_background_failures", "Failures of work that no request waits for.", ("task",), registry=_OWN
)
CACHE_BYTES = Gauge(
    "maxcast_cache_bytes", "Size of the series in memory.", multiprocess_mode="livesum", registry=_OWN
)
LISTENERS = Gauge("maxcast_listeners", "Open event streams.", multiprocess_mode="livesum", registry=_OWN)
MEMORY = Gauge(
    "maxcast_resident_bytes", "Resident memory of all workers.", multiprocess_mode="livesum", registry=_OWN
)
DAMAGED_SERIES = Gauge(
    "maxcast_damaged_series",
    "Series whose log was found damaged.",
    multiprocess_mode="livemax",
    registry=_OWN,
)
SERIES = Gauge("maxcast_series", "Series in the store.", multiprocess_mode="mostrecent", registry=_OWN)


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
