"""Compiles every kernel, or loads it from disk, before a request needs it."""

import asyncio

import numpy as np

from maxcast._api import warm_up as models
from maxcast._base import ReadOptions
from maxcast._engine import DEFAULTS, SeriesState
from maxcast._io import read_one
from maxcast_service.collectors.prometheus import protobuf


def warm_up() -> None:
    """The models come last, since a helper process compiles some of their kernels meanwhile."""
    points = read_one(b"id,time,value\na,2026-01-01,1\na,2026-01-02,2\n", ReadOptions()).points
    SeriesState(DEFAULTS.changed({"step": "1mo"})).learn(points.part(slice(1)))
    no_room = np.empty((0, 3), np.int64)
    protobuf.scan(np.frombuffer(b"\x08\x01", np.uint8), no_room, no_room, no_room)
    protobuf.count_fields(np.frombuffer(b"\x08\x01", np.uint8))
    protobuf.fields(b"\x08\x01")
    models.warm_up()


async def warm_up_in_thread(*, owns_process: bool) -> None:
    try:
        await asyncio.to_thread(warm_up)
    except asyncio.CancelledError:
        if owns_process:  # Or its exit would wait for the thread.
            models.abandon_compiling()
        raise


if __name__ == "__main__":
    warm_up()
