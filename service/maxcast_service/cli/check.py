"""`maxcast export`, `maxcast import` and `maxcast check`."""

import asyncio
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import BinaryIO

from maxcast._api.progress import progress_bar
from maxcast._base import BadInput, NotFound, Refusal, quoted
from maxcast._data import format_time
from maxcast_service.config import Config
from maxcast_service.store import backup, damage
from maxcast_service.store.base import DamagedLog, Overtaken, Store
from maxcast_service.store.sqlite.database import FILE_NAME

_DESCRIBED = 5  # losses of a series


def export(file: str, place: str | None, *, skips_damage: bool) -> None:
    config, damaged = _existing(place), []

    def note_damage(series: str, found: damage.Survey) -> None:
        damaged.append(f"Skipped what is damaged: {_described(series, found)}")

    def write_to(out: BinaryIO) -> int:
        async def write(store: Store, progress: backup.Progress) -> int:
            count = await backup.export(store, out, progress, note_damage if skips_damage else None)
            damaged.extend(
                f"Skipped the series {quoted(name, 600)}, whose id is damaged." for name in store.garbled
            )
            return count

        try:
            return _run(config, "Exporting", write)
        except DamagedLog as error:
            raise Refusal(f"{error} Or export the rest now, with --skip-damaged.") from None

    if file == "-":
        if sys.stdout.isatty():
            raise BadInput("An export is not for a terminal; name a file, such as backup.jsonl.gz.")
        count = write_to(sys.stdout.buffer)
    else:
        partial = Path(file + ".partial")  # The last good backup stays until this one is whole.
        try:
            with partial.open("wb") as out:
                count = write_to(out)
                out.flush()
                os.fsync(out.fileno())
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
    print(*damaged, f"Exported {count:,} series.", sep="\n", file=sys.stderr)


def check(place: str | None, only: list[str], *, repairs: bool) -> None:
    """Raises if damage is left, so that the command fails."""
    damaged: list[str] = []
    repaired: list[str] = []
    faults: list[str] = []

    async def check_one(store: Store, series: str) -> None:
        if (found := await damage.survey(store, series)) is None and only:
            raise NotFound(f"The store has no series {quoted(series, 200)}.")
        if found and found.losses and repairs:
            await store.raise_format()
            found = await damage.repair(store, series)
        if found and found.losses:
            (repaired if repairs else damaged).append(series)
            print(f"{'Repaired' if repairs else 'Damaged'}: {_described(series, found)}")

    async def check_all(store: Store, progress: backup.Progress) -> int:
        names = only or [series async for series, _ in store.scan()]
        for series in store.garbled:
            (repaired if repairs else damaged).append(series)
            print(
                f"{'Repaired' if repairs else 'Damaged'}: an id has been garbled, to {quoted(series, 600)}."
            )
            names.append(series)
        if repairs and store.garbled:
            await store.rename_garbled()
        for series in names:
            try:
                await check_one(store, series)
            except Overtaken:
                damaged.append(series)
                print(f"Not repaired: {quoted(series, 600)} kept changing; pause what feeds it.")
            progress(1)
        faults.extend(await store.structural_faults())
        return len(names)

    count = _run(_existing(place), "Checking", check_all)
    if faults:
        raise Refusal(
            f"The store's own file is damaged ({faults[0]}). Run `maxcast export --skip-damaged`, and "
            "import that into a new store."
        )
    if damaged:
        raise Refusal(
            f"There is damage in {len(damaged):,} of {count:,} series. `maxcast check --repair` keeps all "
            "of them that is whole."
        )
    print(
        f"Checked {count:,} series: {f'{len(repaired):,} repaired' if repaired else 'no damage'}.",
        file=sys.stderr,
    )


def _described(series: str, found: damage.Survey) -> str:
    """Which entries are lost, and between which times they came."""
    parts = []
    for loss in found.losses[:_DESCRIBED]:
        before, after = found.times_around(loss)
        sides = [
            f"{word} {format_time(time)}"
            for word, time in (("after the point of", before), ("before that of", after))
            if time
        ]
        when = f" ({' and '.join(sides)})" if sides else ""
        numbers = (
            f"entries {loss.after + 1} to {loss.upto}" if loss.upto > loss.after + 1 else f"entry {loss.upto}"
        )
        parts.append(numbers + when if loss.upto > loss.after else "only some of its bookkeeping")
    more = f", and {len(found.losses) - _DESCRIBED:,} more" if len(found.losses) > _DESCRIBED else ""
    whole = sum(entry.size for entry in found.entries if entry.holds_points)
    return (
        f"{quoted(series, 600)} has lost {', '.join(parts)}{more}. {whole:,} of its points are whole. "
        "A lost entry may be a point, inputs, a deletion or a change of settings."
    )


def _existing(place: str | None) -> Config:
    config = Config.from_flags(store=place)
    if "://" not in config.store and not (Path(config.store).expanduser() / FILE_NAME).exists():
        raise NotFound(f"There is no store in {config.store}; name the server's with --store.")
    return config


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
                task = bar.add_task(doing, total=await store.count() if doing != "Importing" else None)
                return await work(store, lambda done: bar.advance(task, done))
        finally:
            await store.close()

    logging.getLogger("maxcast").addHandler(logging.NullHandler())  # The command says what it finds.
    return asyncio.run(run())
