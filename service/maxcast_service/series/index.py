"""An index of a log: its settings and inputs, and which entries affect which times."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import orjson

from maxcast._base import BadInput
from maxcast._data import NO_TIME, NO_VOCABULARY, Claims, Vocabulary
from maxcast._engine import DEFAULTS, KEPT, Settings, unseal
from maxcast_service.selectors.rules import NO_POLICY, Policy
from maxcast_service.series.spans import Spans
from maxcast_service.store.entries import EMPTY, Entry, Head, Kind, ends_in, time_range
from maxcast_service.store.input_entries import inputs_in

_NO_CLAIMS = Claims()


class Checkpoint(NamedTuple):
    """The entry that replaces the points which retention has trimmed."""

    number: int
    id: int
    points: int
    newest: int


@dataclass
class LogIndex:
    head: Head = EMPTY
    own: Settings = DEFAULTS
    claims: Claims = _NO_CLAIMS
    checkpoint: Checkpoint | None = None
    spans: Spans = field(default_factory=Spans)
    inputs: Vocabulary = NO_VOCABULARY
    trimmed_inputs: Vocabulary = NO_VOCABULARY  # those of the points that the checkpoint replaces
    policy: Policy = NO_POLICY  # from the server's rules, not from the log
    ends: tuple[int, ...] = ()  # the times of the newest stale markers, in order
    settings: Settings = field(init=False)  # its own, laid over the policy's
    has_stale_inputs: bool = False  # A deletion may have removed some, so they must be read again.

    def __post_init__(self) -> None:
        self._take(self.own)

    def _take(self, own: Settings) -> None:
        policy = self.policy
        self.own, self.settings = own, policy.settings.overlaid(own.given()) if policy.lines else own

    def settings_after(self, changes: dict[str, Any]) -> Settings:
        """Those that would be in force."""
        return self.policy.settings.overlaid(self.own.changed(changes).given())

    @property
    def floor(self) -> int:
        """The time of the newest trimmed point. Points up to it can no longer be changed."""
        return self.checkpoint.newest if self.checkpoint else NO_TIME

    def add(self, entry: Entry) -> tuple[int, int] | None:
        """Index the next entry. Returns the first and last time that it affects."""
        self.head = entry.head
        self.spans.add(entry, times := time_range(entry))
        if ends := ends_in(entry):
            self._add_ends(ends)
        if entry.kind == Kind.COUNTER_POINTS and not self.claims.is_named_as_counter:
            self.claims = self.claims._replace(is_metric=True, is_named_as_counter=True)
        elif self.claims.is_metric is None and entry.holds_points:
            self.claims = self.claims._replace(is_metric=entry.kind == Kind.METRIC_POINTS)
        elif entry.kind == Kind.DECLARATION:
            self.claims = self.claims._replace(is_declared_counter=any(entry.body))
        elif entry.kind == Kind.INPUTS:
            self.inputs = self.inputs.after(inputs_in(entry).columns)
        elif entry.kind == Kind.DELETION and times:
            self.ends = tuple(time for time in self.ends if not times[0] <= time <= times[1])
            self.has_stale_inputs = bool(self.inputs.labels)
        elif entry.kind == Kind.SETTINGS:
            with suppress(BadInput):  # In formats 1 and 2, two concurrent changes could conflict.
                self._take(self.own.changed(orjson.loads(entry.body)))
        elif entry.kind == Kind.CHECKPOINT:
            self._apply_checkpoint(entry)
        return times

    def _add_ends(self, times: list[int]) -> None:
        """As many as there may be silences to account for."""
        self.ends = tuple(sorted({*self.ends, *times})[-KEPT:])

    def _apply_checkpoint(self, entry: Entry) -> None:
        state, _ = unseal(entry.body)
        notes = state["notes"]
        self.checkpoint = Checkpoint(entry.number, entry.id, state["points"], state["newest"])
        self._take(Settings(**notes["settings"]))
        is_named = notes["collected_as_counter"]  # The only claim that format 1 stored.
        self.claims = Claims(*notes.get("claims", (is_named, is_named)))
        self.inputs = Vocabulary.of(notes.get("inputs", {}))
        self.trimmed_inputs = Vocabulary.of(notes.get("trimmed_inputs", self.inputs.labels))
        self._add_ends(notes.get("ends", []))
        self.spans = self.spans.after(notes["trimmed"])

    def copy(self) -> "LogIndex":
        return replace(self, spans=copy(self.spans))

    def to_fields(self) -> dict[str, Any]:
        known = {
            "head": self.head,
            "claims": self.claims,
            "checkpoint": self.checkpoint,
            "spans": list(self.spans),
            "ends": self.ends,
        }
        inputs = {"inputs": self.inputs, "trimmed_inputs": self.trimmed_inputs}
        return known | inputs | {"settings": self.own.given(), "policy": self.policy.digest}

    @classmethod
    def from_fields(cls, fields: dict[str, Any], policy: Policy) -> "LogIndex":
        return cls(
            Head(*fields["head"]),
            Settings(**fields["settings"]) if fields["settings"] else DEFAULTS,
            Claims(*fields["claims"]),
            fields["checkpoint"] and Checkpoint(*fields["checkpoint"]),
            Spans(fields["spans"]),
            Vocabulary.of(*fields["inputs"]),
            Vocabulary.of(*fields["trimmed_inputs"]),
            policy,
            tuple(fields["ends"]),
        )
