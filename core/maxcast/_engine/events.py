"""The setting `events`: reading it as a user wrote it, and placing it in time."""

import json
from collections.abc import Iterable, Mapping
from datetime import date
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import LATEST, NOW, format_time
from maxcast._engine.periods import Period, as_text, parse_period
from maxcast._io.timestamps import parse_timestamp
from maxcast._time.events import Event

Written = dict[str, Any]  # one event, as JSON has it
_FIELDS, _KINDS = ("from", "to", "kind", "name", "where"), ("ignore", "closed")
_EXAMPLE = '{"from": "2026-03-02", "to": "2026-03-04", "kind": "ignore"}'


def checked_events(given: Any, *, for_table: bool = False) -> list[Written]:
    """From a list, one event, or either as JSON. Each comes once, and in a form that JSON can hold."""
    if isinstance(given, str | bytes):
        try:
            given = json.loads(given)
        except (ValueError, RecursionError):
            raise BadInput(f"events {quoted(given)} is not JSON; write each like {_EXAMPLE}.") from None
    if not isinstance(given := [given] if isinstance(given, Mapping) else given, list | tuple):
        raise BadInput(f"events is {quoted(given)}; give a list, and write each like {_EXAMPLE}.")
    if len(given) > limits.EVENTS_OF_TABLE:
        raise BadInput(f"There are {len(given):,} events; give at most {limits.EVENTS_OF_TABLE:,}.")
    return distinct(_checked(event, place, for_table) for place, event in enumerate(given))


def distinct(events: Iterable[Written]) -> list[Written]:
    return list({repr(event): event for event in events}.values())


def title_of(event: Mapping[str, Any]) -> str:
    """How a message names an event."""
    name, start = event.get("name"), event.get("from")
    return "The event" + f" {quoted(name)}" * bool(name) + f" from {quoted(start)}" * (start is not None)


def _checked(given: Any, place: int, for_table: bool) -> Written:
    if not isinstance(given, Mapping):
        raise BadInput(f"events[{place}] is {quoted(given)}; write it like {_EXAMPLE}.")
    event = {key: _plain(value) for key, value in given.items() if not _is_blank(value)}
    try:
        return _with_checked_fields(event, for_table)
    except BadInput as fault:
        raise BadInput(f"{title_of(event)} (events[{place}]): {fault}") from None


def _is_blank(value: Any) -> bool:
    """A frame has NaN, NaT or NA in its empty cells."""
    if np.iterable(value):
        return isinstance(value, str) and not value
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def _plain(value: Any) -> Any:
    is_time = isinstance(value, date) or type(value).__name__ in ("datetime64", "Period")
    return as_text(value) if is_time else value.tolist() if hasattr(value, "tolist") else value


def _with_checked_fields(event: Written, for_table: bool) -> Written:
    if unknown := [key for key in event if key not in _FIELDS]:
        advice = ", ".join(get_close_matches(str(unknown[0])[:100], _FIELDS, 1) or _FIELDS)
        raise BadInput(f"{quoted(unknown[0])} is not a field of an event; use {advice}.")
    if "from" not in event:
        raise BadInput("it has no from; give the date or time at which it begins.")
    if "kind" in event and event["kind"] not in _KINDS:
        raise BadInput(f"kind is {quoted(event['kind'])}; use ignore or closed, or only a name.")
    if "kind" not in event and "name" not in event:
        raise BadInput("give it a kind, ignore or closed, or a name under which to learn its effect.")
    name = event.get("name", "-")
    if not (isinstance(name, str) and name.isprintable() and len(name) <= limits.LABEL_CHARACTERS):
        raise BadInput(f"name must be text of up to {limits.LABEL_CHARACTERS} printable characters.")
    event |= {key: _time_text(event[key], key) for key in ("from", "to") if key in event}
    if "where" in event:
        if not for_table:
            raise BadInput("where picks among the series of a table; on a server, use POST /events?match=.")
        event["where"] = _checked_where(event["where"])
    return {key: event[key] for key in _FIELDS if key in event}


