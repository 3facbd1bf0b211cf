"""Compiling every kernel, or loading it from disk, before a request needs it."""

import subprocess
import sys

import numpy as np

from maxcast import _auto, _effects
from maxcast._anomalies import detector
from maxcast._kernel import is_worth_compiling_elsewhere
from maxcast._options import ReadOptions
from maxcast._reading.files import read_one
from maxcast._timeline import binning
from maxcast._timeline.fold import Fold
from maxcast._timeline.settings import DEFAULTS
from maxcast._warm import warm_up_paper
from maxcast_service.parse.collectors import protobuf


def _warm_up_the_rest() -> None:
    warm_up_paper()
    detector.warm_up()
    _effects.warm_up()
    points = read_one(b"id,time,value\na,2026-01-01,1\na,2026-01-02,2\n", ReadOptions()).points
    Fold(DEFAULTS.changed({"step": "1mo"})).learn(points.part(slice(1)))
    no_room = np.empty((0, 3), np.int64)
    protobuf.scan(np.frombuffer(b"\x08\x01", np.uint8), no_room, no_room, no_room)
    protobuf.fields(b"\x08\x01")


def warm_up() -> None:
    if is_worth_compiling_elsewhere(binning.gather):
        # The default model takes as long as all the rest, and numba compiles on one core.
        with subprocess.Popen([sys.executable, "-m", __spec__.name, "--the-rest"], stdin=subprocess.DEVNULL):
            _auto.warm_up()
    _auto.warm_up()
    _warm_up_the_rest()


if __name__ == "__main__":
    _warm_up_the_rest() if "--the-rest" in sys.argv else warm_up()
