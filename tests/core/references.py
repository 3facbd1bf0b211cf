"""Independent references for the quartic ensemble, which share no code with maxcast."""

from functools import cache

import numba
import numpy as np

from maxcast import Forecaster

# multipliers, ln Z / T, and the averages of x, x², x x′, x² x′², x⁴
TABLE = [
    ((-3 / 14, 29 / 42, -10 / 21, 0, 0), 0.88533327, (0.5, 1.25, 0.65, 2.2825, 4.5625)),
    (
        (-0.2, 0.7, -0.5, 0.001, 0.002),
        0.87112552,
        (0.46265096, 1.18493318, 0.60657999, 2.00032962, 4.02530047),
    ),
    ((-0.2, 0.7, -0.5, 0.05, 0.1), 0.68994391, (0.17966843, 0.56968209, 0.16297424, 0.34344710, 0.83165893)),
    ((0.1, -1, -0.8, -0.1, 0.5), 2.03555664, (-1.01564515, 1.83736488, 1.57396588, 3.61491289, 4.37030242)),
]


def observables(x, later):
    return np.array(np.broadcast_arrays(x, x**2, x * later, x**2 * later**2, x**4))


def averages(series, lag=1):
    """Over the last axis."""
    pairs = observables(series[..., :-lag], series[..., lag:]).mean(axis=-1)
    singles = observables(series, series).mean(axis=-1)
    return np.array([singles[0], singles[1], pairs[2], pairs[3], singles[4]])


def dense(multipliers, reach=10, size=401):
    """ln Z / T and the five averages, by power iteration on the kernel as H writes it, unsymmetrised."""
    x, width = np.linspace(-reach, reach, size, retstep=True)
    terms = observables(x[:, None], x[None, :])
    kernel = np.exp(-np.tensordot(multipliers, terms, 1)) * width
    left = right = np.ones(size)
    for _ in range(300):
        left, right = left @ kernel / left.sum(), kernel @ right / right.sum()
    pairs = left[:, None] * kernel * right
    return np.log(right.sum()), np.tensordot(terms, pairs, 2) / pairs.sum()


@numba.njit
def metropolis(multipliers, series, first, last, sweeps, seed):
    """Sweep the sites from `first` to before `last` of each row, in place. The others stay fixed."""
    np.random.seed(seed)
    l1, l2, l3, l4, l5 = multipliers
    length = series.shape[1]
    for row in series:
        for sweep in range(sweeps):
            for site in range(first, last):
                before, after = row[site - 1], row[(site + 1) % length]
                linear, square = l1 + l3 * (before + after), l2 + l4 * (before**2 + after**2)
                old = row[site]
                new = old + 4 * np.random.random() - 2
                rise = linear * (new - old) + square * (new**2 - old**2) + l5 * (new**4 - old**4)
                if rise < 0 or np.random.random() < np.exp(-rise):
                    row[site] = new
            # Flipping the sign of a whole run lets the chain cross between the wells of a double well.
            for start in range(first + sweep % 3, last, 3):
                stop = min(start + 1 + int(11 * np.random.random()), last)
                fall = 2 * l3 * (row[start - 1] * row[start] + row[stop - 1] * row[stop % length])
                for site in range(start, stop):
                    fall += 2 * l1 * row[site]
                if np.random.random() < np.exp(fall):
                    for site in range(start, stop):
                        row[site] = -row[site]
    return series


@cache
def ring(row, length=200_000):
    """A periodic series from a row of TABLE."""
    return metropolis(np.array(TABLE[row][0], float), np.zeros((1, length)), 0, length, 60, row)[0]


def fitted(values, model="quartic", **settings):
    forecaster = Forecaster(model, **settings)
    forecaster.observe_many(values)
    return forecaster


def autoregression(length, rho=0.6, seed=0):
    values = np.random.default_rng(seed).standard_normal(length)
    for step in range(1, length):
        values[step] += rho * values[step - 1]
    return values


def bursts(length, seed=0):
    """x′ is normal, with mean 0.3 + 0.4 x and variance 0.5 + 0.4 x²."""
    values = np.random.default_rng(seed).standard_normal(length)
    for step in range(1, length):
        last = values[step - 1]
        values[step] = 0.3 + 0.4 * last + np.sqrt(0.5 + 0.4 * last**2) * values[step]
    return values
