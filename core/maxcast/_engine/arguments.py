"""Options as a user gave them, through any front end, checked and sorted into settings and ways to read."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import READING, FrontEnd, ReadOptions, check_season_count
from maxcast._engine.events import TableEvents, check_order, checked_events
from maxcast._engine.periods import as_text, parse_period
from maxcast._engine.settings import DEFAULTS, Settings
from maxcast._io.frames import as_frame
from maxcast._io.parsed import Parsed

_READ_OPTIONS = TypeAdapter(ReadOptions)
_ALIASES = {option.alias: name for name, option in READING.items() if option.alias}


class Arguments(NamedTuple):
    reading: ReadOptions
    changes: dict[str, Any]  # of the settings. Its events may have `where`, until `for_each`.
    pool: str | None = None  # on a server: the one that a series joins if it has none

    @classmethod
    def checked(cls, given: Mapping[str, Any], front_end: FrontEnd) -> "Arguments":
        """None stands for an option that was left out."""
        given = {_ALIASES.get(name, name): value for name, value in given.items() if value is not None}
        if unknown := sorted(given.keys() - READING.keys() - Settings.model_fields.keys()):
            names = [*READING, *_ALIASES, *Settings.model_fields]
            advice = ", ".join(get_close_matches(unknown[0], names, 1) or names)
            raise BadInput(f"{quoted(unknown[0])} is not an option; use {advice}.")
        changes = {name: _setting(name, given[name]) for name in Settings.model_fields if name in given}
        events = {"events": changes.pop("events")} if "events" in changes else {}
        settings = DEFAULTS.changed(changes)
        check_order(events.get("events", []), settings.timezone)
        reading = {name: _reading(name, given[name]) for name in READING if name in given}
        try:
            options = _READ_OPTIONS.validate_python(reading | {"front_end": front_end})
        except ValidationError as error:
            fault = error.errors()[0]
            raise BadInput(f"{fault['loc'][0]} is {quoted(fault['input'])}: {fault['msg']}.") from None
        return cls(options, {name: getattr(settings, name) for name in changes} | events).given(DEFAULTS)

    def given(self, settings: Settings, inputs: Iterable[str] = ()) -> "Arguments":
        """For a series that has these settings and inputs already, which bear on how a table is read."""
        aggregate, step = (self.changes.get(name, getattr(settings, name)) for name in ("aggregate", "step"))
        reading, known = self.reading, tuple(inputs)
        if (aggregate, step, known) == (reading.aggregate, reading.step, reading.known_inputs):
            return self
        return self._replace(reading=replace(reading, aggregate=aggregate, step=step, known_inputs=known))

    def for_each(self, found: Mapping[str, Parsed]) -> dict[str, tuple[Parsed, "Arguments"]]:
        """Each series of a table with only its own events. The first is warned of those that fit none."""
        if not any("where" in event for event in self.changes.get("events", ())):
            return {name: (parsed, self) for name, parsed in found.items()}
        events, each = TableEvents(self.changes["events"]), {}
        for name, parsed in found.items():
            labels = {"column": parsed.origin.column} | parsed.origin.labels if parsed.origin else {}
            each[name] = parsed, self._replace(changes=self.changes | {"events": events.of(labels) or None})
        for name, (parsed, own) in list(each.items())[:1]:
            each[name] = parsed._replace(warnings=(*parsed.warnings, *events.warnings())), own
        return each

    def as_query(self) -> dict[str, Any]:
        """For a server, which gets a repeated parameter for each item of a list."""
        reading = {name: getattr(self.reading, name) for name in READING}
        query = {name: value for name, value in reading.items() if value not in (None, ())} | self.changes
        return query | ({"events": json.dumps(query["events"])} if "events" in query else {})


NO_ARGUMENTS = Arguments(ReadOptions(), {})


def listed(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _reading(name: str, value: Any) -> Any:
    """A frame's columns may be named by numbers, and a missing-value marker may be a number too."""
    if name == "inputs" and (isinstance(value, Mapping) or hasattr(value, "columns")):
        raise BadInput(
            "inputs takes the names of columns; put their cells in the table, with a row for each date."
        )
    if name == "as_of":
        parse_period(text := as_text(value), name)  # It refuses a wrong date before the table is read.
        return text
    if READING[name].repeats:
        return tuple(map(str, listed(value))) or (("none",) if name == "by" else ())
    return str(value) if READING[name].kind is str else value


def _setting(name: str, value: Any) -> Any:
    if name == "events":
        return checked_events(
            as_frame(value).rows(named=True) if hasattr(value, "columns") else value, for_table=True
        )
    if name == "period":
        try:
            periods = [float(part) for item in listed(value) for part in str(item).split(",")]
        except ValueError:
            raise BadInput(f"period {quoted(value)} must be a number of steps, such as 7.") from None
        check_season_count(periods)
        return periods[0] if len(periods) == 1 else periods
    if name == "pool" and isinstance(value, list | tuple):
        return ",".join(map(str, value)) or True
    if hasattr(value, "total_seconds"):
        return value.total_seconds()
    return value.item() if isinstance(value, np.generic) else value
