"""The holidays of a country, a region or a market, from the `holidays` package."""

import re
from collections import Counter
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

from maxcast._base.errors import BadInput, quoted

if TYPE_CHECKING:
    from holidays import HolidayBase

_EPOCH = date(1970, 1, 1)
_YEARS = range(1900, 2101)
# A remark with digits is a date, as in "Day off (substituted from 01/26/2025)".
_REMARK = re.compile(r" \((observed|estimated|observed, estimated|in lieu|substitute day|[^)]*\d[^)]*)\)")
_MOST_REGIONS = 2 / 3


def _split(region: str) -> tuple[str, str, list[str]]:
    """The country or market, its subdivision, and the categories of `US-CA:unofficial`."""
    place, *categories = region.split(":")
    code, _, part = place.partition("-")
    return code, part, categories


def _calendar(code: str, part: str = "", categories: list[str] | None = None) -> "HolidayBase":
    import holidays  # It takes a tenth of a second, which most series need not pay.

    # Names are keys of the running sums, so they must not follow the machine's language.
    calendar: HolidayBase = getattr(holidays, code)(
        subdiv=part or None, language="en_US", categories=["public", *categories] if categories else None
    )
    return calendar


@lru_cache(maxsize=64)
def checked_region(given: str) -> str:
    """`DE`, `US-CA`, `NYSE` or `SE:de_facto`, as the holidays package spells it."""
    import holidays

    code, part, categories = _split(given.strip().upper())
    listings = holidays.list_supported_countries, holidays.list_supported_financial
    if not any(code in listing(include_aliases=True) for listing in listings):
        raise BadInput(
            f"holidays {quoted(given)} is not a known country or market; use one such as DE, US-CA or NYSE."
        )
    whole = _calendar(code)
    code = getattr(whole, "country", None) or code
    part = next((each for each in whole.subdivisions if each.upper() == part), part)
    try:
        _calendar(code, part)  # It also knows regions by their former codes, which stored settings may hold.
    except NotImplementedError:
        parts = ", ".join(whole.subdivisions)
        advice = f"use {code} alone" + (f", or one of {parts} after it" if parts else "")
        raise BadInput(f"holidays {quoted(given)} is not a known region; {advice}.") from None
    categories = sorted({each.lower() for each in categories})
    if not set(categories) <= set(whole.supported_categories):
        raise BadInput(
            f"holidays {quoted(given)} has an unknown category; after the colon, {code} takes "
            f"{', '.join(whole.supported_categories)}."
        )
    return ":".join([f"{code}-{part}" if part else code, *categories])


def plain_name(name: str) -> str:
    """Without the remarks that would make one holiday count as several."""
    return _REMARK.sub("", name)


@lru_cache(maxsize=2048)
def _of_year(region: str, year: int) -> list[tuple[int, str]]:
    found = _calendar(*_split(region))
    found.get(date(year, 1, 1))  # This fills in the year.
    named = ((day, name) for day in sorted(found) if day.year == year for name in found.get_list(day))
    # Sweden lists every Sunday, which is the weekly season's business.
    return [((day - _EPOCH).days, plain_name(name)) for day, name in named if name != "Sunday"]


def between(region: str, first: int, last: int) -> list[tuple[int, str]]:
    """Each holiday's day since 1970 and its name."""
    years = range(max(1969 + int(first / 365.25), _YEARS.start), min(1972 + int(last / 365.25), _YEARS.stop))
    return [each for year in years for each in _of_year(region, year) if first <= each[0] <= last]


@lru_cache(maxsize=64)
def omissions(region: str, year: int) -> tuple[list[str], list[str]]:
    """The days off that most people there have and this setting lacks, and the settings that have them.

    A setting with a category is taken to be a deliberate choice.
    """
    code, part, categories = _split(region)
    if categories or year not in _YEARS:
        return [], []
    whole, own = _calendar(code), {day for day, _ in _of_year(region, year)}
    regions = [] if part else [f"{code}-{each}" for each in whole.subdivisions]
    customary = [f"{region}:de_facto"] * ("de_facto" in whole.supported_categories)
    for wider in (regions, customary):
        extra = {each: {name for day, name in _of_year(each, year) if day not in own} for each in wider}
        counts = Counter(name for names in extra.values() for name in names)
        if lacking := sorted(name for name, count in counts.items() if count >= _MOST_REGIONS * len(wider)):
            return lacking, wider
    return [], []
