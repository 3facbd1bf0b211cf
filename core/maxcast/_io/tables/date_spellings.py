"""Where the fields are in each way of writing a date and a time of day."""

import re
from functools import lru_cache
from typing import NamedTuple

from maxcast._io.tables.cells import LONGEST_CELL, shape_of

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen janeiro januari",
    "february februar février févr fév febrero febbraio fevereiro fev februari",
    "march märz mär mrz mars marzo março maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june juni juin junio giugno giu junho",
    "july juli juillet juil julio luglio lug julho",
    "august août agosto ago augustus",
    "september sept septembre septiembre settembre set setembro",
    "october oktober okt octobre octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december dezember dez décembre déc diciembre dic dicembre dezembro",
)
_MONTHS = {
    name: number for number, names in enumerate(_MONTH_NAMES, start=1) for name in (names[:3], *names.split())
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {*_WEEKDAYS, *(day[:3] for day in _WEEKDAYS), "tues", "thur", "thurs"}
_FILLERS |= {"st", "nd", "rd", "th", "of", "at", "de", "年", "月", "日"}
# Only abbreviations with one meaning; CST, IST and BST have several.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"jst": 9, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_AFTER_CLOCK = (
    r"\s*(?P<half>[ap])?(?(half)\.?\s?m\b\.?)\s*"
    rf"(?P<zone>(?:{'|'.join(_ZONE_HOURS)})\b)?"
    r"(?:\s*(?P<sign>[-+])(?P<offset_hours>00?)(?::?(?P<offset_minutes>00))?(?!0)"
    r"(?:\s[a-z]{3,4}$|\s\(.*\)|\[.*\])?)?"
)
_FRACTION = r"(?:[.,](?P<fraction>0{1,6})0*)?"
_CLOCKS = [
    re.compile(clock + _AFTER_CLOCK)
    for clock in (
        rf"(?:^|(?<=0)[t:_-]|\s)(?P<hour>00?):(?P<minute>00)(?::(?P<second>00){_FRACTION})?(?!0)",
        rf"(?<=00000000)[t _]?(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?(?!0)",
        r"(?<=0000-00-00)[t ](?P<hour>00)(?:[.-](?P<minute>00)[.-](?P<second>00))?(?!0)",
        r"\s(?P<hour>00?)(?=\s?[ap]\.?m\b)",
    )
]
# Y is four digits, n one or two, M a month's name; s, q, m and w: half-year, quarter, month and week.
_ORDERS = {
    "Ynn": ("year", "month", "day"),
    "nnY": ("either", "other", "year"),
    "nnn": ("either", "other", "short_year"),
    "MnY": (None, "day", "year"),
    "nMY": ("day", None, "year"),
    "YMn": ("year", None, "day"),
    "Mnn": (None, "day", "short_year"),
    "nMn": ("day", None, "short_year"),
    "MY": (None, "year"),
    "YM": ("year", None),
    "Mn": (None, "short_year"),
    "Yn": ("year", "month"),
    "nY": ("month", "year"),
    "Ymn": ("year", None, "month"),
    "Yqn": ("year", None, "quarter"),
    "Ysn": ("year", None, "half_year"),
    "qnY": (None, "quarter", "year"),
    "Ywn": ("year", None, "week"),
    "": (),
}


class DateSpelling(NamedTuple):
    fields: dict[str, tuple[int, int]]  # `either` and `other` are the day and the month, in an unknown order
    month: int | None
    half: str | None  # a or p
    zone_hours: int | None
    offset_sign: int

    @property
    def has_date(self) -> bool:
        return "year" in self.fields or "short_year" in self.fields


@lru_cache(maxsize=4096)
def date_spelling(shape: str) -> DateSpelling | None:
    date = shape.lower()
    if len(date) != len(shape):
        return None
    clock = next((found for pattern in _CLOCKS if (found := pattern.search(date))), None)
    parts = clock.groupdict() if clock else {}
    fields = {name: clock.span(name) for name, text in parts.items() if clock and text and text[0] == "0"}
    if clock:
        date = date[: clock.start()] + " " * len(clock[0]) + date[clock.end() :]
    if re.search(r"[^\w\s.,/'-]", date):
        return None
    tokens = [token for token in re.finditer(r"0+|[^\W\d_]+", date) if token[0] not in _FILLERS]
    month = next((_MONTHS[token[0]] for token in tokens if token[0] in _MONTHS), None)
    if clock and [token[0] for token in tokens] == ["0" * 8]:
        at = tokens[0].start()
        fields |= {"year": (at, at + 4), "month": (at + 4, at + 6), "day": (at + 6, at + 8)}
    elif (order := _ORDERS.get("".join(_kind(token[0]) for token in tokens))) is not None:
        fields |= {name: token.span() for name, token in zip(order, tokens, strict=True) if name}
    else:
        return None
    if not fields or ("short_year" in fields and fields["short_year"][1] - fields["short_year"][0] != 2):
        return None
    sign = {"+": 1, "-": -1, None: 0}[parts.get("sign")]
    zone_hours = 0 if sign else _ZONE_HOURS.get(parts.get("zone") or "")
    return DateSpelling(fields, month, parts.get("half"), zone_hours, sign)


def month_number(name: str) -> int | None:
    return _MONTHS.get(name.lower().removesuffix("."))


def _kind(token: str) -> str:
    if token[0] == "0":
        return {1: "n", 2: "n", 4: "Y"}.get(len(token), "?")
    return "M" if token in _MONTHS else token if token in ("q", "s", "w", "m") else "?"


def spelling_of(cell: str) -> DateSpelling | None:
    """None unless the cell can only be a date or a time. `2026.1` and `1,2026` are numbers."""
    shape = shape_of(cell.strip())
    is_no_date = len(shape) > LONGEST_CELL or re.fullmatch(r"-?[0 ]*[.,]?0*", shape)
    return None if is_no_date else date_spelling(shape)
