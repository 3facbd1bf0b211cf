"""Query parameters that several routes share."""

from typing import Annotated, Any, Literal

from fastapi import Depends, Query
from pydantic import BeforeValidator

from maxcast._base import FORECASTING, Combine, ModelName
from maxcast._engine import ForecastRequest
from maxcast_service.runtime import limits
from maxcast_service.selectors.selection import Selection


def blank_is_none(text: Any) -> Any:
    """A form sends the fields that were left empty too."""
    return None if text in ("", [""], []) else text


def _query(name: str, **more: Any) -> Any:
    return Query(description=FORECASTING[name].text, **more)


Horizon = Annotated[str, _query("horizon")]
Level = Annotated[float, _query("level", gt=0, lt=1)]
Every = Annotated[str | None, _query("every")]
ModelChoice = Annotated[
    ModelName | None, BeforeValidator(blank_is_none), Query(description="In place of the series' own.")
]
Format = Annotated[Literal["json", "csv", "xlsx"], Query()]
Prefix = Annotated[str, Query(max_length=limits.ID_BYTES, description="Only the ids that start with this.")]
Pattern = Annotated[
    str, Query(description='A glob on the id, as `shop/*/units`, or a Prometheus selector, as `up{job="a"}`.')
]
After = Annotated[str, Query(max_length=limits.ID_BYTES, description="The `next` of the page before.")]
Since = Annotated[
    str, Query(max_length=64, description="Leave out what ended before this: a duration ago, or a timestamp.")
]
ThresholdValue = Annotated[float | None, Query(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]


async def _forecast_request(
    horizon: Horizon = "1",
    level: Level = 0.8,
    quantiles: Annotated[str, _query("quantiles")] = "0.1,0.5,0.9",
    every: Every = None,
    combine: Annotated[Combine, _query("combine")] = "mean",
    explain: Annotated[bool, _query("explain")] = False,
) -> ForecastRequest:
    return ForecastRequest.checked(horizon, level, quantiles, every, combine, explain)


async def _selection(prefix: Prefix = "", match: Pattern = "") -> Selection:
    return Selection.of(prefix, match)


Requested = Annotated[ForecastRequest, Depends(_forecast_request)]
Selected = Annotated[Selection, Depends(_selection)]
