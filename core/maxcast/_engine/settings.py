"""A series' settings."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from maxcast._base.errors import BadInput
from maxcast._base.options import SeriesSettings, check_bounds
from maxcast._data.points import NO_TIME, NOW
from maxcast._engine.events import Written, check_events, checked_events, distinct, placed
from maxcast._engine.watch import Watch, checked_change
from maxcast._models.settings import ModelSettings
from maxcast._time.holidays import checked_region
from maxcast._time.step import Step
from maxcast._time.zones import checked_zone

# What each of these means when it is unset. Setting it to that value only silences its warning.
_UNSET_MEANS = {"aggregate": "mean", "fill": "missing"}
_NOT_LEARNED = {"model": "auto", "retention": None, "pool": None, "watch": "both", "min_change": None}


class Settings(BaseModel, SeriesSettings):
    """None is needed. A change applies to the whole history; `null` restores a default."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        json_schema_extra={"examples": [{"lower": 0, "upper": 100, "step": "5m", "retention": "30d"}]},
    )

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:  # pydantic wraps what the validators below raise.
            faults = error.errors()
            causes = (fault.get("ctx", {}).get("error") for fault in faults)
            own = (cause for cause in causes if isinstance(cause, BadInput))
            raise next(own, None) or BadInput(f"{faults[0]['loc'][0]}: {faults[0]['msg']}.") from None

    _known_zone = field_validator("timezone")(checked_zone)

    @field_validator("step")
    @classmethod
    def _canonical_step(cls, step: str | float | None) -> str | None:
        if step is None:
            return None
        return str(Step.parse(step if isinstance(step, str) else f"{step:f}", "step"))

    @field_validator("retention")
    @classmethod
    def _canonical_retention(cls, retention: str | int | None) -> str | int | None:
        if isinstance(retention, str) and retention.strip().isdecimal():
            raise BadInput("retention has no unit; add one, as in 30d, or give points as a JSON number.")
        return str(Step.parse(retention, "retention")) if isinstance(retention, str) else retention

    @field_validator("min_change")
    @classmethod
    def _canonical_change(cls, change: str | float | None) -> str | float | None:
        return None if change is None else checked_change(change)

    @field_validator("pool")
    @classmethod
    def _pool_or_flag(cls, pool: bool | str | None) -> bool | str | None:
        """A query and a command line have only text."""
        return {"true": True, "false": False}.get(str(pool).lower(), pool)

    @field_validator("holidays")
    @classmethod
    def _known_region(cls, region: str | None) -> str | None:
        return None if region is None else checked_region(region)

    @field_validator("events", mode="before")
    @classmethod
    def _readable_events(cls, events: Any) -> list[Written] | None:
        return None if events is None else checked_events(events) or None

    @model_validator(mode="after")
    def _ordered_bounds(self) -> Self:
        check_bounds(self.lower, self.upper)
        return self

    def changed(self, changes: dict[str, Any]) -> "Settings":
        if unknown := sorted(changes.keys() - Settings.model_fields.keys()):
            raise BadInput(f"{unknown[0][:60]!r} is not a setting; use {', '.join(Settings.model_fields)}.")
        merged = {name: value for name, value in (self.given() | changes).items() if value is not None}
        settings = Settings(**merged)
        if "events" in changes:
            check_events(settings.events or [], settings.timezone)
        return settings

    def given(self) -> dict[str, Any]:
        """Those that were set, even if to their default."""
        return {name: value for name, value in self if name in self.model_fields_set and value is not None}

    def overlaid(self, changes: dict[str, Any]) -> "Settings":
        """Apply changes that are valid by themselves.

        Their events come on top of the old ones. The old bounds are dropped if they conflict with a new one.
        """
        if not changes:
            return self
        others = {name: value for name, value in changes.items() if name != "events"}
        try:
            settings = self.changed(others)
        except BadInput:
            settings = self.changed({"lower": None, "upper": None} | others)
        events = distinct([*(self.events or ()), *(changes.get("events") or ())])
        return settings.with_events(events) if events else settings

    def with_events(self, events: list[Written] | None) -> Self:
        """They have been checked already."""
        return self.model_copy(update={"events": events})

    def first_difference(self, other: "Settings") -> int:
        """The time from which a series learns otherwise under the other settings. `NOW` if it never does."""
        if dict(self) | {"events": None} != dict(other) | {"events": None}:
            return NO_TIME
        ours, theirs = (set(placed(each.events, self.timezone)) for each in (self, other))
        return min((event.start for event in ours ^ theirs), default=NOW)

    @property
    def pool_name(self) -> str | None:
        """On a server. True is a name like any other."""
        return "true" if self.pool is True else self.pool or None

    def set_step(self) -> Step | None:
        return Step.parse(str(self.step), "step") if self.step else None

    def watched(self) -> Watch:
        return Watch(self.watch, self.min_change)

    def as_they_act(self) -> dict[str, Any]:
        unset = {name: usual for name, usual in _UNSET_MEANS.items() if getattr(self, name) is None}
        return self.model_dump() | unset

    def for_learning(self, *, counter_by_default: bool = False, inputs: Iterable[str] = ()) -> "Settings":
        """Only what shapes the model, so that other changes need no replay."""
        counter = counter_by_default if self.counter is None else self.counter
        unset = {name: None for name, usual in _UNSET_MEANS.items() if getattr(self, name) == usual}
        plain = self.model_copy(update={**_NOT_LEARNED, "counter": counter, **unset})
        names = sorted(inputs)
        return WithInputs(**dict(plain), inputs=names) if names else plain

    def for_models(self, step: Step | None) -> ModelSettings:
        """A series learns every model, whichever it answers with. `step` is the one in use, set or not."""
        seconds = step.nominal / 1e6 if step else None
        periods = () if self.period is None else tuple(np.atleast_1d(self.period).tolist())
        shared = self.lag, self.half_life, periods, self.lower, self.upper
        return ModelSettings("auto", *shared, seconds, self.input_names)

    @property
    def input_names(self) -> tuple[str, ...]:
        return ()


class WithInputs(Settings):
    """The settings for learning a series that has inputs. Their names come from its points, not a user."""

    inputs: list[str]

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(self.inputs)


DEFAULTS = Settings()
