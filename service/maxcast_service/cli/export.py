"""`maxcast export`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from maxcast._base import BadInput, MaxcastError, quoted
from maxcast_service.cli.store import describe_damage, existing_store, run_on_store
from maxcast_service.store import backup, damage
from maxcast_service.store.base import DamagedLog, Store


def run(file: str, place: str | None, *, skips_damage: bool) -> None:
    config, notes = existing_store(place), []

    def note_damage(series: str, found: damage.Survey) -> None:
        notes.append(f"Skipped what is damaged: {describe_damage(series, found)}")

    async def write(store: Store, progress: backup.Progress) -> int:
        try:
            count = await backup.export(store, out, progress, note_damage if skips_damage else None)
        except DamagedLog as error:
            raise MaxcastError(f"{error} Or export the rest now, with --skip-damaged.") from None
        notes.extend(
            f"Skipped the series {quoted(name, 600)}, whose id is damaged." for name in store.garbled
        )
        return count

    if file == "-" and sys.stdout.isatty():
        raise BadInput("An export is not for a terminal; name a file, such as backup.jsonl.gz.")
    with nullcontext(sys.stdout.buffer) if file == "-" else _replacing(file) as out:
        count = run_on_store(config, "Exporting", write)
    print(*notes, f"Exported {count:,} series.", sep="\n", file=sys.stderr)


@contextmanager
def _replacing(file: str) -> Iterator[BinaryIO]:
    """The last good backup stays in place until the new one is complete and on disk."""
    partial = Path(file + ".partial")
    try:
        with partial.open("wb") as out:
            yield out
            out.flush()
            os.fsync(out.fileno())
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
