"""A request's rows for one series, made into the points that the series takes."""

from collections.abc import Iterator

import numpy as np

from maxcast._base.limits import MAGNITUDE
from maxcast._base.options import Aggregate, ReadOptions
from maxcast._base.units import DAY, SECOND
from maxcast._data.aggregates import combine_runs
from maxcast._data.columns import Columns, is_given
from maxcast._data.inputs import NO_INPUTS, Inputs
from maxcast._data.points import EARLIEST, NO_TIME, NOW, Points, Times, Values
from maxcast._io.parsed import Parsed
from maxcast._io.timestamps import compact_date
from maxcast._time import zones

# What weather stations, surveys and loggers write where they have no reading.
_MARKERS = {sign * (10.0**nines - 1) for nines in range(3, 9) for sign in (1, -1)}
_MARKERS |= {-99, -9.99, -99.9, -99.99, -999.9, -999.99, -9999.9, 999.9, 9999.9, -32768, 32767, 1e20, -1e30}
_BEFORE_1977 = 7 * 365 * DAY
# One for each night and hour at which many people's clocks go back.
_ZONES_WITH_CHANGES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland", "Africa/Cairo"),
)


def normalised_points(
    parsed: Parsed, zone: str, aggregate: Aggregate | None, options: ReadOptions, newest: int = NO_TIME
) -> tuple[Points, list[str]]:
    """The points, and warnings about them. `newest` is the last time that the series already has."""
    points, warnings = parsed.in_zone(zone), list(parsed.warnings)
    if parsed.inputs:
        points = _without_plans(points, parsed.inputs)
    if points.size < 2:
        return points, warnings
    if parsed.origin:
        points = _without_planned_rows(points, newest)
    if not options.missing:
        warnings += _suspected_markers(points.values, options)
    if not parsed.origin and parsed.is_local is None:
        warnings += _suspected_dates(points)
    if options.step is None:
        warnings += _about_whole_weeks(points.times, zone, options)
    if (points.times[1:] > points.times[:-1]).all():
        return points, warnings
    is_timed = (points.times >= EARLIEST) & (points.times != NOW)
    timed = points.part(is_timed)
    timed = timed.part(np.argsort(timed.times, kind="stable"))
    starts = np.flatnonzero(np.diff(timed.times, prepend=NO_TIME))
    if len(starts) == timed.size:
        return points, warnings
    if aggregate is None:
        wall_zone = None if parsed.is_local is None else zone
        warnings += _about_repeats(timed.times, points.size, wall_zone, options)
        return points, warnings
    times = np.concatenate((timed.times[starts], points.times[~is_timed]))
    values = np.concatenate((combined(timed.values, starts, aggregate), points.values[~is_timed]))
    return Points(times, values), warnings


def normalised_inputs(parsed: Parsed, zone: str, aggregate: Aggregate | None) -> Inputs:
    """All rows have a time, or none has. Where `aggregate` combines rows, their inputs are averaged."""
    if not parsed.inputs:
        return NO_INPUTS
    inputs = Inputs(parsed.in_zone(zone).times, parsed.inputs)
    if inputs.times[0] == NO_TIME:
        return inputs
    if aggregate in (None, "last"):
        return inputs.in_time_order()
    times, rows = np.unique(inputs.times, return_inverse=True)
    return Inputs(times, inputs.by_step(rows, len(times)))


def _without_plans(points: Points, inputs: Columns) -> Points:
    """Drop the rows that only plan inputs: those after the last value, and timed ones with inputs only.

    An earlier row without a time stays, as a missing value.
    """
    has_value = ~np.isnan(points.values)
    has_inputs = np.logical_or.reduce([is_given(column) for column in inputs.values()])
    is_ahead = points.times > points.times[has_value].max(initial=NO_TIME)
    if (points.times == NO_TIME).all():
        is_ahead = ~np.logical_or.accumulate(has_value[::-1])[::-1]
    return points.part(has_value | ~(is_ahead | (has_inputs & (points.times >= EARLIEST))))


