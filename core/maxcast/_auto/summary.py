"""Running summaries of the series, from which the experts forecast."""

import math

import numpy as np

from maxcast._auto.arithmetic import clip, squash
from maxcast._auto.layout import LAGS, TIER_LENGTH, TIER_STEPS, TIERS, TINY, WINDOW, Record, inner_kernel
from maxcast._auto.seasons import LARGEST_STORED

AVERAGE_RATES = (1 / 3, 1 / 12, 1 / 60, 1 / 500)
BREAK = 8.0  # the evidence for a shift; one value gives at most 3
SPIKE = 6.0  # in typical errors


@inner_kernel
def window_quantile(state: Record, level: float) -> float:
    return float(state.ranked[int(level * min(state.count, WINDOW))])


@inner_kernel
def slide_window(state: Record, value: float) -> None:
    """Count the value, keep the newest ones sorted, and fence in what is ordinary among them."""
    ranked, slot = state.ranked, state.count % WINDOW
    hole = held = min(state.count, WINDOW)
    leaving, place, earlier = state.window[slot], 0, 0
    for at in range(held):
        place += ranked[at] < value
        earlier += ranked[at] < leaving
    if held == WINDOW:
        hole = earlier
        place -= place > hole
    # Unsigned indices spare the checks for negative ones, so that these loops become block moves.
    one = np.uint64(1)
    for slid in range(np.uint64(hole), np.uint64(place)):
        ranked[slid] = ranked[slid + one]
    for back in range(np.uint64(max(hole - place, 0))):
        ranked[np.uint64(hole) - back] = ranked[np.uint64(hole) - back - one]
    ranked[place] = state.window[slot] = value
    state.count += 1

    held = min(state.count, WINDOW)
    rare = (held + 40) // 50
    low, high = ranked[rare], ranked[held - 1 - rare]
    if low == high:
        low, high = ranked[0], ranked[held - 1]
    state.summary.low_fence = low - (high - low)
    state.summary.high_fence = high + (high - low)


@inner_kernel
def cut_spike(summary: Record, value: float, expected: float, scale: float) -> float:
    """The value, held near what was expected unless the one before it was as far out."""
    reach = SPIKE * max(scale, summary.medium_miss)
    low, high = expected - reach, expected + reach
    if summary.raw > summary.lags[0]:
        high = max(high, summary.raw + reach)
    elif summary.raw < summary.lags[0]:
        low = min(low, summary.raw - reach)
    return clip(value, low, high)


@inner_kernel
def learn_misses(state: Record, value: float, clean: float, expected: float) -> None:
    """Follow the sizes of the one-step errors, and whether spikes in this series tend to last."""
    summary, rate = state.summary, 1 / (state.count - 1)
    span = summary.high_fence - summary.low_fence
    size = abs(clean - expected)
    if summary.raw != summary.lags[0]:
        summary.spikes = 0.9 * summary.spikes + 1
        lasted = abs(value - summary.raw) < abs(value - summary.lags[1])
        summary.lasting_spikes = 0.9 * summary.lasting_spikes + lasted
    summary.spike_rate += max(rate, 1 / 300) * ((clean != value) - summary.spike_rate)
    typical = summary.long_miss
    together = squash(size - typical, typical) * squash(summary.fast_miss - typical, typical)
    summary.clustering += max(rate, 1 / 500) * (together - summary.clustering)
    summary.previous_miss, summary.miss = summary.miss, value - expected
    size = min(size, span) if span else size
    summary.fast_miss += max(rate, 1 / 5) * (size - summary.fast_miss)
    summary.medium_miss += max(rate, 1 / 25) * (size - summary.medium_miss)
    summary.long_miss += max(rate, 1 / 600) * (size - summary.long_miss)
    repeated = value == summary.raw
    summary.repeats += max(rate, 1 / 100) * (repeated - summary.repeats)
    summary.flat_run = summary.flat_run + 1 if repeated else 0.0


@inner_kernel
def learn_regime(regime: Record, value: float, count: int) -> None:
    """Follow the level since the last lasting shift, which Page's test finds."""
    departure, deviation = value - regime.mean, regime.deviation
    score = clip(departure / (deviation + TINY), -4.0, 4.0)
    size = min(abs(departure), 4 * deviation) if deviation and count > 8 else abs(departure)
    regime.deviation += max(1 / count, 1 / 50) * (size - deviation)
    regime.age += 1
    regime.mean += max(1 / regime.age, 1 / 200) * math.copysign(size, departure)
    for side in range(2):
        regime.evidence[side] = max(regime.evidence[side] + (score if side else -score) - 1, 0.0)
        run = regime.run_length[side] = regime.run_length[side] + 1 if regime.evidence[side] else 0.0
        regime.run_mean[side] += (value - regime.run_mean[side]) / clip(run - 1, 1.0, 8.0)
        if regime.evidence[side] > BREAK:
            regime.jump, regime.mean = regime.run_mean[side] - regime.mean, regime.run_mean[side]
            regime.age, regime.evidence[0], regime.evidence[1] = 2.0, 0.0, 0.0


@inner_kernel
def learn_levels(state: Record, value: float, clean: float, seasonal: float, steps: float) -> None:
    summary, rate = state.summary, 1 / state.count
    low, high = summary.low_fence, summary.high_fence
    adjusted = clean - seasonal
    tame, before = clip(adjusted, low, high), clip(summary.adjusted[0], low, high)
    summary.raw = value
    learn_regime(summary.regime, value - seasonal, state.count)
    for lag in range(LAGS - 1, 0, -1):
        summary.lags[lag] = summary.lags[lag - 1]
    summary.lags[0] = clean
    summary.adjusted[2], summary.adjusted[1] = summary.adjusted[1], summary.adjusted[0]
    summary.adjusted[0] = adjusted
    summary.seasonal_move, summary.seasonal = seasonal - summary.seasonal, seasonal
    for speed in range(len(AVERAGE_RATES)):
        average = summary.averages[speed]
        summary.averages[speed] = clip(
            average + max(rate, AVERAGE_RATES[speed]) * (tame - average), low, high
        )
    summary.drawdown += max(rate, 1 / 16) * (max(summary.averages[2] - tame, 0.0) - summary.drawdown)

    # Holt's trend, which starts as the least-squares line.
    ahead = summary.trend_level + summary.slope * min(steps, 100.0)
    early = rate / (state.count + 1)
    moved = max(0.15, (4 * state.count - 2) * early) * (tame - ahead)
    if state.count > 1:
        summary.slope += max(0.006, 6 * early) * (tame - ahead) / max(steps, state.clock * rate)
        summary.drift += min(1.0, max(steps / (state.clock - 1), 1 / 600)) * (
            (ahead + moved - summary.trend_level) / steps - summary.drift
        )
    summary.trend_level = ahead + moved

    # The sums of the paper's spherical ensemble, kept about their mean.
    rate = max(rate, 1 / 1000)
    departure = tame - summary.mean
    summary.covariance += rate * ((1 - rate) * departure * (before - summary.mean) - summary.covariance)
    summary.variance += rate * ((1 - rate) * departure * departure - summary.variance)
    summary.mean += rate * departure


@inner_kernel
def ensemble_correlation(summary: Record) -> float:
    return clip(summary.covariance / (summary.variance + TINY), -0.999, 0.999)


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
