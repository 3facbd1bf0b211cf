"""Tables and warnings for a person at a terminal."""

import sys
from collections.abc import Iterable

from rich.box import SIMPLE_HEAD
from rich.console import JustifyMethod
from rich.table import Table


def table(*titles: str) -> Table:
    """An empty table, with names aligned to the left and figures to the right."""
    empty = Table(box=SIMPLE_HEAD)
    for title in titles:
        justify: JustifyMethod = "left" if title in ("series", "model", "step", "reason") else "right"
        empty.add_column(title, justify=justify, overflow="fold")
    return empty


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"maxcast: warning: {printable(warning)}", file=sys.stderr)


def printable(name: str) -> str:
    """Escape control characters, so that a name from a file cannot send commands to the terminal."""
    return name if name.isprintable() else repr(name)
