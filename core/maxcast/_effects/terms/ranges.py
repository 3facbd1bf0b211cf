"""What an input has been so far: its kind, its range and its usual value."""

import math
from typing import Literal, NamedTuple

import numpy as np

from maxcast._effects.stretch import Mask
from maxcast._results import Floats

Kind = Literal["constant", "flag", "number", "label"]

WILD_DEVIATIONS = (
    12  # median deviations of the distinct values, past which a rare value is no part of the range
)
REACH, WILD_REACH = 1.0, 5.0  # in spans beyond the range: effects stop growing; the value counts as missing
MOST_KNOTS = 8


class Range(NamedTuple):
    kind: Kind = "constant"
    low: float = np.inf
    high: float = -np.inf
    usual: float = 0.0
    persistence: float = 0.0  # the correlation from one step to the next
    # Fixed when the input first varies, because the running sums are in these terms.
    origin: float = 0.0
    unit: float = 1.0

    def after(self, column: Floats, is_label: bool) -> "Range":
        seen = column[~np.isnan(column)]
        if not len(seen):
            return self
        if is_label:
            return Range("label", 0.0, max(self.high, float(seen.max())), -1.0)
        if self.kind == "number" and self.low <= seen.min() and seen.max() <= self.high:
            return self._replace(usual=float(seen.mean()))
        ordinary = _ordinary_values(seen, [self.low, self.high] if self.low <= self.high else [])
        low, high = min(self.low, float(ordinary[0])), max(self.high, float(ordinary[-1]))
        if low == high == 1 and len(seen) < len(column):  # A flag that is only sent when it is set.
            return Range("flag", 0.0, 1.0)
        if low == high:
            return Range("constant", low, high, low, origin=low)
        kind: Kind = "number" if self.kind == "number" or len(ordinary) > 2 else "flag"
        seen = seen.clip(low, high)
        usual = float(seen.mean())
        if kind == "flag":
            is_mostly_high = (seen == high).sum() > len(column) / 2
            usual = high if is_mostly_high else low
        grown = self._replace(
            kind=kind, low=low, high=high, usual=usual, persistence=_persistence(column, seen)
        )
        if self.kind != "constant":
            return grown
        origin = usual if kind == "flag" else float(np.median(seen))
        return grown._replace(origin=self.low if self.low == self.high else origin, unit=high - low)

    def missing(self, column: Floats) -> Mask:
        reach = WILD_REACH * (self.high - self.low)
        return ~((column >= self.low - reach) & (column <= self.high + reach))

    def completed(self, column: Floats) -> Floats:
        """With no wild value and no gap: across one, the last value fades into the usual one."""
        if self.kind == "label":
            return column
        if self.low <= column.min() and column.max() <= self.high:
            return column
        reach, missing = REACH * (self.high - self.low), self.missing(column)
        column = column.clip(self.low - reach, self.high + reach)
        if not missing.any():
            return column
        steps = np.arange(len(column))
        last = np.maximum.accumulate(np.where(missing, -1, steps))
        faded = self.usual + (column[last] - self.usual) * self.persistence ** (steps - last)
        return np.where(last < 0, self.usual, faded)

    def keys(self) -> tuple[float, ...]:
        """The labels' numbers, or the knots at which a number's effect may bend.

        Knots are in units from the origin, on a lattice: as the range grows, those that stay keep their sums.
        """
        if self.kind != "number":
            return tuple(range(int(self.high) + 1)) if self.kind == "label" else ()
        low, high = (self.low - self.origin) / self.unit, (self.high - self.origin) / self.unit
        spacing = 2.0 ** math.ceil(math.log2((high - low) / MOST_KNOTS) - 1e-9)
        numbers = range(math.floor(low / spacing + 0.3) + 1, math.ceil(high / spacing - 0.3))
        return tuple(number * spacing for number in numbers)


def _ordinary_values(seen: Floats, known: list[float]) -> Floats:
    """The distinct values in order, without those that are both rare and far from the others."""
    distinct = np.unique(np.append(seen, known))
    deviations = np.abs(distinct - np.median(distinct))
    ordinary = deviations <= WILD_DEVIATIONS * np.median(deviations)
    if not ordinary.all():
        least, most = np.sort(seen)[[len(seen) // 25, -1 - len(seen) // 25]]
        ordinary |= (distinct >= least) & (distinct <= most) & (len(seen) >= 25)
    return np.asarray(distinct[ordinary])


def _persistence(column: Floats, seen: Floats) -> float:
    """A value that is mostly absent is taken to be sent only when it changes."""
    pairs = ~np.isnan(column[1:] + column[:-1])
    if pairs.sum() < len(seen) / 2:
        return 1.0 if len(np.unique(seen)) > 1 else 0.0
    variance = seen.var()
    return float(np.clip(1 - np.mean(np.diff(seen) ** 2) / (2 * variance), 0, 1)) if variance > 0 else 0.0
