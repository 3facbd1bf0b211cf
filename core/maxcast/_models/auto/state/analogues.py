"""Analogues: for each of sixteen lags, running sums of how the series compares with itself that long ago.

A future step's analogue at a lag is the newest value a whole number of those lags before it.
"""

import math

from maxcast._jit.arithmetic import TINY
from maxcast._jit.records import LANES, Array, Lanes, Record, inner_kernel
from maxcast._jit.vectors import blend, ceil, greatest, least, load, maximum, minimum, rint, store, where
from maxcast._models.auto.state.history import History, value_at

GUESSED, LIKELY, PROVEN = 0.0, 1.0, 2.0  # what is known of the season behind a lag


class Analogues(Record):
    lag: Lanes  # in steps
    cycle: Lanes  # the length that sets the memories below: a day, for a lag of days or weeks
    standing: Lanes
    main: float  # the season with the most lags
    longest: float
    short_lane: int  # where the lags of one short and of one long season are
    long_lane: int
    compared: Lanes  # how many values have been
    # How far the series is above its analogue: the newest value, and on average over three lengths.
    rise: Lanes
    fast_rise: Lanes
    medium_rise: Lanes
    cycle_rise: Lanes
    fast_level: Lanes  # of the analogue itself
    medium_level: Lanes
    cycle_level: Lanes
    # Mean absolute differences: of single values, and of fast averages, which have less noise.
    value_error: Lanes  # over a cycle
    step_error: Lanes  # the same, with the fast rise allowed for
    level_error: Lanes  # over a cycle
    shape_error: Lanes  # the same, with the cycle's rise allowed for
    recent_error: Lanes  # over a quarter of a cycle
    slow_value_error: Lanes  # over many cycles, with the cycle's rise allowed for
    slow_level_error: Lanes
    trust: Lanes  # 1 for the lag with the best record, falling for the others


class Reading(Record):
    """The analogues of one step."""

    repeats: Lanes  # how many lags back each lies
    back: Lanes  # and how many steps before the newest value
    known: Lanes  # 1, or 0 where the history has no value
    values: Lanes


@inner_kernel
def read_analogues(analogues: Analogues, history: History, now: int, steps: float, reading: Reading) -> None:
    lag = load(analogues.lag)
    repeats = ceil((steps - 0.4) / lag)
    store(reading.repeats, repeats)
    store(reading.back, maximum(rint(repeats * lag - steps), 0.0))
    for lane in range(LANES):
        reading.values[lane] = value_at(history, now - int(reading.back[lane]))
    store(reading.known, abs(load(reading.values)) < math.inf)


@inner_kernel
def fence_in(analogues: Analogues, reading: Reading, values: Array, low: float, high: float) -> Array:
    """Winsorise values beyond the fences, to the most that another cycle also showed."""
    known, back = load(reading.known), load(reading.back)
    ups, downs = where(known, values, -math.inf), where(known, values, math.inf)
    top, bottom, reach = greatest(ups), least(downs), 0.5 * (high - low)
    if top > high or bottom < low:
        seasonal = load(analogues.standing) > GUESSED
        others = seasonal * (abs(back - greatest(where(ups < top, -1.0, back))) > 0.0)
        high = max(high, greatest(where(others, ups, -math.inf)) + reach)
        others = seasonal * (abs(back - greatest(where(downs > bottom, -1.0, back))) > 0.0)
        low = min(low, least(where(others, downs, math.inf)) - reach)
    return minimum(maximum(values, low), high)


@inner_kernel
def learn_analogues(analogues: Analogues, reading: Reading, value: float, steps: float, span: float) -> None:
    """Compare a value with its analogues. No difference counts for more than `span`.

    Each sum is an exponential average, x ← x + r (new − x), whose rate r is steps / memory, or 1 / count
    while that is more. A lag whose analogue is unknown has the rate 0.
    """
    known, cycle = load(reading.known), load(analogues.cycle)
    compared = load(analogues.compared) + known
    store(analogues.compared, compared)
    early, pace = known / maximum(compared, 1.0), known * steps / cycle
    fast = maximum(early, minimum(96.0 * pace, 0.4 * known))
    medium = maximum(early, minimum(6.0 * pace, 0.2 * known))
    whole = maximum(early, minimum(1.5 * pace, 0.12 * known))
    slow = maximum(early, minimum(pace / 7.0, 0.02 * known))

    rise = known * minimum(maximum(value - load(reading.values), -span), span)
    blend(analogues.step_error, abs(rise - load(analogues.fast_rise)), whole)
    blend(analogues.slow_value_error, abs(rise - load(analogues.cycle_rise)), slow)
    blend(analogues.value_error, abs(rise), whole)
    store(analogues.rise, where(known, rise, load(analogues.fast_rise)))
    blend(analogues.fast_rise, rise, fast)
    blend(analogues.medium_rise, rise, medium)
    blend(analogues.cycle_rise, rise, whole)
    blend(analogues.fast_level, value - rise, fast)
    blend(analogues.medium_level, value - rise, medium)
    blend(analogues.cycle_level, value - rise, whole)
    fast_rise = load(analogues.fast_rise)
    blend(analogues.level_error, abs(fast_rise), whole)
    blend(analogues.shape_error, abs(fast_rise - load(analogues.cycle_rise)), whole)
    blend(analogues.recent_error, abs(fast_rise), medium)
    blend(analogues.slow_level_error, abs(fast_rise), slow)

    # A short track record may be luck, so its error is inflated.
    record = (load(analogues.slow_value_error) + TINY) * (1.0 + 2.0 / maximum(compared, 1.0))
    ratio = least(where(compared, record, math.inf)) / record
    store(analogues.trust, where(compared, (ratio * ratio) * (ratio * ratio), 0.0))
