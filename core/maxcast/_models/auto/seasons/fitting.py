"""Fitting the seasons' profiles to the kept history."""

import math
from collections.abc import Sequence

import numpy as np

from maxcast._jit.arithmetic import LARGEST_SINGLE
from maxcast._jit.records import Array
from maxcast._models.auto.seasons.folding import (
    FEW_CYCLES,
    CycleScratch,
    bridge,
    remove_cycle,
    without_lone_jumps,
)
from maxcast._models.auto.state.history import TIER_LENGTH, History, Tier, tier_means
from maxcast._models.auto.state.layout import State
from maxcast._models.auto.state.profiles import BINS, CYCLES_REMEMBERED, OUTLINE, Profile
from maxcast._models.auto.state.rungs import PLAIN_REGRESSORS, PRIOR_COEFFICIENTS, PRIOR_VARIANCE, REGRESSORS

FEWEST_CYCLES = 1.5  # With fewer, a season cannot be told from a trend.
YOUNG = 7  # Up to this many cycles, a profile is far better fitted from all at once than it is learned.
SAME_PERIOD = 0.015


def profiled_periods(state: State) -> tuple[float, ...]:
    return tuple(np.asarray(state.profiles)["period"][: state.profile_count].tolist())


def fit_profiles(state: State, periods: Sequence[float]) -> bool:
    """Hold a profile for each of these periods that has come round often enough. True if the set changed."""
    history, held = state.history, profiled_periods(state)
    periods = [period for period in periods if _cycles_kept(history, period) >= FEWEST_CYCLES]
    if not (periods or held):
        return False
    kept = 0  # A profile holds what shorter seasons leave, so it lasts only while they stay much the same.
    while kept < min(len(periods), len(held)) and abs(periods[kept] / held[kept] - 1) < SAME_PERIOD:
        kept += 1
    for slot, period in enumerate(periods):
        profile = state.profiles[slot]
        if slot < kept:
            profile.phase, profile.period = min(profile.phase * period / held[slot], period), period
        else:
            np.asarray(state.profiles)[slot] = np.zeros((), Profile.dtype)
            _start(state, profile, period)
        if slot >= kept or history.now < YOUNG * period:
            _fit(history, profile, periods[:slot])
    state.profile_count = len(periods)

    seasonal = float(np.asarray(state.profiles)["usual"][: len(periods)].sum())
    state.newest.adjusted[:] += state.newest.seasonal - seasonal
    state.newest.seasonal = seasonal
    if changed := kept < max(len(held), len(periods)):
        _reset_uncertainty(state, wholly=not kept)
    return changed


def _tier_for(history: History, period: float) -> Tier:
    return next(
        (tier for tier in history.tiers if tier.steps * TIER_LENGTH >= 2.5 * period), history.tiers[-1]
    )


def _cycles_kept(history: History, period: float) -> float:
    tier = _tier_for(history, period)
    return min(int(tier.newest) + 1, TIER_LENGTH) * int(tier.steps) / period if tier.count else 0.0


def _start(state: State, profile: Profile, period: float) -> None:
    profile.period, profile.bins, profile.detail = period, int(period // math.ceil(period / BINS)), 0.8
    profile.errors[:] = min(float(state.errors.medium) / float(state.history.unit), LARGEST_SINGLE)
    profile.visits[:] = min(round(_cycles_kept(state.history, period)), CYCLES_REMEMBERED)
    profile.noise = state.errors.medium + state.regime.deviation


def _fit(history: History, profile: Profile, shorter: Sequence[float]) -> None:
    """Fit the profile, its level and its slope to one tier's means."""
    period, bins, unit = float(profile.period), int(profile.bins), history.unit
    tier = _tier_for(history, period)
    steps, (values, seen) = int(tier.steps), bridge(tier_means(tier))
    values = without_lone_jumps(values) if len(values) * steps < FEW_CYCLES * period else values
    residual, scratch = _without_spikes(values, round(period / steps)), np.empty(1, CycleScratch.dtype)
    for each in (*shorter, period):
        cycle_bins = min(max(int(each / steps), 2), BINS)
        whole, residual = residual, np.empty(len(values))
        remove_cycle(whole, seen, each / steps, cycle_bins, scratch, residual)

    past_middle = history.now - tier.newest * steps - (steps - 1) / 2  # of the newest block
    phases = np.append(np.arange(bins) * period / bins - profile.phase, 0) + past_middle
    cycle = np.interp(
        phases % period * cycle_bins / period,
        np.arange(cycle_bins + 1),
        scratch["cycle"][0, : cycle_bins + 1],
    )
    profile.departures[:bins], profile.usual = cycle[:-1], unit * cycle[-1]
    knots = min(bins, OUTLINE)
    apart = (np.arange(bins) * knots / bins - np.arange(knots)[:, None]) % knots
    profile.outline[:knots] = np.maximum(1 - np.minimum(apart, knots - apart), 0) @ cycle[:-1] * knots / bins
    profile.outline_now = unit * np.interp(
        profile.phase * knots / period, np.arange(knots), profile.outline[:knots], period=knots
    )

    width = math.ceil(period / steps)
    rise = unit * (residual[-width:].sum() - residual[:width].sum()) / width
    profile.slope = rise / max(len(residual) - width, 1) / steps * len(residual) / (len(residual) + 2 * width)
    profile.level = history.origin + unit * residual[-(width + 1) // 2 :].mean() + profile.slope * period / 4


def _without_spikes(values: Array, lag: int) -> Array:
    """Cut down values that are far beyond both the bulk and their neighbours a period away."""
    ranked, tenth = np.sort(values), len(values) // 10
    low, high = ranked[tenth], ranked[-1 - tenth]
    twice = np.concatenate((values, values))
    before, after = twice[len(values) - lag :][: len(values)], twice[lag:][: len(values)]
    floor = np.minimum(np.minimum(before, after), low) - (high - low)
    ceiling = np.maximum(np.maximum(before, after), high) + (high - low)
    return np.asarray(np.minimum(np.maximum(values, floor), ceiling))


def _reset_uncertainty(state: State, *, wholly: bool) -> None:
    """Reset the regressions' uncertainty: wholly if the shortest season is new, or else a little."""
    rungs, prior = np.asarray(state.rungs), PRIOR_VARIANCE * np.eye(REGRESSORS, dtype=np.float32)
    if wholly:
        rungs["covariance"] = prior
        rungs["skill"]["coefficients"][:, PLAIN_REGRESSORS:] = PRIOR_COEFFICIENTS[PLAIN_REGRESSORS:]
        rungs["skill"]["outcomes"] = np.minimum(rungs["skill"]["outcomes"], 30)
    else:
        rungs["covariance"] += 0.1 * prior
