"""Four running statistics of a series, and the evidence that they give of an anomaly.

A value's *departure* is its distance from the usual level and season. Its *miss* is the smaller of that and
its distance from the forecast, so neither a return to normal nor a change that was forecast is a miss.

    SURPRISE   the miss, in units of the forecast's spread at that step
    ROUGHNESS  the mean of the latest misses
    OFFSET     the mean of the latest departures, with their signs
    STILLNESS  how long the series has hardly moved

Each must pass its own record by a margin. That is narrow in a series whose large errors come in bursts, as
real faults make them, and wide in one that cannot be told from noise.
"""

import math
from collections.abc import Sequence
from typing import Annotated

from maxcast._anomalies.peaks import Peaks, cap, clear, excess, fade, times_the_bar, track_peak, youth_of
from maxcast._jit.records import Array, Record, f4, f8, inner_kernel

SURPRISE, ROUGHNESS, OFFSET, STILLNESS = range(STATISTICS := 4)
ROUGHNESS_WEIGHT, OFFSET_WEIGHT, STILLNESS_WEIGHT = 10.0, 2.0, 3.0  # Surprise weighs 1.

MEMORY, ROUGHNESS_MEMORY, OFFSET_MEMORY = 500, 5, 16  # values; the first is of the usual level and spread
WARM_UP = 8  # values; earlier errors are too unreliable to set peaks
SEASON_ERROR = 0.05  # as a share of the season
STILL = 1 / 3  # A move of this share of the usual error is none, and so is an offset of this size.
STILL_START = 26  # is added to the length of a still run, so that short runs differ little
# The gate opens over the second half of a run of rare departures that is too long for chance.
RUN_COST, LONG_RUN = 1.3, 12.0  # in rarities, which are 1 on average
LONE_WEIGHT = 0.2  # the share of its weight that roughness has while the gate is shut
# Such a run never becomes normal if it goes this many times as far as all but the rarest departures.
RAREST, OUTAGE_FALL, OUTAGE_RISE = 0.01, 2.0, 20.0
ORDINARY_SURPRISE = 3.0  # Normal noise often reaches this,
WILD_SURPRISE = 2 * ORDINARY_SURPRISE  # and this hardly ever.
# Noise that has yet to show its tails has a margin of YOUNG / count, up to YOUNGEST.
YOUNG, YOUNGEST = 200, 0.75

RUNGS, RUNGS_AN_OCTAVE = 48, 6
FADE_EVERY, FADE = 16_384, 0.99
GLITCH, LEARNED_OF_A_GLITCH = 1000, 100  # times the usual


class Statistics(Record):
    count: int
    has_season: int
    last: float
    mode: float  # the value that most of the latest ones had, if there is one
    votes: int
    level: float  # with the season taken out
    spread: float  # the mean departure
    error: float  # the mean distance from the forecast
    finest: float  # the smallest miss that matters
    leeway: float  # how far out the season may be; it lingers, since a job's end is blurred
    departure: float  # the newest, in spreads
    miss: float  # the newest, with the departure's sign
    roughness: float  # as it is learned, with a glitch capped
    offset: float
    still_run: int
    flat_run: int  # of equal values
    run: float  # how rare the latest departures are together
    large: float  # the share of errors that are larger than usual
    large_lately: float  # how far the latest ones are over that share
    clustering: float  # the covariance of that with the next one
    readings: Annotated[Array, f8, STATISTICS]
    records: Annotated[Sequence[Peaks], Peaks, STATISTICS]
    reached: Annotated[Array, f4, RUNGS]  # how many departures were at least as large as each rung


@inner_kernel
def ratio(size: float, usual: float) -> float:
    """size / usual, capped at GLITCH. Any move of a constant series gives the cap."""
    return size / max(usual, abs(size) / GLITCH) if size else 0.0


@inner_kernel
def share(number: float) -> float:
    return min(max(number, 0.0), 1.0)


@inner_kernel
def winsorised(size: float, usual: float) -> float:
    """Cap a glitch, such as a counter's wrap. It would inflate the usual size, and hide later anomalies."""
    return math.copysign(LEARNED_OF_A_GLITCH * usual, size) if 0 < GLITCH * usual < abs(size) else size


