"""What an input has been so far: its kind, its range and its usual value."""

import math
import re
from typing import Literal, NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._jit.kernels import kernel

Kind = Literal["constant", "flag", "number", "label"]
_Limits = tuple[float, float]

# A rare value is wild if it lies further from the median than this many median deviations of the distinct
# values, and also than this many times the median itself: half or double a steady price is plausible.
WILD_DEVIATIONS, WILD_MULTIPLE = 12, 3
# How many ranges beyond its range an input is clipped, and from where it counts as missing.
REACH, WILD_REACH = 1.0, 5.0
STRAY = 0.2  # An input this share of the others' range beyond them stands apart.
OFTEN, MOSTLY, ALWAYS = 0.1, 0.5, 1.0  # degrees of absence
MOST_KNOTS = 8
_NINES = re.compile(r"-99+(\.9+)?")


class InputRange(NamedTuple):
    kind: Kind = "constant"
    low: float = np.inf
    high: float = -np.inf
    usual: float = 0.0  # For a label, the one that most steps have, or else -1.
    persistence: float = 0.0  # the correlation from one step to the next
    # Fixed when the input first varies, because the running sums are in these terms.
    origin: float = 0.0
    unit: float = 1.0
    absence: float = 0.0  # the share of values that came without it; ALWAYS if it is only sent when it is set

    @property
    def is_sparse(self) -> bool:
        """Whether a blank is its usual way of saying "none" or "as before", in a plan too."""
        return self.absence > MOSTLY

    @property
    def has_varied(self) -> bool:
        return self.kind in ("flag", "number") or bool(self.keys())

    def after(self, column: Floats, is_label: bool) -> "InputRange":
        """This range, updated with the input at the steps that have a value."""
        seen = column[~np.isnan(column)]
        if not len(seen):
            return self
        absence = _absence(np.isnan(column))
        if is_label:
            counts = np.bincount(seen.astype(int) + 1)
            usual = counts.argmax() - 1.0 if counts.max() > MOSTLY * len(column) else -1.0
            return InputRange("label", 0.0, max(self.high, float(seen.max())), usual, absence=absence)
        if self.absence == ALWAYS and (seen == self.high).all():
            return self
        if self.kind == "number" and self.low <= seen.min() and seen.max() <= self.high:
            return self._replace(usual=float(seen.mean()), absence=absence)
        ordinary = _ordinary_values(seen, [self.low, self.high] if self.low <= self.high else [])
        low, high = min(self.low, float(ordinary[0])), max(self.high, float(ordinary[-1]))
        if 0 < low == high and len(seen) < (1 - OFTEN) * len(column):
            return InputRange("flag", 0.0, high, unit=high, absence=ALWAYS)
        if low == high:
            return InputRange("constant", low, high, low, origin=low)
        kind: Kind = "number" if self.kind == "number" or len(ordinary) > 2 else "flag"
        seen = seen.clip(low, high)
        usual = float(seen.mean())
        if kind == "flag":
            is_mostly_high = (seen == high).sum() > len(column) / 2
            usual = high if is_mostly_high else low
        grown = self._replace(
            kind=kind,
            low=low,
            high=high,
            usual=usual,
            persistence=_persistence(column, seen),
            absence=absence,
        )
        if self.kind != "constant":
            return grown
        origin = usual if kind == "flag" else float(np.median(seen))
        return grown._replace(origin=self.low if self.low == self.high else origin, unit=high - low)

    def missing(self, column: Floats) -> Mask:
        return ~((column >= self.low - self.wild_reach) & (column <= self.high + self.wild_reach))

    @property
    def wild_reach(self) -> float:
        return max(WILD_REACH * (self.high - self.low), WILD_MULTIPLE * abs(self.usual))

    def is_beyond(self, column: Floats) -> bool:
        """Whether any value is so far out that it is clipped, or is an unknown label."""
        if self.kind == "label":
            return bool((column < 0).any())
        reach = REACH * (self.high - self.low)
        low, high = self.low - reach, self.high + reach
        return self.low <= self.high and bool(np.count_nonzero((column < low) | (column > high)))

    def is_first_change(self, column: Floats, past: int) -> bool:
        """Whether it has never varied, and is planned to after the `past` steps."""
        if self.has_varied:
            return False
        seen, planned = (np.unique(part[~np.isnan(part)]) for part in (column[:past], column[past:]))
        return len(seen) <= 1 and not np.isin(planned, seen if len(seen) else 0).all()

    def imputed(self, column: Floats) -> Floats:
        """With outliers clipped and gaps imputed: in a gap, the last value decays towards the usual one."""
        if self.kind == "label":  # A blank that comes often is a state of its own.
            return np.where((column < 0) | np.isnan(column) & (self.absence <= OFTEN), self.usual, column)
        reach, wild, out = REACH * (self.high - self.low), self.wild_reach, np.empty(len(column))
        clipped, given = (self.low - reach, self.high + reach), (self.low - wild, self.high + wild)
        _impute(np.ascontiguousarray(column), clipped, given, float(self.usual), float(self.persistence), out)
        return out

    def keys(self) -> tuple[float, ...]:
        """The labels' numbers, or the knots at which a number's effect may bend.

        Knots are in units from the origin, on a lattice: as the range grows, those that stay keep their sums.
        """
        if self.kind != "number":
            varies = self.kind == "label" and (self.high > 0 or self.usual < 0 or self.absence > OFTEN)
            return tuple(range(int(self.high) + 1)) if varies else ()
        low, high = (self.low - self.origin) / self.unit, (self.high - self.origin) / self.unit
        spacing = 2.0 ** math.ceil(math.log2((high - low) / MOST_KNOTS) - 1e-9)
        numbers = range(math.floor(low / spacing + 0.3) + 1, math.ceil(high / spacing - 0.3))
        return tuple(number * spacing for number in numbers)


