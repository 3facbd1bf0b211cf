"""Checks a request's points and inputs, and turns them into a write to the series' log."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from maxcast._base import BadInput, ReadOptions, quoted
from maxcast._data import EARLIEST, NO_TIME, NOW, Points, claims_of, has_labels, is_given, is_timed
from maxcast._engine import LEEWAY, Arguments, check_times, up_to
from maxcast._io import (
    VALUE_NAMES,
    Parsed,
    Point,
    inputs_for,
    is_number,
    normalised_inputs,
    normalised_points,
)
from maxcast_service.runtime import limits
from maxcast_service.runtime.clock import now
from maxcast_service.series.series import Series, SeriesInfo
from maxcast_service.store.base import Key, Write
from maxcast_service.store.entries import (
    POINTS_PER_ENTRY,
    Kind,
    new_entry,
    point_entry,
    point_records,
    settings_entry,
)
from maxcast_service.store.input_entries import input_entries


class PreparedWrite(NamedTuple):
    write: Write
    accepted: int
    warnings: list[str]
    changes: dict[str, Any]  # of the settings


def prepare_write(
    series_id: str, parsed: Parsed, series: SeriesInfo, key: Key | None, arguments: Arguments
) -> PreparedWrite:
    zone = arguments.changes.get("timezone", series.settings.timezone)
    parsed = up_to(parsed, arguments.reading.as_of, zone)
    if not (accepted := parsed.points.size):
        raise BadInput("There are no points in the request; send at least one.")
    # Given alone, a time zone only says how to read this request's times.
    settings = arguments.changes if arguments.changes.keys() != {"timezone"} else {}
    if parsed.zone and zone == "UTC" and series.newest == NO_TIME and "timezone" not in arguments.changes:
        settings = settings | {"timezone": parsed.zone}  # A new series follows the zone of a Parquet column.
    if arguments.pool and settings.get("pool", series.settings.pool) in (None, True):
        settings = settings | {"pool": arguments.pool}
    changes = {
        name: value
        for name, value in settings.items()
        if (value, value) != (getattr(series.settings, name), getattr(series.own, name))
    }
    if changes:
        series = series._replace(settings=series.settings.overlaid(series.own.changed(changes).given()))
    refuse_input_as_value(parsed, series, arguments.reading)
    if parsed.inputs:
        parsed = admit_inputs(parsed, series)
    points, warnings = normalised_points(
        parsed, zone, series.settings.aggregate, arguments.reading, series.newest
    )
    points = admit_points(points, series) if points.size else points
    if series.floor != NO_TIME:
        times = parsed.in_zone(zone).times
        accepted -= int(((times <= series.floor) & (times != NO_TIME)).sum())
    needs_stamps = points.size <= limits.STAMPED_POINTS and NOW in points.times.tolist()
    kind = _kind_of_points(parsed.metric) if parsed.metric else Kind.POINTS
    entries = [
        new_entry(kind, point_records(part), part.size) for part in points.in_batches(POINTS_PER_ENTRY)
    ]
    if parsed.inputs:
        warnings += warnings_about_labels(parsed, series)
        entries = [*input_entries(normalised_inputs(parsed, zone, series.settings.aggregate)), *entries]
    write = Write(series_id, entries, key, arrival=now() if needs_stamps else 0)
    if changes or (parsed.inputs and series.inputs.after(parsed.inputs) != series.inputs):
        write = with_settings(write, changes, series)
    return PreparedWrite(write, accepted, warnings, changes)


def write_of_next_point(series: Series, point: Point) -> Write | None:
    """None if it needs the checks of `prepare_write`: it may be late, far ahead, or on a wall clock."""
    (time, is_local, value), newest, settings = point, series.state.newest, series.settings
    arrival = 0
    if time in (NO_TIME, NOW):
        if time == NOW or is_timed(newest) or settings.step:
            time, arrival = NOW, now()
    elif not newest < time <= now() + LEEWAY or (is_local and settings.timezone != "UTC"):
        return None
    return Write(series.id, [point_entry(time, value)], arrival=arrival)


def pool_for(table: Mapping[str, Parsed], prefix: str) -> str | None:
    """The pool that a table's series join if they have none. A later table of that shape names it too."""
    origin = next((parsed.origin for parsed in table.values()), None)
    if origin is None or not (origin.labels or len(table) > 1):
        return None
    return (prefix + ("/".join(origin.labels) or "columns"))[: limits.ID_BYTES]


