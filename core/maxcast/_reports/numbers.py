"""Numbers and times as people read them."""

import math

import numpy as np

from maxcast._base.units import DAY, MINUTE, SECOND
from maxcast._data.points import Times
from maxcast._time.zones import to_wall


def decimals_for(*values: float) -> int | None:
    """Enough to show the spread of these values in two or three digits. None if they need an exponent."""
    known = [value for value in values if math.isfinite(value)] or [0.0]
    size = max(map(abs, known))
    spread = max(known) - min(known)
    if spread <= 1e-9 * size:  # No spread to go by: show the value itself.
        decimals = len(np.format_float_positional(size, 6, fractional=False, trim="-").partition(".")[2])
    else:
        decimals = max(0, 2 - math.floor(math.log10(spread)))
    return decimals if size < 1e15 and decimals <= 9 else None


def number_format(*values: float) -> str:
    """For `format`. A small negative number comes out as 0, not as -0."""
    decimals = decimals_for(*values)
    return "z.6g" if decimals is None else f"z,.{decimals}f"


def local_times(times: Times, zone: str) -> list[str]:
    """On the zone's clock, and only as finely as they need: dates as dates."""
    wall = to_wall(times, zone)
    units = ((DAY, "D"), (MINUTE, "m"), (SECOND, "s"), (1000, "ms"), (1, "us"))
    unit = next(unit for length, unit in units if not (wall % length).any())
    return [
        str(moment).replace("T", " ")
        for moment in wall.astype("datetime64[us]").astype(f"datetime64[{unit}]")
    ]
