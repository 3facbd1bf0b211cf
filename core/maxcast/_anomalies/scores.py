"""The path of one value through the detector."""

import math

from maxcast._anomalies.incident import (
    Incident,
    Onset,
    begin,
    goes_on,
    is_open,
    is_recovery,
    note_onset,
    track,
)
from maxcast._anomalies.peaks import OFTEN, Records, clear, enter
from maxcast._anomalies.statistics import READY_AFTER, Measures, start_afresh, take, weigh
from maxcast._jit.records import Array, Record, Single, entry_kernel, inner_kernel

THRESHOLD = 0.42  # the evidence that scores 0.5
PAUSE = 16  # values
ESCALATION = 3.0  # During the pause only this many times the evidence raises another alarm,
LINGERING = 0.17  # and this share of it starts the pause again.
SHORTEST_SILENCE = 5  # steps
QUICKER = 3  # times its usual pace
BEYOND_DOUBT = 4 * THRESHOLD  # While the pace is changing, less evidence does not count.
LAST_STEP = 1 << 62


class Watch(Record):
    now: int  # steps so far, with or without a value
    last_seen: int  # the step of the newest value
    silence: int  # the length of one that this value ended, or 0
    before_silence: float  # the last value then
    alarm: float  # the evidence of the last one, or after its pause, the least since
    pause_ends: int
    pace: Single  # the usual steps from one value to the next
    unevenness: Single  # how far they usually differ from that
    quick_run: int  # values in a row that came far sooner
    gaps: Records
    onset: Onset
    incident: Incident
    former: Incident
    measures: Measures


@entry_kernel
def watch(watches: Array, values: Array, expectations: Array) -> int:
    """Take the values in order. If one raises an incident or ends a silence, stop and return their count."""
    state: Watch = watches[0]
    for at in range(len(values)):
        if math.isnan(values[at]):
            state.now += state.now < LAST_STEP
            continue
        judge(state, values[at], expectations[at, 0], expectations[at, 1], expectations[at, 2])
        if state.silence or state.incident.raised == state.now:
            return at + 1
    return 0


@entry_kernel
def try_value(watches: Array, value: float, expectations: Array, scratches: Array) -> float:
    """The score of a next value, or NaN while warming up. The state that it leads to is left in scratch."""
    scratches[0] = watches[0]
    evidence = judge(scratches[0], value, expectations[0, 0], expectations[0, 1], expectations[0, 2])
    return evidence / (evidence + THRESHOLD)


@inner_kernel
def judge(state: Watch, value: float, expected: float, scale: float, season: float) -> float:
    """The evidence of a new alarm; 0 if this value says no more than the last alarm did."""
    measures, incident = state.measures, state.incident
    noisier = follow_pace(state)
    follow_gaps(state)
    now = state.now
    note_onset(state.onset, measures, now, value, expected, season)
    take(
        measures, value if noisier == 1 else expected + (value - expected) / noisier, expected, scale, season
    )
    evidence, chief = weigh(measures)
    evidence *= noisier == 1 or evidence > BEYOND_DOUBT
    if measures.count <= READY_AFTER:
        return math.nan

    if measures.count > state.pause_ends:  # What is left of the last alarm's evidence must not raise another.
        state.alarm = min(state.alarm, evidence)
    is_news = evidence > ESCALATION * state.alarm
    if evidence > LINGERING * state.alarm:
        state.pause_ends = measures.count + PAUSE
    is_loud = evidence >= THRESHOLD
    is_news |= is_loud and state.alarm < THRESHOLD
    state.alarm = evidence if is_news else state.alarm

    if is_loud and is_recovery(incident, now, value - season):
        incident.end, incident.lately, state.alarm = now - 1, 0.0, max(state.alarm, incident.evidence)
        return 0.0
    if is_loud and not is_open(incident, now):
        if goes_on(incident, state.onset, measures, now, value - season, is_news):
            incident.end = now
        elif is_news:
            state.former = incident
            begin(incident, state.onset, measures, chief, now, value, season)
    if is_open(incident, now):
        incident.evidence = max(incident.evidence, evidence)
        track(incident, measures, is_loud, now, value, season)
    return evidence if is_news else 0.0


@inner_kernel
def follow_pace(state: Watch) -> float:
    """Records that were set by sparse values, as a backfill's are, do not hold for dense ones.

    They start again once the quicker pace has lasted. Until then, this returns how much noisier a rate over
    so short a time would be.
    """
    stride, count = state.now - state.last_seen + 1, state.measures.count
    is_quick = count > READY_AFTER and QUICKER * stride <= state.pace and state.unevenness < state.pace / 4
    state.quick_run = state.quick_run + 1 if is_quick else 0
    if state.quick_run > READY_AFTER and not is_open(state.incident, state.now):
        start_afresh(state.measures)
        clear(state.gaps)
        state.alarm, state.pause_ends = 0.0, 0
    elif is_quick:
        return math.sqrt(state.pace / stride)
    elif count == 1:
        state.pace, state.unevenness = stride, 0.0
    elif count:
        change, rate = min(stride, 2 * state.pace) - state.pace, 1 / min(count, READY_AFTER // 2)
        state.pace += rate * change
        state.unevenness += rate * (abs(change) - state.unevenness)
    return 1.0


@inner_kernel
def follow_gaps(state: Watch) -> None:
    gap, count = state.now - state.last_seen, state.measures.count
    state.now = state.last_seen = state.now + 1
    state.before_silence = state.measures.last
    state.silence = gap if count >= READY_AFTER and gap > max(SHORTEST_SILENCE, 2 * state.gaps.bar) else 0
    if count and gap > state.gaps.peaks[OFTEN - 1]:
        enter(state.gaps, float(gap))
