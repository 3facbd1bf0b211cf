"""Whether a metric is a counter: a running total, which is forecast as its rate."""

import math
import re
from typing import Literal, NamedTuple

from maxcast._data.points import Values
from maxcast._jit.kernels import kernel

Basis = Literal["setting", "metadata", "name", "values", "default"]

_SURE_SUFFIXES = ("_total", "_bucket")
_LIKELY_SUFFIXES = ("_count", "_sum")  # of histograms, but also of gauges such as `queue_count`
# A disk can fill for weeks without one fall, so only its name tells it from a counter. In Prometheus a name
# that ends in a unit is a gauge's, but Telegraf's `diskio.read_bytes` is a counter.
_GAUGE_WORDS = (
    "used|usage|utilization|free|avail|available|remaining|capacity|space|size|length|depth|level|current|"
    "active|cached|rss|mem|memory|heap|disk|queue|queued|backlog|lag|pending|waiting|inflight|open|age|keys|"
    "goroutines|threads|percent|pct|ratio|temp|temperature|celsius|timestamp|uptime"
)
_GAUGE_NAME = re.compile(
    rf"(?:^|[\W_])(?i:{_GAUGE_WORDS})(?:$|[\W_])"
    rf"|[a-z](?=[A-Z])(?i:{_GAUGE_WORDS})$"  # Only the last word: `Tcp_ActiveOpens` is a counter.
    r"|^[^.]*_(?i:bytes|seconds)$"
)
_RISES_TO_CONFIRM = 20
_RISES_TO_CONFIRM_A_FIELD = 100
_RISES_PER_RESET, _RISES_PER_DIP = 10, 100
_RISES_BETWEEN_RESTARTS = 500


class Moves(NamedTuple):
    """How a series' readings have changed, in time order."""

    last: float = math.nan
    last_change: float = 0.0
    rises: int = 0
    tallies: int = 0  # rises by a whole number, and not the same as the one before
    resets: int = 0  # falls to a tenth or less, as when a process restarts
    dips: int = 0  # other falls, and changes that end below zero

    def after(self, values: Values) -> "Moves":
        return Moves(*_count_moves(values, *self))

    @property
    def seldom_falls(self) -> bool:
        return _RISES_PER_RESET * self.resets + _RISES_PER_DIP * self.dips <= self.rises

    @property
    def only_restarts(self) -> bool:
        """A queue that is drained or a disk that is cleaned also seldom falls, but does so time and again."""
        repeats = self.resets + self.dips - 1
        return self.seldom_falls and self.dips <= 1 and _RISES_BETWEEN_RESTARTS * repeats <= self.rises

    @property
    def rules_out_a_counter(self) -> bool:
        """One fall may be a restart, however early it comes."""
        return self.resets + self.dips > 1 and not self.seldom_falls


@kernel
def _count_moves(
    values: Values, last: float, last_change: float, rises: int, tallies: int, resets: int, dips: int
) -> tuple[float, float, int, int, int, int]:
    for value in values:
        if math.isnan(value):
            continue
        change = value - last
        if change > 0 and value >= 0:
            rises += 1
            tallies += change != last_change and change % 1 == 0
            last_change = change
        elif 0 <= value <= last / 10 and change < 0:
            resets += 1
        elif abs(change) > 0:
            dips += 1
        last = value
    return last, last_change, rises, tallies, resets, dips


class Claims(NamedTuple):
    """What a series' sources have said of it."""

    # Whether its first points came from monitoring. Other series may simply grow, as a population does.
    # Stored format 1 does not mark such points, so its series are still forecast as levels.
    is_metric: bool | None = None
    is_named_as_counter: bool = False
    is_declared_counter: bool | None = None  # by metadata


class Verdict(NamedTuple):
    is_counter: bool
    basis: Basis


def is_named_as_counter(metric: str) -> bool:
    return metric.endswith(_SURE_SUFFIXES + _LIKELY_SUFFIXES)


def is_named_as_gauge(metric: str) -> bool:
    return not metric.endswith(_SURE_SUFFIXES) and _GAUGE_NAME.search(metric) is not None


def claims_of(metric: str) -> Claims:
    """What the name of a metric in a Prometheus query's answer says. A computed series has none."""
    if is_named_as_counter(metric):
        return Claims(is_metric=True, is_named_as_counter=True)
    return Claims(is_metric=bool(metric) and not is_named_as_gauge(metric))


def decide_if_counter(metric: str, setting: bool | None, claims: Claims, moves: Moves) -> Verdict:
    """The first of these that is sure: the user's setting, metadata, the name, the values."""
    if setting is not None:
        return Verdict(setting, "setting")
    if claims.is_declared_counter is not None:
        # OpenMetrics declares the counter `x_total` under the name `x`, which may also be a gauge's.
        if claims.is_declared_counter and not is_named_as_counter(metric) and moves.rules_out_a_counter:
            return Verdict(False, "values")
        return Verdict(claims.is_declared_counter, "metadata")
    if claims.is_named_as_counter:
        if metric.endswith(_SURE_SUFFIXES):
            return Verdict(True, "name")
    elif not claims.is_metric:
        return Verdict(False, "default")
    elif is_named_as_gauge(metric):
        return Verdict(False, "name")
    if moves.rules_out_a_counter:
        return Verdict(False, "values")
    if moves.only_restarts and _has_risen_enough(metric, moves):
        return Verdict(True, "values")
    return Verdict(True, "name") if claims.is_named_as_counter else Verdict(False, "default")


def _has_risen_enough(metric: str, moves: Moves) -> bool:
    """An Influx `measurement.field` needs more evidence: it may be a sensor that climbs for a while."""
    if "." in metric:
        return moves.tallies > _RISES_TO_CONFIRM_A_FIELD
    return moves.rises >= _RISES_TO_CONFIRM
