"""What each expert expects some steps ahead, their consensus, and its likely error."""

from typing import Annotated

from maxcast._jit.arithmetic import TINY, clip, power
from maxcast._jit.records import LANES, Array, Lanes, Record, f8, inner_kernel
from maxcast._jit.vectors import greatest, least, load, maximum, minimum, store, total, where
from maxcast._models.auto.state.analogues import GUESSED, Reading, fence_in, read_analogues
from maxcast._models.auto.state.layout import State
from maxcast._models.auto.state.levels import correlation
from maxcast._models.auto.state.lines import line_ahead
from maxcast._models.auto.state.profiles import locate, locate_outline, phase_after, read
from maxcast._models.auto.state.rungs import PLAIN_REGRESSORS, REGRESSORS, SCALE_TERMS, Prediction, Skill
from maxcast._models.auto.state.windows import quantile

FARTHEST = 1e6  # Past this many steps only the seasons still move.
FAST, MEDIUM, SLOW, SLOWEST = AVERAGES = 0, 2, 4, 7  # among the lines: memories of 3, 12, 48 and 384

EXPERT_NAMES = (
    "regression",
    "last_value",
    "recent_median",
    "fast_average",
    "medium_average",
    "slow_average",
    "regime_mean",
    "long_median",
    "seasonal_walk",
    "recent_cycles",
    "last_cycle",
    "scaled_cycle",
    "local_trend",
    "long_trend",
    "drift",
    "ensemble",
)
(
    REGRESSION,
    LAST_VALUE,
    RECENT_MEDIAN,
    FAST_AVERAGE,
    MEDIUM_AVERAGE,
    SLOW_AVERAGE,
    REGIME_MEAN,
    LONG_MEDIAN,
    SEASONAL_WALK,
    RECENT_CYCLES,
    LAST_CYCLE,
    SCALED_CYCLE,
    LOCAL_TREND,
    LONG_TREND,
    DRIFT,
    ENSEMBLE,
) = range(LANES)

# The regressors: four lags, four averages, and these. A swing is a change from the newest step to the
# one in question, and those after the first say what they add to the profiles' swing.
MEDIAN_GAP, TREND, MEAN_CHANGE, REGIME_GAP = range(8, PLAIN_REGRESSORS)
(
    SWING,
    NEWEST_SEASONAL_MOVE,
    SWING_WITH_LEVEL,
    OUTLINE_SWING,
    SHORT_SWING,
    SHORT_RISE,
    SHORT_NEWEST_RISE,
    LONG_SWING,
    LONG_NEWEST_RISE,
    TRUSTED_SWING,
    TRUSTED_NEWEST_RISE,
    TRUSTED_FAST_RISE,
) = range(PLAIN_REGRESSORS, REGRESSORS)


class Panel(Record):
    """The experts' work on one step, in the series' own units, and the scaled `prediction` it ends in."""

    regressors: Annotated[Array, f8, REGRESSORS]
    centres: Lanes  # as changes from the newest clean value
    trust: Lanes  # 1 for the expert with the least loss, falling fast for the others
    scale_terms: Annotated[Array, f8, SCALE_TERMS]  # sizes that the error may go with
    memory: float  # the ensemble's correlation with the newest value
    seasonal: float  # the sum of the profiles at the step
    phase_error: float  # the usual one-step error at that phase
    reading: Reading
    prediction: Prediction


