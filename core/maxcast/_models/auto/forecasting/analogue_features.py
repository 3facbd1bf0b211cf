"""Describing each analogue of a future step, and the centres and scales that it offers."""

import math

from maxcast._jit.arithmetic import TINY
from maxcast._jit.records import LANES, Array, inner_kernel
from maxcast._jit.vectors import doubles, exp, least, load, maximum, minimum, rint, store, total, where
from maxcast._models.auto.forecasting.inputs import AnalogueOptions, NetworkInputs
from maxcast._models.auto.learning.experts import Panel, proportion
from maxcast._models.auto.state.history import SHORT, TIER_LENGTH, finest_tier, mean_around
from maxcast._models.auto.state.layout import State


@inner_kernel
def describe_analogues(
    state: State, panel: Panel, distance: float, unit: float, inputs: NetworkInputs
) -> None:
    read_means(state, panel, 1 / unit, inputs.analogue_options)
    offer_centres(state, panel, 1 / unit, inputs)
    compare_values(panel, inputs)
    describe_records(state, panel, 1 / unit, inputs)
    describe_lags(state, panel, distance, inputs)


@inner_kernel
def read_means(state: State, panel: Panel, shrink: float, options: AnalogueOptions) -> None:
    """Means that reach 8 minutes, 40 minutes and 3 hours into a day, and in proportion into other cycles."""
    history, reading, consensus = state.history, panel.reading, panel.prediction.consensus
    offset, scale = (history.origin - consensus) * shrink, history.unit * shrink
    for lane in range(LANES):
        narrow = smooth = wide = (reading.values[lane] - consensus) * shrink
        if reading.known[lane]:
            time, cycle = history.now - int(reading.back[lane]), state.analogues.cycle[lane]
            index = finest_tier(history, time)
            narrow = _known_or(offset + scale * mean_around(history, index, time, cycle / 180, 1.5), narrow)
            smooth = _known_or(offset + scale * mean_around(history, index, time, cycle / 36, 2.2), narrow)
            wide = _known_or(offset + scale * mean_around(history, index, time, cycle / 8, 3.5), smooth)
        options.narrow[lane], options.smooth[lane], options.wide[lane] = narrow, smooth, wide


