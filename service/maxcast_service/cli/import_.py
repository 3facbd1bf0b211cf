"""`maxcast import`."""

import shutil
import sys
import tempfile
from pathlib import Path

from maxcast_service.cli.store import run_on_store
from maxcast_service.config import Config
from maxcast_service.store import backup


def run(file: str, place: str | None, only: list[str]) -> None:
    config = Config.from_flags(store=place)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export") if file == "-" else Path(file)
        if file == "-":  # It is read twice: to check it, then to copy it.
            with path.open("wb") as spooled:
                shutil.copyfileobj(sys.stdin.buffer, spooled)
        path.stat()  # A missing file fails here, before a store is created.
        count = run_on_store(config, "Importing", lambda store, done: backup.restore(store, path, done, only))
    print(f"Imported {count:,} series.", file=sys.stderr)
