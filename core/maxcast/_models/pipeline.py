"""The model `auto`: the stages that a step passes, each of which takes out what it can account for.

    value → regression on inputs and holidays → calendar → mixture → anomaly detector

`UnivariateModel` is the last three. `RegressionModel` puts the first in front of one.
"""

import math
from abc import abstractmethod
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from maxcast._anomalies.detector import Detector
from maxcast._base.arrays import Floats, Whole
from maxcast._base.codec import nested, part
from maxcast._base.units import DAY_SECONDS
from maxcast._data.plans import Covariates, Plan
from maxcast._data.points import NO_TIME
from maxcast._data.vocabulary import NO_VOCABULARY, Vocabulary
from maxcast._models.adjusted import AdjustedDistribution, Support
from maxcast._models.auto.distribution import MixtureDistribution
from maxcast._models.auto.mixture import Mixture
from maxcast._models.auto.state.history import FINE, slots_in_order
from maxcast._models.auto.state.layout import OPENING
from maxcast._models.base import Distribution, Fields, Model, Steps, planned_steps
from maxcast._models.calendar.effects import DateEffects, has_date_effects
from maxcast._models.ensemble.averages import Averages
from maxcast._models.ensemble.model import saved_sums
from maxcast._models.ensemble.sums import Sums
from maxcast._models.settings import ModelSettings
from maxcast._time.schedule import Calendar

_BLOCK = 8192  # values; bounds the table of what was expected of them


class AutoModel(Model):
    """What `auto` offers beyond any model. The defaults are those of a series without inputs."""

    __slots__ = ()
    can_skip_ahead = follows_clock = True

    @property
    @abstractmethod
    def reads_plan(self) -> bool:
        """If not, a caller need not make one."""

    @abstractmethod
    def univariate(self, plan: Plan | None) -> "UnivariateModel":
        """The stages after the regression, as of the newest step."""

    @abstractmethod
    def next_step(self, plan: Plan | None) -> "NextStep":
        """For judging a step that has come."""

    def predict_arrived(self, plan: Plan | None) -> Distribution:
        return self.next_step(plan).distribution

    @property
    def vocabulary(self) -> Vocabulary:
        return NO_VOCABULARY

    @abstractmethod
    def held_days(self) -> tuple[Whole, Floats]:
        """The days of the steps that it still holds, and their values in some unit, with NaN for none."""

    @abstractmethod
    def held_values(self) -> Floats:
        """The newest steps that it still holds one by one, with NaN for none. Zeros are exact."""

    def copy_for(self, settings: ModelSettings, calendar: Calendar | None) -> Self | None:
        """A copy under other settings, if all that it has learned holds under them."""
        return None

    @abstractmethod
    def start_from(self, old: "UnivariateModel | None", sums: Sums) -> None:
        """Keep what still holds of a model with other settings, or failing that, of the paper's sums."""

    @property
    def is_young(self) -> bool:
        """Whether its values so far would take far less room than its state."""
        return False

    @property
    def can_shrink(self) -> bool:
        return False

    @property
    def shrinks_to_little(self) -> bool:
        return False

    def shrink(self) -> None:
        """Hold less memory until the next use."""


class NextStep(NamedTuple):
    """A step that has come and is not yet learned, as `auto` expected it."""

    model: "UnivariateModel"
    adjusted: AdjustedDistribution | None  # if inputs or the calendar bear on it
    excused: int = 0  # the empty steps just before it that events account for

    @property
    def distribution(self) -> Distribution:
        return self.adjusted or MixtureDistribution(self.model.mixture, 1)

    def anomaly(self, value: float) -> float | None:
        value = self.adjusted.residual(value) if self.adjusted else value
        if math.isnan(value):
            return None
        detector = self._detector_copy() if self.excused else self.model.detector
        return detector.score(value, self.model.mixture.expectation())

    def _detector_copy(self) -> Detector:
        detector = self.model.detector.copy()
        detector.excuse(self.excused)
        return detector

    def detector_after(self, value: float) -> Detector:
        """The detector as it would be after this step, at a fraction of the cost of learning it."""
        detector, adjusted = self._detector_copy(), self.adjusted
        value = adjusted.residual(value) if adjusted else value
        detector.observe(np.array([value]), self.model.mixture.expectation())
        if adjusted and detector.has_unpinned:
            detector.restate(adjusted.factors, adjusted.terms)
        return detector


