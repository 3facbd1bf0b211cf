"""The server's options. Each is a flag of `maxcast serve` and a variable MAXCAST_<NAME>."""

from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Ge, Le

from maxcast._base import Option


class ServerOptions:
    """`Config` reads and checks them. They are declared apart from it, so that `--help` answers at once."""

    host: Annotated[str, Option("The address to listen on.")] = "127.0.0.1"
    port: Annotated[int, Ge(0), Le(65535), Option("0 takes any free one.", int)] = 8000
    store: Annotated[str, Option("A folder, redis://… or redis+cluster://….")] = "maxcast-data"
    workers: Annotated[int, Ge(1), Le(256), Option("How many processes answer.", int)] = 1
    demo: Annotated[bool, Option("Feed it live series to look at.", bool, is_switch=True)] = False
    token: Annotated[Any, Option("May write and read. Safer in MAXCAST_TOKEN, which ps does not show.")]
    token_file: Annotated[Path | None, Option("A file that holds that token.", Path)] = None
    read_token: Annotated[Any, Option("May only read.")]
    read_token_file: Annotated[Path | None, Option("A file that holds that token.", Path)] = None
    cors_origins: Annotated[str, Option("Web origins that may call it, parted by commas.")] = ""
    allowed_hosts: Annotated[str, Option("Its own DNS names, needed when it has no token.")] = ""
    max_series: Annotated[int, Ge(1), Option("Refuse new series past this.", int)] = 1_000_000
    max_listeners: Annotated[int, Ge(0), Option("Event streams for each worker.", int)] = 1000
    cache_mb: Annotated[int, Ge(1), Option("Each worker's memory for models.", int)] = 400
    retention: Annotated[
        str | None, Option("For series that set none, such as 30d.", if_unset="keep all")
    ] = None
    rules: Annotated[Path | None, Option("A TOML file of settings for series that match.", Path)] = None
    redis_replicas: Annotated[
        int | None, Ge(0), Option("Replicas that must confirm a write.", int, if_unset="1 if any")
    ] = None
    log_format: Annotated[Literal["text", "json"], Option("Of its log.", metavar="text|json")] = "text"
    access_log: Annotated[bool, Option("Log each request.", bool, is_switch=True)] = False
