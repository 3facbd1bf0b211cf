"""The commands for monitoring, and their options. The work is in the modules beside this one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from maxcast_service.cli import options as o

if TYPE_CHECKING:
    from maxcast._api.connection import Connection

commands = Typer()
_MATCH = """A glob, or a selector such as 'up{job="a"}'."""


def connect(url: str, token: str | None, token_file: Path | None, retry_seconds: float = 15) -> "Connection":
    from maxcast._api.connection import Connection

    return Connection(url, token_file.read_text("utf-8-sig").strip() if token_file else token, retry_seconds)


@commands.command()
@o.with_flags()
def anomalies(
    file: Annotated[str | None, Argument(metavar="[FILE]", help="Left out, the server is asked.")] = None,
    since: Annotated[str | None, Option(help="On a server: a duration ago, or a timestamp.")] = None,
    match: Annotated[str | None, Option(help=f"On a server: {_MATCH.lower()}")] = None,
    grouped: Annotated[bool, Option("--grouped", help="On a server: only each incident's worst.")] = False,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
    kind: o.Kind = None,
    output: o.Output = None,
    **flags: Any,
) -> None:
    """List what went wrong, worst first: in every series of a file, or on a server."""
    from maxcast._base import BadInput
    from maxcast_service.cli import inputs, terminal, watching

    target = terminal.Output.checked(kind, output, file or "-")
    if file is None and (stray := list(o.table_options(flags))):
        raise BadInput(f"--{stray[0].replace('_', '-')} is about a file; name one.")
    if file is None:
        query = {"since": since, "match": match, "grouped": grouped}
        rows = watching.anomalies_at(connect(url, token, token_file), query)
    elif since or match or grouped:
        raise BadInput("--since, --match and --grouped are for a server; leave out either them or the file.")
    else:
        rows = watching.anomalies_in(inputs.read_series(file, flags, "any"))
    watching.show_anomalies(rows, target)


@commands.command()
@o.with_flags(horizon="12", every=None, model=None)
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
    from maxcast_service.cli import inputs, terminal, watching

    target = terminal.Output.checked(kind, output, file)
    series = inputs.read_series(file, flags, "each" if o.wants_many(each, flags) else "one")
    watching.show_chances(series, flags | {"above": above, "below": below}, target)


@commands.command()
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
    from maxcast_service.cli import backfilling
    from maxcast_service.cli.prometheus import Prometheus

    source = Prometheus(prometheus, prometheus_token, prometheus_header or [])
    backfilling.backfill(source, connect(url, token, token_file), match, since, step, label or [])


@commands.command()
def delete(
    match: Annotated[str, Option(help=_MATCH)],
    dry_run: Annotated[bool, Option("--dry-run", help="Only list them.")] = False,
    url: o.Url = o.LOCAL_URL,
    token: o.Token = None,
    token_file: o.TokenFile = None,
) -> None:
    """Remove from a server every series that matches, with its points and settings."""
    query = {"match": match, "dry_run": dry_run}
    found = connect(url, token, token_file).request("DELETE", "/series", query)["series"]
    print(*found, f"{'Would delete' if dry_run else 'Deleted'} {len(found):,} series.", sep="\n")
