"""Whether scenarios are right about several steps together:  python -m benchmarks.scoring.paths FOLDER

From 100 origins in each series, it ranks the real total and the real peak among those of 400 paths, and
counts how often they fall in the central 80%. Totals and the chance of crossing a threshold rest on this.
"""

import argparse
from pathlib import Path

import numpy as np

from maxcast import Forecaster

from .protocol import WARM_UP, files_in, read_values

HORIZONS = (12, 96)
ORIGINS, PATHS = 100, 400


def ranks(outcome, paths, rng):
    """Of the outcome's totals and then its peaks among the paths', from 0 to 1. Ties are broken at random."""
    both = np.vstack([outcome, paths])
    measured = np.array([measure(both[:, :ahead], 1) for measure in (np.sum, np.max) for ahead in HORIZONS])
    real, drawn = measured[:, :1], measured[:, 1:]
    return (drawn < real).mean(axis=1) + rng.random(len(real)) * (drawn == real).mean(axis=1)


def coverage(values, rng):
    forecaster, seen, found, longest = Forecaster(), 0, [], max(HORIZONS)
    for start in np.sort(rng.integers(WARM_UP, len(values) - longest, ORIGINS)):
        forecaster.observe_many(values[seen:start])
        seen = start
        found.append(ranks(values[start : start + longest], forecaster.sample(longest, PATHS, rng), rng))
    return (np.abs(np.array(found) - 0.5) <= 0.4).mean(axis=0)


def report(folder):
    """Print the table, and return the mean distances from 80%: of the totals, and then of the peaks."""
    held, rng = [], np.random.default_rng(0)
    for path in files_in(folder, "*.csv"):
        held.append(coverage(read_values(path), rng))
        print(f"{path.stem:36} totals {held[-1][:2].round(2)}  peaks {held[-1][2:].round(2)}")
    off = np.abs(np.array(held) - 0.8).mean(axis=0).round(3)
    print(f"80% bands at {HORIZONS} steps are off by, on average: totals {off[:2]}, peaks {off[2:]}")
    return off


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    report(parser.parse_args().folder)


if __name__ == "__main__":
    main()
