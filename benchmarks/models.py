"""Speed and size of the models beside river:  python benchmarks/models.py [FOLDER of CSV files]

The last column of each file is taken as a series; with no folder, a seasonal series is made up. Each
ratio is of two timings that take turns in one run, the best of several. Needs the `bench` extra.
"""

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from river.time_series import SNARIMAX

from maxcast import Forecaster
from maxcast._api.warm_up import warm_up

LENGTH = 6000


def read_series(folder):
    if folder is None:
        hours = np.arange(LENGTH)
        return [50 + 10 * np.sin(2 * np.pi * hours / 24) + np.random.default_rng(0).normal(size=LENGTH)]
    columns = (pd.read_csv(path).iloc[:, -1] for path in sorted(Path(folder).glob("*.csv")))
    return [column.dropna().to_numpy(float) for column in columns]


def best_of(*works, rounds=5):
    times = np.empty((rounds, len(works)))
    for turn in range(rounds):
        for place, work in enumerate(works):
            start = perf_counter()
            work()
            times[turn, place] = perf_counter() - start
    return times.min(axis=0)


def each(call, values):
    for value in values:
        call(value)


def observe_each(forecaster, values):
    each(forecaster.observe, values)
    assert forecaster.count  # Reading makes it learn the last few too.


def judge_then_learn(values):
    forecaster = Forecaster()
    for value in values:
        forecaster.surprise(value)
        forecaster.observe(value)


def seasonal_river():
    return SNARIMAX(2, 1, 2, m=24, sp=1)


def measure(series):
    """Microseconds for maxcast and for river, at each kind of work."""
    scaled = (series - series.mean()) / series.std()  # river diverges on large values
    values, long = scaled.tolist(), np.resize(scaled, 100_000)
    ours, theirs = Forecaster(), seasonal_river()
    ours.observe_many(long[:10_000])
    each(theirs.learn_one, values)
    times = {}
    times["auto: observe, from a new series' first point"] = best_of(
        lambda: observe_each(Forecaster(), values), lambda: each(seasonal_river().learn_one, values)
    ) / len(values)
    times["auto: observe, after 10,000 points"] = best_of(
        lambda: observe_each(ours.copy(), values), lambda: each(theirs.learn_one, values)
    ) / len(values)
    times["auto: surprise and observe, from the first point"] = best_of(
        lambda: judge_then_learn(values), lambda: each(seasonal_river().learn_one, values)
    ) / len(values)
    for horizons in ([12] * 200, [1440] * 2):
        times[f"auto: {horizons[0]:,} steps, three quantiles"] = best_of(
            lambda horizons=horizons: each(ours.forecast, horizons),
            lambda horizons=horizons: each(theirs.forecast, horizons),
        ) / len(horizons)
    for model, length in (("auto", 30_000), ("spherical", 100_000)):
        times[f"{model}: observe_many, against SNARIMAX(1, 0, 0)"] = best_of(
            lambda model=model, length=length: Forecaster(model).observe_many(long[:length]),
            lambda: each(SNARIMAX(1, 0, 0).learn_one, values[:1000]),
            rounds=3,
        ) / (length, len(values[:1000]))
    return {work: 1e6 * pair for work, pair in times.items()}


def saved_bytes(values, **settings):
    forecaster = Forecaster(**settings)
    forecaster.observe_many(values)
    return len(forecaster.to_bytes())


def main():
    warm_up()
    series = read_series(sys.argv[1] if len(sys.argv) > 1 else None)
    results = [measure(values) for values in series]
    print(
        f"{f'medians of {len(series)} series':52}{'maxcast µs':>11}{'river µs':>10}{'ratio':>9}{'worst':>9}"
    )
    for work in results[0]:
        ours, theirs = np.array([result[work] for result in results]).T
        ratios = ours / theirs
        print(
            f"{work:52}{np.median(ours):11.3f}{np.median(theirs):10.2f}{np.median(ratios):9.4f}{ratios.max():9.4f}"
        )
    fullest = saved_bytes(np.random.default_rng(0).standard_cauchy(110_000), period=(335, 336, 2016))
    print(f"to_bytes at 10 points, largest: {max(saved_bytes(values[:10]) for values in series):,}")
    print(f"to_bytes of a whole series, largest: {max(saved_bytes(values) for values in series):,}")
    print(f"to_bytes with every table full: {fullest:,}")
    for count in (30, 300):
        (used := Forecaster()).observe_many(series[0][:count])
        used.forecast()
        print(f"nbytes at {count} values: {used.nbytes:,}")


if __name__ == "__main__":
    main()
