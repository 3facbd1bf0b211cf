"""Which forecasts of a plain series are scored, and how. `series`, `peers` and `paths` share it.

A forecaster sees a series' values in file order, with empty cells dropped and no timestamps. At each origin
it has seen `values[:origin]`, and gives the quantiles `LEVELS` at each of `HORIZONS`. Its loss is the mean
pinball loss, a discretised CRPS.
"""

import csv

import numpy as np

LEVELS = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
DECILES = np.arange(1, 10) / 10
HORIZONS = (1, 12)
WARM_UP = 300
ORIGINS = 400


def files_in(folder, pattern):
    if not (paths := sorted(folder.glob(pattern))):
        raise SystemExit(f"{folder} holds no file like {pattern}. See docs/reference/benchmarks.md.")
    return paths


def read_values(path):
    with path.open(newline="") as file:
        return np.array([float(row["value"]) for row in csv.DictReader(file) if row["value"]])


def golden_fractions(count):
    """Fractions spread over 0 to 1 by the golden ratio, so that origins favour no phase of any season."""
    return (np.arange(1, count + 1) * (np.sqrt(5) - 1) / 2) % 1


def pinball(errors, levels):
    """The loss of each quantile. `errors` are outcomes less quantiles, with the levels on the last axis."""
    return np.maximum(levels * errors, (levels - 1) * errors)


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean(axis=0))


def origins(length):
    span = length - max(HORIZONS) - WARM_UP
    return np.unique(WARM_UP + (golden_fractions(ORIGINS) * span).astype(int))


def outcomes(values):
    """What happened, in the shape (origins, horizons)."""
    return values[origins(len(values))[:, None] + np.array(HORIZONS) - 1]


def loss(values, quantiles):
    """The mean loss at each horizon, of quantiles in the shape (origins, horizons, levels)."""
    return pinball(outcomes(values)[:, :, None] - quantiles, LEVELS).mean(axis=(0, 2))


def coverage(values, quantiles, level):
    """The share of outcomes inside the central band of that level, at each horizon."""
    lower, upper = (np.abs(LEVELS - edge).argmin() for edge in ((1 - level) / 2, (1 + level) / 2))
    actual = outcomes(values)
    return ((quantiles[..., lower] <= actual) & (actual <= quantiles[..., upper])).mean(axis=0)


def add_half(parser):
    parser.add_argument("--half", type=int, choices=(1, 2), help="Only the odd or the even ones.")


def half_of(given):
    return slice(given.half - 1, None, 2) if given.half else slice(None)
