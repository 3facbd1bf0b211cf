"""What each expert expects some steps ahead, their consensus, and its likely error."""

import math

from maxcast._auto.arithmetic import clip, power
from maxcast._auto.layout import CUES, EXPERTS, FEATURES, PLAIN_FEATURES, TINY, Record, inner_kernel
from maxcast._auto.seasons import latest_value, locate, outline_at, phase_after, read
from maxcast._auto.summary import ensemble_correlation, window_quantile

FARTHEST = 20_000.0  # Past this many steps only the seasons still move.

# The seasonal features. A swing is a change from the newest step to the one in question.
(
    SWING,
    NEWEST_SEASONAL_MOVE,
    SCALED_SWING,
    SWING_WITH_LEVEL,
    OUTLINE_SWING,
    RECENT_SWING,
    SHORT_LAST_SWING,
    SHORT_CYCLE_AGO,
    SHORT_CYCLE_AGO_MOVE,
    LONG_LAST_SWING,
    LONG_CYCLE_AGO_MOVE,
    LONG_SWING,
) = range(PLAIN_FEATURES, FEATURES)


@inner_kernel
def consult(state: Record, skill: Record, steps: int, draft: Record, outlook: Record) -> None:
    """Fill in the draft and the outlook for `steps` after the newest value."""
    summary, cues, trust = state.summary, draft.cues, draft.trust
    distance = min(float(steps), FARTHEST)
    read_seasons(state, steps, distance, draft)
    largest = ask_experts(state, skill, distance, draft)

    least = math.inf
    for expert in range(EXPERTS):
        trust[expert] = skill.slow_loss[expert] + 0.3 * skill.fast_loss[expert] + TINY
        least = min(least, trust[expert])
    total = change = 0.0
    for expert in range(EXPERTS):
        trust[expert] = (least / trust[expert]) ** 16
        total += trust[expert]
        change += trust[expert] * draft.centres[expert]
    consensus = summary.clean + change / total

    cues[0] = skill.slow_error
    cues[1] = skill.fast_error
    cues[2] = summary.fast_miss
    cues[3] = summary.medium_miss
    cues[4] = 0.3 * abs(consensus - summary.averages[3])
    cues[5] = draft.spread
    cues[6] = summary.drawdown
    cues[7] = 0.3 * max(consensus - window_quantile(state, 0.02), 0.0)
    scale = 0.0
    for cue in range(CUES):
        scale += skill.cue_weights[cue] * cues[cue]
    scale = max(scale, 0.1 * (skill.slow_error + summary.fast_miss), 1e-5 * largest, TINY)

    outlook.due, outlook.anchor = state.clock + steps, summary.clean
    outlook.consensus, outlook.scale = consensus, scale
    shrink = 1 / scale
    for at in range(FEATURES):
        outlook.features[at] = draft.features[at] * shrink
    for expert in range(EXPERTS):
        outlook.centres[expert] = clip(draft.centres[expert] * shrink, -1e9, 1e9)
    for cue in range(CUES):
        outlook.cues[cue] = min(cues[cue] * shrink, 30.0)


