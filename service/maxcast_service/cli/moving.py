"""`maxcast export` and `maxcast import`."""

import asyncio
import os
import shutil
import sys
import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path

from maxcast._errors import BadInput, NotFound
from maxcast._progress import progress_bar
from maxcast_service.config import Config
from maxcast_service.store import backup
from maxcast_service.store.base import Store
from maxcast_service.store.sqlite.database import FILE_NAME


def export(file: str, place: str | None) -> None:
    config = Config.from_flags(store=place)
    if "://" not in config.store and not (Path(config.store).expanduser() / FILE_NAME).exists():
        raise NotFound(f"There is no store in {config.store}; name the server's with --store.")
    if file == "-":
        if sys.stdout.isatty():
            raise BadInput("An export is not for a terminal; name a file, such as backup.jsonl.gz.")
        count = _run(
            config, "Exporting", lambda store, progress: backup.export(store, sys.stdout.buffer, progress)
        )
    else:
        partial = Path(file + ".partial")  # The last good backup stays until this one is whole.
        try:
            with partial.open("wb") as out:
                count = _run(config, "Exporting", lambda store, progress: backup.export(store, out, progress))
                out.flush()
                os.fsync(out.fileno())
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
    print(f"Exported {count:,} series.", file=sys.stderr)


def restore(file: str, place: str | None, only: list[str]) -> None:
    config = Config.from_flags(store=place)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export") if file == "-" else Path(file)
        if file == "-":  # It is read twice: to check it, then to copy it.
            with path.open("wb") as spooled:
                shutil.copyfileobj(sys.stdin.buffer, spooled)
        path.stat()
        count = _run(config, "Importing", lambda store, progress: backup.restore(store, path, progress, only))
    print(f"Imported {count:,} series.", file=sys.stderr)


def _run(config: Config, doing: str, work: Callable[[Store, backup.Progress], Awaitable[int]]) -> int:
    async def run() -> int:
        store = config.new_store()
        await store.open()
        try:
            with progress_bar() as bar:
                task = bar.add_task(doing, total=await store.count() if doing == "Exporting" else None)
                return await work(store, lambda done: bar.advance(task, done))
        finally:
            await store.close()

    return asyncio.run(run())
