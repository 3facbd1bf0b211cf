"""A fold as bytes: a checksum, named fields as JSON, then the forecaster's own bytes."""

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
from maxcast._engine.state import Fold
from maxcast._models.model_set import ModelSet
from maxcast._time.grid import Grid
from maxcast._time.step import Step
from maxcast._time.step_detector import StepDetector

_NUMBER = struct.Struct("<I")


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


def dump_fold(fold: Fold, *, build: str | None = None, **notes: Any) -> bytes:
    """With the name of a `build`, the model is saved as an image, which only that build can load."""
    fields: dict[str, Any] = {
        "notes": notes,
        "build": build,
        "settings": fold.settings.model_dump(exclude_defaults=True),
        "grid": fold.grid,
        "detector": fold.detector.to_fields(),
        "state": {name: fold.state[name][0].tolist() for name in fold.state.dtype.names or ()},
        "filling": fold.partial_step and fold.partial_step.to_fields(),
        "points": fold.points,
        "newest": fold.newest,
        "utc_offset": fold.utc_offset,
        "checksums": fold.checksums,
        "moves": fold.moves,
    }
    if (inputs := fold.inputs.between(NO_TIME, fold.newest)).size:  # Later ones are read from the log.
        fields["inputs"] = (
            inputs.times.tolist(),
            {name: column.tolist() for name, column in inputs.columns.items()},
        )
    if fold.closed:
        fields["worked"] = fold.closed.worked
    return seal(fields, fold.models.to_bytes(as_image=build is not None))


def load_fold(data: bytes) -> tuple[Fold, dict[str, Any]]:
    """The fold, and the notes that were saved with it."""
    fields, model = unseal(data)
    return _fold_of(fields, model, is_image=False), fields["notes"]


def load_image(data: bytes, build: str) -> Fold | None:
    """None if another build saved it."""
    fields, model = unseal(data)
    return _fold_of(fields, model, is_image=True) if fields.get("build") == build else None


def _fold_of(fields: dict[str, Any], model: bytes, *, is_image: bool) -> Fold:
    settings = (WithInputs if "inputs" in fields["settings"] else Settings)(**fields["settings"])
    fold = Fold(settings, fields["grid"] and grid_from(fields["grid"]))
    try:
        fold.models = ModelSet.from_bytes(model, fold.calendar, is_image=is_image)
    except MaxcastError as error:
        raise Damaged(str(error)) from error
    detector = fields["detector"]
    fold.detector = StepDetector(
        detector["grid"] and grid_from(detector["grid"]),
        detector["blocks"],
        [grid_from(grid) for grid in detector["objections"]],
        detector["pending"],
        detector["newest"],
    )
    for name, value in fields["state"].items():
        fold.state[name] = value
    if fold.partial_step and fields.get("filling"):  # Release 0.1.0 saved none.
        fold.partial_step.load(fields["filling"])
    fold.points, fold.newest, fold.utc_offset = fields["points"], fields["newest"], fields["utc_offset"]
    fold.checksums = tuple(fields["checksums"])
    fold.moves = Moves(*fields.get("moves", ()))  # Release 0.1.0 counted none.
    if "inputs" in fields:
        times, columns = fields["inputs"]
        fold.inputs = Inputs(
            np.array(times, np.int64), {name: column_of(name, cells) for name, cells in columns.items()}
        )
    if fold.closed:
        fold.closed = fold.closed.restored(fields["worked"], fold.models.auto.busy_days())
    return fold
