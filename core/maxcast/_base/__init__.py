"""Errors, limits, units and options. What is imported here must stay light, for `--help`'s sake."""

from maxcast._base.errors import BadInput, MaxcastError, NotFound, TooLarge, Unavailable, Unsupported, quoted
from maxcast._base.options import (
    FORECASTING,
    READING,
    SETTINGS,
    Combine,
    ModelName,
    Option,
    ReadOptions,
    totals_of,
)
from maxcast._base.preemption import empty_gradually, preemption_point, scheduler
from maxcast._base.units import DAY, MINUTE, SECOND
