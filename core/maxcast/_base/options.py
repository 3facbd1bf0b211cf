"""Every setting and option, declared once.

The command line's flags, the query parameters, the library's arguments and the API reference all come from
these classes. The module imports nothing heavy, so that `--help` answers at once.
"""

import shlex
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args, get_type_hints

from annotated_types import Interval, Len

from maxcast._base import limits
from maxcast._base.errors import BadInput

FrontEnd = Literal["http", "command line", "python"]
ModelName = Literal["auto", "gaussian", "spherical", "quartic"]
MODELS: tuple[ModelName, ...] = get_args(ModelName)
PAPER_MODELS: tuple[ModelName, ...] = ("gaussian", "spherical", "quartic")
LONGEST_LAG, SHORTEST_PERIOD, MOST_SEASONS = 10_000, 2, 3
Aggregate = Literal["mean", "sum", "last", "min", "max"]
Combine = Literal["mean", "sum", "max", "min"]
Period = Annotated[float, Interval(ge=SHORTEST_PERIOD, le=1e7)]
Bound = Annotated[float, Interval(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]


@dataclass(frozen=True)
class Help:
    text: str

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return handler(schema) | {"description": self.text}


@dataclass(frozen=True)
class Option(Help):
    """An option that the command line takes as a flag."""

    kind: type = str
    repeats: bool = False
    is_switch: bool = False  # On the command line it takes no value.
    alias: str | None = None
    metavar: str | None = None
    if_unset: str | None = None  # how `--help` describes a default of None

    @classmethod
    def all_of(cls, declared: type) -> dict[str, Self]:
        hints = get_type_hints(declared, include_extras=True)
        return {
            name: note for name, hint in hints.items() for note in get_args(hint) if isinstance(note, cls)
        }


class SeriesSettings:
    """`Settings` adds the checks that need more than a type."""

    model: Annotated[ModelName, Help("The model that answers when a request names none.")] = "auto"
    step: Annotated[
        str | float | None, Option("The time between steps, such as 5m, 1d or 1mo. Unset, it is inferred.")
    ] = None
    aggregate: Annotated[
        Aggregate | None,
        Option("How to combine rows that share a time or a step: mean, sum, last, min or max."),
    ] = None
    fill: Annotated[
        Literal["missing", "zero"] | None, Option("What a step without a point counts as: missing or zero.")
    ] = None
    timezone: Annotated[
        str, Option("The zone of local days, and of times without an offset, such as Europe/Rome.")
    ] = "UTC"
    holidays: Annotated[
        str | None, Option("The country, region or market whose holidays matter, such as DE, US-CA or NYSE.")
    ] = None
    events: Annotated[
        list[dict[str, Any]] | None,
        Option(
            "Stretches of time to ignore, closures, and named events whose effect is learned, as JSON.",
            metavar="JSON|FILE",
        ),
    ] = None
    counter: Annotated[
        bool | None, Option("Forecast the per-second rate of a running total.", bool, is_switch=True)
    ] = None
    lower: Annotated[Bound | None, Option("No forecast goes below this.", float)] = None
    upper: Annotated[Bound | None, Option("No forecast goes above this.", float)] = None
    period: Annotated[
        Period | Annotated[list[Period], Len(1, MOST_SEASONS)] | None,
        Option("The length of a season in steps; up to three. Unset, seasons are found.", repeats=True),
    ] = None
    lag: Annotated[
        int, Interval(ge=1, le=LONGEST_LAG), Option("The lag of the paper's ensembles, in steps.", int)
    ] = 1
    half_life: Annotated[
        Annotated[float, Interval(ge=1, le=1e15)] | None,
        Option("The age in steps at which the paper's sums weigh a point by half.", float),
    ] = None
    watch: Annotated[
        Literal["both", "up", "down", "none"], Option("Which anomalies count: both, up, down or none.")
    ] = "both"
    min_change: Annotated[
        str | float | None,
        Option("The least change that counts as an anomaly: a share of the usual level, as 5%, or a number."),
    ] = None
    pool: Annotated[
        bool | Annotated[str, Len(1, limits.ID_BYTES)] | None,
        Option(
            "Whether a table's young and sparse series learn from the others: true or false. For a file, it "
            "may name columns whose labels each make a pool. On a server it is the name of a pool."
        ),
    ] = None
    retention: Annotated[
        str | Annotated[int, Interval(ge=1, le=10**15)] | None,
        Help("How much to keep, back from the newest point: a duration, or a number of points."),
    ] = None


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table that could be read in more than one way."""

    column: Annotated[str | None, Option("The column or series to read: its name, or its number from 1.")] = (
        None
    )
    value: Annotated[tuple[str, ...], Option("The columns of numbers to forecast.", repeats=True)] = ()
    by: Annotated[
        tuple[str, ...] | None,
        Option("The columns whose labels make a series, or none for one total.", repeats=True),
    ] = None
    inputs: Annotated[
        tuple[str, ...], Option("The columns that are known ahead, such as price,promo.", repeats=True)
    ] = ()
    where: Annotated[
        tuple[str, ...], Option("The rows to read, such as status=ok or status!=bad.", repeats=True)
    ] = ()
    as_of: Annotated[
        str | None, Option("The date at which every history ends. Later values are left out.", metavar="DATE")
    ] = None
    time_column: Annotated[str | None, Option("The column of times, or none.", alias="time")] = None
    across: Annotated[bool | None, Option("Whether time runs across the columns.", bool)] = None
    missing: Annotated[
        tuple[str, ...], Option("Cells that stand for no value, such as -999.", repeats=True)
    ] = ()
    dayfirst: Annotated[bool | None, Option("Whether 03/04 is 3 April.", bool)] = None
    decimal: Annotated[Literal["point", "comma"] | None, Option("The decimal mark: point or comma.")] = None
    percent: Annotated[
        Literal["shown", "fraction"] | None, Option("Whether 5% is 5, as shown, or the fraction 0.05.")
    ] = None
    delimiter: Annotated[
        str | None, Option("A character, or tab, semicolon, comma, pipe, space or none.")
    ] = None
    encoding: Annotated[str | None, Option("The text's encoding, such as cp1251.")] = None
    sheet: Annotated[str | None, Option("The sheet of a workbook.")] = None
    table: Annotated[int | None, Option("Which of several tables in one file, from 1.", int)] = None
    member: Annotated[str | None, Option("The file to read in a zip archive.")] = None

    # Not options: facts about the series that the table is for, and about who is asking.
    aggregate: Aggregate | None = None
    step: str | None = None
    known_inputs: tuple[str, ...] = ()
    front_end: FrontEnd = "http"
    advice_if_one_line: str = ""  # for an unreadable table that may have lost its line breaks
    # Is told a table's columns, their roles as far as they are known, and whether time ran across.
    on_columns: Callable[[Any, Any, bool], None] | None = None

    @property
    def is_request(self) -> bool:
        """A request's table has a limit on its size, and a table that is in memory already has none."""
        return self.front_end == "http"

    @property
    def names_columns(self) -> bool:
        """Whether the data have to be read as a table."""
        return bool(self.by or self.value or self.time_column or self.where)

    def hint(self, option: str, *values: str) -> str:
        return hint(self.front_end, option, *values)


class ForecastOptions:
    horizon: Annotated[
        str,
        Option(
            "How far ahead: steps, a duration such as 6h or 3mo, or a last date or period such as 2026Q2."
        ),
    ]
    level: Annotated[float, Option("The share of outcomes that the band should hold.", float)]
    quantiles: Annotated[str, Option("Levels between 0 and 1, parted by commas.")]
    model: Annotated[
        ModelName, Option("The default, auto, or one of the paper's: gaussian, spherical, quartic.")
    ]
    every: Annotated[str, Option("Give a row for each interval, such as 1d or 1mo, in place of each step.")]
    combine: Annotated[Combine, Option("What to give for each interval: mean, sum, max or min.")]
    totals: Annotated[
        bool, Option("Add a total for the whole, and for each prefix of --by.", bool, is_switch=True)
    ]
    totals_by: Annotated[
        list[str], Option("Add a total for each label of these columns, or none for the whole.", repeats=True)
    ]
    cutoffs: Annotated[str, Option("How many past dates to forecast from, or those dates, parted by commas.")]
    against: Annotated[str, Option("A column of your own forecasts, to score on the same outcomes.")]
    jobs: Annotated[int, Option("How many cores to use.", int, if_unset="all")]
    explain: Annotated[
        bool,
        Option("Split each mean into level, each season, holiday, event and input.", bool, is_switch=True),
    ]


SETTINGS, READING, FORECASTING = map(Option.all_of, (SeriesSettings, ReadOptions, ForecastOptions))


def totals_of(given: Mapping[str, Any]) -> Any:
    """What the options `totals` and `totals_by` come to, where a list of lists cannot be written."""
    return [[] if text == "none" else text.split(",") for text in given["totals_by"] or ()] or given["totals"]


def check_bounds(lower: float | None, upper: float | None) -> None:
    if lower is not None and upper is not None and lower >= upper:
        raise BadInput(f"lower ({lower:g}) must be below upper ({upper:g}).")


def check_season_count(periods: Sized) -> None:
    if len(periods) > MOST_SEASONS:
        raise BadInput(f"period lists {len(periods)} seasons; give at most {MOST_SEASONS}.")


def hint(front_end: FrontEnd, option: str, *values: str) -> str:
    """How the user would give an option: `dayfirst=true or dayfirst=false`."""
    if front_end == "command line":
        return " or ".join(f"--{option.replace('_', '-')} {shlex.quote(value)}" for value in values)
    return " or ".join(f"{option}={value}" for value in values)
