"""The past at three resolutions, kept to search for seasons and to start them."""

import math

import numpy as np

from maxcast._auto.arithmetic import clip
from maxcast._auto.layout import (
    LARGEST_STORED,
    TIER_LENGTH,
    TIER_STEPS,
    TIERS,
    WINDOW,
    Array,
    Record,
    inner_kernel,
)


@inner_kernel
def keep_history(state: Record, value: float) -> None:
    stored = clip((value - state.origin) / state.unit, -LARGEST_STORED, LARGEST_STORED)
    for index in range(TIERS):
        tier = state.tiers[index]
        block = (state.clock - 1) // TIER_STEPS[index]
        if block != tier.block:
            for missed in range(max(tier.block + 1, block - TIER_LENGTH), block):
                tier.means[missed % TIER_LENGTH] = math.nan
            tier.block, tier.total, tier.count = block, 0.0, 0.0
        tier.total += stored
        tier.count += 1
        tier.means[block % TIER_LENGTH] = tier.total / tier.count


def tier_means(state: Record, tier: int) -> Array:
    """A tier's means, oldest first, with NaN for blocks that had no value."""
    kept = state["tiers"][tier]
    means, end = kept["means"].astype(float), int(kept["block"]) + 1
    if end <= TIER_LENGTH:
        return np.asarray(means[:end])
    return np.concatenate((means[end % TIER_LENGTH :], means[: end % TIER_LENGTH]))


def bridge(values: Array) -> tuple[Array, Array]:
    """The values with straight lines across their gaps, and 1 where there was a value."""
    seen = ~np.isnan(values)
    if seen.any() and not seen.all():
        values = np.interp(np.arange(len(values)), np.flatnonzero(seen), values[seen])
    return values, seen.astype(float)


def whole_history(state: Record) -> Array:
    """A young state's values from its finest tier, the newest of them exactly as they came."""
    values: Array = state["origin"] + state["unit"] * tier_means(state, 0)
    if not state["fractional"]:
        values = values.round()
    places = np.flatnonzero(~np.isnan(values))[-WINDOW:]
    values[places] = state["window"][np.arange(state["count"] - len(places), state["count"]) % WINDOW]
    return values


def shift_history(state: Record, steps: float) -> None:
    """Slide the kept history against the clock, so that its cycles line up with those to come."""
    for tier, block_steps in zip(state["tiers"], TIER_STEPS, strict=True):
        blocks = round(steps / block_steps)
        if 0 < abs(blocks) < min(tier["block"], TIER_LENGTH) // 2:
            slots = np.arange(max(tier["block"] + 1 - TIER_LENGTH, 0), tier["block"]) % TIER_LENGTH
            moved = np.roll(tier["means"][slots], -blocks)
            moved[slice(-blocks, None) if blocks > 0 else slice(-blocks)] = math.nan
            tier["means"][slots] = moved
            state["replayable"] = False


def forget_history(state: Record) -> None:
    state["tiers"]["means"] = math.nan
