"""The library's front door."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from maxcast import _checks as checks
from maxcast import _codec as codec
from maxcast._anomalies.detector import Detector
from maxcast._auto import AutoModel
from maxcast._checks import LARGEST_VALUE
from maxcast._crossing import chance_by
from maxcast._errors import MaxcastError
from maxcast._paper.averages import Averages
from maxcast._paper.ensemble import METHODS, Ensemble, fit_ensemble
from maxcast._paper.exact import Solver
from maxcast._paper.law import Law
from maxcast._paper.sums import Sums, add, add_many
from maxcast._results import Floats, Forecast, Probability
from maxcast._settings import MODELS, PAPER_MODELS, Settings

Steps = NDArray[np.int64]
OBJECT_BYTES = 500  # the forecaster, its settings and its array's header
_IDLE = Detector()  # of the paper's models, which never feed it
_BLOCK = 8192  # values; bounds the table of what was expected of them


class Forecaster:
    """Learns a series one value at a time, in constant time and memory, and forecasts its distribution.

    Args:
        model: "auto", or one of the paper's: "gaussian", "spherical", "quartic".
        lag: The distance in steps between the values that the paper's models couple.
        half_life: The steps after which the paper's sums give a value half its weight. None never forgets.
        period: The length in steps of a season, or of several. "auto" looks for them if not told.
        lower, upper: Bounds that no forecast or path leaves.
        step: Seconds a step, which tells "auto" how long a day, a week and a year are.

    Reading never changes later results. Threads may read together, but not while one writes.
    """

    __slots__ = ("_auto", "_detector", "_settings", "_solver", "_sums")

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
    ) -> None:
        self._settings = settings = Settings.checked(model, lag, half_life, period, lower, upper, step)
        self._sums = Sums(settings.lag, settings.half_life)
        self._solver = Solver()
        self._auto: AutoModel | None = None
        self._detector = _IDLE
        if settings.model == "auto":
            self._detector = Detector()  # It takes every step that auto does.
            self._auto = AutoModel(periods=settings.period, step=settings.step)
            self._auto.set_bounds(settings.lower, settings.upper)

    def __repr__(self) -> str:
        return f"<Forecaster {self._settings.model}, {self.count:,} values>"

    # Learning

    def observe(self, value: float) -> None:
        """Take the next step's value. NaN is a step with no value."""
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        add(self._sums.state, value)
        if self._auto is not None:
            self._detector.observe(*self._auto.observe(value))

    def observe_many(self, values: ArrayLike | Iterable[float]) -> None:
        """Exactly like `observe` on each value, but faster. If one is refused, none is taken."""
        array = checks.values(values)
        add_many(self._sums.state, array)
        if self._auto is not None:
            self._teach(self._auto, array)

    def _teach(self, auto: AutoModel, values: Floats) -> None:
        for start in range(0, len(values), _BLOCK):
            block = np.require(values[start : start + _BLOCK], np.float64, ["C", "W", "A"])
            expectations = np.empty((len(block), 3))
            auto.observe_many(block, expectations)
            self._detector.observe(block, expectations)

    def skip(self, steps: int) -> None:
        """Pass steps with no value, in a time that does not depend on how many."""
        steps = checks.whole("steps", steps, 0, 10**18)
        self._sums.skip(steps)
        if self._auto is not None:
            self._auto.skip(steps)
            self._detector.skip(steps)

    def shift_clock(self, seconds: float) -> None:
        """Local time has jumped, as at a clock change: calendar seasons move with it."""
        seconds = checks.number("seconds", seconds)
        if self._auto is not None:
            self._auto.shift_clock(seconds)

    # Reading. `model` reads one of the paper's models in place of the forecaster's own.

    def forecast(
        self, horizon: int = 1, quantiles: Sequence[float] = (0.1, 0.5, 0.9), *, model: str | None = None
    ) -> Forecast:
        """The mean and quantiles of each of the next `horizon` steps."""
        horizon, levels = checks.horizon(horizon), checks.levels(quantiles)
        law = self._law(model)
        mean, values = law.forecast(horizon, np.array(levels, np.float64))
        method = law.method if isinstance(law, Law) else "mixture"
        model = model or self._settings.model
        return Forecast(mean, values, levels, model, "ready" if law.ready else "warming_up", method)

    def sample(
        self,
        horizon: int = 1,
        paths: int = 1000,
        seed: int | np.random.Generator | None = None,
        *,
        model: str | None = None,
    ) -> Floats:
        """Possible futures given the past, with shape (paths, horizon)."""
        horizon = checks.horizon(horizon)
        paths, rng = checks.paths(paths, horizon), checks.generator(seed)
        return self._law(model).sample(horizon, paths, rng)

    def probability(
        self,
        horizon: int = 1,
        *,
        above: float | None = None,
        below: float | None = None,
        model: str | None = None,
    ) -> Probability:
        """The chance of a value strictly above, or strictly below, a threshold: at each step, and by then."""
        horizon = checks.horizon(horizon)
        if (above is None) == (below is None):
            raise MaxcastError("Give one threshold: either above or below.")
        rising = below is None
        threshold = checks.number("above", above) if rising else checks.number("below", below)
        law = self._law(model)
        if isinstance(law, Law):
            under, over = law.tails(horizon, threshold)
        else:
            under, up_to = law.cdf(horizon, threshold)
            over = 1 - up_to
        at = np.clip(over if rising else under, 0, 1)
        by = chance_by(at, law.sample, lambda paths: paths > threshold if rising else paths < threshold)
        return Probability(at, by)

    def _forecast_at(self, ahead: Steps, levels: Sequence[float]) -> Floats:
        """auto's mean, then its quantiles, at only these steps ahead, however far."""
        return np.column_stack(self._auto_model().forecast(ahead, np.array(levels, np.float64)))

    def _chances_in_blocks(
        self, ahead: Steps, sizes: Steps, rows: Steps, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        return self._auto_model().chances_in_blocks(ahead, sizes, rows, threshold, is_above, paths)

    def _bounds(self, model: str) -> tuple[float | None, float | None]:
        return self._auto_model().bounds if model == "auto" else (self._settings.lower, self._settings.upper)

    def surprise(self, value: float, *, model: str | None = None) -> float | None:
        """The two-sided tail probability of `value` as the next step. None while warming up, or for NaN."""
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        if model is None and self._auto is not None:
            return None if math.isnan(value) else self._auto.surprise(value)
        model = self._model(model)
        return None if math.isnan(value) or not self.count else self._law(model).surprise(value)

    def anomaly(self, value: float) -> float | None:
        """How much `value`, as the next step, calls for a look: from 0 to 1, and from 0.5 on it does.

        An incident scores as it begins, and again only if it grows much worse. None while warming up, or for
        NaN. Only "auto" can tell.
        """
        if type(value) is not float or abs(value) > LARGEST_VALUE:
            value = checks.value("value", value)
        auto = self._auto or self._auto_model()
        return None if math.isnan(value) else self._detector.score(value, auto.expectation())

    def _detector_after(self, value: float) -> Detector:
        """The detector as it would be after one more step, at a fraction of the cost of learning that."""
        detector = self._detector.copy()
        if self._auto is not None:
            detector.observe(np.array([value]), self._auto.expectation())
        return detector

    def ensemble(self, model: str | None = None, method: str = "exact") -> Ensemble:
        """The paper's ensemble for the values so far. For "auto" that is the quartic one."""
        if model is None:
            model = "quartic" if self._auto is not None else self._settings.model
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
        return () if self._auto is None else self._auto.seasons

    @property
    def weights(self) -> dict[str, float]:
        """The share of each of auto's experts, and of its lines and analogues, in the next step's median."""
        return {} if self._auto is None else self._auto.weights

    @property
    def nbytes(self) -> int:
        """The memory it holds."""
        own = OBJECT_BYTES + self._sums.state.nbytes + self._solver.nbytes
        return own if self._auto is None else own + self._auto.nbytes + self._detector.nbytes

    def _model(self, model: str | None) -> str:
        model = self._settings.model if model is None else checks.choice("model", model, MODELS)
        if model == "auto":
            self._auto_model()
        return model

    def _auto_model(self) -> AutoModel:
        if self._auto is not None:
            return self._auto
        raise MaxcastError(
            f"This forecaster was built as {self._settings.model}, and has not learned what auto needs; "
            "build it with model='auto'."
        )

    def _law(self, model: str | None) -> AutoModel | Law:
        model = self._model(model)
        self._require_values()
        if model == "auto" and self._auto is not None:
            return self._auto
        return Law(self._sums, model, self._settings.lower, self._settings.upper, self._solver)

    def _require_values(self) -> None:
        if not self.count:
            raise MaxcastError("There is nothing to go on yet; observe at least one value first.")

    # Copying and saving

    def copy(self) -> Self:
        """An independent twin."""
        twin = object.__new__(type(self))
        twin._settings, twin._sums = self._settings, self._sums.copy()
        twin._solver = self._solver  # It holds only a warm start, which changes no result.
        twin._auto = None if self._auto is None else self._auto.copy()
        twin._detector = self._detector if self._auto is None else self._detector.copy()
        return twin

    __copy__ = copy

    def with_settings(self, model: str | None = None, **changes: Any) -> Self:
        """A new forecaster with some of the constructor's arguments changed, which keeps what still holds.

        The sums carry over, those of pairs only if the lag is the same. What auto has learned carries
        over. If `period` changes, or `step` is newly given, it learns again from the history that it keeps.
        Only with a step of another length does it start again from the sums.
        """
        if unknown := changes.keys() - set(Settings._fields):
            raise MaxcastError(f"{min(unknown)} is not a setting; use {', '.join(Settings._fields)}.")
        if model is not None:
            changes["model"] = model
        new = type(self)(**self._settings._asdict() | changes)
        new._sums = self._sums.carried_over(new._settings.lag, new._settings.half_life)
        if new._auto is not None:
            old, settings = self._settings, new._settings
            same_steps = settings.step == old.step or None in (settings.step, old.step)
            if self._auto is not None and (settings.period, settings.step) == (old.period, old.step):
                new._auto = self._auto.copy()
            elif self._auto is None or not same_steps or not new._auto.learn_from(self._auto):
                _resume(new._auto, self._sums)
            new._auto.set_bounds(settings.lower, settings.upper)
            if same_steps:
                new._detector = self._detector.copy()
        return new

    def to_bytes(self) -> bytes:
        """The whole state, from which `from_bytes` continues bit for bit."""
        return self._dump(as_image=False)

    def _dump(self, *, as_image: bool) -> bytes:
        """An image is many times quicker to save and to load, but only this very code can load it."""
        auto = {}
        if self._auto is not None:
            auto = {"image": self._auto.to_image()} if as_image else self._auto.to_fields()
        parts = {"sums": self._sums.to_fields(), "auto": auto}
        if self._auto is not None:
            parts["anomalies"] = self._detector.to_fields()
        fields = {f"{part}.{name}": array for part, named in parts.items() for name, array in named.items()}
        return codec.encode(self._settings._asdict(), fields, level=0 if as_image else 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Restore what `to_bytes` saved. If auto has changed since, it learns the saved history."""
        return cls._load(data, is_image=False)

    @classmethod
    def _load(cls, data: bytes, *, is_image: bool) -> Self:
        saved, fields = codec.decode(data)
        try:
            new = cls(**saved)
            settings = new._settings
            new._sums = Sums.from_fields(_part(fields, "sums."), settings.lag, settings.half_life)
            if new._auto is not None and is_image:
                new._auto.take_image(fields["auto.image"])
            elif new._auto is not None:
                if not new._auto.restore(_part(fields, "auto.")):
                    _resume(new._auto, new._sums)
                new._auto.set_bounds(settings.lower, settings.upper)
            if new._auto is not None:
                new._detector.restore(_part(fields, "anomalies."))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise MaxcastError(codec.DAMAGED) from error
        return new


def _part(fields: dict[str, NDArray[Any]], prefix: str) -> dict[str, NDArray[Any]]:
    return {name.removeprefix(prefix): array for name, array in fields.items() if name.startswith(prefix)}


def _resume(auto: AutoModel, sums: Sums) -> None:
    """Start a fresh auto model from what the paper's sums know."""
    if not sums.count:
        return
    averages, (last, missed) = Averages.of(sums), sums.chains()
    auto.resume(
        sums.count,
        averages.origin + averages.spread * averages.mean,
        averages.spread**2 if averages.varies else 0.0,
        averages.correlation if sums.lag == 1 else max(averages.correlation, 0) ** (1 / sums.lag),
        last[missed == missed.min()],
    )
