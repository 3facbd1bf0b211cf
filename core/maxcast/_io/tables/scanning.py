"""The loops that touch every byte of a table."""

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Rows
from maxcast._jit.kernels import kernel

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.int32]
TOO_MANY_CELLS, OPEN_QUOTE, TOO_MANY_ROWS = 1, 2, 3
LARGEST = 2**63 - 1
_MIXER = 0x5851F42D4C957F2D  # odd, with its bits well spread
_LINE_FEED, _QUOTE, _SPACE, _TAB, _HASH, _EQUALS, _ZERO, _NINE = b'\n" \t#=09'


@kernel
def split(
    data: Bytes, at: int, line: int, delimiter: int, spans: Offsets, lines: Offsets
) -> tuple[int, int, int]:
    """Fill `spans[row, column]` with each cell's start and end, without quotes and padding.

    `data` ends in a line feed. Skips empty rows and comments. Returns the count of rows, any fault, its line.
    """
    rows, width = 0, spans.shape[1]
    while at < len(data):
        first_line, column, has_content = line, 0, False
        if data[at] == _HASH and (data[at + 1] == _SPACE or data[at + 1] == _LINE_FEED):
            while data[at] != _LINE_FEED:
                at += 1
        while data[at] != _LINE_FEED:
            if column and data[at] == delimiter:
                at += 1
            while data[at] == _SPACE or (data[at] == _TAB and delimiter != _TAB):
                at += 1
            if data[at] == _EQUALS and data[at + 1] == _QUOTE:  # How spreadsheets are told to keep text.
                at += 1
            start = end = at
            if data[at] == _QUOTE:
                at += 1
                while at < len(data) and (data[at] != _QUOTE or data[at + 1] == _QUOTE):
                    line += data[at] == _LINE_FEED
                    at += 2 if data[at] == _QUOTE else 1
                if at == len(data):
                    return rows, OPEN_QUOTE, first_line
                start, end, at = start + 1, at, at + 1
                has_content |= width == 1  # In a single column, "" is how a missing value is written.
            while data[at] != delimiter and data[at] != _LINE_FEED:
                at += 1
                if data[at - 1] != _SPACE and data[at - 1] != _TAB:
                    end = at
            if end > start:
                if column >= width or rows == len(lines):
                    return rows, TOO_MANY_CELLS if column >= width else TOO_MANY_ROWS, first_line
                spans[rows, column, 0], spans[rows, column, 1], has_content = start, end, True
            column += 1
        if has_content and rows < len(lines):
            lines[rows] = first_line
            rows += 1
        at, line = at + 1, line + 1
    return rows, 0, 0


@kernel
def hash_shapes(data: Bytes, spans: Offsets, hashes: NDArray[np.int64]) -> None:
    """FNV-1a of each cell with every digit as 0, and its length."""
    for row in range(len(spans)):
        digest = np.int64(spans[row, 1] - spans[row, 0]) - 3750763034362895579
        for at in range(spans[row, 0], spans[row, 1]):
            digest = (digest ^ (_ZERO if _ZERO <= data[at] <= _NINE else np.int64(data[at]))) * 1099511628211
        hashes[row] = digest


@kernel
def read_digits(letters: Bytes, places: NDArray[np.int64], numbers: NDArray[np.int64]) -> None:
    """The whole number that each row spells at these places, or LARGEST if it does not fit."""
    for row in range(len(letters)):
        number = np.int64(0)
        for at in places:
            digit = np.int32(letters[row, at]) - _ZERO
            number = number * 10 + digit if number < LARGEST // 10 else np.int64(LARGEST)
        numbers[row] = number


@kernel
def number_cells(data: Bytes, spans: Offsets, seed: int, firsts: Rows, codes: Rows) -> int:
    """Number the different cells as they first appear, through a hash table. Returns how many there are."""
    bits = 4
    while 1 << bits < 2 * len(spans):
        bits += 1
    table, count = np.full(1 << bits, -1, np.int32), 0
    for row in range(len(spans)):
        digest = np.int64(seed)
        for at in range(spans[row, 0], spans[row, 1]):
            digest = (digest ^ (digest >> 29) ^ np.int64(data[at])) * _MIXER
        slot = digest >> (64 - bits) & (len(table) - 1)
        while table[slot] >= 0 and not _are_same(data, spans, row, firsts[table[slot]]):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot], firsts[count] = count, row
            count += 1
        codes[row] = table[slot]
    return count


@kernel(inline="always")
def _are_same(data: Bytes, spans: Offsets, row: int, other: int) -> bool:
    size = spans[row, 1] - spans[row, 0]
    matched = 0
    if size == spans[other, 1] - spans[other, 0]:
        while matched < size and data[spans[row, 0] + matched] == data[spans[other, 0] + matched]:
            matched += 1
        return bool(matched == size)
    return False