@inner_kernel
def update_statistics(stats: Statistics, value: float, expected: float, scale: float, season: float) -> None:
    if not stats.count:
        stats.level, stats.last, expected = value - season, value, value
    if season and not stats.has_season:  # The season itself set these records.
        stats.has_season, stats.offset = True, 0.0
        clear(stats.records[OFFSET])
        cap(stats.records[SURPRISE], WILD_SURPRISE)
    stats.count += 1
    rate, away, move = 1 / min(stats.count, MEMORY), value - season - stats.level, abs(value - stats.last)
    follow_mode(stats, value)
    stats.leeway = max(SEASON_ERROR * abs(season), stats.leeway * (1 - 1 / ROUGHNESS_MEMORY))
    spread = max(stats.spread, stats.leeway)
    # A mostly constant series, such as `up`, is right to be at its constant, unless a job was due.
    is_usual = abs(away) <= spread or (value == stats.mode and abs(value - expected) <= spread)
    is_resting = has_long_rests(stats) and not move and is_usual
    departure, error = (0.0, 0.0) if is_resting else (away, abs(value - expected))
    miss = min(error, abs(departure))
    stats.finest = 4 * rate * stats.spread  # On a steady climb, a step's rise: finer misses are only jitter.
    stats.departure = ratio(departure, spread)
    stats.miss = math.copysign(miss, away)
    stats.flat_run = 0 if move else stats.flat_run + 1
    is_still = min(move, error) <= STILL * stats.error and move <= stats.error  # A job that runs is a move.
    stats.still_run = stats.still_run + 1 if is_still else 0
    follow_run(stats)
    follow_clusters(stats, abs(value - expected) > stats.error, rate)

    if stats.count > WARM_UP:
        # A forecast that was misled, as by a job that was skipped the day before, is no surer than that.
        stats.readings[SURPRISE] = ratio(miss, max(scale, stats.finest, SEASON_ERROR * (error - miss)))
        stats.readings[ROUGHNESS] = stats.roughness + (miss - stats.roughness) / ROUGHNESS_MEMORY
        stats.roughness += (winsorised(miss, stats.error) - stats.roughness) / ROUGHNESS_MEMORY
        # The logarithm keeps one wild value from swamping the mean.
        stats.offset += (math.copysign(math.log1p(abs(stats.departure)), away) - stats.offset) / OFFSET_MEMORY
        stats.readings[OFFSET], stats.readings[STILLNESS] = abs(stats.offset), STILL_START + stats.still_run

    away = winsorised(away, stats.spread)
    stats.level += rate * away
    stats.spread += rate * (abs(away) - stats.spread)
    # For some steps after a glitch it is the forecast that is wild, and not the value.
    stats.error += rate * (winsorised(error if miss * GLITCH > error else miss, stats.error) - stats.error)
    stats.last = value


@inner_kernel
def follow_mode(stats: Statistics, value: float) -> None:
    """Boyer and Moore's majority vote."""
    if not stats.votes:
        stats.mode = value
    stats.votes = min(stats.votes + (1 if value == stats.mode else -1), MEMORY)


@inner_kernel
def follow_run(stats: Statistics) -> None:
    """Page's cumulative sum of rarities, each −ln(the share of departures that were as large).

    It goes by rank, so independent noise seldom takes it far, however heavy its tails.
    """
    top = min(int(math.log2(1 + abs(stats.departure)) * RUNGS_AN_OCTAVE), RUNGS - 1)
    for rung in range(top + 1):
        stats.reached[rung] += 1
    rarity = math.log(stats.reached[0] / stats.reached[top])
    stats.run = min(max(stats.run + rarity - RUN_COST, 0.0), 2 * LONG_RUN)


@inner_kernel
def follow_clusters(stats: Statistics, is_large: bool, rate: float) -> None:
    """Errors count only as larger than usual or not, so that no one outlier makes a cluster."""
    stats.large += rate * (is_large - stats.large)
    stats.clustering += rate * ((is_large - stats.large) * stats.large_lately - stats.clustering)
    stats.large_lately += (is_large - stats.large - stats.large_lately) / ROUGHNESS_MEMORY


@inner_kernel
def burstiness(stats: Statistics) -> float:
    """From 0, if the errors might be independent, to 1, if large ones plainly come together."""
    terms = (2 * ROUGHNESS_MEMORY - 1) * min(stats.count, MEMORY)
    standard_error = stats.large * (1 - stats.large) / math.sqrt(terms)
    return share(ratio(stats.clustering, standard_error) - 1)


