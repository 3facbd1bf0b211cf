"""Reading a table as the command line does, and following the advice in a message."""

import re
import shlex

import numpy as np

from maxcast._data.points import format_time
from maxcast._engine.arguments import Arguments
from maxcast._engine.local import local_series
from maxcast._io.files import read_many


def series_of(data, wanted="any", **options):
    arguments = Arguments.checked(options, "command line")
    found = read_many(data.encode() if isinstance(data, str) else data, arguments.reading, wanted)
    return {series.name: series for series in local_series(found, arguments)}


def only_series(data, **options):
    (series,) = series_of(data, **options).values()
    return series


def ending(series):
    """How many values, the last time, and the last value."""
    times, values = series.points
    return int((~np.isnan(values)).sum()), (format_time(int(times[-1])) or "")[:16], values[-1]


def advice_in(message):
    """Each option that a message offers, as keyword arguments."""
    offers = re.findall(r"--([a-z-]+) ('[^']*'|\S+?)[.,;]?(?= |$)", message)
    return [{name.replace("-", "_"): shlex.split(value)[0]} for name, value in offers]
