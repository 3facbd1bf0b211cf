"""Table 1: how far forecasts one step ahead are from each process's true mean and quantiles."""

from collections.abc import Callable, Sequence

import numpy as np

from maxcast import Forecaster
from maxcast_service.paper.processes import Floats, Process

# The paper gives one run of unstated length, so these are ours.
LENGTHS, SEEDS, STEPS = (180, 2000), range(40), 50
TARGETS = ("mean", "q90", "q10")
PUBLISHED = {
    "spherical": {"M1": (0.0267, 0.09, 0.0825), "M2": (0.125, 0.236, 0.206), "M3": (0.204, 0.277, 0.17)},
    "quartic": {"M1": (0.0155, 0.0511, 0.0495), "M2": (0.0818, 0.122, 0.188), "M3": (0.176, 0.232, 0.151)},
}


def real_time(model: str, values: Floats, seen: int, levels: Sequence[float]) -> Floats:
    """The paper's loop: forecast each value after the first `seen`, then learn it.

    Each row holds the mean, and then the quantiles.
    """
    forecaster = Forecaster(model)
    forecaster.observe_many(values[:seen])
    rows = []
    for value in values[seen:]:
        forecast = forecaster.forecast(1, levels)
        rows.append([forecast.mean[0], *forecast.quantiles[0]])
        forecaster.observe(value)
    return np.array(rows)


def truth(process: Process, values: Floats, seen: int, levels: Sequence[float]) -> Floats:
    """What `real_time` would give if it knew the process."""
    last = values[seen - 1 : -1]
    return np.column_stack([process.next_mean(last), *(process.next_quantile(last, p) for p in levels)])


def median_rmse(
    model: str, process: Process, seen: int, advance: Callable[[], None] = lambda: None
) -> Floats:
    """For each of TARGETS. `advance` is called after each seed."""
    errors, levels = [], (0.9, 0.1)
    for seed in SEEDS:
        values = process.simulate(seen + STEPS, seed)
        differences = real_time(model, values, seen, levels) - truth(process, values, seen, levels)
        errors.append(np.sqrt(np.mean(differences**2, axis=0)))
        advance()
    return np.asarray(np.median(errors, axis=0))
