"""The settings that models take: `Forecaster`'s arguments, or what a series' settings come to."""

from typing import NamedTuple, Self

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
    inputs: tuple[str, ...]

    @classmethod
    def checked(
        cls,
        model: object,
        lag: object,
        half_life: object,
        period: object,
        lower: object,
        upper: object,
        step: object,
        inputs: object = None,
    ) -> Self:
        """From `Forecaster`'s arguments or saved bytes. A series' `Settings` are checked already."""
        names = () if inputs is None else names_in(inputs)
        settings = cls(
            model=checks.choice("model", model, options.MODELS),
            lag=checks.whole("lag", lag, 1, options.LONGEST_LAG),
            half_life=None if half_life is None else checks.number("half_life", half_life, above=0),
            period=() if period is None else checks.numbers("period", period),
            lower=None if lower is None else checks.number("lower", lower),
            upper=None if upper is None else checks.number("upper", upper),
            step=None if step is None else checks.number("step", step, above=0),
            inputs=names,
        )
        if names and settings.model in options.PAPER_MODELS:
            raise BadInput(f"The {settings.model} model takes no inputs; use auto.")
        if settings.period and (shortest := min(settings.period)) < options.SHORTEST_PERIOD:
            raise BadInput(f"period must be at least {options.SHORTEST_PERIOD} steps, not {shortest:g}.")
        options.check_season_count(settings.period)
        options.check_bounds(settings.lower, settings.upper)
        return settings
