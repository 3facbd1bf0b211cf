"""Seasonal differencing and prewhitening, applied to both sides of the regression.

What is left of the value is the error of a forecast without inputs. So a season is not credited to an input
that happens to share it, nor a slow drift to one that drifts too.
"""

from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._jit.kernels import kernel

LONGEST_SPAN = 24  # steps
# A longer cycle is chosen if its total error is under this multiple of the best so far. A calendar cycle
# may be worse, as it removes more of the seasons. Any other may be an input's own, and must be better.
LEEWAY, FOUND_LEEWAY = 1.5, 0.95
# Full differencing would show only fast effects, and forecasts depend on the slow ones.
SHARE_OF_LAST = 0.8


class Cycles(NamedTuple):
    expected: set[int]  # from the step
    found: set[int]


def reach_of(cycle: int) -> int:
    """How many steps back the mean at the same phase goes."""
    return cycle * (12 if cycle == 1 else 8 if cycle <= 31 else 4)


class Seasonal:
    """The mean of the known steps at the same phase of a few earlier cycles, from the `nearest` back."""

    def __init__(self, known: Mask, cycle: int, nearest: int = 1) -> None:
        self.cycle, self._known = cycle, known.astype(np.float64)
        self._lags = cycle * np.arange(nearest, nearest + reach_of(cycle) // cycle)
        ones = np.ones(len(known))
        self.counts = self._known - self._filtered(self._known, ones, ones)
        self.usable: Mask = known & (self.counts > 0)

    def usual(self, rows: Floats, start: int) -> Floats:
        """For the steps from `start` on, at which the rows must be zero."""
        return self._filtered(rows, np.maximum(self.counts[start:], 1), np.full(rows.shape[-1] - start, -1.0))

    def unusual(self, rows: Floats, start: int = 0, weights: Floats | float = 1.0) -> Floats:
        """The rows less their seasonal mean. Zero at a step that has no value, or nothing to compare with."""
        return self._filtered(
            rows, np.maximum(self.counts[start:], 1), np.where(self.usable[start:], weights, 0.0)
        )

    def _filtered(self, rows: Floats, counts: Floats, weights: Floats) -> Floats:
        flat = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
        _less_lagged(
            flat, self._known, self._lags, counts, weights, out := np.zeros((len(flat), len(counts)))
        )
        return out.reshape(*rows.shape[:-1], len(counts))


class Prewhitening(NamedTuple):
    """An autoregression on the last step and on the mean of the last `span` steps."""

    last: float
    lately: float
    span: int

    @classmethod
    def of(cls, unusual: Floats, cycle: int) -> "Prewhitening":
        span, limit = min(max(cycle, 7), LONGEST_SPAN), 5 * np.abs(unusual).mean()
        if not limit > 0:
            return cls(0.0, 0.0, span)
        unusual = (unusual / limit).clip(-1, 1)
        earlier = unusual - np.array([cls(1.0, 0.0, span).apply(unusual), cls(0.0, 1.0, span).apply(unusual)])
        products = np.einsum("in,jn->ij", earlier, earlier)
        last, lately = np.linalg.solve(
            products + (0.01 * products[0, 0] + 1e-9) * np.eye(2), earlier @ unusual
        )
        last = min(max(last, 0.0), 1.0) * SHARE_OF_LAST
        return cls(float(last), float(min(max(lately, 0.0), 1 - last)), span)

    def apply(self, unusual: Floats, steps: Mask | None = None) -> Floats:
        """At these steps, or else at all."""
        rows = np.ascontiguousarray(unusual).reshape(-1, unusual.shape[-1])
        steps = np.ones(rows.shape[1], np.bool_) if steps is None else steps
        out = np.empty((len(rows), np.count_nonzero(steps)))
        _prewhiten(rows, self.last, self.lately, self.span, steps, out)
        return out.reshape(*unusual.shape[:-1], out.shape[1])


def best_seasonal(series: Floats, known: Mask, cycles: Cycles, start: int) -> Seasonal:
    """The seasonal filter with the least error, among those that apply to enough steps."""

    def left_by(seasonal: Seasonal) -> Floats:
        unusual = seasonal.unusual(series, start)
        return np.abs(Prewhitening.of(unusual, seasonal.cycle).apply(unusual))

    best = Seasonal(known, 1)
    left = left_by(best)
    for cycle in sorted(each for each in cycles.expected | cycles.found if each < 0.6 * len(series)):
        rival = Seasonal(known, cycle)
        shared = (rival.usable & best.usable)[start:]
        if shared.sum() > 0.4 * known[start:].sum():
            rivals_left = left_by(rival)
            if (
                rivals_left[shared].sum()
                < (LEEWAY if cycle in cycles.expected else FOUND_LEEWAY) * left[shared].sum()
            ):
                best, left = rival, rivals_left
    return best


@kernel
def _less_lagged(
    rows: Floats, known: Floats, lags: Whole, counts: Floats, weights: Floats, out: Floats
) -> None:
    """`out` ends where the rows do."""
    size = rows.shape[1]
    start = size - out.shape[1]
    for i in range(len(rows)):
        for lag in lags:
            first = max(start, lag)
            row, is_known, totals = rows[i, first - lag :], known[first - lag :], out[i, first - start :]
            for step in range(size - first):
                totals[step] += row[step] * is_known[step]
        row = rows[i, start:]
        for step in range(size - start):
            out[i, step] = (row[step] - out[i, step] / counts[step]) * weights[step] if weights[step] else 0.0


@kernel
def _prewhiten(rows: Floats, last: float, lately: float, span: int, steps: Mask, out: Floats) -> None:
    for i in range(len(rows)):
        before, total, share, taken = 0.0, 0.0, lately / span, 0
        for step in range(rows.shape[1]):
            if steps[step]:
                out[i, taken] = rows[i, step] - last * before - share * total
                taken += 1
            before = rows[i, step]
            total += before - (rows[i, step - span] if step >= span else 0.0)


def warm_up() -> None:
    Prewhitening(0.0, 0.0, 1).apply(Seasonal(np.ones(2, bool), 1).unusual(np.zeros(2)))
