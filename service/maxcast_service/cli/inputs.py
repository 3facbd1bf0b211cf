"""A file to series, through the same readers and timeline as the server."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from maxcast._engine import Arguments, LocalSeries, bytes_of, local_series, name_of
from maxcast._io import Wanted, read_many, the_only_one
from maxcast_service.cli.options import table_options


def read_series(file: str, flags: Mapping[str, Any], wanted: Wanted) -> list[LocalSeries]:
    arguments = Arguments.checked(table_options(flags), "command line")
    with sys.stdin.buffer if file == "-" else Path(file).open("rb") as source:
        found = read_many(bytes_of(source, file), arguments.reading, wanted)
    if wanted == "one" and not (arguments.reading.by and len(found) > 1):
        found = {"stdin" if file == "-" else name_of(file): the_only_one(found, arguments.reading)}
    return local_series(found, arguments)
