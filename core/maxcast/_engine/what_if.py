"""Inputs that are supposed for the steps to come: in their order, or by their times."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._data.columns import column_of
from maxcast._data.inputs import Inputs
from maxcast._data.points import NOW, Points, Times
from maxcast._engine.context import ForecastContext
from maxcast._io.parsed import Parsed
from maxcast._io.timestamps import parse_timestamp
from maxcast._time.clock import Clock
from maxcast._time.schedule import Calendar


class WhatIf(NamedTuple):
    inputs: Mapping[str, Any]  # for each, a list, or one value for every step
    timestamps: list[Any] | None = None  # of the items of each list, as they were written

    def applied_to(self, context: ForecastContext) -> ForecastContext:
        if self.timestamps is None:
            return context.with_inputs(self.inputs)
        if context.clock is None:
            raise BadInput("The inputs have timestamps, but the series has no step; list them step by step.")
        return context.with_inputs({**self.inputs, **self._by_row(self.timestamps, context.clock)})

    def _by_row(self, timestamps: list[Any], clock: Clock) -> Mapping[str, Any]:
        """Each list, with an item for each row of the forecast. A time counts as it would in a plan."""
        columns = {name: column_of(name, cells) for name, cells in self.inputs.items() if type(cells) is list}
        if not columns or any(len(column) != len(timestamps) for column in columns.values()):
            raise BadInput(f"There are {len(timestamps)} timestamps; give the inputs as lists of as many.")
        if not timestamps:
            return columns
        times = _times_of(timestamps, clock.zone)
        # Twice the mean count of steps is enough on any calendar.
        reach = 2 * max(int(times.max()) - clock.newest, 0) // clock.grid.step.nominal + 3
        rows = np.arange(1, min(reach, limits.HORIZON) + 1)
        ahead = clock.days_off.steps_ahead(clock.position, rows) if clock.days_off else rows
        positions = clock.position + clock.grid.width * np.arange(1, (count := int(ahead[-1])) + 2)
        calendar = Calendar(clock.grid, clock.zone, None)
        steps = calendar.steps_of(times, positions)
        if (is_outside := (steps < 0) | (steps >= count)).any():
            raise BadInput(
                f"The inputs' timestamp {quoted(timestamps[is_outside.argmax()])} is in none of the next "
                f"{limits.HORIZON:,} steps; give only times after the series' last step."
            )
        inputs = Inputs(times, columns).in_time_order()
        by_step = inputs.by_step(calendar.steps_of(inputs.times, positions), count)
        return {name: column[ahead - 1] for name, column in by_step.items()}


def _times_of(timestamps: list[Any], zone: str) -> Times:
    read = [parse_timestamp(each, f"timestamps[{i}]") for i, each in enumerate(timestamps)]
    times, is_local = map(np.array, zip(*read, strict=True))
    if (times == NOW).any():
        raise BadInput('timestamps has "now"; give the time of a step to come.')
    return Parsed(Points(times, np.zeros(len(times))), is_local).in_zone(zone).times
