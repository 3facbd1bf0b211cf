"""Accuracy of the default model beside naive forecasts:  python benchmarks/accuracy.py FOLDER [--each]

The last column of each CSV file is taken as a series, with empty cells dropped. The model is told
nothing about it. The seasonal naive forecast is told the period, if a file `periods.json` in the folder
maps the series' name to one, and otherwise uses the shortest that the model found.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

from maxcast import Forecaster
from maxcast._engine.backtest import GOLDEN, LOSS_LEVELS, naive_quantiles

LEVELS = (*LOSS_LEVELS, 0.1, 0.9, 0.005, 0.995)
WARM_UP, ORIGINS = 300, 400
YOUNG_ORIGINS = np.geomspace(30, 300, 40).astype(int)


def replay(values, origins, horizons, period):
    """For each horizon, a row for each forecast: three losses, and whether two bands held the outcome."""
    forecaster, seen, rows = Forecaster(), 0, {horizon: [] for horizon in horizons}
    levels = np.array(LOSS_LEVELS)
    for origin in origins:
        forecaster.observe_many(values[seen:origin])
        seen = origin
        ahead = forecaster.forecast(max(horizons), LEVELS).quantiles
        for horizon in horizons:
            if origin + horizon <= len(values):
                outcome, ours = values[origin + horizon - 1], ahead[horizon - 1]
                naive = (naive_quantiles(values[:origin], horizon, cycle, levels) for cycle in (1, period))
                errors = outcome - np.array([ours[: len(levels)], *naive])
                losses = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1)
                rows[horizon].append(
                    (*losses, ours[-4] <= outcome <= ours[-3], ours[-2] <= outcome <= ours[-1])
                )
    return rows


def score(values, period):
    if period is None:
        forecaster = Forecaster()
        forecaster.observe_many(values)
        period = min(forecaster.seasons, default=1)
    spread = np.arange(1, ORIGINS + 1) * GOLDEN % 1  # locks onto no season
    origins = np.unique(WARM_UP + (spread * (len(values) - 12 - WARM_UP)).astype(int))
    old = replay(values, origins, (1, 12, 48, 480), round(period))
    cases = {("300 or more", horizon): rows for horizon, rows in old.items()}
    for start in np.linspace(0, len(values) - WARM_UP - 12, 4).astype(int):
        for horizon, rows in replay(values[start:], YOUNG_ORIGINS, (1, 12), round(period)).items():
            cases.setdefault(("30 to 300", horizon), []).extend(rows)
    for (history, horizon), rows in cases.items():
        if rows:
            ours, naive, seasonal, inside_80, inside_99 = np.mean(rows, axis=0)
            yield {
                "history": history,
                "steps": horizon,
                "naive": ours / naive,
                "seasonal": ours / seasonal if period > 1 else np.nan,
                "better": ours / min(naive, seasonal),
                "80%": inside_80,
                "99%": inside_99,
            }


def geometric_mean(ratios):
    return np.exp(np.log(ratios).mean())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--each", action="store_true", help="also print each series' loss against the better")
    options = parser.parse_args()
    told = options.folder / "periods.json"
    periods, rows = json.loads(told.read_text()) if told.exists() else {}, []
    for path in sorted(options.folder.glob("*.csv")):
        values = pd.read_csv(path).iloc[:, -1].dropna().to_numpy(float)
        if len(values) < WARM_UP + 50:
            print(f"{path.name} is left out: it has fewer than {WARM_UP + 50} values.")
        else:
            rows += [{"series": path.stem} | row for row in score(values, periods.get(path.stem))]
    if not rows:
        parser.error(f"{options.folder} holds no CSV file that is long enough.")
    table = pd.DataFrame(rows)
    if options.each:
        print(table.pivot(index="series", columns=["history", "steps"], values="better").round(2).to_string())
    print("Loss against each naive forecast and the better of them; coverage of the central bands.")
    summary = table.groupby(["history", "steps"], sort=False).agg(
        naive=("naive", geometric_mean),
        seasonal=("seasonal", geometric_mean),
        better=("better", geometric_mean),
        worst=("better", "max"),
        median_80=("80%", "median"),
        median_99=("99%", "median"),
        mean_99=("99%", "mean"),
    )
    print(summary.round(3).to_string())


if __name__ == "__main__":
    main()
