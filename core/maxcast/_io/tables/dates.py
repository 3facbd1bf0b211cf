"""A column of dates, or of numbers that stand for them, as times."""

import re

import numpy as np

from maxcast._base.arrays import Mask
from maxcast._base.errors import quoted
from maxcast._base.options import ReadOptions
from maxcast._base.units import DAY, HOUR, MINUTE, SECOND
from maxcast._data.points import EARLIEST, LATEST, NO_TIME, NOW, Times
from maxcast._io.tables.cells import Column, ShapeGroup
from maxcast._io.tables.date_spellings import DateSpelling, date_spelling, spelling_of
from maxcast._io.tables.date_titles import format_in, titled_dayfirst, titled_spelling
from maxcast._io.tables.typed import UtcTimes, WallTimes
from maxcast._time.grid import start_of, weekday_of

_EPOCH_NUMBER = re.compile(r"-?(0{1,19})(?:[.,](0{1,6})0*)?")
# With fewer digits than this, a spreadsheet has rounded the time away.
_SCIENTIFIC = re.compile(r"0[.,]0{9,}[eE]\+?00?")
_NOT_A_DATE = "is not a date; write it like 2026-03-01 10:05"
_SPREADSHEET_EPOCH = -25569 * DAY  # 1899-12-30


def read_times(column: Column, options: ReadOptions) -> tuple[Times, Mask]:
    """Each row's time (NO_TIME if it is empty), and whether that is a wall time."""
    if isinstance(column, WallTimes):
        times, is_local = column.array, np.full(len(column), not isinstance(column, UtcTimes))
    else:
        times, is_local = _parsed_times(column, options)
    if (outside := (times != NO_TIME) & (times != NOW) & ((times < EARLIEST) | (times > LATEST))).any():
        raise column.refusal(int(outside.argmax()), "is outside the years 1 to 9999; check its unit")
    return times, is_local


def _parsed_times(column: Column, options: ReadOptions) -> tuple[Times, Mask]:
    times, is_local = np.full(len(column), NO_TIME), np.zeros(len(column), np.bool_)
    no_times = options.hint("time_column", "none")
    numeric, written = [], []
    for group in column.groups():
        if group.shape == "now":
            times[group.rows] = NOW
        elif spelling := titled_spelling(column.name, group.shape):
            written.append((group, spelling))
        elif _EPOCH_NUMBER.fullmatch(group.shape) or _SCIENTIFIC.fullmatch(group.shape):
            numeric.append(group)
        elif spelling := date_spelling(group.shape):
            written.append((group, spelling))
        elif any(spelling_of(cell) or cell.isdigit() for cell in column.examples()):
            raise column.refusal(group.rows[0], _NOT_A_DATE)
        else:
            raise column.refusal(
                group.rows[0], f"{_NOT_A_DATE}, or pass {no_times} to take the rows in order"
            )
    dayfirst = _is_day_first(column, written, options)
    has_dates = bool(numeric) or any(spelling.has_date for _, spelling in written)
    for group, spelling in written:
        if has_dates and not spelling.has_date:
            raise column.refusal(group.rows[0], "has no date; add it")
        times[group.rows] = _written_times(column, group, spelling, dayfirst)
        is_local[group.rows] = spelling.zone_hours is None
    if any("short_year" in spelling.fields for _, spelling in written) and not format_in(column.name):
        _check_short_years(column, times)
    if numeric:
        _read_numeric(column, numeric, times, is_local, beside_dates=bool(written), no_times=no_times)
    return times, is_local


def _is_day_first(
    column: Column, written: list[tuple[ShapeGroup, DateSpelling]], options: ReadOptions
) -> bool:
    if options.dayfirst is not None:
        return options.dayfirst
    ambiguous = None
    for group, spelling in written:
        if "either" in spelling.fields:
            first, second = group.number(spelling.fields["either"]), group.number(spelling.fields["other"])
            # Dates with dots put the day first wherever they are used.
            if first.max() > 12 or second.max() > 12 or group.shape[spelling.fields["either"][1]] == ".":
                return bool(second.max() <= 12)
            if ambiguous is None and (first != second).any():
                ambiguous = int(group.rows[(first != second).argmax()])
    if (titled := titled_dayfirst(column.name)) is not None:
        return titled
    if ambiguous is not None:
        hint = options.hint("dayfirst", "true", "false")
        raise column.refusal(
            ambiguous, f"is ambiguous: no row shows whether the day or the month is first; pass {hint}"
        )
    return True


def _check_short_years(column: Column, times: Times) -> None:
    """In `26/03/01` or `Mar-01` the last field may be a day. Then each row seems a year after the last."""
    gaps = np.abs(np.diff(times[times != NO_TIME]))
    if gaps.any() and np.median(gaps[gaps > 0]) > 360 * DAY:
        raise column.refusal(
            0, "is ambiguous: its last two digits may be a day or a year; write four-digit years"
        )


def _written_times(column: Column, group: ShapeGroup, spelling: DateSpelling, dayfirst: bool) -> Times:
    fields = {name: group.number(span) for name, span in spelling.fields.items()}
    if "either" in fields:
        fields["day"], fields["month"] = (fields["either"], fields["other"])[:: 1 if dayfirst else -1]
    if "short_year" in fields:
        fields["year"] = fields["short_year"] + np.where(fields["short_year"] < 69, 2000, 1900)
    if spelling.month:
        fields["month"] = np.full(len(group.rows), spelling.month)
    if spelling.half:
        fields["hour"] = np.where(fields["hour"] > 12, 99, fields["hour"] % 12 + 12 * (spelling.half == "p"))
    times, is_real = from_fields(fields)
    if not is_real.all():
        raise column.refusal(
            group.rows[is_real.argmin()], "is not a real date, as the column is written; correct it"
        )
    if "fraction" in fields:
        start, end = spelling.fields["fraction"]
        times += fields["fraction"] * 10 ** (6 - (end - start))
    offset = fields.get("offset_hours", 0) * HOUR + fields.get("offset_minutes", 0) * MINUTE
    return times - spelling.offset_sign * offset - (spelling.zone_hours or 0) * HOUR