class UnivariateModel(AutoModel):
    """Learns a series from its own values and their dates."""

    __slots__ = ("_calendar", "_settings", "date_effects", "detector", "mixture")

    def __init__(self, settings: ModelSettings, calendar: Calendar | None) -> None:
        self._settings, self._calendar = settings, calendar
        self.mixture = Mixture(periods=settings.period, step=settings.step)
        self.mixture.set_bounds(settings.lower, settings.upper)
        self.detector = Detector()  # It takes every step that the mixture does.
        self.date_effects = (
            DateEffects(settings.step, calendar.shift_to_clock())
            if calendar and settings.step and has_date_effects(settings.step)
            else None
        )

    def learn(self, values: Floats, covariates: Covariates, adjustments: Floats | None = None) -> None:
        """If the values are residuals, `adjustments` has the factors and terms that give the series' own."""
        positions, calendar = covariates.positions, self._calendar
        if calendar is None or calendar.events is None or positions is None:
            self._learn_run(values, positions, adjustments)
            return
        # A gap that an event accounts for is no silence. Only the first value may follow an earlier gap.
        known = np.flatnonzero(~np.isnan(values))
        withheld = np.cumsum(calendar.events.is_withheld(calendar.spans(positions)))[known]
        for start, stop in pairwise(sorted({0, *known[np.diff(withheld, prepend=-1) > 0], len(values)})):
            if not np.isnan(values[start]):
                self.detector.excuse(calendar.withheld_before(int(positions[start]), self.detector.gap))
            run = slice(start, stop)
            self._learn_run(values[run], positions[run], None if adjustments is None else adjustments[:, run])

    def _learn_run(self, values: Floats, positions: Whole | None, adjustments: Floats | None) -> None:
        learned = values
        if (
            self.date_effects is None
            or self._calendar is None
            or positions is None
            or (len(values) == 1 and self.date_effects.try_learn_plain(values.item(), positions.item()))
        ):
            self._learn(values)
        else:
            days = self._calendar.clock(positions) // DAY_SECONDS
            learned = self._learn_without_dates(self.date_effects, values, days)
        if not self.detector.has_unpinned or (positions is None and adjustments is None):
            return
        with np.errstate(all="ignore"):
            dated = np.where(values * learned > 0, values / learned, 1.0)
        factors, terms = (1.0, 0.0) if adjustments is None else adjustments
        self.detector.restate(
            factors * dated, factors * np.nan_to_num(values - dated * learned) * (dated == 1) + terms
        )
        self.detector.pin(np.full(len(values), NO_TIME) if positions is None else positions)

    def _learn_without_dates(self, effects: DateEffects, values: Floats, days: Whole) -> Floats:
        """Returns the values that the mixture learned."""
        learned = effects.learn_and_remove(values, days)
        self._learn(learned)
        while (taken := len(learned)) < len(values):
            if not len(more := effects.learn_and_remove(values[taken:], days[taken:])):
                self._relearn(effects.replay(self.mixture.count))
            self._learn(more)
            learned = np.append(learned, more)
        return learned

    def _relearn(self, values: Floats | None) -> None:
        """The detector too, or dates that the model now expects would go on holding its records."""
        if values is not None:
            expectations = np.empty((len(values), 3))
            self.mixture = self.mixture.relearned_from(values, expectations)
            self.detector.relearn(values, expectations)

    def _learn(self, values: Floats) -> None:
        if len(values) > _BLOCK or not values.flags.carray:
            for start in range(0, len(values), _BLOCK):
                self._learn(values[start : start + _BLOCK].copy())
            return
        expectations = np.empty((len(values), 3))
        self.mixture.learn_many(values, expectations)
        self.detector.observe(values, expectations)

    def skip(self, steps: int) -> None:
        self.mixture.skip(steps)
        self.detector.skip(steps)

    def shift_clock(self, seconds: float) -> None:
        self.mixture.shift_clock(seconds)

    # Reading

    @property
    def reads_plan(self) -> bool:
        return self.date_effects is not None and self.date_effects.has_effects

    @property
    def bounds(self) -> tuple[float, float]:
        return self.mixture.bounds

    def held_days(self) -> tuple[Whole, Floats]:
        return self.date_effects.held_days() if self.date_effects else (np.empty(0, np.int64), np.empty(0))

    def held_values(self) -> Floats:
        history = self.mixture.states[0].history
        steps = history.tiers[FINE]
        values = history.origin + history.unit * steps.means[slots_in_order(steps)].astype(np.float64)
        values[np.abs(values) < 1e-6 * abs(history.origin)] = 0  # They are kept in single precision.
        return np.append(values, np.full(min(self.mixture.gap, len(values)), np.nan))[-len(values) :]

    def univariate(self, plan: Plan | None) -> Self:
        return self

    def next_step(self, plan: Plan | None) -> NextStep:
        return NextStep(self, self._adjusted(1, plan) if plan else None)

    def predict(self, steps: Steps, plan: Plan | None) -> Distribution:
        return (self._adjusted(steps, plan) if plan else None) or MixtureDistribution(self.mixture, steps)

    def adjustments(self, plan: Plan | None, ahead: Whole) -> Floats:
        """The factors and terms of the dates of these steps."""
        effects, calendar = self.date_effects, self._calendar
        first = plan.covariates(0, 1).positions if plan and self.reads_plan else None
        if effects and calendar and first is not None:
            return effects.adjustments(calendar.clock(first + (ahead - 1) * calendar.width) // DAY_SECONDS)
        return np.array([np.ones(len(ahead)), np.zeros(len(ahead))])

    def _adjusted(self, steps: Steps, plan: Plan) -> AdjustedDistribution | None:
        if self.date_effects is None or not self.date_effects.has_effects:
            return None
        ahead = planned_steps(steps, plan)
        factors, terms = self.adjustments(plan, ahead)
        support = Support.of(self._settings.lower, self._settings.upper, **self.date_effects.traits)
        return AdjustedDistribution(self.mixture, ahead, factors, terms, support, np.empty((0, len(ahead))))

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in (self.mixture, self.detector, self.date_effects) if each)

    # Copying and saving

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin._settings, twin._calendar = self._settings, self._calendar
        twin.date_effects = self.date_effects and self.date_effects.copy()
        twin.mixture, twin.detector = self.mixture.copy(), self.detector.copy()
        return twin

    @property
    def is_young(self) -> bool:
        return self.mixture.is_blank or self.mixture.count <= OPENING

    @property
    def can_shrink(self) -> bool:
        return not self.mixture.is_shrunk

    @property
    def shrinks_to_little(self) -> bool:
        return self.can_shrink and self.mixture.shrinks_to_little

    def shrink(self) -> None:
        if self.shrinks_to_little:  # Otherwise the detector is too small a share to matter.
            self.detector.shrink()
        self.mixture.shrink()

    def start_from(self, old: "UnivariateModel | None", sums: Sums) -> None:
        if old is None:
            self._resume(sums)
            return
        was, now = old._settings, self._settings
        same_steps = now.step == was.step or None in (now.step, was.step)
        if (now.period, now.step) == (was.period, was.step):
            self.mixture = old.mixture.copy()
        elif not same_steps or not self.mixture.learn_from(old.mixture):
            self._resume(sums)
        self.mixture.set_bounds(now.lower, now.upper)
        if same_steps:
            self.detector = old.detector.copy()
            if self._calendar != old._calendar:
                self.detector.unpin()
        if self.date_effects and old.date_effects and now.step == was.step:
            self.date_effects = old.date_effects.copy()

    def _resume(self, sums: Sums) -> None:
        """Start the mixture from the paper's sums, when nothing else is known of the past."""
        if not sums.count:
            return
        averages, (last, missed) = Averages.of(sums), sums.chains()
        self.mixture.resume(
            sums.count,
            averages.origin + averages.spread * averages.mean,
            averages.spread**2 if averages.varies else 0.0,
            averages.correlation if sums.lag == 1 else max(averages.correlation, 0) ** (1 / sums.lag),
            last[missed == missed.min()],
        )

    def to_fields(self, *, as_image: bool) -> Fields:
        return nested(
            auto={"image": self.mixture.to_image()} if as_image else self.mixture.to_fields(),
            anomalies=self.detector.to_fields(),
            calendar=self.date_effects.to_fields() if self.date_effects else {},
        )

    def restore(self, fields: Fields, *, is_image: bool) -> None:
        if is_image:
            self.mixture.take_image(fields["auto.image"])
        else:
            if not self.mixture.restore(part(fields, "auto")):
                self._resume(saved_sums(fields, self._settings))
            self.mixture.set_bounds(self._settings.lower, self._settings.upper)
        self.detector.restore(part(fields, "anomalies"))
        if self.date_effects and (saved := part(fields, "calendar")):
            self.date_effects.restore(saved)
