"""Columns whose titles say how to read a time: a format such as `YYYYMMDD`, or one field such as `month`."""

import re
from functools import lru_cache
from itertools import pairwise

from maxcast._io.tables.cells import Column
from maxcast._io.tables.date_spellings import DateSpelling
from maxcast._io.tables.titles import month_of_year

_YEAR = "(?:yyyy|jjjj|aaaa|yy|jj|aa)"  # In German the year is J and the day T; in French they are A and J.
_DAY = "(?:dd|tt|jj)"
_CLOCK = r"hh(?:[:.]?(?:mm|mi|mn)(?:[:.]?ss)?)?"
DATE_FORMAT = (
    rf"(?:{_YEAR}[-/._]?(?:ddd|mm(?:[-/._]?{_DAY})?)|(?:{_DAY}[-/._]?mm|mm(?:[-/._]?{_DAY})?)[-/._]?{_YEAR})"
    rf"(?:[ t_]?{_CLOCK})?"
)
_FORMAT = re.compile(rf"(?<![a-z])(?:{DATE_FORMAT}|{_CLOCK})(?![a-z])")
_FIELDS = {
    **{name: name for name in ("year", "quarter", "month", "week", "day", "hour", "minute", "second")},
    **dict.fromkeys(("yr", "yyyy", "yy", "#yy", "jahr", "année", "año", "anno", "ano", "jaar"), "year"),
    **dict.fromkeys(("qtr", "quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("mo", "mon", "monat", "mois", "mes", "mês", "mese", "maand"), "month"),
    "dy": "day",
    "hr": "hour",
    **dict.fromkeys(("doy", "yday", "dayofyear", "day_of_year", "day of year"), "day of year"),
}
# These titles are ambiguous (`mm` may be rain), so they count only straight after the next larger field.
_NEXT_FIELDS = {
    "year": ("month", 12, ("mm",)),
    "month": ("day", 31, ("dd", "tag", "jour", "día", "dia", "giorno", "dag")),
    "day": ("hour", 24, ("hh", "stunde", "heure", "hora", "ora", "uur")),
    "hour": ("minute", 59, ("mm", "mi", "mn", "min")),
    "minute": ("second", 60, ("ss", "sec")),
}
_FIELDS_BELOW = {
    "month": ("day", "hour", "minute", "second"),
    "day of year": ("hour", "minute", "second"),
    "week": (),
    "quarter": (),
}


@lru_cache(maxsize=1024)
def format_in(title: str) -> tuple[tuple[str, int], ...]:
    """Each field of the format that a title has, with its number of digits."""
    if not (found := _FORMAT.search(title.lower())):
        return ()
    fields: dict[str, int] = {}
    for letters in re.findall("yy+|jj+|aa+|dd+|tt|hh|m[min]|ss", found[0]):
        if letters[0] == "m":
            field = "minute" if "hour" in fields else "month"
        elif letters[0] in "ya" or (letters[0] == "j" and "aa" not in found[0]):
            field = "year" if len(letters) == 4 else "short_year"
        else:
            field = {"hh": "hour", "ss": "second", "ddd": "day of year"}.get(letters, "day")
        fields[field] = len(letters)
    return tuple(fields.items())


def titled_spelling(title: str, shape: str) -> DateSpelling | None:
    """For a cell that only its title's format explains. Saved as a number, it may lack leading zeros."""
    fields = dict(format_in(title))
    runs = [run.span() for run in re.finditer("0+", shape)]
    starts_with_short_year = "short_year" in list(fields)[:1]
    if starts_with_short_year and len(runs) == len(fields) and not re.search("0{3}|[^0 ./:-]", shape):
        return DateSpelling(dict(zip(fields, runs, strict=True)), None, None, None, 0)  # 26/03/01
    if not fields or shape.strip("0"):
        return None
    end = len(shape) - sum(fields.values())
    if end > 0 or (end < -1 and fields.keys() & {"year", "short_year"}):
        return None
    spans = {}
    for field, digits in fields.items():
        spans[field], end = (max(end, 0), max(end + digits, 0)), end + digits
    return DateSpelling(spans, None, None, None, 0)


def titled_dayfirst(title: str) -> bool | None:
    order = [field for field, _ in format_in(title) if field in ("day", "month")]
    return order[0] == "day" if len(order) == 2 else None


def date_fields(columns: list[Column]) -> dict[str, Column]:
    """The year and the smaller fields, if a date is spread over several of these columns."""
    named = {field: column for column in reversed(columns) if (field := _FIELDS.get(column.name.lower()))}
    # With a row for each year, a column of months is data, such as the wettest month.
    is_yearly = "year" in named and len(named["year"].distinct[0]) == len(named["year"])
    lacks_months = not is_yearly and not named.keys() & _FIELDS_BELOW.keys()
    if lacks_months and (months := next(filter(_holds_month_names, columns), None)):
        named["month"] = months
    if "year" not in named:
        is_beside_names = "month" in named and _holds_month_names(named["month"])
        candidates = [column for column in columns if is_beside_names or _is_untitled(column)]
        if (years := next(filter(_holds_years, candidates), None)) is None:
            return {}
        named["year"] = years
    for larger, (field, most, titles) in _NEXT_FIELDS.items():
        if larger in named and field not in named and (at := columns.index(named[larger]) + 1) < len(columns):
            title = columns[at].name.lower().partition(" (")[0]
            if (title in titles and _largest(columns[at]) <= most) or (
                field in ("month", "day") and _is_untitled(columns[at]) and _cycles_to(columns[at], most)
            ):
                named[field] = columns[at]
    part = next((part for part in _FIELDS_BELOW if part in named), None)
    wanted = ("year", part, *_FIELDS_BELOW[part]) if part else ()
    return {field: named[field] for field in wanted if field in named}


def _is_untitled(column: Column) -> bool:
    return re.fullmatch("(?:column|unnamed:) [0-9]+", column.name.lower()) is not None


def _holds_years(column: Column) -> bool:
    return all(re.fullmatch("(1[7-9]|2[01])[0-9]{2}", cell) for cell in column.examples(20) or [""])


def _holds_month_names(column: Column) -> bool:
    cells = column.examples(20)
    return all(map(month_of_year, cells)) and len(set(cells)) > 2


def _largest(column: Column) -> float:
    return max(int(cell) if cell.isdecimal() and len(cell) < 3 else 100 for cell in column.examples() or [""])


def _cycles_to(column: Column, most: int) -> bool:
    """Whether its cells first appear in the order 1, 2, … up to `most`, from anywhere in that cycle."""
    if len(column.distinct[0]) != most or not all(map(str.isdecimal, cells := column.different_cells())):
        return False
    numbers = [int(cell[-3:]) for cell in cells]
    return _largest(column) <= most and sum(b - a in (1, -1) for a, b in pairwise(numbers)) >= most - 3
