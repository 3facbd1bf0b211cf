"""Products of matrices of singles, with the running sums held in vector registers."""

import math
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils

from maxcast._jit.emitter import FUSE, Emitter, instruction, row_of, shape_of
from maxcast._jit.records import LANES, Array

_COUNT = ir.IntType(64)


def _spans(width: int) -> list[tuple[int, int]]:
    """Columns in spans of a register or less. In a loop, LLVM takes vectors of other lengths apart."""
    return [(first, min(LANES, width - first)) for first in range(0, width, LANES)]


def _registers(emit: Emitter) -> int:
    """How many running sums of `LANES` fit: enough to keep the multipliers busy, and none spilt to memory."""
    *_, features = emit.context.codegen().magic_tuple()
    return 8 if "+avx512f" in features else 6


def _nonzero_terms(emit: Emitter, depth: int) -> tuple[Any, Any]:
    """The places at which the left vector is not zero, and their count. Half of a rectified layer is."""
    builder = emit.builder
    places = cgutils.alloca_once(builder, _COUNT, depth + 1)
    count = cgutils.alloca_once_value(builder, _COUNT(0))
    with cgutils.for_range(builder, _COUNT(depth)) as term:
        found = builder.load(count)
        builder.store(term.index, builder.gep(places, [found]))
        counts = builder.fcmp_unordered("!=", builder.load(emit.address(1, term.index)), ir.FloatType()(0))
        builder.store(builder.add(found, builder.zext(counts, _COUNT)), count)
    return places, builder.load(count)


def _multiply(emit: Emitter, rows: int = 0) -> None:
    """Of so many rows, or else of all."""
    builder = emit.builder
    _, depth, width = shape_of(emit.kinds[2])
    rows = rows or math.prod(shape_of(emit.kinds[0])[1:]) // width
    spans, registers = _spans(width), _registers(emit)
    # Each part of `right` is fetched once for this many rows.
    together = max(size for size in (1, 2, 4, 8) if size <= registers and rows % size == 0)
    across = registers // together
    # For one row, fetching the right matrix takes most of the time, so leave out what is not needed.
    places, terms = _nonzero_terms(emit, depth) if rows == 1 else (None, _COUNT(depth))

    def place(index: Any, stride: int, more: int) -> Any:
        return builder.add(builder.mul(index, _COUNT(stride)), _COUNT(more))

    for start in range(0, len(spans), across):
        cells = [(row, *span) for row in range(together) for span in spans[start : start + across]]
        with cgutils.for_range(builder, _COUNT(rows // together)) as block:
            zeros = [ir.VectorType(ir.FloatType(), length)(None) for *_, length in cells]
            sums = [cgutils.alloca_once_value(builder, zero) for zero in zeros]
            with cgutils.for_range(builder, terms) as loop:
                term = builder.load(builder.gep(places, [loop.index])) if places else loop.index
                for running, (row, first, length) in zip(sums, cells, strict=True):
                    at = builder.add(place(block.index, together * depth, row * depth), term)
                    left = emit.splat(builder.load(emit.address(1, at)), length)
                    right = builder.load(emit.address(2, place(term, width, first), length), align=4)
                    product = builder.fmul(left, right, flags=FUSE)
                    builder.store(builder.fadd(builder.load(running), product, flags=FUSE), running)
            for running, (row, first, length) in zip(sums, cells, strict=True):
                at = place(block.index, together * width, row * width + first)
                builder.store(builder.load(running), emit.address(0, at, length), align=4)


def _multiply_rows(emit: Emitter) -> None:
    is_one = emit.builder.icmp_signed("==", emit.values[3], _COUNT(1))
    with emit.builder.if_else(is_one) as (one, several):
        with one:
            _multiply(emit, rows=1)
        with several:
            _multiply(emit)


def _add_outer(emit: Emitter) -> None:
    builder, kind = emit.builder, row_of(emit.kinds[0])
    sign = emit.context.cast(builder, emit.values[1], emit.kinds[1], kind.dtype)
    spans = _spans(kind.width)
    parts = [builder.load(emit.address(2, first, length), align=4) for first, length in spans]
    with cgutils.for_range(builder, _COUNT(kind.width)) as row:
        factor = builder.fmul(sign, builder.load(emit.address(2, row.index)))
        for part, (first, length) in zip(parts, spans, strict=True):
            at = builder.add(builder.mul(row.index, _COUNT(kind.width)), _COUNT(first))
            address, product = emit.address(0, at, length), builder.fmul(emit.splat(factor, length), part)
            builder.store(builder.fadd(builder.load(address, align=4), product), address, align=4)


@instruction(lambda *_: types.none, _multiply)
def multiply(out: Any, left: Any, right: Any) -> None:
    out[:] = left @ right


@instruction(lambda *_: types.none, _multiply_rows)
def multiply_rows(out: Any, left: Any, right: Any, count: int) -> None:
    """The first `count` rows of the product. The others may change too."""
    out[:count] = left[:count] @ right


@instruction(lambda *_: types.none, _add_outer)
def add_outer(matrix: Array, sign: float, vector: Array) -> None:
    """A symmetric matrix stays exactly so if `sign` is ±1."""
    matrix += sign * np.outer(vector, vector)
