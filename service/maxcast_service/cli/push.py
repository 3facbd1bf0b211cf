"""`maxcast push`."""

import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, cast

from maxcast._api.connection import Connection, series_path
from maxcast._api.progress import progress_bar
from maxcast._base import READING, SETTINGS, BadInput, MaxcastError, TooLarge
from maxcast_service.cli import terminal
from maxcast_service.runtime import limits

_PIECE = 1 << 16
# Input that starts so cannot be sent line by line.
_BINARY = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf", b"\xff\xfe", b"\xfe\xff")
_JSON_ON_MANY_LINES = (b"[\n", b"[\r", b"{\n", b"{\r")
_OPTION = re.compile(rf"\b({'|'.join(READING | SETTINGS)})=")
_NUMERIC_CELL = re.compile(rb'(?:^|[,;\t|])[\s"]*[^\w\s,;|]{0,3}[0-9]')


class Target(NamedTuple):
    connection: Connection
    path: str
    query: dict[str, Any]

    def send(self, body: bytes, on_sent: Callable[[int], None] = lambda _: None) -> dict[str, Any]:
        try:
            return self.connection.request("POST", self.path, self.query, body, on_sent)
        except MaxcastError as refusal:
            raise type(refusal)(_with_flags(str(refusal))) from None


def _with_flags(message: str) -> str:
    """Rewrite the options in the server's message as this command's flags."""
    message = _OPTION.sub(lambda option: f"--{option[1].replace('_', '-')} ", message)
    return message.replace("POST /observe", "--each")


def run(connection: Connection, file: str, series: str | None, each: bool, query: dict[str, Any]) -> None:
    if each:
        target = Target(connection, "/observe", query | {"prefix": series or ""})
    elif file == "-" and series is None:
        raise BadInput("Standard input has no name; give the series one with --series.")
    else:
        series = series or Path(file.removesuffix(".gz")).stem
        target = Target(connection, series_path(series, "observe"), query)
    source = cast(io.BufferedReader, sys.stdin.buffer) if file == "-" else Path(file).open("rb")  # noqa: SIM115
    with source, closing(connection):
        if file == "-" and not source.peek(4).startswith(_BINARY + _JSON_ON_MANY_LINES):
            if query.get("aggregate") in (None, "last"):
                _follow(source, target)
                return
            # A later request would replace the rows of a time, not add to them.
            print("Reading to the end of the input, to combine the rows that share a time.", flush=True)
        _upload(source.read(limits.BODY_BYTES + 1), target)


def _upload(body: bytes, target: Target) -> None:
    """In one request, so that the file is taken whole or not at all."""
    if len(body) > limits.BODY_BYTES:
        raise TooLarge(
            f"The file is larger than the limit of {limits.BODY_BYTES // limits.MIB} MiB; split it."
        )
    with progress_bar() as bar:
        task = bar.add_task("Uploading", total=len(body))

        def show(sent: int) -> None:
            bar.update(task, completed=sent, description="Learning" if sent == len(body) else "Uploading")

        answer = target.send(body, show)
    for series in answer.get("series", [answer]):
        count = "" if series["count"] is None else f"; count is {series['count']:,}"
        print(f"{series['id']}: sent {series['accepted']:,} points{count}.")
    terminal.warn(map(_with_flags, answer.get("warnings", ())))


def _follow(source: io.BufferedReader, target: Target) -> None:
    """Send lines as they come. One that is refused is reported, and does not stop those after it."""
    header, read, sent, refused = None, 0, 0, 0
    warned: set[str] = set()
    for lines in _arrivals(source):
        numbered = [(number, line) for number, line in enumerate(lines, read + 1) if line.strip()]
        read += len(lines)
        if header is None and numbered:
            header, is_data = _header_for(numbered[0][1])
            numbered = numbered[not is_data :]
        pending = [numbered] if numbered else []
        while pending:
            batch = pending.pop()
            try:
                answer = target.send(_body(header or b"", [line for _, line in batch]))
                sent += answer["accepted"]
                newer = {re.sub("[0-9,]", "", warning): warning for warning in answer.get("warnings", ())}
                terminal.warn(_with_flags(warning) for kind, warning in newer.items() if kind not in warned)
                warned |= newer.keys()
            except BadInput as refusal:
                if "ambiguous" in str(refusal) or "--each" in str(refusal):
                    raise
                if len(batch) > 1:
                    pending += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
                    continue
                refused += 1
                cause = re.sub("^Row [0-9]+,? ", "", str(refusal))
                print(f"maxcast: line {batch[0][0]}: {cause}", file=sys.stderr)
    print(f"Sent {sent:,} points" + (f"; {refused:,} lines were refused." if refused else "."))
    if refused:
        raise SystemExit(1)


def _body(header: bytes, lines: list[bytes]) -> bytes:
    """A `[timestamp, value]` line must mean the same alone as among others."""
    are_pairs = all(re.fullmatch(rb"\s*\[[^,\[{]+,[^,]+\]\s*", line) for line in lines)
    return b"[" + b",".join(lines) + b"]" if are_pairs else header + b"\n".join(lines)


def _header_for(first: bytes) -> tuple[bytes, bool]:
    """A header for every batch, so that no bad line is taken for one, and whether `first` is data."""
    first = first.removeprefix(b"\xef\xbb\xbf")
    if first.lstrip().startswith((b"{", b"[")):
        return b"", True
    is_data = _NUMERIC_CELL.search(first) is not None
    if not re.search(rb"[,;\t|]|[0-9] +[-0-9]", first.strip()):
        return b"value\n", is_data
    return b"" if is_data else first + b"\n", is_data


def _arrivals(source: io.BufferedReader) -> Iterator[list[bytes]]:
    """Yield the complete lines of each read, as they arrive."""
    rest = b""
    while piece := source.read1(_PIECE):
        *lines, rest = (rest + piece).split(b"\n")
        if len(rest) > limits.JSON_BYTES:
            raise TooLarge("A line of the input does not end; check its line breaks.")
        yield lines
    yield rest.splitlines()
