"""Server metrics, an hour and a day ahead:  python -m benchmarks.scoring.metrics FOLDER

From 30 origins after the second day, the forecaster, which is told the step, gives nine quantiles for every
step of the next day. Its mean pinball loss is divided by that of the best rule of thumb, chosen for each
series and horizon with hindsight, so below 1 is better. A rule's quantiles come from its own earlier errors.
"""

import argparse
import csv
import gzip
from datetime import datetime
from pathlib import Path

import numpy as np

from maxcast import Forecaster

from .protocol import DECILES, files_in, geometric_mean, golden_fractions, pinball

ORIGINS = 30
ERRORS_KEPT = 168  # A rule forecasts once an hour, so this is a week of them.


def read(path):
    """The values, and the step in seconds."""
    with gzip.open(path, "rt") as file:
        rows = list(csv.DictReader(file))
    first, second = (datetime.fromisoformat(row["timestamp"]) for row in rows[:2])
    return np.array([float(row["value"]) for row in rows]), (second - first).total_seconds()


def origins(length, day):
    return np.sort(2 * day + (golden_fractions(ORIGINS) * (length - 3 * day)).astype(int))


def rules(past, day):
    """Each rule's path for the next day, which has `day` steps."""
    quarter_hour = max(day // 96, 1)
    days = past[len(past) % day :].reshape(-1, day)[-7:]
    days = days.reshape(len(days), -1, quarter_hour).mean(axis=2).repeat(quarter_hour, axis=1)
    slope, level = np.polyfit(np.arange(-day, 0), past[-day:], 1)
    now, a_day_ago = past[-quarter_hour:].mean(), past[-day - quarter_hour :][:quarter_hour].mean()
    return {
        "recent mean": np.full(day, now),
        "straight line": level + slope * np.arange(day),
        "yesterday": days[-1],
        "yesterday, moved": days[-1] + now - a_day_ago,
        "usual day": np.median(days, axis=0),
        "last week": days[0] if len(days) == 7 else days[-1],
    }


def error_quantiles(errors, starts, origin, hour):
    """For each step ahead, the quantiles of those errors of its hour that were known at `origin`."""
    by_hour = []
    for ahead in range(24):
        known = np.flatnonzero(starts + (ahead + 1) * hour <= origin)[-ERRORS_KEPT:]
        steps = slice(ahead * hour, (ahead + 1) * hour)
        by_hour.append(np.quantile(errors[known, steps], DECILES) if len(known) else by_hour[-1])
    return np.repeat(by_hour, hour, axis=0)


def rule_quantiles(values, day):
    hour = day // 24
    starts = np.arange(day + hour, len(values) - day, hour)
    paths, outcomes = (
        [rules(values[:start], day) for start in starts],
        values[starts[:, None] + np.arange(day)],
    )
    errors = {name: outcomes - [path[name] for path in paths] for name in paths[0]}
    found = {name: [] for name in errors}
    for origin in origins(len(values), day):
        for name, path in rules(values[:origin], day).items():
            found[name].append(path[:, None] + error_quantiles(errors[name], starts, origin, hour))
    return {name: np.array(rows) for name, rows in found.items()}


def maxcast_quantiles(values, step, starts, horizon):
    forecaster, seen, rows = Forecaster(step=step), 0, []
    for start in starts:
        forecaster.observe_many(values[seen:start])
        seen = start
        rows.append(forecaster.forecast(horizon, quantiles=DECILES).quantiles)
    return np.array(rows)


def hour_and_day_losses(outcomes, quantiles):
    losses = pinball(outcomes - quantiles, DECILES)
    return np.array([losses[:, : losses.shape[1] // 24].mean(), losses.mean()])


def report(folder, forecast=maxcast_quantiles):
    """Print the table, and return its headline figures."""
    ratios, bands = [], []
    for path in files_in(folder, "*.csv.gz"):
        values, step = read(path)
        day = round(86_400 / step)
        starts = origins(len(values), day)
        outcomes = values[starts[:, None] + np.arange(day), None]
        ours = forecast(values, step, starts, day)
        theirs = [hour_and_day_losses(outcomes, rule) for rule in rule_quantiles(values, day).values()]
        ratios.append(hour_and_day_losses(outcomes, ours) / np.min(theirs, axis=0))
        bands.append(((ours[..., :1] <= outcomes) & (outcomes <= ours[..., -1:])).mean())
        print(f"{path.name:36} hour, day {ratios[-1].round(3)}  80% band holds {bands[-1]:.2f}")
    figures = {
        "mean": geometric_mean(ratios).round(3),
        "worst": np.max(ratios, axis=0).round(3),
        "bands": np.round([min(bands), np.median(bands), max(bands)], 2),
    }
    print(*(f"{name} {figure}" for name, figure in figures.items()), sep="; ")
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    report(parser.parse_args().folder)


if __name__ == "__main__":
    main()
