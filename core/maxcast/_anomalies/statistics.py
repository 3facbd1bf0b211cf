"""Thirteen measures of how a series is behaving, and the evidence that they give of an anomaly."""

import math
from collections.abc import Sequence
from typing import Annotated

from maxcast._anomalies.peaks import Records, clear, excess, fade, follow
from maxcast._jit.records import Array, Record, f4, inner_kernel

MEASURES = 13
# One wild value is enough to move the first four, so heavy tails would break their records for ever.
DEPARTURE, SURPRISE, ROUGHNESS, RECENT_LEVEL = range(4)
LEVEL, BIAS, LONG_BIAS, LONG_ROUGHNESS, CALM, FLATNESS = range(4, 10)
SHORT_DEPARTURE, MEDIUM_DEPARTURE, LONG_DEPARTURE = range(10, MEASURES)

MEMORY = 500  # values, of the usual level and spread
READY_AFTER = 64  # values
FLAT_START = 26  # is added to the length of a flat run, so that short runs differ little
# The first four measures count in full once a run of rare values is too long for chance. Until then they
# count for less, and least in a series whose rare values have always come alone.
RUN_COST, RUN_START, RUN_WIDTH = 1.3, 7.4, 11  # in rarities, which are 1 on average
LONE_WEIGHT, BURSTY_WEIGHT, STEADY_WEIGHT = 0.29, 0.83, 0.7
BURSTY = 0.085  # The burstiness from which the weight rises. Independent noise has 0.12.
WILD_RUNG, WILD_COST = 35, 700  # After values 56 spreads out, as of a scrape's jitter, one more says little.
ECHO = 0.4  # of their evidence is left a step later
CALM_WEIGHT = 2  # No other measure sees noise fall.

RUNGS, RUNGS_AN_OCTAVE = 48, 6
LONGEST_RUN = 25.0
FADE_EVERY, FADE = 16_384, 0.99
SETTLED = 8  # values; the errors before say little of those after
GLITCH, LEARNED_OF_A_GLITCH = 1000, 100  # times the usual
WILDEST_GUESS = 30  # spreads from the level
LARGEST = 1e30  # in single precision


class Measures(Record):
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
    echo: float  # the evidence of the first four measures, dying away
    records: Annotated[Sequence[Records], Records, MEASURES]
    averages: Annotated[Array, f4, MEASURES]
    reached: Annotated[Array, f4, RUNGS]  # how many departures were at least as large as each rung


@inner_kernel
def ratio(size: float, usual: float) -> float:
    """Held to a thousand, which is also what any move of a constant series comes to."""
    return size / max(usual, abs(size) / 1000) if size else 0.0


@inner_kernel
def held(size: float, usual: float) -> float:
    """Or one glitch, such as a counter's wrap, would swell what is usual and hide all that follows."""
    return math.copysign(LEARNED_OF_A_GLITCH * usual, size) if 0 < GLITCH * usual < abs(size) else size


@inner_kernel
def signed_log(number: float) -> float:
    return math.copysign(math.log(1 + abs(number)), number)


@inner_kernel
def blend(measures: Measures, which: int, sample: float, memory: float) -> None:
    """The two that look for small changes start from zero, or their first values would set their records."""
    weight = memory if which in (LONG_DEPARTURE, CALM) else min(memory, measures.count)
    measures.averages[which] += (sample - measures.averages[which]) / weight


@inner_kernel
def take(m: Measures, value: float, expected: float, scale: float, season: float) -> None:
    """Bring the measures up to date. Logarithms keep one wild value from swamping an average."""
    adjusted = value - season
    if not m.count:
        m.level, m.adjusted_level, m.last, expected = value, adjusted, value, value
    rests = is_at_rest(m, value) and not season
    expected = value if rests else expected
    if season and not m.season_found:
        restart_long_departure(m)
    m.count += 1
    rise, rate = held(value - m.level, m.spread), 1 / min(m.count, MEMORY)
    adjusted_rise = held(adjusted - m.adjusted_level, m.adjusted_spread)
    # For some steps after a glitch it is the model that is wild, and not the value.
    most = abs(value - m.level) + WILDEST_GUESS * m.spread if m.spread else math.inf
    error = min(max(value - expected, -most), most)
    least = m.finest = 4 * rate * m.spread  # On a steady climb, a step's rise: finer errors are only jitter.
    miss = max(abs(error), least)
    m.unit = m.unit or miss
    departure = 0.0 if rests else ratio(adjusted - m.adjusted_level, m.adjusted_spread)
    surprise = ratio(error, max(scale, m.error / 10, least))
    size = min(abs(error) / m.unit, LARGEST) if error else 0.0
    log_error, bias = math.log(miss) if miss else m.log_error, signed_log(surprise)
    if not m.error:
        m.log_error, m.logs = log_error, 0
    high = 0.0 if rests else signed_log(ratio(value - m.level, m.spread))
    adjusted_high = signed_log(departure)
    m.flat_run = m.flat_run + 1 if value == m.last else 0.0

    m.averages[DEPARTURE], m.averages[SURPRISE] = departure, surprise
    for which, memory in ((ROUGHNESS, 10), (LONG_ROUGHNESS, 66)):
        # A glitch is judged in full, but only what was learned of it stays. No other error reaches this cap.
        m.averages[which] = min(m.averages[which], MEMORY / memory * m.error / m.unit if m.unit else 0.0)
        blend(m, which, size, memory)
    blend(m, LEVEL, high, 11)
    blend(m, RECENT_LEVEL, high, 13)
    blend(m, SHORT_DEPARTURE, adjusted_high, 2.5)
    blend(m, MEDIUM_DEPARTURE, adjusted_high, 9)
    blend(m, LONG_DEPARTURE, adjusted_high, 26)
    blend(m, BIAS, bias, 10)
    blend(m, LONG_BIAS, bias, 38)
    blend(m, CALM, 0.0 if rests else m.log_error - log_error, 66)
    m.averages[FLATNESS] = FLAT_START + m.flat_run
    follow_run(m, abs(adjusted_high))

    m.spread += rate * (abs(rise) - m.spread)
    m.level += rate * rise
    m.adjusted_spread += rate * (abs(adjusted_rise) - m.adjusted_spread)
    m.adjusted_level += rate * adjusted_rise
    m.error += rate * (held(miss, m.error) - m.error)
    if m.run < RUN_START:  # Or the end of a noisy incident would be an anomaly in its turn.
        m.logs += 1
        m.log_error += (log_error - m.log_error) / min(m.logs, MEMORY)
    m.last = value


