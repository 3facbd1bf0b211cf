"""Events among the parts of a forecast."""

from maxcast._base.arrays import Floats
from maxcast._models.results import Parts


def with_events(parts: Parts, added: dict[str, Floats], mean: Floats) -> Parts:
    """What each event adds counts towards the calendar. Where bounds cut the `mean`, the level gives way."""
    calendar, by_date = parts.calendar + sum(added.values()), dict(parts.by_date)
    for name, effect in added.items():
        by_date[name] = by_date.get(name, 0) + effect
    level = mean - parts.seasons - calendar - sum(parts.inputs.values())
    return Parts(level, parts.seasons, calendar, parts.inputs, parts.by_season, by_date)
