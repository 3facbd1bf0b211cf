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
        self.counts = self._total(self._known, 0)
        self.usable: Mask = known & (self.counts > 0)

    def usual(self, rows: Floats, start: int = 0) -> Floats:
        """For the steps from `start` on."""
        return self._total(rows, start) / np.maximum(self.counts[start:], 1)

    def unusual(self, rows: Floats, start: int = 0) -> Floats:
        """The rows less their seasonal mean. Zero at a step that has no value, or nothing to compare with."""
        out = self.usual(rows, start)
        np.subtract(rows[..., start:], out, out=out)
        out[..., ~self.usable[start:]] = 0
        return out

    def _total(self, rows: Floats, start: int) -> Floats:
        flat = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
        total = np.zeros((len(flat), flat.shape[1] - start))
        _add_lagged(flat, self._known, self._lags, total)
        return total.reshape(*rows.shape[:-1], total.shape[1])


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

    def apply(self, unusual: Floats) -> Floats:
        rows = np.ascontiguousarray(unusual).reshape(-1, unusual.shape[-1])
        _prewhiten(rows, self.last, self.lately, self.span, out := np.empty(rows.shape))
        return out.reshape(unusual.shape)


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
def _add_lagged(rows: Floats, known: Floats, lags: Whole, out: Floats) -> None:
    """`out` ends where the rows do."""
    size = rows.shape[1]
    start = size - out.shape[1]
    for i in range(len(rows)):
        for lag in lags:
            first = max(start, lag)
            row, weights, totals = rows[i, first - lag :], known[first - lag :], out[i, first - start :]
            for step in range(size - first):
                totals[step] += row[step] * weights[step]


@kernel
def _prewhiten(rows: Floats, last: float, lately: float, span: int, out: Floats) -> None:
    for i in range(len(rows)):
        before, total = 0.0, 0.0
        for step in range(rows.shape[1]):
            out[i, step] = rows[i, step] - last * before - lately / span * total
            before = rows[i, step]
            total += before - (rows[i, step - span] if step >= span else 0.0)


def warm_up() -> None:
    Prewhitening(0.0, 0.0, 1).apply(Seasonal(np.ones(2, bool), 1).counts)
