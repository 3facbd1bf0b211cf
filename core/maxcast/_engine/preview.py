"""What a table holds, told without learning it."""

from typing import Any

from maxcast._data.points import format_time
from maxcast._engine.local import LocalSeries, merged_warnings
from maxcast._engine.recorder import LastSteps


def preview_of(series: list[LocalSeries]) -> dict[str, Any]:
    origin = series[0].origin
    rows, warnings = [], []
    for one in series:
        state = one.empty_state()
        state.learn(one.points, LastSteps(0))
        warnings += [(one.name, warning) for warning in one.all_warnings(state)]
        rows.append(
            {
                "name": one.name,
                "points": one.points.size,
                "step": str(state.grid.step) if state.grid else None,
                "first_timestamp": format_time(one.points.times.item(0)),
                "last_timestamp": format_time(one.points.times.item(-1)),
            }
        )
    return {
        "time_column": origin and origin.time_column,
        "values": list(dict.fromkeys(one.origin.column for one in series if one.origin)),
        "labels": list(origin.label_columns) if origin else [],
        "by": list(origin.labels) if origin else [],
        "series": rows,
        "warnings": merged_warnings(warnings, len(series)),
    }