@inner_kernel
def _known_or(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


@inner_kernel
def offer_centres(state: State, panel: Panel, shrink: float, inputs: NetworkInputs) -> None:
    analogues, reading = state.analogues, panel.reading
    features, options = inputs.analogue_features, inputs.analogue_options
    values, known, repeats = load(reading.values), load(reading.known), load(reading.repeats)

    # An analogue that is several lags back has risen as often; its rises were measured over one.
    value = (values - panel.prediction.consensus) * shrink
    narrow, smooth, wide = load(options.narrow), load(options.smooth), load(options.wide)
    rise, fast = known * shrink * load(analogues.rise), known * shrink * load(analogues.fast_rise)
    medium, cycle = known * shrink * load(analogues.medium_rise), known * shrink * load(analogues.cycle_rise)
    store(options.value, value)
    store(options.with_rise, value + rise)
    store(options.with_fast_rise, value + fast)
    store(options.with_medium_rise, value + medium)
    store(options.with_every_cycle_rise, value + repeats * cycle)
    store(options.narrow_with_fast_rise, narrow + fast)
    store(options.wide_with_medium_rise, wide + medium)
    store(options.smooth_with_fast_rise, smooth + fast)
    store(options.smooth_with_medium_rise, smooth + medium)
    store(options.smooth_with_every_cycle_rise, smooth + repeats * cycle)
    store(options.times_fast_ratio, value + fast * proportion(state, values, load(analogues.fast_level)))
    smooth_values = panel.prediction.consensus + doubles(smooth) * (1 / shrink)
    in_proportion = proportion(state, smooth_values, load(analogues.medium_level))
    store(options.smooth_times_medium_ratio, smooth + medium * in_proportion)
    # A rise of g times the level, n times over, is one of (1 + g)ⁿ − 1 ≈ n g (1 + g)^((n − 1) / 2).
    level = load(analogues.cycle_level)
    growth = minimum(maximum(load(analogues.cycle_rise) / (abs(level) + TINY), -0.7), 1.0)
    log_growth = 2.0 * growth / (2.0 + growth)  # near enough to log(1 + growth)
    compounding = doubles(exp(minimum(0.5 * (repeats - 1.0) * log_growth, 1.0)))
    scaled = cycle * proportion(state, values, level)
    store(
        options.times_every_cycle_ratio, value + scaled * repeats * (known if state.negative else compounding)
    )

    store(features.known, known)
    store(features.value, 2.0 * value)
    store(features.moved, 2.0 * (value + fast))
    store(features.sharpness, 2.0 * (value - narrow))
    store(features.smooth, 2.0 * smooth)
    store(features.hump, 3.0 * (smooth - wide))
    store(features.swing, (values - load(analogues.fast_level)) * shrink * (load(analogues.compared) > 0.0))
    store(features.rise, 2.0 * rise)
    store(features.fast_rise, 2.0 * fast)
    store(features.medium_rise, 2.0 * medium)
    store(features.cycle_rise, 2.0 * cycle)


@inner_kernel
def compare_values(panel: Panel, inputs: NetworkInputs) -> None:
    """Place each value among the others, so that a holiday or an outage can be passed over."""
    features, options, known = inputs.analogue_features, inputs.analogue_options, panel.reading.known
    values = minimum(maximum(load(options.value), -1e9), 1e9)
    store(options.value, values)
    rank = oddness = 0.0 * values
    for lane in range(LANES):
        if known[lane]:
            apart = values - options.value[lane]
            rank, oddness = rank + (apart > 0.0) - (apart < 0.0), oddness + abs(apart)
    count = total(load(known))
    oddness = oddness * (1 / max(count - 1, 1.0))
    store(options.oddness, oddness)
    store(features.rank, rank * (2 / max(count - 1, 1.0)))
    store(features.oddness, 2.0 * oddness)
    inputs.features.step.analogues_known = count


@inner_kernel
def handicap(errors: Array, counted: Array) -> Array:
    best = least(where(counted, errors, math.inf))
    return where(counted, minimum(4.0 * (errors - best) / (best + TINY), 500.0), -1.0)


@inner_kernel
def describe_records(state: State, panel: Panel, shrink: float, inputs: NetworkInputs) -> None:
    analogues, features, options = state.analogues, inputs.analogue_features, inputs.analogue_options
    counted, finer = load(panel.reading.known) * (load(analogues.compared) > 0.0), 3 * shrink
    store(features.value_error, load(analogues.value_error) * finer)
    store(features.step_error, load(analogues.step_error) * finer)
    store(features.level_error, load(analogues.level_error) * finer)
    store(features.shape_error, load(analogues.shape_error) * finer)
    store(features.recent_error, load(analogues.recent_error) * finer)
    store(features.slow_value_error, load(analogues.slow_value_error) * finer)
    store(features.slow_level_error, load(analogues.slow_level_error) * finer)
    store(features.value_handicap, handicap(load(analogues.value_error), counted))
    store(features.level_handicap, handicap(load(analogues.level_error), counted))
    store(features.recent_handicap, handicap(load(analogues.recent_error), counted))
    store(features.slow_level_handicap, handicap(load(analogues.slow_level_error), counted))
    store(features.trust, 2.0 * load(analogues.trust))

    usual = load(analogues.slow_value_error) * shrink
    in_proportion = proportion(state, load(panel.reading.values), load(analogues.cycle_level))
    store(options.value_error, where(counted, load(analogues.value_error) * shrink, 1.0))
    store(options.proportional_error, where(counted, usual * in_proportion, 1.0))
    store(options.level_error, where(counted, load(analogues.level_error) * shrink, 1.0))
    inputs.features.step.analogue_gain = 3 * min(least(where(counted, usual, math.inf)), 30.0)


@inner_kernel
def describe_lags(state: State, panel: Panel, distance: float, inputs: NetworkInputs) -> None:
    analogues, reading, features = state.analogues, panel.reading, inputs.analogue_features
    cycle, back = load(analogues.cycle), load(reading.back)
    age = load(reading.repeats) * load(analogues.lag)
    longest_cycles = age * (1 / analogues.longest)
    store(features.age, minimum(age * (1 / analogues.main), 200.0))
    store(features.repeats, minimum(load(reading.repeats) - 1.0, 200.0))
    store(features.in_longest_phase, abs(longest_cycles - rint(longest_cycles)) * analogues.longest < 0.6)
    store(features.standing, load(analogues.standing))
    store(
        features.coarseness,
        (back > TIER_LENGTH) + 2.0 * (back > TIER_LENGTH * state.history.tiers[SHORT].steps),
    )
    store(features.cycles_compared, minimum(4.0 * load(analogues.compared) / cycle, 100.0))
    store(features.distance, minimum(24.0 * distance / cycle, 1000.0))
    seasonal = analogues.longest > 2
    inputs.features.step.distance_in_seasons = min(1 + 8 * distance / analogues.main, 500.0) * seasonal
