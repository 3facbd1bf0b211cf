"""The sizes and habits of the one-step errors: spikes, repeated values and stuck stretches."""

from maxcast._jit.arithmetic import clip, squash
from maxcast._jit.records import Array, Record, inner_kernel
from maxcast._models.auto.state.levels import Newest

INTERMITTENT = 0.3  # With this share of repeated values, errors of wildly different sizes are normal.
SPIKE = 6.0  # in typical errors
FAST_MEMORY, MEDIUM_MEMORY, SLOW_MEMORY = 5, 25, 600
KEPT_ERRORS, ERROR_GRAIN = 256, 1 / 20  # steps; in expected errors
NO_ERROR = -128  # is kept for a step without a value


class Errors(Record):
    learned: float  # values so far, less those of a stuck or unvaried series
    newest: float
    previous: float
    fast: float  # mean absolute errors
    medium: float
    slow: float
    clustering: float  # how far large errors follow large ones
    spike_rate: float
    spikes: float  # lately
    lasting_spikes: float  # those of them that the next value confirmed
    repeats: float  # the share of values that equal the one before
    flat_run: float
    stuck: bool


class Outlier(Record):
    """The value that was last set aside. See `learning/outliers.py`."""

    time: int  # on the history's clock
    error: float  # the value less what was learned in its place, or 0 if there is none


@inner_kernel
def winsorise_spike(errors: Errors, newest: Newest, value: float, expected: float, scale: float) -> float:
    """Winsorise a value near what was expected, unless the one before it was as far out."""
    reach = SPIKE * max(scale, errors.medium)
    low, high = expected - reach, expected + reach
    if newest.raw > newest.clean:
        high = max(high, newest.raw + reach)
    elif newest.raw < newest.clean:
        low = min(low, newest.raw - reach)
    return clip(value, low, high)


@inner_kernel
def note_repeat(errors: Errors, repeated: bool) -> None:
    """A series is stuck once it has repeated a value for longer than its habits can explain."""
    errors.flat_run = errors.flat_run + 1 if repeated else 0.0
    errors.stuck = repeated and (errors.stuck or errors.flat_run * (1 - errors.repeats) ** 2 > 6)
    if errors.stuck:
        errors.newest = errors.previous = 0.0
    else:
        errors.learned += 1
        errors.repeats += max(1 / errors.learned, 1 / 100) * (repeated - errors.repeats)


@inner_kernel
def learn_errors(
    errors: Errors, newest: Newest, value: float, clean: float, expected: float, span: float
) -> None:
    """Exponential averages of |clean − expected|, which counts for no more than the values' `span`."""
    early, size = 2 / (errors.learned + 1), abs(clean - expected)
    if newest.raw != newest.clean:
        errors.spikes = 0.9 * errors.spikes + 1
        lasted = abs(value - newest.raw) < abs(value - newest.adjusted[1] - newest.seasonal)
        errors.lasting_spikes = 0.9 * errors.lasting_spikes + lasted
    errors.spike_rate += max(early, 1 / 300) * ((clean != value) - errors.spike_rate)
    together = squash(size - errors.slow, errors.slow) * squash(errors.fast - errors.slow, errors.slow)
    errors.clustering += max(early, 1 / 500) * (together - errors.clustering)
    errors.previous, errors.newest = errors.newest, value - expected
    size = min(size, span) if span else size
    errors.fast += max(early, 1 / FAST_MEMORY) * (size - errors.fast)
    if errors.learned > 8 and errors.repeats < INTERMITTENT:
        size = min(size, 10 * max(errors.medium, errors.slow))
    errors.medium += max(early, 1 / MEDIUM_MEMORY) * (size - errors.medium)
    errors.slow += max(early, 1 / SLOW_MEMORY) * (size - errors.slow)
    if span:
        errors.slow = min(errors.slow, span)


@inner_kernel
def keep_error(kept: Array, clock: int, stride: int, relative: float) -> None:
    """Keep an error, as a multiple of the expected one, to be multiplied by those of related series."""
    for step in range(clock - min(stride, KEPT_ERRORS) + 1, clock):
        kept[step % KEPT_ERRORS] = NO_ERROR
    kept[clock % KEPT_ERRORS] = round(clip(relative / ERROR_GRAIN, -127.0, 127.0))
