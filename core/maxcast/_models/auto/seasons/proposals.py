"""Periods worth testing, from the peaks of a series' autocovariances and spectrum."""

import numpy as np

from maxcast._jit.records import Array
from maxcast._models.auto.seasons.periods import USUAL_PERIODS


def propose_periods(values: Array, seen: Array, steps: int, shortest: float, longest: float) -> set[float]:
    """Candidates in steps, from the means of blocks of `steps` steps."""
    length = len(values)
    time = np.arange(length) - (length - 1) / 2
    level = values - values.sum() / length - time * (time @ values / (time @ time))
    if seen.sum() < length / 2:  # The bridges over the gaps would drown what was seen.
        level *= seen
    size = 2 << (length - 1).bit_length()
    power = np.abs(np.fft.rfft(level, size)) ** 2
    lags = length * 3 // 4
    covariances = np.fft.irfft(power)[:lags] / np.arange(length, length - lags, -1)
    rise = covariances - np.minimum.accumulate(covariances)
    # The second difference of an autocovariance is that of the series' moves.
    of_moves = np.zeros(lags)
    of_moves[2:-1] = 2 * covariances[2:-1] - covariances[1:-2] - covariances[3:]

    start, stop = int(shortest / steps), int(longest / steps) + 3
    line = _spectral_line(power, size * steps / longest, size * steps / shortest)
    peaks = (_first_peak(rise, start, stop), _first_peak(of_moves, start, stop), line and size / line)
    proposed: set[float] = set()
    for blocks in filter(None, peaks):
        period = blocks * steps
        proposed.update(usual for usual in USUAL_PERIODS if abs(usual - period) < 0.07 * period)
        proposed.add(float(round(period)))
        drift_if_rounded = abs(round(period) - period) * length / blocks
        if drift_if_rounded > 0.5 * steps:
            proposed.add(round(period, 2))
    return proposed


def _first_peak(strength: Array, start: int, stop: int) -> float | None:
    """The first lag from `start` that is nearly the strongest before `stop`."""
    stop = min(stop, len(strength) - 1)
    if stop < start + 2 or (top := strength[start:stop].max()) <= 0:
        return None
    first = start + int((strength[start:stop] > 0.7 * top).argmax())
    peak = float(first + strength[first : min(int(1.3 * first) + 1, stop)].argmax())
    # The farthest repeat of the peak gives the period most exactly.
    times = 2
    while peak > 2 and (centre := round(times * peak)) + (slack := 1 + int(peak / 8)) < len(strength):
        peak = (centre - slack + int(strength[centre - slack : centre + slack + 1].argmax())) / times
        times *= 2
    return peak


def _spectral_line(power: Array, lowest: float, highest: float) -> float | None:
    """The frequency in a range that stands out most from those around it, if any does."""
    inside = np.arange(max(int(lowest), 2), min(int(highest), len(power) - 1))
    if not len(inside):
        return None
    logs = np.log(power + 1e-12)
    sums = logs.cumsum()
    reach = np.minimum(np.minimum(inside - 1, len(power) - 1 - inside), 12 + inside // 4)
    prominence = logs[inside] - (sums[inside + reach] - sums[inside - reach]) / (2 * reach)
    top = int(prominence.argmax())
    before, peak, after = logs[inside[top] - 1 : inside[top] + 2].tolist()
    if prominence[top] < 2.5 or peak <= max(before, after):
        return None
    return float(inside[top] + (after - before) / (2 * (2 * peak - before - after)))
