"""Combining several values into one. `_time/resampling.py` does the same a point at a time."""

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._base.options import Aggregate

# Each aggregate's function and its identity. A mean is a sum until it is divided by its count.
REDUCERS: dict[Aggregate, tuple[np.ufunc, float]] = {
    "mean": (np.add, 0.0),
    "sum": (np.add, 0.0),
    "max": (np.maximum, -np.inf),
    "min": (np.minimum, np.inf),
}


def combine_runs(values: Floats, starts: Whole, aggregate: Aggregate) -> Floats:
    """Each run that begins at one of `starts`, leaving out its missing values. NaN if it has no others."""
    has_value = ~np.isnan(values)
    counts = np.add.reduceat(has_value, starts, dtype=np.int64)
    if aggregate == "last":
        result = values[np.maximum.reduceat(np.where(has_value, np.arange(len(values)), 0), starts)]
    else:
        reducer, identity = REDUCERS[aggregate]
        result = reducer.reduceat(np.where(has_value, values, identity), starts)
        result /= np.maximum(counts, 1) if aggregate == "mean" else 1
    return np.where(counts > 0, result, np.nan)
