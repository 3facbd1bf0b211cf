"""Thirteen running statistics of a series, and the evidence that they give of an anomaly."""

import math
from collections.abc import Sequence
from typing import Annotated

from maxcast._anomalies.peaks import Peaks, clear, excess, fade, track_peak
from maxcast._jit.records import Array, Record, f4, inner_kernel

STATISTICS = 13
# One outlier moves the first four. A heavy-tailed series keeps setting new extremes, so they count less.
DEPARTURE, SURPRISE, ROUGHNESS, RECENT_LEVEL = range(4)
LEVEL, BIAS, LONG_BIAS, LONG_ROUGHNESS, CALM, FLATNESS = range(4, 10)
SHORT_DEPARTURE, MEDIUM_DEPARTURE, LONG_DEPARTURE = range(10, STATISTICS)

MEMORY = 500  # values, of the usual level and spread
READY_AFTER = 64  # values
FLAT_START = 26  # is added to the length of a flat run, so that short runs differ little
# The first four statistics count in full once a run of rare values is too long for chance. Until then they
# count for less, and least in a series whose rare values have always come alone.
RUN_COST, RUN_START, RUN_WIDTH = 1.3, 7.4, 11  # in rarities, which are 1 on average
LONE_WEIGHT, BURSTY_WEIGHT, STEADY_WEIGHT = 0.29, 0.83, 0.7
BURSTY = 0.085  # The burstiness from which the weight rises. Independent noise has 0.12.
# Down-weight spikes in a series that has already had extreme ones (56 spreads out).
WILD_RUNG, WILD_COST = 35, 700
ECHO = 0.4  # the share of the first four statistics' evidence that is left a step later
CALM_WEIGHT = 2  # No other statistic sees noise fall.

RUNGS, RUNGS_AN_OCTAVE = 48, 6
LONGEST_RUN = 25.0
FADE_EVERY, FADE = 16_384, 0.99
WARM_UP = 8  # values; earlier errors are too unreliable to set peaks
GLITCH, LEARNED_OF_A_GLITCH = 1000, 100  # times the usual
WILDEST_GUESS = 30  # spreads from the level
LARGEST = 1e30  # in single precision


class Statistics(Record):
    count: int
    season_found: int  # the count before a season was first taken out, or 0
    unit: float  # the first error, which keeps later ones within single precision
    last: float
    level: float
    spread: float
    adjusted_level: float  # with the season taken out
    adjusted_spread: float
    error: float
    finest: float  # the smallest error that matters
    log_error: float  # the mean of the errors' logarithms
    logs: int  # how many that holds
    flat_run: float
    run: float  # how rare the latest departures are together
    last_rarity: float
    burstiness: float  # how far rare departures have followed one another
    echo: float  # the evidence of the first four statistics, dying away
    records: Annotated[Sequence[Peaks], Peaks, STATISTICS]
    averages: Annotated[Array, f4, STATISTICS]
    reached: Annotated[Array, f4, RUNGS]  # how many departures were at least as large as each rung


@inner_kernel
def ratio(size: float, usual: float) -> float:
    """size / usual, capped at 1,000. Any move of a constant series gives the cap."""
    return size / max(usual, abs(size) / 1000) if size else 0.0


@inner_kernel
def winsorised(size: float, usual: float) -> float:
    """Cap a glitch, such as a counter's wrap. It would inflate the usual size, and hide later anomalies."""
    return math.copysign(LEARNED_OF_A_GLITCH * usual, size) if 0 < GLITCH * usual < abs(size) else size


@inner_kernel
def signed_log(number: float) -> float:
    return math.copysign(math.log(1 + abs(number)), number)


@inner_kernel
def blend(statistics: Statistics, which: int, sample: float, memory: float) -> None:
    """Update an exponential average. Two start from zero, or their first values would set their peaks."""
    weight = memory if which in (LONG_DEPARTURE, CALM) else min(memory, statistics.count)
    statistics.averages[which] += (sample - statistics.averages[which]) / weight


