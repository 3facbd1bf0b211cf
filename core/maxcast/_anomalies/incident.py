"""Following one incident: when it began and ended, how large it was, and what kind."""

from maxcast._anomalies.statistics import CALM, FLATNESS, ROUGHNESS, RUN_START, Statistics, is_stuck
from maxcast._jit.records import Record, inner_kernel

KINDS = ("spike", "shift", "drift", "noisier", "calmer", "season", "flat", "silence")
SPIKE, SHIFT, DRIFT, NOISIER, CALMER, SEASON, FLAT, SILENCE = range(len(KINDS))

JUMP = 4.5  # mean errors, which are about 3.6 standard deviations
BRIEF = 8  # values; a spike lasts no longer
NEARBY = 16  # steps, within which a new alarm always belongs to the same incident
NEW_NORMAL = 256  # values, after which a shift that has lasted is over
RECOVERY = 8 * NEW_NORMAL  # steps, within which the way back is still part of it


class Onset(Record):
    """Where an incident would be said to have begun, if one were raised now."""

    run_start: int
    jump_at: int  # the step of the largest error lately
    jump: float  # that error, dying away
    jump_value: float
    jump_expected: float
    jump_season: float
    usual_error: float  # before it


class Incident(Record):
    start: int  # Steps count from 1, so 0 is no incident.
    raised: int
    end: int
    kind: int
    was_sudden: int
    evidence: float
    value: float  # the one furthest from what was expected
    expected: float
    baseline: float  # the level before it, without the season
    usual_error: float
    # Of the departures from the baseline, since it was raised
    count: float
    total: float
    total_size: float
    lately: float
    size_lately: float
    early: float
    height: float  # their mean, up to `end`
    # How far the values and the season have moved from where they were then
    first_value: float
    first_season: float
    moved: float
    season_moved: float


@inner_kernel
def note_onset(
    onset: Onset, statistics: Statistics, now: int, value: float, expected: float, season: float
) -> None:
    """Call before the statistics take the value."""
    if not statistics.run:
        onset.run_start = now
    onset.jump *= 0.9 if now - onset.jump_at < NEARBY else 0.0
    # The second value of a shift is as far out as the first, until the model follows.
    if abs(value - expected) > 1.5 * onset.jump:
        onset.jump_at, onset.jump, onset.usual_error = now, abs(value - expected), statistics.error
        onset.jump_value, onset.jump_expected, onset.jump_season = value, expected, season


@inner_kernel
def is_open(incident: Incident, now: int) -> bool:
    """The longer it has lasted, the longer a lull may be."""
    lull = min(max(incident.end - incident.start, NEARBY), NEW_NORMAL)
    return incident.start > 0 and now - incident.end <= lull


@inner_kernel
def is_recovery(incident: Incident, now: int, adjusted: float) -> bool:
    is_back = abs(adjusted - incident.baseline) < incident.height / 2
    has_lasted = incident.kind in (SHIFT, DRIFT) and incident.count >= NEW_NORMAL
    was_away = abs(incident.lately) > incident.height / 2
    return has_lasted and is_back and was_away and now - incident.end < RECOVERY


@inner_kernel
def is_sudden(onset: Onset, stats: Statistics, adjusted: float) -> bool:
    jump = abs(onset.jump_value - onset.jump_expected)
    return jump > max(JUMP * onset.usual_error, abs(adjusted - stats.adjusted_level) / 2)


@inner_kernel
def goes_on(
    incident: Incident, onset: Onset, stats: Statistics, now: int, adjusted: float, is_news: bool
) -> bool:
    """Whether to extend the last incident. A drift or a missing season can look normal for a while."""
    if not incident.start or incident.kind in (FLAT, CALMER) or now - incident.end >= NEW_NORMAL:
        return False
    is_alike = (adjusted - incident.baseline) * incident.total > 0
    has_only_begun = incident.kind == SPIKE and stats.run > 2 * RUN_START
    is_alike &= not incident.was_sudden or (has_only_begun and onset.run_start <= incident.end)
    is_same_run = is_news and onset.run_start <= incident.end
    return (is_alike or is_same_run) and not is_sudden(onset, stats, adjusted)


