"""`Forecaster.anomaly` on labelled series:  python -m benchmarks.scoring.anomalies FOLDER

This is the Numenta Anomaly Benchmark's standard profile, written from its definition. An early alarm in a
labelled window earns up to 1, a missed window costs 1, and each alarm outside costs up to 0.11. Silence
scores 0 and perfection 100. As in the benchmark, one threshold for all of a source's series is chosen with
hindsight. The score at maxcast's own threshold, 0.5, stands beside it.
"""

import argparse
import gzip
import json
from pathlib import Path

import numpy as np

from maxcast import Forecaster

from .protocol import add_half, files_in, half_of

FALSE_ALARM = 0.11


def sigmoid(place):
    """The benchmark's weight for an alarm so many window widths after the window's end."""
    return np.where(place > 3, -1.0, 2 / (1 + np.exp(5 * np.minimum(place, 3))) - 1)


def gains_and_windows(length, windows, first_number):
    """For each step: what an alarm there would earn, and the number of the window that it is in, or -1."""
    steps, gains, numbers = np.arange(length), np.full(length, -FALSE_ALARM), np.full(length, -1)
    for number, (first, last) in enumerate(windows, first_number):
        width, inside = last - first + 1, slice(first, last + 1)
        gains[last + 1 :] = FALSE_ALARM * sigmoid((steps[last + 1 :] - last) / (width - 1))
        gains[inside] = sigmoid((steps[inside] - last - 1) / width) / sigmoid(-1.0)
        numbers[inside] = number
    return gains, numbers


def score(series, alarms):
    """The best score over all thresholds, and the score at 0.5."""
    parts, windows = [], 0
    for one, levels in zip(series, alarms, strict=True):
        start = min(int(0.15 * len(levels)), 750)  # The time to learn is not scored.
        columns = (levels, *gains_and_windows(len(levels), one["windows"], windows))
        parts.append([column[start:] for column in columns])
        windows += len(one["windows"])
    levels, gains, numbers = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(-levels, kind="stable")
    levels, gains, numbers = levels[order], gains[order], numbers[order]
    best = np.full(windows, -1.0)
    for at in np.flatnonzero(numbers >= 0):  # Only the best alarm of a window counts.
        gains[at] = max(gains[at] - best[numbers[at]], 0)
        best[numbers[at]] += gains[at]
    totals = 50 * gains.cumsum()[np.diff(levels, append=-np.inf) != 0] / windows
    return max(totals.max(), 0.0), 50 * gains[levels >= 0.5].sum() / windows


def maxcast_alarms(values, step):
    forecaster, alarms = Forecaster(step=step), []
    for value in values:
        alarms.append((forecaster.anomaly(value) if forecaster.count else None) or 0.0)
        forecaster.observe(value)
    return alarms


def report(folder, detect=maxcast_alarms, which=slice(None)):
    """Print and return each source's two scores."""
    figures = {}
    for path in files_in(folder, "*.json.gz"):
        series = json.loads(gzip.decompress(path.read_bytes()))[which]
        best, as_shipped = score(series, [detect(one["values"], one["step"]) for one in series])
        figures[path.name.split(".")[0]] = round(float(best), 1), round(float(as_shipped), 1)
        print(
            f"{path.name:20} {len(series)} series: {best:.1f} at the best threshold, {as_shipped:.1f} at 0.5"
        )
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    add_half(parser)
    given = parser.parse_args()
    report(given.folder, which=half_of(given))


if __name__ == "__main__":
    main()