def from_fields(fields: dict[str, Times]) -> tuple[Times, Mask]:
    """Wall times from a year, month, day and so on, and which of them exist."""
    zero = np.zeros_like(next(iter(fields.values())))
    quarter = fields.get("quarter", 2 * fields.get("half_year", zero + 1) - 1)
    month, day = fields.get("month", 3 * quarter - 2), fields.get("day", zero + 1)
    hour, minute, second = (fields.get(name, zero) for name in ("hour", "minute", "second"))
    months = (fields.get("year", zero + 1970) - 1970) * 12 + month - 1
    earliest = int(months.min())
    starts = start_of(np.arange(earliest, months.max() + 2))
    dates = starts[months - earliest] + (day - 1) * DAY
    is_real = (month >= 1) & (month <= 12) & (day >= 1) & (dates < starts[months - earliest + 1])
    if "day of year" in fields:
        dates += (fields["day of year"] - 1) * DAY
        is_real &= (fields["day of year"] >= 1) & (dates < start_of(months + 12))
    if "week" in fields:  # Week 1 holds 4 January.
        dates += (3 - weekday_of(dates + 3 * DAY) + 7 * (fields["week"] - 1)) * DAY
        is_real &= (fields["week"] >= 1) & (fields["week"] <= 53)
    clock = hour * HOUR + minute * MINUTE + second * SECOND
    return dates + clock, is_real & (minute < 60) & (second <= 60) & (clock <= DAY)


def _read_numeric(
    column: Column, groups: list[ShapeGroup], times: Times, is_local: Mask, beside_dates: bool, no_times: str
) -> None:
    """Fill in the rows that are numbers: compact dates, a spreadsheet's days, or epoch numbers."""
    rows = np.concatenate([group.rows for group in groups])
    whole, millionths = map(np.concatenate, zip(*map(_whole_and_millionths, groups), strict=True))
    low, high = int(whole.min()), int(whole.max())
    if beside_dates and low < 10**8:
        raise column.refusal(rows[whole.argmin()], _NOT_A_DATE)
    if fields := None if millionths.any() else _run_together(column.name, whole, low, high):
        times[rows], is_real = from_fields(fields)
        is_local[rows] = True
        if not is_real.all():
            raise column.refusal(rows[is_real.argmin()], "is not a real date; correct it")
    elif high <= 366 and column.name.lower() in ("day", "week", "month", "quarter"):
        raise column.refusal(rows[0], f"is not a full date; write it like 2026-03-01, or pass {no_times}")
    elif low >= 1700 and high < 2200:
        raise column.refusal(rows[0], "may be a year with a fraction; write dates like 2026-03-01")
    elif low > 366 and high < 80_000:  # A spreadsheet's count of days, from 1901 to 2119.
        if not re.search("date|day|ds|stamp|datum", column.name.lower()):
            raise column.refusal(rows[0], "may count days or seconds; write dates like 2026-03-01 10:05")
        seconds = (millionths * 86_400 + SECOND // 2) // SECOND
        times[rows] = _SPREADSHEET_EPOCH + whole * DAY + seconds * SECOND
        is_local[rows] = True
    else:
        if low >= 0 and high < 10**7:
            column.warnings.append(
                f"Column {quoted(column.name)} is read as seconds since 1970. If it only counts steps, "
                f"and the rows are in order, pass {no_times}."
            )
        size = np.abs(whole)
        unit = np.where(size < 10**11, SECOND, np.where(size < 10**14, 1000, 1))
        times[rows] = np.where(size < 10**17, whole * unit + millionths * unit // SECOND, whole // 1000)


def _whole_and_millionths(group: ShapeGroup) -> tuple[Times, Times]:
    found = _EPOCH_NUMBER.fullmatch(group.shape)
    if not found:
        texts = np.where(group.letters == ord(","), np.uint8(ord(".")), group.letters)
        numbers = np.minimum(texts.view(f"S{len(group.shape)}")[:, 0].astype(np.float64), 9e18)
        return numbers.astype(np.int64), np.round(numbers % 1 * SECOND).astype(np.int64)
    sign, whole = -1 if group.shape[0] == "-" else 1, group.number(found.span(1))
    millionths = group.number(found.span(2)) * 10 ** (6 - len(found[2])) if found[2] else np.zeros_like(whole)
    return sign * whole, sign * millionths


def _run_together(name: str, numbers: Times, low: int, high: int) -> dict[str, Times] | None:
    """The fields of 2026, 202603, 20260301, and so on up to 20260301100500."""

    def fields_of(more: int) -> dict[str, Times]:
        names = ("month", "day", "hour", "minute", "second")[:more]
        fields = {name: numbers // 100 ** (more - 1 - i) % 100 for i, name in enumerate(names)}
        return {"year": numbers // 100**more} | fields

    for more in (0, 1, 2, 5):
        if low >= (1000 if more == 0 else 1700) * 100**more and high < 2500 * 100**more:
            return fields_of(more)
    # Ten and twelve digits could be epoch numbers of the 2030s or 1976, but few of those are valid dates.
    for more in (3, 4) if not re.search("epoch|unix", name.lower()) else ():
        if low >= 1900 * 100**more and high < 2100 * 100**more:
            fields = fields_of(more)
            return fields if from_fields(fields)[1].mean() > 0.9 else None
    return None
