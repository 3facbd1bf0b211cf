"""A state as bytes: a checksum, named fields as JSON, then the forecaster's own bytes."""

import json
import struct
from typing import Any
from zlib import crc32

import numpy as np

from maxcast._base.errors import MaxcastError
from maxcast._data.columns import column_of
from maxcast._data.counters import Moves
from maxcast._data.inputs import Inputs
from maxcast._data.points import NO_TIME
from maxcast._engine.settings import Settings, WithInputs
from maxcast._engine.state import SeriesState
from maxcast._models.model_set import ModelSet
from maxcast._time import resampling
from maxcast._time.grid import Grid
from maxcast._time.step import Step
from maxcast._time.step_detector import StepDetector

_NUMBER = struct.Struct("<I")
_STORED_NAMES = {name: name for name in resampling.STATE.names or ()}
_STORED_NAMES |= {"position": "slot", "timed_steps": "beats"}


class Damaged(Exception):
    """Stored bytes are not what was written."""


def seal(fields: dict[str, Any], attachment: bytes = b"") -> bytes:
    text = json.dumps(fields, separators=(",", ":")).encode()
    content = _NUMBER.pack(len(text)) + text + attachment
    return _NUMBER.pack(crc32(content)) + content


def unseal(data: bytes) -> tuple[dict[str, Any], bytes]:
    if len(data) < 8 or _NUMBER.unpack_from(data)[0] != crc32(data[4:]):
        raise Damaged("its checksum is wrong")
    end = 8 + _NUMBER.unpack_from(data, 4)[0]
    return json.loads(data[8:end]), data[end:]


def grid_from(saved: list[Any]) -> Grid:
    step, *rest = saved
    return Grid(Step(*step), *rest)


def dump_state(state: SeriesState, *, build: str | None = None, **notes: Any) -> bytes:
    """With the name of a `build`, the model is saved as an image, which only that build can load."""
    fields: dict[str, Any] = {
        "notes": notes,
        "build": build,
        "settings": state.settings.model_dump(exclude_defaults=True),
        "grid": state.grid,
        "detector": state.detector.to_fields(),
        "state": {stored: state.resampler[name][0].tolist() for name, stored in _STORED_NAMES.items()},
        "filling": state.partial_step and state.partial_step.to_fields(),
        "points": state.points,
        "newest": state.newest,
        "utc_offset": state.utc_offset,
        "checksums": state.checksums,
        "moves": state.moves,
    }
    if (inputs := state.inputs.between(NO_TIME, state.newest)).size:  # Later ones are read from the log.
        columns = {name: column.tolist() for name, column in inputs.columns.items()}
        fields["inputs"] = inputs.times.tolist(), columns
    if state.days_off:
        fields["worked"] = state.days_off.worked
    return seal(fields, state.models.to_bytes(as_image=build is not None))


def load_state(data: bytes) -> tuple[SeriesState, dict[str, Any]]:
    """The state, and the notes that were saved with it."""
    fields, model = unseal(data)
    return _state_of(fields, model, is_image=False), fields["notes"]


def load_image(data: bytes, build: str) -> SeriesState | None:
    """None if another build saved it."""
    fields, model = unseal(data)
    return _state_of(fields, model, is_image=True) if fields.get("build") == build else None


def _state_of(fields: dict[str, Any], model: bytes, *, is_image: bool) -> SeriesState:
    settings = (WithInputs if "inputs" in fields["settings"] else Settings)(**fields["settings"])
    state = SeriesState(settings, fields["grid"] and grid_from(fields["grid"]))
    try:
        state.models = ModelSet.from_bytes(model, state.calendar, is_image=is_image)
    except MaxcastError as error:
        raise Damaged(str(error)) from error
    saved = fields["detector"]
    grid, objections = saved["grid"] and grid_from(saved["grid"]), list(map(grid_from, saved["objections"]))
    state.detector = StepDetector(grid, saved["blocks"], objections, saved["pending"], saved["newest"])
    names = {stored: name for name, stored in _STORED_NAMES.items()}
    for stored, value in fields["state"].items():
        state.resampler[names[stored]] = value
    if state.partial_step and fields.get("filling"):  # Format 1 lacks it.
        state.partial_step.load(fields["filling"])
    state.points, state.newest, state.utc_offset = fields["points"], fields["newest"], fields["utc_offset"]
    state.checksums = tuple(fields["checksums"])
    state.moves = Moves(*fields.get("moves", ()))  # Format 1 lacks them.
    if "inputs" in fields:
        times, lists = fields["inputs"]
        columns = {name: column_of(name, cells) for name, cells in lists.items()}
        state.inputs = Inputs(np.array(times, np.int64), columns)
    if state.days_off:
        days, values = state.models.auto.held_days()
        state.days_off = state.days_off.restored(fields["worked"], days[np.abs(values) > 0])
    return state
