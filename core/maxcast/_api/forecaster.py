"""`maxcast.Forecaster`: it checks a user's arguments, and hands them to the models."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from maxcast._api.backlog import Backlog
from maxcast._base import checks
from maxcast._base.arrays import Floats
from maxcast._base.errors import MaxcastError
from maxcast._base.limits import MAGNITUDE
from maxcast._base.options import PAPER_MODELS
from maxcast._data import given
from maxcast._data.plans import NO_COVARIATES, Covariates, Plan
from maxcast._models.base import Distribution, Model
from maxcast._models.ensemble.fitted import METHODS, Ensemble
from maxcast._models.model_set import ModelSet
from maxcast._models.probability import probability
from maxcast._models.results import Forecast, Parts, Probability
from maxcast._models.settings import ModelSettings

_NO_VALUES = "There is nothing to go on yet; observe at least one value first."


class Forecaster:
    """Learns a series one value at a time, in constant time and memory, and forecasts its distribution.

    Args:
        model: "auto", or one of the paper's: "gaussian", "spherical", "quartic".
        lag: The distance in steps between the values that the paper's models couple.
        half_life: The steps after which the paper's sums give a value half its weight. None never forgets.
        period: The length in steps of a season, or of several. "auto" looks for them if not told.
        lower, upper: Bounds that no forecast or path leaves.
        step: Seconds a step, which tells "auto" how long a day, a week and a year are.
        inputs: The names of up to 32 things that are known ahead: numbers, flags or labels.

    A method's `inputs` is a mapping by name, a DataFrame, or values in the order of the names. For reading
    they are those of the steps to come, and any that is left out is itself forecast.

    Reading never changes later results. Threads may read together, but not while one writes.
    """

    __slots__ = ("_backlog",)

    def __init__(
        self,
        model: str = "auto",
        *,
        lag: int = 1,
        half_life: float | None = None,
        period: float | Sequence[float] | None = None,
        lower: float | None = None,
        upper: float | None = None,
        step: float | None = None,
        inputs: str | Sequence[str] | None = None,
    ) -> None:
        settings = ModelSettings.checked(model, lag, half_life, period, lower, upper, step, inputs)
        self._backlog = Backlog(ModelSet(settings))

    @property
    def _models(self) -> ModelSet:
        return self._backlog.models()

    def __repr__(self) -> str:
        return f"<Forecaster {self._models.settings.model}, {self.count:,} values>"

    # Learning

    def observe(self, value: float, inputs: Any = None) -> None:
        """Take the next step's value. NaN is a step with no value."""
        if type(value) is not float or abs(value) > MAGNITUDE:
            value = checks.value("value", value)
        if not self._backlog.note(value, inputs):
            self._learn(np.array([value]), self._checked(inputs, None))

    def observe_many(self, values: ArrayLike | Iterable[float], inputs: Any = None) -> None:
        """Exactly like `observe` on each value, but faster. If one is refused, none is taken."""
        array = checks.values(values)
        self._learn(array, self._checked(inputs, len(array)))

    def _learn(self, values: Floats, covariates: Covariates) -> None:
        self._backlog.change(lambda models: models.learn(values, covariates))

    def _checked(self, inputs: Any, steps: int | None) -> Covariates:
        if inputs is None:
            return NO_COVARIATES
        names = self._models.settings.inputs
        if steps is None:
            columns = given.for_one_step(inputs, names)
        else:
            columns = given.for_steps(inputs, names, steps, may_differ=False)
        self._models.vocabulary.check(columns)
        return Covariates(None, columns)

    def skip(self, steps: int) -> None:
        """Pass steps with no value, in a time that does not depend on how many."""
        steps = checks.whole("steps", steps, 0, 10**18)
        self._backlog.change(lambda models: models.skip(steps))

    def shift_clock(self, seconds: float) -> None:
        """Local time has jumped, as at a clock change: calendar seasons move with it."""
        seconds = checks.number("seconds", seconds)
        self._backlog.change(lambda models: models.shift_clock(seconds))

    # Reading. `model` reads one of the paper's models in place of the forecaster's own.

    def forecast(
        self,
        horizon: int = 1,
        quantiles: Sequence[float] = (0.1, 0.5, 0.9),
        *,
        model: str | None = None,
        inputs: Any = None,
    ) -> Forecast:
        """The mean and quantiles of each of the next `horizon` steps."""
        horizon, levels = checks.horizon(horizon), checks.levels(quantiles)
        future = self._predict(self._models.model(model), horizon, inputs)
        mean, values = future.mean_and_quantiles(np.array(levels, np.float64))
        name = model or self._models.settings.model
        return Forecast(mean, values, levels, name, future.status, future.method, *future.notes)

    def explain(self, horizon: int = 1, *, inputs: Any = None) -> Parts:
        """The forecast's mean, split into level, seasons, calendar and each input. Only "auto" can tell."""
        horizon = checks.horizon(horizon)
        parts = self._predict(self._models.auto, horizon, inputs).parts()
        assert parts is not None
        return parts

    def sample(
        self,
        horizon: int = 1,
        paths: int = 1000,
        seed: int | np.random.Generator | None = None,
        *,
        model: str | None = None,
        inputs: Any = None,
    ) -> Floats:
        """Possible futures given the past, with shape (paths, horizon)."""
        horizon = checks.horizon(horizon)
        paths, rng = checks.paths(paths, horizon), checks.generator(seed)
        return self._predict(self._models.model(model), horizon, inputs).sample(paths, rng)

    def probability(
        self,
        horizon: int = 1,
        *,
        above: float | None = None,
        below: float | None = None,
        model: str | None = None,
        inputs: Any = None,
    ) -> Probability:
        """The chance of a value strictly above, or strictly below, a threshold: at each step, and by then."""
        horizon = checks.horizon(horizon)
        if (above is None) == (below is None):
            raise MaxcastError("Give one threshold: either above or below.")
        rising = below is None
        threshold = checks.number("above", above) if rising else checks.number("below", below)
        return probability(self._predict(self._models.model(model), horizon, inputs), threshold, rising)

    def surprise(self, value: float, *, model: str | None = None, inputs: Any = None) -> float | None:
        """The two-sided tail probability of `value` as the next step. None while warming up, or for NaN."""
        value, models = checks.value("value", value), self._backlog.models()
        chosen = models.model(model)
        if math.isnan(value) or not models.count:
            return None
        return chosen.predict(1, None if inputs is None else self._plan_of_one_step(inputs)).surprise(value)

    def anomaly(self, value: float, *, inputs: Any = None) -> float | None:
        """How much `value`, as the next step, calls for a look: from 0 to 1, and from 0.5 on it does.

        An incident scores as it begins, and again only if it grows much worse. None while warming up, or for
        NaN. Only "auto" can tell.
        """
        value, auto = checks.value("value", value), self._models.auto
        return auto.next_step(None if inputs is None else self._plan_of_one_step(inputs)).anomaly(value)

    def _plan_of_one_step(self, inputs: Any) -> Plan:
        return self._models.plan_with(given.for_one_step(inputs, self.inputs), 1)

    def _predict(self, model: Model, horizon: int, inputs: Any) -> Distribution:
        if not self._models.count:
            raise MaxcastError(_NO_VALUES)
        return model.predict(horizon, None if inputs is None else self._models.plan_with(inputs, horizon))

    def ensemble(self, model: str | None = None, method: str = "exact") -> Ensemble:
        """The paper's ensemble for the values so far. For "auto" that is the quartic one."""
        ensemble = self._models.ensemble
        kind = ensemble.kind if model is None else checks.choice("model", model, PAPER_MODELS)
        method = checks.choice("method", method, METHODS)
        if not self._models.count:
            raise MaxcastError(_NO_VALUES)
        return ensemble.as_kind(kind).fit(method)

    @property
    def count(self) -> int:
        """How many values it has learned from."""
        return self._models.count

    @property
    def seasons(self) -> tuple[float, ...]:
        """The periods in use, in steps. The paper's models have none."""
        return self._models.seasons(None)

    @property
    def weights(self) -> dict[str, float]:
        """The share of each of auto's experts, and of its lines and analogues, in the next step's median."""
        return self._models.weights(None)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names that it was built with."""
        return self._models.settings.inputs

    @property
    def nbytes(self) -> int:
        """The memory it holds."""
        return self._backlog.nbytes

    # Copying and saving

    def copy(self) -> Self:
        """An independent twin."""
        return self._of(self._models.copy())

    __copy__ = copy

    def __reduce__(self) -> tuple[Any, ...]:
        """Libraries that send models to other processes get the saved format, and not the inner objects."""
        return type(self).from_bytes, (self.to_bytes(),)

    def with_settings(self, model: str | None = None, **changes: Any) -> Self:
        """A new forecaster with some of the constructor's arguments changed, which keeps what still holds.

        The sums carry over, those of pairs only if the lag is the same. What auto has learned carries
        over. If `period` changes, or `step` is newly given, it learns again from the history that it keeps.
        Only with a step of another length does it start again from the sums. If `inputs`, `period` or `step`
        change, the effects of inputs are learned anew.
        """
        if unknown := changes.keys() - set(ModelSettings._fields):
            raise MaxcastError(f"{min(unknown)} is not a setting; use {', '.join(ModelSettings._fields)}.")
        if model is not None:
            changes = {"model": model} | ({"inputs": None} if model in PAPER_MODELS else {}) | changes
        new = type(self)(**self._models.settings._asdict() | changes)
        old = self._models
        new._backlog.change(lambda models: models.start_from(old))
        return new

    def to_bytes(self) -> bytes:
        """The whole state, from which `from_bytes` continues bit for bit."""
        return self._models.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Restore what `to_bytes` saved. If auto has changed since, it learns the saved history."""
        return cls._of(ModelSet.from_bytes(data))

    @classmethod
    def _of(cls, models: ModelSet) -> Self:
        new = object.__new__(cls)
        new._backlog = Backlog(models)
        return new
