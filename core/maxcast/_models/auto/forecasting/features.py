"""Working out the network's inputs for one future step."""

import math

import numpy as np

from maxcast._jit.arithmetic import TINY, clip, squash
from maxcast._jit.records import LANES, Array, Record, inner_kernel
from maxcast._jit.vectors import load, load_row, maximum, minimum, signed_log, store, store_row
from maxcast._models.auto.forecasting.analogue_features import describe_analogues
from maxcast._models.auto.forecasting.inputs import (
    LEVELS,
    REACH,
    SPANS,
    AnalogueFeatures,
    AnalogueOptions,
    Features,
    NetworkInputs,
    Options,
    SeriesFacts,
    rows_of,
)
from maxcast._models.auto.learning.experts import (
    FARTHEST,
    FAST,
    RECENT_MEDIAN,
    SLOWEST,
    SWING,
    Panel,
    consult,
)
from maxcast._models.auto.learning.ladder import interpolate
from maxcast._models.auto.learning.outliers import newest_excess
from maxcast._models.auto.state.layout import State, lowest_value
from maxcast._models.auto.state.levels import SHIFT_EVIDENCE, correlation
from maxcast._models.auto.state.lines import line_ahead
from maxcast._models.auto.state.rungs import RUNGS, SCALE_TERMS, THRESHOLDS, Skill
from maxcast._models.auto.state.windows import WINDOW, quantile

RECENT_LEVELS = np.array([0.001, 0.04, 0.22, 0.78, 0.96, 0.999])
LONG_RUN_LEVELS = np.array([0.001, 0.15, 0.85, 0.999])
FEATURE_ROWS, ANALOGUE_FEATURE_ROWS = rows_of(Features), rows_of(AnalogueFeatures)
OPTION_ROWS, ANALOGUE_OPTION_ROWS = rows_of(Options), rows_of(AnalogueOptions)
SHOWN_OPTION_ROWS = 4  # The centres and scales are features too.


class StepDescription(Record):
    """One future step: the frame in which it is described, and the description."""

    inputs: NetworkInputs
    skill: Skill
    panel: Panel
    distance: float
    stretch: float  # how much wider a random walk is here than at the horizon that has been learned
    consensus: float
    unit: float


@inner_kernel
def describe(state: State, steps: int, step: StepDescription) -> None:
    newest, errors, panel, inputs = state.newest, state.errors, step.panel, step.inputs
    step.distance = min(float(steps), FARTHEST)
    step.stretch = math.sqrt(step.distance / interpolate(state, step.distance, step.skill))
    consult(state, step.skill, steps, panel, panel.prediction)

    # After a spike or a shift the unit grows, so that the experts who follow it stay within reach.
    base = step.consensus = panel.prediction.consensus
    astray = min(
        abs(newest.clean + panel.centres[RECENT_MEDIAN] - base),
        abs(errors.newest) + abs(errors.previous) + errors.fast,
    )
    step.unit = panel.prediction.scale * math.sqrt(step.stretch) + 0.05 * (abs(newest_excess(state)) + astray)
    analogues = panel.reading.values
    step.unit = max(step.unit, 1e-3 * min(abs(analogues[0] - base), abs(analogues[1] - base)))

    describe_experts(state, step)
    describe_lines(state, step)
    describe_scales(state, step)
    describe_step(state, step)
    describe_movement(state, step)
    describe_series(state, inputs.features.series)
    describe_analogues(state, panel, step.distance, step.unit, inputs)
    for row in range(OPTION_ROWS):
        store_row(inputs.options, row, within_reach(load_row(inputs.options, row)))
    for row in range(ANALOGUE_OPTION_ROWS):
        store_row(inputs.analogue_options, row, within_reach(load_row(inputs.analogue_options, row)))
    for row in range(SHOWN_OPTION_ROWS):
        store_row(inputs.features, row, 2.0 * load_row(inputs.options, row))
    for row in range(FEATURE_ROWS):
        store_row(inputs.features, row, signed_log(load_row(inputs.features, row)))
    for row in range(ANALOGUE_FEATURE_ROWS):
        store_row(inputs.analogue_features, row, signed_log(load_row(inputs.analogue_features, row)))


@inner_kernel
def within_reach(options: Array) -> Array:
    return minimum(maximum(options, -REACH), REACH)


