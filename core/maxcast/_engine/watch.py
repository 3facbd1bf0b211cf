"""Which anomalies count: by a series' settings `watch` and `min_change`, and by what a list is asked for."""

import math
import re
from typing import Any, NamedTuple, Protocol

import numpy as np

from maxcast._anomalies.episode import KINDS
from maxcast._base import checks
from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import NO_TIME, NOW
from maxcast._io.timestamps import parse_query_timestamp
from maxcast._time import zones
from maxcast._time.step import Step

INCIDENT_KINDS = CHANGE, SILENCE = "change", "silence"
ANOMALY_KINDS = KINDS


def checked_change(given: str | float) -> str | float:
    """A `min_change` as a number, or as a percentage such as "5%"."""
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise BadInput(f"min_change is {quoted(given)}; give a share such as 5%, or a number from 0 up.")
    return f"{number:.15g}%" if text.endswith("%") else number


class Watch(NamedTuple):
    side: str = "both"
    min_change: str | float | None = None

    def counts(self, change: Any, size: Any) -> Any:
        """Whether a change from what was expected counts, or each of an array. A silence's is NaN."""
        counts = np.full(np.shape(change), self.side != "none")
        if self.side in ("up", "down"):
            counts &= ~np.less_equal(change, 0) if self.side == "up" else ~np.greater(change, 0)
        if isinstance(self.min_change, str):
            counts &= ~np.less(size, float(self.min_change.removesuffix("%")) / 100)
        elif self.min_change:
            counts &= ~np.less(np.abs(change), self.min_change)
        return counts


EVERYTHING = Watch()


class Listable(Protocol):
    """An anomaly or an incident."""

    @property
    def start(self) -> int: ...
    @property
    def end(self) -> int | None: ...
    @property
    def is_timed(self) -> bool: ...
    @property
    def kind(self) -> str: ...
    @property
    def score(self) -> float: ...


class Filter(NamedTuple):
    since: int = NO_TIME
    until: int = NOW
    min_score: float = 0.0
    kinds: tuple[str, ...] = ()  # none for all

    @classmethod
    def checked(
        cls,
        known: tuple[str, ...],
        now: int,
        since: str = "",
        until: str = "",
        min_score: float | None = None,
        kind: str = "",
        zone: str = "UTC",
    ) -> "Filter":
        """`kind` lists some of the `known`, parted by commas. Times without an offset are in `zone`."""
        kinds = tuple(checks.choice("kind", each.strip(), known) for each in kind.split(",") if each.strip())
        if not 0 <= (least := checks.optional_number("min_score", min_score) or 0.0) <= 1:
            raise BadInput(f"min_score is {least:g}; give a score between 0.5 and 1, such as 0.8.")
        first = moment_of(since, "since", now, zone) if since else NO_TIME
        last = moment_of(until, "until", now, zone) if until else NOW
        if last < first:
            raise BadInput(f"until ({quoted(until)}) is before since ({quoted(since)}).")
        return cls(first, last, least, kinds)

    def takes(self, found: Listable) -> bool:
        """What has no timestamps is known to lie between two times only if it has no end."""
        if found.score < self.min_score or (self.kinds and found.kind not in self.kinds):
            return False
        if not found.is_timed:
            return found.end is None or (self.since, self.until) == (NO_TIME, NOW)
        return found.start <= self.until and (found.end is None or found.end >= self.since)


def moment_of(text: str, name: str, now: int, zone: str = "UTC") -> int:
    """From a duration ago, or a timestamp."""
    if not re.match(r"\s*[0-9]{4}-[0-9]{2}|[0-9]{9,}(\.[0-9]*)?$|now$", text):
        return now - Step.parse(text, name).nominal
    time, is_local = parse_query_timestamp(text.strip(), name)
    return now if time == NOW else int(zones.readings(np.array([time]), zone)[0][0]) if is_local else time
