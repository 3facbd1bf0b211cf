"""A table's first rows, and what each column was taken for, to show before it is stored."""

from collections.abc import Mapping, Sequence
from typing import Any

from maxcast._data.labels import FLAGS
from maxcast._io.tables.cells import LONGEST_CELL, Column, is_missing
from maxcast._io.tables.roles import kind_of_column


class Sample:
    """Pass `note` as the option `on_columns`. It keeps what was understood before a refusal."""

    def __init__(self) -> None:
        self._columns: Sequence[Column] = ()
        self._roles: Mapping[str, Sequence[Column]] = {}
        self._is_across = False

    def note(self, columns: Sequence[Column], roles: Mapping[str, Sequence[Column]], is_across: bool) -> None:
        self._columns, self._roles, self._is_across = columns, roles, is_across

    def document(self, rows: int) -> dict[str, Any] | None:
        """None if the file is no table, or was refused before it had columns."""
        if not self._columns:
            return None
        roles = {column.name: role for role, columns in self._roles.items() for column in columns}
        columns = [_about(column, roles.get(column.name, "unused"), rows) for column in self._columns]
        return {"rows": len(self._columns[0]), "across": self._is_across, "columns": columns}


def _about(column: Column, role: str, rows: int) -> dict[str, Any]:
    examples = {cell.lower() for cell in column.examples()}
    # A rare promotion may be in none of the examples, so one word is enough.
    is_flag = bool(examples) and examples <= FLAGS.keys() and len(column.distinct[0]) in (2, 3)
    return {
        "name": column.name,
        "role": role,
        "kind": "flag" if is_flag else kind_of_column(column),
        "different": len(column.distinct[0]),
        "cells": [column.cell(row)[:LONGEST_CELL] for row in range(min(rows, len(column)))],
        "ends_empty": is_missing(column.cell(len(column) - 1)),
    }
