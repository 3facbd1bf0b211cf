"""What `export`, `import` and `check` share. They open the store themselves, and need no server."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from maxcast._api.progress import progress_bar
from maxcast._base import NotFound, quoted
from maxcast._data import format_time
from maxcast_service.config import Config
from maxcast_service.store import backup, damage
from maxcast_service.store.base import Store
from maxcast_service.store.sqlite.database import FILE_NAME

Result = TypeVar("Result")
_DESCRIBED = 5  # losses of a series


def existing_store(place: str | None) -> Config:
    config = Config.from_flags(store=place)
    if "://" not in config.store and not (Path(config.store).expanduser() / FILE_NAME).exists():
        raise NotFound(f"There is no store in {config.store}; name the server's with --store.")
    return config


def run_on_store(
    config: Config, doing: str, work: Callable[[Store, backup.Progress], Awaitable[Result]]
) -> Result:
    async def run() -> Result:
        async with config.new_store() as store:
            with progress_bar() as bar:
                task = bar.add_task(doing, total=await store.count() if doing != "Importing" else None)
                return await work(store, lambda done: bar.advance(task, done))

    logging.getLogger("maxcast").addHandler(logging.NullHandler())  # The command reports damage itself.
    return asyncio.run(run())


def describe_damage(series: str, found: damage.Survey) -> str:
    """Which entries are lost, and between which times they came."""
    parts = []
    for loss in found.losses[:_DESCRIBED]:
        before, after = found.times_around(loss)
        bounds = {"after the point of": before, "before that of": after}
        sides = [f"{words} {format_time(time)}" for words, time in bounds.items() if time]
        when = f" ({' and '.join(sides)})" if sides else ""
        first, last = loss.after + 1, loss.upto
        numbers = f"entries {first} to {last}" if last > first else f"entry {last}"
        parts.append(numbers + when if loss.upto > loss.after else "only some of its bookkeeping")
    more = f", and {len(found.losses) - _DESCRIBED:,} more" if len(found.losses) > _DESCRIBED else ""
    whole = sum(entry.size for entry in found.entries if entry.holds_points)
    return (
        f"{quoted(series, 600)} has lost {', '.join(parts)}{more}. {whole:,} of its points are whole. "
        "A lost entry may be a point, inputs, a deletion or a change of settings."
    )
