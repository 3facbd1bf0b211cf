"""The two interfaces that every model meets. docs/contributing.md shows how to add one."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats, Whole
from maxcast._data.plans import Covariates, Plan
from maxcast._models.results import Parts

Steps = int | Whole  # the next so many steps, or chosen steps ahead, counting from 1
Fields = dict[str, NDArray[Any]]


def listed_steps(steps: Steps) -> Whole:
    return steps if isinstance(steps, np.ndarray) else np.arange(1, steps + 1)


class InputNotes(NamedTuple):
    """What a user should know about the planned inputs. `Forecast` describes each field."""

    unplanned: tuple[str, ...] = ()
    unfamiliar: tuple[str, ...] = ()
    misspelt: tuple[tuple[str, str, str], ...] = ()
    unvaried: tuple[str, ...] = ()


class Distribution(ABC):
    """The joint predictive distribution of some coming steps. Each result has a row for each step.

    It may share its model's state, so read it before the model learns more.
    """

    __slots__ = ()
    notes = InputNotes()

    @property
    @abstractmethod
    def method(self) -> str:
        """How it is computed, as `Forecast.method` names it."""

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Whether the model has seen enough values for the bands to mean much."""

    @property
    def status(self) -> Literal["ready", "warming_up"]:
        return "ready" if self.is_ready else "warming_up"

    @abstractmethod
    def mean_and_quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        """The quantiles have a column for each level."""

    @abstractmethod
    def tails(self, threshold: float) -> tuple[Floats, Floats]:
        """P(x < threshold) and P(x > threshold)."""

    @abstractmethod
    def sample(self, paths: int, rng: np.random.Generator) -> Floats:
        """Shape (paths, steps)."""

    @abstractmethod
    def surprise(self, value: float) -> float | None:
        """Of the next step's distribution: the two-sided tail probability of a value. None unless ready."""

    # A distribution need not offer the rest.

    def parts(self) -> Parts | None:
        """The mean, split by what it comes from."""
        return None

    def effects(self) -> Floats | None:
        """Today's level under each step's inputs and date. None if those have no effect."""
        return None

    def chances_in_blocks(
        self, sizes: Whole, rows: Whole, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        """For each row: the chance of passing the threshold in it, and in it or before.

        Each step stands for a block of `sizes` steps in one of the `rows`. A model that `can_skip_ahead`
        must offer this.
        """
        raise NotImplementedError


class Model(ABC):
    """Learns consecutive steps in bounded memory, and predicts the coming ones. Callers check arguments."""

    __slots__ = ()
    can_skip_ahead: ClassVar[bool] = False  # whether a far step costs no more to predict than a near one
    follows_clock: ClassVar[bool] = False  # whether `shift_clock` can change its predictions

    @abstractmethod
    def learn(self, values: Floats, covariates: Covariates) -> None:
        """NaN is a step with no value. How the steps are split between calls must change nothing."""

    @abstractmethod
    def skip(self, steps: int) -> None:
        """Pass steps with no value, in a time that does not depend on how many."""

    def shift_clock(self, seconds: float) -> None:  # noqa: B027
        """Local time has jumped, as at a clock change."""

    @abstractmethod
    def predict(self, steps: Steps, plan: Plan | None) -> Distribution:
        """Needs one value learned, and changes no later result. `plan` has the coming dates and inputs."""

    def predict_arrived(self, plan: Plan | None) -> Distribution:
        """The next step's distribution once its inputs are final: one that it lacks is not forecast."""
        return self.predict(1, plan)

    @property
    @abstractmethod
    def bounds(self) -> tuple[float | None, float | None]:
        """The lowest and the highest value that it can predict."""

    @property
    @abstractmethod
    def nbytes(self) -> int: ...

    @abstractmethod
    def copy(self) -> Self: ...

    @abstractmethod
    def to_fields(self, *, as_image: bool) -> Fields:
        """Named arrays, which every later release must read. An image need only be read by this very code."""

    @abstractmethod
    def restore(self, fields: Fields, *, is_image: bool) -> None:
        """Fill a new model from `to_fields`. Damaged fields raise LookupError, TypeError or ValueError."""


def planned_steps(steps: Steps, plan: Plan | None) -> Whole:
    """How far ahead each row of an answer really lies. A plan may leave out days, such as holidays."""
    return plan.steps_ahead(listed_steps(steps)) if plan else listed_steps(steps)
