"""A series with exogenous inputs or holidays: a regression for their effects, and `auto` for the residual.

    y = r + u·g  where effects add,    y = r·exp(g)  where they multiply,    g = βᵀx

x is built from the inputs and holidays (`terms/`), u is a unit, and a `UnivariateModel` forecasts the
residual r. β is a ridge regression whose penalties maximise the evidence (MacKay, 1992; see
`fitting/regression.py`).

Steps go into a ring buffer as they come, and are fitted a block at a time. Until the ring is full, each
forecast fits all of it afresh, so that the residual's whole history is free of the effects known by then.
After that, a forecast takes the last block's fit, and teaches the later steps to a copy of the residual's
model.
"""

import zlib
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._base.codec import from_json, nested, part, to_json
from maxcast._base.preemption import preemption_point
from maxcast._base.units import DAY_SECONDS
from maxcast._data.columns import has_labels
from maxcast._data.labels import near_misses
from maxcast._data.plans import NO_COVARIATES, Covariates, Plan
from maxcast._data.vocabulary import NO_VOCABULARY, Vocabulary
from maxcast._models.adjusted import AdjustedDistribution, Support
from maxcast._models.auto.mixture import Mixture
from maxcast._models.base import Fields, InputNotes, Steps, planned_steps
from maxcast._models.ensemble.sums import Sums
from maxcast._models.pipeline import AutoModel, NextStep, UnivariateModel
from maxcast._models.regression.fitted import Fitted
from maxcast._models.regression.fitting import saving
from maxcast._models.regression.fitting.filters import reach_of
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.fitting.update import cannot_wait, count_varied, with_structural_zeros
from maxcast._models.regression.future import FutureEffects
from maxcast._models.regression.holiday_shares import by_holiday
from maxcast._models.regression.input_outliers import impute_outliers, updated_without_outliers
from maxcast._models.regression.residuals import resumed
from maxcast._models.regression.rows import MOST_ROWS, Rows
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import LEAD
from maxcast._models.regression.terms.weekly_profile import WeeklyProfile
from maxcast._models.regression.transfer import InputEffects
from maxcast._models.regression.unplanned import unplanned_in
from maxcast._models.regression.window import Window
from maxcast._models.settings import ModelSettings
from maxcast._time.schedule import Calendar

REACH = 20_000  # steps ahead; beyond this the effect is held constant


