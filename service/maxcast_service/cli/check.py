"""`maxcast check`."""

import sys
from functools import partial

from maxcast._base import MaxcastError, NotFound, quoted
from maxcast_service.cli.store import describe_damage, existing_store, run_on_store
from maxcast_service.store import backup, damage
from maxcast_service.store.base import Overtaken, Store


def run(place: str | None, only: list[str], *, repairs: bool) -> None:
    """Raises if damage remains, so that the command fails."""
    work = partial(_check, only=only, repairs=repairs)
    print(run_on_store(existing_store(place), "Checking", work), file=sys.stderr)


async def _check(store: Store, progress: backup.Progress, only: list[str], repairs: bool) -> str:
    names = only or [series async for series, _ in store.scan()]
    verdict, found_damaged, unrepaired = "Repaired" if repairs else "Damaged", len(store.garbled), 0
    for series in store.garbled:
        print(f"{verdict}: an id has been garbled, to {quoted(series, 600)}.")
        names.append(series)
    if repairs and store.garbled:
        await store.rename_garbled()
    for series in names:
        try:
            if (found := await damage.survey(store, series)) is None and only:
                raise NotFound(f"The store has no series {quoted(series, 200)}.")
            if found and found.losses and repairs:
                await store.upgrade_format()
                found = await damage.repair(store, series)
            if found and found.losses:
                found_damaged += 1
                print(f"{verdict}: {describe_damage(series, found)}")
        except Overtaken:
            unrepaired += 1
            print(f"Not repaired: {quoted(series, 600)} kept changing; pause what feeds it.")
        progress(1)
    if faults := await store.structural_faults():
        raise MaxcastError(
            f"The store's own file is damaged ({faults[0]}). Run `maxcast export --skip-damaged`, and "
            "import that into a new store."
        )
    if remaining := unrepaired + (0 if repairs else found_damaged):
        raise MaxcastError(
            f"There is damage in {remaining:,} of {len(names):,} series. `maxcast check --repair` keeps all "
            "of them that is whole."
        )
    return (
        f"Checked {len(names):,} series: {f'{found_damaged:,} repaired' if found_damaged else 'no damage'}."
    )
