"""Arithmetic on whole array fields of records, written as vector instructions.

A loop over such a field has a small fixed length, so LLVM unrolls it into scalar code before its
vectoriser sees it, and numba leaves off the pass that would gather it up again. In a kernel, `load` gives
a vector in registers instead, on which the usual operators work as they do in numpy. A comparison gives
1 or 0 in each lane. The Python bodies below say what each function computes, and tests hold the
instructions to them.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types

from maxcast._jit.emitter import FUSE, INDEX, Emitter, Vector, instruction, row_of, widest
from maxcast._jit.records import LANES, Array

LARGEST_EXPONENT = 30.0
LARGEST_LOG = 16.0

# Memory


def _nothing(*_: Any) -> Any:
    return types.none


def _store(emit: Emitter, row: Any) -> None:
    emit.builder.store(emit.vector(-1, row_of(emit.kinds[0])), emit.row_address(0, row), align=4)


def _blend(emit: Emitter) -> None:
    builder, kind, address = emit.builder, row_of(emit.kinds[0]), emit.row_address(0, INDEX(0))
    old = builder.load(address, align=4)
    change = builder.fmul(emit.vector(2, kind), builder.fsub(emit.vector(1, kind), old), flags=FUSE)
    builder.store(builder.fadd(old, change, flags=FUSE), address, align=4)


@instruction(row_of, lambda emit: emit.builder.load(emit.row_address(0, INDEX(0)), align=4))
def load(field: Array) -> Array:
    return field.copy()


@instruction(row_of, lambda emit: emit.builder.load(emit.row_address(0, emit.values[1]), align=4))
def load_row(field: Any, row: int) -> Array:
    """A row of a matrix. A long array, or a record of singles, has rows of `LANES`."""
    return np.array(field.reshape(-1, field.shape[-1] if field.ndim == 2 else LANES)[row])


@instruction(row_of, lambda emit: emit.builder.load(emit.address(0, emit.values[1], LANES), align=4))
def load_from(field: Array, start: int) -> Array:
    return field[start : start + LANES].copy()


@instruction(
    lambda: Vector(types.float32, LANES), lambda _: ir.VectorType(ir.FloatType(), LANES)(list(range(LANES)))
)
def lane_numbers() -> Array:
    return np.arange(LANES, dtype=np.float32)


@instruction(_nothing, lambda emit: _store(emit, INDEX(0)))
def store(field: Array, vector: Array | float) -> None:
    field[:] = vector


@instruction(_nothing, lambda emit: _store(emit, emit.values[1]))
def store_row(field: Any, row: int, vector: Array | float) -> None:
    field.reshape(-1, field.shape[-1] if field.ndim == 2 else LANES)[row] = vector


@instruction(_nothing, _blend)
def blend(field: Array, target: Array | float, rate: Array | float) -> None:
    """One step of an exponential average."""
    field += rate * (target - field)


# Lane by lane


def _pick(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


_lesser, _greater = _pick("<"), _pick(">")


def _arithmetic(name: str) -> Callable[[Emitter], Any]:
    return lambda emit: getattr(emit.builder, name)(*emit.operands(), flags=FUSE)


def _comparison(sign: str) -> Callable[[Emitter], Any]:
    def compare(emit: Emitter) -> Any:
        a, b = emit.operands()
        return emit.builder.select(emit.builder.fcmp_ordered(sign, a, b), a.type(1.0), a.type(None))

    return compare


def _function(name: str) -> Callable[[Emitter], Any]:
    return lambda emit: emit.call(name, *emit.operands())


def _where(emit: Emitter) -> Any:
    condition, a, b = emit.operands()
    return emit.builder.select(emit.builder.fcmp_ordered("!=", condition, a.type(None)), a, b)


def _singles(vector: Vector) -> Vector:
    return Vector(types.float32, vector.width)


def _doubles(vector: Vector) -> Vector:
    return Vector(types.float64, vector.width)


def _exp(emit: Emitter) -> Any:
    """2ⁿ, written into the exponent's bits, times a series for the remainder."""
    builder, x = emit.builder, emit.vector(0, _singles(emit.kinds[0]))
    constant, whole = x.type, ir.VectorType(INDEX, x.type.count)
    x = _lesser(builder, _greater(builder, x, constant(-LARGEST_EXPONENT)), constant(LARGEST_EXPONENT))
    doublings = emit.call("rint", builder.fmul(x, constant(1 / np.log(2))))
    rest = builder.fsub(x, builder.fmul(doublings, constant(np.log(2)), flags=FUSE), flags=FUSE)
    series = constant(1 / 120)
    for term in (1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        series = builder.fadd(builder.fmul(series, rest, flags=FUSE), constant(term), flags=FUSE)
    bits = builder.shl(builder.add(builder.fptosi(doublings, whole), whole(127)), whole(23))
    return builder.fmul(series, builder.bitcast(bits, constant))


def _signed_log(emit: Emitter) -> Any:
    """A float's bits, read as a whole number, are its logarithm."""
    builder, x = emit.builder, emit.vector(0, _singles(emit.kinds[0]))
    constant, whole = x.type, ir.VectorType(INDEX, x.type.count)
    size = _lesser(builder, builder.fadd(emit.call("fabs", x), constant(1.0)), constant(2**LARGEST_LOG))
    bits = builder.sub(builder.bitcast(size, whole), whole(127 << 23))
    return emit.call("copysign", builder.fmul(builder.sitofp(bits, constant), constant(2.0**-23)), x)


_PAIRS = (Vector, Vector), (Vector, types.Number), (types.Number, Vector)
for _operator, _emit in {
    operator.add: _arithmetic("fadd"),
    operator.sub: _arithmetic("fsub"),
    operator.mul: _arithmetic("fmul"),
    operator.truediv: _arithmetic("fdiv"),
    operator.lt: _comparison("<"),
    operator.gt: _comparison(">"),
}.items():
    instruction(widest, _emit, *_PAIRS)(_operator)
instruction(widest, _function("fabs"), (Vector,))(abs)


@instruction(widest, lambda emit: _lesser(emit.builder, *emit.operands()))
def minimum(a: Array | float, b: Array | float) -> Array:
    """`b` where either is NaN."""
    return np.where(a < b, a, b)


@instruction(widest, lambda emit: _greater(emit.builder, *emit.operands()))
def maximum(a: Array | float, b: Array | float) -> Array:
    """`b` where either is NaN."""
    return np.where(a > b, a, b)


@instruction(widest, _where)
def where(condition: Array, a: Array | float, b: Array | float) -> Array:
    return np.where(condition, a, b)


@instruction(_doubles, lambda emit: emit.vector(0, _doubles(emit.kinds[0])))
def doubles(vector: Array) -> Array:
    """A scalar takes its vector's precision, so singles are widened before they meet a series' values."""
    return vector.astype(np.float64)


@instruction(widest, _function("ceil"))
def ceil(vector: Array) -> Array:
    return np.asarray(np.ceil(vector))


@instruction(widest, _function("rint"))
def rint(vector: Array) -> Array:
    return np.asarray(np.rint(vector))


@instruction(_singles, _exp)
def exp(vector: Array) -> Array:
    """In single precision, and never beyond `LARGEST_EXPONENT`."""
    return np.asarray(np.exp(vector.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)))


@instruction(_singles, _signed_log)
def signed_log(vector: Array) -> Array:
    """±log₂(1 + |x|), in straight lines between the powers of two, and never beyond `LARGEST_LOG`."""
    logs = np.arange(LARGEST_LOG + 1)
    return np.asarray(np.sign(vector) * np.interp(1 + abs(vector), 2**logs, logs))


# Across the lanes


def _across(combine: Callable[[Any, Any, Any], Any]) -> Callable[[Any], Any]:
    return instruction(
        lambda vector: vector.dtype,
        lambda emit: emit.reduce(emit.values[0], lambda a, b: combine(emit.builder, a, b)),
    )


@_across(lambda builder, a, b: builder.fadd(a, b))
def total(vector: Array) -> float:
    return float(vector.sum())


@_across(_lesser)
def least(vector: Array) -> float:
    return float(vector.min())


@_across(_greater)
def greatest(vector: Array) -> float:
    return float(vector.max())