@inner_kernel
def describe_experts(state: State, step: StepDescription) -> None:
    features, skill = step.inputs.features, step.skill
    centres = load(step.panel.centres) + (state.newest.clean - step.consensus)
    store(step.inputs.options.expert_centres, centres * (1 / step.unit))
    store(features.slow_losses, (load(skill.slow_loss) - skill.slow_error) * (8 / (skill.slow_error + TINY)))
    store(features.fast_losses, (load(skill.fast_loss) - skill.fast_error) * (3 / (skill.fast_error + TINY)))
    store(features.trust, load(step.panel.trust))


@inner_kernel
def between_lanes(lanes: Array, position: float) -> float:
    lane = min(int(position), LANES - 2)
    return float(lanes[lane] + (position - lane) * (lanes[lane + 1] - lanes[lane]))


@inner_kernel
def describe_lines(state: State, step: StepDescription) -> None:
    """Read the lines whose memories are ½, 2, 8 and 32 times the horizon, and the longest of all."""
    lines, distance, shrink = state.lines, step.distance, 1 / step.unit
    centres, scales = step.inputs.options.line_centres, step.inputs.options.scales
    movement = step.inputs.features.movement
    season, shortest = step.panel.seasonal - step.consensus, max(math.log2((distance + 3) / 6), 0.0)
    recent_slope = growth = slope = 0.0
    for span in range(SPANS):
        position = min(shortest + 2 * span, LANES - 1) if span < SPANS - 1 else LANES - 1.0
        level, slope = between_lanes(lines.level, position), between_lanes(lines.slope, position)
        about_mean = between_lanes(lines.level_error, position)
        about_line = between_lanes(lines.line_error, position)
        centres.means[span] = (level + season) * shrink
        centres.lines[span] = (
            level + season + slope * (between_lanes(lines.age, position) + distance)
        ) * shrink
        scales.about_means[span], scales.about_lines[span] = about_mean * shrink, about_line * shrink
        step.inputs.features.step.line_gains[span] = 4 * (about_mean - about_line) / (about_line + TINY)
        sway = movement.sways[span] = 4 * between_lanes(lines.sway, min(position, LANES - 3.0)) * shrink
        memory = min(between_lanes(lines.memory, position), 0.1 * state.count + 3)
        movement.sways_over_noise[span] = min(sway * math.sqrt(memory) / (about_mean * shrink + 1e-9), 100.0)
        if span == 1:
            recent_slope = slope
        elif span == 2 and level > 0 and not state.negative:
            growth = clip(slope / level * distance, -3.0, 2.0)
    now = line_ahead(lines, FAST, 0.0) + step.panel.seasonal
    centres.recent_slope = (state.newest.adjusted[0] + season + recent_slope * distance) * shrink
    centres.lifelong_slope = (now - step.consensus + slope * distance) * shrink
    centres.compound_growth = (now * math.exp(growth) - step.consensus) * shrink
    centres.long_run_median = (quantile(state.long_run, 0.5) - step.consensus) * shrink
    centres.little_above, centres.little_below = 1.0, -1.0
    scales.slope_doubt = 0.5 * abs(recent_slope - slope) * distance * shrink


@inner_kernel
def describe_scales(state: State, step: StepDescription) -> None:
    errors, panel, options, shrink = state.errors, step.panel, step.inputs.options, 1 / step.unit
    scales, recent, long_run = options.scales, state.recent, state.long_run
    for at in range(SCALE_TERMS):
        scales.terms[at] = panel.scale_terms[at] * shrink
    scales.expected = panel.prediction.scale * shrink
    scales.stretched = panel.prediction.scale * step.stretch * shrink
    scales.slow_error = errors.slow * shrink
    scales.newest_error = abs(errors.newest) * shrink
    scales.ensemble = 0.8 * math.sqrt(state.ensemble.variance * (1 - panel.memory**2)) * shrink
    scales.random_walk = 0.5 * (errors.medium + errors.slow) * math.sqrt(step.distance) * shrink
    scales.regime = state.regime.deviation * shrink
    # Far from the floor, the distance to it says nothing of the errors.
    headroom = max(step.consensus - lowest_value(state), 0.0) * shrink
    scales.above_floor = 0.2 * min(headroom, 30.0)
    scales.move = 0.3 * abs(step.consensus - state.newest.clean) * shrink
    scales.drift = 0.3 * abs(state.drift) * step.distance * shrink
    scales.recent_spread = 0.3 * (quantile(recent, 0.9) - quantile(recent, 0.1)) * shrink
    scales.long_run_spread = 0.3 * (quantile(long_run, 0.9) - quantile(long_run, 0.1)) * shrink
    scales.large_rise = 0.1 * state.rises.sizes[2] * shrink
    step.inputs.features.step.headroom = min(headroom, 60.0)
    # Soon after a great shift the windows hold two levels, and the gap between those is no error to expect.
    widest = 10.0 if state.regime.great_shifts > 0.5 and state.regime.settled < WINDOW else REACH
    for gap in range(LANES):
        low, high = LEVELS[gap], LEVELS[gap + 1]
        options.recent_gaps[gap] = min((quantile(recent, high) - quantile(recent, low)) * shrink, widest)
        options.long_run_gaps[gap] = min(
            (quantile(long_run, high) - quantile(long_run, low)) * shrink, widest
        )