@inner_kernel
def update_statistics(stats: Statistics, value: float, expected: float, scale: float, season: float) -> None:
    """Bring the statistics up to date. Logarithms keep one wild value from swamping an average."""
    adjusted = value - season
    if not stats.count:
        stats.level, stats.adjusted_level, stats.last, expected = value, adjusted, value, value
    is_resting = is_at_rest(stats, value) and not season
    expected = value if is_resting else expected
    if season and not stats.season_found:
        restart_long_departure(stats)
    stats.count += 1
    rise, rate = winsorised(value - stats.level, stats.spread), 1 / min(stats.count, MEMORY)
    adjusted_rise = winsorised(adjusted - stats.adjusted_level, stats.adjusted_spread)
    # For some steps after a glitch it is the model that is wild, and not the value.
    most = abs(value - stats.level) + WILDEST_GUESS * stats.spread if stats.spread else math.inf
    error = min(max(value - expected, -most), most)
    # On a steady climb, a step's rise: finer errors are only jitter.
    least = stats.finest = 4 * rate * stats.spread
    abs_error = max(abs(error), least)
    stats.unit = stats.unit or abs_error
    departure = 0.0 if is_resting else ratio(adjusted - stats.adjusted_level, stats.adjusted_spread)
    surprise = ratio(error, max(scale, stats.error / 10, least))
    size = min(abs(error) / stats.unit, LARGEST) if error else 0.0
    log_error, bias = math.log(abs_error) if abs_error else stats.log_error, signed_log(surprise)
    if not stats.error:
        stats.log_error, stats.logs = log_error, 0
    high = 0.0 if is_resting else signed_log(ratio(value - stats.level, stats.spread))
    adjusted_high = signed_log(departure)
    stats.flat_run = stats.flat_run + 1 if value == stats.last else 0.0

    stats.averages[DEPARTURE], stats.averages[SURPRISE] = departure, surprise
    for which, memory in ((ROUGHNESS, 10), (LONG_ROUGHNESS, 66)):
        # A glitch is judged in full, but only what was learned of it stays. No other error reaches this cap.
        cap = MEMORY / memory * stats.error / stats.unit if stats.unit else 0.0
        stats.averages[which] = min(stats.averages[which], cap)
        blend(stats, which, size, memory)
    blend(stats, LEVEL, high, 11)
    blend(stats, RECENT_LEVEL, high, 13)
    blend(stats, SHORT_DEPARTURE, adjusted_high, 2.5)
    blend(stats, MEDIUM_DEPARTURE, adjusted_high, 9)
    blend(stats, LONG_DEPARTURE, adjusted_high, 26)
    blend(stats, BIAS, bias, 10)
    blend(stats, LONG_BIAS, bias, 38)
    blend(stats, CALM, 0.0 if is_resting else stats.log_error - log_error, 66)
    stats.averages[FLATNESS] = FLAT_START + stats.flat_run
    follow_run(stats, abs(adjusted_high))

    stats.spread += rate * (abs(rise) - stats.spread)
    stats.level += rate * rise
    stats.adjusted_spread += rate * (abs(adjusted_rise) - stats.adjusted_spread)
    stats.adjusted_level += rate * adjusted_rise
    stats.error += rate * (winsorised(abs_error, stats.error) - stats.error)
    if stats.run < RUN_START:  # Not during an incident, or the return to calm would be an anomaly too.
        stats.logs += 1
        stats.log_error += (log_error - stats.log_error) / min(stats.logs, MEMORY)
    stats.last = value


@inner_kernel
def is_at_rest(stats: Statistics, value: float) -> bool:
    """Whether a mostly constant series, such as `up`, is at its constant. That is never an error."""
    has_long_rests = stats.records[FLATNESS].bar >= 2 * FLAT_START
    return has_long_rests and value == stats.last and abs(value - stats.level) <= stats.spread


@inner_kernel
def restart_long_departure(stats: Statistics) -> None:
    """Clear the peaks that were set before the season was known, since the season itself caused them."""
    stats.season_found = stats.count
    clear(stats.records[LONG_DEPARTURE])
    stats.averages[LONG_DEPARTURE] = 0.0