def _without_planned_rows(points: Points, newest: int) -> Points:
    """Drop the empty rows after a table's last value. They are the future, where the forecast starts."""
    has_value = ~np.isnan(points.values)
    if has_value.all() or not has_value.any():
        return points
    return points.part(points.times <= max(int(points.times[has_value].max()), newest))


def combined(values: Values, starts: np.ndarray, aggregate: Aggregate) -> Values:
    """A sum is clipped to the largest value allowed."""
    return np.asarray(combine_runs(values, starts, aggregate).clip(-MAGNITUDE, MAGNITUDE))


def _about_repeats(times: Times, rows: int, zone: str | None, options: ReadOptions) -> Iterator[str]:
    """`times` are in order. `zone` is the one that they were read in, if they came without offsets."""
    repeats = times[1:][times[1:] == times[:-1]]
    # The clocks go back once a year, so only a few of the times can come twice because of it.
    span = np.ptp(times)
    if zone and len(np.unique(repeats // DAY)) <= 2 + span // (180 * DAY) and span < 200 * 365 * DAY:
        walls = zones.to_wall(repeats, zone)
        twice = {other: np.not_equal(*zones.readings(walls, other)) for other in _ZONES_WITH_CHANGES}
        other = max(twice, key=lambda name: twice[name].sum())
        if len(of_change := walls[twice[other]]) and len(np.unique(of_change)) == len(of_change):
            first = of_change[0].astype("datetime64[us]").astype("datetime64[m]")
            yield (
                f"The time {first} comes twice, as at the clock change that ends summer time, and only its "
                f"last row counts. Pass the zone of the times, such as {options.hint('timezone', other)}."
            )
            repeats = repeats[~twice[other]]
    if len(repeats):
        yield (
            f"{len(repeats):,} of {rows:,} rows repeat a time, and only the last of each counts. "
            f"Pass {options.hint('aggregate', 'sum')} to add them up, or "
            f"{options.hint('aggregate', 'last')} if they are corrections."
        )


def _about_whole_weeks(times: Times, zone: str, options: ReadOptions) -> Iterator[str]:
    """Warn of a retailer's 4-4-5 calendar, whose periods can only be dated roughly, as months."""
    if not 4 < len(times) < 5000 or times.min() < EARLIEST or NOW in times or np.ptp(times) < 100 * DAY:
        return
    dates: Times = zones.to_wall(times, zone) // DAY
    gaps = np.diff(np.unique(dates)).astype(np.int64)
    # Longer gaps are allowed: six weeks absorb a 53rd week, and more mean a missing period.
    if not (gaps % 7).any() and gaps.min() == 28 and np.mean(gaps == 35) > 0.2:
        yield (
            "The dates are 4 or 5 weeks apart, as in a 4-4-5 calendar. Each period is read as a month, so "
            "the forecast's dates are only near those of the periods. Go by the order of its rows, or pass "
            f"{options.hint('time_column', 'none')} to leave the dates out."
        )


def _suspected_markers(values: Values, options: ReadOptions) -> Iterator[str]:
    for extreme in _MARKERS.intersection((np.fmin.reduce(values), np.fmax.reduce(values))):
        others = values[(values != extreme) & ~np.isnan(values)]
        if len(others) >= 3 and np.abs(others - extreme).min() > np.ptp(others):
            marker = f"{extreme:.10g}"
            yield (
                f"The value {marker} is far from the rest, and may stand for no value. Pass "
                f"{options.hint('missing', marker)} if it does, or {options.hint('missing', 'none')} if not."
            )


def _suspected_dates(points: Points) -> Iterator[str]:
    """Warn of timestamps such as 20260301. In JSON a number is always read as an epoch number."""
    ends = points.times.item(0), points.times.item(-1)
    for unit in (SECOND, 1000) if all(0 < time < _BEFORE_1977 for time in ends) else ():
        if all(time % unit == 0 and compact_date(str(time // unit)) for time in ends):
            yield (
                f"The timestamp {ends[0] // unit} is read as an epoch number, in the 1970s. "
                "If it is a date, put it in quotation marks."
            )
