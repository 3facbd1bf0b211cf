"""Learning a series as it stood at ever later dates, without starting again at each."""

import numpy as np

from maxcast._engine.local import LocalSeries, Progress
from maxcast._engine.recorder import LastSteps
from maxcast._engine.state import SeriesState


class Learning:
    """Each state is exactly the one that learning the series from its start would give."""

    def __init__(self, recorded: int) -> None:
        self._recorded = recorded
        self._earlier: tuple[LocalSeries, SeriesState, LastSteps] | None = None

    def of(self, one: LocalSeries, progress: Progress, *, is_last: bool) -> tuple[SeriesState, LastSteps]:
        """Its state, and a record of its last steps."""
        if self._earlier and _goes_on(*self._earlier[:2], one):
            _, state, last = self._earlier
        else:
            state = one.empty_state()
            last = LastSteps(self._recorded, state.models)
        new = one.points.part(slice(state.points, None))
        one._replace(points=new, is_carried=False).learn(state, progress, last)
        if not is_last:  # What follows must not see the steps by which this one is carried to its date.
            self._earlier, state = (one, state, last), state.copy()
            last = last.copy(state.models)
        if one.is_carried:
            state.advance_to(one.end, last)
        return state, last


def _goes_on(earlier: LocalSeries, state: SeriesState, later: LocalSeries) -> bool:
    """Later points may also show another step, or that the series is a counter."""
    ours = *earlier.points, earlier.inputs.times, *earlier.inputs.columns.values()
    theirs = *later.points.part(slice(state.points)), later.inputs.times, *later.inputs.columns.values()
    return (
        (earlier.settings, list(earlier.inputs.columns)) == (later.settings, list(later.inputs.columns))
        and all(
            np.array_equal(*pair, equal_nan=pair[0].dtype == pair[1].dtype == float)
            for pair in zip(ours, theirs, strict=True)
        )
        and state.grid == (later.grid or state.wanted_grid(later.points.times[state.points :]))
    )
