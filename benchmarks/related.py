"""A business's table: on one core, on two, and with pools and totals. Each is timed in a process of its own.

python -m benchmarks.related [SERIES]
"""

import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import maxcast

STORES, DAYS, HORIZON = 50, 1095, 28
YOUNG = 0.1  # the share of the series that began in the last year
CASES = {
    "Alone, on one core": {"pool": False, "jobs": 1},
    "Alone, on two cores": {"pool": False, "jobs": 2},
    "Pooled, with totals, on two cores": {"totals": True, "jobs": 2},
}


def write_sales(count: int, file: Path) -> None:
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-01", periods=DAYS)
    usual = rng.uniform(20, 200, (count, 1)) * (1 + 0.3 * (days.day_of_week.to_numpy() >= 5))
    starts = np.where(rng.random(count) < YOUNG, DAYS - rng.integers(1, 365, count), 0)
    series, day = np.nonzero(np.arange(DAYS) >= starts[:, None])
    stores = pd.Categorical.from_codes(series % STORES, [f"store {at}" for at in range(STORES)])
    items = pd.Categorical.from_codes(series // STORES, [f"item {at}" for at in range(count // STORES + 1)])
    units = rng.poisson(usual[series, day])
    pd.DataFrame({"store": stores, "item": items, "date": days[day], "units": units}).to_parquet(file)


def forecast(file: Path | str, options: dict) -> None:
    with warnings.catch_warnings(action="ignore", category=maxcast.DataWarning):
        maxcast.forecast(file, HORIZON, by=["store", "item"], progress=False, **options)


def measure(file: Path, options: dict) -> tuple[float, float]:
    """Elapsed seconds, and the peak memory in GB of the process with its workers."""
    program = f"from benchmarks.related import forecast; forecast({str(file)!r}, {options!r})"
    start, peak, process = time.monotonic(), 0, psutil.Popen([sys.executable, "-c", program])
    while process.poll() is None:
        with suppress(psutil.Error):  # A process may end while it is read.
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(True))))
        time.sleep(0.2)
    assert process.returncode == 0
    return time.monotonic() - start, peak / 1e9


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_sales(100, small := Path(folder, "small.parquet"))
        forecast(small, {"totals": True, "jobs": 1})  # This compiles the kernels.
        write_sales(count, file := Path(folder, "sales.parquet"))
        seconds = []
        for name, options in CASES.items():
            elapsed, memory = measure(file, options)
            seconds.append(elapsed)
            print(f"{name}: {elapsed:.0f} s, {memory:.2f} GB", flush=True)
    print(f"Two cores give {seconds[0] / seconds[1]:.2f} times one.")
    print(f"Pools and totals cost {seconds[2] / seconds[1]:.2f} times the series alone.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