def _time_text(given: Any, field: str) -> str:
    if not isinstance(given, str):
        time, _ = parse_timestamp(given, field)
        if given % 1 == 0:  # As text, 20260302 is refused, where as seconds it would quietly lie in 1970.
            _period(str(int(given)), field)
        return str(format_time(time))
    if _period(given.strip(), field).time == NOW:
        raise BadInput(f'{field} is "now", which would move; give the time itself.')
    return given.strip()


def _checked_where(where: Any) -> dict[str, list[str]]:
    advice = 'where must give labels by their column, as in {"store": "airport"}.'
    if not isinstance(where, Mapping):
        raise BadInput(advice)
    lists = {str(name): each if isinstance(each, list | tuple) else [each] for name, each in where.items()}
    if not all(
        each and all(isinstance(_plain(one), str | int | float) for one in each) for each in lists.values()
    ):
        raise BadInput(advice)
    return {name: [_label(_plain(one)) for one in each] for name, each in lists.items()}


def _label(cell: str | float) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


_period = lru_cache(maxsize=4096)(parse_period)  # Every state of every series reads its events again.


@lru_cache(maxsize=4096)
def _placed(first: str, last: str | None, zone: str) -> tuple[int, int]:
    end: Period | None = _period(last, "to") if last else None
    return _period(first, "from").start(zone), end.end(zone) if end else LATEST + 1


def placed(events: Iterable[Written] | None, zone: str) -> list[Event]:
    return [
        Event(*_placed(each["from"], each.get("to"), zone), each.get("kind", ""), each.get("name", ""))
        for each in events or ()
    ]


def check_events(events: list[Written], zone: str) -> None:
    """For the events of one series, once its time zone is known."""
    if len(events) > limits.EVENTS:
        raise BadInput(f"A series would have {len(events):,} events; give it at most {limits.EVENTS}.")
    check_order(events, zone)


def check_order(events: list[Written], zone: str) -> None:
    for written, event in zip(events, placed(events, zone), strict=True):
        if event.end <= event.start:
            raise BadInput(
                f"{title_of(written)} ends before it begins, at {quoted(written['to'])}; swap from and to."
            )


class TableEvents:
    """The events of a table, of which those with `where` hold only for series with those labels."""

    def __init__(self, events: list[Written]) -> None:
        self._events, self._unmatched = events, set(range(len(events)))
        self._general = [place for place, event in enumerate(events) if not event.get("where")]
        self._columns = {name: event for event in events for name in event.get("where", ())}
        # By one of their labels, so that a table of many series need not try every event on each.
        self._by_label: dict[tuple[str, str], list[int]] = {}
        for place, event in enumerate(events):
            for name, labels in list(event.get("where", {}).items())[:1]:
                for label in labels:
                    self._by_label.setdefault((name, label), []).append(place)

    def of(self, labels: Mapping[str, str]) -> list[Written]:
        if unknown := [name for name in self._columns if name not in labels]:
            raise BadInput(
                f"{title_of(self._columns[unknown[0]])} has {quoted(unknown[0])} in where, but the series "
                f"are told apart by {', '.join(map(quoted, labels)) or 'nothing'}; correct it, or by."
            )
        likely = {
            *self._general,
            *(place for pair in labels.items() for place in self._by_label.get(pair, ())),
        }
        places = [
            place
            for place in sorted(likely)
            if all(labels[name] in wanted for name, wanted in self._events[place].get("where", {}).items())
        ]
        self._unmatched.difference_update(places)
        return [{key: cell for key, cell in self._events[at].items() if key != "where"} for at in places]

    def warnings(self) -> list[str]:
        """Once `of` has been called for every series."""
        return [
            f"{title_of(event)} was not used, as no series has the labels {quoted(event['where'])}."
            for event in (self._events[place] for place in sorted(self._unmatched)[:3])
        ]
