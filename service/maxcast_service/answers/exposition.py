"""Forecasts as Prometheus metrics, which keep the labels of the series that they are about."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from maxcast import _limits as limits
from maxcast._errors import BadInput
from maxcast._forecasting.outlook import Outlook
from maxcast._forecasting.question import band_levels
from maxcast._points import SECOND, Values, is_timed
from maxcast._reading.labels import name_and_labels
from maxcast_service.parse.collectors.remote_write import OWN_FORECASTS
from maxcast_service.series.series import Present

FAMILIES = {
    "value": "The newest value; for a counter, its rate per second.",
    "estimate": "How the newest step is expected to end, while it is still filling.",
    "timestamp_seconds": "The time of the newest point.",
    "band_lower": "The bottom of the band that was forecast for the newest value.",
    "band_upper": "The top of the band that was forecast for the newest value.",
    "surprise": "The two-sided tail probability of the newest value.",
    "mean": "The expected value at the horizon.",
    "lower": "The bottom of the band at the horizon.",
    "upper": "The top of the band at the horizon.",
    "chance_above": "The chance of going above the threshold by the horizon.",
    "chance_below": "The chance of going below the threshold by the horizon.",
}
_OWN_LABELS = {"series", "metric", "horizon", "threshold"}
_NEAR_STEPS, _FAR_PATHS = 24, 400
Sample = tuple[str, str, float]  # family, further labels, value


class Scrape(NamedTuple):
    horizons: tuple[str, ...]
    level: float
    above: float | None
    below: float | None

    def steps(self, outlook: Outlook) -> dict[str, int]:
        """A duration may be beyond one series' reach, and must not fail the others."""
        steps = {}
        for horizon in self.horizons:
            with suppress(BadInput):
                steps[horizon] = outlook.steps_in(horizon)
        return steps

    def is_quick(self, outlook: Outlook) -> bool:
        return self.above is None and self.below is None and outlook.model == "auto"


class Reading(NamedTuple):
    """What a scrape needs of a series, safe to work on in another thread."""

    outlook: Outlook
    present: list[Sample]

    @classmethod
    def of(cls, series: Present, level: float) -> "Reading":
        fold, model = series.fold, series.settings.model
        present = [("value", "", fold.open_value)]
        if unfinished := fold.unfinished():
            present.append(("estimate", "", unfinished.estimate))
        if is_timed(fold.newest):
            present.append(("timestamp_seconds", "", fold.newest / SECOND))
        if (surprise := fold.surprise(model)) is not None:
            lower, upper = fold.band(model, band_levels(level))
            present += [("band_lower", "", lower), ("band_upper", "", upper), ("surprise", "", surprise)]
        return cls(Outlook.of(series.id, fold, model), present)


def lines(reading: Reading, scrape: Scrape) -> bytes:
    """One series' samples, without its name and labels: a block for each of FAMILIES, parted by NUL."""
    blocks = dict.fromkeys(FAMILIES, "")
    for family, more, value in (*reading.present, *_future(reading.outlook, scrape)):
        if math.isfinite(value):
            blocks[family] += f"\1{more}}} {value!r}\n"
    return "\0".join(blocks.values()).encode()


def page(series: list[tuple[str, bytes]]) -> bytes:
    """From each series' id and `lines`. The format wants each family's lines together."""
    found = [(_labels(series_id).encode(), blocks.split(b"\0")) for series_id, blocks in series]
    parts = []
    for i, (family, meaning) in enumerate(FAMILIES.items()):
        name = OWN_FORECASTS + family
        parts.append(f"# HELP {name} {meaning}\n# TYPE {name} gauge\n".encode())
        start = name.encode() + b"{"
        parts += [blocks[i].replace(b"\1", start + labels) for labels, blocks in found if blocks[i]]
    return b"".join(parts)


def _future(outlook: Outlook, scrape: Scrape) -> Iterator[Sample]:
    steps = scrape.steps(outlook)
    if not steps:
        return
    furthest, rows = max(steps.values()), _figures_at(outlook, set(steps.values()), scrape.level)
    for horizon, step in steps.items():
        for family, figure in zip(("mean", "lower", "upper"), rows[step], strict=True):
            yield family, f',horizon="{_escaped(horizon)}"', figure
    for side, threshold in (("above", scrape.above), ("below", scrape.below)):
        if threshold is not None:
            by = _chances_by(outlook, furthest, side, threshold)
            for horizon, step in steps.items():
                more = f',horizon="{_escaped(horizon)}",threshold="{threshold:.15g}"'
                yield f"chance_{side}", more, float(by[step - 1])


def _figures_at(outlook: Outlook, steps: set[int], level: float) -> dict[int, tuple[float, ...]]:
    """The mean and the band. `auto` can pass over the steps between, which would cost as much each."""
    levels, rows = band_levels(level), {}
    if outlook.model != "auto":
        ahead = outlook.forecaster.forecast(max(steps), levels, model=outlook.model)
        return {step: (float(ahead.mean[step - 1]), *ahead.quantiles[step - 1].tolist()) for step in steps}
    for step in steps:
        forecaster = outlook.forecaster
        if step > 1:
            forecaster = forecaster.copy()
            forecaster.skip(step - 1)
        ahead = forecaster.forecast(1, levels)
        rows[step] = (ahead.mean.item(), *ahead.quantiles[0].tolist())
    return rows


def _chances_by(outlook: Outlook, steps: int, side: str, threshold: float) -> Values:
    """Far ahead, the full answer takes most of a second, and a scrape must cover many series in ten."""
    if steps <= _NEAR_STEPS:
        return outlook.forecaster.probability(steps, model=outlook.model, **{side: threshold}).by
    paths = outlook.forecaster.sample(steps, _FAR_PATHS, seed=0, model=outlook.model)
    is_past = paths > threshold if side == "above" else paths < threshold
    return np.asarray(np.logical_or.accumulate(is_past, axis=1).mean(axis=0))


@lru_cache(maxsize=limits.RANKED_SERIES)
def _labels(series_id: str) -> str:
    name, source = name_and_labels(series_id)
    labels = {"series": series_id, "metric": name}
    for label, value in source.items():
        label = re.sub("[^a-zA-Z0-9_]", "_", label)
        while label in _OWN_LABELS or label in labels or not re.match("[a-zA-Z]|_[^_]", label):
            label = "exported_" + label
        labels[label] = value
    return ",".join(f'{label}="{_escaped(value)}"' for label, value in labels.items())


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("\0", "\ufffd")