@inner_kernel
def is_at_rest(m: Measures, value: float) -> bool:
    """Whether it sits where it usually does, as `up` at 1. A model that expects another blip is wrong."""
    has_long_rests = m.records[FLATNESS].bar >= 2 * FLAT_START
    return has_long_rests and value == m.last and abs(value - m.level) <= m.spread


@inner_kernel
def restart_long_departure(m: Measures) -> None:
    """The swings of a season that was not yet known are no precedent for a departure from it."""
    m.season_found = m.count
    clear(m.records[LONG_DEPARTURE])
    m.averages[LONG_DEPARTURE] = 0.0


@inner_kernel
def start_afresh(m: Measures) -> None:
    m.count = m.season_found = m.logs = 0
    m.unit = m.spread = m.adjusted_spread = m.error = m.log_error = 0.0
    m.flat_run = m.run = m.last_rarity = m.burstiness = m.echo = 0.0
    for which in range(MEASURES):
        clear(m.records[which])
        m.averages[which] = 0.0
    for rung in range(RUNGS):
        m.reached[rung] = 0.0


@inner_kernel
def follow_run(m: Measures, log_departure: float) -> None:
    """Page's cumulative sum of rarities, each −ln(the share of departures that were as large).

    It goes by rank, so independent noise seldom takes it far, however heavy its tails.
    """
    rung, height = 0, log_departure * (RUNGS_AN_OCTAVE / math.log(2))
    while rung < RUNGS - 1 and rung + 1 <= height:
        m.reached[rung] += 1
        rung += 1
    m.reached[rung] += 1
    rarity = math.log(m.reached[0] / m.reached[rung])
    m.run = min(max(m.run + rarity - RUN_COST, 0.0), LONGEST_RUN)
    unusual = min(max(rarity - 1, 0.0), 3.0)
    m.burstiness += (unusual * m.last_rarity - m.burstiness) / min(m.count + 100, 10 * MEMORY)
    m.last_rarity = unusual


@inner_kernel
def is_stuck(m: Measures) -> bool:
    """Only a series that seldom repeats itself for long can be."""
    usual = m.records[FLATNESS].bar - FLAT_START
    return usual < FLAT_START and 2 * usual + SETTLED < m.flat_run < m.count / 2


@inner_kernel
def least_of(m: Measures, which: int) -> float:
    """A reading that is of no note, even in a series that has never had one."""
    if which in (ROUGHNESS, LONG_ROUGHNESS):
        return m.finest / m.unit if m.finest else 0.0
    return 1.0 if which <= SURPRISE else 0.55 if which == CALM else 0.1


@inner_kernel
def reading_of(measures: Measures, which: int) -> float:
    average = float(measures.averages[which])
    return max(average, 0.0) if which == CALM else abs(average)


@inner_kernel
def weigh(m: Measures) -> tuple[float, int]:
    """The evidence of the newest value, and the measure that gives most of it. Then the records follow."""
    jumpy = steady = most = 0.0
    chief, tameness = DEPARTURE, 1 / (1 + WILD_COST * max(m.reached[WILD_RUNG] - 1, 0) / m.reached[0])
    for which in range(MEASURES if m.count > SETTLED else 0):
        reading, records = reading_of(m, which), m.records[which]
        count = m.count - m.season_found * (which == LONG_DEPARTURE)
        evidence = excess(records, reading, least_of(m, which), count) if count > READY_AFTER else 0.0
        evidence *= is_stuck(m) if which == FLATNESS else CALM_WEIGHT if which == CALM else 1
        follow(records, reading, count)
        evidence *= tameness if which == LONG_ROUGHNESS else 1.0
        jumpy += evidence * (which < LEVEL)
        steady += evidence * (which >= LEVEL)
        if evidence > most:
            most, chief = evidence, which
    if m.count % FADE_EVERY == 0:
        forget(m)
    m.echo = max(jumpy, ECHO * m.echo if m.echo > 1e-6 else 0.0)
    together = min(max((m.run - RUN_START) / RUN_WIDTH, 0.0), 1.0)
    bursty = min(max((m.burstiness - BURSTY) * 10, 0.0), 1.0)
    alone = LONE_WEIGHT + (BURSTY_WEIGHT - LONE_WEIGHT) * bursty
    return max(together * m.echo, alone * tameness * jumpy) + STEADY_WEIGHT * steady, chief


@inner_kernel
def forget(measures: Measures) -> None:
    for which in range(MEASURES):
        fade(measures.records[which], FADE)
    for rung in range(RUNGS):
        measures.reached[rung] *= 0.75
