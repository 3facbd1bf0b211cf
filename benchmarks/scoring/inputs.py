"""Forecasts with known future inputs:  python -m benchmarks.scoring.inputs FOLDER [TASK…]

The loss is fev-bench's scaled quantile loss. The folder's tasks.json gives each task's windows, and the
losses of any other forecasts to compare with.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd

import maxcast

from .protocol import DECILES, geometric_mean, pinball


def maxcast_quantiles(frame, horizon, task, country):
    """`frame` ends with the rows to forecast, which have inputs and no value."""
    unknown = len(frame) - 1 - frame["value"].last_valid_index()
    ahead = maxcast.forecast(
        frame,
        horizon=int(unknown),
        time="timestamp",
        value="value",
        inputs=task["inputs"],
        quantiles=DECILES.tolist(),
        holidays=country,
        timezone=task["timezone"],
    )
    return ahead[[f"q{level}" for level in DECILES]].to_numpy()[-horizon:]


def window_losses(rows, key, task, forecast):
    """One series' loss at each step of each window, over the seasonal naive forecast's mean past error."""
    values, horizon, season = rows["value"].to_numpy(float), task["horizon"], task["season"]
    first = len(rows) - task["windows"] * horizon
    if "first_origin" in task:
        first = int(rows["timestamp"].searchsorted(pd.Timestamp(task["first_origin"])))
    # The sum and the number of the naive errors in early rows that the file leaves out.
    total, count = task.get("scale_prefix", {}).get(key, (0.0, 0))
    country = task.get("country_by_id", {}).get(key, task["country"])
    for origin in range(first, first + task["windows"] * horizon, horizon):
        changes = np.abs(values[season:origin] - values[: origin - season])
        if not total + np.nansum(changes):
            yield np.full(horizon, np.nan)
            continue
        frame = rows.iloc[: origin + horizon].astype({"value": float})
        frame.loc[origin:, "value"] = np.nan
        outcomes = values[origin : origin + horizon]
        errors = outcomes[:, None] - forecast(frame, horizon, task, country)
        assert (np.isfinite(errors).all(axis=1) == np.isfinite(outcomes)).all(), "a forecast is not finite"
        scale = (total + np.nansum(changes)) / (count + np.isfinite(changes).sum())
        yield 2 * pinball(errors, DECILES).mean(axis=1) / scale


def loss(path, task, forecast):
    table = pd.read_csv(path, parse_dates=["timestamp"], dtype={"id": str})
    if task["timezone"] != "UTC":
        table["timestamp"] = table["timestamp"].dt.tz_localize("UTC")
    losses = [
        list(
            window_losses(
                rows.drop(columns="id", errors="ignore").reset_index(drop=True), key, task, forecast
            )
        )
        for key, rows in (table.groupby("id", sort=False) if "id" in table else [("", table)])
    ]
    return float(np.nanmean(losses, axis=2 if task.get("average_over_ids") else (0, 2)).mean())


def report(folder, names=(), forecast=maxcast_quantiles):
    """Print the table, and return each task's loss."""
    tasks, ours, ratios = json.loads((folder / "tasks.json").read_text()), {}, {}
    for name in names or tasks:
        ours[name] = loss(folder / f"{name}.csv.gz", tasks[name], forecast)
        others = tasks[name].get("losses", {})
        for other, theirs in others.items():
            ratios.setdefault(other, []).append(ours[name] / theirs)
        shown = "  ".join(f"{other} {theirs:.3f}" for other, theirs in others.items())
        print(f"{name:24} ours {ours[name]:.3f}  {shown}", flush=True)
    for other, found in ratios.items():
        print(f"against {other}, on {len(found)}: mean {geometric_mean(found):.3f}, worst {max(found):.3f}")
    return ours


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", help="by default, all")
    options = parser.parse_args()
    report(options.folder, options.tasks)


if __name__ == "__main__":
    main()
