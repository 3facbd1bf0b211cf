"""The series behind the forecasters of stored format 1 in this folder. Never write those again.

Each was made as `Forecaster(**settings)`, given `observe_many(values)`, and saved by `to_bytes()`.
"""

from typing import NamedTuple

import numpy as np


class Source(NamedTuple):
    settings: dict
    values: np.ndarray
    future: np.ndarray  # without noise


def seasonal(known, day, **settings):
    time = np.arange(known + 3 * day)
    truth = 100 + 10 * np.sin(2 * np.pi * time / day) - 8 * (time // day % 7 >= 5)
    return Source(settings, truth[:known] + np.random.default_rng(0).normal(size=known), truth[known:])


def with_gaps(source):
    values = source.values.round()
    values[np.random.default_rng(1).random(len(values)) < 0.3] = values[-5:] = np.nan
    return source._replace(values=values)


SOURCES = {
    "minutes": seasonal(32 * 1440, 1440, step=60),
    "quarter_hours_untold": seasonal(39 * 96, 96),
    "hours_given": seasonal(25 * 24, 24, period=(24, 168), lower=0),
    "hours_with_gaps": with_gaps(seasonal(102 * 24, 24, step=3600)),
    "ten_values": seasonal(10, 24, step=3600),
}
