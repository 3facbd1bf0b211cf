"""A forecaster's settings, checked once."""

from typing import NamedTuple, Self

from maxcast._base import checks
from maxcast._base.errors import MaxcastError, as_maxcast_errors
from maxcast._data.given import names_in
from maxcast._models.auto import MOST_SEASONS

PAPER_MODELS = ("gaussian", "spherical", "quartic")
MODELS = ("auto", *PAPER_MODELS)
LONGEST_LAG = 10_000


class Settings(NamedTuple):
    model: str
    lag: int
    half_life: float | None
    period: tuple[float, ...]
    lower: float | None
    upper: float | None
    step: float | None
    inputs: tuple[str, ...] = ()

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
        inputs: object,
    ) -> Self:
        with as_maxcast_errors():
            names = () if inputs is None else names_in(inputs)
        settings = cls(
            model=checks.choice("model", model, MODELS),
            lag=checks.whole("lag", lag, 1, LONGEST_LAG),
            half_life=None if half_life is None else checks.number("half_life", half_life, above=0),
            period=() if period is None else checks.numbers("period", period),
            lower=None if lower is None else checks.number("lower", lower),
            upper=None if upper is None else checks.number("upper", upper),
            step=None if step is None else checks.number("step", step, above=0),
            inputs=names,
        )
        if names and settings.model != "auto":
            raise MaxcastError(f"The {settings.model} model takes no inputs; use auto.")
        if min(settings.period, default=2) < 2:
            raise MaxcastError(f"period must be at least 2 steps, not {min(settings.period):g}.")
        if len(settings.period) > MOST_SEASONS:
            raise MaxcastError(f"period lists {len(settings.period)} seasons; give at most {MOST_SEASONS}.")
        if settings.lower is not None and settings.upper is not None and settings.lower >= settings.upper:
            raise MaxcastError(f"lower ({settings.lower:g}) must be below upper ({settings.upper:g}).")
        return settings
