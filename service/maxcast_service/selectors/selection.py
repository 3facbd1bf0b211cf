"""The series that a request is about."""

import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import NamedTuple

from maxcast._base import BadInput, TooLarge
from maxcast_service.runtime import limits
from maxcast_service.selectors.match import Match
from maxcast_service.store.base import Store
from maxcast_service.store.entries import Head

_PAGE = 2000
# The time that `match` may take. An ordinary pattern needs a tenth of this for each id.
_SECONDS_AN_ID, _SPARE_SECONDS = 1e-4, 0.25
_SCANNED = 200_000  # ids for one page


def _holds(series: str, words: list[str]) -> bool:
    """A label may be typed without its quotes, as `job=db`."""
    bare = series.replace('"', "")
    return all(word in series or word in bare for word in words)


class Selection(NamedTuple):
    prefix: str = ""
    tests: tuple[Callable[[str], bool], ...] = ()

    @classmethod
    def of(cls, prefix: str = "", match: str = "", search: str = "") -> "Selection":
        """Ids that start with `prefix`, fit `match`, and hold every word of `search`."""
        tests: list[Callable[[str], bool]] = []
        if words := search.lower().split():
            tests.append(lambda series: _holds(series.lower(), words))
        if match:
            parsed = Match.parse(match)
            tests.append(parsed.selects)
            prefix = parsed.prefix if parsed.prefix.startswith(prefix) else prefix
        return cls(prefix, tuple(tests))

    async def page(self, store: Store, after: str, limit: int) -> tuple[list[tuple[str, Head]], str | None]:
        """Up to `limit` series, and the id to go on after. A page of a long search may be short."""
        found: list[tuple[str, Head]] = []
        async with aclosing(self._scan(store, after, _PAGE if self.tests else min(limit + 1, _PAGE))) as scan:
            scanned = 0
            async for series, head, is_selected in scan:
                if is_selected:
                    if len(found) == limit:
                        return found, found[-1][0]
                    found.append((series, head))
                if (scanned := scanned + 1) == _SCANNED:
                    return found, series
        return found, None

    async def whole(self, store: Store, most: int = limits.RANKED_SERIES) -> list[tuple[str, Head]]:
        found: list[tuple[str, Head]] = []
        async with aclosing(self._scan(store, "", _PAGE)) as scan:
            async for series, head, is_selected in scan:
                if is_selected and len(found) == most:
                    raise TooLarge(f"More than {most} series match; take them in parts, by prefix or match.")
                if is_selected:
                    found.append((series, head))
        return found

    async def _scan(
        self, store: Store, after: str, page: int
    ) -> AsyncGenerator[tuple[str, Head, bool], None]:
        allowance = _SPARE_SECONDS
        async with aclosing(store.scan(self.prefix, after, page)) as scan:
            async for series, head in scan:
                if not self.tests:
                    yield series, head, True
                    continue
                started = time.thread_time()
                is_selected = all(test(series) for test in self.tests)
                allowance = min(allowance + _SECONDS_AN_ID - (time.thread_time() - started), _SPARE_SECONDS)
                if allowance < 0:
                    raise BadInput("match takes too long on these ids; simplify its patterns.")
                yield series, head, is_selected
