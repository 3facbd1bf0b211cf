"""A parameter that a route does not know is no error, but it brings a warning."""

from collections import Counter
from difflib import get_close_matches
from typing import Any

from fastapi import Request

from maxcast._base import quoted
from maxcast_service.runtime import callers

_NAMED = 8
# Influx's clients send these. They choose among databases and users, of which there is only one here.
_OF_INFLUX = {"db", "rp", "bucket", "org", "orgID", "u", "p", "consistency", "no_sync"}


async def warn_of_ignored(request: Request) -> None:
    """Every route depends on this. What a route knows is what its API reference lists."""
    if not request.scope["query_string"]:
        return
    paths = request.app.state.paths
    operation = paths.get(request.scope["route"].path_format, {}).get(request.method.lower())
    if operation is None:
        return
    known = {
        each["name"]: each["schema"] for each in operation.get("parameters", ()) if each["in"] == "query"
    }
    if "precision" in known:
        known |= {name: {} for name in _OF_INFLUX}
    counts = Counter(name for name, _ in request.query_params.multi_items())
    for name in [name for name in counts if name not in known][:_NAMED]:
        close = get_close_matches(name[:100], known, 1)
        advice = f"Did you mean {close[0]}?" if close else f"This route takes {', '.join(known) or 'none'}."
        callers.warn(f"The parameter {quoted(name)} is unknown, and was ignored. {advice}")
    for name in (name for name, count in counts.items() if count > 1 and name in known):
        if not _is_list(known[name]):
            callers.warn(
                f"The parameter {quoted(name)} is given {counts[name]} times, and only the last counts."
            )


def _is_list(schema: dict[str, Any]) -> bool:
    return any(each.get("type") == "array" for each in schema.get("anyOf", [schema]))
