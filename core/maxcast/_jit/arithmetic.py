"""Small numerical steps that many kernels share."""

from maxcast._jit.records import inner_kernel

TINY = 1e-290
LARGEST_SINGLE = 1e30  # what tables in single precision are held to


@inner_kernel
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@inner_kernel
def squash(value: float, scale: float) -> float:
    """value / scale, pressed into (-1, 1)."""
    return value / (abs(value) + scale + TINY)


@inner_kernel
def power(base: float, exponent: int) -> float:
    """By squaring, which for small exponents is far quicker than a call to `pow`."""
    result = 1.0
    while exponent:
        result *= base if exponent & 1 else 1.0
        base, exponent = base * base, exponent >> 1
    return result
