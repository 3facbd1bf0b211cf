"""A table that has been read, and can be had as it stood at any cutoff."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from maxcast._base.errors import BadInput, quoted
from maxcast._engine.arguments import Arguments
from maxcast._engine.local import LocalSeries, local_series
from maxcast._io.parsed import Parsed


class Table:
    def __init__(self, found: dict[str, Parsed], arguments: Arguments) -> None:
        self._found, self._arguments = found, arguments
        self.series = local_series(found, arguments)

    def as_of(self, date: str) -> list[LocalSeries]:
        reading = replace(self._arguments.reading, as_of=date)
        return local_series(self._found, self._arguments._replace(reading=reading))

    def held_back(self, count: int) -> list[LocalSeries]:
        """In a table without dates: the series without their last values."""
        return [
            one._replace(points=one.points.part(slice(-count)))
            for one in self.series
            if one.points.size > count
        ]

    def beside(self, column: str, read: Callable[[dict[str, Any]], "Table"]) -> tuple["Table", "Table"]:
        """This table without a column of the user's own forecasts, and that column as a table.

        `read` reads the same data with some other options.
        """
        if (origin := self.series[0].origin) is None:
            raise BadInput(f"against is {quoted(column)}, but the data have no columns; give a table.")
        own = read(
            {"value": column, "by": list(origin.labels), "inputs": None, "column": None, "events": None}
        )
        taken = {one.origin.column for one in own.series if one.origin}
        found = {
            name: each
            for name, each in self._found.items()
            if each.origin and each.origin.column not in taken
        }
        if len({each.origin.column for each in found.values() if each.origin}) != 1:
            raise BadInput(
                f"against is {quoted(column)}, but of which column is it a forecast? Name it as value."
            )
        return Table(found, self._arguments), own
