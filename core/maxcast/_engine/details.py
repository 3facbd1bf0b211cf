"""The parts `seasons` and `calendar` of a forecast, split by season and by holiday or event."""

from collections.abc import Mapping, Sequence

import numpy as np

from maxcast._base.units import DAY, HOUR
from maxcast._data.points import Values
from maxcast._models.results import Parts
from maxcast._time.step import MONTH, Step

Details = Mapping[tuple[str, str], Values]  # by the part, and the name within it
NO_DETAILS: Details = {}
_SEASONS = {
    "hour": HOUR,
    "day": DAY,
    "week": 7 * DAY,
    "month": MONTH,
    "quarter": 3 * MONTH,
    "year": 12 * MONTH,
}
_NEAR = 0.03  # 52 weeks are a year, and 30 days a month.


def details_of(parts: Parts, step: Step | None) -> Details:
    """Those of each part add up to it."""
    details: dict[tuple[str, str], Values] = {}
    for period, effect in parts.by_season.items():
        key = "seasons", _season_name(period, step)
        details[key] = details.get(key, 0) + effect
    details |= {("calendar", name): effect for name, effect in parts.by_date.items()}
    rest = parts.calendar - sum(parts.by_date.values())
    if np.abs(rest).max() > 1e-9 * np.abs(parts.level).max():  # Less is left over from rounding.
        details["calendar", "other dates"] = details.get(("calendar", "other dates"), 0) + rest
    return details


def _season_name(period: int, step: Step | None) -> str:
    near = (
        name for name, length in _SEASONS.items() if step and abs(period * step.nominal / length - 1) < _NEAR
    )
    return next(near, f"{period} steps")


def end_to_end(details: Sequence[Details], sizes: Sequence[int]) -> Details:
    """Of forecasts with so many rows each. One that lacks a detail has zeros for it. Seasons come first."""
    keys = sorted(dict.fromkeys(key for each in details for key in each), key=lambda key: key[0] != "seasons")
    blanks = [np.zeros(size) for size in sizes]
    return {
        key: np.concatenate([each.get(key, blank) for each, blank in zip(details, blanks, strict=True)])
        for key in keys
    }


def column_name(part: str, name: str) -> str:
    """It does not start with `from_`, since the columns that do add up to the mean."""
    return f"{part}_{name}"


def flat_details(details: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """The nested `details` of one row of an answer, by the titles of their columns."""
    return {column_name(part, name): figure for part, own in details.items() for name, figure in own.items()}
