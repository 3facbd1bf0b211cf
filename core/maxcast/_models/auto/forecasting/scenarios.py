"""Scenarios: the steps' distributions, joined by a copula that the network shapes from past errors.

A step's error, as a normal score, is a sum of eight processes: white noise, five that forget at different
rates, a random walk, and one constant of the whole path. To those it adds a random wave, which repeats from
cycle to cycle. The network gives each of the nine its share at each step. A path's scores are also scaled as
a whole, by its wildness. Where the steps' tails stand for a rare break, a few wild paths then take them all.
"""

import math
from functools import cache
from typing import Annotated

import numpy as np

from maxcast._jit.records import Array, Record, entry_kernel, f8
from maxcast._jit.vectors import load, load_row, store, store_row, total
from maxcast._models.auto.forecasting.quantiles import between, place_of, possible

KEEPS = np.array([0.0, *np.exp(-1 / np.array([1.5, 6, 30, 200, 1500])), 1.0, 1.0])  # from step to step
SHOCKS = np.array([1.0] * 7 + [0.0])  # the variance that each step adds
PROCESSES = len(KEEPS)
SHARES = PROCESSES + 1  # The last is the wave's.
HARMONICS, WAVES = np.arange(1, 5), 8  # a sine and a cosine of each
# A temper is a distribution of wildness: a log-logistic one of some spread, with a heavier tail for the
# share of paths that break. It is held as equally likely values, from the wildest down.
TEMPERS = ((0.06, 0.0), (0.18, 0.0), (0.4, 0.0), (0.06, 0.08), (0.18, 0.25))  # (spread, share)
LOTS = 128
_WILDER = np.arange(0.5, LOTS) / LOTS  # the share of paths that are wilder than each value
WILDNESS = np.array(
    [(1 / _WILDER - 1) ** spread * np.maximum(share / _WILDER, 1) for spread, share in TEMPERS]
)
LEAST_WHITE = 1e-4
ENTRIES, ENTRIES_A_ROOT = 2048, 64  # of the table of log-odds, which goes by the root of the score


class PathScratch(Record):
    keeps: Annotated[Array, f8, PROCESSES]
    expected: Annotated[Array, f8, PROCESSES]
    loadings: Annotated[Array, f8, PROCESSES]
    gains: Annotated[Array, f8, PROCESSES]
    covariance: Annotated[Array, f8, PROCESSES, PROCESSES]


def variances_after(steps: Array) -> Array:
    """Of each process, some steps after the newest value. The last axis is added."""
    steps, forgetting = np.asarray(steps, float)[..., None], KEEPS < 1
    settling = (1 - KEEPS ** (2 * steps)) / np.where(forgetting, 1 - KEEPS**2, 1)
    return np.where(forgetting, settling, np.where(SHOCKS > 0, steps, 1.0))


def shares_of_processes(votes: Array) -> Array:
    shares = _softmax(votes[:, :SHARES]) * (1 - LEAST_WHITE)
    shares[:, 0] += LEAST_WHITE
    return shares


def cycle_of(states: Array) -> float:
    """The shortest season in steps, or infinity if there is none."""
    return float(states[0].profiles["period"][: states[0].profile_count].min(initial=math.inf))


def waves_of(states: Array, steps: Array) -> Array:
    """A row for each step. With standard normal amplitudes, its sum has unit variance."""
    angles = 2 * np.pi / cycle_of(states) * steps[:, None] * HARMONICS
    return np.asarray(np.hstack((np.cos(angles), np.sin(angles))) / math.sqrt(len(HARMONICS)))


def tempers_at(votes: Array, levels: Array) -> Array:
    """The network gives each temper a chance. These are the quantiles of that choice."""
    return np.searchsorted(_softmax(votes[0, SHARES : SHARES + len(TEMPERS)]).cumsum()[:-1], levels)


