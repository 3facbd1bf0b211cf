"""The public holidays of a country or region."""

import re
from datetime import date
from functools import lru_cache

import numpy as np

from maxcast._effects.stretch import Mask, Whole
from maxcast._errors import BadInput, quoted
from maxcast._results import Floats

_EPOCH = date(1970, 1, 1)
_YEARS = range(1900, 2101)
_REMARK = re.compile(r" \((observed|estimated|observed, estimated)\)")


@lru_cache(maxsize=64)
def checked_region(given: str) -> str:
    """`DE` or `US-CA`, as the holidays package spells it."""
    import holidays  # It takes a tenth of a second, which most series need not pay.

    country, _, part = given.strip().partition("-")
    parts = holidays.list_supported_countries(include_aliases=True).get(country.upper())
    if parts is None:
        raise BadInput(f"holidays {quoted(given)} is not a known country; use a code such as DE or US-CA.")
    code = holidays.country_holidays(country.upper()).country
    if not part:
        return str(code)
    if (found := next((each for each in parts if each.upper() == part.upper()), None)) is None:
        advice = f"use {code} alone" + (f", or one of {', '.join(parts)} after it" if parts else "")
        raise BadInput(f"holidays {quoted(given)} is not a known region; {advice}.")
    return f"{code}-{found}"


@lru_cache(maxsize=2048)
def _of_year(region: str, year: int) -> list[tuple[int, str]]:
    import holidays

    country, _, part = region.partition("-")
    # Names are keys of the running sums, so they must not follow the machine's language.
    found = holidays.country_holidays(country, part or None, years=year, language="en_US")
    named = ((day, name) for day in sorted(found) if day.year == year for name in found.get_list(day))
    # Sweden lists every Sunday, which is the weekly season's business.
    return [((day - _EPOCH).days, _REMARK.sub("", name)) for day, name in named if name != "Sunday"]


def between(region: str, first: int, last: int) -> list[tuple[int, str]]:
    """Each holiday's day since 1970 and its name."""
    years = range(max(1969 + int(first / 365.25), _YEARS.start), min(1972 + int(last / 365.25), _YEARS.stop))
    return [each for year in years for each in _of_year(region, year) if first <= each[0] <= last]


def are_holidays(region: str, days: Whole) -> Mask:
    return np.isin(days, [day for day, _ in between(region, int(days.min()), int(days.max()))])


class Occurrences:
    """Which holidays fall on or near some steps, each of which lasts `length` days from its own."""

    def __init__(self, region: str, names: tuple[str, ...], days: Whole, length: int) -> None:
        self._days, self._length, self._names = np.maximum.accumulate(days), length, names
        found = between(region, int(days[0]) - 4 * length, int(self._days[-1]) + 5 * length)
        self._dates = np.array([day for day, _ in found], np.int64)
        self._rows = np.array([names.index(name) if name in names else len(names) for _, name in found], int)

    def by_name(self, after: int = 0) -> Floats:
        """A row for each name and a last for any other: 1 in the steps that are `after` steps after it."""
        dates = self._dates + after * self._length
        edges = np.zeros((len(self._names) + 1, len(self._days) + 1))
        np.add.at(edges, (self._rows, np.searchsorted(self._days, dates - self._length, "right")), 1)
        np.add.at(edges, (self._rows, np.searchsorted(self._days, dates, "right")), -1)
        return np.asarray(np.minimum(edges.cumsum(axis=1)[:, :-1], 1))

    def pooled(self, after: int = 0) -> Floats:
        if self._length > 1:
            return np.asarray(self.by_name(after).sum(axis=0))
        return np.isin(self._days - after, self._dates).astype(float)