class RegressionModel(AutoModel):
    __slots__ = (
        "_calendar",
        "_due",
        "_early",
        "_fitted",
        "_rows",
        "_settings",
        "_shifts",
        "_skipped",
        "_traits",
        "_vocabulary",
    )
    reads_plan = True

    def __init__(self, settings: ModelSettings, calendar: Calendar | None) -> None:
        self._settings, self._calendar = settings, calendar
        self._vocabulary = NO_VOCABULARY
        self._rows = Rows(len(settings.inputs), is_dated=calendar is not None)
        self._due = self._rows.capacity  # the count of steps at which the next block is fitted
        self._fitted: Fitted | None = None  # None until the ring is full
        self._early: dict[tuple[int, ...], Fitted] = {}  # before then, a cache of the last fit
        self._shifts: dict[int, float] = {}  # clock changes in seconds, by the step that follows each
        self._skipped = 0  # steps that never entered the ring
        self._traits = (False, True)  # whether any value was negative, and whether all were whole

    # Learning

    def learn(self, values: Floats, covariates: Covariates) -> None:
        self._vocabulary = self._vocabulary.after(covariates.inputs)
        inputs = self._vocabulary.numbers(self._settings.inputs, covariates.inputs, len(values))
        is_signed, is_whole = self._traits
        self._traits = is_signed or bool((values < 0).any()), is_whole and not (values % 1 > 0).any()
        start, rows, positions = 0, self._rows, covariates.positions
        while start < len(values):
            preemption_point()
            taken = slice(start, start := start + self._due - rows.count)
            rows.append(values[taken], inputs[:, taken], None if positions is None else positions[taken])
            if rows.count == self._due and not self._fitted:
                # An input that says nothing must not shorten the history that the others are fitted on.
                varied = count_varied(self._window(0, rows.count), self._labelled)
                rows.widen_for(varied, WeeklyProfile.of(self._settings.step).cycles)
                self._due = rows.capacity
            if rows.count == self._due:
                self._adopt(self._fit_block(self._fitted, self._due - LEAD))

    def _adopt(self, fitted: Fitted) -> None:
        self._fitted, self._early = fitted, {}
        self._shifts = {step: shift for step, shift in self._shifts.items() if step >= fitted.steps}
        self._due = fitted.steps + fitted.next_block(self._settings.step, self._rows.capacity) + LEAD

    def skip(self, steps: int) -> None:
        rows, noted = self._rows, min(steps, self._rows.capacity if self._fitted else MOST_ROWS)
        last = rows.between(rows.count - 1, rows.count)[2] if rows.count else None
        positions = (
            None
            if last is None or not self._calendar
            else last + self._calendar.width * np.arange(1, noted + 1)
        )
        self.learn(np.full(noted, np.nan), Covariates(positions, {}))
        if steps > noted and self._fitted:
            self._fitted = self._fitted._replace(univariate=self._fitted.univariate.copy())
            self._fitted.univariate.skip(steps - noted)
            self._skipped += steps - noted

    def shift_clock(self, seconds: float) -> None:
        self._shifts = self._shifts | {self._rows.count: self._shifts.get(self._rows.count, 0.0) + seconds}

    def _fit_block(self, before: Fitted | None, steps: int) -> Fitted:
        settings = self._settings
        if before is None:
            before = self._blank(self._new_univariate())
        window, new = self._block(before, steps)
        seasons = before.univariate.mixture.seasons
        if not before.steps and not seasons and settings.step is None:
            scout = Mixture(periods=(), step=None)
            scout.learn_many(window.values)
            seasons = scout.seasons
        fit, design = updated_without_outliers(before.fit, window, new, self._labelled, seasons)
        positions = self._rows.between(before.steps, steps)[2]
        residuals = before._replace(fit=fit).residuals(design, new, positions, self._shifts)
        return Fitted(steps, fit, residuals.taught_to(before.univariate))

    def _block(self, before: Fitted, steps: int) -> tuple[Window, slice]:
        """A window of earlier steps and the block that ends at `steps`, and where the block lies in it."""
        window = self._window(before.steps - before.context(self._rows.capacity), steps + LEAD)
        return window, slice(window.size - LEAD - (steps - before.steps), window.size - LEAD)

    @property
    def _labelled(self) -> tuple[bool, ...]:
        return tuple(bool(self._vocabulary.labels.get(name)) for name in self._settings.inputs)

    @property
    def _region(self) -> str | None:
        return self._calendar.region if self._calendar else None

    def _new_univariate(self) -> UnivariateModel:
        """Bounds apply to the value, so the model of the residual has none."""
        return UnivariateModel(self._settings._replace(lower=None, upper=None), self._calendar)

    def _blank(self, univariate: UnivariateModel) -> Fitted:
        return Fitted(0, Fit.empty(len(self._settings.inputs), self._settings.step, self._region), univariate)

    def _window(self, start: int, stop: int) -> Window:
        start = max(start, self._rows.oldest)
        values, inputs, positions = self._rows.between(start, stop)
        return Window(start + self._skipped, values, inputs, self._clock(positions))

    def _clock(self, positions: Whole | None) -> Whole | None:
        return self._calendar.clock(positions) if self._calendar and positions is not None else None

    def _day_span(self, steps: int) -> tuple[int, int] | None:
        """The days of the first and last of that many steps, counted back from the newest step."""
        count = self._rows.count
        if not count or not self._calendar or (newest := self._rows.between(count - 1, count)[2]) is None:
            return None
        back = np.array([count - 1 + self._skipped, count - steps])
        first, last = self._calendar.clock(newest - back * self._calendar.width) // DAY_SECONDS
        return int(first), int(last)

    def held_days(self) -> tuple[Whole, Floats]:
        held = self._window(0, self._rows.count)
        return (np.empty(0, np.int64), np.empty(0)) if held.days is None else (held.days, held.values)

    def held_values(self) -> Floats:
        return self._rows.between(self._rows.oldest, self._rows.count)[0]

    # Reading

    def _latest_fit(self) -> Fitted:
        if self._fitted:
            return self._fitted
        steps = max(self._rows.count - LEAD, 0)
        steps -= steps % 2 ** max(steps.bit_length() - (6 if steps < 256 else 5), 0)
        # Copies share the cache and may hold different steps, so its key is a checksum of the steps.
        held = (each.tobytes() for each in self._rows.between(0, steps + LEAD) if each is not None)
        key = (
            steps,
            *map(zlib.crc32, held),
            hash(tuple(each for each in self._shifts.items() if each[0] < steps)),
        )
        if (fitted := self._early.get(key)) is None:
            fitted = self._fit_block(None, steps)
            self._early.clear()
            self._early[key] = fitted
        return fitted

    def _with_structural_zeros(self, fitted: Fitted) -> Fitted:
        count = self._rows.count
        values = self._rows.between(fitted.steps, count)[0]
        if not (values == 0).any() and not (len(values) and fitted.fit.structural_zeros.closing()):
            return fitted
        window = self._window(fitted.steps - fitted.context(self._rows.capacity), count)
        new = slice(window.size - len(values), window.size)
        return fitted._replace(fit=with_structural_zeros(fitted.fit, window, new, self._labelled))

    def _as_of_now(
        self, plan: Plan | None, horizon: int, *, whole: bool = False
    ) -> tuple[Fit, UnivariateModel, Design]:
        """The fit, the residual's model as of now, and the design over past and coming steps.

        It starts at the last few steps, or with `whole` at the oldest in the ring.
        """
        fitted, count, size = self._latest_fit(), self._rows.count, horizon + LEAD
        last = count - LEAD
        if (
            whole
            and last > fitted.steps
            and cannot_wait(fitted.fit, *self._block(fitted, last), self._labelled)
        ):
            fitted = self._fit_block(fitted, last)
        fitted = self._with_structural_zeros(fitted)
        positions, inputs = plan.covariates(0, size) if plan else NO_COVARIATES
        numbers = self._vocabulary.numbers(self._settings.inputs, inputs, size)
        numbers = numbers.astype(np.float32).astype(np.float64)  # as the ring will round them
        context = self._rows.capacity if whole else reach_of(fitted.fit.cycle)
        past = self._window(min(fitted.steps, count - context) - fitted.fit.layout.memory, count)
        steps = past.followed_by(Window(0, np.full(size, np.nan), numbers, self._clock(positions)))
        design = Design(fitted.fit.layout, impute_outliers(fitted.fit, steps))
        new = slice(past.size - (count - fitted.steps), past.size)
        positions = self._rows.between(fitted.steps, count)[2]
        univariate = resumed(fitted.univariate, fitted.residuals(design, new, positions, self._shifts))
        if count in self._shifts:
            univariate.shift_clock(self._shifts[count])
        return fitted.fit, univariate, design

    def univariate(self, plan: Plan | None) -> UnivariateModel:
        if self._rows.count:
            return self._as_of_now(plan, 0)[1]
        return self._fitted.univariate if self._fitted else self._new_univariate()

    def input_effects(self) -> InputEffects | None:
        if not (self._settings.inputs and self._calendar and self._rows.count):
            return None
        fit = self._with_structural_zeros(self._latest_fit()).fit
        return InputEffects.of(fit, self._settings.inputs, self._vocabulary, self._calendar)

    def next_step(self, plan: Plan | None) -> NextStep:
        if not self._rows.count:
            return NextStep(self.univariate(plan), None)
        return NextStep(*self._predict(plan, np.ones(1, np.int64), is_ahead=False))

    def predict(self, steps: Steps, plan: Plan | None) -> AdjustedDistribution:
        return self._predict(plan, planned_steps(steps, plan), is_ahead=True)[1]

    def _predict(
        self, plan: Plan | None, ahead: Whole, *, is_ahead: bool
    ) -> tuple[UnivariateModel, AdjustedDistribution]:
        horizon, settings = min(int(ahead[-1]), REACH), self._settings
        fit, univariate, design = self._as_of_now(plan, horizon, whole=is_ahead)
        steps, past = design.steps, design.steps.size - horizon - LEAD
        unplanned = unplanned_in(fit, steps, past, horizon) if is_ahead else ()
        future = FutureEffects.of(fit, design, past, horizon, unplanned, settings.step)
        future = future.at(np.minimum(ahead, horizon) - 1)
        dates, mixture = univariate.adjustments(plan, ahead), univariate.mixture
        distribution = future.distribution(fit, mixture, ahead, dates, self._support, settings.inputs)
        columns = list(
            zip(settings.inputs, fit.layout.ranges, steps.inputs[:, : past + horizon], strict=True)
        )
        unfamiliar = tuple(name for name, known, column in columns if known.is_beyond(column[past:]))
        notes = InputNotes(
            unplanned=tuple(settings.inputs[source] for source in unplanned),
            unfamiliar=unfamiliar,
            misspelt=self._misspelt(plan, horizon) if unfamiliar and is_ahead else (),
            unvaried=tuple(
                name for name, known, column in columns if is_ahead and known.is_first_change(column, past)
            ),
        )
        named = None
        if self._region and (days := steps.days) is not None:
            own_days = days[past + np.minimum(ahead, horizon) - 1]
            named = partial(by_holiday, self._region, own_days, fit.layout.days_a_step)
        return univariate, replace(distribution, notes=notes, by_holiday=named)

    def _misspelt(self, plan: Plan | None, horizon: int) -> tuple[tuple[str, str, str], ...]:
        planned = plan.covariates(0, horizon).inputs if plan else {}
        return tuple(
            (name, *pair)
            for name, column in planned.items()
            if has_labels(column)
            for pair in near_misses(
                filter(None, dict.fromkeys(column)), self._vocabulary.labels.get(name, ())
            )
        )

    @property
    def _support(self) -> Support:
        is_signed, is_whole = self._traits
        return Support.of(self._settings.lower, self._settings.upper, is_signed=is_signed, is_whole=is_whole)

    @property
    def vocabulary(self) -> Vocabulary:
        return self._vocabulary

    @property
    def bounds(self) -> tuple[float, float]:
        return self._support[:2]

    @property
    def nbytes(self) -> int:
        held = (self._fitted, *self._early.values())
        labels = sum(60 + len(label) for each in self._vocabulary.labels.values() for label in each)
        return (
            self._rows.nbytes
            + labels
            + sum(saving.size_of(each.fit) + each.univariate.nbytes for each in held if each)
        )

    # Copying and saving

    def copy(self) -> Self:
        twin = copy(self)
        twin._rows = self._rows.copy()
        return twin

    def copy_for(self, settings: ModelSettings, calendar: Calendar | None) -> Self | None:
        was = self._calendar, self._settings.inputs, self._settings.period, self._settings.step
        if was != (calendar, settings.inputs, settings.period, settings.step):
            return None
        twin = self.copy()
        twin._settings = settings
        return twin

    def start_from(self, old: UnivariateModel | None, sums: Sums) -> None:
        univariate = self._new_univariate()
        univariate.start_from(old, sums)
        if univariate.mixture.count:
            self._traits = univariate.mixture.traits
            self._adopt(self._blank(univariate))

    def to_fields(self, *, as_image: bool) -> Fields:
        fitted = self._fitted
        facts = [
            self._vocabulary.labels,
            list(self._shifts.items()),
            self._skipped,
            self._traits,
            fitted and fitted.steps,
        ]
        fields = nested(informed={"facts": to_json(facts)}, rows=self._rows.to_fields())
        if fitted:
            fields |= nested(fit=saving.to_fields(fitted.fit))
            fields |= fitted.univariate.to_fields(as_image=as_image)
        return fields

    def restore(self, fields: Fields, *, is_image: bool) -> None:
        labels, shifts, self._skipped, traits, steps = from_json(fields["informed.facts"])
        self._vocabulary = Vocabulary.of(labels)
        self._shifts, self._traits = dict(shifts), tuple(traits)
        self._rows.restore(part(fields, "rows"))
        self._due = self._rows.capacity
        if steps is not None:
            univariate = self._new_univariate()
            univariate.restore(fields, is_image=is_image)
            fit = saving.from_fields(part(fields, "fit"), self._region, self._day_span(steps))
            self._adopt(Fitted(steps, fit, univariate))
        if not 0 <= self._due - self._rows.count - 1 < self._rows.capacity:
            raise ValueError("The rows do not follow what was learned.")
