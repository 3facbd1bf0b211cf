"""Compiling every kernel, or loading it from disk, before a request needs it."""

import numpy as np

from maxcast._warm import warm_up as warm_up_engine
from maxcast_service.parse.collectors import protobuf
from maxcast_service.parse.files import read_one
from maxcast_service.parse.parsed import ReadOptions
from maxcast_service.timeline.fold import Fold
from maxcast_service.timeline.settings import DEFAULTS


def warm_up_service() -> None:
    points = read_one(b"time,value\n2026-01-01,1\n2026-01-02,2\n", ReadOptions()).points
    Fold(DEFAULTS).learn(points.part(slice(1)))
    no_room = np.empty((0, 3), np.int64)
    protobuf.scan(np.frombuffer(b"\x08\x01", np.uint8), no_room, no_room, no_room)
    protobuf.fields(b"\x08\x01")


def warm_up() -> None:
    warm_up_service()
    warm_up_engine()


if __name__ == "__main__":
    warm_up()
