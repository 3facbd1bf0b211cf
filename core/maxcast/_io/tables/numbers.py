"""A column of numbers, with their decimal marks, thousands separators, signs and units."""

import re
import unicodedata
from collections import Counter
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Rows, Whole
from maxcast._base.errors import quoted
from maxcast._base.options import ReadOptions
from maxcast._data.points import Values
from maxcast._io.tables.cells import LONGEST_CELL, Column, ShapeGroup, shape_of
from maxcast._io.tables.scanning import LARGEST
from maxcast._io.tables.typed import Numbers

Mark = Literal["point", "comma"]
_SPACERS = " \u00a0\u202f\u2009'’"
_NUMBER = re.compile(
    rf"\s*(?P<open>\()?(?P<sign>[-−–+])?(?P<prefix>(?:(?:[A-Z]{{3}}|kr|Rs|Fr)\s|[A-Z]{{0,2}}[^\w\s.,()+−–#:/\"-])\s?)?(?P<inner>[-−–+])?"
    rf"(?P<digits>[.,]?0(?:[0.,]|[{_SPACERS}](?=00))*)(?P<exponent>[eE][-+]?0{{1,4}})?"
    r"(?P<trailing>-)?(?P<suffix>\s?[^\w\s.,()+:/\"-][^\s0.,;)]{0,4}|\s[^\W\d][^\s0,;)]{0,7}"
    r"|\s?[(\[][a-z][)\]]|(?:(?<=[.,]0)|(?<=[.,]00))[perPER])?(?(open)\))\s*"
)
_PLAIN = {
    mark: re.compile(rf"(?:0*|0{{1,3}}(?:[{others}]00)*(?:[{others}]000)+)(?:[{letter}]0*)?")
    for mark, letter, others in (("point", ".", "," + _SPACERS), ("comma", ",", "." + _SPACERS))
}
_BOUNDS = ("<", "≤", ">", "≥")
_FLAG = re.compile(r"[perPER]|[(\[][a-z][)\]]|[*#†‡]+")  # provisional, estimated, revised, or a footnote
_DURATION = re.compile(r"(?:-?0+ days?,? )?[-+]?0+:00(?::00(?:\.0+)?)?")
_HAS_LONG_DOUBLE = np.finfo(np.longdouble).nmant >= 63
_CHUNK = 2048  # Converting text holds the GIL, so it goes in pieces.


class Dialect(NamedTuple):
    """What the rest of a table says about its numbers."""

    delimiter: str = ","
    is_sheet: bool = False
    mark: Mark | None = None  # the decimal mark that its other columns show


class Spelling(NamedTuple):
    is_negative: bool
    digits: tuple[int, int]
    end: int  # of the exponent
    unit: str
    marks: frozenset[Mark]  # the decimal marks under which it is a number


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling | None:
    found = _NUMBER.fullmatch(shape)
    if not found:
        return None
    signs = [found[name] for name in ("open", "sign", "inner", "trailing") if found[name]]
    marks: list[Mark] = [mark for mark in ("point", "comma") if _PLAIN[mark].fullmatch(found["digits"])]
    if len(signs) > 1 or not marks:
        return None
    unit = ((found["prefix"] or "") + (found["suffix"] or "")).strip()
    end = max(found.end("digits"), found.end("exponent"))
    return Spelling(signs not in ([], ["+"]), found.span("digits"), end, unit, frozenset(marks))


def is_number(cell: str) -> bool:
    return len(cell) <= LONGEST_CELL and _spelling(shape_of(cell)) is not None


def mark_shown_by(cells: list[str]) -> Mark | None:
    """The decimal mark, if these cells leave no doubt about it."""
    spellings = (_spelling(shape_of(cell)) for cell in cells if len(cell) <= LONGEST_CELL)
    shown = {mark for each in spellings if each and len(each.marks) == 1 for mark in each.marks}
    return shown.pop() if len(shown) == 1 else None


def read_numbers(column: Column, options: ReadOptions, dialect: Dialect) -> Values:
    if isinstance(column, Numbers):
        values = column.array.astype(np.float64)
    else:
        values = _written_numbers(column, options, dialect)
    if (huge := np.abs(values) > limits.MAGNITUDE).any():
        raise column.refusal(
            int(huge.argmax()), f"is past the limit of ±{limits.MAGNITUDE:g}; use a larger unit"
        )
    return values


def _written_numbers(column: Column, options: ReadOptions, dialect: Dialect) -> Values:
    groups = []
    for group in column.groups():
        if (spelling := _spelling(group.shape)) is None:
            complaint = "is not a finite number; correct it"
            if _DURATION.fullmatch(group.shape):
                complaint = "is a duration or a time of day; write it as a number, such as of seconds"
            elif any(map(is_number, column.examples())):
                hint = options.hint("missing", column.cell(group.rows[0]))
                complaint += f", or if it means no value, pass {hint}"
            raise column.refusal(group.rows[0], complaint)
        groups.append((group, spelling))
    _check_units(column, groups)
    mark = options.decimal or _decimal_mark(column, groups, options, dialect)
    values = np.full(len(column), np.nan)
    for group, spelling in groups:
        own = _exponent_mark(group, spelling) or mark
        if own not in spelling.marks:
            raise column.refusal(
                group.rows[0], f"is not a number with a decimal {mark}; write the column one way"
            )
        values[group.rows] = _converted(group, spelling, own)
        if spelling.unit == "%" and options.percent == "fraction":
            values[group.rows] /= 100
        elif spelling.unit in _BOUNDS[:2] and not spelling.is_negative:
            values[group.rows] /= 2  # Below a limit of detection, half of that limit is the convention.
    column.warnings = _warnings(column, groups, values, options, dialect)
    return values


