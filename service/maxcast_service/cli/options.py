"""Options that several commands share."""

from enum import StrEnum
from typing import Annotated, Any

import typer


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Mark(StrEnum):
    point = "point"
    comma = "comma"


class Model(StrEnum):
    auto = "auto"
    gaussian = "gaussian"
    spherical = "spherical"
    quartic = "quartic"


def _reading(meaning: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=meaning, rich_help_panel="Reading the file", **more)


def _setting(meaning: str, *flags: str) -> Any:
    return typer.Option(*flags, help=meaning, rich_help_panel="The series")


File = Annotated[
    str, typer.Argument(metavar="FILE", help="CSV, JSON or xlsx, plain or gzipped; - is standard input.")
]
Level = Annotated[float, typer.Option(help="The share of outcomes that the band should hold.")]
Output = Annotated[Format, typer.Option("--format", help="A table for people, or CSV or JSON for programs.")]
Store = Annotated[
    str | None, typer.Option(help="A folder, redis://… or redis+cluster://….", show_default="maxcast-data")
]

Each = Annotated[bool, _reading("Make a series of each column of numbers.", "--each")]
Column = Annotated[str | None, _reading("The column to read: its name, or its number from 1.")]
TimeColumn = Annotated[str | None, _reading("The column of times, or none.")]
DayFirst = Annotated[str | None, _reading("Whether 03/04 is 3 April.", metavar="true|false")]
Decimal = Annotated[Mark | None, _reading("The decimal mark.")]
Delimiter = Annotated[str | None, _reading("A character, or tab, semicolon, comma, pipe, space or none.")]
Encoding = Annotated[str | None, _reading("Such as cp1251.")]
Sheet = Annotated[str | None, _reading("Of a workbook.")]
Timezone = Annotated[str | None, _reading("Of timestamps without an offset, such as Europe/Rome.")]
READING = ("column", "time_column", "dayfirst", "decimal", "delimiter", "encoding", "sheet")

Step = Annotated[str | None, _setting("The time between steps, such as 5m or 1mo. Unset, it is inferred.")]
Aggregate = Annotated[str | None, _setting("For points within one step: mean, sum, last, min or max.")]
Fill = Annotated[str | None, _setting("What a step without a point counts as: missing or zero.")]
Counter = Annotated[bool, _setting("Forecast the per-second rate of a running total.", "--counter")]
Lower = Annotated[float | None, _setting("No forecast goes below this.")]
Upper = Annotated[float | None, _setting("No forecast goes above this.")]
Period = Annotated[float | None, _setting("The length of a season in steps. Unset, seasons are found.")]
Lag = Annotated[int | None, _setting("The lag of the paper's ensembles, in steps.")]
HalfLife = Annotated[
    float | None, _setting("The age in steps at which the paper's sums weigh a point by half.")
]
SETTINGS = (
    "step",
    "timezone",
    "aggregate",
    "fill",
    "counter",
    "lower",
    "upper",
    "period",
    "lag",
    "half_life",
)