@inner_kernel
def consult(state: State, skill: Skill, steps: int, panel: Panel, prediction: Prediction) -> None:
    """Fill in the panel, and a prediction for `steps` after the newest value.

    The consensus weighs each expert by (least loss / its loss)¹⁶.
    """
    distance, errors, terms = min(float(steps), FARTHEST), state.errors, panel.scale_terms
    read_profiles(state, steps, panel)
    ask_analogues(state, float(steps), panel)
    largest = ask_experts(state, skill, distance, panel)

    loss = load(skill.slow_loss) + 0.3 * load(skill.fast_loss) + TINY
    trust = least(loss) / loss
    for _ in range(4):
        trust = trust * trust
    store(panel.trust, trust)
    consensus = state.newest.clean + total(trust * load(panel.centres)) / total(trust)

    terms[0] = skill.slow_error
    terms[1] = skill.fast_error
    terms[2] = errors.fast
    terms[3] = errors.medium
    terms[4] = 0.3 * abs(consensus - state.lines.level[SLOWEST])
    terms[5] = panel.phase_error
    terms[6] = state.drawdown
    terms[7] = 0.3 * max(consensus - quantile(state.recent, 0.02), 0.0)
    scale = total(load(skill.scale_weights) * load(terms))
    scale = max(scale, 0.1 * (skill.slow_error + errors.fast), 1e-5 * largest, TINY)

    prediction.due, prediction.anchor = state.clock + steps, state.newest.clean
    prediction.consensus, prediction.scale = consensus, scale
    shrink = 1 / scale
    store(prediction.regressors, load(panel.regressors) * shrink)
    store(prediction.centres, minimum(maximum(load(panel.centres) * shrink, -1e9), 1e9))
    store(prediction.scale_terms, minimum(load(terms) * shrink, 30.0))


@inner_kernel
def read_profiles(state: State, steps: int, panel: Panel) -> None:
    newest, regressors, unit = state.newest, panel.regressors, state.history.unit
    seasonal = smooth = error = 0.0
    for slot in range(state.profile_count):
        profile = state.profiles[slot]
        phase = phase_after(profile, steps)
        place = locate(profile, phase)
        outline = unit * read(profile.outline, locate_outline(profile, phase))
        smooth += outline - profile.outline_now
        seasonal += outline + profile.detail * (unit * read(profile.departures, place) - outline)
        error = unit * read(profile.errors, place) + 0.5 * error
    panel.seasonal, panel.phase_error = seasonal, error
    swing = regressors[SWING] = seasonal - newest.seasonal
    regressors[NEWEST_SEASONAL_MOVE] = newest.seasonal_move
    regressors[OUTLINE_SWING] = smooth - swing
    level = state.lines.level[SLOW]
    usual = max(level + newest.seasonal, 0.0) + 0.2 * abs(level) + TINY
    above = 0.0 if state.negative else clip((newest.adjusted[0] - level) / usual, -1.0, 1.0)
    regressors[SWING_WITH_LEVEL] = swing * above


@inner_kernel
def fences(state: State) -> tuple[float, float]:
    """The range of values that are ordinary, lately or in the long run."""
    recent, long_run = state.recent, state.long_run
    return min(recent.low_fence, long_run.low_fence), max(recent.high_fence, long_run.high_fence)


@inner_kernel
def proportion(state: State, values: Array, others: Array) -> Array:
    """How much more a change counts at some values than at others, if changes go with the level."""
    floor = 0.03 * abs(state.lines.level[SLOWEST]) + TINY
    ratios = minimum((abs(values) + floor) / (abs(others) + floor), 4.0)
    return ratios * 0.0 + 1.0 if state.negative else ratios


