"""A series learned from its own values and dates: the default model, its detector, and its calendar."""

import math
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from maxcast._anomalies.detector import Detector
from maxcast._auto import AutoModel
from maxcast._codec import nested, part
from maxcast._effects.dates.calendar import Calendar, has_calendar
from maxcast._effects.known import Almanac, Known, Plan, steps_for
from maxcast._effects.law import AdjustedLaw, Support
from maxcast._effects.stretch import DAY, Whole
from maxcast._points import NO_TIME
from maxcast._results import Floats
from maxcast._settings import Settings

_BLOCK = 8192  # values; bounds the table of what was expected of them


class Learned(Protocol):
    def present(self, plan: Plan | None) -> "SoloModel": ...


class SoloModel:
    __slots__ = ("_almanac", "_settings", "auto", "calendar", "detector")

    def __init__(self, settings: Settings, almanac: Almanac | None) -> None:
        self._settings, self._almanac = settings, almanac
        self.auto = AutoModel(periods=settings.period, step=settings.step)
        self.auto.set_bounds(settings.lower, settings.upper)
        self.detector = Detector()  # It takes every step that auto does.
        self.calendar = (
            Calendar(settings.step, almanac.shift_to_clock())
            if almanac and settings.step and has_calendar(settings.step)
            else None
        )

    def observe(self, value: float) -> None:
        self.detector.observe(*self.auto.observe(value))

    def observe_many(self, values: Floats, known: Known, lines: Floats | None = None) -> None:
        """If these values are remainders, `lines` has the factors and terms that give the series' own."""
        slots, fed = known.slots, values
        if self.calendar is None or self._almanac is None or slots is None:
            self._teach(values)
        elif len(values) == 1 and self.calendar.took_plain(value := values.item(), slots.item()):
            self.detector.observe(*self.auto.observe(value))
        else:
            fed = self._teach_without_dates(self.calendar, values, self._almanac.clock(slots) // DAY)
        if not self.detector.has_unpinned or (slots is None and lines is None):
            return
        with np.errstate(all="ignore"):
            dated = np.where(values * fed > 0, values / fed, 1.0)
        factors, terms = (1.0, 0.0) if lines is None else lines
        self.detector.restate(
            factors * dated, factors * np.nan_to_num(values - dated * fed) * (dated == 1) + terms
        )
        self.detector.pin(np.full(len(values), NO_TIME) if slots is None else slots)

    def _teach_without_dates(self, calendar: Calendar, values: Floats, days: Whole) -> Floats:
        """Returns what the model was fed."""
        fed = calendar.without_effects(values, days)
        self._teach(fed)
        while (taken := len(fed)) < len(values):
            if not len(more := calendar.without_effects(values[taken:], days[taken:])):
                self.auto = calendar.replay(self.auto)
            self._teach(more)
            fed = np.append(fed, more)
        return fed

    def _teach(self, values: Floats) -> None:
        if len(values) == 1:
            self.observe(values.item())
            return
        for start in range(0, len(values), _BLOCK):
            block = np.require(values[start : start + _BLOCK], np.float64, ["C", "W", "A"])
            expectations = np.empty((len(block), 3))
            self.auto.observe_many(block, expectations)
            self.detector.observe(block, expectations)

    def skip(self, steps: int) -> None:
        self.auto.skip(steps)
        self.detector.skip(steps)

    def shift_clock(self, seconds: float) -> None:
        self.auto.shift_clock(seconds)

    # Reading

    @property
    def reads_plan(self) -> bool:
        return self.calendar is not None and self.calendar.has_effects

    @property
    def bounds(self) -> tuple[float, float]:
        return self.auto.bounds

    def present(self, plan: Plan | None) -> "SoloModel":
        return self

    def before_next(self, plan: Plan | None) -> tuple["SoloModel", AdjustedLaw | None]:
        """The model as of now, and the next step's law if effects bear on it."""
        law = self.law(plan, 1)
        return self, law if isinstance(law, AdjustedLaw) else None

    def anomaly(self, value: float, law: AdjustedLaw | None) -> float | None:
        """`law` is what `before_next` gave."""
        value = law.remainder(value) if law else value
        return None if math.isnan(value) else self.detector.score(value, self.auto.expectation())

    def lines(self, plan: Plan | None, ahead: Whole) -> Floats:
        """The calendar's factors and terms."""
        if (
            self.calendar
            and self._almanac
            and self.reads_plan
            and plan
            and (next_slot := plan.known(0, 1).slots) is not None
        ):
            return self.calendar.lines(
                self._almanac.clock(next_slot + (ahead - 1) * self._almanac.width) // DAY
            )
        return np.array([np.ones(len(ahead)), np.zeros(len(ahead))])

    def law(self, plan: Plan | None, horizon: int | Whole) -> AutoModel | AdjustedLaw:
        if self.calendar is None or plan is None or not self.reads_plan:
            return self.auto
        ahead = steps_for(plan, horizon)
        factors, terms = self.lines(plan, ahead)
        support = Support.of(self._settings.lower, self._settings.upper, **self.calendar.traits)
        return AdjustedLaw(self.auto, ahead, factors, terms, support, np.empty((0, len(ahead))))

    @property
    def nbytes(self) -> int:
        return self.auto.nbytes + self.detector.nbytes + (self.calendar.nbytes if self.calendar else 0)

    # Copying and saving

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin._settings, twin._almanac, twin.calendar = (
            self._settings,
            self._almanac,
            self.calendar and self.calendar.copy(),
        )
        twin.auto, twin.detector = self.auto.copy(), self.detector.copy()
        return twin

    def take_over(self, model: "Learned | None", resume: Callable[[AutoModel], None]) -> None:
        """Keep what still holds of a model with other settings. `resume` starts from the paper's sums."""
        if model is None:
            resume(self.auto)
            return
        old = model.present(None)
        was, now = old._settings, self._settings
        same_steps = now.step == was.step or None in (now.step, was.step)
        if (now.period, now.step) == (was.period, was.step):
            self.auto = old.auto.copy()
        elif not same_steps or not self.auto.learn_from(old.auto):
            resume(self.auto)
        self.auto.set_bounds(now.lower, now.upper)
        if same_steps:
            self.detector = old.detector.copy()
            if self._almanac != old._almanac:
                self.detector.unpin()
        if self.calendar and old.calendar and now.step == was.step:
            self.calendar = old.calendar.copy()

    def to_fields(self, *, as_image: bool) -> dict[str, NDArray[Any]]:
        return nested(
            auto={"image": self.auto.to_image()} if as_image else self.auto.to_fields(),
            anomalies=self.detector.to_fields(),
            calendar=self.calendar.to_fields() if self.calendar else {},
        )

    def restore(
        self, fields: dict[str, NDArray[Any]], resume: Callable[[AutoModel], None], *, is_image: bool
    ) -> None:
        if is_image:
            self.auto.take_image(fields["auto.image"])
        else:
            if not self.auto.restore(part(fields, "auto")):
                resume(self.auto)
            self.auto.set_bounds(self._settings.lower, self._settings.upper)
        self.detector.restore(part(fields, "anomalies"))
        if self.calendar and (calendar := part(fields, "calendar")):
            self.calendar.restore(calendar)