def _warnings(
    column: Column,
    groups: list[tuple[ShapeGroup, Spelling]],
    values: Values,
    options: ReadOptions,
    dialect: Dialect,
) -> list[str]:
    warnings, name = [], quoted(column.name)
    if bounded := [int(group.rows[0]) for group, spelling in groups if spelling.unit in _BOUNDS]:
        cell = column.cell(bounded[0])
        warnings.append(
            f"In column {name}, {quoted(cell)} is read as {values[bounded[0]]:g}. "
            f"Pass {options.hint('missing', cell)} to leave such cells out."
        )
    if dialect.is_sheet and options.percent is None and any(spelling.unit == "%" for _, spelling in groups):
        warnings.append(
            f"In column {name}, a cell shown as 5% is read as 5. Pass {options.hint('percent', 'fraction')} "
            f"for 0.05, or {options.hint('percent', 'shown')} if 5 is meant."
        )
    return warnings


def _check_units(column: Column, groups: list[tuple[ShapeGroup, Spelling]]) -> None:
    """A unit that every cell has is ignored. Mixed units, such as `900 ms` and `1.2 s`, are refused."""
    units = Counter[str]()
    for group, spelling in groups:
        if spelling.unit not in _BOUNDS and not _FLAG.fullmatch(spelling.unit):
            units[spelling.unit] += len(group.rows)
    if any(unit == "%" or unicodedata.category(unit[-1]) == "Sc" for unit in units if unit):
        units.pop("", None)
    if len(units) > 1:
        rarest = units.most_common()[-1][0]
        odd = next(group for group, spelling in groups if spelling.unit == rarest)
        advice = "" if "" in units else " (in Grafana, turn off Formatted data)"
        raise column.refusal(odd.rows[0], f"is not in the unit of the other rows; give plain numbers{advice}")


def _exponent_mark(group: ShapeGroup, spelling: Spelling) -> Mark | None:
    """Scientific notation has no thousands."""
    if spelling.end == spelling.digits[1]:
        return None
    return "comma" if "," in group.shape else "point"


def _decimal_mark(
    column: Column, groups: list[tuple[ShapeGroup, Spelling]], options: ReadOptions, dialect: Dialect
) -> Mark:
    ambiguous: dict[Mark, ShapeGroup] = {}
    for group, spelling in groups:
        digits = group.shape[slice(*spelling.digits)]
        if digits.strip("0" + _SPACERS) == "":
            continue
        written: Mark = "comma" if "," in digits else "point"
        if len(spelling.marks) == 1 and spelling.end == spelling.digits[1]:
            return next(iter(spelling.marks))
        if _exponent_mark(group, spelling):
            continue
        if (group.letters[:, group.byte_at(spelling.digits[0])] == ord("0")).any():  # 0,125 has no thousands.
            return written
        ambiguous.setdefault(written, group)
    if dialect.mark or not ambiguous:
        return dialect.mark or "point"
    # 1.234 is a thousand only where commas are decimal: beside semicolons, or among values such as 987.
    has_hundreds = any(group.shape[slice(*spelling.digits)] == "000" for group, spelling in groups)
    may_be_thousands = dialect.delimiter == ";" or (dialect.delimiter != "," and has_hundreds)
    if "comma" not in ambiguous and not may_be_thousands:
        return "point"
    row = (ambiguous.get("comma") or ambiguous["point"]).rows[0]
    hint = options.hint("decimal", "point", "comma")
    raise column.refusal(row, f"is ambiguous: the mark may be decimal or part thousands; pass {hint}")


def _converted(group: ShapeGroup, spelling: Spelling, mark: Mark) -> Values:
    """Exactly what `float` would give. Text is converted only where division might round differently."""
    point, (start, exponent) = "." if mark == "point" else ",", spelling.digits
    places = [at for at in range(start, spelling.end) if at >= exponent or group.shape[at] in ("0", point)]
    decimals = group.shape[start:exponent].partition(point)[2].count("0")
    if exponent == spelling.end and decimals <= 22:
        values, inexact = _divided(group.digits(at for at in places if group.shape[at] == "0"), decimals)
    else:
        values, inexact = np.empty(len(group.rows)), np.arange(len(group.rows))
    for at in range(0, len(inexact), _CHUNK):
        rows = inexact[at : at + _CHUNK]
        letters = np.ascontiguousarray(group.letters[rows][:, [group.byte_at(at) for at in places]])
        letters[letters == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            values[rows] = letters.view(f"S{len(places)}")[:, 0]
    return -values if spelling.is_negative else values


def _divided(digits: Whole, decimals: int) -> tuple[Values, Rows]:
    """digits / 10^decimals, and the rows where that may not be the nearest float.

    One division of two exact floats is correctly rounded. Longer digits are exact only in a long double,
    and rounding twice goes wrong only where the first result is halfway between two floats.
    """
    is_long = digits >= 2**53
    if not is_long.any() or not _HAS_LONG_DOUBLE:
        return digits / 10.0**decimals, np.flatnonzero(is_long)
    precise = digits.astype(np.longdouble) / np.longdouble(10.0**decimals)
    values = precise.astype(np.float64)
    # In units of the last place; just below a power of two, halfway is a quarter.
    error = np.abs((precise - values).astype(np.float64)) / np.spacing(values)
    return values, np.flatnonzero((error == 0.5) | (error == 0.25) | (digits == LARGEST))
