"""Paging for whole machines with labelled incidents:  python -m benchmarks.scoring.incidents FOLDER

Each row of `maxcast.incidents` is a page, or with --each, every anomaly of every metric. A page catches a
labelled incident if it is raised from 10 minutes before it to 15 minutes after. Any other page is false, and
counts at most once an hour for a machine.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import maxcast

from .protocol import add_half, files_in, half_of

FIRST = pd.Timestamp("2026-01-05")  # The files have no dates.
BEFORE, AFTER, HOUR = 600, 900, 3600  # seconds


def incident_pages(table):
    return maxcast.incidents(table)["raised"]


def anomaly_pages(table):
    return maxcast.anomalies(table)["start"]


def count(path, pages):
    """Incidents caught, false pages, incidents, and days. The labels cover the end of the values."""
    with np.load(path) as data:
        values, labels, step = data["values"].astype(float), data["labels"], int(data["step"])
    times = pd.date_range(FIRST, periods=len(values), freq=f"{step}s")
    table = pd.DataFrame(values).add_prefix("metric_").assign(time=times)
    unlabelled = (len(values) - len(labels)) * step
    raised = np.sort((pages(table) - FIRST).dt.total_seconds().to_numpy()) - unlabelled
    windows = np.flatnonzero(np.diff(np.r_[0, labels, 0])).reshape(-1, 2) * step + (-BEFORE, AFTER)
    inside = (raised[:, None] >= windows[:, 0]) & (raised[:, None] < windows[:, 1])
    false, muted_until = 0, 0
    for moment in raised[~inside.any(axis=1)]:
        if moment >= muted_until:
            false, muted_until = false + 1, moment + HOUR
    return inside.any(axis=0).sum(), false, len(windows), len(labels) * step / (24 * HOUR)


def report(folder, pages=incident_pages, which=slice(None)):
    """Print and return the F1 score, and a machine's false pages in a day."""
    caught, false, incidents, days = np.sum(
        [count(path, pages) for path in files_in(folder, "*.npz")[which]], axis=0
    )
    f1, daily = 2 * caught / (caught + false + incidents), false / days
    print(f"caught {caught:.0f} of {incidents:.0f}; {daily:.2f} false pages a day for a machine; F1 {f1:.3f}")
    return f1, daily


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--each", action="store_true", help="Page on every anomaly.")
    add_half(parser)
    given = parser.parse_args()
    report(given.folder, anomaly_pages if given.each else incident_pages, half_of(given))


if __name__ == "__main__":
    main()
