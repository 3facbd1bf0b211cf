"""Panels of related series:  python -m benchmarks.scoring.panels FOLDER [TASK…]

Two questions are asked at each origin:

- Totals: forecast every series, and every total that the task names. The loss is the quantile loss as a
  share of the values, averaged over the groupings.
- Young: a fifth of the series keep only their last few values, and only those series are scored.

The folder's tasks.json gives each task's origins, and the losses of any other forecasts to compare with.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

import maxcast

from .protocol import DECILES, geometric_mean, pinball

COLUMNS = [f"q{level}" for level in DECILES]


def maxcast_forecast(past, task, totals):
    """The labels, which are missing where summed over, and the timestamp, mean and quantiles.

    Each series and each total is forecast on its own.
    """

    def forecast(by):
        table = past.groupby([*by, "timestamp"], as_index=False)["value"].sum()
        return maxcast.forecast(table, task["horizon"], value="value", by=by, quantiles=DECILES.tolist())

    return pd.concat([forecast(by) for by in (task["by"], *totals)], ignore_index=True)


def beside_outcomes(ahead, future, by, grouping):
    summed = [name for name in by if name not in grouping]
    rows = ahead[ahead[summed].isna().all(axis=1) & ahead[grouping].notna().all(axis=1)]
    outcomes = future.groupby([*grouping, "timestamp"], as_index=False)["value"].sum()
    rows = outcomes.merge(rows.astype({"timestamp": outcomes["timestamp"].dtype}), how="left", validate="1:1")
    assert rows[COLUMNS].notna().all(axis=None), f"rows are missing for {grouping}"
    return rows


def loss(rows):
    errors = rows[["value"]].to_numpy() - rows[COLUMNS].to_numpy()
    return 2 * pinball(errors, DECILES).mean() / rows["value"].abs().mean()


def coverage(rows):
    return rows["value"].between(rows["q0.1"], rows["q0.9"]).mean()


def score_totals(past, future, task, forecast):
    ahead = forecast(past, task, task["totals"])
    parts = [beside_outcomes(ahead, future, task["by"], by) for by in (*task["totals"], task["by"])]
    sums = np.array([rows.groupby("timestamp")["mean"].sum() for rows in parts])
    return {
        "totals": np.mean([loss(rows) for rows in parts]),
        "series": loss(parts[-1]),
        "totals held": np.mean([coverage(rows) for rows in parts]),
        "apart by": np.abs(sums / sums[0] - 1).max(),
    }


def score_young(past, future, task, forecast):
    rows = beside_outcomes(forecast(past, task, []), future, task["by"], task["by"])
    return {"young": loss(rows), "young held": coverage(rows)}


def score(path, task, forecast):
    table = pd.read_csv(path, parse_dates=["timestamp"])
    times, number, figures = np.sort(table["timestamp"].unique()), table.groupby(task["by"]).ngroup(), []
    for turn, back in enumerate(task["origins"]):
        is_past = table["timestamp"] < times[-back]
        is_future = table["timestamp"].isin(times[-back:][: task["horizon"]])
        is_young = number % 5 == turn
        is_hidden = is_young & (table["timestamp"] < times[-back - task["young"]])
        figures.append(
            score_totals(table[is_past], table[is_future], task, forecast)
            | score_young(table[is_past & ~is_hidden], table[is_future & is_young], task, forecast)
        )
    return pd.DataFrame(figures).mean().to_dict()


def report(folder, names=(), forecast=maxcast_forecast):
    """Print and return the table: losses, coverage, how far the sums are apart, and ratios to others."""
    tasks, columns = json.loads((folder / "tasks.json").read_text()), {}
    for name in names or tasks:
        ours = score(folder / f"{name}.csv.gz", tasks[name], forecast)
        columns[name] = ours | {
            f"{question} against {other}": ours[question] / theirs
            for other, losses in tasks[name].get("losses", {}).items()
            for question, theirs in losses.items()
        }
    table = pd.DataFrame(columns)
    table["mean"] = geometric_mean(table.T.clip(lower=1e-12))
    print(table.round(3).to_string())
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", help="by default, all")
    options = parser.parse_args()
    report(options.folder, options.tasks)


if __name__ == "__main__":
    main()
