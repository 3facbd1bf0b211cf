"""What twelve cutoffs cost, in forecasts of the same table: python -m benchmarks.cross_validation [ROUNDS]"""

import statistics
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from benchmarks.tables import cpu_seconds

import maxcast

MONTHLY = {"every": "1mo", "combine": "sum"}


def table(series: int, steps: int, frequency: str) -> pd.DataFrame:
    rng, times = np.random.default_rng(0), pd.date_range("2020-01-01", periods=steps, freq=frequency)
    rates = rng.uniform(5, 200, (series, 1)) * (1 + 0.3 * np.sin(np.arange(steps) * 2 * np.pi / 7))
    names = np.repeat([f"item {number}" for number in range(series)], steps)
    return pd.DataFrame({"date": np.tile(times, series), "item": names, "units": rng.poisson(rates).ravel()})


def main(rounds: int) -> None:
    warnings.simplefilter("ignore", maxcast.DataWarning)
    days, hours = table(20, 1500, "D"), table(4, 30_000, "h")
    cases = {
        "20 series of 1,500 days, 14 ahead": (days, 14, {}),
        "4 series of 30,000 hours, 24 ahead": (hours, 24, {}),
        "the days, by monthly totals": (days, "1mo", MONTHLY),
        "the days, with totals=True": (days, 14, {"totals": True}),
        "5 of the days' series, with holidays": (days[:7500], 14, {"holidays": "US"}),
    }
    for name, (rows, horizon, options) in cases.items():
        once, twelve = (
            partial(each, rows, horizon, by="item", jobs=1, progress=False, **options)
            for each in (maxcast.forecast, maxcast.cross_validate)
        )
        once()
        ratios = sorted(cpu_seconds(twelve) / cpu_seconds(once) for _ in range(rounds))
        print(f"{name}: {statistics.median(ratios):.1f} forecasts ({ratios[0]:.1f} to {ratios[-1]:.1f})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
