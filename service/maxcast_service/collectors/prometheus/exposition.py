"""Forecasts as Prometheus metrics, which keep the labels of their series."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from maxcast._base import SECOND, BadInput, ModelName
from maxcast._data import is_timed
from maxcast._engine import (
    LEVELS,
    ForecastContext,
    SeriesState,
    Threshold,
    band_levels,
    chances,
    reach_of,
    rough_chances,
    steps_in,
)
from maxcast._time import Clock
from maxcast_service.collectors.prometheus.labels import escaped, label_text
from maxcast_service.collectors.prometheus.remote_write import OWN_FORECASTS
from maxcast_service.runtime.costs import Prices
from maxcast_service.series.series import SeriesView

FAMILIES = {
    "value": "The newest value; for a counter, its rate per second.",
    "estimate": "How the newest step is expected to end, while it is still filling.",
    "timestamp_seconds": "The time of the newest point.",
    "band_lower": "The bottom of the band that was forecast for the newest value.",
    "band_upper": "The top of the band that was forecast for the newest value.",
    "surprise": "The two-sided tail probability of the newest value.",
    "anomaly": "The score of the anomaly that the series is in, or 0.",
    "mean": "The expected value at the horizon.",
    "lower": "The bottom of the band at the horizon.",
    "upper": "The top of the band at the horizon.",
    "chance_above": "The chance of going above the threshold by the horizon.",
    "chance_below": "The chance of going below the threshold by the horizon.",
    "seconds_left": "From the newest step until the chance of having reached the threshold is this high.",
}
_NEAR_STEPS = 24
Sample = tuple[str, str, float]  # family, further labels, value


class Scrape(NamedTuple):
    horizons: tuple[str, ...]
    level: float
    above: float | None
    below: float | None

    def steps(self, clock: Clock | None, reach: int) -> dict[str, int]:
        """Each horizon in steps. One that is too far for this series is left out, and is no error."""
        steps = {}
        for horizon in self.horizons:
            with suppress(BadInput):
                if (ahead := steps_in(horizon, clock)) <= reach:
                    steps[horizon] = ahead
        return steps

    def cost(self, state: SeriesState, model: ModelName) -> float:
        furthest = max(self.steps(state.clock(), reach_of(state.models.model(model))).values(), default=1)
        return Prices.of(state, model).scrape(furthest, (self.above is not None) + (self.below is not None))


def lines(series: SeriesView, scrape: Scrape) -> bytes:
    """One series' samples: a block for each of FAMILIES, parted by NUL. Byte 1 stands for name and labels."""
    context = ForecastContext.of(series.id, series.state, series.settings.model)
    blocks = dict.fromkeys(FAMILIES, "")
    samples = *_newest_samples(series, context, scrape.level), *_forecast_samples(context, scrape)
    for family, more, value in samples:
        if math.isfinite(value):
            blocks[family] += f"\1{more}}} {value!r}\n"
    return "\0".join(blocks.values()).encode()


def page(series: list[tuple[str, bytes]]) -> bytes:
    """Join the `lines` of each (id, lines) pair. The format needs each family's lines together."""
    found = [(label_text(series_id).encode(), blocks.split(b"\0")) for series_id, blocks in series]
    parts = []
    for i, (family, meaning) in enumerate(FAMILIES.items()):
        name = OWN_FORECASTS + family
        parts.append(f"# HELP {name} {meaning}\n# TYPE {name} gauge\n".encode())
        start = name.encode() + b"{"
        parts += [blocks[i].replace(b"\1", start + labels) for labels, blocks in found if blocks[i]]
    return b"".join(parts)


def _newest_samples(series: SeriesView, context: ForecastContext, level: float) -> Iterator[Sample]:
    state = series.state
    yield "value", "", state.open_value
    if context.unfinished:
        yield "estimate", "", context.unfinished.estimate
    if is_timed(state.newest):
        yield "timestamp_seconds", "", state.newest / SECOND
    surprise, band = state.surprise_and_band(context.model, band_levels(level))
    if surprise is not None:
        yield from (("band_lower", "", band[0]), ("band_upper", "", band[1]), ("surprise", "", surprise))
    episode = None if series.has_ended else context.models.auto.univariate(context.plan).detector.ongoing
    counts = episode and series.settings.watched().counts(episode.value - episode.expected, episode.size)
    yield "anomaly", "", episode.score if episode and counts else 0.0


def _forecast_samples(context: ForecastContext, scrape: Scrape) -> Iterator[Sample]:
    if not (steps := scrape.steps(context.clock, reach_of(context.chosen))):
        return
    rows = context.at_steps(np.array(list(steps.values())), band_levels(scrape.level)).tolist()
    for horizon, row in zip(steps, rows, strict=True):
        for family, figure in zip(("mean", "lower", "upper"), row, strict=True):
            yield family, f',horizon="{escaped(horizon)}"', figure
    for value, is_above in ((scrape.above, True), (scrape.below, False)):
        if value is not None:
            yield from _crossing(context, Threshold(value, is_above), steps)


def _crossing(context: ForecastContext, threshold: Threshold, steps: dict[str, int]) -> Iterator[Sample]:
    side, named = threshold.side, f',threshold="{threshold.value:.15g}"'
    if (furthest := max(steps.values())) <= _NEAR_STEPS:
        found = chances(context, threshold, str(furthest), None)
    else:  # The exact answer takes most of a second, and a whole scrape has ten.
        found = rough_chances(context, threshold, set(steps.values()))
    for horizon, step in steps.items():
        chance = float(found.by[np.searchsorted(found.ends, step)])
        yield f"chance_{side}", f',horizon="{escaped(horizon)}"{named}', chance
    if context.clock is None:
        return
    if threshold.is_a_bound_of(context):
        found = rough_chances(context, threshold.inclusive(), {furthest})
    for level in LEVELS:
        if (row := found.first_row(level)) is not None:
            seconds = (context.clock.time_at(int(found.ends[row])) - context.clock.time_at(0)) / SECOND
            yield "seconds_left", f'{named},crossing="{side}",crossing_chance="{level}"', seconds