@inner_kernel
def ask_analogues(state: State, steps: float, panel: Panel) -> None:
    """Fill in the regressors and centres that come from earlier cycles."""
    analogues, reading, regressors, centres = state.analogues, panel.reading, panel.regressors, panel.centres
    anchor, swing = state.newest.clean, regressors[SWING]
    read_analogues(analogues, state.history, state.history.now, steps, reading)
    low, high = fences(state)
    known, rise, fast_rise = load(reading.known), load(analogues.rise), load(analogues.fast_rise)
    values = where(known, fence_in(analogues, reading, load(reading.values), low, high), anchor + swing)
    store(reading.values, values)

    # The rise that the newest value had over its analogue, had it not been a spike.
    clean_rise = rise + clip(anchor - state.newest.raw, low - high, high - low)
    trust = known * load(analogues.trust)
    trust = trust / (total(trust) + TINY)
    regressors[TRUSTED_SWING] = total(trust * (values + clean_rise - (anchor + swing)))
    regressors[TRUSTED_NEWEST_RISE] = total(trust * (fast_rise - clean_rise))
    regressors[TRUSTED_FAST_RISE] = total(trust * (load(analogues.cycle_rise) - fast_rise))
    moved = values + load(analogues.medium_rise) - (anchor + swing)
    centres[RECENT_CYCLES] = swing + total(trust * moved)

    short, long = analogues.short_lane, analogues.long_lane
    usable = reading.known[short] * (analogues.standing[short] > GUESSED)
    change = usable * (reading.values[short] - anchor - swing)
    regressors[SHORT_SWING] = change + usable * analogues.rise[short]
    regressors[SHORT_RISE] = usable * analogues.rise[short]
    regressors[SHORT_NEWEST_RISE] = usable * (analogues.fast_rise[short] - analogues.rise[short])
    centres[LAST_CYCLE] = swing + change
    lane = long if reading.known[long] and analogues.standing[long] > GUESSED else short
    ratio = (abs(reading.values[lane]) + TINY) / (abs(analogues.fast_level[lane]) + TINY)
    growth = analogues.fast_rise[lane] * (1.0 if state.negative else clip(ratio, 0.2, 3.0))
    centres[SCALED_CYCLE] = swing + usable * (reading.values[lane] + growth - anchor - swing)
    usable = reading.known[long] * (analogues.standing[long] > GUESSED)
    regressors[LONG_SWING] = usable * (reading.values[long] + analogues.rise[long] - anchor - swing)
    regressors[LONG_NEWEST_RISE] = usable * (analogues.fast_rise[long] - analogues.rise[long])


@inner_kernel
def ask_experts(state: State, skill: Skill, distance: float, panel: Panel) -> float:
    """Fill in the other regressors and centres; return the size of the largest regressor."""
    lines, adjusted, regressors, centres = state.lines, state.newest.adjusted, panel.regressors, panel.centres
    newest, before, earlier = adjusted[0], adjusted[1], adjusted[2]
    median = max(min(newest, before), min(max(newest, before), earlier))
    damped = distance / (1 + distance / 100)
    for at in range(4):
        regressors[at] = adjusted[at + 1] - newest
        regressors[4 + at] = lines.level[AVERAGES[at]] - newest
    regressors[MEDIAN_GAP] = median - newest
    regressors[TREND] = lines.slope[MEDIUM] * damped
    regressors[MEAN_CHANGE] = state.drift * distance
    regressors[REGIME_GAP] = state.regime.level - newest
    largest = greatest(abs(load(regressors)))

    anchor, swing = state.newest.clean, regressors[SWING]
    season = swing - newest  # Added to a level, this gives the change from the newest value.
    panel.memory = power(correlation(state.ensemble), int(distance))
    long_line = SLOWEST - 1
    while long_line < LANES - 1 and lines.memory[long_line] < 4 * distance:
        long_line += 1
    centres[REGRESSION] = clip(total(load(skill.coefficients) * load(regressors)), -3 * largest, 3 * largest)
    centres[LAST_VALUE] = state.newest.raw - anchor
    centres[RECENT_MEDIAN] = season + median
    centres[FAST_AVERAGE] = season + lines.level[FAST]
    centres[MEDIUM_AVERAGE] = season + lines.level[MEDIUM]
    centres[SLOW_AVERAGE] = season + lines.level[SLOW]
    centres[REGIME_MEAN] = season + state.regime.level
    centres[LONG_MEDIAN] = quantile(state.recent, 0.5) - anchor
    centres[SEASONAL_WALK] = swing
    centres[LOCAL_TREND] = season + line_ahead(lines, MEDIUM, damped)
    centres[LONG_TREND] = season + line_ahead(lines, long_line, distance)
    centres[DRIFT] = swing + regressors[MEAN_CHANGE]
    centres[ENSEMBLE] = season + state.ensemble.level + panel.memory * (newest - state.ensemble.level)
    return float(largest)
