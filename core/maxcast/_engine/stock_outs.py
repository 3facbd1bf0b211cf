"""Runs of zeros that chance does not explain, in a series of days, weeks or months."""

from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._base.units import DAY
from maxcast._engine.state import SeriesState
from maxcast._time.zones import to_wall

_SHORTEST = 3  # steps
_AROUND = 56  # steps on each side, which show how common zeros are
_FEWEST_BEFORE = 8  # steps that were not zero
_FALSE_WARNINGS = 0.002  # about the share of series with random zeros that may be warned
_YEAR, _SEASONAL = 365.25 * DAY, 0.6  # A run is seasonal if this share of it was zero in another year too.
_STEPS_A_WEEK = {("day", 1): 7, ("business_day", 1): 5}


class StockOut(NamedTuple):
    first: str  # dates
    last: str
    steps: int
    is_ongoing: bool


def stock_outs(state: SeriesState) -> list[StockOut]:
    """Oldest first. What an event, an input, a holiday or a date accounts for is left out."""
    clock = state.clock()
    if clock is None or clock.grid.step.nominal < DAY or not state.models.count:
        return []
    step, newest = clock.grid.step, np.array([np.nan if state.is_filling() else state.open_value])
    newest = state.models.without_ignored(newest, state.resampler["position"])
    values = np.append(state.models.auto.held_values(), newest)
    cycles = _STEPS_A_WEEK.get(step, 1), round(_YEAR / step.nominal)
    if (runs := _runs(values, *cycles)) and state.has_regressors:  # Only now, as this takes a fit.
        models, plan = state.latest_models()
        residuals = models.auto.univariate(plan).held_values()[-len(values) :]
        values[len(values) - len(residuals) :][np.isnan(residuals)] = np.nan
        runs = _runs(values, *cycles)
    found = []
    for first, last, steps in runs:
        times = clock._replace(days_off=None).times_at(np.array([first, last]) + 1 - len(values))
        dates = to_wall(times, clock.zone).astype("datetime64[us]").astype("datetime64[D]")
        found.append(StockOut(str(dates[0]), str(dates[1]), steps, not (values[last:] > 0).any()))
    return found


def _runs(values: Floats, week: int, year: int) -> list[tuple[int, int, int]]:
    """The first and last place of each, and its count of zeros."""
    if (values == 0).sum() < _SHORTEST or (values < 0).any():
        return []
    places = np.flatnonzero(~np.isnan(values))
    weekdays = places % week
    selling = np.bincount(weekdays, values[places] > 0, week)
    places = places[(selling > selling.max() / 4)[weekdays]]  # A weekday that is closed says nothing.
    is_zero = values[places] == 0
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False))
    starts, stops, zeros = edges[::2], edges[1::2], np.append(0, np.cumsum(is_zero))
    early, late, lengths = (
        np.maximum(starts - _AROUND, 0),
        np.minimum(stops + _AROUND, len(places)),
        stops - starts,
    )
    # The side with more zeros counts, or the end of a season would look like a stock-out. The newest few
    # steps say too little by themselves.
    before = (zeros[starts] - zeros[early] + 0.5) / (starts - early + 1)
    after = (zeros[late] - zeros[stops] + 0.5) / np.maximum(late - stops + 1, starts - early + 1)
    is_unlikely = len(places) * np.maximum(before, after) ** lengths < _FALSE_WARNINGS
    is_long = (lengths >= _SHORTEST) & (starts - zeros[starts] >= _FEWEST_BEFORE)
    return [
        (int(places[start]), int(places[stop - 1]), int(stop - start))
        for start, stop in edges.reshape(-1, 2)[is_unlikely & is_long].tolist()
        if not _is_seasonal(values, places[start:stop], year)
    ]


def _is_seasonal(values: Floats, run: Whole, year: int) -> bool:
    others = (each[(each >= 0) & (each < len(values))] for each in (run - year, run + year))
    return year > 1 and any(
        (values[each] == 0).mean() >= _SEASONAL
        for each in others
        if len(each) and not np.isin(each, run).any()
    )
