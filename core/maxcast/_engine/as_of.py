"""The option `as_of`: a table as it stood on a date."""

import numpy as np

from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import EARLIEST, Points
from maxcast._engine.periods import parse_period
from maxcast._io.parsed import Parsed


def last_moment(as_of: str, zone: str) -> int:
    """A date, or a month, counts whole."""
    return parse_period(as_of, "as_of").end(zone) - 1


def up_to(parsed: Parsed, as_of: str | None, zone: str) -> Parsed:
    """Without the later values. Their rows stay if they have inputs, since those are the plan."""
    if as_of is None or not parsed.points.size:
        return parsed
    times = parsed.in_zone(zone).times
    if times.max() < EARLIEST:
        raise BadInput(f"as_of is {quoted(as_of)}, but the table has no dates; leave it out.")
    is_kept = times <= last_moment(as_of, zone)
    if parsed.inputs:
        return parsed._replace(
            points=Points(parsed.points.times, np.where(is_kept, parsed.points.values, np.nan))
        )
    is_local = None if parsed.is_local is None else parsed.is_local[is_kept]
    return parsed._replace(points=parsed.points.part(is_kept), is_local=is_local)
