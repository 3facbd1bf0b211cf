"""The file that a command reads, and where it writes its result."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import orjson
from rich.console import Console

from maxcast._base import BadInput, quoted
from maxcast._engine import Arguments, LocalSeries, Table, bytes_of, name_of
from maxcast._io import read_many, the_only_one
from maxcast_service.cli.options import FileArguments, Format, table_options
from maxcast_service.render.spreadsheets import table_file
from maxcast_service.runtime.encoding import Document

_SUFFIXES = {".txt" if each == Format.table else f".{each}": each for each in Format}


class TableFile:
    def __init__(self, given: FileArguments) -> None:
        self._given, self._options = given, table_options(given.flags)
        Arguments.checked(self._options, "command line")  # A wrong option is refused before any waiting.
        with sys.stdin.buffer if given.file == "-" else Path(given.file).open("rb") as source:
            self._data = bytes_of(source, given.file)

    def read(self, others: dict[str, Any] | None = None) -> Table:
        """With these options in place of the flags."""
        file, flags, _, _, wanted = self._given
        wanted = "any" if wanted == "one" and flags.get("against") else wanted
        arguments = Arguments.checked(self._options | (others or {}), "command line")
        found = read_many(self._data, arguments.reading, wanted)
        if wanted == "one" and not (arguments.reading.by and len(found) > 1):
            found = {"stdin" if file == "-" else name_of(file): the_only_one(found, arguments.reading)}
        return Table(found, arguments)


def read_series(given: FileArguments) -> list[LocalSeries]:
    return TableFile(given).read().series


class Output(NamedTuple):
    format: Format
    file: Path | None  # None for standard output

    @classmethod
    def checked(cls, given: FileArguments) -> "Output":
        source, _, kind, file, _ = given
        if kind is None and file and file.suffix.lower() not in _SUFFIXES:
            raise BadInput(
                f"--output {quoted(file.name)} should end in {', '.join(_SUFFIXES)}; or give --format."
            )
        if file and file.exists() and Path(source).exists() and file.samefile(source):
            raise BadInput("--output is the file that is being read; name another.")
        if kind in (Format.xlsx, Format.parquet) and file is None and sys.stdout.isatty():
            what = "A workbook" if kind == Format.xlsx else "Parquet"
            raise BadInput(f"{what} is not for a terminal; name a file, as in --output forecast.{kind}.")
        return cls(kind or (_SUFFIXES[file.suffix.lower()] if file else Format.table), file)

    def write(self, content: bytes) -> None:
        (self.file.write_bytes if self.file else sys.stdout.buffer.write)(content)

    def write_json(self, document: Document) -> None:
        self.write(orjson.dumps(document) + b"\n")

    def write_records(self, title: str, document: Document, records: list[Document], *columns: str) -> None:
        """Write `document` as JSON, or else `records` as a table. By default with every column."""
        if self.format == Format.json:
            return self.write_json(document)
        columns = columns or tuple(records[0])
        rows = [columns, *([record[name] for name in columns] for record in records)]
        return self.write(table_file(title, rows, self.format))

    @contextmanager
    def console(self) -> Iterator[Console]:
        """Users' text is never read as markup. Only output for a terminal is wrapped to its width."""
        with self.file.open("w", encoding="utf-8") if self.file else nullcontext() as text:
            console = Console(file=text, markup=False, highlight=False, emoji=False)
            if self.file or not console.is_terminal:
                console.width = 200
            yield console
