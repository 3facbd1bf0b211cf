"""Arithmetic on whole array fields of records, written as vector instructions.

A loop over such a field has a small fixed length, so LLVM unrolls it into scalar code before its
vectoriser sees it, and numba leaves off the pass that would gather it up again. These are several
times faster than those loops, and quicker to compile. Only kernels can call them.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FUSE = ("contract",)


class _Field:
    """An array field whose rows are loaded and stored as single vectors."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.context, self.builder, self.dtype = context, builder, kind.dtype
        self.data = context.make_array(kind)(context, builder, value).data
        self.rows, self.width = kind.shape[0], kind.shape[-1]
        self.vector = ir.VectorType(context.get_value_type(kind.dtype), self.width)

    def load(self, row: Any = None) -> Any:
        return self.builder.load(self._address(row), align=4)

    def store(self, vector: Any, row: Any = None) -> None:
        self.builder.store(vector, self._address(row), align=4)

    def item(self, index: Any) -> Any:
        return self.builder.load(self.builder.gep(self.data, [index]))

    def splat(self, scalar: Any) -> Any:
        lone = self.builder.insert_element(self.vector(None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(lone, lone, ir.VectorType(ir.IntType(32), self.width)(None))

    def each_row(self) -> Any:
        return cgutils.for_range(self.builder, self.context.get_constant(types.intp, self.rows))

    def _address(self, row: Any) -> Any:
        start = self.data
        if row is not None:
            start = self.builder.gep(start, [self.builder.mul(row, row.type(self.width))])
        return self.builder.bitcast(start, self.vector.as_pointer())


def _lower(emit: Callable[..., None], *kinds: Any) -> Any:
    """An intrinsic's signature and code. Scalars are cast to the first field's type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [
            _Field(context, builder, kind, value)
            if isinstance(kind, types.NestedArray)
            else context.cast(builder, value, kind, kinds[0].dtype)
            for kind, value in zip(kinds, values, strict=True)
        ]
        emit(builder, *operands)
        return context.get_dummy_value()

    return types.void(*kinds), generate


def _multiply(typing: Any, out: Any, vector: Any, matrix: Any) -> Any:
    """out = vector @ matrix"""

    def emit(builder: Any, out: _Field, vector: _Field, matrix: _Field) -> None:
        total = cgutils.alloca_once_value(builder, out.vector(None))
        with matrix.each_row() as loop:
            term = builder.fmul(out.splat(vector.item(loop.index)), matrix.load(loop.index), flags=_FUSE)
            builder.store(builder.fadd(builder.load(total), term, flags=_FUSE), total)
        out.store(builder.load(total))

    return _lower(emit, out, vector, matrix)


def _add_outer(typing: Any, matrix: Any, keep: Any, sign: Any, vector: Any) -> Any:
    """matrix = keep * matrix + sign * outer(vector, vector), which stays exactly symmetric if sign is ±1"""

    def emit(builder: Any, matrix: _Field, keep: Any, sign: Any, vector: _Field) -> None:
        signed = builder.fmul(vector.splat(sign), vector.load())
        with matrix.each_row() as loop:
            term = builder.fmul(vector.splat(vector.item(loop.index)), signed)
            kept = builder.fmul(vector.splat(keep), matrix.load(loop.index))
            matrix.store(builder.fadd(kept, term), loop.index)

    return _lower(emit, matrix, keep, sign, vector)


def _mix(typing: Any, out: Any, first_share: Any, first: Any, second_share: Any, second: Any) -> Any:
    """out = first_share * first + second_share * second"""

    def emit(builder: Any, out: _Field, a: Any, first: _Field, b: Any, second: _Field) -> None:
        terms = builder.fmul(out.splat(a), first.load()), builder.fmul(out.splat(b), second.load())
        out.store(builder.fadd(*terms))

    return _lower(emit, out, first_share, first, second_share, second)


def _rectify(typing: Any, out: Any, bias: Any) -> Any:
    """out = max(out + bias, 0)"""

    def emit(builder: Any, out: _Field, bias: _Field) -> None:
        total, zero = builder.fadd(out.load(), bias.load()), out.vector(None)
        out.store(builder.select(builder.fcmp_ordered(">", total, zero), total, zero))

    return _lower(emit, out, bias)


multiply, add_outer, mix, rectify = map(intrinsic, (_multiply, _add_outer, _mix, _rectify))
