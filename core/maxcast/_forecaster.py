"""The library's front door."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from maxcast import _checks as checks
from maxcast._checks import LARGEST_VALUE
from maxcast._crossing import chance_by
from maxcast._effects import given
from maxcast._effects.informed import InformedModel
from maxcast._effects.known import NOTHING_KNOWN, Known, Later
from maxcast._effects.law import AdjustedLaw
from maxcast._effects.parts import parts_of
from maxcast._effects.solo import SoloModel
from maxcast._engine import Engine
from maxcast._errors import MaxcastError, as_maxcast_errors
from maxcast._paper.averages import Averages
from maxcast._paper.ensemble import METHODS, Ensemble, fit_ensemble
from maxcast._paper.law import Law
from maxcast._paper.sums import add
from maxcast._results import Floats, Forecast, Parts, Probability
from maxcast._settings import PAPER_MODELS, Settings

OBJECT_BYTES = 500  # the forecaster, its settings and its array's header


class Forecaster(Engine):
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

    __slots__ = ()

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
        self._start(Settings.checked(model, lag, half_life, period, lower, upper, step, inputs), None)

    def __repr__(self) -> str:
        return f"<Forecaster {self._settings.model}, {self.count:,} values>"

    # Learning

    def observe(self, value: float, inputs: Any = None) -> None:
        """Take the next step's value. NaN is a step with no value."""
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        if type(self._own) is SoloModel and inputs is None:
            add(self._sums.state, value)
            self._own.observe(value)
        elif (
            type(self._own) is InformedModel
            and type(inputs) is dict
            and self._own.took_numbers(value, inputs)
        ):
            add(self._sums.state, value)
        else:
            self._take(np.array([value]), self._checked(inputs, None))

    def observe_many(self, values: ArrayLike | Iterable[float], inputs: Any = None) -> None:
        """Exactly like `observe` on each value, but faster. If one is refused, none is taken."""
        array = checks.values(values)
        self._take(array, self._checked(inputs, len(array)))

    def _checked(self, inputs: Any, steps: int | None) -> Known:
        if inputs is None:
            return NOTHING_KNOWN
        with as_maxcast_errors():
            names = self._settings.inputs
            columns = (
                given.for_one_step(inputs, names)
                if steps is None
                else given.for_steps(inputs, names, steps, may_differ=False)
            )
            if isinstance(self._own, InformedModel):
                self._own.vocabulary.check(columns)
        return Known(None, columns)

    def skip(self, steps: int) -> None:
        """Pass steps with no value, in a time that does not depend on how many."""
        steps = checks.whole("steps", steps, 0, 10**18)
        self._sums.skip(steps)
        self._plan = self._plan and Later(self._plan, steps)
        if self._own is not None:
            self._own.skip(steps)

    def shift_clock(self, seconds: float) -> None:
        """Local time has jumped, as at a clock change: calendar seasons move with it."""
        seconds = checks.number("seconds", seconds)
        if self._own is not None:
            self._own.shift_clock(seconds)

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
        law = self._law(model, horizon, inputs)
        mean, values = law.forecast(horizon, np.array(levels, np.float64))
        method = law.method if isinstance(law, Law) else "mixture"
        model = model or self._settings.model
        about_inputs = (law.unplanned, law.unfamiliar, law.misspelt) if isinstance(law, AdjustedLaw) else ()
        return Forecast(
            mean, values, levels, model, "ready" if law.ready else "warming_up", method, *about_inputs
        )

    def explain(self, horizon: int = 1, *, inputs: Any = None) -> Parts:
        """The forecast's mean, split into level, seasons, calendar and each input. Only "auto" can tell."""
        horizon, model = checks.horizon(horizon), self._default()
        self._require_values()
        return parts_of(model.law(self._plan_with(inputs, horizon), horizon), horizon)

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
        return self._law(model, horizon, inputs).sample(horizon, paths, rng)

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
        law = self._law(model, horizon, inputs)
        if isinstance(law, Law):
            under, over = law.tails(horizon, threshold)
        else:
            under, up_to = law.cdf(horizon, threshold)
            over = 1 - up_to
        at = np.clip(over if rising else under, 0, 1)
        by = chance_by(at, law.sample, lambda paths: paths > threshold if rising else paths < threshold)
        return Probability(at, by)

    def surprise(self, value: float, *, model: str | None = None, inputs: Any = None) -> float | None:
        """The two-sided tail probability of `value` as the next step. None while warming up, or for NaN."""
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        if model is None and type(self._own) is SoloModel and self._plan is None and inputs is None:
            return None if math.isnan(value) else self._own.auto.surprise(value)
        model, inputs = self._model(model), self._checked_step(inputs)
        return None if math.isnan(value) or not self.count else self._law(model, 1, inputs).surprise(value)

    def anomaly(self, value: float, *, inputs: Any = None) -> float | None:
        """How much `value`, as the next step, calls for a look: from 0 to 1, and from 0.5 on it does.

        An incident scores as it begins, and again only if it grows much worse. None while warming up, or for
        NaN. Only "auto" can tell.
        """
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        solo, law = self._default().before_next(self._plan_with(self._checked_step(inputs), 1))
        return solo.anomaly(value, law)

    def _checked_step(self, inputs: Any) -> Any:
        if inputs is None:
            return None
        with as_maxcast_errors():
            return given.for_one_step(inputs, self._settings.inputs)

    def ensemble(self, model: str | None = None, method: str = "exact") -> Ensemble:
        """The paper's ensemble for the values so far. For "auto" that is the quartic one."""
        if model is None:
            model = "quartic" if self._own is not None else self._settings.model
        model, method = checks.choice("model", model, PAPER_MODELS), checks.choice("method", method, METHODS)
        self._require_values()
        return fit_ensemble(Averages.of(self._sums), self._settings.lag, model, method, self._solver)

    @property
    def count(self) -> int:
        """How many values it has learned from."""
        return self._sums.count

    @property
    def seasons(self) -> tuple[float, ...]:
        """The periods in use, in steps. The paper's models have none."""
        return () if self._own is None else self._own.present(self._plan).auto.seasons

    @property
    def weights(self) -> dict[str, float]:
        """The share of each of auto's experts, and of its lines and analogues, in the next step's median."""
        return {} if self._own is None else self._own.present(self._plan).auto.weights

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names that it was built with."""
        return self._settings.inputs

    @property
    def nbytes(self) -> int:
        """The memory it holds."""
        own = OBJECT_BYTES + self._sums.state.nbytes + self._solver.nbytes
        return own if self._own is None else own + self._own.nbytes

    # Copying and saving

    def copy(self) -> Self:
        """An independent twin."""
        twin = self._expecting(self._plan)  # The solver holds only a warm start, which changes no result.
        twin._sums, twin._own = self._sums.copy(), self._own and self._own.copy()
        return twin

    __copy__ = copy

    def with_settings(self, model: str | None = None, **changes: Any) -> Self:
        """A new forecaster with some of the constructor's arguments changed, which keeps what still holds.

        The sums carry over, those of pairs only if the lag is the same. What auto has learned carries
        over. If `period` changes, or `step` is newly given, it learns again from the history that it keeps.
        Only with a step of another length does it start again from the sums. If `inputs`, `period` or `step`
        change, the effects of inputs are learned anew.
        """
        if unknown := changes.keys() - set(Settings._fields):
            raise MaxcastError(f"{min(unknown)} is not a setting; use {', '.join(Settings._fields)}.")
        if model is not None:
            changes = {"model": model} | ({} if model == "auto" else {"inputs": None}) | changes
        return self._passed_to(type(self)(**self._settings._asdict() | changes))

    def to_bytes(self) -> bytes:
        """The whole state, from which `from_bytes` continues bit for bit."""
        return self._dump(as_image=False)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Restore what `to_bytes` saved. If auto has changed since, it learns the saved history."""
        return cls._load(data, is_image=False)
