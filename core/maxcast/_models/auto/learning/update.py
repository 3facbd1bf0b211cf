"""The path of one value through the state."""

import math

from maxcast._base.units import GOLDEN
from maxcast._jit.arithmetic import TINY, clip
from maxcast._jit.records import Array, Record, entry_kernel, inner_kernel
from maxcast._models.auto.learning.experts import MEDIUM, SLOW, Panel, consult, fences
from maxcast._models.auto.learning.ladder import FilterScratch, learn_outcome, nearest_rung
from maxcast._models.auto.learning.outliers import screened
from maxcast._models.auto.state.analogues import learn_analogues, read_analogues
from maxcast._models.auto.state.errors import keep_error, learn_errors, note_repeat, winsorise_spike
from maxcast._models.auto.state.history import FINE, TIERS, finest_tier, remember, value_at
from maxcast._models.auto.state.layout import OPENING, State
from maxcast._models.auto.state.levels import GREAT_SHIFT, LAGS, learn_ensemble, learn_regime
from maxcast._models.auto.state.lines import learn_lines, line_ahead, restart_levels
from maxcast._models.auto.state.profiles import learn_profile, locate, phase_after, read
from maxcast._models.auto.state.rungs import PENDING, RUNG_HORIZONS, RUNGS
from maxcast._models.auto.state.windows import WINDOW, note_extreme, slide

LONGEST_GAP = 1 << 62
LONGEST_TICK = 1 << 24  # A longer gap ages the state no further, so that the clock never overflows.
THINNEST_SAMPLE = 160  # values between two in the long-run window, on average
DRIFT_MEMORY = 600
FEWEST_MOVES = 20  # between blocks of the history, before their usual size is known
SILVER = 0.41421356237309515  # √2 − 1, for a second sequence like that of GOLDEN


class LearningScratch(Record):
    panel: Panel
    filter: FilterScratch


@entry_kernel
def expect(states: Array, scratches: Array, expectations: Array) -> None:
    """Write the row of `expectations` that `learn` would for the next value."""
    state: State = states[0]
    panel, steps = scratches[0].panel, state.gap + 1
    consult(state, state.rungs[nearest_rung(steps)].skill, steps, panel, panel.prediction)
    note_expectation(panel, expectations, 0)


@inner_kernel
def note_expectation(panel: Panel, expectations: Array, row: int) -> None:
    expectations[row, 0], expectations[row, 1] = panel.prediction.consensus, panel.prediction.scale
    expectations[row, 2] = panel.seasonal


@entry_kernel
def learn(states: Array, scratches: Array, values: Array, expectations: Array) -> int:
    """Learn the values in order. If a review of seasons falls due, stop and return how many were taken.

    If `expectations` has rows, each value's gets the experts' consensus, its likely error, and the season.
    """
    state: State = states[0]
    scratch: LearningScratch = scratches[0]
    history, errors, newest, panel = state.history, state.errors, state.newest, scratch.panel
    for at in range(len(values)):
        value = values[at]
        if math.isnan(value):
            state.gap += state.gap < LONGEST_GAP
            continue
        if state.count == 0:
            begin(state, value)
        if state.count < OPENING:
            state.opening_gaps[state.count] = state.gap
        if not state.varied and value != history.origin:
            state.varied, history.unit = True, abs(value - history.origin)

        # After a gap of n steps, this value trains the rung for about n steps ahead.
        steps, prediction = state.gap + 1, panel.prediction
        own_rung = nearest_rung(steps)
        consult(state, state.rungs[own_rung].skill, steps, panel, prediction)
        if len(expectations):
            note_expectation(panel, expectations, at)
        state.stride, state.gap = min(steps, LONGEST_TICK), 0
        state.clock += state.stride
        value = screened(state, value, prediction.consensus)
        count_value(state, value)
        if state.varied:
            note_repeat(errors, value == newest.raw)
        # A flat stretch says nothing of the errors to come once the values move again.
        lively, clean, error = state.varied and not errors.stuck and state.count > 1, value, 0.0
        if lively:
            if errors.learned > 8:
                clean = winsorise_spike(errors, newest, value, prediction.consensus, prediction.scale)
            span = state.recent.high_fence - state.recent.low_fence
            learn_errors(errors, newest, value, clean, prediction.consensus, span)
            note_extreme(state.rises if errors.newest > 0 else state.falls, abs(errors.newest), state.count)
            error = min(abs(clean - prediction.consensus), 10 * errors.medium)
            learn_outcome(state, own_rung, prediction, value, scratch.filter)
            low, high = fences(state)
            learn_analogues(state.analogues, panel.reading, value, float(state.stride), high - low)
        relative = lively * (clean - prediction.consensus) / (max(prediction.scale, errors.medium / 4) + TINY)
        keep_error(state.kept_errors, state.clock, state.stride, relative)
        seasonal = 0.0
        for slot in range(state.profile_count):
            residual = math.nan if errors.stuck else value - seasonal
            seasonal += learn_profile(state.profiles[slot], history.unit, residual, error, steps)
        learn_levels(state, value, clean, seasonal)
        remember(history, value, state.stride, errors.medium)

        # The longer rungs score the predictions that are due, and issue new ones.
        for index in range(own_rung + 1, RUNGS):
            rung = state.rungs[index]
            free = -1
            for slot in range(PENDING):
                due = rung.pending[slot].due
                if due == state.clock and lively:
                    learn_outcome(state, index, rung.pending[slot], value, scratch.filter)
                if due <= state.clock and free < 0:
                    free = slot
            if lively and free >= 0 and state.clock >= rung.next_issue:
                consult(state, rung.skill, plan_issue(state, index), panel, rung.pending[free])
        if state.count == state.next_review:
            return at + 1
    return 0


