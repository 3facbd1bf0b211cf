"""What a forecaster answers with."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from maxcast._base.arrays import Floats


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
    """The distribution behind the numbers: mixture, gaussian, spherical, kernel or closure."""
    unplanned: tuple[str, ...] = ()
    """The inputs that were not given as far as the horizon, and so were themselves forecast."""
    unfamiliar: tuple[str, ...] = ()
    """The inputs that are planned far outside all that was seen. Their effect is not followed that far."""
    misspelt: tuple[tuple[str, str, str], ...] = ()
    """Planned labels that differ from a known one only in case or spacing: the input, and the two labels."""
    unvaried: tuple[str, ...] = ()
    """The inputs that are planned to change, but never have, so that their effect is not known."""


@dataclass(frozen=True, eq=False)
class Parts:
    """What each coming step's mean is made of. They add up to it, and each has shape (horizon,)."""

    level: Floats
    seasons: Floats
    calendar: Floats
    """Holidays, and events, and days of the month or year that stand out."""
    inputs: dict[str, Floats]
    """For each, against its usual value: a flag's or a label's absence, or a number's middle."""
    by_season: dict[int, Floats] = field(default_factory=dict)
    """`seasons`, split by their periods in steps."""
    by_date: dict[str, Floats] = field(default_factory=dict)
    """The share of `calendar` that comes from each holiday and event, by its name."""


def by_season(smoothed: dict[int, Floats]) -> dict[int, Floats]:
    """From the mean as it is smoothed over ever longer periods: what each takes out."""
    return {period: smoothed[shorter] - smoothed[period] for shorter, period in pairwise(smoothed)}


@dataclass(frozen=True, eq=False)
class Probability:
    """The chance of being past a threshold. Both arrays have shape (horizon,)."""

    at: Floats
    """At that step."""
    by: Floats
    """At that step or an earlier one."""
