"""What each expert expects some steps ahead, their consensus, and its likely error."""

import math

import numpy as np

from maxcast._auto.arithmetic import clip, power
from maxcast._auto.layout import (
    CUES,
    EXPERTS,
    FEATURES,
    PLAIN_FEATURES,
    TINY,
    Record,
    inner_kernel,
)
from maxcast._auto.seasons import latest_value, locate, outline_at, phase_after, read
from maxcast._auto.summary import ensemble_correlation, window_quantile

FARTHEST = 20_000.0  # Past this many steps only the seasons still move.


@inner_kernel
def consult(state: Record, skill: Record, steps: int, draft: Record, outlook: Record) -> None:
    """Fill in the outlook for `steps` after the newest value."""
    summary, features, centres, cues = state.summary, draft.features, draft.centres, draft.cues
    anchor, distance = summary.lags[0], min(float(steps), FARTHEST)
    adjusted = summary.adjusted[0]

    for at in range(PLAIN_FEATURES, FEATURES):
        features[at] = 0.0
    seasonal = spread = rough = smooth = recent = 0.0
    last_cycle = anchor
    for slot in range(state.season_count):
        season = state.seasons[slot]
        phase = phase_after(season, steps)
        place = locate(season, phase)
        near = place[0]
        if season.age < season.period:
            continue
        outline = state.unit * outline_at(season, phase)
        smooth += outline - season.outline_now
        if not season.visits[near]:
            seasonal += outline
            continue
        usual = outline + season.detail * (state.unit * read(season.profile, place) - outline)
        seasonal += usual
        recent += state.unit * read(season.recent, place) - season.recent_now
        around = season.profile[near - 1 if near else season.bins - 1]
        around += season.profile[near + 1 if near + 1 < season.bins else 0]
        rough += state.unit * (around / 2 - season.profile[near])
        latest = latest_value(state, season, place)
        if slot == 0 or season.bins == season.period:
            last_cycle = latest
        first = PLAIN_FEATURES + (9 if slot else 6)
        features[first] = latest - season.cycle_ago - (usual - season.usual) * (slot == 0)
        features[first + 1] = season.cycle_ago - anchor
        features[first + 2] = season.cycle_ago_move if slot == 0 else usual - season.usual
        if season.age > 2 * season.period:
            spread = state.unit * read(season.spread, place) + 0.5 * spread
    swing = seasonal - summary.seasonal
    features[PLAIN_FEATURES] = swing
    features[PLAIN_FEATURES + 1] = summary.seasonal_move
    features[PLAIN_FEATURES + 2] = rough
    features[PLAIN_FEATURES + 4] = smooth - swing
    features[PLAIN_FEATURES + 5] = recent
    if not state.negative:  # Seasons that grow with the level.
        usual_now = max(summary.averages[2] + summary.seasonal, 0.0) + 0.2 * abs(summary.averages[2])
        features[PLAIN_FEATURES + 3] = swing * clip(
            (adjusted - summary.averages[2]) / (usual_now + TINY), -1, 1
        )

    a, b, c = summary.adjusted[0], summary.adjusted[1], summary.adjusted[2]
    median = max(min(a, b), min(max(a, b), c))
    trend = summary.slope * distance / (1 + distance / 100)
    drift = summary.drift * distance / (1 + distance / (4 * state.clock))
    for lag in range(4):
        features[lag] = summary.lags[lag + 1] - anchor
        features[4 + lag] = summary.averages[lag] - adjusted
    features[8] = median - adjusted
    features[9] = trend
    features[10] = drift
    features[11] = summary.regime.mean - adjusted
    fit = largest = 0.0
    for at in range(FEATURES):
        fit += skill.coefficients[at] * features[at]
        largest = max(largest, abs(features[at]))

    walk = seasonal - anchor
    memory = draft.memory = power(ensemble_correlation(summary), int(distance))
    centres[0] = clip(fit, -3 * largest, 3 * largest)
    centres[1] = summary.raw - anchor
    centres[2] = walk + median
    centres[3] = walk + summary.averages[0]
    centres[4] = walk + summary.averages[1]
    centres[5] = walk + summary.averages[2]
    centres[6] = walk + summary.regime.mean
    centres[7] = window_quantile(state, 0.5) - anchor
    centres[8] = swing
    centres[9] = swing + recent + 0.5 * (drift + summary.averages[0] - adjusted)
    centres[10] = last_cycle - anchor
    centres[11] = walk + summary.trend_level + trend
    centres[12] = swing + drift
    centres[13] = walk + summary.mean + memory * (adjusted - summary.mean)

    least = math.inf
    for expert in range(EXPERTS):
        draft.trust[expert] = skill.slow_loss[expert] + 0.3 * skill.fast_loss[expert] + TINY
        least = min(least, draft.trust[expert])
    total = consensus = 0.0
    for expert in range(EXPERTS):
        draft.trust[expert] = (least / draft.trust[expert]) ** 16
        total += draft.trust[expert]
        consensus += draft.trust[expert] * centres[expert]
    consensus /= total

    cues[0] = skill.slow_error
    cues[1] = skill.fast_error
    cues[2] = summary.fast_miss
    cues[3] = summary.medium_miss
    cues[4] = 0.3 * abs(anchor + consensus - summary.averages[3])
    cues[5] = spread
    cues[6] = summary.drawdown
    cues[7] = 0.3 * max(anchor + consensus - window_quantile(state, 0.02), 0.0)
    scale = 0.0
    for cue in range(CUES):
        scale += skill.cue_weights[cue] * cues[cue]
    scale = max(scale, 0.1 * (skill.slow_error + summary.fast_miss), 1e-5 * largest, TINY)

    outlook.due, outlook.anchor = state.clock + steps, anchor
    outlook.consensus, outlook.scale = anchor + consensus, scale
    shrink = 1 / scale
    for at in range(FEATURES):
        outlook.features[at] = np.float32(features[at] * shrink)
    for expert in range(EXPERTS):
        outlook.centres[expert] = clip(centres[expert] * shrink, -1e9, 1e9)
    for cue in range(CUES):
        outlook.cues[cue] = min(cues[cue] * shrink, 30.0)
