"""Answers that are cached until their series changes, and their ETags."""

from collections.abc import Awaitable, Callable, Hashable
from zlib import crc32

from maxcast_service.runtime import telemetry
from maxcast_service.runtime.encoding import Answer
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.series import Series
from maxcast_service.series.snapshots import build

_ANSWERS_PER_SERIES = 12
_SMALL_BYTES = 4096


def etag(series: Series, query: bytes, *, is_stale: bool, pool: int = 0) -> str:
    """An answer depends only on the log, the pool, the rules, the query, the code and staleness."""
    digest = crc32(query, series.index.policy.digest + is_stale + pool)
    return f'"{series.index.head.id:x}-{digest:x}-{build()[:8]}"'


def is_known(tag: str, if_none_match: bytes | None) -> bool:
    return if_none_match is not None and (tag.encode() in if_none_match or if_none_match == b"*")


async def cached(
    catalog: Catalog, series: Series, key: Hashable, answer: Callable[[], Awaitable[Answer]]
) -> Answer:
    answers = series.answers  # A new point replaces this dict, so an outdated answer is never found.
    if (found := answers.get(key)) is None:
        telemetry.FORECASTS.inc()
        found = answers[key] = await answer()
        if len(answers) > _ANSWERS_PER_SERIES:
            del answers[next(iter(answers))]
        (catalog.cache.update_size if len(found.body) > _SMALL_BYTES else catalog.cache.touch)(series)
    return found
