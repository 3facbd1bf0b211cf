"""Each command's options. The work is in modules of the commands' names, imported only when they run."""

import gc
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from maxcast_service.cli import options as o

if TYPE_CHECKING:
    from maxcast._api.connection import Connection

app = typer.Typer(
    help="Forecasts with honest bands: from a file, or from a server that learns as numbers arrive.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_MATCH = """A glob, or a selector such as 'up{job="a"}'."""


def _connect(url: str, token: str | None, token_file: Path | None, retry_seconds: float = 15) -> "Connection":
    from maxcast._api.connection import Connection

    return Connection(url, token_file.read_text("utf-8-sig").strip() if token_file else token, retry_seconds)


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
@o.with_server_flags
def serve(**flags: Any) -> None:
    """Run the server. Each option is also a variable MAXCAST_<NAME>."""
    gc.disable()  # Until the server is built. Collecting while it imports would take a fifth of its start.
    from maxcast_service.config import Config
    from maxcast_service.http import server

    server.serve(Config.from_flags(**flags))


@app.command()
@o.with_flags(
    horizon="12",
    level=0.8,
    quantiles="0.1,0.5,0.9",
    every=None,
    combine=None,
    explain=None,
    model=None,
    totals=None,
    totals_by=None,
    jobs=None,
)
def forecast(
    file: o.File,
    kind: o.Kind = None,
    output: o.Output = None,
    plot: Annotated[Path | None, Option(metavar="PNG", help="Also draw a fan chart to this file.")] = None,
    each: o.Each = False,
    **flags: Any,
) -> None:
    """Forecast a file. Needs no server."""
    from maxcast_service.cli.forecast import run

    run(o.FileArguments(file, flags, kind, output, o.series_wanted(each, flags)), plot)


@app.command()
@o.with_flags(
    level=0.8,
    model=None,
    cutoffs=None,
    every=None,
    combine=None,
    against=None,
    totals=None,
    totals_by=None,
    jobs=None,
)
def backtest(
    file: o.File,
    horizon: Annotated[str, Option(help="Steps or durations, parted by commas.")] = "1,12",
    kind: o.Kind = None,
    output: o.Output = None,
    each: o.Each = False,
    **flags: Any,
) -> None:
    """Replay a file, and score each model, or one, beside the naive forecasts."""
    from maxcast_service.cli.backtest import run

    run(o.FileArguments(file, flags, kind, output, o.series_wanted(each, flags)), horizon)


@app.command("cross_validate", hidden=True)
@app.command()
@o.with_flags(
    horizon="12",
    cutoffs="12",
    level=0.8,
    quantiles="0.1,0.5,0.9",
    every=None,
    combine=None,
    model=None,
    totals=None,
    totals_by=None,
    jobs=None,
)
def cross_validate(
    file: o.File, kind: o.Kind = None, output: o.Output = None, each: o.Each = False, **flags: Any
) -> None:
    """Forecast a file from past cutoffs, and show each forecast beside what happened."""
    from maxcast_service.cli.cross_validate import run

    run(o.FileArguments(file, flags, kind, output, o.series_wanted(each, flags)))


@app.command()
@o.with_flags()
def preview(file: o.File, kind: o.Kind = None, output: o.Output = None, **flags: Any) -> None:
    """List the series in a file, and how it is read."""
    from maxcast_service.cli.preview import run

    run(o.FileArguments(file, flags, kind, output))


@app.command()
@o.with_flags()
def push(
    file: o.File,
    series: Annotated[
        str | None,
        Option("--series", "--id", help="Its id; with --each, a prefix.", show_default="the file's name"),
    ] = None,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
    retry_seconds: Annotated[
        float, Option(min=0, help="How long to keep trying while the server is away.")
    ] = 15,
    each: o.Each = False,
    **flags: Any,
) -> None:
    """Upload a file, or with - follow standard input line by line. The series keeps the settings given."""
    from maxcast_service.cli.push import run

    connection = _connect(url, token, token_file, retry_seconds)
    run(connection, file, series, o.series_wanted(each, flags) == "each", o.table_options(flags))


@app.command()
@o.with_flags()
def anomalies(
    file: o.FileOrServer = None,
    since: o.Since = None,
    until: o.Until = None,
    min_score: o.MinScore = None,
    kinds: Annotated[str | None, Option("--kind", help="Only these kinds, such as spike,shift.")] = None,
    match: Annotated[str | None, Option(help=f"On a server: {_MATCH.lower()}")] = None,
    grouped: Annotated[
        bool, Option("--grouped", help="On a server: only the worst of those together.")
    ] = False,
    fail: o.Fail = False,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
    kind: o.Kind = None,
    output: o.Output = None,
    **flags: Any,
) -> None:
    """List what went wrong, worst first: in every series of a file, or on a server."""
    from maxcast_service.cli.anomalies import list_anomalies

    query = {"since": since, "until": until, "min_score": min_score, "kind": kinds, "match": match}
    connect = None if file is not None else lambda: _connect(url, token, token_file)
    given = o.FileArguments("-" if file is None else file, flags, kind, output)
    list_anomalies(given, query | {"grouped": grouped}, connect, fails=fail)


@app.command()
@o.with_flags()
def incidents(
    file: o.FileOrServer = None,
    per: Annotated[list[str] | None, Option(help="The labels that make a group, such as host.")] = None,
    since: o.Since = None,
    until: o.Until = None,
    min_score: o.MinScore = None,
    kinds: Annotated[str | None, Option("--kind", help="Only these kinds, change or silence.")] = None,
    match: Annotated[str | None, Option(help=f"On a server: {_MATCH.lower()}")] = None,
    fail: o.Fail = False,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
    kind: o.Kind = None,
    output: o.Output = None,
    **flags: Any,
) -> None:
    """List each time that a group of series went wrong, worst first: in a file, or on a server."""
    from maxcast_service.cli.anomalies import list_incidents

    query = {"since": since, "until": until, "min_score": min_score, "kind": kinds, "match": match}
    connect = None if file is not None else lambda: _connect(url, token, token_file)
    given = o.FileArguments("-" if file is None else file, flags, kind, output)
    list_incidents(given, query | {"per": per}, connect, fails=fail)


@app.command()
@o.with_flags(horizon="12", every=None, combine=None, model=None, jobs=None)
def probability(
    file: o.File,
    above: Annotated[float | None, Option(help="The threshold, to be passed upwards.")] = None,
    below: Annotated[float | None, Option(help="Or downwards.")] = None,
    kind: o.Kind = None,
    output: o.Output = None,
    each: o.Each = False,
    **flags: Any,
) -> None:
    """Say whether a file's series will pass a threshold, and when. Needs no server."""
    from maxcast_service.cli.probability import run

    run(o.FileArguments(file, flags, kind, output, o.series_wanted(each, flags)), above, below)


@app.command()
def backfill(
    prometheus: Annotated[str, Argument(metavar="PROMETHEUS_URL", help="Such as http://127.0.0.1:9090.")],
    match: Annotated[str, Option(help=_MATCH)],
    since: Annotated[str, Option(help="A duration ago, or a timestamp.")] = "4w",
    step: Annotated[str, Option(help="Copy one sample for each stretch this long.")] = "5m",
    label: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Add this, as external_labels would.")
    ] = None,
    prometheus_token: Annotated[
        str | None, Option(envvar="PROMETHEUS_TOKEN", help="If it needs one.")
    ] = None,
    prometheus_header: Annotated[
        list[str] | None,
        Option(metavar="'NAME: VALUE'", help="Such as Mimir's X-Scope-OrgID; may be repeated."),
    ] = None,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
) -> None:
    """Copy a Prometheus's history into a server. Running it again adds only what is missing."""
    from maxcast_service.cli.backfill import run
    from maxcast_service.collectors.prometheus.client import Prometheus

    source = Prometheus(prometheus, prometheus_token, prometheus_header or [])
    run(source, _connect(url, token, token_file), match, since, step, label or [])


