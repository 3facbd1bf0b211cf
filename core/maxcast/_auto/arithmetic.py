"""Small numerical steps that many kernels share."""

from maxcast._auto.layout import TINY, inner_kernel


@inner_kernel
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@inner_kernel
def squash(value: float, scale: float) -> float:
    """value / scale, pressed into (-1, 1)."""
    return value / (abs(value) + scale + TINY)
