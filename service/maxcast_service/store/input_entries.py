"""The entries that hold inputs. This is part of the stored format.

A body is the first and last time and the length of a heading (little-endian i8, i8 and u4); the heading, a
JSON object of each input's labels, or null for a number; each row's time (i8); and then, input after input,
a number (f8, NaN for none) or a label's place (u1, 255 for none) for each row.

For points without timestamps, this entry comes just before theirs, and stores each time minus its own number.
"""

from collections.abc import Sequence

import numpy as np
import orjson

from maxcast._base import preemption_point
from maxcast._data import (
    EARLIEST,
    LARGEST_INPUT,
    LATEST,
    NO_TIME,
    Column,
    Inputs,
    Vocabulary,
    as_numbers,
    check_names,
    has_labels,
    is_given,
    joined,
)
from maxcast_service.runtime import limits
from maxcast_service.store.entries import INPUTS_HEAD, Entry, Kind, deleted_range, new_entry

ROWS_PER_ENTRY = 1024
_NO_LABEL = 255


def input_entries(inputs: Inputs) -> list[Entry]:
    """`inputs` are in time order, or else have one row for each of the untimed points that will follow."""
    starts = range(0, inputs.size, ROWS_PER_ENTRY)
    entries = []
    for place, start in enumerate(starts):
        rows = inputs.part(slice(start, start + ROWS_PER_ENTRY))
        if rows.times[0] == NO_TIME:
            rows = rows._replace(times=NO_TIME + len(starts) - place + start + np.arange(rows.size))
        if columns := {name: column for name, column in rows.columns.items() if is_given(column).any()}:
            rows = rows._replace(columns=columns)
        entries.append(new_entry(Kind.INPUTS, _body(rows)))
    return entries


def _body(rows: Inputs) -> bytes:
    labels: dict[str, list[str] | None] = {}
    parts = [rows.times.astype("<i8").tobytes()]
    for name, column in rows.columns.items():
        if has_labels(column):
            labels[name] = known = list(dict.fromkeys(column[is_given(column)].tolist()))
            places = {label: place for place, label in enumerate(known)}
            parts.append(bytes(places.get(label, _NO_LABEL) for label in column.tolist()))
        else:
            labels[name] = None
            parts.append(column.astype("<f8").tobytes())
    heading = orjson.dumps(labels)
    return b"".join([INPUTS_HEAD.pack(rows.times[0], rows.times[-1], len(heading)), heading, *parts])


def inputs_in(entry: Entry) -> Inputs:
    first, _, length = INPUTS_HEAD.unpack_from(entry.body)
    start = INPUTS_HEAD.size + length
    labels = orjson.loads(entry.body[INPUTS_HEAD.size : start])
    row_bytes = 8 + sum(8 if known is None else 1 for known in labels.values())
    size, rest = divmod(len(entry.body) - start, row_bytes)
    if rest:
        raise ValueError("its inputs are cut short")
    times = np.frombuffer(entry.body, "<i8", size, start) + (entry.number if first < EARLIEST else 0)
    columns: dict[str, Column] = {}
    start += 8 * size
    for name, known in labels.items():
        stored = np.frombuffer(entry.body, "<f8" if known is None else "u1", size, start)
        if known is None:
            columns[name] = stored.copy()
        else:
            columns[name] = np.array([*known, None], object)[np.minimum(stored, len(known))]
        start += stored.nbytes
    return Inputs(times, columns)


def merged_inputs(entries: Sequence[Entry], vocabulary: Vocabulary) -> Inputs:
    """The rows that remain after deletions, in time order. For each input and time, the later entry wins."""
    parts = [part._replace(columns=vocabulary.typed(part.columns)) for part in _undeleted(entries)]
    return joined(parts).in_time_order()


def vocabulary_after(earlier: Vocabulary, entries: Sequence[Entry], after: int, upto: int) -> Vocabulary:
    """Extend `earlier` by the inputs of the undeleted rows with `after < time <= upto`."""
    for part in _undeleted(entries):
        earlier = earlier.after(part.between(after, upto).columns)
    return earlier


def _undeleted(entries: Sequence[Entry]) -> list[Inputs]:
    """Each entry's rows, less those that were deleted later."""
    parts: list[Inputs] = []
    for entry in entries:
        preemption_point()
        if entry.kind == Kind.INPUTS:
            parts.append(inputs_in(entry))
        elif entry.kind == Kind.DELETION:
            parts = _after_deletion(parts, *deleted_range(entry))
    return parts


def _after_deletion(parts: list[Inputs], first: int, last: int) -> list[Inputs]:
    kept, lost_text = [], set()
    for part in parts:
        if part.times[0] <= last and part.times[-1] >= first:
            is_gone = (part.times >= first) & (part.times <= last)
            lost_text |= _names_with_text(part.part(is_gone))
            part = part.part(~is_gone)
        if part.size:
            kept.append(part)
    # Numbers in a column with text were stored as labels. Once all its text is deleted, they are numbers
    # again.
    if lost_text and (numeric := lost_text.difference(*map(_names_with_text, kept))):
        for place, (times, columns) in enumerate(kept):
            restored = {name: as_numbers(columns[name]) for name in numeric & columns.keys()}
            kept[place] = Inputs(times, {**columns, **restored})
    return kept


def _names_with_text(rows: Inputs) -> set[str]:
    """The inputs that have a label which is not a number."""
    return {
        name
        for name, column in rows.columns.items()
        if has_labels(column) and (is_given(column) & np.isnan(as_numbers(column))).any()
    }


def blanked_inputs(entry: Entry, first: int, last: int) -> Entry:
    """Overwrite deleted numbers. Labels stay, since they decide whether other rows are read as numbers."""
    rows = inputs_in(entry)
    if not (gone := (rows.times >= first) & (rows.times <= last)).any():
        return entry
    for column in rows.columns.values():
        if not has_labels(column):
            column[gone & is_given(column)] = 0
    stored_times = rows.times - entry.number * (rows.times < EARLIEST)
    return entry._replace(body=_body(rows._replace(times=stored_times)))


def are_sound(entry: Entry) -> bool:
    """Whether an entry of inputs is valid. If not, it may also raise ValueError or TypeError."""
    if len(entry.body) < INPUTS_HEAD.size:
        return False
    first, last, length = INPUTS_HEAD.unpack_from(entry.body)
    if not isinstance(labels := orjson.loads(entry.body[INPUTS_HEAD.size :][:length]), dict):
        return False
    times, columns = inputs_in(entry)
    check_names(columns)
    shift = entry.number if first < EARLIEST else 0
    lists = [known for known in labels.values() if known is not None]
    numbers = [column for column in columns.values() if not has_labels(column)]
    return bool(
        len(times)
        and (NO_TIME < first <= last < NO_TIME // 2 or EARLIEST <= first <= last <= LATEST)
        and (times[0], times[-1]) == (first + shift, last + shift)
        and (times[1:] > times[:-1]).all()
        and all(len(known) <= limits.LABELS and all(type(label) is str for label in known) for known in lists)
        and not any((np.abs(column) > LARGEST_INPUT).any() for column in numbers)
    )
