"""What a forecaster answers with."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Forecast:
    """The distribution of each coming step. Row 0 is the next step."""

    mean: Floats
    """Shape (horizon,)."""
    quantiles: Floats
    """Shape (horizon, len(levels))."""
    levels: tuple[float, ...]
    model: str
    status: Literal["ready", "warming_up"]
    method: str
    """The law behind the numbers: mixture, gaussian, spherical, kernel or closure."""


@dataclass(frozen=True, eq=False)
class Probability:
    """The chance of being past a threshold. Both arrays have shape (horizon,)."""

    at: Floats
    """At that step."""
    by: Floats
    """At that step or an earlier one."""
