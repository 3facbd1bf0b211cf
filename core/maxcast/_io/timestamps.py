"""Timestamps as programs write them: ISO 8601, epoch numbers, or "now"."""

import re
from datetime import UTC, datetime, timedelta

from maxcast._base.errors import BadInput, quoted
from maxcast._base.units import SECOND
from maxcast._data.points import EARLIEST, LATEST, NOW

_EPOCH = datetime(1970, 1, 1)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_COMPACT_DATE = re.compile(r"(?:1[7-9]|2[01])[0-9]{2}(?:(?:0[1-9]|1[0-2])(?:[0-3][0-9])?)?")
_MONTH = re.compile(r"[0-9]{4}-[0-9]{2}")
_SPACE_FOR_PLUS = re.compile(r"(?<=[0-9]:[0-9]{2}) (?=[0-9]{2}:?[0-9]{2}$)")


def from_epoch(number: float) -> int:
    """Seconds, milliseconds, microseconds or nanoseconds: whichever puts it between 1973 and 5138."""
    size = abs(number)
    if size < 1e17:
        return round(number * (SECOND if size < 1e11 else 1000 if size < 1e14 else 1))
    return int(min(max(number, -1e30), 1e30)) // 1000


def from_datetime(moment: datetime) -> tuple[int, bool]:
    """The time, and whether it is a wall time that still needs a zone."""
    is_local = moment.tzinfo is None
    return (moment - (_EPOCH if is_local else _EPOCH_UTC)) // _MICROSECOND, is_local


def compact_date(text: str) -> datetime | None:
    """20260301, 2026030110, 202603011005 or 20260301100500, if it is a real date."""
    if not re.fullmatch("(?:19|20)[0-9]{6}(?:[0-9]{2}){0,3}", text):
        return None
    try:
        return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    except ValueError:
        return None


def parse_timestamp(given: object, place: str) -> tuple[int, bool]:
    """The time, and whether it is a wall time that still needs a zone."""
    if given == "now":
        return NOW, False
    time, is_local = None, False
    if isinstance(given, str):
        text = given.strip()
        if moment := compact_date(text):
            return from_datetime(moment)
        _refuse_date_or_seconds(text, place)
        if _NUMBER.fullmatch(text):
            time = from_epoch(float(text) if "." in text else int(text))
        else:
            try:
                iso = text + "-01" if _MONTH.fullmatch(text) else text.upper()
                time, is_local = from_datetime(datetime.fromisoformat(iso))
            except ValueError:
                pass
    elif isinstance(given, int | float) and not isinstance(given, bool):
        time = from_epoch(given)
    if time is None:
        raise BadInput(
            f"{place} is {quoted(given)}, which is not a timestamp; "
            'use ISO 8601 (2026-03-01T10:05:00Z), an epoch number, or "now".'
        )
    if not EARLIEST <= time <= LATEST:
        raise BadInput(f"{place} is {quoted(given)}, outside the years 1 to 9999; check its unit.")
    return time, is_local


def parse_query_timestamp(text: str, place: str) -> tuple[int, bool]:
    """In a query string the `+` of an offset arrives as a space, unless the client escaped it."""
    _refuse_date_or_seconds(text, place)  # Here no quotation marks tell a date from a number.
    return parse_timestamp(_SPACE_FOR_PLUS.sub("+", text), place)


def _refuse_date_or_seconds(text: str, place: str) -> None:
    if _COMPACT_DATE.fullmatch(text):
        raise BadInput(
            f"{place} is {quoted(text)}, which may be a date or seconds; write it like 2026-03-01."
        )
