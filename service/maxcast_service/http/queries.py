"""Query parameters that several routes share, and warnings about those that a route ignores."""

from collections import Counter
from difflib import get_close_matches
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request
from pydantic import BeforeValidator

from maxcast._base import FORECASTING, Combine, ModelName, quoted
from maxcast._engine import Filter, ForecastRequest, checked_per
from maxcast_service.runtime import callers, limits
from maxcast_service.runtime.clock import now
from maxcast_service.selectors.selection import Selection

_NAMED = 8
# Influx's clients send these. They choose among databases and users, of which there is only one here.
_OF_INFLUX = {"db", "rp", "bucket", "org", "orgID", "u", "p", "consistency", "no_sync"}


def blank_is_none(text: Any) -> Any:
    """A form sends the fields that were left empty too."""
    return None if text in ("", [""], []) else text


def _query(name: str, **more: Any) -> Any:
    return Query(description=FORECASTING[name].text, **more)


Horizon = Annotated[str, _query("horizon")]
Level = Annotated[float, _query("level", gt=0, lt=1)]
Every = Annotated[str | None, _query("every")]
Combined = Annotated[Combine, _query("combine")]
Cutoffs = Annotated[str | None, _query("cutoffs")]
ModelChoice = Annotated[
    ModelName | None, BeforeValidator(blank_is_none), Query(description="In place of the series' own.")
]
Format = Annotated[Literal["json", "csv", "xlsx", "parquet"], Query()]
Prefix = Annotated[str, Query(max_length=limits.ID_BYTES, description="Only the ids that start with this.")]
Pattern = Annotated[
    str, Query(description='A glob on the id, as `shop/*/units`, or a Prometheus selector, as `up{job="a"}`.')
]
After = Annotated[str, Query(max_length=limits.ID_BYTES, description="The `next` of the page before.")]
ThresholdValue = Annotated[float | None, Query(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]


async def _forecast_request(
    horizon: Horizon = "1",
    level: Level = 0.8,
    quantiles: Annotated[str, _query("quantiles")] = "0.1,0.5,0.9",
    every: Every = None,
    combine: Combined = "mean",
    explain: Annotated[bool, _query("explain")] = False,
) -> ForecastRequest:
    return ForecastRequest.checked(horizon, level, quantiles, every, combine, explain)


def filter_of(kinds: tuple[str, ...], usual_since: str = "") -> Any:
    """The dependency that reads a list's filters."""

    async def read(
        since: Annotated[str, _moment("Leave out what ended before this")] = usual_since,
        until: Annotated[str, _moment("Leave out what began after this")] = "",
        min_score: Annotated[float, Query(ge=0, le=1, description="Leave out what scores less.")] = 0.5,
        kind: Annotated[list[str], Query(description=f"Only these, of {', '.join(kinds)}.")] = [],  # noqa: B006
    ) -> Filter:
        return Filter.checked(kinds, now(), since, until, min_score, ",".join(kind))

    return Depends(read)


def _moment(meaning: str) -> Any:
    return Query(max_length=64, description=f"{meaning}: a duration ago, or a timestamp.")


async def _per(
    per: Annotated[list[str], Query(description="The labels that make a group, such as instance.")] = [],  # noqa: B006
) -> tuple[str, ...]:
    return checked_per(per)


async def _selection(prefix: Prefix = "", match: Pattern = "") -> Selection:
    return Selection.of(prefix, match)


Requested = Annotated[ForecastRequest, Depends(_forecast_request)]
Per = Annotated[tuple[str, ...], Depends(_per)]
Selected = Annotated[Selection, Depends(_selection)]


async def warn_of_ignored(request: Request) -> None:
    """Warn of parameters that are repeated, or not in the route's API reference. Every route runs this."""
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
        if not any(each.get("type") == "array" for each in known[name].get("anyOf", [known[name]])):
            callers.warn(
                f"The parameter {quoted(name)} is given {counts[name]} times, and only the last counts."
            )
