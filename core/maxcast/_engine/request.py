"""What is asked of a series: how far ahead, which quantiles, and by which intervals."""

import re
from collections.abc import Sized
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import Combine
from maxcast._engine.periods import Period, is_period, parse_period
from maxcast._time.step import Step


class ForecastRequest(NamedTuple):
    horizon: str
    level: float = 0.8
    quantiles: tuple[float, ...] = ()
    every: str | None = None
    combine: Combine = "mean"
    explain: bool = False

    @classmethod
    def checked(
        cls,
        horizon: str,
        level: float = 0.8,
        quantiles: str = "",
        every: str | None = None,
        combine: Combine | None = None,
        explain: bool | None = None,
    ) -> "ForecastRequest":
        """Refuses at once what no series could answer."""
        if isinstance(steps := parse_horizon(horizon), int) and not every:
            check_reach(horizon, steps)
        band_levels(level)
        if every:
            parse_length(every, "every")
        if combine not in (None, *get_args(Combine)):
            raise BadInput(f"combine is {quoted(combine)}; use {', '.join(get_args(Combine))}.")
        if combine not in (None, "mean") and not every:
            raise BadInput(f"combine is {combine}, but of what? Give every too, such as 1d or 1mo.")
        if explain and combine in ("max", "min"):
            raise BadInput(
                f"explain splits a mean or a sum, and combine is {combine}; leave one of them out."
            )
        return cls(
            horizon, level, parse_quantiles(quantiles), every or None, combine or "mean", bool(explain)
        )

    @property
    def levels(self) -> tuple[float, ...]:
        """The edges of the band, then the quantiles."""
        return *band_levels(self.level), *self.quantiles


def parse_horizon(horizon: str) -> int | Step | Period:
    """A period is the one with which the horizon ends."""
    return parse_period(horizon, "horizon") if is_period(horizon) else parse_length(horizon, "horizon")


@lru_cache(maxsize=256)  # A scrape asks the same of every series.
def parse_length(text: str, name: str) -> int | Step:
    """A number of steps, or a duration."""
    if re.fullmatch(r"\s*[-+]?[0-9]+\s*", text):
        if (steps := int(text.strip()[:20])) < 1:
            raise BadInput(f"{name} {quoted(text)} is {steps} steps; ask for 1 to {limits.HORIZON}.")
        return steps
    if re.fullmatch(r"[0-9.\s]*", text):
        raise BadInput(
            f"{name} {quoted(text)} is neither whole steps nor a duration; write it like 12 or 6h."
        )
    return Step.parse(text, name)


def as_months(text: str) -> str | None:
    """What `6m` would be if its writer meant months."""
    return f"{found[1]}mo" if (found := re.fullmatch(r"\s*([0-9]+) ?m\s*", text)) else None


def check_reach(horizon: str, steps: int) -> int:
    if steps > limits.HORIZON:
        raise BadInput(f"horizon {quoted(horizon)} is {steps} steps; ask for 1 to {limits.HORIZON}.")
    return steps


def check_horizon_count(horizons: Sized) -> None:
    if len(horizons) > limits.HORIZONS:
        raise BadInput(f"horizon lists {len(horizons)} horizons; ask for at most {limits.HORIZONS}.")


def parse_quantiles(text: str) -> tuple[float, ...]:
    try:
        levels = tuple(dict.fromkeys(float(level) for level in text.split(",") if level.strip()))
    except ValueError:
        levels = (np.nan,)
    if not all(0 < level < 1 for level in levels) or len(levels) > limits.QUANTILES:
        raise BadInput(
            f"quantiles {quoted(text)} must be up to {limits.QUANTILES} numbers between 0 and 1, "
            "such as 0.1,0.5,0.9."
        )
    return levels


def band_levels(level: float) -> tuple[float, float]:
    if not 0 < level <= 0.999999999:
        raise BadInput(f"level {level} must be between 0 and 1, such as 0.8.")
    # Rounded, so that the 80% band is exactly the quantiles 0.1 and 0.9.
    return round((1 - level) / 2, 12), round((1 + level) / 2, 12)
