"""`maxcast backfill`: a Prometheus's history, sent as its remote write would have sent it."""

import sys
from contextlib import closing

from maxcast._api.connection import Connection
from maxcast._api.progress import progress_bar
from maxcast._base import BadInput, NotFound, quoted
from maxcast._engine import moment_of
from maxcast._time import Step
from maxcast_service.cli import terminal
from maxcast_service.collectors.prometheus import protobuf
from maxcast_service.collectors.prometheus.client import Prometheus, Selector
from maxcast_service.runtime.clock import now

_PAGE_STEPS, _PAGE_SAMPLES = 500, 400_000  # In Prometheus 2.42 `timestamp` slows with the square of a range.
_BODY_BYTES = 4 << 20


class Sender:
    """Gathers series into requests."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._body = bytearray()
        self.faults: list[str] = []

    def add(self, message: bytes) -> None:
        self._body += message
        if len(self._body) > _BODY_BYTES:
            self.flush()

    def flush(self) -> None:
        try:
            self._connection.request("POST", "/api/v1/write", body=protobuf.snappy(bytes(self._body)))
        except BadInput as refusal:
            if not str(refusal).startswith("partial write"):
                raise
            self.faults.append(str(refusal))
        self._body.clear()


def run(
    source: Prometheus, connection: Connection, match: str, since: str, step: str, labels: list[str]
) -> None:
    selector = Selector.of(match)
    present, stride = now(), max(Step.parse(step, "--step").nominal // 1000, 1)
    # On multiples of the step, so that a second run picks the same samples.
    start, end = max(moment_of(since or "0", "since", present), 0) // 1000 // stride * stride, present // 1000
    if start >= end:
        raise BadInput(f"--since {quoted(since)} is not in the past.")
    with closing(source), closing(connection):
        external, sender = _external_labels(source, labels), Sender(connection)
        sender.flush()  # An empty write, so that a wrong address or token fails before any long query.
        counts = {name: count for name, count in source.counts(selector, start, end) if count}
        if not counts:
            raise NotFound(
                f"Prometheus has no series that match {quoted(match, 200)} since {since}. "
                "--match takes a metric's name, a glob or a selector, and no expression."
            )
        sent, total, done = 0, sum(counts.values()), 0
        seen: set[frozenset[tuple[str, str]]] = set()
        with progress_bar() as bar:
            task = bar.add_task(f"Copying {total:,} series", total=total)
            for name, count in counts.items():
                page = stride * min(max(_PAGE_SAMPLES // count, 1), _PAGE_STEPS)
                for first, last in (pages := _pages(start, end, page, stride)):
                    for own, times, values in source.history(selector.named(name), first, last, stride):
                        sender.add(protobuf.time_series(external | own, times, values))
                        seen.add(frozenset(own.items()))
                        sent += len(times)
                    bar.advance(task, count / len(pages))
                if not sys.stderr.isatty() and 10 * (done + count) // total > 10 * done // total:
                    print(f"{done + count:,} of {total:,} series", file=sys.stderr)
                done += count
        sender.flush()
        # Metadata goes last, since the server applies it only to series that exist.
        sender.add(b"".join(protobuf.metadata(family, kind) for family, kind in source.types()))
        sender.flush()
    if not sent:
        raise NotFound(f"Prometheus has such series, but no sample at any step of {step}; shorten --step.")
    print(f"Sent {sent:,} points of {len(seen):,} series.")
    terminal.warn(sender.faults[:3])


def _pages(start: int, end: int, length: int, stride: int) -> list[tuple[int, int]]:
    """The newest comes first, or a rule could expire a series while it has only its old points."""
    lasts = range(end - (end - start) % stride, start - 1, -length)
    return [(max(last - length + stride, start), last) for last in (lasts[0], *reversed(lasts[1:]))]


def _external_labels(source: Prometheus, given: list[str]) -> dict[str, str]:
    if faulty := [pair for pair in given if "=" not in pair[1:]]:
        raise BadInput(f"--label {quoted(faulty[0])} is not like site=eu.")
    if (found := source.external_labels()) is None and not given:
        terminal.warn(["The source shows no configuration; if it has external_labels, give each as --label."])
    return (found or {}) | dict(pair.split("=", 1) for pair in given)
