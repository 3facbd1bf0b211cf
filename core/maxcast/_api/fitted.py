"""What the adapters for other libraries share: forecasts as arrays, ahead and within the sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from maxcast._api.arguments import Length, length_text
from maxcast._api.forecaster import Forecaster
from maxcast._base.arrays import Floats
from maxcast._base.units import SECOND
from maxcast._time.step import Step

Inputs = Mapping[str, Any]  # an array for each


def seconds_in(step: Length | float | None) -> float | None:
    return None if step is None else Step.parse(length_text(step), "step").nominal / SECOND


def rows_of(inputs: Inputs, rows: slice) -> Inputs | None:
    return {name: column[rows] for name, column in inputs.items()} or None


def figures_ahead(
    forecaster: Forecaster, steps: int, levels: Sequence[float], inputs: Inputs | None
) -> Floats:
    """The mean, then a column for each level."""
    ahead = forecaster.forecast(steps, levels or (0.5,), inputs=inputs)
    return np.column_stack((ahead.mean, ahead.quantiles[:, : len(levels)]))


def fitted_figures(
    blank: Forecaster, values: Floats, inputs: Inputs, levels: Sequence[float], first: int = 0
) -> Floats:
    """The same for each value from `first` on, as forecast one step before it. NaN until there is a value."""
    blank.observe_many(values[:first], rows_of(inputs, slice(first)))
    figures = np.full((len(values), 1 + len(levels)), np.nan)
    for step in range(first, len(values)):
        own = rows_of(inputs, row := slice(step, step + 1))
        if blank.count:
            figures[row] = figures_ahead(blank, 1, levels, own)
        blank.observe_many(values[row], own)
    return figures
