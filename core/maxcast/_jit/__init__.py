"""Tools for compiled code: the kernel decorator, typed records and vector instructions."""

from maxcast._jit.kernels import kernel
