"""An outlier: a value so far from all others that it is set aside, until another like it comes.

The state learns what it expected in that value's place, so one glitch leaves no trace. A shift of level, or a
job that recurs, is learned from its second value, which also puts the first back into the history.
"""

import numpy as np

from maxcast._jit.arithmetic import clip
from maxcast._jit.records import Array, inner_kernel
from maxcast._models.auto.state.history import amend
from maxcast._models.auto.state.layout import State
from maxcast._models.auto.state.windows import quantile

FAR = 8.0  # times the span of the recent values, and times the largest error so far on that side
JUDGED_FROM = 16  # values. These first ones are judged together, once they have all come.


@inner_kernel
def screened(state: State, value: float, expected: float) -> float:
    """The value to learn at the step that has just come: itself, or a stand-in if it is an outlier."""
    outlier, history, error = state.outlier, state.history, value - expected
    low, high = quantile(state.recent, 0.0), quantile(state.recent, 0.999)
    ordinary = max(high - low, (state.rises if error > 0 else state.falls).sizes[0])
    if abs(error) <= ordinary or state.count < JUDGED_FROM or low == high:
        return value
    if outlier.error and 1 / FAR < error / outlier.error < FAR:
        state.newest.raw = state.newest.clean + newest_excess(state)
        amend(history, outlier.time, outlier.error)
        outlier.error = 0.0
    elif abs(error) > FAR * ordinary:
        stand_in = clip(expected if state.fractional else np.rint(expected), low, high)
        outlier.time, outlier.error = history.now + state.stride, value - stand_in
        return stand_in
    return value


@inner_kernel
def newest_excess(state: State) -> float:
    """How far the newest value lay beyond what the levels learned from it. It may be the start of a shift."""
    set_aside = state.outlier.error if state.outlier.time == state.history.now else 0.0
    return state.newest.raw - state.newest.clean + set_aside


def outlier_among(values: Array) -> int | None:
    """The place of the one value that lies far outside the span of all the others. NaN is no value."""
    ranked = np.sort(values[~np.isnan(values)]).tolist()
    middle = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    farthest = ranked.pop(-1 if ranked[-1] - middle > middle - ranked[0] else 0)
    low, high = ranked[0], ranked[-1]
    is_outlier = max(farthest - high, low - farthest) > FAR * (high - low) > 0
    return int((values == farthest).argmax()) if is_outlier else None
