"""Arithmetic on whole array fields of records, written as vector instructions.

A loop over such a field has a small fixed length, so LLVM unrolls it into scalar code before its
vectoriser sees it, and numba leaves off the pass that would gather it up again. These are several
times faster than those loops, and quicker to compile. Only kernels can call them.
"""

from collections.abc import Callable
from copy import copy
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
        self.rows, self.width, self.stride = kind.shape[0], kind.shape[-1], kind.shape[-1]
        self.vector = ir.VectorType(context.get_value_type(kind.dtype), self.width)

    def part(self, first: int, width: int) -> "_Field":
        """Some neighbouring columns, as a field of their own."""
        part = copy(self)
        part.data = self.builder.gep(self.data, [ir.IntType(32)(first)])
        part.width, part.vector = width, ir.VectorType(self.vector.element, width)
        return part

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
            start = self.builder.gep(start, [self.builder.mul(row, row.type(self.stride))])
        return self.builder.bitcast(start, self.vector.as_pointer())


def _spans(width: int) -> list[tuple[int, int]]:
    """A width as spans whose lengths are powers of two. LLVM takes other vectors apart in a loop."""
    lengths = [1 << bit for bit in reversed(range(width.bit_length())) if width >> bit & 1]
    return [(sum(lengths[:at]), length) for at, length in enumerate(lengths)]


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
        parts = [(out.part(*span), matrix.part(*span)) for span in _spans(out.width)]
        totals = [cgutils.alloca_once_value(builder, part.vector(None)) for part, _ in parts]
        with matrix.each_row() as loop:
            for total, (part, columns) in zip(totals, parts, strict=True):
                term = builder.fmul(
                    part.splat(vector.item(loop.index)), columns.load(loop.index), flags=_FUSE
                )
                builder.store(builder.fadd(builder.load(total), term, flags=_FUSE), total)
        for total, (part, _) in zip(totals, parts, strict=True):
            part.store(builder.load(total))

    return _lower(emit, out, vector, matrix)


def _add_outer(typing: Any, matrix: Any, keep: Any, sign: Any, vector: Any) -> Any:
    """matrix = keep * matrix + sign * outer(vector, vector), which stays exactly symmetric if sign is ±1"""

    def emit(builder: Any, matrix: _Field, keep: Any, sign: Any, vector: _Field) -> None:
        parts = [(vector.part(*span), matrix.part(*span)) for span in _spans(vector.width)]
        signed = [builder.fmul(part.splat(sign), part.load()) for part, _ in parts]
        with matrix.each_row() as loop:
            item = vector.item(loop.index)
            for factor, (part, columns) in zip(signed, parts, strict=True):
                kept = builder.fmul(part.splat(keep), columns.load(loop.index))
                columns.store(builder.fadd(kept, builder.fmul(part.splat(item), factor)), loop.index)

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


def _make_positive(typing: Any, out: Any) -> Any:
    """out = exp(2 asinh(out)), which is positive like exp, but cheaper and far tamer"""

    def emit(builder: Any, out: _Field) -> None:
        values, one = out.load(), out.vector([1.0] * out.width)
        above = builder.fcmp_ordered(">", values, out.vector(None))
        name = f"llvm.sqrt.v{out.width}f{out.dtype.bitwidth}"
        sqrt = cgutils.get_or_insert_function(builder.module, ir.FunctionType(out.vector, [out.vector]), name)
        root = builder.call(sqrt, [builder.fadd(one, builder.fmul(values, values))])
        # |x| + √(1 + x²), inverted for negative x, does not cancel as x + √(1 + x²) would.
        size = builder.select(above, builder.fadd(root, values), builder.fsub(root, values))
        square = builder.fmul(size, size)
        out.store(builder.select(above, square, builder.fdiv(one, square)))

    return _lower(emit, out)


multiply, add_outer, mix, rectify, make_positive = map(
    intrinsic, (_multiply, _add_outer, _mix, _rectify, _make_positive)
)
