"""The dates from which a table's past is forecast."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, NotFound, quoted
from maxcast._base.units import DAY, SECOND
from maxcast._data.points import Times, format_time
from maxcast._engine.actuals import Actuals
from maxcast._engine.arguments import listed
from maxcast._engine.context import steps_in
from maxcast._engine.local import LocalSeries
from maxcast._engine.periods import Period, as_text, parse_period
from maxcast._engine.request import ForecastRequest, parse_horizon, parse_length
from maxcast._time import zones

Asked = int | tuple[str, ...]  # how many, or their dates
USUAL_COUNT = 12
_LEAST_HISTORY, _LEAST_SHARE = 10, 0.25  # before the first cutoff: steps, and a share of all there are


class Cutoff(NamedTuple):
    as_of: str | None  # None in a table without dates
    time: int  # as an answer shows it. Without dates, it is minus the number of values that are held back.


def checked_cutoffs(given: Any) -> Asked:
    """A count, or dates: as a list, or as text with commas."""
    if isinstance(given, str):
        given = int(given[:20]) if given.strip().removeprefix("-").isdecimal() else given.split(",")
    if isinstance(given, Integral) and not isinstance(given, bool):
        count, asked = int(given), None
    else:
        count = len(asked := tuple(as_text(each).strip() for each in listed(given)))
    if not 0 < count <= limits.CUTOFFS:
        raise BadInput(
            f"cutoffs asks for {count}; give a count from 1 to {limits.CUTOFFS:,}, or their dates."
        )
    if asked and not isinstance(given, str) and any(isinstance(each, int | float) for each in listed(given)):
        raise BadInput(f"cutoffs is {quoted(given)}; give a whole number, or a list of dates.")
    for text in asked or ():
        parse_period(text, "cutoffs")
    return asked or count


def cutoffs_for(
    series: LocalSeries, actuals: Actuals, request: ForecastRequest, asked: Asked
) -> list[Cutoff]:
    """Oldest first. `series` is the one that reaches furthest, and these are its actuals."""
    if not isinstance(asked, int):
        by_end = {parse_period(text, "cutoffs").end(series.settings.timezone): text for text in asked}
        return [_given(series, by_end[end]) for end in sorted(by_end)]
    if isinstance(parse_horizon(request.horizon), Period):
        raise BadInput(
            f"horizon {quoted(request.horizon)} is a date, and cutoffs a count; give a duration, or dates."
        )
    places, stride = _possible(actuals, request)
    enough = places[places + 1 >= max(_LEAST_HISTORY, _LEAST_SHARE * len(actuals.times))]
    if not len(places := enough if len(enough) else places[-1:]):
        raise NotFound(
            f"The history has {len(actuals.times):,} steps, too few to check a horizon of "
            f"{quoted(request.horizon)}; look less far ahead."
        )
    stride = max(min(stride, (len(places) - 1) // max(asked - 1, 1)), 1)
    return [_after_step(series, actuals, place) for place in places[::-stride][:asked][::-1].tolist()]


def _possible(actuals: Actuals, request: ForecastRequest) -> tuple[Times, int]:
    """The steps after which the whole horizon has an outcome, and the best stride among them."""
    clock, times, length = actuals.clock, actuals.times, parse_length(request.every or "1", "every")
    if isinstance(length, int):
        steps = -(-steps_in(request.horizon, clock) // length) * length
        return np.arange(max(len(times) - steps, 0)), steps
    if clock is None:
        raise BadInput(
            f"every {quoted(request.every)} is a duration, but the series has no step; give steps."
        )
    # The last step of each interval, so that no row holds a step that was known at its cutoff.
    firsts = np.append(times[1:], actuals.shifted(times[-1:], None, 1))
    places = np.flatnonzero(actuals.shifted(firsts, request.every, 0) > times)
    count = len(places)
    while count:
        place = int(places[count - 1])
        position = int(clock.grid.positions(times[place : place + 1], clock.zone)[0])
        then = clock._replace(newest=int(times[place]), position=position)
        if place + steps_in(request.horizon, then, by_calendar=True) <= places[-1]:
            break
        count -= 1
    return places[:count], 1


def _after_step(series: LocalSeries, actuals: Actuals, place: int) -> Cutoff:
    """Its time, given back as `as_of`, must mean the same. A midnight without a zone means that whole day."""
    if (clock := actuals.clock) is None:
        return Cutoff(None, place + 1 - len(actuals.times))
    grid, time, zone = clock.grid, int(actuals.times[place]), clock.zone
    has_dates = grid.step.nominal >= DAY and not series.has_offsets
    if not grid.follows_points:
        time = int(actuals.shifted(np.array([time]), None, 1)[0]) - 1
        if has_dates:
            time = _midnight_before(time, zone)
    elif clock.jitter:  # The step's point may have come after its round time.
        time += grid.width // 2
    wall = int(zones.to_wall(np.array([time]), zone)[0])
    if wall % DAY or series.has_offsets:
        return Cutoff(format_time(time), time)
    if has_dates:
        return Cutoff(str(np.datetime64(wall, "us").astype("datetime64[D]")), time)
    return Cutoff(format_time(time := time + min(SECOND, grid.width // 2)), time)


def _given(series: LocalSeries, as_of: str) -> Cutoff:
    period, zone = parse_period(as_of, "cutoffs"), series.settings.timezone
    time = period.end(zone) - 1
    if period.lasting.unit != "microsecond" and not series.has_offsets:
        time = _midnight_before(time, zone)
    return Cutoff(as_of, time)


def _midnight_before(time: int, zone: str) -> int:
    return int(zones.readings(zones.to_wall(np.array([time]), zone) // DAY * DAY, zone)[0][0])


def warnings_about_count(cutoffs: Sequence[Cutoff], asked: Asked) -> list[str]:
    if not isinstance(asked, int) or len(cutoffs) == asked:
        return []
    return [
        f"The history has room for only {len(cutoffs):,} of the {asked:,} cutoffs; "
        "to go further back, list their dates."
    ]
