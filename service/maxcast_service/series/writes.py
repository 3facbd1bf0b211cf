"""What a request adds to one series' log, worked out before anything is stored."""

from typing import Any, NamedTuple

from maxcast._base import BadInput
from maxcast._data import NO_TIME, NOW, claims_of
from maxcast._engine import Arguments
from maxcast._io import Parsed, normalised_inputs, normalised_points
from maxcast_service import limits
from maxcast_service.series.intake import (
    Standing,
    admitted,
    now,
    refuse_input_as_value,
    warnings_about_labels,
    with_admitted_inputs,
)
from maxcast_service.store.base import Key, Write
from maxcast_service.store.entries import POINTS_PER_ENTRY, Kind, new_entry, packed, settings_entry
from maxcast_service.store.input_entries import input_entries


class Prepared(NamedTuple):
    write: Write
    accepted: int
    warnings: list[str]
    changes: dict[str, Any]  # of the settings


def prepared(
    series_id: str, parsed: Parsed, series: Standing, key: Key | None, arguments: Arguments
) -> Prepared:
    if not (accepted := parsed.points.size):
        raise BadInput("There are no points in the request; send at least one.")
    zone = arguments.changes.get("timezone", series.settings.timezone)
    # Given alone, a time zone only says how to read this request's times.
    settings = arguments.changes if arguments.changes.keys() != {"timezone"} else {}
    if parsed.zone and zone == "UTC" and series.newest == NO_TIME and "timezone" not in arguments.changes:
        settings = settings | {"timezone": parsed.zone}  # A new series follows the zone of a Parquet column.
    changes = {
        name: value
        for name, value in settings.items()
        if (value, value) != (getattr(series.settings, name), getattr(series.own, name))
    }
    if changes:
        series = series._replace(settings=series.settings.overlaid(series.own.changed(changes).given()))
    refuse_input_as_value(parsed, series, arguments.reading)
    if parsed.inputs:
        parsed = with_admitted_inputs(parsed, series)
    points, warnings = normalised_points(
        parsed, zone, series.settings.aggregate, arguments.reading, series.newest
    )
    points = admitted(points, series) if points.size else points
    if series.floor != NO_TIME:
        times = parsed.in_zone(zone).times
        accepted -= int(((times <= series.floor) & (times != NO_TIME)).sum())
    needs_stamps = points.size <= limits.STAMPED_POINTS and NOW in points.times.tolist()
    kind = _kind_of_points(parsed.metric) if parsed.metric else Kind.POINTS
    entries = [new_entry(kind, packed(part), part.size) for part in points.in_batches(POINTS_PER_ENTRY)]
    if parsed.inputs:
        warnings += warnings_about_labels(parsed, series)
        entries = [*input_entries(normalised_inputs(parsed, zone, series.settings.aggregate)), *entries]
    write = Write(series_id, entries, key, arrival=now() if needs_stamps else 0)
    if changes or (parsed.inputs and series.inputs.after(parsed.inputs) != series.inputs):
        write = with_settings(write, changes, series)
    return Prepared(write, accepted, warnings, changes)


def with_settings(write: Write, changes: dict[str, Any], series: Standing) -> Write:
    """For a write that changes the series' settings or inputs, and was checked against them as they stood.

    Each such write starts with an entry of settings, if only an empty one, and is refused if another has
    come first. So two that clash are never both taken.
    """
    settings = series.own.changed(changes)
    canonical = {name: None if value is None else getattr(settings, name) for name, value in changes.items()}
    return write._replace(entries=[settings_entry(canonical), *write.entries], settings_as_of=series.number)


def _kind_of_points(metric: str) -> Kind:
    """An upload's id need not be its metric's name, so the log keeps what that name said."""
    claims = claims_of(metric)
    if claims.is_named_as_counter:
        return Kind.COUNTER_POINTS
    return Kind.METRIC_POINTS if claims.is_metric else Kind.POINTS
