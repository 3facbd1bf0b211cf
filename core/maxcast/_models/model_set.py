"""The models of one series, which learn its steps together and are saved together."""

from typing import Any, Self

import numpy as np

from maxcast._base import checks, codec
from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._base.errors import MaxcastError
from maxcast._base.options import MODELS, PAPER_MODELS
from maxcast._data import given
from maxcast._data.plans import Covariates, ListedPlan, Plan
from maxcast._data.vocabulary import NO_VOCABULARY, Vocabulary
from maxcast._models.adjusted import AdjustedDistribution
from maxcast._models.auto.distribution import MixtureDistribution
from maxcast._models.base import Distribution, Fields, Model, Steps, listed_steps, planned_steps
from maxcast._models.ensemble.model import EnsembleModel
from maxcast._models.events.closures import WithClosures
from maxcast._models.events.effects import NO_EFFECTS, EventEffects
from maxcast._models.pipeline import AutoModel, NextStep, UnivariateModel
from maxcast._models.regression.model import RegressionModel
from maxcast._models.regression.transfer import InputEffects
from maxcast._models.settings import ModelSettings
from maxcast._time.events import shares_by_name
from maxcast._time.schedule import Calendar

OBJECT_BYTES = 500  # these objects, the settings and an array's header


class ModelSet:
    """The paper's ensembles are always learned. `auto` costs far more, so only if the settings name it."""

    __slots__ = ("_auto", "_calendar", "effects", "ensemble", "settings")

    def __init__(self, settings: ModelSettings, calendar: Calendar | None = None) -> None:
        """`calendar` gives the steps their dates."""
        self.settings, self._calendar = settings, calendar
        self._auto: AutoModel | None = None
        self.effects = NO_EFFECTS  # of named events, on auto
        if settings.model in PAPER_MODELS:
            self.ensemble = EnsembleModel(settings, settings.model)
        else:
            has_regressors = settings.inputs or (calendar and calendar.region)
            self.ensemble = EnsembleModel(settings, "quartic")
            self._auto = (RegressionModel if has_regressors else UnivariateModel)(settings, calendar)

    def model(self, name: str | None = None) -> Model:
        """By default, the one that the settings name."""
        name = self.settings.model if name is None else checks.choice("model", name, MODELS)
        return self.ensemble.as_kind(name) if name in PAPER_MODELS else self.auto

    def ensemble_for(self, name: str) -> EnsembleModel:
        """For a model that is not one of the paper's, the quartic one."""
        return self.ensemble.as_kind(name) if name in PAPER_MODELS else self.ensemble

    @property
    def auto(self) -> AutoModel:
        if self._auto is None:
            raise MaxcastError(
                f"This forecaster was built as {self.settings.model}, and has not learned what auto needs; "
                "build it with model='auto'."
            )
        return self._auto

    @property
    def _all(self) -> tuple[Model, ...]:
        return (self.ensemble,) if self._auto is None else (self.ensemble, self._auto)

    # Learning

    def learn(self, values: Floats, covariates: Covariates) -> None:
        calendar = self._calendar
        if calendar and calendar.events and covariates.positions is not None:
            values = self.without_ignored(values, covariates.positions)
            self.ensemble.learn(values, covariates)
            self.effects = self.effects.teach(self.auto, values, covariates, calendar, calendar.events)
            return
        self.ensemble.learn(values, covariates)
        if self._auto:
            self._auto.learn(values, covariates)

    def without_ignored(self, values: Floats, positions: Whole | None) -> Floats:
        """With NaN for the steps that events say teach nothing."""
        calendar = self._calendar
        if calendar is None or calendar.events is None or positions is None:
            return values
        return np.where(calendar.events.is_ignored(calendar.spans(positions)), np.nan, values)

    def skip(self, steps: int) -> None:
        for model in self._all:
            model.skip(steps)

    def shift_clock(self, seconds: float) -> None:
        for model in self._all:
            model.shift_clock(seconds)

    # Reading

    @property
    def reads_plan(self) -> bool:
        """If not, a caller need not make one."""
        return self.auto.reads_plan or bool(self._calendar and self._calendar.events)

    def predict(self, name: str, steps: Steps, plan: Plan | None) -> Distribution:
        """A model's distribution, under the events of these steps."""
        model, calendar = self.model(name), self._calendar
        if calendar is None or calendar.events is None or (first := _next_position(plan)) is None:
            return model.predict(steps, plan)
        events, ahead = calendar.events, listed_steps(steps)
        positions = first + (planned_steps(steps, plan) - 1) * calendar.width

        def if_open(rows: Whole | None = None) -> Distribution:
            future = model.predict(steps if rows is None else ahead[rows], plan)
            if model is not self._auto:
                return future
            return self.effects.applied_to(
                future, positions if rows is None else positions[rows], calendar, events
            )

        if not (closed := events.closed.shares(spans := calendar.spans(positions))).any():
            return if_open()
        return WithClosures(if_open(), 1 - closed, shares_by_name(events.closures, spans), if_open)

    def next_step(self, plan: Plan | None) -> NextStep:
        """For judging a step that has come, under its events."""
        step, calendar = self.auto.next_step(plan), self._calendar
        if calendar is None or calendar.events is None or (first := _next_position(plan)) is None:
            return step
        expected = self.effects.applied_to(step.distribution, np.array([first]), calendar, calendar.events)
        adjusted = expected if isinstance(expected, AdjustedDistribution) else None
        return NextStep(step.model, adjusted, calendar.withheld_before(first, step.model.detector.gap))

    @property
    def count(self) -> int:
        return self.ensemble.sums.count

    @property
    def vocabulary(self) -> Vocabulary:
        return self._auto.vocabulary if self._auto else NO_VOCABULARY

    def plan_with(self, inputs: Any, horizon: int, under: Plan | None = None) -> Plan:
        """The plan that a user's inputs for the coming steps make. `under` supplies what they leave out."""
        columns = given.for_steps(inputs, self.settings.inputs, horizon, may_differ=True)
        columns = self.vocabulary.alike(columns)
        given.check_plan(columns, self.vocabulary)
        return ListedPlan(columns, under)

    def input_effects(self) -> InputEffects | None:
        return self._auto.input_effects() if isinstance(self._auto, RegressionModel) else None

    def is_withheld(self, positions: Whole) -> Mask:
        """Which of these steps an event makes other than ordinary."""
        calendar = self._calendar
        if calendar is None or calendar.events is None:
            return np.zeros(len(positions), np.bool_)
        return calendar.events.is_withheld(calendar.spans(positions))

    def seasons(self, plan: Plan | None) -> tuple[float, ...]:
        return self._auto.univariate(plan).mixture.seasons if self._auto else ()

    def weights(self, plan: Plan | None) -> dict[str, float]:
        return MixtureDistribution(self._auto.univariate(plan).mixture, 1).weights() if self._auto else {}

    @property
    def is_young(self) -> bool:
        return self._auto is not None and self._auto.is_young

    @property
    def nbytes(self) -> int:
        return OBJECT_BYTES + sum(model.nbytes for model in self._all)

    # Copying and saving

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.settings, twin._calendar, twin.effects = self.settings, self._calendar, self.effects
        twin.ensemble, twin._auto = self.ensemble.copy(), self._auto and self._auto.copy()
        return twin

    def start_from(self, old: Self) -> None:
        """Keep what still holds of models with other settings."""
        sums, settings = old.ensemble.sums, self.settings
        self.ensemble.sums = sums.carried_over(settings.lag, settings.half_life)
        if self._auto is None:
            return
        if settings.step == old.settings.step:
            self.effects = old.effects
        if old._auto and (whole := old._auto.copy_for(settings, self._calendar)):
            self._auto = whole
        else:
            self._auto.start_from(old._auto.univariate(None) if old._auto else None, sums)

    def to_bytes(self, *, as_image: bool = False) -> bytes:
        """An image is many times quicker to save and to load, but only this very code can load it."""
        fields: Fields = self.effects.to_fields()
        for model in self._all:
            fields |= model.to_fields(as_image=as_image)
        return codec.encode(self.settings._asdict(), fields, level=0 if as_image else 1)

    @classmethod
    def from_bytes(cls, data: bytes, calendar: Calendar | None = None, *, is_image: bool = False) -> Self:
        saved, fields = codec.decode(data)
        try:
            new = cls(ModelSettings.checked(**saved), calendar)
            new.effects = EventEffects.from_fields(fields)
            for model in new._all:
                model.restore(fields, is_image=is_image)
        except (LookupError, TypeError, ValueError, OverflowError, AttributeError) as error:
            raise MaxcastError(codec.DAMAGED) from error
        return new


def _next_position(plan: Plan | None) -> int | None:
    positions = plan.covariates(0, 1).positions if plan else None
    return None if positions is None else int(positions[0])
