"""Compiles every kernel, or loads it from disk, before a request needs it."""

import subprocess
import sys

import numpy as np

from maxcast._api.warm_up import has_empty_cache, warm_up_mixture, warm_up_other_models
from maxcast._base import ReadOptions
from maxcast._engine import DEFAULTS, SeriesState
from maxcast._io import read_one
from maxcast_service.collectors.prometheus import protobuf


def _warm_up_the_rest() -> None:
    warm_up_other_models()
    points = read_one(b"id,time,value\na,2026-01-01,1\na,2026-01-02,2\n", ReadOptions()).points
    SeriesState(DEFAULTS.changed({"step": "1mo"})).learn(points.part(slice(1)))
    no_room = np.empty((0, 3), np.int64)
    protobuf.scan(np.frombuffer(b"\x08\x01", np.uint8), no_room, no_room, no_room)
    protobuf.count_fields(np.frombuffer(b"\x08\x01", np.uint8))
    protobuf.fields(b"\x08\x01")


def warm_up() -> None:
    if has_empty_cache():
        # numba compiles on one core, and the default model takes as long as all the rest together.
        with subprocess.Popen([sys.executable, "-m", __spec__.name, "--the-rest"], stdin=subprocess.DEVNULL):
            warm_up_mixture()
    warm_up_mixture()
    _warm_up_the_rest()


if __name__ == "__main__":
    _warm_up_the_rest() if "--the-rest" in sys.argv else warm_up()
