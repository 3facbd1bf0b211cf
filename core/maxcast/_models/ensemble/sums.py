"""The running sums: all that the paper's models remember of a series.

Sums are of powers of u = (x − centre) / unit. The centre follows the data's mean, since raw fourth
powers of values near 1e9 would cancel to noise. The unit is a power of two that follows their
spread, so that no power overflows or underflows.
"""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._jit.kernels import kernel, private_kernel

# One array holds everything, because each further argument slows a call into a kernel.
COUNT, CENTRE, UNIT, IDLE, TURN, FORGETTING, DECAY = range(7)
SINGLES = 7  # Σ u^i for i ≤ 4
PAIRS = SINGLES + 5  # Σ w^k u^i u′^j at [k, i, j], for k ≤ 2 and i + j ≤ 4; u′ comes `lag` steps after u
CHAINS = PAIRS + 75  # for each of the `lag` interleaved chains: its last value, and turns missed since

FIELDS = {
    "count": slice(COUNT, COUNT + 1),
    "centre": slice(CENTRE, CENTRE + 1),
    "unit": slice(UNIT, UNIT + 1),
    "idle": slice(IDLE, IDLE + 1),
    "turn": slice(TURN, TURN + 1),
    "singles": slice(SINGLES, PAIRS),
    "pairs": slice(PAIRS, CHAINS),
    "last": slice(CHAINS, None, 2),
    "missed": slice(CHAINS + 1, None, 2),
}
SMALLEST_UNIT = 2.0**-1000
FAR_FROM_ZERO = 3.0  # standard deviations, beyond which a series is measured from its own mean


class Sums:
    __slots__ = ("state",)

    def __init__(self, lag: int, half_life: float | None) -> None:
        self.state = state = np.zeros(CHAINS + 2 * lag)
        state[UNIT] = SMALLEST_UNIT
        state[FORGETTING] = 0 if half_life is None else min(1 / half_life, 1e4)
        state[DECAY] = 0.5 ** float(state[FORGETTING])
        state[FIELDS["missed"]] = math.inf

    @property
    def lag(self) -> int:
        return (len(self.state) - CHAINS) // 2

    @property
    def count(self) -> int:
        return int(self.state[COUNT])

    def skip(self, steps: int) -> None:
        rounds, rest = divmod(steps, self.lag)
        turn, missed = int(self.state[TURN]), self.state[FIELDS["missed"]]
        missed += rounds
        missed[(turn + np.arange(rest)) % self.lag] += 1
        self.state[TURN] = (turn + rest) % self.lag
        self.state[IDLE] += steps

    def chains(self) -> tuple[Floats, Floats]:
        """Each chain's last value and the turns it has missed since (inf if unseen), next to move first."""
        order = (int(self.state[TURN]) + np.arange(self.lag)) % self.lag
        return self.state[FIELDS["last"]][order], self.state[FIELDS["missed"]][order]

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.state = self.state.copy()
        return twin

    def carried_over(self, lag: int, half_life: float | None) -> Self:
        """These sums under other settings. Pairs hold only for the same lag."""
        new = type(self)(lag, half_life)
        for name in FIELDS if lag == self.lag else ("count", "centre", "unit", "idle", "singles"):
            new.state[FIELDS[name]] = self.state[FIELDS[name]]
        if lag != self.lag:
            last, missed = self.chains()
            ages = self.lag * (missed + 1) - np.arange(self.lag)
            for age, value in sorted(zip(ages, last, strict=True), reverse=True):
                if math.isfinite(age):
                    place = CHAINS + 2 * (-int(age) % lag)
                    new.state[place : place + 2] = value, (age - 1) // lag
        return new

    def to_fields(self) -> dict[str, Floats]:
        return {name: self.state[place] for name, place in FIELDS.items()}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Floats], lag: int, half_life: float | None) -> Self:
        sums = cls(lag, half_life)
        for name, place in FIELDS.items():
            sums.state[place] = fields[name].reshape(sums.state[place].shape)
        if not 0 <= sums.state[TURN] < lag:
            raise ValueError("the turn belongs to no chain")
        state, scale = sums.state, sums.state[[CENTRE, UNIT]]
        if not (
            (np.abs([*scale, *state[FIELDS["last"]]]) <= 1e152).all()
            and (np.abs(state[SINGLES:CHAINS]) <= 1e100).all()
            and (np.array([state[IDLE], *state[FIELDS["missed"]]]) >= 0).all()
            and state[UNIT] > 0
            and 0 <= state[SINGLES] <= state[COUNT] < 2.0**63
        ):
            raise ValueError("the sums are out of range")
        return sums


