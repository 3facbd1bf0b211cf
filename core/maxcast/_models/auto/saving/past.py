"""The saved history, in a form that any model can read.

Its fields, all under `past.`:

    clock     the time of the newest value, counted in steps from the first; the missing steps since; the
              number of values
    frame     an origin and a unit: each value below stands for origin + unit × value
    traits    whether any value was negative, and whether any was not whole
    seasons   the periods in use, in steps
    newest    the newest values, exactly as they came, without their gaps
    blocks    for each tier: the steps in a block, and the number of its newest block
    means.0   for each tier, finest first: the blocks' means, oldest first, and NaN for an empty block
    pulses    for each block of tier 1: a height above the rest of the block, or 0
    pulse_spans   and the steps within the block at which that pulse starts and stops
"""

from typing import NamedTuple, Self

import numpy as np

from maxcast._base.limits import MAGNITUDE
from maxcast._base.options import MOST_SEASONS
from maxcast._jit.arithmetic import LARGEST_SINGLE
from maxcast._jit.records import Array, f4
from maxcast._models.auto.seasons.fitting import profiled_periods
from maxcast._models.auto.state.history import SHORT, TIER_LENGTH, History, slots_in_order
from maxcast._models.auto.state.layout import State
from maxcast._models.auto.state.windows import WINDOW

LATEST_TIME, LONGEST_BLOCK = 1 << 61, 1 << 20


class Blocks(NamedTuple):
    steps: int
    newest: int
    means: Array

    @property
    def first(self) -> int:
        return self.newest + 1 - len(self.means)


class SavedHistory(NamedTuple):
    now: int
    gap: int
    seen: int
    origin: float
    unit: float
    negative: bool
    fractional: bool
    seasons: tuple[float, ...]
    newest: Array
    tiers: tuple[Blocks, ...]
    pulses: Array
    pulse_spans: Array

    @classmethod
    def of(cls, state: State) -> Self:
        history, slots = state.history, slots_in_order(state.history.tiers[SHORT])
        return cls(
            *(int(history.now), int(state.gap), int(state.count), float(history.origin), float(history.unit)),
            *(bool(state.negative), bool(state.fractional), profiled_periods(state)),
            unroll(state.recent.values, int(state.recent.count)),
            tuple(
                Blocks(int(each.steps), int(each.newest), each.means[slots_in_order(each)])
                for each in history.tiers
            ),
            history.pulse_heights[slots],
            np.stack([history.pulse_starts[slots], history.pulse_stops[slots]]),
        )

    def to_fields(self) -> dict[str, Array]:
        return {
            "past.clock": np.array([self.now, self.gap, self.seen], np.int64),
            "past.frame": np.array([self.origin, self.unit]),
            "past.traits": np.array([self.negative, self.fractional]),
            "past.seasons": np.array(self.seasons, float),
            "past.newest": self.newest,
            "past.blocks": np.array([(tier.steps, tier.newest) for tier in self.tiers], np.int64),
            **{f"past.means.{index}": tier.means for index, tier in enumerate(self.tiers)},
            "past.pulses": self.pulses,
            "past.pulse_spans": self.pulse_spans,
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Array]) -> Self:
        """Raises KeyError, TypeError or ValueError if the fields are not such a history."""
        now, gap, seen = map(int, fields["past.clock"])
        origin, unit = map(float, fields["past.frame"])
        negative, fractional = map(bool, fields["past.traits"])
        tiers = tuple(
            Blocks(int(steps), int(newest), fields[f"past.means.{index}"].astype(f4).ravel())
            for index, (steps, newest) in enumerate(fields["past.blocks"])
        )
        return cls(
            *(now, gap, seen, origin, unit, negative, fractional, tuple(map(float, fields["past.seasons"]))),
            fields["past.newest"].astype(float).ravel(),
            tiers,
            fields["past.pulses"].astype(f4).ravel(),
            fields["past.pulse_spans"].astype(np.uint8).reshape(2, -1),
        ).checked()

    def checked(self) -> Self:
        sound = (
            -1 <= self.now < LATEST_TIME
            and 0 <= self.gap <= 2 * LATEST_TIME
            and 0 <= self.seen < LATEST_TIME
            and (np.abs([self.origin, self.unit, *self.newest]) <= 100 * MAGNITUDE).all()
            and self.unit > 0
            and len(self.seasons) <= MOST_SEASONS
            and all(2 <= period <= 1e9 for period in self.seasons)
            and len(self.tiers) > SHORT
            and len(self.pulses) == self.pulse_spans.shape[1] == len(self.tiers[SHORT].means)
            and all(
                1 <= tier.steps <= LONGEST_BLOCK
                and 0 <= tier.first <= tier.newest + 1 <= self.now // tier.steps + 1
                and not (np.abs(tier.means) > 2 * LARGEST_SINGLE).any()
                for tier in self.tiers
            )
        )
        if not sound:
            raise ValueError("The saved history contradicts itself.")
        return self

    def copy_pulses(self, history: History, until: int) -> None:
        """Write the pulses of the blocks before `until` into a history with the same short blocks."""
        tier = self.tiers[SHORT]
        blocks = np.arange(tier.first, tier.newest + 1)
        kept = (blocks < until) & (blocks >= until - TIER_LENGTH)
        slots = blocks[kept] % TIER_LENGTH
        history.pulse_heights[slots] = self.pulses[kept]
        history.pulse_starts[slots], history.pulse_stops[slots] = self.pulse_spans[:, kept]


def unroll(ring: Array, count: int) -> Array:
    """What a window's ring holds, oldest first."""
    return np.asarray(ring[np.arange(max(count - WINDOW, 0), count) % WINDOW])
