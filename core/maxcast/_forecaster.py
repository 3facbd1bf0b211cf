"""The library's front door."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from maxcast import _checks as checks
from maxcast import _codec as codec
from maxcast._anomalies.detector import Detector
from maxcast._auto import AutoModel
from maxcast._checks import LARGEST_VALUE
from maxcast._crossing import chance_by
from maxcast._effects import given
from maxcast._effects.informed import InformedModel
from maxcast._effects.known import NOTHING_KNOWN, Almanac, Known, Later, Listed, Plan
from maxcast._effects.law import AdjustedLaw
from maxcast._effects.parts import parts_of
from maxcast._effects.solo import SoloModel
from maxcast._effects.stretch import Whole
from maxcast._errors import MaxcastError, as_maxcast_errors
from maxcast._paper.averages import Averages
from maxcast._paper.ensemble import METHODS, Ensemble, fit_ensemble
from maxcast._paper.exact import Solver
from maxcast._paper.law import Law
from maxcast._paper.sums import Sums, add, add_many
from maxcast._results import Floats, Forecast, Parts, Probability
from maxcast._settings import MODELS, PAPER_MODELS, Settings

OBJECT_BYTES = 500  # the forecaster, its settings and its array's header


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

    __slots__ = ("_own", "_plan", "_settings", "_solver", "_sums")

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

    def _start(self, settings: Settings, almanac: Almanac | None) -> None:
        self._settings, self._sums, self._solver = settings, Sums(settings.lag, settings.half_life), Solver()
        self._plan: Plan | None = None  # what a timeline knows of the steps to come
        self._own: SoloModel | InformedModel | None = None  # all that the default model has learned
        if settings.model == "auto":
            is_informed = settings.inputs or (almanac and almanac.region)
            self._own = (InformedModel if is_informed else SoloModel)(settings, almanac)

    @classmethod
    def _dated(cls, almanac: Almanac | None, **options: Any) -> Self:
        """One for a timeline, which tells it where each step lies."""
        new = object.__new__(cls)
        new._start(Settings.checked(**{"inputs": None} | options), almanac)
        return new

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

    def _take(self, values: Floats, known: Known) -> None:
        add_many(self._sums.state, values)
        if self._own is not None:
            self._own.observe_many(values, known)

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
        unplanned = law.unplanned if isinstance(law, AdjustedLaw) else ()
        return Forecast(
            mean, values, levels, model, "ready" if law.ready else "warming_up", method, unplanned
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

    def _forecast_at(self, ahead: Whole, levels: Sequence[float]) -> Floats:
        """auto's mean, then its quantiles, at only these steps ahead, however far."""
        return np.column_stack(
            self._default().law(self._plan, ahead).forecast(ahead, np.array(levels, np.float64))
        )

    def _chances_in_blocks(
        self, ahead: Whole, sizes: Whole, rows: Whole, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        return (
            self._default()
            .law(self._plan, ahead)
            .chances_in_blocks(ahead, sizes, rows, threshold, is_above, paths)
        )

    def _bounds(self, model: str) -> tuple[float | None, float | None]:
        return self._default().bounds if model == "auto" else (self._settings.lower, self._settings.upper)

    def surprise(self, value: float, *, model: str | None = None, inputs: Any = None) -> float | None:
        """The two-sided tail probability of `value` as the next step. None while warming up, or for NaN."""
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        if model is None and type(self._own) is SoloModel and self._plan is None and inputs is None:
            return None if math.isnan(value) else self._own.auto.surprise(value)
        model, inputs = self._model(model), self._checked_step(inputs)
        return None if math.isnan(value) or not self.count else self._law(model, 1, inputs).surprise(value)

    def _judged(self, value: float, model: str, levels: Sequence[float]) -> tuple[float | None, list[float]]:
        """The surprise of a step that has come, and if it has one, these quantiles of its law."""
        law: AutoModel | AdjustedLaw | Law
        if model == "auto":
            solo, adjusted = self._default().before_next(self._plan)
            law = adjusted or solo.auto
        else:
            law = self._law(model, 1)
        if (surprise := law.surprise(value)) is None or not levels:
            return surprise, []
        return surprise, law.forecast(1, np.array(levels))[1][0].tolist()

    def anomaly(self, value: float, *, inputs: Any = None) -> float | None:
        """How much `value`, as the next step, calls for a look: from 0 to 1, and from 0.5 on it does.

        An incident scores as it begins, and again only if it grows much worse. None while warming up, or for
        NaN. Only "auto" can tell.
        """
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        solo, law = self._default().before_next(self._plan_with(self._checked_step(inputs), 1))
        value = law.remainder(value) if law else value
        return None if math.isnan(value) else solo.detector.score(value, solo.auto.expectation())

    def _checked_step(self, inputs: Any) -> Any:
        if inputs is None:
            return None
        with as_maxcast_errors():
            return given.for_one_step(inputs, self._settings.inputs)

    def _detector_after(self, value: float | None) -> Detector:
        """The detector as it would be after one more step, at a fraction of the cost of learning that."""
        solo, law = self._default().before_next(self._plan)
        detector = solo.detector.copy()
        if value is not None:
            detector.observe(np.array([law.remainder(value) if law else value]), solo.auto.expectation())
            if law and detector.has_unpinned:
                detector.restate(law.factors, law.terms)
        return detector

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

    @property
    def _auto(self) -> AutoModel | None:
        """The default model, unless effects stand between it and the series."""
        return self._own.auto if isinstance(self._own, SoloModel) else None

    @property
    def _detector(self) -> Detector:
        return self._default().present(self._plan).detector

    def _model(self, model: str | None) -> str:
        model = self._settings.model if model is None else checks.choice("model", model, MODELS)
        if model == "auto":
            self._default()
        return model

    def _default(self) -> SoloModel | InformedModel:
        if self._own is None:
            raise MaxcastError(
                f"This forecaster was built as {self._settings.model}, and has not learned what auto needs; "
                "build it with model='auto'."
            )
        return self._own

    def _law(self, model: str | None, horizon: int, inputs: Any = None) -> AutoModel | AdjustedLaw | Law:
        model = self._model(model)
        self._require_values()
        plan = self._plan_with(inputs, horizon)
        if model == "auto":
            return self._default().law(plan, horizon)
        return Law(self._sums, model, self._settings.lower, self._settings.upper, self._solver)

    def _plan_with(self, inputs: Any, horizon: int) -> Plan | None:
        if inputs is None:
            return self._plan
        with as_maxcast_errors():
            columns = given.for_steps(inputs, self._settings.inputs, horizon, may_differ=True)
            if isinstance(self._own, InformedModel):
                given.check_plan(columns, self._own.vocabulary)
        return Listed(columns, self._plan)

    def _expecting(self, plan: Plan | None) -> Self:
        """A view for reading, which shares what this one has learned."""
        view = object.__new__(type(self))
        view._settings, view._sums, view._solver = self._settings, self._sums, self._solver
        view._own, view._plan = self._own, plan
        return view

    @property
    def _reads_plan(self) -> bool:
        return self._own is not None and self._own.reads_plan

    def _require_values(self) -> None:
        if not self.count:
            raise MaxcastError("There is nothing to go on yet; observe at least one value first.")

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

    def _passed_to(self, new: Self) -> Self:
        new._sums = self._sums.carried_over(new._settings.lag, new._settings.half_life)
        if new._own is not None:
            new._own.take_over(self._own, self._resume)
        return new

    def _resume(self, auto: AutoModel) -> None:
        """Start a fresh auto model from what the paper's sums know."""
        if not (sums := self._sums).count:
            return
        averages, (last, missed) = Averages.of(sums), sums.chains()
        auto.resume(
            sums.count,
            averages.origin + averages.spread * averages.mean,
            averages.spread**2 if averages.varies else 0.0,
            averages.correlation if sums.lag == 1 else max(averages.correlation, 0) ** (1 / sums.lag),
            last[missed == missed.min()],
        )

    def to_bytes(self) -> bytes:
        """The whole state, from which `from_bytes` continues bit for bit."""
        return self._dump(as_image=False)

    def _dump(self, *, as_image: bool) -> bytes:
        """An image is many times quicker to save and to load, but only this very code can load it."""
        fields = codec.nested(sums=self._sums.to_fields())
        fields |= self._own.to_fields(as_image=as_image) if self._own else {}
        return codec.encode(self._settings._asdict(), fields, level=0 if as_image else 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Restore what `to_bytes` saved. If auto has changed since, it learns the saved history."""
        return cls._load(data, is_image=False)

    @classmethod
    def _load(cls, data: bytes, almanac: Almanac | None = None, *, is_image: bool) -> Self:
        saved, fields = codec.decode(data)
        try:
            new = cls._dated(almanac, **saved)
            new._sums = Sums.from_fields(
                codec.part(fields, "sums"), new._settings.lag, new._settings.half_life
            )
            if new._own is not None:
                new._own.restore(fields, new._resume, is_image=is_image)
        except (LookupError, TypeError, ValueError, OverflowError, AttributeError) as error:
            raise MaxcastError(codec.DAMAGED) from error
        return new
