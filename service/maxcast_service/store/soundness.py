"""Validates the entries that have no checksum: those of an export, and those of stored formats 1 and 2."""

import json
from itertools import pairwise
from typing import Annotated

import numpy as np
import orjson
from pydantic import BaseModel, Field

from maxcast._data import EARLIEST, LATEST, NO_TIME, NOW, Claims, Moves
from maxcast._engine import Damaged, Settings, load_state, unseal
from maxcast._time import Grid, StepDetector
from maxcast_service.runtime import limits
from maxcast_service.store import input_entries
from maxcast_service.store.entries import POINT, Entry, Kind

Count = Annotated[int, Field(strict=True, ge=0, lt=1 << 53)]  # Redis's Lua counts in doubles.
_BODY_LENGTHS = {Kind.DELETION: 16, Kind.DECLARATION: 1}


class _CheckpointNotes(BaseModel):
    settings: Settings
    collected_as_counter: bool
    claims: Claims = Claims()
    inputs: dict[str, list[str]] = {}
    trimmed_inputs: dict[str, list[str]] = {}
    trimmed: Count
    ends: list[int] = []


class _CheckpointFields(BaseModel):
    """`load_state` trusts the types of these."""

    notes: _CheckpointNotes
    grid: Grid | None
    detector: StepDetector
    points: Count
    newest: int
    utc_offset: int | None
    checksums: tuple[Count, Count]
    moves: Moves = Moves()


def is_sound(entry: Entry) -> bool:
    try:
        if entry.kind == Kind.LOST:
            return 0 < entry.size < 1 << 32 and not entry.body
        if entry.holds_points:
            is_whole = entry.kind >= 0 and 0 < len(entry.body) == entry.size * POINT.itemsize
            return is_whole and _has_sound_points(entry)
        return entry.size == 1 and _has_sound_body(entry)
    except (ValueError, LookupError, OverflowError, TypeError, Damaged):
        return False


def _has_sound_body(entry: Entry) -> bool:
    if entry.kind == Kind.SETTINGS:
        return isinstance(orjson.loads(entry.body), dict)
    if entry.kind == Kind.INPUTS:
        return input_entries.are_sound(entry)
    if entry.kind == Kind.CHECKPOINT:
        return _is_sound_checkpoint(entry)
    return len(entry.body) == _BODY_LENGTHS[Kind(entry.kind)]


def _is_sound_checkpoint(entry: Entry) -> bool:
    checkpoint = _CheckpointFields.model_validate_json(json.dumps(unseal(entry.body)[0]), strict=True)
    detector = checkpoint.detector
    grids = [grid for grid in (checkpoint.grid, detector.grid, *detector.objections) if grid]
    load_state(entry.body)
    return (
        checkpoint.notes.trimmed < entry.number
        and all(0 < grid.step.nominal < LATEST - EARLIEST for grid in grids)
        and all(earlier < later for earlier, later in pairwise([EARLIEST - 1, *detector.pending]))
        and max(detector.pending, default=NO_TIME) <= detector.newest <= checkpoint.newest <= LATEST
    )


def _has_sound_points(entry: Entry) -> bool:
    records = np.frombuffer(entry.body, POINT)
    times = np.where(records["time"] == NOW, entry.id, records["time"])
    is_time = (times == NO_TIME) | ((times >= EARLIEST) & (times <= LATEST))
    return bool(is_time.all() and not (np.abs(records["value"]) > limits.MAGNITUDE).any())
