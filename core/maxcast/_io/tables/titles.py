"""Column titles that are times: years, dates, months, hours, or numbered steps."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from maxcast._io.tables.date_spellings import month_number, spelling_of

_YEAR = re.compile(
    r"(?:[xyf]|fy ?|yr)?(1[6-9][0-9]{2}|2[01][0-9]{2})(?: ?\[yr[0-9]{4}\]|\.0|\*)?", re.IGNORECASE
)
_NUMBERED = re.compile(r"([^0-9]{0,12})([0-9]{1,5})")
_QUARTER = re.compile(
    r"(?:q|qtr|quarter) ?0?([1-4])|([1-4])(?:\.|st|nd|rd|th)? ?(?:quarter|quartal)", re.IGNORECASE
)
_MONTH = re.compile(r"m(0[1-9]|1[0-2])", re.IGNORECASE)


def dated_titles(titles: Sequence[str]) -> dict[int, str]:
    """The places of the titles that are years or dates, each written so that `dates` reads it."""
    years = {place: found[1] for place, title in enumerate(titles) if (found := _YEAR.fullmatch(title))}
    dates = {
        place: title
        for place, title in enumerate(titles)
        if ((spelling := spelling_of(title)) and spelling.has_date)
        or re.fullmatch("(19|20)[0-9]{2}[01][0-9]([0-3][0-9])?", title)
    }
    if len(dates) > 1:
        return dates
    gaps = {int(later) - int(earlier) for earlier, later in pairwise(years.values())}
    in_order = bool(gaps) and (min(gaps) > 0 or max(gaps) < 0)
    return years if in_order and min(map(abs, gaps)) <= 10 else {}


def numbered_titles(titles: Sequence[str]) -> list[int]:
    """The places of titles that count steps, as V2, V3, V4 or Jan, Feb, Mar do, from the earliest."""
    runs: dict[tuple[str, int, int], list[int]] = defaultdict(list)
    for place, title in enumerate(titles):
        if month := month_number(title):
            runs["month", 1, (month - place) % 12].append(place)
        elif found := _NUMBERED.fullmatch(title):
            for direction in (1, -1):
                runs[found[1], direction, int(found[2]) - direction * place].append(place)
    (name, direction, _), places = max(runs.items(), key=lambda run: len(run[1]), default=(("", 1, 0), []))
    return places[::direction] if len(places) >= (3 if name == "month" else 5) else []


def month_of_year(title: str) -> int | None:
    """Of a month's name, or the first month of a quarter."""
    if quarter := _QUARTER.fullmatch(title):
        return 3 * int(quarter[1] or quarter[2]) - 2
    return int(month[1]) if (month := _MONTH.fullmatch(title)) else month_number(title)


def clock_titles(titles: Sequence[str]) -> dict[int, str]:
    spellings = map(spelling_of, titles)
    return {place: titles[place] for place, found in enumerate(spellings) if found and not found.has_date}
