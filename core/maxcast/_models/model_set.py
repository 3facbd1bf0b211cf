"""The models of one series, which learn its steps together and are saved together."""

from typing import Any, Self

from maxcast._base import checks, codec
from maxcast._base.arrays import Floats
from maxcast._base.errors import MaxcastError
from maxcast._base.options import MODELS, PAPER_MODELS
from maxcast._data import given
from maxcast._data.plans import Covariates, ListedPlan, Plan
from maxcast._data.vocabulary import NO_VOCABULARY, Vocabulary
from maxcast._models.auto.distribution import MixtureDistribution
from maxcast._models.base import Fields, Model
from maxcast._models.ensemble.model import EnsembleModel
from maxcast._models.ensemble.sums import add
from maxcast._models.pipeline import AutoModel, UnivariateModel
from maxcast._models.regression.model import RegressionModel
from maxcast._models.settings import ModelSettings
from maxcast._time.schedule import Calendar

OBJECT_BYTES = 500  # these objects, the settings and an array's header


class ModelSet:
    """The paper's ensembles are always learned. `auto` costs far more, so only if the settings name it."""

    __slots__ = ("_auto", "_calendar", "ensemble", "settings")

    def __init__(self, settings: ModelSettings, calendar: Calendar | None = None) -> None:
        """`calendar` gives the steps their dates."""
        self.settings, self._calendar = settings, calendar
        self._auto: AutoModel | None = None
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
        for model in self._all:
            model.learn(values, covariates)

    def try_learn_one(self, value: float, inputs: Any) -> bool:
        """See `AutoModel.try_learn_one`."""
        if self._auto is None or not self._auto.try_learn_one(value, inputs):
            return False
        add(self.ensemble.sums.state, value)
        return True

    def skip(self, steps: int) -> None:
        for model in self._all:
            model.skip(steps)

    def shift_clock(self, seconds: float) -> None:
        for model in self._all:
            model.shift_clock(seconds)

    # Reading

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

    def seasons(self, plan: Plan | None) -> tuple[float, ...]:
        return self._auto.univariate(plan).mixture.seasons if self._auto else ()

    def weights(self, plan: Plan | None) -> dict[str, float]:
        return MixtureDistribution(self._auto.univariate(plan).mixture, 1).weights() if self._auto else {}

    @property
    def nbytes(self) -> int:
        return OBJECT_BYTES + sum(model.nbytes for model in self._all)

    # Copying and saving

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.settings, twin._calendar = self.settings, self._calendar
        twin.ensemble, twin._auto = self.ensemble.copy(), self._auto and self._auto.copy()
        return twin

    def start_from(self, old: Self) -> None:
        """Keep what still holds of models with other settings."""
        sums, settings = old.ensemble.sums, self.settings
        self.ensemble.sums = sums.carried_over(settings.lag, settings.half_life)
        if self._auto is None:
            return
        if old._auto and (whole := old._auto.copy_for(settings, self._calendar)):
            self._auto = whole
        else:
            self._auto.start_from(old._auto.univariate(None) if old._auto else None, sums)

    def to_bytes(self, *, as_image: bool = False) -> bytes:
        """An image is many times quicker to save and to load, but only this very code can load it."""
        fields: Fields = {}
        for model in self._all:
            fields |= model.to_fields(as_image=as_image)
        return codec.encode(self.settings._asdict(), fields, level=0 if as_image else 1)

    @classmethod
    def from_bytes(cls, data: bytes, calendar: Calendar | None = None, *, is_image: bool = False) -> Self:
        saved, fields = codec.decode(data)
        try:
            new = cls(ModelSettings.checked(**saved), calendar)
            for model in new._all:
                model.restore(fields, is_image=is_image)
        except (LookupError, TypeError, ValueError, OverflowError, AttributeError) as error:
            raise MaxcastError(codec.DAMAGED) from error
        return new
