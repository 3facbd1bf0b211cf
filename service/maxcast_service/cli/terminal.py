"""Where a command's answer goes: tables for people, files for programs, and warnings to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.table import Table

from maxcast._base import BadInput, quoted
from maxcast_service.cli.options import Format

_SUFFIXES = {".txt": Format.table, ".csv": Format.csv, ".json": Format.json, ".xlsx": Format.xlsx}


class Output(NamedTuple):
    format: Format
    file: Path | None

    @classmethod
    def checked(cls, kind: Format | None, file: Path | None, source: str) -> "Output":
        if kind is None and file and file.suffix.lower() not in _SUFFIXES:
            raise BadInput(
                f"--output {quoted(file.name)} should end in {', '.join(_SUFFIXES)}; or give --format."
            )
        if file and file.exists() and Path(source).exists() and file.samefile(source):
            raise BadInput("--output is the file that is being read; name another.")
        if kind == Format.xlsx and file is None and sys.stdout.isatty():
            raise BadInput("A workbook is not for a terminal; name a file, as in --output forecast.xlsx.")
        return cls(kind or (_SUFFIXES[file.suffix.lower()] if file else Format.table), file)

    def write(self, content: bytes) -> None:
        (self.file.write_bytes if self.file else sys.stdout.buffer.write)(content)

    @contextmanager
    def console(self) -> Iterator[Console]:
        if self.file is None:
            yield console()
            return
        with self.file.open("w", encoding="utf-8") as text:
            yield Console(file=text, markup=False, highlight=False, emoji=False, width=200)


def console() -> Console:
    """Users' text is never read as markup, and a pipe is never wrapped."""
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def table(*titles: str) -> Table:
    """Names go to the left, and figures to the right."""
    empty = Table(box=SIMPLE_HEAD)
    for title in titles:
        empty.add_column(
            title,
            justify="left" if title in ("series", "model", "step", "reason") else "right",
            overflow="fold",
        )
    return empty


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"maxcast: warning: {printable(warning)}", file=sys.stderr)


def printable(name: str) -> str:
    """A name from a file must not send the terminal its own commands."""
    return name if name.isprintable() else repr(name)
