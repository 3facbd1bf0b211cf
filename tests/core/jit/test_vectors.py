"""The vector instructions against the Python bodies that say what they compute."""

import numba
import numpy as np
import pytest

from maxcast._jit import vectors as v
from maxcast._jit.matrices import add_outer, multiply, multiply_rows


def records(seed, **fields):
    rng = np.random.default_rng(seed)
    made = np.zeros(1, np.dtype([(name, *kind) for name, kind in fields.items()], align=True)).view(
        np.recarray
    )
    for name in fields:
        made[name] = 4 * rng.normal(size=made[name].shape)
    return made


def compare(function, arguments, **tolerance):
    compiled, plain = arguments.copy(), arguments.copy()
    numba.njit(function)(compiled)
    function(plain)
    for name in arguments.dtype.names:
        assert compiled[name] == pytest.approx(plain[name], **tolerance), name
    assert plain.tobytes() != arguments.tobytes()


def lane_by_lane(arguments):
    each = arguments[0]
    a, b = v.load(each.a), v.load(each.b)
    v.store_row(each.out, 0, (a + b) * (2.0 - a) / (abs(b) + 1.0))
    v.store_row(each.out, 1, v.where(a < b, v.minimum(a, 0.5), v.maximum(b, a)) + (a > 1.0))
    v.store_row(each.out, 2, v.ceil(a) + v.rint(b) + v.doubles(a))
    v.store_row(each.out, 3, v.exp(a * 4.0))
    v.store_row(each.out, 4, v.signed_log(a * a * a * a * a * a * a))
    v.store_row(each.out, 5, v.load_row(each.out, 6) + v.total(a) + 2 * v.least(b) + 3 * v.greatest(b))
    v.blend(each.a, b, 0.25)
    v.store(each.b, 3.0)


@pytest.mark.parametrize(("kind", "width"), [("f4", 16), ("f8", 16), ("f4", 24), ("f8", 8)])
def test_arithmetic(kind, width):
    fields = {"a": (kind, width), "b": ("f8", width), "out": ("f8", (7, width))}
    compare(lane_by_lane, records(0, **fields), rel=2e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("left", "right"),
    [((176,), (176, 96)), ((64,), (64, 256)), ((32, 32), (32, 16)), ((16, 16), (16, 4)), ((24,), (24, 24))],
)
def test_products(left, right):
    def product(arguments):
        multiply(arguments[0].out, arguments[0].left, arguments[0].right)

    fields = {"left": ("f4", left), "right": ("f4", right), "out": ("f4", (*left[:-1], right[-1]))}
    compare(product, records(1, **fields), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("count", [1, 4])
def test_products_of_some_rows_with_zeros_among_them(count):
    def product(arguments):
        multiply_rows(arguments[0].out, arguments[0].left, arguments[0].right, count)

    arguments = records(3, left=("f4", (4, 64)), right=("f4", (64, 272)), out=("f4", (4, 272)))
    arguments["left"] = arguments["left"].clip(0)
    compare(product, arguments, rel=1e-4, abs=1e-3)


def test_outer_products():
    def downdate(arguments):
        add_outer(arguments[0].matrix, -1.0, arguments[0].vector)

    compare(downdate, records(2, matrix=("f4", (24, 24)), vector=("f4", 24)), rel=1e-5, abs=1e-5)
