"""Records that kernels, numpy and the type checker all read from one declaration."""

from typing import Annotated, Any, ClassVar, TypeAlias, get_args

import numpy as np

from maxcast._jit.kernels import kernel

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
f4, f8 = np.float32, np.float64

LANES = 16  # Things that come in sixteens are worked on together, by vector instructions.
Single: TypeAlias = Annotated[float, f4]
SingleLanes: TypeAlias = Annotated[Array, f4, LANES]
Lanes: TypeAlias = Annotated[Array, f8, LANES]

# Without numba's runtime a kernel cannot allocate, and compiles faster. The order of sums is left to
# the compiler so that it can vectorise them; NaN and infinity keep their meaning.
_OPTIONS = {"_nrt": False, "fastmath": {"reassoc", "contract", "nsz"}}
entry_kernel = kernel(**_OPTIONS)
inner_kernel = kernel(**_OPTIONS, no_cpython_wrapper=True, cache=False)
inlined_kernel = kernel(**_OPTIONS, no_cpython_wrapper=True, cache=False, forceinline=True)


class _Fields(np.void):  # type: ignore[misc]
    """Like `numpy.record`, whose attributes are ten times slower to read."""

    __getattr__, __setattr__ = np.void.__getitem__, np.void.__setitem__


class Record:
    """A subclass's annotations become the fields of its `dtype`; its instances are numpy's records.

    An array is declared as `Annotated[Array, element, *shape]`. Python hands a record to a kernel inside
    an array of one, which numba unpacks far faster.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = []
        for name, hint in cls.__annotations__.items():
            if hasattr(np.void, name):
                raise TypeError(f"numpy's own attribute would hide the field {cls.__name__}.{name}.")
            element, *shape = get_args(hint)[1:] or [hint]
            fields.append((name, np.dtype(element), tuple(shape)))
        cls.dtype = np.dtype((_Fields, np.dtype(fields, align=True)), align=True)


def from_bytes(data: Any, dtype: np.dtype[Any]) -> Array:
    """A copy of some bytes as an array of records. numpy would copy field by field, many times slower."""
    return np.frombuffer(bytearray(data), dtype)


def aligned_zeros(dtype: np.dtype[Any]) -> Array:
    """One record that starts on a cache line: vector loads that straddle two are half as fast."""
    room = np.zeros(dtype.itemsize + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][: dtype.itemsize].view(dtype)
