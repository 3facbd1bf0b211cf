"""A forecast starts from the newest point. That needs saying once the feed has stopped."""

from maxcast._base import MINUTE
from maxcast._data import format_time, is_timed
from maxcast._engine import SeriesState
from maxcast_service.series.intake import now

_STEPS = 5
_LATENESS = 2 * MINUTE  # A collector may hold points back this long.


def staleness(state: SeriesState) -> tuple[str, ...]:
    """The warning, if it is due. It never names the present, so that it changes only with the series."""
    if not state.grid or not is_timed(state.newest):
        return ()
    if now() - state.newest <= max(_STEPS * state.grid.step.nominal, _LATENESS):
        return ()
    return (
        f"No point has come since {format_time(state.newest)}, more than {_STEPS} steps ago. The forecast "
        "starts from there, not from the present. If the series should be live, check what feeds it.",
    )