@inner_kernel
def begin(state: State, value: float) -> None:
    if state.history.now < 0:
        state.gap, state.history.origin = 0, value
        restart_levels(state.lines, value)
    state.newest.raw = state.newest.clean = state.regime.level = state.ensemble.level = value
    for at in range(LAGS):
        state.newest.adjusted[at] = value


@inner_kernel
def count_value(state: State, value: float) -> None:
    state.negative |= value < 0
    state.fractional |= abs(value) < 2.0**53 and value != math.floor(value)
    if state.rises_unbroken >= 0 and state.count:
        before = state.recent.values[(state.recent.count - 1) % WINDOW]
        state.rises_unbroken = -1 if value < before else state.rises_unbroken + (value > before)
    state.count += 1
    slide(state.recent, value, state.regime.deviation)
    if state.count >= state.next_sample:
        slide(state.long_run, value, state.regime.deviation)
        spacing = min(2 * state.count / WINDOW, THINNEST_SAMPLE)
        state.next_sample = state.count + int(spacing * (0.5 + state.long_run.count * GOLDEN % 1))


@inner_kernel
def learn_levels(state: State, value: float, clean: float, seasonal: float) -> None:
    newest, regime, errors, lines = state.newest, state.regime, state.errors, state.lines
    for lag in range(LAGS - 1, 0, -1):
        newest.adjusted[lag] = newest.adjusted[lag - 1]
    newest.raw, newest.clean, newest.adjusted[0] = value, clean, clean - seasonal
    newest.seasonal_move, newest.seasonal = seasonal - newest.seasonal, seasonal

    deviation, steps = regime.deviation, float(state.stride)
    shifted = learn_regime(regime, value - seasonal, max(errors.learned, 1.0), errors.stuck)
    if shifted and abs(regime.jump) > GREAT_SHIFT * deviation and errors.repeats < 0.5:
        regime.settled, state.ensemble.level = 2.0, regime.level
        regime.great_shifts += 1
        restart_levels(lines, regime.level)
    regime.settled += 1
    regime.great_shifts *= 0.9995

    reach = (state.recent.high_fence - state.recent.low_fence) / 2
    winsorised = clip(newest.adjusted[0], regime.level - reach, regime.level + reach)
    before = clip(newest.adjusted[1], regime.level - reach, regime.level + reach)
    level = line_ahead(lines, MEDIUM, 0.0)
    learn_lines(lines, winsorised, steps, 1.0)
    learn_ensemble(state.ensemble, winsorised, before, reach, regime.settled, state.count)
    state.drawdown += (max(lines.level[SLOW] - winsorised, 0.0) - state.drawdown) / min(state.count, 16)
    if state.count > 1:
        moved = (line_ahead(lines, MEDIUM, 0.0) - level) / steps
        state.drift += clip(steps / (state.clock - 1), 1 / DRIFT_MEMORY, 1.0) * (moved - state.drift)


@inner_kernel
def plan_issue(state: State, index: int) -> int:
    """Choose how far ahead a rung's next prediction aims, and when the one after it is issued.

    Both vary, so that the rung learns what holds for all the horizons around its own, at every phase.
    """
    rung, horizon = state.rungs[index], RUNG_HORIZONS[index]
    rung.issued += 1
    rung.next_issue = state.clock + int(horizon / PENDING * (0.7 + 0.6 * (rung.issued * GOLDEN % 1)) + 0.9)
    ahead = horizon * (0.78 + 0.44 * (rung.issued * SILVER % 1))
    # Aim at a step that will have a value if they keep coming at the present pace.
    return int(state.stride * max(1, int(ahead / state.stride + 0.5)))


@entry_kernel
def learn_from_history(states: Array, scratches: Array, low: float, high: float) -> None:
    """Teach blank lines and analogues the kept history, held between two fences, a block at a time."""
    state: State = states[0]
    history, reading = state.history, scratches[0].panel.reading
    coarsest = history.tiers[TIERS - 1]
    time, last = max((coarsest.newest + 1 - len(coarsest.means)) * coarsest.steps, 0), -1
    before = usual_move = blocks = 0.0
    while time <= history.tiers[FINE].newest:
        steps = history.tiers[min(finest_tier(history, time), TIERS - 1)].steps
        value = value_at(history, time)
        if not math.isnan(value):
            value = residual = clip(value, low, high)
            for slot in range(state.profile_count):
                profile = state.profiles[slot]
                if profile.period > 4 * steps:  # A block's mean has lost the shorter seasons.
                    place = locate(profile, phase_after(profile, time - history.now))
                    residual -= history.unit * read(profile.departures, place)
            move, great = residual - before, 2 * GREAT_SHIFT * usual_move
            # As when it first came, a great shift that lasts must not be taken for a slope.
            has_shifted = blocks > FEWEST_MOVES and 0 < great < abs(move)
            if last < 0 or (has_shifted and (value_at(history, time + 3 * steps) - value) / move > -0.5):
                restart_levels(state.lines, residual)
            if last >= 0:
                usual_move += (abs(move) - usual_move) / min(blocks, DRIFT_MEMORY)
            before, blocks = residual, blocks + 1
            learn_lines(state.lines, residual, float(time - last), float(steps))
            read_analogues(state.analogues, history, time - 1, 1.0, reading)
            learn_analogues(state.analogues, reading, value, float(steps), high - low)
            last = time
        time += steps