@inner_kernel
def begin(
    incident: Incident, onset: Onset, stats: Statistics, chief: int, now: int, value: float, season: float
) -> None:
    earliest, incident.was_sudden = incident.end + 1, is_sudden(onset, stats, value - season)
    incident.kind = FLAT if chief == FLATNESS else CALMER if chief == CALM else SPIKE
    if incident.kind == SPIKE and incident.was_sudden:
        start, incident.baseline = onset.jump_at, onset.jump_expected - onset.jump_season
        incident.value, incident.expected = onset.jump_value, onset.jump_expected
    else:
        start = now - int(stats.flat_run) if chief == FLATNESS else max(onset.run_start, now - NEW_NORMAL)
        incident.baseline = stats.adjusted_level
        incident.value, incident.expected = value, stats.adjusted_level + season
    incident.start, incident.raised, incident.end = max(start, earliest), now, now
    incident.usual_error, incident.height = onset.usual_error, abs(incident.value - incident.expected)
    incident.first_value, incident.first_season = value, season
    incident.evidence = incident.count = incident.total = incident.total_size = 0.0
    incident.lately = incident.size_lately = incident.early = incident.moved = incident.season_moved = 0.0


@inner_kernel
def track(
    incident: Incident, stats: Statistics, is_loud: bool, now: int, value: float, season: float
) -> None:
    """Extend the incident to this step if the series is still abnormal, and revise its kind."""
    departure = value - season - incident.baseline
    incident.count += 1
    incident.total += departure
    incident.total_size += abs(departure)
    incident.lately += (departure - incident.lately) / min(incident.count, BRIEF)
    incident.size_lately += (abs(departure) - incident.size_lately) / min(incident.count, BRIEF)
    incident.early += (departure - incident.early) / incident.count * (incident.count <= NEARBY)
    incident.moved += abs(value - incident.first_value)
    incident.season_moved += abs(season - incident.first_season)
    # A fall to zero that stays there is reported as a shift, not as flat.
    has_jumped = incident.kind == SHIFT and now - stats.flat_run >= incident.start
    if is_stuck(stats) and incident.kind != FLAT and not has_jumped:
        incident.kind, incident.value, incident.end = FLAT, value, now
        incident.start = now - int(stats.flat_run) + 1 if incident.count <= stats.flat_run else incident.start

    if incident.kind == FLAT:
        is_off = stats.flat_run >= now - incident.end
    elif incident.kind == CALMER:
        is_off = stats.averages[ROUGHNESS] * stats.unit < incident.usual_error / 2
        is_off &= incident.count <= NEW_NORMAL
    else:
        is_off = abs(departure) > max(incident.height / 2, 3 * incident.usual_error)
        is_off &= now == incident.end + 1 or incident.size_lately > 2 * incident.usual_error
        is_off &= is_loud or incident.count <= NEW_NORMAL
    if not is_off:
        return
    incident.end = now
    if incident.kind not in (FLAT, CALMER):
        incident.height, incident.kind = incident.total_size / incident.count, kind_of(incident)
        if abs(departure) > abs(incident.value - incident.expected):
            incident.value, incident.expected = value, incident.baseline + season


@inner_kernel
def kind_of(incident: Incident) -> int:
    if incident.end - incident.start < BRIEF or incident.count < BRIEF // 2:
        return SPIKE
    least = max(2 * incident.moved, 3 * incident.usual_error * incident.count, incident.total_size / 3)
    if incident.season_moved > least:
        return SEASON
    if abs(incident.total) < incident.total_size / 2:
        return NOISIER
    if incident.count > 2 * NEARBY and abs(incident.lately) > 1.5 * abs(incident.early):
        return DRIFT
    return SHIFT if abs(incident.lately) > incident.height / 2 else SPIKE
