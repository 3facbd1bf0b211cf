"""Finding the columns that an option names."""

from collections.abc import Iterable

from maxcast._base.errors import BadInput, quoted
from maxcast._io.tables.cells import Column


def has_column(columns: list[Column], wanted: str) -> bool:
    return _place(columns, wanted) is not None


def _place(columns: list[Column], wanted: str) -> int | None:
    """By name, in any case, or by number from 1."""
    names = [column.name for column in columns]
    numbers = [str(number) for number in range(1, len(names) + 1)]
    wanted = " ".join(wanted.split())
    for spellings, name in (
        (names, wanted),
        ([name.lower() for name in names], wanted.lower()),
        (numbers, wanted),
    ):
        if name in spellings:
            return spellings.index(name)
    return None


def places_of(columns: list[Column], given: Iterable[str]) -> list[int]:
    """Commas part several names, unless a column is named with them."""
    places = []
    for text in given:
        for wanted in [text] if has_column(columns, text) else text.split(","):
            if (place := _place(columns, wanted)) is None:
                names = quoted([column.name for column in columns], 300)
                raise BadInput(
                    f"There is no column {quoted(wanted)}; give a number from 1, or one of {names}."
                )
            places.append(place)
    return list(dict.fromkeys(places))
