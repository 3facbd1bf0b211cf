from dataclasses import dataclass, field

import numpy as np

from maxcast._base import quoted
from maxcast._data import EARLIEST, LATEST, format_time
from maxcast_service.runtime import limits
from maxcast_service.store.base import Samples

_STALE_BITS = 0x7FF0000000000002  # Prometheus's NaN for a series that has ended
STALE_MARKER: float = np.array(_STALE_BITS).view(np.float64).item()


@dataclass
class Batch:
    """The usable samples of a request, with a count of the others and the first one's fault."""

    samples: Samples
    unusable: int = 0
    first_fault: str = ""
    declared: dict[str, bool] = field(default_factory=dict)  # whether metadata calls each metric a counter
    ends: Samples | None = None  # the stale markers
    # Series whose samples the sender counts with those of another: a histogram's sum, beside its count
    companions: set[str] = field(default_factory=set)

    def note(self, count: int, fault: str) -> None:
        self.unusable += count
        self.first_fault = self.first_fault or fault

    def count_in(self, samples: Samples) -> int:
        """How many data points these are to their sender."""
        return samples.without(self.companions).points.size or samples.points.size

    def keep_usable(self, latest: int) -> None:
        """Set the stale markers apart, and drop any other NaN. Drop and count what cannot be stored."""
        samples = self.samples
        times, values = samples.points
        has_value, is_timely = ~np.isnan(values), (times >= EARLIEST) & (times <= latest)
        is_good = (np.abs(values) <= limits.MAGNITUDE) & is_timely
        if (faulty := has_value & ~is_good).any():
            at = int(faulty.argmax())
            time, series = int(times[at]), quoted(samples.ids[samples.owners[at]], 200)
            if is_timely[at]:
                fault = f"{series} has the value {values[at]}, which is not a finite number within ±1e150"
            else:
                is_printable = EARLIEST <= time <= LATEST
                shown = format_time(time) if is_printable else "a time outside the years 1 to 9999"
                fault = f"{series} is stamped {shown}; check the sender's clock and the precision"
            self.note(self.count_in(samples.part(faulty)), fault)
        if (is_stale := is_timely & (values.view(np.int64) == _STALE_BITS)).any():
            self.ends = samples.part(is_stale)
        self.samples = samples.part(is_good)
