"""The settings that models take: `Forecaster`'s arguments, or what a series' settings come to."""

from typing import Any, NamedTuple, Self

from maxcast._base import checks, options
from maxcast._base.errors import BadInput
from maxcast._data.given import names_in


class ModelSettings(NamedTuple):
    model: str
    lag: int
    half_life: float | None
    period: tuple[float, ...]
    lower: float | None
    upper: float | None
    step: float | None  # in seconds
    inputs: tuple[str, ...] = ()  # Format 1 lacks them.

    @classmethod
    def checked(cls, *args: Any, **kwargs: Any) -> Self:
        """From `Forecaster`'s arguments or saved bytes. A series' `Settings` are checked already."""
        given = cls(*args, **kwargs)
        names = () if given.inputs is None else names_in(given.inputs)
        settings = cls(
            model=checks.choice("model", given.model, options.MODELS),
            lag=checks.whole("lag", given.lag, 1, options.LONGEST_LAG),
            half_life=checks.optional_number("half_life", given.half_life, above=0),
            period=() if given.period is None else checks.numbers("period", given.period),
            lower=checks.optional_number("lower", given.lower),
            upper=checks.optional_number("upper", given.upper),
            step=checks.optional_number("step", given.step, above=0),
            inputs=names,
        )
        if names and settings.model in options.PAPER_MODELS:
            raise BadInput(f"The {settings.model} model takes no inputs; use auto.")
        if settings.period and (shortest := min(settings.period)) < options.SHORTEST_PERIOD:
            raise BadInput(f"period must be at least {options.SHORTEST_PERIOD} steps, not {shortest:g}.")
        options.check_season_count(settings.period)
        options.check_bounds(settings.lower, settings.upper)
        return settings
