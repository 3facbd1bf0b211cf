"""What a forecaster holds, and the ways in which the rest of the package works on it."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from maxcast import _checks as checks
from maxcast import _codec as codec
from maxcast._anomalies.detector import Detector
from maxcast._auto import AutoModel
from maxcast._effects import given
from maxcast._effects.informed import InformedModel
from maxcast._effects.known import Almanac, Known, Listed, Plan
from maxcast._effects.law import AdjustedLaw
from maxcast._effects.solo import SoloModel
from maxcast._effects.stretch import Whole
from maxcast._errors import MaxcastError, as_maxcast_errors
from maxcast._paper.averages import Averages
from maxcast._paper.exact import Solver
from maxcast._paper.law import Law
from maxcast._paper.sums import Sums, add_many
from maxcast._results import Floats
from maxcast._settings import MODELS, Settings


class Engine:
    """Its names are private because `Forecaster` inherits them, and adds the public ones."""

    __slots__ = ("_own", "_plan", "_settings", "_solver", "_sums")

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

    def _take(self, values: Floats, known: Known) -> None:
        add_many(self._sums.state, values)
        if self._own is not None:
            self._own.observe_many(values, known)

    # Reading

    @property
    def _auto(self) -> AutoModel | None:
        """The default model, unless effects stand between it and the series."""
        return self._own.auto if isinstance(self._own, SoloModel) else None

    @property
    def _detector(self) -> Detector:
        return self._default().present(self._plan).detector

    @property
    def _reads_plan(self) -> bool:
        return self._own is not None and self._own.reads_plan

    def _default(self) -> SoloModel | InformedModel:
        if self._own is None:
            raise MaxcastError(
                f"This forecaster was built as {self._settings.model}, and has not learned what auto needs; "
                "build it with model='auto'."
            )
        return self._own

    def _expecting(self, plan: Plan | None) -> Self:
        """A view for reading, which shares what this one has learned."""
        view = object.__new__(type(self))
        view._settings, view._sums, view._solver = self._settings, self._sums, self._solver
        view._own, view._plan = self._own, plan
        return view

    def _plan_with(self, inputs: Any, horizon: int) -> Plan | None:
        if inputs is None:
            return self._plan
        with as_maxcast_errors():
            columns = given.for_steps(inputs, self._settings.inputs, horizon, may_differ=True)
            if isinstance(self._own, InformedModel):
                columns = self._own.vocabulary.alike(columns)
                given.check_plan(columns, self._own.vocabulary)
        return Listed(columns, self._plan)

    def _law(self, model: str | None, horizon: int, inputs: Any = None) -> AutoModel | AdjustedLaw | Law:
        model = self._model(model)
        self._require_values()
        plan = self._plan_with(inputs, horizon)
        if model == "auto":
            return self._default().law(plan, horizon)
        return Law(self._sums, model, self._settings.lower, self._settings.upper, self._solver)

    def _model(self, model: str | None) -> str:
        model = self._settings.model if model is None else checks.choice("model", model, MODELS)
        if model == "auto":
            self._default()
        return model

    def _require_values(self) -> None:
        if not self._sums.count:
            raise MaxcastError("There is nothing to go on yet; observe at least one value first.")

    def _forecast_at(self, ahead: Whole, levels: Sequence[float]) -> Floats:
        """auto's mean, then its quantiles, at only these steps ahead, however far."""
        law = self._default().law(self._plan, ahead)
        return np.column_stack(law.forecast(ahead, np.array(levels, np.float64)))

    def _chances_in_blocks(
        self, ahead: Whole, sizes: Whole, rows: Whole, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        law = self._default().law(self._plan, ahead)
        return law.chances_in_blocks(ahead, sizes, rows, threshold, is_above, paths)

    def _effects_at(self, ahead: Whole) -> AdjustedLaw | None:
        """None unless inputs or the calendar bear on the series."""
        law = self._default().law(self._plan, ahead)
        return law if isinstance(law, AdjustedLaw) else None

    def _bounds(self, model: str) -> tuple[float | None, float | None]:
        return self._default().bounds if model == "auto" else (self._settings.lower, self._settings.upper)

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

    def _scores(self, value: float, model: str) -> tuple[float | None, float | None]:
        """The surprise and the anomaly score of a step that has come. With inputs, its law costs the most."""
        solo, adjusted = self._default().before_next(self._plan)
        law = (adjusted or solo.auto) if model == "auto" else self._law(model, 1)
        return law.surprise(value), solo.anomaly(value, adjusted)

    def _detector_after(self, value: float | None) -> Detector:
        """The detector as it would be after one more step, at a fraction of the cost of learning that."""
        solo, law = self._default().before_next(self._plan)
        detector = solo.detector.copy()
        if value is not None:
            detector.observe(np.array([law.remainder(value) if law else value]), solo.auto.expectation())
            if law and detector.has_unpinned:
                detector.restate(law.factors, law.terms)
        return detector

    # Carrying over and saving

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

    def _dump(self, *, as_image: bool) -> bytes:
        """An image is many times quicker to save and to load, but only this very code can load it."""
        fields = codec.nested(sums=self._sums.to_fields())
        fields |= self._own.to_fields(as_image=as_image) if self._own else {}
        return codec.encode(self._settings._asdict(), fields, level=0 if as_image else 1)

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