@kernel
def _impute(
    column: Floats, clipped: _Limits, given: _Limits, usual: float, persistence: float, out: Floats
) -> None:
    last = usual
    for step in range(len(column)):
        if given[0] <= column[step] <= given[1]:
            last = min(max(column[step], clipped[0]), clipped[1])
        else:
            last = usual + (last - usual) * persistence
        out[step] = last


def last_given(missing: Mask) -> Whole:
    """For each step, the last that is not missing, or -1."""
    return np.maximum.accumulate(np.where(missing, -1, np.arange(len(missing))))


def _absence(missing: Mask) -> float:
    """The share of steps without the input, or 0 if it has merely started late or stopped."""
    returns = int((missing[:-1] & ~missing[1:]).sum())
    return float(missing[missing.argmin() :].mean()) if returns > 1 else 0.0


def _ordinary_values(seen: Floats, known: list[float]) -> Floats:
    """The distinct values in order, without those far from the others that are rare or placeholders."""
    distinct = np.unique(np.append(seen, known))
    deviations = np.abs(distinct - (middle := np.median(distinct)))
    ordinary = deviations <= (
        far := max(WILD_DEVIATIONS * np.median(deviations), WILD_MULTIPLE * abs(middle))
    )
    if not ordinary.all() and not _are_placeholders(distinct[~ordinary], far):
        least, most = np.sort(seen)[[len(seen) // 25, -1 - len(seen) // 25]]
        ordinary |= (distinct >= least) & (distinct <= most) & (len(seen) >= 25)
    return np.asarray(distinct[ordinary])


def _are_placeholders(wild: Floats, far: float) -> bool:
    """Sources write "unknown" as -999, or as the largest number that they have, however often."""
    return len(wild) <= 2 and all(abs(each) > 1e6 * far or _NINES.fullmatch(f"{each:.7g}") for each in wild)


def _persistence(column: Floats, seen: Floats) -> float:
    """A value that is mostly absent is taken to be sent only when it changes."""
    pairs = ~np.isnan(column[1:] + column[:-1])
    if pairs.sum() < len(seen) / 2:
        return 1.0 if len(np.unique(seen)) > 1 else 0.0
    variance = seen.var()
    return float(np.clip(1 - np.mean(np.diff(seen) ** 2) / (2 * variance), 0, 1)) if variance > 0 else 0.0


def warm_up() -> None:
    InputRange().imputed(np.zeros(1))
