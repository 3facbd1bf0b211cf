"""Building a state from a saved history alone."""

import numpy as np

from maxcast._base.limits import MAGNITUDE
from maxcast._jit.records import Array
from maxcast._models.auto.saving.past import SavedHistory
from maxcast._models.auto.seasons.fitting import fit_profiles
from maxcast._models.auto.seasons.periods import Hints
from maxcast._models.auto.seasons.review import REPLAYED, new_state, relearn_sums, replay
from maxcast._models.auto.state.history import SHORT, SLOT, History
from maxcast._models.auto.state.layout import State

FEWEST_VALUES = 10
LONGEST_FILLED_GAP = 1000  # steps


def relearn(past: SavedHistory, hints: Hints) -> Array | None:
    """The older history goes straight into the tiers, and the newest values are learned one by one.

    None if the history holds too few of the values, as after a very long gap.
    """
    edges, means = _blocks(past)
    means = means.clip((-MAGNITUDE - past.origin) / past.unit, (MAGNITUDE - past.origin) / past.unit)
    known = np.flatnonzero(~np.isnan(means))
    if len(known) < max(min(past.seen, FEWEST_VALUES), 1):
        return None
    single = known[np.diff(edges)[known] == 1]  # A block's mean stands in for a value only if it must.
    replayed = (single if len(single) >= FEWEST_VALUES else known)[-REPLAYED:]
    periods = hints.given or past.seasons
    states = new_state(hints, periods)
    state: State = states[0]
    history, state.replayable = state.history, False

    if known[0] < replayed[0]:
        history.origin, history.unit, state.varied = past.origin, past.unit, np.ptp(means[known]) > 0
        _fill(history, edges[: replayed[0] + 1], means[: replayed[0]])
        if history.tiers[SHORT].steps == past.tiers[SHORT].steps:
            past.copy_pulses(history, int(history.tiers[SHORT].newest))
        if state.varied:
            fit_profiles(state, periods)
            low, high = past.origin + past.unit * np.quantile(means[known], [0.002, 0.998])
            relearn_sums(states, 2 * low - high, 2 * high - low)

    values = past.origin + past.unit * means[replayed]
    # The newest values are also known exactly, but a change of the clocks may have put them out of line.
    tail = values[len(values) - min(len(past.newest), len(values)) :]
    exact = past.newest[len(past.newest) - len(tail) :]
    np.copyto(tail, exact, where=np.abs(tail - exact) <= 1e-6 * np.abs(exact - past.origin))
    _replay_at(states, edges[replayed], values if past.fractional else values.round(), periods)

    lost = max(past.seen - int(state.count), 0)
    state.falls.counts[:] += lost
    state.rises.counts[:] += lost
    state.count += lost
    state.gap = past.gap + past.now - int(edges[replayed[-1]])
    state.negative, state.fractional = past.negative, past.fractional
    if known[0] < replayed[0] and (np.diff(means[known]) < 0).any():
        state.rises_unbroken = -1
    state.next_review = state.count + min(max(state.count // 3, 1), REPLAYED)
    return states


def _replay_at(states: Array, times: Array, values: Array, periods: tuple[float, ...]) -> None:
    breaks, after = 1 + np.flatnonzero(np.diff(times) > LONGEST_FILLED_GAP), times[0]
    for run, run_values in zip(np.split(times, breaks), np.split(values, breaks), strict=True):
        steps = np.full(run[-1] + 1 - run[0], np.nan)
        steps[run - run[0]] = run_values
        states["gap"], after = run[0] - after, run[-1] + 1
        replay(states, steps, periods)


def _blocks(past: SavedHistory) -> tuple[Array, Array]:
    """The edges and means of the history's stretches, each from the finest tier that has it."""
    covered = min(past.now + 1, (past.tiers[0].newest + 1) * past.tiers[0].steps)
    edges, means = [np.array([covered])], []
    for tier in past.tiers:
        starts = np.arange(tier.first, tier.newest + 1) * tier.steps
        earlier = starts < covered
        edges.append(starts[earlier])
        means.append(tier.means[earlier].astype(float))
        covered = int(starts[earlier].min(initial=covered))
    return np.concatenate(edges[::-1]), np.concatenate(means[::-1])


def _fill(history: History, edges: Array, means: Array) -> None:
    history.now = int(edges[-1]) - 1
    for tier in history.tiers:
        tier.newest = history.now // tier.steps
        blocks = np.arange(max(tier.newest - SLOT, 0), tier.newest + 1)
        cuts = np.union1d(edges, blocks * tier.steps)
        cuts = cuts[cuts >= max(edges[0], blocks[0] * tier.steps)]
        pieces = means[np.searchsorted(edges, cuts[:-1], "right") - 1]
        lengths, within = np.diff(cuts) * ~np.isnan(pieces), cuts[:-1] // tier.steps - blocks[0]
        counts = np.bincount(within, lengths, len(blocks))
        totals = np.bincount(within, lengths * np.nan_to_num(pieces), len(blocks))
        tier.means[blocks & SLOT] = totals / np.where(counts > 0, counts, np.nan)
        tier.total, tier.count = totals[-1], counts[-1]
