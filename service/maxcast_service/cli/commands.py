"""The commands and their options. The work is in the modules beside this one."""

import gc
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Context, Option

from maxcast_service.cli import options as o

app = typer.Typer(
    help="A streaming forecast service: push numbers, poll a calibrated distribution of what comes next.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"maxcast {version('maxcast')}")
        raise typer.Exit


@app.callback()
def _maxcast(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def serve(
    context: Context,
    host: Annotated[str | None, Option(help="The address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, Option(help="0 takes any free one.", show_default="8000")] = None,
    store: o.Store = None,
    workers: Annotated[int | None, Option(help="How many processes answer.", show_default="1")] = None,
    demo: Annotated[bool | None, Option("--demo", help="Feed it live series to look at.")] = None,
    token: Annotated[
        str | None, Option(help="May write and read. Safer in MAXCAST_TOKEN, which ps does not show.")
    ] = None,
    token_file: Annotated[Path | None, Option(help="A file that holds that token.")] = None,
    read_token: Annotated[str | None, Option(help="May only read.")] = None,
    read_token_file: Annotated[Path | None, Option(help="A file that holds that token.")] = None,
    cors_origins: Annotated[
        str | None, Option(help="Web origins that may call it, parted by commas.")
    ] = None,
    allowed_hosts: Annotated[
        str | None, Option(help="Its own DNS names, needed when it has no token.")
    ] = None,
    max_series: Annotated[
        int | None, Option(help="Refuse new series past this.", show_default="1000000")
    ] = None,
    max_listeners: Annotated[
        int | None, Option(help="Event streams for each worker.", show_default="1000")
    ] = None,
    cache_mb: Annotated[
        int | None, Option(help="Each worker's memory for models.", show_default="400")
    ] = None,
    retention: Annotated[
        str | None, Option(help="For series that set none, such as 30d.", show_default="keep all")
    ] = None,
    redis_replicas: Annotated[
        int | None, Option(help="Replicas that must confirm a write.", show_default="1 if any")
    ] = None,
    log_format: Annotated[
        str | None, Option(metavar="text|json", help="Of its log.", show_default="text")
    ] = None,
    access_log: Annotated[bool | None, Option("--access-log", help="Log each request.")] = None,
) -> None:
    """Run the server. Each option is also a variable MAXCAST_<NAME>."""
    gc.disable()  # Until the server is built. Collecting while it imports would take a fifth of its start.
    from maxcast_service import server
    from maxcast_service.config import Config

    server.serve(Config.from_flags(**context.params))


@app.command()
def forecast(
    context: Context,
    file: o.File,
    horizon: Annotated[str, Option(help="Steps, or a duration such as 6h.")] = "12",
    output: o.Output = o.Format.table,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Also draw a fan chart to this file.")] = None,
    level: o.Level = 0.8,
    quantiles: Annotated[str, Option(help="Levels between 0 and 1, parted by commas.")] = "0.1,0.5,0.9",
    model: Annotated[o.Model, Option(help="The default, or one of the paper's.")] = o.Model.auto,
    each: o.Each = False,
    column: o.Column = None,
    time_column: o.TimeColumn = None,
    dayfirst: o.DayFirst = None,
    decimal: o.Decimal = None,
    delimiter: o.Delimiter = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    timezone: o.Timezone = None,
    step: o.Step = None,
    aggregate: o.Aggregate = None,
    fill: o.Fill = None,
    counter: o.Counter = False,
    lower: o.Lower = None,
    upper: o.Upper = None,
    period: o.Period = None,
    lag: o.Lag = None,
    half_life: o.HalfLife = None,
) -> None:
    """Forecast a file. Needs no server."""
    from maxcast_service.cli import forecasting
    from maxcast_service.cli.inputs import read_series

    question = forecasting.Question.checked(model.value, horizon, level, quantiles)
    forecasting.show(read_series(file, context.params), question, output, plot, has_many=each)


@app.command()
def backtest(
    context: Context,
    file: o.File,
    horizon: Annotated[str, Option(help="Steps or durations, parted by commas.")] = "1,12",
    output: o.Output = o.Format.table,
    level: o.Level = 0.8,
    each: o.Each = False,
    column: o.Column = None,
    time_column: o.TimeColumn = None,
    dayfirst: o.DayFirst = None,
    decimal: o.Decimal = None,
    delimiter: o.Delimiter = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    timezone: o.Timezone = None,
    step: o.Step = None,
    aggregate: o.Aggregate = None,
    fill: o.Fill = None,
    counter: o.Counter = False,
    lower: o.Lower = None,
    upper: o.Upper = None,
    period: o.Period = None,
    lag: o.Lag = None,
    half_life: o.HalfLife = None,
) -> None:
    """Replay a file, and score each model beside the naive forecasts."""
    from maxcast_service.cli import backtesting
    from maxcast_service.cli.inputs import read_series

    backtesting.show(read_series(file, context.params), horizon, level, output)


@app.command()
def push(
    context: Context,
    file: o.File,
    series: Annotated[
        str | None,
        Option("--series", "--id", help="Its id; with --each, a prefix.", show_default="the file's name"),
    ] = None,
    url: Annotated[str, Option(envvar="MAXCAST_URL", help="The server.")] = "http://127.0.0.1:8000",
    token: Annotated[str | None, Option(envvar="MAXCAST_TOKEN", help="One that may write.")] = None,
    token_file: Annotated[
        Path | None, Option(envvar="MAXCAST_TOKEN_FILE", help="A file that holds it.")
    ] = None,
    retry_seconds: Annotated[
        float, Option(min=0, help="How long to keep trying while the server is away.")
    ] = 15,
    each: o.Each = False,
    column: o.Column = None,
    time_column: o.TimeColumn = None,
    dayfirst: o.DayFirst = None,
    decimal: o.Decimal = None,
    delimiter: o.Delimiter = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    timezone: o.Timezone = None,
) -> None:
    """Upload a file, or with - follow standard input line by line."""
    from maxcast_service.cli import pushing

    query = {name: value for name in (*o.READING, "timezone") if (value := context.params[name]) is not None}
    token = token_file.read_text("utf-8-sig").strip() if token_file else token
    pushing.push(file, pushing.Target.of(url, token, file, series, each, query, retry_seconds))


@app.command()
def paper(out: Annotated[Path, Option(help="The folder for the two figures.")] = Path()) -> None:
    """Redraw the paper's figures, and print its Table 1 beside ours."""
    from maxcast_service.paper import reproduce

    reproduce(out)


@app.command()
def export(
    file: Annotated[str, Argument(metavar="FILE", help="Where to write; - is standard output.")] = "-",
    store: o.Store = None,
) -> None:
    """Back up every series. The server may be running."""
    from maxcast_service.cli import moving

    moving.export(file, store)


@app.command("import")
def import_(
    file: Annotated[str, Argument(metavar="FILE", help="An export; - is standard input.")] = "-",
    store: o.Store = None,
) -> None:
    """Copy an export into a store. Running it again adds only what is missing."""
    from maxcast_service.cli import moving

    moving.restore(file, store)
