"""What clients write to a series: points, settings and events. Each write is checked, stored and followed."""

from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from maxcast._base import BadInput, quoted
from maxcast._engine import DEFAULTS, NO_ARGUMENTS, Arguments, refuse_too_many_zeros, warnings_about
from maxcast._io import Parsed
from maxcast_service.runtime import costs, jobs, telemetry
from maxcast_service.series import snapshots
from maxcast_service.series.admitting import PreparedWrite, prepare_write, with_settings
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.redating import entries_that_keep_dates
from maxcast_service.series.series import Series, SeriesInfo, SeriesView
from maxcast_service.store import damage
from maxcast_service.store.base import DamagedLog, Key, Overtaken, Receipt, Write

Result = TypeVar("Result")
_ATTEMPTS = 100  # for a write that keeps losing the race to other changes of settings or inputs

Events = list[dict[str, Any]]


class WriteResult(NamedTuple):
    id: str
    accepted: int
    count: int | None  # type: ignore[assignment]
    surprise: float | None
    anomaly: float | None
    warnings: tuple[str, ...]


async def observe(
    catalog: Catalog,
    series_id: str,
    parsed: Parsed,
    info: SeriesInfo,
    key: Key | None,
    arguments: Arguments = NO_ARGUMENTS,
) -> WriteResult:
    if arguments.changes:
        parsed, arguments = arguments.for_each({series_id: parsed})[series_id]
    for _ in range(_ATTEMPTS):
        batch = await _prepare(catalog, series_id, parsed, info, key, arguments)
        try:
            (receipt,) = await catalog.store.append([batch.write])
        except Overtaken:
            info = await catalog.info(series_id)
        else:
            return await learn(catalog, batch, receipt)
    raise Overtaken(series_id)


async def observe_many(
    catalog: Catalog, found: Mapping[str, Parsed], key: Key | None, arguments: Arguments = NO_ARGUMENTS
) -> list[WriteResult]:
    """Nothing is stored unless every series takes its points."""
    turns = jobs.Turns()

    async def write() -> list[tuple[PreparedWrite, Receipt]]:
        batches = []
        for series_id, (parsed, own) in arguments.for_each(found).items():
            try:
                info = await catalog.info(series_id)
                batches.append(await _prepare(catalog, series_id, parsed, info, key, own))
            except BadInput as refusal:
                raise BadInput(f"Series {quoted(series_id)}: {refusal}") from None
            await turns.share()
        receipts = await catalog.store.append([batch.write for batch in batches])
        return list(zip(batches, receipts, strict=True))

    results, written = [], deque(await _until_not_overtaken(write))
    while written:  # Each is freed as it is done. All at once would stop the event loop.
        results.append(await learn(catalog, *written.popleft()))
        await turns.share()
    return results


async def _prepare(
    catalog: Catalog, series_id: str, parsed: Parsed, info: SeriesInfo, key: Key | None, arguments: Arguments
) -> PreparedWrite:
    prepare = partial(prepare_write, series_id, parsed, info, key, arguments)
    batch = await jobs.learn(prepare, costs.admitting(parsed))
    if batch.write.settings_as_of is not None:
        catalog.forget_info(series_id)
    if series_id in catalog.store.damaged:
        if parsed.is_local is not None and parsed.is_local.any() and "timezone" not in arguments.changes:
            batch.warnings.append(
                f"Times without a zone were read as {info.settings.timezone}, but the damage may "
                "hide another setting. Until the repair, give timezone with each request."
            )
    elif batch.changes:
        await _check_changes(await catalog.find(series_id), batch.changes)
    return batch


async def learn(catalog: Catalog, batch: PreparedWrite, receipt: Receipt) -> WriteResult:
    """Follow a write that has been stored, and score the newest step."""
    series_id = batch.write.series
    if receipt.after != receipt.before:
        telemetry.POINTS.inc(batch.accepted)
    if batch.changes:
        catalog.backlog[series_id] += snapshots.EVERY  # A new retention applies at once.
    try:
        if series_id in catalog.store.damaged:
            await damage.verify(catalog.store, series_id)
        series = await catalog.follow(batch.write, receipt)
    except DamagedLog as error:
        warnings = (*batch.warnings, f"The points are stored, but not learned yet. {error}")
        return WriteResult(series_id, batch.accepted, None, None, None, warnings)
    # A client that sends single points would get these every time, and the forecast has them too.
    of_series = warnings_about(series.state, series.settings, "http") if batch.accepted > 1 else ()
    count, warnings = series.state.count, (*batch.warnings, *of_series)
    surprise, anomaly = await series.read(SeriesView.scores)
    return WriteResult(series.id, batch.accepted, count, surprise, anomaly, warnings)


async def configure(
    catalog: Catalog,
    series_id: str,
    changes: dict[str, Any],
    *,
    may_create: bool = True,
    keeps_dates: bool = False,
) -> Series:
    async def write() -> Series:
        info = SeriesInfo.of(series := await (catalog.find if may_create else catalog.get)(series_id))
        change = Write(series_id, [])
        if series and keeps_dates:
            head = series.index.head
            if moves := await entries_that_keep_dates(series, changes):
                change = Write(series_id, moves, only_after=head)
            series = await catalog.get(series_id)
        await _check_changes(series, changes)
        return await catalog.append(with_settings(change, changes, info))

    await damage.verify(catalog.store, series_id)  # Or the change would be stored, and the replay then fail.
    series = await _until_not_overtaken(write)
    catalog.backlog[series_id] += snapshots.EVERY  # A new retention applies at once.
    return series


async def add_events(catalog: Catalog, ids: Sequence[str], events: Events, *, dry_run: bool) -> int:
    """Returns how many series lacked one of them. Nothing is stored unless every series takes them.

    Each learns again when it is next used.
    """
    return await _change_events(
        catalog, ids, lambda known: known + [event for event in events if event not in known], dry_run
    )


async def remove_events(catalog: Catalog, ids: Sequence[str], events: Events, *, dry_run: bool) -> int:
    """Returns how many series had one of them as their own."""
    return await _change_events(
        catalog, ids, lambda known: [event for event in known if event not in events], dry_run
    )


async def _change_events(
    catalog: Catalog, ids: Sequence[str], change: Callable[[Events], Events], dry_run: bool
) -> int:
    async def write() -> list[Write]:
        writes, turns = [], jobs.Turns()
        for series_id in ids:
            info = await catalog.info(series_id)
            known = info.own.events or []
            if (events := change(known)) != known:
                try:
                    writes.append(with_settings(Write(series_id, []), {"events": events or None}, info))
                except BadInput as refusal:
                    raise BadInput(f"Series {quoted(series_id)}: {refusal}") from None
            await turns.share()
        if writes and not dry_run:
            await catalog.store.append(writes)
        return writes

    writes = await _until_not_overtaken(write)
    for each in () if dry_run else writes:
        catalog.forget_info(each.series)
        catalog.announce(each.series)
    return len(writes)


async def _until_not_overtaken(write: Callable[[], Awaitable[Result]]) -> Result:
    for _ in range(_ATTEMPTS - 1):
        with suppress(Overtaken):
            return await write()
    return await write()


async def _check_changes(series: Series | None, changes: dict[str, Any]) -> None:
    if series is None:
        DEFAULTS.changed(changes)  # raises if they conflict
        return
    in_force = series.index.settings_after(changes)
    newest, points = series.state.newest, series.state.points
    if in_force.fill == "zero" and (oldest := await series.past().oldest()) is not None:
        refuse_too_many_zeros(in_force, newest - oldest, points)