@inner_kernel
def describe_step(state: State, step: StepDescription) -> None:
    facts, skill, errors, shrink = step.inputs.features.step, step.skill, state.errors, 1 / step.unit
    facts.distance = min(step.distance, 20_000.0) - 1
    facts.stretch = step.stretch - 1
    facts.distance_in_ages = min(8 * step.distance / (state.history.now + 2), 100.0)
    facts.outcomes = min(skill.outcomes, 1000.0) / 4
    facts.bias = 2 * skill.bias * shrink
    facts.persistence = 2 * skill.persistence
    facts.swing_coefficient = skill.coefficients[SWING]
    facts.swing = step.panel.regressors[SWING] * shrink
    facts.ensemble_memory = step.panel.memory
    facts.newest_error = errors.newest * shrink
    facts.previous_error = errors.previous * shrink
    facts.spike = newest_excess(state) * shrink
    facts.grain = 0.0 if state.fractional else min(shrink, 100.0)
    for at in range(len(RECENT_LEVELS)):
        facts.recent_quantiles[at] = (quantile(state.recent, RECENT_LEVELS[at]) - step.consensus) * shrink
    for at in range(len(LONG_RUN_LEVELS)):
        facts.long_run_quantiles[at] = (
            quantile(state.long_run, LONG_RUN_LEVELS[at]) - step.consensus
        ) * shrink
    for at in range(len(THRESHOLDS)):
        facts.error_shape[at] = 50 * (skill.below[at] if THRESHOLDS[at] < 0 else 1 - skill.below[at])
    error = 0.0
    for index in range(RUNGS):
        trained = state.rungs[index].skill
        error = trained.slow_error if trained.outcomes > 3 else error
        facts.rung_errors[index] = 3 * error * shrink


@inner_kernel
def describe_movement(state: State, step: StepDescription) -> None:
    movement, adjusted, shrink = step.inputs.features.movement, state.newest.adjusted, 1 / step.unit
    for lag in range(len(movement.newest_moves)):
        movement.newest_moves[lag] = (adjusted[lag] - adjusted[lag + 1]) * shrink
    movement.large_fall = 0.2 * state.falls.sizes[2] * shrink
    movement.since_large_rise = min(state.count - max(state.rises.counts[0], state.rises.counts[1]), 2000) / 4
    movement.profile_detail = state.profiles[0].detail if state.profile_count else 0.0


@inner_kernel
def describe_series(state: State, facts: SeriesFacts) -> None:
    errors, regime, adjusted = state.errors, state.regime, state.newest.adjusted
    facts.learned = min(errors.learned, 30_000.0) / 8
    facts.cycles = min(state.history.now / state.profiles[0].period, 30.0) if state.profile_count else 0.0
    facts.repeats = 4 * errors.repeats
    facts.great_shifts = regime.great_shifts
    facts.momentum = squash(adjusted[0] - adjusted[2], 3 * errors.fast)
    facts.flat_run = min(errors.flat_run, 3000.0) / 2
    facts.stuck = errors.stuck
    facts.spike_rate = 100 * errors.spike_rate
    facts.spikes_last = (2 * errors.lasting_spikes - errors.spikes) / (errors.spikes + 1)
    facts.clustering = 30 * errors.clustering
    facts.correlation = correlation(state.ensemble)
    facts.trend = squash(state.lines.slope[SLOWEST] * min(state.clock, 400), 8 * regime.deviation)
    facts.regime_youth = squash(8.0, regime.age)
    facts.regime_jump = squash(regime.jump, 6 * regime.deviation)
    facts.shift_evidence = (regime.evidence[1] - regime.evidence[0]) / SHIFT_EVIDENCE
    facts.unsettled = squash(16.0, regime.settled) * (regime.great_shifts > 0)
