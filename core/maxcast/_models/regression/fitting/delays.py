"""Finding by how many steps a series lags an input, from their running cross-correlations."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from maxcast._base.arrays import Floats, Mask

SHORTEST, LONGEST = 2, 48  # steps
EVIDENT = 5.5  # standard errors that a correlation must reach
CLEARLY_BETTER = 1.3


def cross_correlations(inputs: Floats, errors: Floats, rows: Mask) -> Floats:
    """For each input: its changes times the errors' changes at each delay from 0, then that sum's variance.

    The inputs end where the errors do, and may start earlier.
    """
    inputs, changes = np.diff(inputs, prepend=0), np.diff(errors, prepend=0) * rows
    limit = 4 * np.abs(changes[rows]).mean() + 1e-300
    changes = (changes / limit).clip(-1, 1)
    padded = np.pad(inputs, ((0, 0), (LONGEST + len(changes) - inputs.shape[1], 0)))
    products = np.einsum("idn,n->id", sliding_window_view(padded, len(changes), axis=1)[:, ::-1], changes)
    scales = np.sqrt((changes[rows] ** 2).mean() * (inputs**2).mean(axis=1, keepdims=True))
    return np.hstack((products / (scales + 1e-300), (scales > 0) * rows.sum()))


def best_delays(sums: NDArray[np.float32], held: tuple[int, ...]) -> tuple[int, ...]:
    scores = np.abs(sums[:, :-1]) / np.sqrt(sums[:, -1:] + 1)
    scores[:, :SHORTEST] = 0
    return tuple(
        int(row.argmax()) if row.max() > max(EVIDENT, CLEARLY_BETTER * row[delay]) else delay
        for delay, row in zip(held, scores, strict=True)
    )