@inner_kernel
def read_seasons(state: Record, steps: int, distance: float, draft: Record) -> None:
    """Fill in the draft's seasonal features and fields."""
    summary, features, unit = state.summary, draft.features, state.unit
    for at in range(PLAIN_FEATURES, FEATURES):
        features[at] = 0.0
    seasonal = spread = smooth = recent = 0.0
    last_cycle = scaled_cycle = summary.clean
    for slot in range(state.season_count):
        season = state.seasons[slot]
        if season.age < season.period:
            continue
        phase = phase_after(season, steps)
        place = locate(season, phase)
        outline = unit * outline_at(season, phase)
        smooth += outline - season.outline_now
        if not season.visits[place[0]]:
            seasonal += outline
            continue
        usual = outline + season.detail * (unit * read(season.profile, place) - outline)
        seasonal += usual
        recent += unit * read(season.recent, place) - season.recent_now
        if season.age > 2 * season.period:
            spread = unit * read(season.spread, place) + 0.5 * spread
        latest = latest_value(state, season, place)
        if slot == 0 or season.bins == season.period:
            # The last cycle, and the same raised as much as the newest values have risen in a cycle.
            rise = (season.mean_now - season.mean_ago) * math.ceil(distance / season.period)
            last_cycle, scaled_cycle = latest, latest + rise * proportion(state, latest, season.mean_ago)
        if slot == 0:
            features[SHORT_LAST_SWING] = latest - season.cycle_ago - (usual - season.usual)
            features[SHORT_CYCLE_AGO] = season.cycle_ago - summary.clean
            features[SHORT_CYCLE_AGO_MOVE] = season.cycle_ago_move
        else:
            features[LONG_LAST_SWING] = latest - season.cycle_ago
            features[LONG_CYCLE_AGO_MOVE] = season.cycle_ago_move - summary.seasonal_move
            features[LONG_SWING] = usual - season.usual

    swing = features[SWING] = seasonal - summary.seasonal
    features[NEWEST_SEASONAL_MOVE] = summary.seasonal_move
    features[SCALED_SWING] = scaled_cycle - summary.clean - swing
    features[OUTLINE_SWING] = smooth - swing
    features[RECENT_SWING] = recent
    if not state.negative:
        level = summary.averages[2]
        usual = max(level + summary.seasonal, 0.0) + 0.2 * abs(level) + TINY
        features[SWING_WITH_LEVEL] = swing * clip((summary.adjusted[0] - level) / usual, -1.0, 1.0)
    draft.spread, draft.last_cycle, draft.scaled_cycle = spread, last_cycle, scaled_cycle


@inner_kernel
def proportion(state: Record, value: float, other: float) -> float:
    """How much more a change counts at one value than at another, if changes go with the level."""
    floor = 0.1 * abs(state.summary.averages[2]) + TINY
    return 1.0 if state.negative else clip((abs(value) + floor) / (abs(other) + floor), 0.2, 3.0)


@inner_kernel
def ask_experts(state: Record, skill: Record, distance: float, draft: Record) -> float:
    """Fill in the plain features and the centres, ordered as `EXPERT_NAMES`; return the largest feature."""
    summary, features, centres = state.summary, draft.features, draft.centres
    newest, before, earlier = summary.adjusted[0], summary.adjusted[1], summary.adjusted[2]
    median = max(min(newest, before), min(max(newest, before), earlier))
    trend = summary.local.slope * distance / (1 + distance / 100)
    drift = summary.drift * distance
    for at in range(4):
        features[at] = summary.adjusted[at + 1] - newest
        features[4 + at] = summary.averages[at] - newest
    features[8] = median - newest
    features[9] = trend
    features[10] = drift
    features[11] = summary.regime.mean - newest
    fit = largest = 0.0
    for at in range(FEATURES):
        fit += skill.coefficients[at] * features[at]
        largest = max(largest, abs(features[at]))

    anchor, swing = summary.clean, features[SWING]
    season = swing - newest  # Added to a level, this gives the change from the newest value.
    memory = draft.memory = power(ensemble_correlation(summary), int(distance))
    centres[0] = clip(fit, -3 * largest, 3 * largest)
    centres[1] = summary.raw - anchor
    centres[2] = season + median
    centres[3] = season + summary.averages[0]
    centres[4] = season + summary.averages[1]
    centres[5] = season + summary.averages[2]
    centres[6] = season + summary.regime.mean
    centres[7] = window_quantile(state, 0.5) - anchor
    centres[8] = swing
    centres[9] = swing + features[RECENT_SWING] + 0.5 * (drift + summary.averages[0] - newest)
    centres[10] = draft.last_cycle - anchor
    centres[11] = draft.scaled_cycle - anchor
    centres[12] = season + summary.local.level + trend
    centres[13] = season + summary.long.level + summary.long.slope * distance
    centres[14] = swing + drift
    centres[15] = season + summary.mean + memory * (newest - summary.mean)
    return largest
