"""maxcast as a model for Nixtla's statsforecast. It needs the extra `statsforecast`."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from maxcast._api.arguments import Length
from maxcast._api.fitted import Inputs, figures_ahead, fitted_figures, rows_of, seconds_in
from maxcast._api.forecaster import Forecaster
from maxcast._base.arrays import Floats
from maxcast._base.errors import BadInput, MaxcastError, needs_extra, quoted

with needs_extra("maxcast.statsforecast", "statsforecast"):
    from statsforecast.models import _TS  # Darts takes only its subclasses.

__all__ = ["Maxcast"]
Levels = Sequence[float] | None  # of bands, in percent


class Maxcast(_TS):  # type: ignore[misc]
    """The model `auto`, for `StatsForecast(models=[Maxcast("1d")], freq="D")`.

    Args:
        step: The length of a step, such as "1d", "1mo" or seconds. statsforecast does not tell its models
            `freq`, and this says how long a week and a year are.
        alias: The name of its columns.
        season_length: The length of a season in steps, or of up to three. They are found if left out.
        lower, upper: Bounds that no forecast leaves.

    Exogenous columns are its inputs. Its bands are its own quantiles, and need no `ConformalIntervals`.
    """

    uses_exog = True
    prediction_intervals = None

    def __init__(
        self,
        step: Length | float | None = None,
        alias: str = "Maxcast",
        *,
        season_length: float | Sequence[float] | None = None,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self.step, self.alias, self.season_length = step, alias, season_length
        self.lower, self.upper = lower, upper
        self._blank({})  # Refuse wrong arguments here, and not later in some worker.

    def _blank(self, inputs: Inputs) -> Forecaster:
        bounds: dict[str, Any] = {"lower": self.lower, "upper": self.upper}
        return Forecaster(
            step=seconds_in(self.step), period=self.season_length, inputs=list(inputs), **bounds
        )

    def fit(self, y: ArrayLike, X: ArrayLike | None = None) -> Self:
        self._values, self._inputs = np.array(y, np.float64), _inputs_in(X)
        self.model_ = self._blank(self._inputs)
        self.model_.observe_many(self._values, self._inputs or None)
        return self

    def predict(self, h: int, X: ArrayLike | None = None, level: Levels = None) -> dict[str, Floats]:
        figures = figures_ahead(self._learned(), h, _quantiles(level), _inputs_in(X) or None)
        return _named(figures, "mean", "", level)

    def predict_in_sample(self, level: Levels = None) -> dict[str, Floats]:
        """Each value as it was forecast one step before, so these errors are out of sample too."""
        self._learned()
        figures = fitted_figures(self._blank(self._inputs), self._values, self._inputs, _quantiles(level))
        return _named(figures, "fitted", "fitted-", level)

    def forecast(
        self,
        y: ArrayLike,
        h: int,
        X: ArrayLike | None = None,
        X_future: ArrayLike | None = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Floats]:
        """`fit` and `predict` on a copy."""
        return self._answer(self.new().fit(y, X), h, X_future, level, fitted)

    def forward(
        self,
        y: ArrayLike,
        h: int,
        X: ArrayLike | None = None,
        X_future: ArrayLike | None = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> dict[str, Floats]:
        """The same figures as `forecast`. If `y` goes on from the fitted values, only the rest is learned."""
        learned, seen = self._learned(), len(self._values)
        values, inputs = np.array(y, np.float64), _inputs_in(X)
        new, old = [values, *inputs.values()], [self._values, *self._inputs.values()]
        if not np.array_equal(np.array(new)[:, :seen], old, equal_nan=True):
            return self.forecast(y, h, X, X_future, level, fitted)
        later = self.new()
        later._values, later._inputs, later.model_ = values, inputs, learned.copy()
        later.model_.observe_many(values[seen:], rows_of(inputs, slice(seen, None)))
        return self._answer(later, h, X_future, level, fitted)

    def simulate(
        self,
        h: int,
        n_paths: int,
        y: ArrayLike | None = None,
        X: ArrayLike | None = None,
        X_future: ArrayLike | None = None,
        seed: int | None = None,
        **_: Any,
    ) -> Floats:
        """Paths from its own distribution, with shape (n_paths, h). `error_distribution` has no effect."""
        learned = self._learned() if y is None else self.new().fit(y, X).model_
        return learned.sample(h, n_paths, seed, inputs=_inputs_in(X_future) or None)

    def _learned(self) -> Forecaster:
        if not hasattr(self, "model_"):
            raise MaxcastError("The model has not been fitted; call fit first.")
        return self.model_

    @staticmethod
    def _answer(
        model: "Maxcast", h: int, X: ArrayLike | None, level: Levels, fitted: bool
    ) -> dict[str, Floats]:
        return model.predict(h, X, level) | (model.predict_in_sample(level) if fitted else {})


def _inputs_in(X: ArrayLike | None) -> Inputs:
    columns: Any = [] if X is None else np.column_stack([np.array(X, np.float64)]).T
    return {f"x{place}": column for place, column in enumerate(columns)}


def _quantiles(level: Levels) -> list[float]:
    """The lower edges from the widest band inwards, then the upper ones outwards."""
    if not all(0 < each < 100 for each in level or ()):
        raise BadInput(f"level is {quoted(level)}; give percentages between 0 and 100, such as [80, 95].")
    bands = sorted(level or ())
    return [(100 - each) / 200 for each in bands[::-1]] + [(100 + each) / 200 for each in bands]


def _named(figures: Floats, centre: str, prefix: str, level: Levels) -> dict[str, Floats]:
    bands = sorted(level or ())
    edges = [f"{prefix}lo-{each}" for each in bands[::-1]] + [f"{prefix}hi-{each}" for each in bands]
    return dict(zip([centre, *edges], figures.T, strict=True))
