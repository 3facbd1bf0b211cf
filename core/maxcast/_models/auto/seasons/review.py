"""From time to time: look for seasons, and bring the state in line with those that were found."""

import math

import numpy as np

from maxcast._jit.records import Array
from maxcast._models.auto.learning.outliers import JUDGED_FROM, outlier_among
from maxcast._models.auto.learning.update import LearningScratch, learn, learn_from_history
from maxcast._models.auto.seasons.fitting import SAME_PERIOD, fit_profiles, profiled_periods
from maxcast._models.auto.seasons.lags import choose_lags, set_lags
from maxcast._models.auto.seasons.periods import Hints
from maxcast._models.auto.seasons.search import find_periods
from maxcast._models.auto.state.analogues import Analogues
from maxcast._models.auto.state.history import FINE, block_steps, tier_means
from maxcast._models.auto.state.layout import State, blank, recentre
from maxcast._models.auto.state.lines import MEMORIES, Lines
from maxcast._models.auto.state.windows import WINDOW

FIRST_REVIEW = JUDGED_FROM
LONGEST_WAIT = 8192  # values between reviews
REPLAYED = 1024  # A series no older than this is learned again, whole, when its seasons change.


def new_state(hints: Hints, periods: tuple[float, ...]) -> Array:
    states = blank(block_steps(hints.day))
    set_lags(states[0].analogues, choose_lags(periods, hints))
    return states


def review(states: Array, hints: Hints) -> Array:
    """Returns the state to go on with, which may be a new one."""
    if states["count"][0] == JUDGED_FROM and _can_replay(states[0]):
        states = _without_first_outlier(states, hints)
    state: State = states[0]
    held = periods = hints.given or profiled_periods(state)
    if state.varied:
        recentre(state)
    if state.varied and not hints.has_none:
        periods = hints.given or tuple(find_periods(state.history, held, hints.expected))
        if periods != held and _can_replay(state):
            states = _replayed(states, _whole_history(state), hints, periods)
        else:
            adopt(states, hints, periods)
    # A search costs as much as learning hundreds of values, so once its answer stands it comes rarely.
    count = int(state.count)
    wait = count if periods and periods == held else count // 3 if count < 200 else count // 2
    states["next_review"] = count + min(wait, LONGEST_WAIT)
    return states


def _can_replay(state: State) -> bool:
    return bool(state.replayable and state.history.now < REPLAYED)


def _replayed(old: Array, values: Array, hints: Hints, periods: tuple[float, ...]) -> Array:
    states = new_state(hints, periods)
    replay(states, values, periods)
    for name in ("lower", "upper", "opening_gaps", *["outlier"] * bool(old[0].outlier.error)):
        states[name] = old[name]
    return states


def _without_first_outlier(states: Array, hints: Hints) -> Array:
    """The first values had none before them to be judged by, so judge them now, and learn them again."""
    state: State = states[0]
    values = _whole_history(state)
    if (time := outlier_among(values)) is None:
        return states
    known = np.flatnonzero(~np.isnan(values))
    neighbour = values[known[known < time][-1] if time else known[1]]
    state.outlier.time, state.outlier.error = time, values[time] - neighbour
    values[time] = neighbour
    return _replayed(states, values, hints, ())


def adopt(states: Array, hints: Hints, periods: tuple[float, ...]) -> None:
    state: State = states[0]
    lags = choose_lags(periods, hints)
    moved = abs(state.analogues.lag / lags.lag - 1).max() > SAME_PERIOD
    set_lags(state.analogues, lags)
    if fit_profiles(state, periods) or moved:
        windows = (state.recent, state.long_run)
        relearn_sums(
            states, min(each.low_fence for each in windows), max(each.high_fence for each in windows)
        )


def relearn_sums(states: Array, low: float, high: float) -> None:
    """Learn the lines and the analogues' sums afresh, from the history held between two fences."""
    states["lines"] = np.zeros((), Lines.dtype)
    states["lines"]["memory"] = MEMORIES
    for name in (names := list(Analogues.__annotations__))[names.index("compared") :]:
        states["analogues"][name] = 0.0
    learn_from_history(states, np.zeros(1, LearningScratch.dtype), float(low), float(high))


def replay(states: Array, values: Array, periods: tuple[float, ...]) -> None:
    """Learn values as if the periods had been known all along: each profile starts after two cycles."""
    state: State = states[0]
    scratch, start, done = np.zeros(1, LearningScratch.dtype), int(state.history.now) + 1, 0
    stops = [math.ceil(2 * period) - start for period in periods]
    for stop in (*(stop for stop in stops if 0 < stop < 0.8 * len(values)), len(values)):
        learn(states, scratch, values[done:stop], np.empty((0, 3)))
        if state.varied:
            fit_profiles(state, periods)
        done = stop


def _whole_history(state: State) -> Array:
    """A young state's values from its finest tier, the newest of them exactly as they came."""
    history = state.history
    values: Array = history.origin + history.unit * tier_means(history.tiers[FINE])
    if not state.fractional:
        values = values.round()
    if not state.negative:  # Rounding must not take a zero below it.
        values = np.maximum(values, 0)
    places = np.flatnonzero(~np.isnan(values))[-WINDOW:]
    exact = state.recent.values[np.arange(state.count - len(places), state.count) % WINDOW]
    # They differ by more than rounding where an outlier was put back into the history.
    is_kept = np.abs(values[places] - exact) <= 1e-6 * np.abs(exact - history.origin) + 0.5 * (
        not state.fractional
    )
    values[places[is_kept]] = exact[is_kept]
    return values
