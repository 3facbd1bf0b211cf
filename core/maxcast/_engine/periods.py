"""A day, week, month, quarter or moment, as it is written for a horizon or an event."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from maxcast._base.errors import BadInput, quoted
from maxcast._io.timestamps import parse_query_timestamp
from maxcast._time import zones
from maxcast._time.grid import month_of, start_of
from maxcast._time.step import Step

_PART_OF_YEAR = re.compile(r"(?i)([0-9]{4})[- ]?([QH])([0-9])|([QH])([0-9])[- /]?([0-9]{4})")
_MONTHS_IN = {"Q": 3, "H": 6}
_LENGTHS = {
    r"[0-9]{4}-[0-9]{2}": Step("month", 1),
    r"[0-9]{4}-?[Ww][0-9]{2}": Step("day", 7),
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{4}-?[Ww][0-9]{2}-?[0-9]": Step("day", 1),
}
_MOMENT = Step("microsecond", 1)


class Period(NamedTuple):
    time: int  # its start
    is_local: bool  # whether that is a wall time, which still needs a zone
    lasting: Step

    def start(self, zone: str) -> int:
        return self._in_zone(self.time, zone)

    def end(self, zone: str) -> int:
        """The first moment after it."""
        if self.lasting.unit == "month":
            return self._in_zone(start_of(month_of(np.array([self.time])) + self.lasting.size).item(), zone)
        if self.lasting.unit == "day":
            return self._in_zone(self.time + self.lasting.nominal, zone)
        return self.start(zone) + self.lasting.nominal

    def _in_zone(self, time: int, zone: str) -> int:
        return int(zones.readings(np.array([time]), zone)[0][0]) if self.is_local else time


def is_period(text: str) -> bool:
    """Whether it is written as one, and not as steps or a duration."""
    return bool(
        re.match(r"\s*[0-9]{4}(-[0-9]{2}|-?[Ww][0-9]{2}\b)", text) or _PART_OF_YEAR.fullmatch(text.strip())
    )


def parse_period(text: str, name: str) -> Period:
    """`2026-06-30`, `2026-W14`, `2026-06`, `2026Q2`, `2026H1`, or a timestamp."""
    text = text.strip()
    if found := _PART_OF_YEAR.fullmatch(text):
        year, letter, number = found.group(1, 2, 3) if found[1] else found.group(6, 4, 5)
        months = _MONTHS_IN[letter.upper()]
        if not 1 <= int(number) <= 12 // months:
            raise BadInput(f"{name} {quoted(text)} is no part of a year; use Q1 to Q4, H1 or H2.")
        first_month = f"{year}-{(int(number) - 1) * months + 1:02}"
        return Period(*parse_query_timestamp(first_month, name), Step("month", months))
    lasting = next((length for form, length in _LENGTHS.items() if re.fullmatch(form, text)), _MOMENT)
    return Period(*parse_query_timestamp(text, name), lasting)


def as_text(given: Any) -> str:
    """Python's own dates, durations and periods, as the other front ends take them."""
    if isinstance(given, np.datetime64 | np.timedelta64):
        given = given.astype(f"{given.dtype.kind}8[us]").item()
    if isinstance(given, datetime) and given.tzinfo is None and given.time() == time():
        given = given.date()
    if isinstance(given, date):
        return given.isoformat()
    return f"{given.total_seconds():f}s" if isinstance(given, timedelta) else str(given)
