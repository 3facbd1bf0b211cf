"""A forecast's mean, split by what it comes from."""

import numpy as np

from maxcast._auto import AutoModel
from maxcast._checks import LONGEST_HORIZON
from maxcast._effects.law import AdjustedLaw
from maxcast._results import Floats, Parts

_MEDIAN = np.array([0.5])


def parts_of(law: AutoModel | AdjustedLaw, horizon: int) -> Parts:
    auto, ahead = (law, np.arange(1, horizon + 1)) if isinstance(law, AutoModel) else (law.auto, law.ahead)
    mean, _ = law.forecast(horizon, _MEDIAN)
    remainder, level = (each[ahead - 1] for each in _mean_and_level(auto, int(ahead[-1])))
    if isinstance(law, AutoModel) or law.shares is None:
        return Parts(level, remainder - level, mean - remainder, {})
    plain, calendar, inputs = law.shares(remainder)
    seasons = plain - law.shares(level)[0]
    # Bounds may cut the mean short of what its parts come to, and the level takes the difference.
    return Parts(mean - seasons - calendar - sum(inputs.values()), seasons, calendar, inputs)


def _mean_and_level(auto: AutoModel, horizon: int) -> tuple[Floats, Floats]:
    """The level is the mean over the longest season around each step, or over the first one to come."""
    season = round(max((each for each in auto.seasons if each <= LONGEST_HORIZON), default=1))
    mean, _ = auto.forecast(horizon + season, _MEDIAN)
    totals = np.concatenate(([0], np.cumsum(mean - mean[0])))
    starts = np.maximum(np.arange(horizon) - season // 2, 0)
    level = mean[0] + (totals[starts + season] - totals[starts]) / season
    return mean[:horizon], level if season > 1 else mean[:horizon]
