"""The chance of passing a threshold in each of some blocks of steps, without drawing every step.

It is the copula of `scenarios.py`, taken at one step of each block. The processes that change little within
a block are drawn. Given them, the chance that the quick ones stay short of the threshold has a closed form.
"""

import math

import numpy as np

from maxcast._base.units import GOLDEN
from maxcast._jit.records import Array, entry_kernel
from maxcast._models.auto.forecasting import scenarios
from maxcast._models.auto.forecasting.scenarios import ENTRIES, ENTRIES_A_ROOT, KEEPS, PROCESSES

_FAR = 7.0  # normal scores, beyond which nothing is left to chance


def chances_of_passing(
    gap: int, ahead: Array, sizes: Array, rows: Array, at: Array, votes: Array, paths: int
) -> tuple[Array, Array]:
    """For each row of blocks: the chance of being past the threshold in it, and in it or before.

    A block has `sizes` steps, of which the one `ahead` has the chance `at` and the network's `votes`.
    """
    shares = scenarios.shares_of_processes(votes)
    shares, wave = shares[:, :PROCESSES], shares[:, PROCESSES:]
    shares = shares / (1 - wave)  # Blocks have no phase, so the wave's share goes to the others.
    is_slow = KEEPS ** sizes[:, None] >= math.exp(-1)
    is_slow[:, 0] = False
    loadings = np.sqrt(is_slow * shares / scenarios.variances_after(gap + ahead))
    quick = (shares * ~is_slow).sum(axis=1)
    correlation = (shares * ~is_slow * KEEPS).sum(axis=1) / quick
    blocks = np.column_stack((sizes, np.sqrt(quick), np.sqrt((1 - correlation) / (1 + correlation) / 2)))

    strides = np.diff(ahead, prepend=-gap)
    gains = np.empty((len(ahead), PROCESSES + 1))
    keeps, shocks = KEEPS ** strides[:, None], scenarios.variances_after(strides) * scenarios.SHOCKS
    covariance = np.diag(scenarios.variances_after(np.array(0)))
    fill_gains(keeps, shocks, loadings, covariance, gains)

    chance = at.clip(1e-300, 1 - 1e-16)
    odds, scores = np.log1p(-chance) - np.log(chance), (np.arange(ENTRIES + 1) / ENTRIES_A_ROOT) ** 2
    limits = np.array(
        [
            np.sign(odds) * np.interp(abs(odds), table, scores, right=np.inf)
            for table in scenarios.odds_tables()
        ]
    )
    tempers = scenarios.tempers_at(votes, (np.arange(paths) + 0.5) / paths)
    lots = (np.arange(paths) * GOLDEN % 1 * scenarios.LOTS).astype(np.int64)  # Evenly, as wild ones are rare.
    calmness = 1 / scenarios.WILDNESS[tempers, lots]
    draws = np.random.default_rng(0).standard_normal(((paths + 1) // 2, len(ahead)))
    totals = np.zeros((2, rows[-1] + 1))
    pass_blocks(
        keeps, loadings, gains, blocks, rows, limits, tempers, calmness, draws, np.empty(PROCESSES), totals
    )
    return totals[0] / paths, totals[1] / paths


@entry_kernel
def fill_gains(keeps: Array, shocks: Array, loadings: Array, covariance: Array, gains: Array) -> None:
    """The Kalman filter of `shocks_to_values`, with blocks of any length between its steps."""
    for block in range(len(gains)):
        variance = 0.0
        for one in range(PROCESSES):
            gains[block, one] = 0.0
            for other in range(PROCESSES):
                covariance[one, other] *= keeps[block, one] * keeps[block, other]
                covariance[one, other] += shocks[block, one] * (one == other)
                gains[block, one] += covariance[one, other] * loadings[block, other]
            variance += gains[block, one] * loadings[block, one]
        deviation = gains[block, PROCESSES] = math.sqrt(max(variance, 1e-12))
        for one in range(PROCESSES):
            gains[block, one] /= deviation
        for one in range(PROCESSES):
            for other in range(PROCESSES):
                covariance[one, other] -= gains[block, one] * gains[block, other]


@entry_kernel
def pass_blocks(
    keeps: Array,
    loadings: Array,
    gains: Array,
    blocks: Array,
    rows: Array,
    limits: Array,
    tempers: Array,
    calmness: Array,
    draws: Array,
    expected: Array,
    totals: Array,
) -> None:
    """Paths come in mirrored pairs. With u the room left for the quick processes, in their deviations:

        P(none of m steps is past) = Φ(u) ^ (1 + (m − 1) θ),   θ = erf(u √((1 − r) / (1 + r) / 2)),

    where θ is the share of steps past it that start a run, if neighbours have the correlation r.
    """
    for path in range(len(tempers)):
        for process in range(PROCESSES):
            expected[process] = 0.0
        in_row = so_far = 1.0
        for block in range(len(rows)):
            draw = draws[path // 2, block] * (1 - 2 * (path % 2))
            score = gains[block, PROCESSES] * draw
            for process in range(PROCESSES):
                expected[process] *= keeps[block, process]
                score += loadings[block, process] * expected[process]
                expected[process] += gains[block, process] * draw
            room = (limits[tempers[path], block] * calmness[path] - score) / blocks[block, 1]
            if room < -_FAR:
                in_row = 0.0
            elif room < _FAR:
                runs = 1 + (blocks[block, 0] - 1) * math.erf(max(room, 1.0) * blocks[block, 2])
                in_row *= math.exp(runs * math.log(math.erfc(-room / math.sqrt(2)) / 2))
            if block + 1 == len(rows) or rows[block + 1] != rows[block]:
                so_far *= in_row
                totals[0, rows[block]] += 1 - in_row
                totals[1, rows[block]] += 1 - so_far
                in_row = 1.0
