"""Compiling numerical loops with numba, cached on disk wherever that is possible."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import is_jitted

from maxcast._jit.compiling import share_between_processes, watcher

_JIT = Path(__file__).parent
Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """Like `numba.njit`. A kernel releases the GIL, and calls only those of its subpackage or `_jit`."""

    def compile_lazily(function: Function) -> Function:
        folder = _cache_folder(_subpackage(Path(inspect.getfile(function))))
        chosen = {
            "cache": folder is not None,
            "nogil": True,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
        } | options
        # numba reads this global as it decorates; other libraries' kernels must not see ours.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            compiled = numba.njit(**chosen)(function)
        finally:
            numba.config.CACHE_DIR = usual
        watcher.kernels.add(id(compiled))
        watcher.folder = folder and watcher.folder
        if chosen["cache"] and is_jitted(compiled):
            share_between_processes(compiled)
        return cast(Function, compiled)

    return compile_lazily(function) if function else compile_lazily


# For one that only other kernels call, and that allocates nothing. It compiles in half the time.
private_kernel = kernel(_nrt=False, no_cpython_wrapper=True, cache=False)


def _subpackage(source: Path) -> Path:
    """The folder directly under `maxcast` or `_models` that holds a file, or else the file's own folder."""
    parents = _JIT.parent, _JIT.parent / "_models"
    return next((folder for folder in source.parents if folder.parent in parents), source.parent)


@cache
def _cache_folder(package: Path) -> Path | None:
    """A writable folder named after the source of the package and of `_jit`.

    numba only notices changes to a kernel's own file, so after an upgrade it would go on running
    the old version of a kernel that this one calls.
    """
    sources = (path.read_bytes() for folder in (package, _JIT) for path in sorted(folder.rglob("*.py")))
    digest = hashlib.sha256(b"".join(sources)).hexdigest()[:16]
    for root in _cache_roots(package):
        folder = root / f"kernels-{digest}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "writable").write_bytes(b"")  # On Windows, `os.access` ignores permissions.
        except OSError:
            continue
        return folder
    return None


def _cache_roots(package: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield package / "__pycache__"
    if home := os.environ.get("XDG_CACHE_HOME"):
        yield Path(home, "maxcast")
    elif home := os.environ.get("HOME") or os.environ.get("USERPROFILE"):
        yield Path(home, ".cache", "maxcast")


watcher.folder = _cache_folder(_JIT)
