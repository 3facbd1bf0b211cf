"""Tables of related series."""

import warnings

import numpy as np
import pandas as pd

import maxcast

WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])


def long_table(values, dates, **labels):
    """`values` has a row for each series, with NaN where it has no row. Each label lists the series' own."""
    labels = labels or {"store": [f"s{number}" for number in range(len(values))]}
    columns = {name: np.repeat(cells, len(dates)) for name, cells in labels.items()}
    table = pd.DataFrame(columns | {"date": np.tile(dates, len(values)), "units": np.ravel(values)})
    return table.dropna(subset="units").reset_index(drop=True)


def shape_of(dates):
    """Of a shop's sales: a week, and days before Christmas that are 1.7 times the usual."""
    return WEEK[dates.day_of_week] * np.where(
        (dates.month == 12) & (dates.day >= 18) & (dates.day <= 24), 1.7, 1
    )


def shops(count, dates, seed=0, noise=0.04):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(100, 1000, (count, 1))
    return sizes * shape_of(dates) * rng.lognormal(0, noise, (count, len(dates))), sizes[:, 0]


def chain(seed=0, days=150):
    """Two states of three stores, of which the last is three weeks old."""
    dates = pd.date_range(end="2025-11-12", periods=days)
    values, _ = shops(6, dates, seed)
    values[-1, :-21] = np.nan
    return long_table(values.round(), dates, state=np.repeat(["north", "south"], 3), store=np.arange(6))


def forecast(table, horizon, **options):
    """The forecast, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ahead = maxcast.forecast(table, horizon, **options)
    return ahead, " ".join(str(each.message) for each in caught)
