"""The timestamps of the newest step and of those to come."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Mask
from maxcast._base.errors import BadInput
from maxcast._base.units import DAY, HOUR, MINUTE, SECOND
from maxcast._data.points import LATEST, Times
from maxcast._time import zones
from maxcast._time.grid import Grid, month_of, start_of
from maxcast._time.schedule import SkippedHolidays
from maxcast._time.step import Step


class Clock(NamedTuple):
    grid: Grid
    zone: str
    position: int  # where the newest step lies on the grid's axis
    jitter: float  # in steps
    newest: int
    days_off: SkippedHolidays | None = None

    def times(self, horizon: int) -> Times:
        """The newest step's time, then those of the next `horizon` steps."""
        self.check_reach(horizon)
        return self.times_at(np.arange(horizon + 1))

    def check_reach(self, horizon: int) -> None:
        if self.newest + horizon * self.grid.step.nominal > LATEST:
            raise BadInput(f"horizon: {horizon} steps of {self.grid.step} pass the year 9999; ask for fewer.")

    def time_at(self, steps_ahead: int) -> int:
        return int(self.times_at(np.array([steps_ahead]))[0])

    def steps_before(self, end: int) -> int:
        """How many of the coming steps start before this time."""
        about = (end - self.newest) // self.grid.step.nominal
        return bisect_left(range(1, about + about // 10 + 10), end, key=self.time_at)

    def after(self, time: int, duration: Step) -> int:
        """Days and months are those of the local calendar."""
        if duration.unit == "microsecond":
            return time + duration.size
        wall = zones.to_wall(np.array([time]), self.zone)
        if duration.unit != "month":
            return int(zones.readings(wall + duration.nominal, self.zone)[0][0])
        month = month_of(wall)
        same_day = wall - start_of(month) + start_of(month + duration.size)
        later = np.minimum(same_day, start_of(month + duration.size + 1))
        return int(zones.readings(later, self.zone)[0][0])

    def times_at(self, steps_ahead: Times) -> Times:
        if self.days_off:
            steps_ahead = self.days_off.steps_ahead(self.position, steps_ahead)
        positions = self._round_position() + self.grid.width * steps_ahead
        return self.grid.times(positions, self.zone, like=self.newest)

    def changes(self, steps_ahead: Times) -> list[tuple[float, Mask]]:
        """Coming clock changes that seasons must follow: each shift in seconds, and the steps under it."""
        if self.zone == "UTC" or self.grid.is_local:
            return []
        offsets = zones.offsets(self.times_at(np.append(0, steps_ahead)), self.zone)
        shifts = offsets[1:] - offsets[0]
        return [(shift / SECOND, shifts == shift) for shift in np.unique(shifts).tolist() if shift]

    def _round_position(self) -> int:
        """The roundest time that the jitter cannot tell from the position: 10:05:00, not 10:05:00.31."""
        width = self.grid.width
        tolerance = min(2.5 * self.jitter, 0.5) * width
        if self.grid.step.unit == "month":
            return round(self.position / (width // self.grid.step.size)) * (width // self.grid.step.size)
        for unit in (min(width, DAY), HOUR, MINUTE, SECOND, 1000):
            rounded = (self.position + unit // 2) // unit * unit
            if unit <= width and abs(rounded - self.position) <= tolerance:
                return rounded
        return self.position
