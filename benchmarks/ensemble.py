"""Speed of the paper's engine:  python benchmarks/ensemble.py [FOLDER of CSV files]

Each figure is a ratio of two timings that take turns in one run. The last column of each CSV file is
taken as a series. The comparison with river needs the `bench` extra.
"""

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from river.time_series import SNARIMAX

from maxcast import Forecaster
from maxcast._api.warm_up import warm_up
from maxcast._models.ensemble.transfer import REGROUP, KernelChain, Operator

ENSEMBLES = {
    "nearly spherical": (-0.2, 0.7, -0.5, 0.001, 0.002),
    "quartic": (-0.2, 0.7, -0.5, 0.05, 0.1),
    "double well": (0.1, -1, -0.8, -0.1, 0.5),
}


def seconds(work):
    start = perf_counter()
    work()
    return perf_counter() - start


def best_of(*works, rounds=9):
    return np.min([[seconds(work) for work in works] for _ in range(rounds)], axis=0)


def draw(multipliers, length):
    chain = KernelChain(Operator(np.linspace(-8, 8, 161)).at(REGROUP @ multipliers))
    return chain.draw(chain.stationary[None, :], length, 1, np.random.default_rng(0))[0]


def solving(name, values, points=60):
    """Solve after each of the last points: warm as the stream does, and cold in a restored twin."""
    forecaster = Forecaster("quartic")
    forecaster.observe_many(values[:-points])
    forecaster.ensemble()
    times, steps = [], []
    for value in values[-points:]:
        forecaster.observe(value)
        twin = Forecaster.from_bytes(forecaster.to_bytes())
        times.append([seconds(forecaster.ensemble), seconds(twin.ensemble)])
        steps.append([forecaster.ensemble().iterations, twin.ensemble().iterations])
    (warm, cold), (warm_steps, cold_steps) = np.median(times, axis=0), np.median(steps, axis=0)
    print(
        f"{name:30}{len(values):>8,}  {forecaster.ensemble().status:11}{warm_steps:5g}{cold_steps:5g}"
        f"{warm * 1e3:9.2f}{cold * 1e3:9.2f}{warm / cold:7.2f}"
    )


def one_by_one(observe, values):
    def work():
        for value in values:
            observe(value)

    return work


def updating():
    values = draw(ENSEMBLES["quartic"], 1_000_000)
    young, old, few = Forecaster("quartic"), Forecaster("quartic"), values[:1000].tolist()
    young.observe_many(few)
    old.observe_many(values)
    early, late = best_of(*(lambda f=f: one_by_one(f.copy().observe, few)() for f in (young, old)), rounds=51)
    print(f"observe: point 1,000 {early * 1e3:.2f} µs, 1,000,000 {late * 1e3:.2f} µs ({late / early:.2f}×)")

    some = values[:20_000].tolist()
    bulk, single, peer = best_of(
        lambda: Forecaster("spherical").observe_many(values),
        one_by_one(Forecaster().observe, some),
        one_by_one(SNARIMAX(1, 0, 0).learn_one, some),
        rounds=5,
    ) / (len(values), len(some), len(some))
    print(f"river SNARIMAX(1, 0, 0) learn_one: {peer * 1e6:.1f} µs")
    print(f"spherical observe_many: {1e-6 / bulk:.1f} million points a second, {peer / bulk:.0f}× river's")
    print(f"auto observe: {single * 1e6:.1f} µs, {single / peer:.2f} of river's time")


def main():
    warm_up()
    updating()
    print(f"\n{'':51}{'steps':^10}{'milliseconds':>18}")
    print(f"{'series':30}{'points':>8}  {'status':11} warm cold     warm     cold  ratio")
    for name, multipliers in ENSEMBLES.items():
        for length in (2000, 100_000):
            solving(name, draw(multipliers, length))
    for folder in sys.argv[1:]:
        for path in sorted(Path(folder).glob("*.csv")):
            values = pd.read_csv(path).iloc[:, -1].to_numpy(float)
            solving(path.stem, values, points=min(20, len(values) // 2))


if __name__ == "__main__":
    main()