def draw_paths(states: Array, grid: Array, votes: Array, paths: int, rng: np.random.Generator) -> Array:
    gap, horizon = int(states["gap"][0]), len(grid)
    shares, steps = shares_of_processes(votes), gap + 1.0 + np.arange(horizon)
    loadings = np.sqrt(shares[:, :PROCESSES] / variances_after(steps))
    waves = waves_of(states, np.arange(horizon)) * np.sqrt(shares[:, PROCESSES:])
    scratch = np.zeros(1, PathScratch.dtype)
    scratch["keeps"], scratch["covariance"] = KEEPS, np.diag(variances_after(np.array(gap)))

    tempers = tempers_at(votes, rng.random(paths))
    wildness = WILDNESS[tempers, rng.integers(LOTS, size=paths)]
    amplitudes, draws = rng.standard_normal((paths, WAVES)), rng.standard_normal((paths, horizon))
    gains = np.empty((horizon, PROCESSES + 1))
    shocks_to_values(
        states, grid, scratch, loadings, gains, odds_tables(), tempers, wildness, waves, amplitudes, draws
    )
    return draws


def _softmax(votes: Array) -> Array:
    shares = np.exp(votes - votes.max(axis=-1, keepdims=True))
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))


@cache
def odds_tables() -> Array:
    """The log-odds of a normal score times the wildness, a row for each temper."""
    from scipy.special import ndtr

    scores = (np.arange(ENTRIES + 1) / ENTRIES_A_ROOT) ** 2
    tails = ndtr(-scores[:, None] / WILDNESS[:, None]).mean(axis=-1).clip(1e-15)
    return np.asarray(np.log((1 - tails) / tails))


@entry_kernel
def shocks_to_values(
    states: Array,
    grid: Array,
    scratches: Array,
    loadings: Array,
    gains: Array,
    odds_tables: Array,
    tempers: Array,
    wildness: Array,
    waves: Array,
    amplitudes: Array,
    draws: Array,
) -> None:
    """Turn independent normal draws into paths, one draw a value, by the Kalman filter's innovations.

    With loadings c, covariance P and the processes' expected values m, at each step:
        s² = cᵀPc,   g = Pc / s,   score = cᵀm + s draw,
        m ← keep (m + g draw),   P ← keep (P − ggᵀ) keep + Q.
    """
    scratch: PathScratch = scratches[0]
    covariance, keeps = scratch.covariance, load(scratch.keeps)
    for row in range(len(grid)):
        for process in range(PROCESSES):
            store_row(covariance, process, KEEPS[process] * keeps * load_row(covariance, process))
            covariance[process, process] += SHOCKS[process]
            scratch.loadings[process] = loadings[row, process]
        for process in range(PROCESSES):
            scratch.gains[process] = total(load_row(covariance, process) * load(scratch.loadings))
        deviation = gains[row, PROCESSES] = math.sqrt(total(load(scratch.gains) * load(scratch.loadings)))
        store(scratch.gains, load(scratch.gains) / deviation)
        for process in range(PROCESSES):
            gain = gains[row, process] = scratch.gains[process]
            store_row(covariance, process, load_row(covariance, process) - gain * load(scratch.gains))

    expected = scratch.expected
    for path in range(len(draws)):
        store(expected, 0.0)
        for row in range(len(grid)):
            draw = draws[path, row]
            score = gains[row, PROCESSES] * draw
            for process in range(PROCESSES):
                score += loadings[row, process] * expected[process]
                expected[process] = KEEPS[process] * (expected[process] + gains[row, process] * draw)
            for wave in range(WAVES):
                score += waves[row, wave] * amplitudes[path, wave]
            position = math.sqrt(abs(score) * wildness[path]) * ENTRIES_A_ROOT
            position = position if position < ENTRIES - 1 else ENTRIES - 1
            entry, temper = int(position), tempers[path]
            odds = between(odds_tables[temper, entry], odds_tables[temper, entry + 1], position - entry)
            index, share = place_of(math.copysign(odds, score))
            draws[path, row] = possible(states[0], between(grid[row, index], grid[row, index + 1], share))
