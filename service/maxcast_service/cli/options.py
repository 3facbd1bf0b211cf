"""Flags that several commands share, made from the one declaration of each option."""

import inspect
from collections.abc import Callable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from maxcast._base import FORECASTING, READING, SETTINGS, Option

Command = TypeVar("Command", bound=Callable[..., None])


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"


File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, a workbook, JSON, Parquet or a zip; - is standard input.")
]
Kind = Annotated[
    Format | None,
    typer.Option("--format", help="A table, or a file's format.", show_default="as --output ends"),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write to this file, such as forecast.xlsx.")
]
Each = Annotated[bool, typer.Option("--each", help="Take every series in the file. --by implies it.")]
Store = Annotated[
    str | None, typer.Option(help="A folder, redis://… or redis+cluster://….", show_default="maxcast-data")
]
OnlySeries = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="Only this series; may be repeated.", show_default="all"),
]
LOCAL_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="MAXCAST_URL", help="The server.")]
Token = Annotated[str | None, typer.Option(envvar="MAXCAST_TOKEN", help="The server's, if it has any.")]
TokenFile = Annotated[Path | None, typer.Option(envvar="MAXCAST_TOKEN_FILE", help="A file that holds it.")]


def with_flags(**defaults: Any) -> Callable[[Command], Command]:
    """Replace a command's `**flags` by these forecast options, and all options for files and series."""

    def extend(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        flags = [
            *(_flag(name, FORECASTING[name], default, None) for name, default in defaults.items()),
            *(_flag(name, option, None, "Reading the file") for name, option in READING.items()),
            *(_flag(name, option, None, "The series") for name, option in SETTINGS.items()),
        ]
        command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        return command

    return extend


def _flag(name: str, option: Option, default: Any, panel: str | None) -> inspect.Parameter:
    spellings = [f"--{spelling.replace('_', '-')}" for spelling in (name, option.alias) if spelling]
    takes_a_word = option.kind is bool and not option.is_switch
    kind: Any = list[str] if option.repeats else str if takes_a_word else option.kind
    about = typer.Option(
        *spellings,
        help=option.text + " May be repeated." * option.repeats,
        metavar="true|false" if takes_a_word else None,
        rich_help_panel=panel,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind | None, about]
    )


def table_options(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given about the file and its series."""
    return {
        name: value
        for name, value in flags.items()
        if name not in FORECASTING.keys() - {"model"} and value not in (None, [])
    }


def series_wanted(each: bool, flags: Mapping[str, Any]) -> Literal["each", "one"]:
    """`--by store` implies `--each`, unless `--column` picks one series."""
    is_split = flags["by"] not in (None, [], ["none"]) and flags["column"] is None
    return "each" if each or is_split else "one"