@app.command()
def delete(
    match: Annotated[str, Option(help=_MATCH)],
    dry_run: Annotated[bool, Option("--dry-run", help="Only list them.")] = False,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
) -> None:
    """Remove from a server every series that matches, with its points and settings."""
    query = {"match": match, "dry_run": dry_run}
    found = _connect(url, token, token_file).request("DELETE", "/series", query)["series"]
    print(*found, f"{'Would delete' if dry_run else 'Deleted'} {len(found):,} series.", sep="\n")


@app.command()
def events(
    match: Annotated[str, Option(help=_MATCH)],
    first: Annotated[str, Option("--from", help="The date or time at which it begins.")],
    to: Annotated[str | None, Option(help="Its last date or time.", show_default="for good")] = None,
    kind: Annotated[str | None, Option(help="ignore or closed. Left out, an effect is learned.")] = None,
    name: Annotated[str | None, Option(help="Events of one name share an effect.")] = None,
    remove: Annotated[bool, Option("--remove", help="Take the event back, written as it was added.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list the series.")] = False,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
) -> None:
    """Add an event to every series on a server that matches."""
    from maxcast_service.cli import terminal

    body = json.dumps({"from": first, "to": to, "kind": kind, "name": name}).encode()
    query = {"match": match, "dry_run": dry_run} | ({"remove": True} if remove else {})
    answer = _connect(url, token, token_file).request("POST", "/events", query, body)
    if remove:
        outcome = f"{'Would remove' if dry_run else 'Removed'} the event from {answer['removed']:,} series."
    else:
        outcome = f"{'Would add' if dry_run else 'Added'} the event to {answer['added']:,} series."
    print(*answer["series"], outcome, sep="\n")
    terminal.warn(answer.get("warnings", ()))


@app.command()
def paper(out: Annotated[Path, Option(help="The folder for the two figures.")] = Path()) -> None:
    """Redraw the paper's figures, and print its Table 1 beside ours."""
    from maxcast_service.paper.report import reproduce

    reproduce(out)


@app.command()
def export(
    file: Annotated[str, Argument(metavar="FILE", help="Where to write; - is standard output.")] = "-",
    store: o.Store = None,
    skip_damaged: Annotated[
        bool, Option("--skip-damaged", help="Leave out damaged entries, and say which, rather than fail.")
    ] = False,
) -> None:
    """Back up every series. The server may be running."""
    from maxcast_service.cli.export import run

    run(file, store, skips_damage=skip_damaged)


@app.command()
def check(
    store: o.Store = None,
    series: o.OnlySeries = None,
    repair: Annotated[
        bool, Option("--repair", help="Drop what is damaged, and keep all that is whole.")
    ] = False,
) -> None:
    """Read every stored entry, and fail if any is damaged. The server may be running."""
    from maxcast_service.cli.check import run

    run(store, series or [], repairs=repair)


@app.command("import")
def import_(
    file: Annotated[str, Argument(metavar="FILE", help="An export; - is standard input.")] = "-",
    store: o.Store = None,
    series: o.OnlySeries = None,
) -> None:
    """Copy an export into a store. Running it again adds only what is missing."""
    from maxcast_service.cli.import_ import run

    run(file, store, series or [])
