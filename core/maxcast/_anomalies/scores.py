"""Scoring one value: a series is anomalous when statistics of its errors break their own past records.

    evidence = Σ weight × max(ln(statistic / its usual peak) − margin, 0)

Evidence of 1 is an alarm, and scores 0.5. How far the score goes past that also depends on the change's size.
`statistics.py` has the statistics and weights, and `peaks.py` the usual peaks. docs/explanation/anomalies.md
is the full account.
"""

import math

from maxcast._anomalies.episode import (
    Course,
    Onset,
    begin,
    goes_on,
    is_open,
    is_recovery,
    note_onset,
    size_of,
    track,
)
from maxcast._anomalies.peaks import OFTEN, READY_AFTER, Peaks, clear, record_peak
from maxcast._anomalies.statistics import (
    Statistics,
    exceedance,
    keep_records,
    ratio,
    start_afresh,
    update_statistics,
    weigh_evidence,
)
from maxcast._jit.records import Array, Record, Single, entry_kernel, inner_kernel

HALF_IMPORTANT = 0.05  # A change of this share of the level counts half as much as a large one.
PAUSE = 16  # values
# During the pause only this many times the evidence raises another alarm, and one such part starts it again.
ESCALATION = 3.0
SHORTEST_SILENCE = 5  # steps
QUICKER = 3  # Values that come this many times as often as usual are a change of pace.
STRONG_EVIDENCE = 2.0  # While the pace is changing, less evidence does not count.
LAST_STEP = 1 << 62


class DetectorState(Record):
    now: int  # steps so far, with or without a value
    last_seen: int  # the step of the newest value
    silence: int  # the length of a silence that this value ended, or 0
    before_silence: float  # the last value then
    alarm: float  # the last alarm's evidence; after its pause, the least evidence since
    pause_ends: int
    pace: Single  # the usual steps from one value to the next
    unevenness: Single  # how far they usually differ from that
    quick_run: int  # values in a row that came far sooner
    gaps: Peaks
    onset: Onset
    course: Course  # of the newest episode
    former: Course
    varied_at: int  # the first step at which it was both watched and no constant, or 0
    # What the newest value adds to the evidence of its group, or 0; and the change that this is evidence of
    pooled: float
    change: float
    change_size: float
    statistics: Statistics


@entry_kernel
def score_values(states: Array, values: Array, expectations: Array) -> int:
    """Take the values in order. If one leaves something to record, stop and return their count."""
    state: DetectorState = states[0]
    for at in range(len(values)):
        if math.isnan(values[at]):
            state.now += state.now < LAST_STEP
            continue
        score_value(state, values[at], expectations[at, 0], expectations[at, 1], expectations[at, 2])
        if state.silence or state.pooled or state.course.raised == state.now:
            return at + 1
    return 0


@entry_kernel
def try_value(states: Array, value: float, expectations: Array, scratches: Array) -> float:
    """The score of a next value, or NaN while warming up. The state that it leads to is left in scratch."""
    scratches[0] = states[0]
    evidence = score_value(scratches[0], value, expectations[0, 0], expectations[0, 1], expectations[0, 2])
    return score_of(evidence, size_of(scratches[0].course))


@entry_kernel
def score_and_size(states: Array, is_former: bool) -> tuple[float, float]:
    """Of the newest episode, or of the one before."""
    course: Course = states[0].former if is_former else states[0].course
    return score_of(course.evidence, size_of(course)), size_of(course)


@inner_kernel
def importance(size: float) -> float:
    return size / (size + HALF_IMPORTANT)


@inner_kernel
def score_of(evidence: float, size: float) -> float:
    novelty = evidence / (evidence + 1)
    return 0.5 + (novelty - 0.5) * importance(size) if evidence > 1 else novelty


@inner_kernel
def score_value(state: DetectorState, value: float, expected: float, scale: float, season: float) -> float:
    """The evidence of a new alarm; 0 if this value says no more than the last alarm did."""
    statistics, course, state.pooled = state.statistics, state.course, 0.0
    noisier = follow_pace(state)
    follow_gaps(state)
    now = state.now
    note_onset(state.onset, statistics, now, value, expected, season)
    damped = value if noisier == 1 else expected + (value - expected) / noisier
    update_statistics(statistics, damped, expected, scale, season)
    statistics.still_run *= noisier == 1  # Values that come sooner also move less.
    evidence = weigh_evidence(statistics)
    keep_records(statistics)
    evidence *= noisier == 1 or evidence > STRONG_EVIDENCE
    if statistics.count <= READY_AFTER:
        return math.nan
    if statistics.spread and not state.varied_at:
        state.varied_at = now

    # What is left of the last alarm's evidence must not raise another.
    if statistics.count > state.pause_ends:
        state.alarm = min(state.alarm, evidence)
    is_news = evidence > ESCALATION * state.alarm
    if evidence > state.alarm / ESCALATION:
        state.pause_ends = statistics.count + PAUSE
    is_loud = evidence >= 1
    is_news |= is_loud and state.alarm < 1
    state.alarm = evidence if is_news else state.alarm

    if is_recovery(course, now, value - season, value - expected, is_loud):
        course.end, course.lately, state.alarm = now - 1, 0.0, max(state.alarm, course.evidence)
        return 0.0
    if is_loud and not is_open(course, now):
        if goes_on(course, state.onset, statistics, now, value - season, is_news):
            course.end = now
        elif is_news:
            state.former = course
            begin(course, state.onset, statistics, now, value, season)
    is_worse = is_open(course, now) and evidence > course.evidence
    if is_open(course, now):
        course.evidence = max(course.evidence, evidence)
        track(course, statistics, is_loud, now, value, season)
    weak = exceedance(statistics)
    if is_worse:
        state.change, state.change_size = course.value - course.expected, size_of(course)
    elif weak:
        state.change = statistics.miss
        state.change_size = ratio(abs(state.change), max(abs(statistics.level), statistics.error))
    if is_worse or weak:
        # Compressed, since among hundreds of series one is always wild.
        state.pooled = (weak + evidence ** (2 / 3)) * importance(state.change_size)
    return evidence if is_news else 0.0


@inner_kernel
def follow_pace(state: DetectorState) -> float:
    """Notice when values start to come much more often, as live data do after a sparse backfill.

    The old peaks do not hold at the new pace, so they are cleared once it has lasted. Until then, this
    returns how much noisier a rate over so short a time would be.
    """
    stride, count = state.now - state.last_seen + 1, state.statistics.count
    is_quick = count > READY_AFTER and QUICKER * stride <= state.pace and state.unevenness < state.pace / 4
    state.quick_run = state.quick_run + 1 if is_quick else 0
    if state.quick_run > READY_AFTER and not is_open(state.course, state.now):
        start_afresh(state.statistics)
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
def follow_gaps(state: DetectorState) -> None:
    gap, count = state.now - state.last_seen, state.statistics.count
    state.now = state.last_seen = state.now + 1
    state.before_silence = state.statistics.last
    state.silence = gap if count >= READY_AFTER and gap > max(SHORTEST_SILENCE, 2 * state.gaps.bar) else 0
    if count and gap > state.gaps.peaks[OFTEN - 1]:
        record_peak(state.gaps, float(gap))
