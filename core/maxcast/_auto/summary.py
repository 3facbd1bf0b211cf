"""Running summaries of the series, from which the experts forecast."""

import math

import numpy as np

from maxcast._auto.arithmetic import clip, squash
from maxcast._auto.layout import LAGS, TINY, WINDOW, Record, inner_kernel

AVERAGE_RATES = (1 / 3, 1 / 12, 1 / 60, 1 / 500)
BREAK = 8.0  # the evidence for a shift; one value gives at most 3
GREAT_SHIFT = 10.0  # in mean deviations
INTERMITTENT = 0.3  # With this share of repeated values, errors of wildly different sizes are normal.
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
    reach = max(high - low, 4 * state.summary.regime.deviation)
    low, high = low - reach, high + reach
    # A longer burst is fenced out too, if it is far beyond the bulk of the values.
    bulk_low, bulk_high = ranked[held // 8], ranked[held - 1 - held // 8]
    if bulk_high > bulk_low and held > 16:
        reach = 30 * max(bulk_high - bulk_low, state.summary.regime.deviation)
        low, high = max(low, bulk_low - reach), min(high, bulk_high + reach)
    state.summary.low_fence, state.summary.high_fence = low, high


@inner_kernel
def cut_spike(summary: Record, value: float, expected: float, scale: float) -> float:
    """The value, held near what was expected unless the one before it was as far out."""
    reach = SPIKE * max(scale, summary.medium_miss)
    low, high = expected - reach, expected + reach
    if summary.raw > summary.clean:
        high = max(high, summary.raw + reach)
    elif summary.raw < summary.clean:
        low = min(low, summary.raw - reach)
    return clip(value, low, high)


@inner_kernel
def note_repeat(summary: Record, value: float) -> None:
    """A series is stuck once it has repeated a value for longer than its habits can explain."""
    repeated = value == summary.raw
    summary.flat_run = summary.flat_run + 1 if repeated else 0.0
    summary.stuck = repeated and (summary.stuck or summary.flat_run * (1 - summary.repeats) ** 2 > 6)
    if summary.stuck:
        summary.miss = summary.previous_miss = 0.0
    else:
        summary.learned += 1
        summary.repeats += max(1 / summary.learned, 1 / 100) * (repeated - summary.repeats)


@inner_kernel
def learn_misses(state: Record, value: float, clean: float, expected: float) -> None:
    """Follow the sizes of the one-step errors, and whether spikes in this series tend to last."""
    summary, rate = state.summary, 2 / (state.summary.learned + 1)
    span = summary.high_fence - summary.low_fence
    size = abs(clean - expected)
    if summary.raw != summary.clean:
        summary.spikes = 0.9 * summary.spikes + 1
        lasted = abs(value - summary.raw) < abs(value - summary.adjusted[1] - summary.seasonal)
        summary.lasting_spikes = 0.9 * summary.lasting_spikes + lasted
    summary.spike_rate += max(rate, 1 / 300) * ((clean != value) - summary.spike_rate)
    typical = summary.long_miss
    together = squash(size - typical, typical) * squash(summary.fast_miss - typical, typical)
    summary.clustering += max(rate, 1 / 500) * (together - summary.clustering)
    summary.previous_miss, summary.miss = summary.miss, value - expected
    size = min(size, span) if span else size
    summary.fast_miss += max(rate, 1 / 5) * (size - summary.fast_miss)
    if summary.learned > 8 and summary.repeats < INTERMITTENT:
        size = min(size, 10 * max(summary.medium_miss, summary.long_miss))
    summary.medium_miss += max(rate, 1 / 25) * (size - summary.medium_miss)
    summary.long_miss += max(rate, 1 / 600) * (size - summary.long_miss)
    if span:
        summary.long_miss = min(summary.long_miss, span)


@inner_kernel
def learn_regime(summary: Record, value: float) -> bool:
    """Follow the level since the last shift, which Page's test finds; return True at a great one."""
    regime, count = summary.regime, max(summary.learned, 1.0)
    departure, deviation = value - regime.mean, regime.deviation
    score = clip(departure / (deviation + TINY), -4.0, 4.0)
    size = min(abs(departure), 4 * deviation) if deviation and count > 8 else abs(departure)
    if not summary.stuck:
        regime.deviation += max(1 / count, 1 / 50) * (size - deviation)
    regime.age += 1
    regime.mean += max(1 / regime.age, 1 / 200) * math.copysign(size, departure)
    for side in range(2):
        regime.evidence[side] = max(regime.evidence[side] + (score if side else -score) - 1, 0.0)
        run = regime.run_length[side] = regime.run_length[side] + 1 if regime.evidence[side] else 0.0
        regime.run_mean[side] += (value - regime.run_mean[side]) / clip(run - 1, 1.0, 8.0)
        if regime.evidence[side] > BREAK:
            # The run may have begun before the shift did.
            steady = abs(value - regime.run_mean[side]) < 3 * deviation
            level = regime.run_mean[side] if steady else value
            regime.jump, regime.mean = level - regime.mean, level
            regime.age, regime.evidence[0], regime.evidence[1] = 2.0, 0.0, 0.0
            return bool(abs(regime.jump) > GREAT_SHIFT * deviation and summary.repeats < 0.5)
    return False


@inner_kernel
def learn_line(line: Record, value: float, steps: float, pace: float, count: float) -> None:
    """Holt's trend, with the gains of a least-squares line through `count` values `pace` steps apart."""
    ahead, share = line.level + line.slope * min(steps, count * pace), 1 / (count * (count + 1))
    line.level = ahead + (4 * count - 2) * share * (value - ahead)
    line.slope += 6 * share * (value - ahead) / max(steps, pace) if count > 1 else 0.0


@inner_kernel
def learn_levels(state: Record, value: float, clean: float, seasonal: float, steps: float) -> None:
    summary, adjusted = state.summary, clean - seasonal
    summary.raw, summary.clean = value, clean
    for lag in range(LAGS - 1, 0, -1):
        summary.adjusted[lag] = summary.adjusted[lag - 1]
    summary.adjusted[0] = adjusted
    summary.seasonal_move, summary.seasonal = seasonal - summary.seasonal, seasonal

    if learn_regime(summary, value - seasonal):  # What came before says nothing of the new level.
        summary.settled = 2.0
        summary.great_shifts += 1
        summary.local.level = summary.long.level = summary.mean = summary.regime.mean
        for speed in range(len(AVERAGE_RATES)):
            summary.averages[speed] = summary.regime.mean
    summary.settled += 1
    summary.great_shifts *= 0.9995
    rate, reach = 1 / summary.settled, (summary.high_fence - summary.low_fence) / 2
    low, high = summary.regime.mean - reach, summary.regime.mean + reach
    tame, before = clip(adjusted, low, high), clip(summary.adjusted[1], low, high)
    for speed in range(len(AVERAGE_RATES)):
        average = summary.averages[speed]
        summary.averages[speed] = clip(
            average + max(rate, AVERAGE_RATES[speed]) * (tame - average), low, high
        )
    summary.drawdown += max(1 / state.count, 1 / 16) * (
        max(summary.averages[2] - tame, 0.0) - summary.drawdown
    )

    pace, level = state.clock / state.count, summary.local.level
    learn_line(summary.local, tame, steps, pace, min(float(state.count), 25.0))
    learn_line(summary.long, tame, steps, pace, min(float(state.count), 400.0))
    if state.count > 1:
        moved = (summary.local.level - level) / steps
        summary.drift += clip(steps / (state.clock - 1), 1 / 600, 1.0) * (moved - summary.drift)

    # The sums of the paper's spherical ensemble, kept about their mean.
    departure = clip(tame - summary.mean, -3 * reach, 3 * reach)
    earlier = clip(before - summary.mean, -3 * reach, 3 * reach)
    summary.mean += max(rate, 1 / 1000) * (tame - summary.mean)
    rate = max(1 / state.count, 1 / 1000)
    summary.covariance += rate * ((1 - rate) * departure * earlier - summary.covariance)
    summary.variance += rate * ((1 - rate) * departure * departure - summary.variance)
    if 0 < reach < 0.5 * math.sqrt(summary.variance):
        summary.covariance, summary.variance = 0.9 * summary.covariance, 0.9 * summary.variance


@inner_kernel
def ensemble_correlation(summary: Record) -> float:
    return clip(summary.covariance / (summary.variance + TINY), -0.999, 0.999)
