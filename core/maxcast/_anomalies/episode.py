"""Following one episode: when it began and ended, how large it was, and what kind."""

from maxcast._anomalies.statistics import LONG_RUN, Statistics, is_stuck, ratio
from maxcast._jit.records import Record, inner_kernel

KINDS = ("spike", "shift", "drift", "noisier", "calmer", "season", "flat", "silence")
SPIKE, SHIFT, DRIFT, NOISIER, CALMER, SEASON, FLAT, SILENCE = range(len(KINDS))

JUMP = 4.5  # mean errors, which are about 3.6 standard deviations
BRIEF = 8  # values; a spike lasts no longer
NEARBY = 16  # steps, within which a new alarm always belongs to the same episode
NEW_NORMAL = 256  # values, after which a shift that has lasted is over
RECOVERY = 8 * NEW_NORMAL  # steps, within which the way back is still part of it


class Onset(Record):
    """Where an episode would be said to have begun, if one were raised now."""

    run_start: int
    turned_at: int  # the last step that went against the latest departures
    jump_at: int  # the step of the largest error lately
    jump: float  # that error, dying away
    jump_value: float
    jump_expected: float
    jump_season: float
    usual_error: float  # before it


class Course(Record):
    """What has been seen of an episode so far."""

    start: int  # Steps count from 1, so 0 is no episode.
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
    if statistics.run < LONG_RUN / 2:  # Chance alone may keep it so high.
        onset.run_start = now
    if (value - season - statistics.level) * statistics.offset < 0:
        onset.turned_at = now
    onset.jump *= 0.9 if now - onset.jump_at < NEARBY else 0.0
    # The second value of a shift is as far out as the first, until the model follows.
    if abs(value - expected) > 1.5 * onset.jump:
        onset.jump_at, onset.jump, onset.usual_error = now, abs(value - expected), statistics.error
        onset.jump_value, onset.jump_expected, onset.jump_season = value, expected, season


@inner_kernel
def is_open(course: Course, now: int) -> bool:
    """The longer it has lasted, the longer a lull may be."""
    lull = min(max(course.end - course.start, NEARBY), NEW_NORMAL)
    return course.start > 0 and now - course.end <= lull


@inner_kernel
def is_recovery(course: Course, now: int, adjusted: float, error: float, is_loud: bool) -> bool:
    """The way back is no record after the way out, so a plain jump will do in place of an alarm."""
    if not is_loud and abs(error) <= 2 * JUMP * course.usual_error:
        return False
    is_back = abs(adjusted - course.baseline) < course.height / 2
    has_lasted = course.kind in (SHIFT, DRIFT) and course.count >= NEW_NORMAL
    was_away = abs(course.lately) > course.height / 2
    return has_lasted and is_back and was_away and now - course.end < RECOVERY


@inner_kernel
def is_sudden(onset: Onset, stats: Statistics, adjusted: float) -> bool:
    jump = abs(onset.jump_value - onset.jump_expected)
    return jump > max(JUMP * onset.usual_error, abs(adjusted - stats.level) / 2)


@inner_kernel
def goes_on(
    course: Course, onset: Onset, stats: Statistics, now: int, adjusted: float, is_news: bool
) -> bool:
    """Whether to extend the last episode. A drift or a missing season can look normal for a while."""
    if not course.start or course.kind in (FLAT, CALMER) or now - course.end >= NEW_NORMAL:
        return False
    is_alike = (adjusted - course.baseline) * course.total > 0
    has_only_begun = course.kind == SPIKE and stats.run > LONG_RUN
    is_alike &= not course.was_sudden or (has_only_begun and onset.run_start <= course.end)
    is_same_run = is_news and onset.run_start <= course.end
    return (is_alike or is_same_run) and not is_sudden(onset, stats, adjusted)


@inner_kernel
def begin(course: Course, onset: Onset, stats: Statistics, now: int, value: float, season: float) -> None:
    earliest, course.was_sudden = course.end + 1, is_sudden(onset, stats, value - season)
    course.kind = CALMER if is_stuck(stats, stats.still_run) else SPIKE
    if course.kind == SPIKE and course.was_sudden:
        start, course.baseline = onset.jump_at, onset.jump_expected - onset.jump_season
        course.value, course.expected = onset.jump_value, onset.jump_expected
    else:
        start = (
            now - stats.still_run
            if course.kind == CALMER
            else max(onset.run_start, onset.turned_at, now - NEW_NORMAL)
        )
        course.baseline = stats.level
        course.value, course.expected = value, stats.level + season
    course.start, course.raised, course.end = max(start, earliest), now, now
    course.usual_error, course.height = onset.usual_error, abs(course.value - course.expected)
    course.first_value, course.first_season = value, season
    course.evidence = course.count = course.total = course.total_size = 0.0
    course.lately = course.size_lately = course.early = course.moved = course.season_moved = 0.0


@inner_kernel
def track(course: Course, stats: Statistics, is_loud: bool, now: int, value: float, season: float) -> None:
    """Extend the episode to this step if the series is still abnormal, and revise its kind."""
    departure = value - season - course.baseline
    course.count += 1
    course.total += departure
    course.total_size += abs(departure)
    course.lately += (departure - course.lately) / min(course.count, BRIEF)
    course.size_lately += (abs(departure) - course.size_lately) / min(course.count, BRIEF)
    course.early += (departure - course.early) / course.count * (course.count <= NEARBY)
    course.moved += abs(value - course.first_value)
    course.season_moved += abs(season - course.first_season)
    # A fall to zero that stays there is reported as a shift, not as flat.
    has_jumped = course.kind == SHIFT and now - stats.flat_run >= course.start
    if is_stuck(stats, stats.flat_run) and course.kind != FLAT and not has_jumped:
        course.kind, course.value, course.end = FLAT, value, now
        course.start = now - stats.flat_run + 1 if course.count <= stats.flat_run else course.start

    if course.kind == FLAT:
        is_off = stats.flat_run >= now - course.end
    elif course.kind == CALMER:
        is_off = stats.roughness < course.usual_error / 2
        is_off &= course.count <= NEW_NORMAL
        if is_off and course.count == NEW_NORMAL:  # Or the same calm would be raised again.
            stats.error = stats.roughness
    else:
        is_off = abs(departure) > max(course.height / 2, 3 * course.usual_error)
        is_off &= now == course.end + 1 or course.size_lately > 2 * course.usual_error
        is_off &= is_loud or course.count <= NEW_NORMAL
    if not is_off:
        return
    course.end = now
    if course.kind not in (FLAT, CALMER):
        course.height, course.kind = course.total_size / course.count, kind_of(course)
        if abs(departure) > abs(course.value - course.expected):
            course.value, course.expected = value, course.baseline + season


@inner_kernel
def size_of(course: Course) -> float:
    """Its furthest distance from what was expected, as a share of the level, or of the noise around 0."""
    return ratio(abs(course.value - course.expected), max(abs(course.baseline), course.usual_error))


@inner_kernel
def kind_of(course: Course) -> int:
    if course.end - course.start < BRIEF or course.count < BRIEF // 2:
        return SPIKE
    least = max(2 * course.moved, 3 * course.usual_error * course.count, course.total_size / 3)
    if course.season_moved > least:
        return SEASON
    if abs(course.total) < course.total_size / 2:
        return NOISIER
    if course.count > 2 * NEARBY and abs(course.lately) > 1.5 * abs(course.early):
        return DRIFT
    return SHIFT if abs(course.lately) > course.height / 2 else SPIKE