def with_settings(write: Write, changes: dict[str, Any], series: SeriesInfo) -> Write:
    """Make a write conditional on the settings and inputs that it was checked against.

    It then starts with an entry of settings, even an empty one, and the store refuses it if another such
    entry has come first. So two conflicting changes are never both stored.
    """
    settings = series.own.changed(changes)
    canonical = {name: None if value is None else getattr(settings, name) for name, value in changes.items()}
    return write._replace(entries=[settings_entry(canonical), *write.entries], settings_as_of=series.number)


def _kind_of_points(metric: str) -> Kind:
    """Record in the entry's kind what the metric's name implies, since the series may have another id."""
    claims = claims_of(metric)
    if claims.is_named_as_counter:
        return Kind.COUNTER_POINTS
    return Kind.METRIC_POINTS if claims.is_metric else Kind.POINTS


def admit_points(points: Points, series: SeriesInfo) -> Points:
    """Check the times. In a series with timestamps or a step, points without one get `NOW`, to be stamped."""
    times = points.times
    earliest, latest = times.min(), times.max()
    if latest == NO_TIME and not (is_timed(series.newest) or series.settings.step):
        return points
    step = series.grid.step.nominal if series.grid else None
    check_times(times, series.settings, max(now(), series.newest), step)
    if earliest >= EARLIEST and latest != NOW:
        return points
    unstamped = (times == NO_TIME) | (times == NOW)
    if unstamped.any() and points.size > limits.STAMPED_POINTS:
        raise BadInput(
            f"Point {unstamped.argmax() + 1} has no timestamp, though the series has timestamps or a step. "
            f"Only a batch of up to {limits.STAMPED_POINTS} points is stamped on arrival; add timestamps."
        )
    return Points(np.where(unstamped, NOW, times), points.values)


def refuse_input_as_value(parsed: Parsed, series: SeriesInfo, options: ReadOptions) -> None:
    """A table of many series is read before their inputs are known, so one may be taken for the value."""
    if not parsed.origin or (column := parsed.origin.column).lower() in VALUE_NAMES:
        return
    is_named = options.value or (options.column or "").lower() == column.lower()
    if not is_named and column.lower() in map(str.lower, series.inputs.labels):
        raise BadInput(
            f"The column {quoted(column)} is an input of this series; pass {options.hint('inputs', column)} "
            f"to plan it, or {options.hint('value', column)} if it holds the values."
        )


def warnings_about_labels(parsed: Parsed, series: SeriesInfo) -> list[str]:
    """Warn of a new JSON input whose labels are all quoted numbers. A table's cells have no types."""
    return [
        f"The input {quoted(name)} has numbers in quotation marks, so it is an input of labels. "
        "If it is one of numbers, delete the series and send them without."
        for name, column in parsed.inputs.items()
        if has_labels(column)
        and name not in series.inputs.labels
        and not parsed.origin
        and all(map(is_number, set(column[is_given(column)])))
    ]


def admit_inputs(parsed: Parsed, series: SeriesInfo) -> Parsed:
    """Check the inputs. They are matched to points by time, so points that need a stamp get it here."""
    parsed, (times, values) = parsed._replace(inputs=inputs_for(parsed, series.inputs)), parsed.points
    series.inputs.check(parsed.inputs)
    lacks_time = (times == NO_TIME) | (times == NOW)
    if lacks_time[-1] and np.isnan(values[-1]):
        raise BadInput(
            f"Point {len(times)} has inputs and no value, so it plans a step; give it that step's timestamp. "
            "Without timestamps, send the inputs with the request for a forecast."
        )
    if (
        lacks_time.any()
        and (admit_points(Points(np.where(lacks_time, times, EARLIEST), values), series).times == NOW).any()
    ):
        return parsed.stamped(now())
    return parsed
