"""maxcast as a forecaster for sktime. It needs the extra `sktime`."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from maxcast._api.fitted import Inputs, figures_ahead, fitted_figures, rows_of
from maxcast._api.forecaster import Forecaster
from maxcast._base.arrays import Floats, Whole
from maxcast._base.errors import needs_extra
from maxcast._base.units import DAY_SECONDS, SECOND
from maxcast._time.step import MONTH

with needs_extra("maxcast.sktime", "sktime"):
    import pandas as pd
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

__all__ = ["MaxcastForecaster"]
_SAMPLE = 60  # steps, over which business days and months even out


class MaxcastForecaster(BaseForecaster):  # type: ignore[misc]
    """The model `auto`, which finds the trend and the seasons itself, and takes `X` as its inputs.

    `update` learns only the new values, and gives the figures of a `fit` on all of them. There are no
    parameters to hold fixed, so `update_params` makes no difference. An in-sample prediction is the forecast
    from one step before.

    Parameters
    ----------
    sp : float or list of float, optional
        The length of a season in steps, or of up to three. They are found if left out.
    lower, upper : float, optional
        Bounds that no forecast leaves.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from maxcast.sktime import MaxcastForecaster
    >>> forecaster = MaxcastForecaster().fit(load_airline())
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.8).shape
    (3, 2)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "maxcast",
        "maintainers": "maxcast",
        "y_inner_mtype": "pd.Series",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:exogenous": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
    }

    def __init__(
        self,
        sp: float | Sequence[float] | None = None,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self.sp, self.lower, self.upper = sp, lower, upper
        super().__init__()

    def _fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        # Steps are numbered from the first value, which lies `_anchor_step` steps before `_anchor`.
        self._anchor, self._anchor_step = self.cutoff, 0
        self._anchor_step = -int(self._steps_of(y.index)[0])
        self._step, self._name, self._values = _seconds_a_step(self.cutoff), y.name, np.empty(0)
        self._inputs = {} if X is None else {str(name): np.empty(0, object) for name in X.columns}
        self.forecaster_, self._learned = self._blank(), 0
        return self._update(y, X)

    def _update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """The history is kept, since sktime may send a window again, correct it, or move the cutoff back."""
        steps, before = self._steps_of(y.index), self._history(self._learned)
        self._values = _with_cells(self._values, steps, y.to_numpy(np.float64))
        self._inputs, stop = self._inputs_with(X), max(int(steps[-1]) + 1, 0)
        if stop < self._learned or not all(map(_are_same, before, self._history(self._learned))):
            self.forecaster_, self._learned = self._blank(), 0
        new, self._learned = slice(self._learned, stop), stop
        self.forecaster_.observe_many(self._values[new], rows_of(_as_long(self._inputs, stop), new))
        return self

    def _predict(self, fh: Any, X: Any = None) -> Any:
        return pd.Series(self._figures(fh, X, [])[:, 0], fh.to_absolute_index(self.cutoff), name=self._name)

    def _predict_quantiles(self, fh: Any, X: Any, alpha: Sequence[float]) -> Any:
        columns = pd.MultiIndex.from_product([self._get_varnames(), alpha])
        return pd.DataFrame(
            self._figures(fh, X, list(alpha))[:, 1:], fh.to_absolute_index(self.cutoff), columns
        )

    def _figures(self, fh: Any, X: Any, levels: Sequence[float]) -> Floats:
        now = int(self._steps_of(self.cutoff)[0]) + 1
        steps = now - 1 + fh.to_relative(self.cutoff).to_numpy().astype(np.int64)
        learned, stop = self._learned, int(steps.max()) + 1
        inputs, figures = (
            _as_long(self._inputs_with(X), max(stop, learned)),
            np.full((len(steps), 1 + len(levels)), np.nan),
        )
        if (is_past := (steps >= 0) & (steps < learned)).any():
            past = self._values[: steps[is_past].max() + 1]
            found = fitted_figures(self._blank(), past, inputs, levels, int(steps[is_past].min()))
            figures[is_past] = found[steps[is_past]]
        if stop > learned:
            ahead = figures_ahead(
                self.forecaster_, stop - learned, levels, rows_of(inputs, slice(learned, stop))
            )
            figures[steps >= learned] = ahead[steps[steps >= learned] - learned]
        return figures

    def _blank(self) -> Forecaster:
        names = list(self._inputs)
        return Forecaster(period=self.sp, lower=self.lower, upper=self.upper, step=self._step, inputs=names)

    def _steps_of(self, index: Any) -> Whole:
        ahead = ForecastingHorizon(index, is_relative=False, freq=self._anchor).to_relative(self._anchor)
        return np.asarray(ahead.to_numpy().astype(np.int64) + self._anchor_step)

    def _inputs_with(self, X: Any) -> dict[str, Any]:
        if X is None or not self._inputs:
            return self._inputs
        steps, given = self._steps_of(X.index), X.sort_index().rename(columns=str)
        return {
            name: _with_cells(known, steps, given[name].to_numpy()) if name in given else known
            for name, known in self._inputs.items()
        }

    def _history(self, steps: int) -> list[Any]:
        return [each[:steps] for each in (self._values, *_as_long(self._inputs, steps).values())]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [{}, {"sp": 4, "lower": -1000.0}]


def _seconds_a_step(cutoff: Any) -> float | None:
    if not isinstance(cutoff, pd.DatetimeIndex | pd.PeriodIndex):
        return None
    ends = ForecastingHorizon([0, _SAMPLE], freq=cutoff).to_absolute_index(cutoff)
    first, last = ends.to_timestamp() if isinstance(ends, pd.PeriodIndex) else ends
    seconds = float((last - first).total_seconds() / _SAMPLE)
    if seconds < 0.9 * DAY_SECONDS:
        return seconds
    unit = MONTH / SECOND if seconds > 29 * DAY_SECONDS else DAY_SECONDS / 5  # A business day is 7/5 days.
    return round(seconds / unit) * unit


def _padded(column: Any, size: int) -> Any:
    return np.append(column, np.full(max(size - len(column), 0), np.nan))


def _as_long(inputs: Inputs, size: int) -> Inputs:
    return {name: column if len(column) >= size else _padded(column, size) for name, column in inputs.items()}


def _with_cells(column: Any, steps: Whole, cells: Any) -> Any:
    """A copy with these cells at their steps. Any from before the first step are left out."""
    kind = (
        np.float64 if cells.dtype.kind in "biuf" and (column.dtype != object or not len(column)) else object
    )
    changed = _padded(column, int(steps.max()) + 1).astype(kind)
    changed[steps[steps >= 0]] = cells[steps >= 0]
    return changed


def _are_same(one: Any, other: Any) -> bool:
    return bool(pd.Series(one).equals(pd.Series(other)))
