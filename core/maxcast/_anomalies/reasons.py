"""An episode in plain words. Sizes are relative, so that they read alike in any unit."""

from functools import lru_cache

from maxcast._anomalies import episode as kinds
from maxcast._anomalies.detector import Episode
from maxcast._base.units import DAY, HOUR, MINUTE, SECOND

_UNITS = (
    (365 * DAY, "year"),
    (30 * DAY, "month"),
    (DAY, "day"),
    (HOUR, "hour"),
    (MINUTE, "minute"),
    (SECOND, "second"),
    (1000, "millisecond"),
    (1, "microsecond"),
)


def reason(episode: Episode, step: int | None) -> str:
    """`step` is in microseconds."""
    steps = episode.end - episode.start + 1
    lasting = _duration(steps * step) if step else _counted(steps, "step")
    is_up, size = episode.value > episode.expected, _size(episode.value, episode.expected)
    return {
        kinds.SPIKE: f"{'Spiked' if is_up else 'Dipped'} to {size}" + f", within {lasting}" * (steps > 1),
        kinds.SHIFT: f"Shifted {'up' if is_up else 'down'} for {lasting}, at worst to {size}",
        kinds.DRIFT: f"Drifted {'up' if is_up else 'down'} for {lasting}, to {size}",
        kinds.NOISIER: f"Far noisier than usual for {lasting}",
        kinds.CALMER: f"Far less noisy than usual for {lasting}",
        kinds.SEASON: f"Missed its usual season for {lasting}",
        kinds.FLAT: f"Flat at one value for {lasting}, though it usually moves",
        kinds.SILENCE: f"Silent for {lasting}",
    }[episode.kind] + "."


@lru_cache(maxsize=64)
def ongoing_silence(step: int) -> str:
    return f"Gone silent, though it had a point every {_duration(step).removeprefix('1 ')}."


def _size(value: float, expected: float) -> str:
    if value == 0:
        return "zero"
    side, ratio = "above" if value > expected else "below", value / expected if expected > 0 else 0.0
    if ratio >= 1000:
        return "over 1,000 times what was expected"
    if ratio >= 2:
        return f"{ratio:.{1 if ratio < 10 else 0}f} times what was expected"
    if ratio > 0 and (share := abs(ratio - 1)) >= 0.001:
        return f"{share:.{0 if 0.02 < share < 0.99 else 1}%} {side} what was expected"
    return f"{abs(value - expected):.3g} {side} what was expected"


def _duration(microseconds: int) -> str:
    fits = (unit for unit in _UNITS if microseconds >= 2 * unit[0] or microseconds == unit[0])
    length, word = next(fits)
    return _counted(round(microseconds / length), word)


def _counted(count: int, word: str) -> str:
    return f"{count:,} {word}{'s' * (count != 1)}"