@kernel
def add_many(state: Floats, values: Floats) -> None:
    for value in values:
        add(state, value)


@private_kernel
def add(state: Floats, value: float) -> None:
    """Take one step. NaN is a step with no value."""
    chain = CHAINS + 2 * int(state[TURN])
    state[TURN] = state[TURN] + 1 if chain + 2 < len(state) else 0
    if math.isnan(value):
        state[chain + 1] += 1
        state[IDLE] += 1
        return

    if state[FORGETTING] > 0:
        # A gap's decay waits for the next value, so that a skip equals that many NaNs exactly.
        decay = 0.5 ** (state[FORGETTING] * (state[IDLE] + 1)) if state[IDLE] else state[DECAY]
        for place in range(SINGLES, CHAINS):
            state[place] *= decay
    paired = state[chain + 1] == 0
    earlier = state[chain] if paired else value
    _follow(state, value, earlier)

    later = (value - state[CENTRE]) / state[UNIT]
    if paired:
        _add_pair(state, (earlier - state[CENTRE]) / state[UNIT], later)
    power = 1.0
    for i in range(5):
        state[SINGLES + i] += power
        power *= later
    state[chain], state[chain + 1] = value, 0
    state[COUNT] += 1
    state[IDLE] = 0


@private_kernel
def _add_pair(state: Floats, earlier: float, later: float) -> None:
    weight = _pair_weight(state, earlier)
    row = 1.0
    for i in range(5):
        term = row
        for j in range(5 - i):
            place = PAIRS + 5 * i + j
            state[place] += term
            state[place + 25] += term * weight
            state[place + 50] += term * weight * weight
            term *= later
        row *= earlier


@private_kernel
def _pair_weight(state: Floats, earlier: float) -> float:
    """⟨x²⟩ / (⟨x²⟩ + x²) about the model's origin: what follows a large value is noisy, and counts less."""
    mean = state[SINGLES + 1] / state[SINGLES]
    variance = state[SINGLES + 2] / state[SINGLES] - mean * mean
    if not variance > 0:
        return 1.0
    offset = state[CENTRE] / state[UNIT] + mean
    if offset * offset > FAR_FROM_ZERO**2 * variance:
        offset = 0.0
    square, x = variance + offset * offset, earlier - mean + offset
    return float(square / (square + x * x))


@private_kernel
def _follow(state: Floats, value: float, earlier: float) -> None:
    """Move the centre and the unit to suit a value, before adding it can cost any precision."""
    weight = state[SINGLES]
    if weight == 0:
        state[CENTRE] = value
    reach = max(abs(value - state[CENTRE]), abs(earlier - state[CENTRE]))
    if reach > state[UNIT] * 2.0**30:
        _rescale(state, math.ldexp(1.0, math.frexp(reach)[1]))
    elif state[UNIT] > SMALLEST_UNIT and state[SINGLES + 4] + state[PAIRS + 20] < weight * 2.0**-120:
        _rescale(state, max(state[UNIT] * 2.0**-20, SMALLEST_UNIT))

    u = (value - state[CENTRE]) / state[UNIT]
    total = state[SINGLES + 1] + u
    if 2 * total * total > (state[SINGLES + 2] + u * u) * (weight + 1):  # The mean is 1 sd off centre.
        centre = value + state[UNIT] * (state[SINGLES + 1] - weight * u) / (weight + 1)
        move_centre(state, (centre - state[CENTRE]) / state[UNIT])
        state[CENTRE] = centre


@private_kernel
def _rescale(state: Floats, unit: float) -> None:
    ratio = state[UNIT] / unit
    state[UNIT] = unit
    for degree in range(1, 5):
        for i in range(degree, 5):
            state[SINGLES + i] *= ratio
        for place in range(75):
            if place % 25 // 5 + place % 5 >= degree:
                state[PAIRS + place] *= ratio


@kernel
def move_centre(state: Floats, shift: float) -> None:
    """Turn sums of powers of u into sums of powers of u − shift: the binomial theorem, by Pascal's rule."""
    for degree in range(1, 5):
        for i in range(4, degree - 1, -1):
            state[SINGLES + i] -= shift * state[SINGLES + i - 1]
    for table in range(PAIRS, CHAINS, 25):
        for along, across in ((5, 1), (1, 5)):
            for j in range(4):
                for degree in range(1, 5 - j):
                    for i in range(4 - j, degree - 1, -1):
                        place = table + i * along + j * across
                        state[place] -= shift * state[place - along]