@inner_kernel
def start_afresh(stats: Statistics) -> None:
    stats.count = stats.season_found = stats.logs = 0
    stats.unit = stats.spread = stats.adjusted_spread = stats.error = stats.log_error = 0.0
    stats.flat_run = stats.run = stats.last_rarity = stats.burstiness = stats.echo = 0.0
    for which in range(STATISTICS):
        clear(stats.records[which])
        stats.averages[which] = 0.0
    for rung in range(RUNGS):
        stats.reached[rung] = 0.0


@inner_kernel
def follow_run(stats: Statistics, log_departure: float) -> None:
    """Page's cumulative sum of rarities, each −ln(the share of departures that were as large).

    It goes by rank, so independent noise seldom takes it far, however heavy its tails.
    """
    rung, height = 0, log_departure * (RUNGS_AN_OCTAVE / math.log(2))
    while rung < RUNGS - 1 and rung + 1 <= height:
        stats.reached[rung] += 1
        rung += 1
    stats.reached[rung] += 1
    rarity = math.log(stats.reached[0] / stats.reached[rung])
    stats.run = min(max(stats.run + rarity - RUN_COST, 0.0), LONGEST_RUN)
    unusual = min(max(rarity - 1, 0.0), 3.0)
    stats.burstiness += (unusual * stats.last_rarity - stats.burstiness) / min(stats.count + 100, 10 * MEMORY)
    stats.last_rarity = unusual


@inner_kernel
def is_stuck(stats: Statistics) -> bool:
    """Whether a series that usually moves has repeated one value for unusually long."""
    usual = stats.records[FLATNESS].bar - FLAT_START
    return usual < FLAT_START and 2 * usual + WARM_UP < stats.flat_run < stats.count / 2


@inner_kernel
def least_of(stats: Statistics, which: int) -> float:
    """The floor under which a reading is no evidence, even if it sets a record."""
    if which in (ROUGHNESS, LONG_ROUGHNESS):
        return stats.finest / stats.unit if stats.finest else 0.0
    return 1.0 if which <= SURPRISE else 0.55 if which == CALM else 0.1


@inner_kernel
def reading_of(statistics: Statistics, which: int) -> float:
    average = float(statistics.averages[which])
    return max(average, 0.0) if which == CALM else abs(average)


@inner_kernel
def weigh_evidence(stats: Statistics) -> tuple[float, int]:
    """The evidence of the newest value, and the statistic that gives most of it. Also tracks the peaks."""
    jumpy = steady = most = 0.0
    chief = DEPARTURE
    spike_weight = 1 / (1 + WILD_COST * max(stats.reached[WILD_RUNG] - 1, 0) / stats.reached[0])
    for which in range(STATISTICS if stats.count > WARM_UP else 0):
        reading, records = reading_of(stats, which), stats.records[which]
        count = stats.count - stats.season_found * (which == LONG_DEPARTURE)
        evidence = excess(records, reading, least_of(stats, which), count) if count > READY_AFTER else 0.0
        evidence *= is_stuck(stats) if which == FLATNESS else CALM_WEIGHT if which == CALM else 1
        track_peak(records, reading, count)
        evidence *= spike_weight if which == LONG_ROUGHNESS else 1.0
        jumpy += evidence * (which < LEVEL)
        steady += evidence * (which >= LEVEL)
        if evidence > most:
            most, chief = evidence, which
    if stats.count % FADE_EVERY == 0:
        forget(stats)
    stats.echo = max(jumpy, ECHO * stats.echo if stats.echo > 1e-6 else 0.0)
    together = min(max((stats.run - RUN_START) / RUN_WIDTH, 0.0), 1.0)
    bursty = min(max((stats.burstiness - BURSTY) * 10, 0.0), 1.0)
    alone = LONE_WEIGHT + (BURSTY_WEIGHT - LONE_WEIGHT) * bursty
    return max(together * stats.echo, alone * spike_weight * jumpy) + STEADY_WEIGHT * steady, chief


@inner_kernel
def forget(statistics: Statistics) -> None:
    for which in range(STATISTICS):
        fade(statistics.records[which], FADE)
    for rung in range(RUNGS):
        statistics.reached[rung] *= 0.75
