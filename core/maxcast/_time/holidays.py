"""The holidays of a country, a region or a market, from the `holidays` package."""

import re
from collections import Counter
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from maxcast._base.errors import BadInput, quoted

if TYPE_CHECKING:
    from holidays import HolidayBase

_EPOCH = date(1970, 1, 1)
_YEARS = range(1900, 2101)
# A remark with digits is a date, as in "Day off (substituted from 01/26/2025)".
_REMARK = re.compile(r" \((observed|estimated|observed, estimated|in lieu|substitute day|[^)]*\d[^)]*)\)")
_SUBSTITUTE = re.compile(r" \((observed|in lieu|substitute day)")
_WEEK = 7  # days
_SAMPLE_YEARS, _SAMPLE = 8, (17_532, 20_453)  # the days of 2018 to 2025, which show how a holiday moves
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
def _listed(region: str, year: int) -> list[tuple[int, str]]:
    found = _calendar(*_split(region))
    found.get(date(year, 1, 1))  # This fills in the year.
    named = ((day, name) for day in sorted(found) if day.year == year for name in found.get_list(day))
    # Sweden lists every Sunday, which is the weekly season's business.
    return [((day - _EPOCH).days, name) for day, name in named if name != "Sunday"]


@lru_cache(maxsize=2048)
def _of_year(region: str, year: int) -> list[tuple[int, str]]:
    return [(day, plain_name(name)) for day, name in _listed(region, year)]


def _years(first: int, last: int) -> range:
    return range(max(1969 + int(first / 365.25), _YEARS.start), min(1972 + int(last / 365.25), _YEARS.stop))


def between(region: str, first: int, last: int) -> list[tuple[int, str]]:
    """Each holiday's day since 1970 and its name."""
    return [
        each for year in _years(first, last) for each in _of_year(region, year) if first <= each[0] <= last
    ]


def substitutes(region: str, first: int, last: int) -> list[int]:
    """The days around these that are off in place of a holiday that fell on a weekend."""
    return [
        day for year in _years(first, last) for day, name in _listed(region, year) if _SUBSTITUTE.search(name)
    ]


@lru_cache(maxsize=64)
def substituted_names(region: str) -> set[str]:
    """The holidays that sometimes bring such a day off."""
    listed = (name for year in _years(*_SAMPLE) for _, name in _listed(region, year))
    return {plain_name(name) for name in listed if _SUBSTITUTE.search(name)}


def first_days(region: str, name: str, first: int, last: int) -> list[int]:
    """Each day on which the holiday of this name begins."""
    days = {day for day, each in between(region, first - _WEEK, last) if each == name}
    days -= set(substitutes(region, first - _WEEK, last))
    return sorted(day for day in days if day >= first and days.isdisjoint(range(day - _WEEK, day)))


@lru_cache(maxsize=64)
def movable_feasts(region: str) -> tuple[str, ...]:
    """The holidays that follow the moon, as Easter does. Those with the most days off around them come first.

    One that keeps its distance from another, as Pentecost does from Easter, is left out.
    """
    listed = between(region, *_SAMPLE)
    days_off, feasts = np.unique([day for day, _ in listed]), {}
    for name in dict.fromkeys(name for _, name in listed):
        days = np.array(first_days(region, name, *_SAMPLE))
        if abs(len(days) - _SAMPLE_YEARS) <= 1 and np.abs(np.diff(days) - 365.25).max() > 8:
            feasts[name] = days
    sizes = {name: (np.abs(days_off[:, None] - days) < _WEEK).sum() for name, days in feasts.items()}
    chosen: list[str] = []
    for name in sorted(feasts, key=lambda name: -sizes[name]):
        paces = np.diff(feasts[name]).tolist()
        if all(paces != np.diff(feasts[other]).tolist() for other in chosen):
            chosen.append(name)
    return tuple(chosen)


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
