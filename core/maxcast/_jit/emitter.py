"""The numba type of a vector in registers, and the means to write instructions on it."""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from maxcast._jit.records import LANES

Function = TypeVar("Function", bound=Callable[..., Any])
FUSE = ("contract",)
INDEX = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), kind.width))


def shape_of(field: Any) -> tuple[Any, int, int]:
    """A field's element type, rows and columns. A record, or a long flat array, has rows of `LANES`."""
    if isinstance(field, types.Record):
        return types.float32, field.size // (4 * LANES), LANES
    if field.ndim == 2:
        return field.dtype, *field.shape
    length = field.shape[0]
    return (field.dtype, 1, length) if length % LANES else (field.dtype, length // LANES, LANES)


def row_of(field: Any, *_: Any) -> Vector:
    dtype, _rows, width = shape_of(field)
    return Vector(dtype, width)


def widest(*kinds: Any) -> Vector | None:
    """The type in which to combine some vectors and scalars, or None if there is no vector among them."""
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    if not vectors or len({vector.width for vector in vectors}) > 1:
        return None
    return max(vectors, key=lambda vector: vector.dtype.bitwidth)


class Emitter:
    """Writes the instructions of one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values = signature.args, values

    def operands(self) -> list[Any]:
        """All the arguments, as vectors of one type."""
        return [self.vector(at, widest(*self.kinds)) for at in range(len(self.kinds))]

    def vector(self, at: int, wanted: Any) -> Any:
        """An argument, converted to a type of vector."""
        kind, value = self.kinds[at], self.values[at]
        if not isinstance(kind, Vector):
            return self.splat(self.context.cast(self.builder, value, kind, wanted.dtype), wanted.width)
        if kind == wanted:
            return value
        convert = self.builder.fpext if wanted.dtype == types.float64 else self.builder.fptrunc
        return convert(value, self.context.get_value_type(wanted))

    def splat(self, scalar: Any, width: int) -> Any:
        lone = self.builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, INDEX(0))
        return self.builder.shuffle_vector(lone, lone, ir.VectorType(INDEX, width)(None))

    def address(self, at: int, offset: Any = 0, width: int = 0) -> Any:
        """Where an element of a field lies, as a pointer to that element or to a vector of `width`."""
        kind, value = self.kinds[at], self.values[at]
        element = self.context.get_value_type(shape_of(kind)[0])
        if not isinstance(kind, types.Record):
            value = self.context.make_array(kind)(self.context, self.builder, value).data
        offset = ir.IntType(64)(offset) if isinstance(offset, int) else offset
        start = self.builder.gep(self.builder.bitcast(value, element.as_pointer()), [offset])
        return self.builder.bitcast(start, ir.VectorType(element, width).as_pointer()) if width else start

    def row_address(self, at: int, row: Any) -> Any:
        width = shape_of(self.kinds[at])[2]
        return self.address(at, self.builder.mul(row, row.type(width)), width)

    def call(self, name: str, vector: Any, *others: Any) -> Any:
        """One of LLVM's functions from vectors to a vector."""
        suffix = f"v{vector.type.count}f{32 if vector.type.element == ir.FloatType() else 64}"
        signature = ir.FunctionType(vector.type, [vector.type] * (1 + len(others)))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return self.builder.call(function, [vector, *others])

    def reduce(self, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
        """Combine all lanes, by halves while there is an even number of them."""
        while (width := vector.type.count) % 2 == 0:
            halves = (list(range(width // 2)), list(range(width // 2, width)))
            mask = ir.VectorType(INDEX, width // 2)
            vector = combine(*(self.builder.shuffle_vector(vector, vector, mask(half)) for half in halves))
        result, *rest = (self.builder.extract_element(vector, INDEX(lane)) for lane in range(width))
        for lane in rest:
            result = combine(result, lane)
        return result


def instruction(
    result: Callable[..., Any], emit: Callable[[Emitter], Any], *forms: tuple[Any, ...]
) -> Callable[[Function], Function]:
    """Teach kernels a function: its type from those of its arguments, and its instructions.

    `forms` are the classes of arguments that it takes, all of one length. Without any, it takes as many
    as the function has. The function's Python body is left as the reference for what it computes.
    """

    def teach(function: Function) -> Function:
        every_form = forms or ((types.Any,) * function.__code__.co_argcount,)
        typers = {
            0: lambda: result(),
            1: lambda a: result(a),
            2: lambda a, b: result(a, b),
            3: lambda a, b, c: result(a, b, c),
            4: lambda a, b, c, d: result(a, b, c, d),
        }
        type_callable(function)(lambda _: typers[len(every_form[0])])

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            made = emit(Emitter(context, builder, signature, values))
            return context.get_dummy_value() if signature.return_type == types.none else made

        for form in every_form:
            lower_builtin(function, *form)(lower)
        return function

    return teach
