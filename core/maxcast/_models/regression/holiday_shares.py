"""Which holiday each step owes its effect to."""

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._models.adjusted import Shares
from maxcast._time.holidays import between

_REACH = 8  # days beyond a step's neighbours; no column of the regression looks further from a holiday


def by_holiday(region: str, days: Whole, length: int, shares: Shares) -> dict[str, Floats]:
    """For steps that start on these days and last `length` days.

    The regression pools holidays, so it cannot say. An effect goes to the holidays in the step, or else to
    the nearest, as on an eve. On a holiday itself, so does whatever was learned of its date.
    """
    margin = 2 * length + _REACH
    if not (found := between(region, int(days.min()) - margin, int(days.max()) + margin)):
        return {}
    dates, (distinct, places) = np.array([day for day, _ in found]), np.unique(days, return_inverse=True)
    distances = np.maximum(distinct - dates[:, None], dates[:, None] - (distinct + length - 1)).clip(0)
    is_nearest = distances == (least := distances.min(axis=0))
    effect = (shares.holidays + shares.dates * (least == 0)[places]) / is_nearest.sum(axis=0)[places]
    named: dict[str, Floats] = {}
    for (_, name), own in zip(found, is_nearest, strict=True):
        named[name] = named.get(name, 0) + effect * own[places]
    least_size = 1e-9 * np.abs(shares.plain).max()  # Less is left over from rounding.
    return {name: each for name, each in named.items() if np.abs(each).max() > least_size}
