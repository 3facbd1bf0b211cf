"""A series' grid: it maps times to positions on an axis along which all steps are equally wide, and back."""

from typing import NamedTuple

import numpy as np

from maxcast._base.units import DAY, HOUR
from maxcast._data.points import Times, Values
from maxcast._time import zones
from maxcast._time.step import MONTH, Step

MONTH_END = 31
_SINCE_MONDAY = 3 * DAY  # 1970 began on a Thursday.
_WEEK = 7 * DAY
_WORKING_WEEK = 5 * DAY


class Grid(NamedTuple):
    step: Step
    # Regular points set the phase themselves (:02, :07, :12). Others fall into steps that start on the clock.
    follows_points: bool = False
    day_of_month: int = 1
    week_shift: int = 0  # How long before Monday the working week starts.

    @property
    def width(self) -> int:
        return DAY if self.step.unit == "business_day" else self.step.nominal

    @property
    def is_local(self) -> bool:
        """Whether steps are counted on the wall clock. Short ones are counted in elapsed time."""
        return self.step.unit != "microsecond" or (not self.follows_points and self.width > HOUR)

    def positions(self, times: Times, zone: str) -> Times:
        if not self.is_local:
            return times if zone == "UTC" else times + self._odd_offsets(times, zone)
        wall = zones.to_wall(times, zone)
        if self.step.unit == "month":
            to_mid_month = (16 - self.day_of_month) * DAY if self.follows_points else 0
            return month_of(wall + to_mid_month) * MONTH
        if self.step.unit == "business_day":
            weeks, within = np.divmod(wall + _SINCE_MONDAY + self.week_shift, _WEEK)
            as_friday = within % DAY + 4 * DAY
            working: Times = weeks * _WORKING_WEEK + np.minimum(within, as_friday)
            return working
        return wall + _SINCE_MONDAY

    def _odd_offsets(self, times: Times, zone: str) -> Times | int:
        """In India the hours start at half past in UTC."""
        return 0 if self.follows_points else zones.offsets(times, zone) % HOUR

    def times(self, positions: Times, zone: str, like: int) -> Times:
        """The inverse of `positions`. Months take their time of day from the point `like`."""
        if not self.is_local:
            return positions - self._odd_offsets(positions, zone)
        wall = self.walls(positions, zone)
        if self.step.unit == "month" and self.follows_points:
            wall += zones.to_wall(np.array([like]), zone) % DAY
        return zones.readings(wall, zone)[0]

    def walls(self, positions: Times, zone: str) -> Times:
        """What the local clock shows at each position."""
        if not self.is_local:
            return positions if zone == "UTC" else zones.to_wall(self.times(positions, zone, 0), zone)
        if self.step.unit == "month":
            months = positions // MONTH
            last_days = start_of(months + 1) - DAY
            return np.minimum(start_of(months) + (self.day_of_month - 1) * DAY, last_days)
        if self.step.unit == "business_day":
            weeks, within = np.divmod(positions, _WORKING_WEEK)
            wall: Times = weeks * _WEEK + within - _SINCE_MONDAY - self.week_shift
            return wall
        return positions - _SINCE_MONDAY

    def phases(self, times: Times, positions: Times, zone: str) -> Values:
        """How far through its step each time is, from 0 to 1, where steps start on the clock."""
        if self.step.unit != "month":
            return positions % self.width / self.width
        first_months = positions // self.width * self.step.size
        start, end = start_of(first_months), start_of(first_months + self.step.size)
        return (zones.to_wall(times, zone) - start) / (end - start)


def month_of(wall: Times) -> Times:
    return wall.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def start_of(months: Times) -> Times:
    return months.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)


def weekday_of(wall: Times) -> Times:
    """Monday is 0."""
    return (wall + _SINCE_MONDAY) % _WEEK // DAY
