"""Flags that several commands share, made from the one declaration of each option."""

import inspect
from collections.abc import Callable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import typer

from maxcast._base import FORECASTING, READING, SETTINGS, Option
from maxcast_service.runtime.options import ServerOptions

Command = TypeVar("Command", bound=Callable[..., None])
_SERVING = Option.all_of(ServerOptions)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"
    parquet = "parquet"


File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, a workbook, JSON, Parquet or a zip; - is standard input.")
]
FileOrServer = Annotated[str | None, typer.Argument(metavar="[FILE]", help="Left out, the server is asked.")]
Since = Annotated[str | None, typer.Option(help="Leave out what ended before: a duration ago, or a time.")]
Until = Annotated[str | None, typer.Option(help="Leave out what began after: a duration ago, or a time.")]
MinScore = Annotated[float | None, typer.Option(help="Leave out what scores less, from 0.5 to 1.")]
Fail = Annotated[bool, typer.Option("--fail", help="Exit with status 3 if any is listed, as for cron.")]
Kind = Annotated[
    Format | None,
    typer.Option("--format", help="A table, or a file's format.", show_default="as --output ends"),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write to this file, such as forecast.xlsx.")
]
Each = Annotated[bool, typer.Option("--each", help="Take every series in the file. --by implies it.")]
Store = Annotated[str | None, typer.Option(help=_SERVING["store"].text, show_default=ServerOptions.store)]
OnlySeries = Annotated[
    list[str] | None,
    typer.Option(metavar="ID", help="Only this series; may be repeated.", show_default="all"),
]
LOCAL_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="MAXCAST_URL", help="The server.")]
Token = Annotated[str | None, typer.Option(envvar="MAXCAST_TOKEN", help="The server's, if it has any.")]
TokenFile = Annotated[Path | None, typer.Option(envvar="MAXCAST_TOKEN_FILE", help="A file that holds it.")]


class FileArguments(NamedTuple):
    """The file that a command reads, and where it writes its result."""

    file: str
    flags: dict[str, Any]
    kind: Format | None
    output: Path | None
    wanted: Literal["one", "each", "any"] = "any"


def with_flags(**defaults: Any) -> Callable[[Command], Command]:
    """Replace a command's `**flags` by these forecast options, and all options for files and series."""
    flags = [
        *(_flag(name, FORECASTING[name], default) for name, default in defaults.items()),
        *(_flag(name, option, panel="Reading the file") for name, option in READING.items()),
        *(_flag(name, option, panel="The series") for name, option in SETTINGS.items()),
    ]
    return lambda command: _extended(command, flags)


def with_server_flags(command: Command) -> Command:
    """A flag that is left out is None, so that its variable in the environment still counts."""
    shown = {name: str(default) for name, default in vars(ServerOptions).items() if default}
    return _extended(command, [_flag(name, each, shown=shown.get(name)) for name, each in _SERVING.items()])


def _extended(command: Command, flags: list[inspect.Parameter]) -> Command:
    *own, _ = inspect.signature(command).parameters.values()
    command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    return command


def _flag(
    name: str, option: Option, default: Any = None, panel: str | None = None, shown: str | None = None
) -> inspect.Parameter:
    spellings = [f"--{spelling.replace('_', '-')}" for spelling in (name, option.alias) if spelling]
    takes_a_word = option.kind is bool and not option.is_switch
    kind: Any = list[str] if option.repeats else str if takes_a_word else option.kind
    about = typer.Option(
        *spellings,
        help=option.text + " May be repeated." * option.repeats,
        metavar="true|false" if takes_a_word else option.metavar,
        show_default=shown or option.if_unset or True,
        rich_help_panel=panel,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind | None, about]
    )


def table_options(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given about the file and its series."""
    return {
        name: _events_text(value) if name == "events" else value
        for name, value in flags.items()
        if name not in FORECASTING.keys() - {"model"} and value not in (None, [])
    }


def _events_text(given: str) -> str:
    """JSON, or the name of a file that holds it."""
    return given if given.lstrip().startswith(("[", "{")) else Path(given).read_text("utf-8-sig", "replace")


def series_wanted(each: bool, flags: Mapping[str, Any]) -> Literal["each", "one"]:
    """`--by store` implies `--each`, unless `--column` picks one series."""
    is_split = flags["by"] not in (None, [], ["none"]) and flags["column"] is None
    return "each" if each or is_split else "one"