@inner_kernel
def rare_departure(stats: Statistics) -> float:
    """The size, in spreads, that only the RAREST have reached."""
    rung = RUNGS_AN_OCTAVE
    while rung < RUNGS - 1 and stats.reached[rung] > RAREST * stats.reached[0]:
        rung += 1
    return float(2 ** (rung / RUNGS_AN_OCTAVE) - 1)


@inner_kernel
def has_long_rests(stats: Statistics) -> bool:
    return stats.records[STILLNESS].bar >= 2 * STILL_START


@inner_kernel
def is_stuck(stats: Statistics, steps: int) -> bool:
    """Whether it is unusual for the series to keep still for so many steps."""
    usual = stats.records[STILLNESS].bar - STILL_START
    return not has_long_rests(stats) and 2 * usual + WARM_UP < steps < stats.count / 2


@inner_kernel
def evidence_of(stats: Statistics, which: int, margin: float) -> float:
    least = max(stats.finest, stats.leeway) if which == ROUGHNESS else STILL if which == OFFSET else 1.0
    return excess(times_the_bar(stats.records[which], stats.readings[which], least), margin)


@inner_kernel
def weigh_evidence(stats: Statistics) -> float:
    """The evidence of the newest value."""
    gate, youth = share(2 * stats.run / LONG_RUN - 1), youth_of(stats.count)
    # Plain noise sets records by chance, and by far if its tails are heavy, so it has the wider margins.
    plain = 1 - burstiness(stats) * max(gate, share(stats.readings[SURPRISE] / WILD_SURPRISE))
    tails = plain * math.log2(1 + share(stats.records[SURPRISE].peaks[0] / WILD_SURPRISE - 1))
    margin = youth + plain * min(YOUNG / stats.count, YOUNGEST) + tails
    evidence = evidence_of(stats, SURPRISE, margin - tails / 2)
    if stats.miss:  # Or it is only what is left of earlier ones.
        weight = ROUGHNESS_WEIGHT * (LONE_WEIGHT + (1 - LONE_WEIGHT) * gate)
        evidence += weight * evidence_of(stats, ROUGHNESS, margin)
    if gate:
        # The longer mean has had fewer chances to set its records.
        offset = evidence_of(stats, OFFSET, margin + youth_of(stats.records[OFFSET].count))
        bar = rare_departure(stats) * (OUTAGE_FALL if stats.departure < 0 else OUTAGE_RISE)
        evidence += gate * OFFSET_WEIGHT * (offset + excess(abs(stats.departure) / bar, youth))
    if is_stuck(stats, stats.still_run):
        evidence += STILLNESS_WEIGHT * evidence_of(stats, STILLNESS, youth)
    return evidence


@inner_kernel
def exceedance(stats: Statistics) -> float:
    """Weaker evidence, which counts only beside that of other series: a rare departure, and not forecast.

    The root makes many slight ones outweigh one that is wild.
    """
    if stats.readings[SURPRISE] <= ORDINARY_SURPRISE:
        return 0.0
    times = abs(stats.departure) / rare_departure(stats)
    return math.sqrt(math.log(times * stats.readings[SURPRISE] / ORDINARY_SURPRISE)) if times > 1 else 0.0


@inner_kernel
def keep_records(stats: Statistics) -> None:
    """Call once the newest value has been judged."""
    for which in range(STATISTICS if stats.count > WARM_UP else 0):
        track_peak(stats.records[which], stats.readings[which])
    if stats.count % FADE_EVERY == 0:
        for which in range(STATISTICS):
            fade(stats.records[which], FADE)
        for rung in range(RUNGS):
            stats.reached[rung] /= 2


@inner_kernel
def start_afresh(stats: Statistics) -> None:
    stats.count = stats.has_season = stats.still_run = stats.flat_run = stats.votes = 0
    stats.spread = stats.error = stats.roughness = stats.offset = stats.run = 0.0
    stats.large = stats.large_lately = stats.clustering = stats.leeway = 0.0
    for which in range(STATISTICS):
        clear(stats.records[which])
    for rung in range(RUNGS):
        stats.reached[rung] = 0.0
