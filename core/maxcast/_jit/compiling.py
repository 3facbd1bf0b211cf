"""The first use on a machine, when kernels are compiled: say so, use a second core, and do none twice."""

import atexit
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

log = logging.getLogger("maxcast")
_NOTICEABLE = 6  # kernels; fewer take a second or two
_HELPER = "maxcast._api.warm_up"


class Abandoned(Exception):
    """The process is stopping, and compiles no more."""


@contextmanager
def _locked(file: Path, *, waits: bool) -> Iterator[bool]:
    """Whether this process holds the lock. It only saves work, so a file system may well lack locks."""
    from filelock import lock_descriptor, unlock_descriptor  # It is slow to import, and seldom needed.

    with ExitStack() as stack:
        is_held = False
        with suppress(OSError):
            descriptor = stack.enter_context(file.open("ab")).fileno()
            if is_held := lock_descriptor(descriptor, blocking=waits):
                stack.callback(unlock_descriptor, descriptor)
        yield is_held


def share_between_processes(compiled: Any) -> None:
    """While another process is compiling this cached kernel, wait for its result."""
    folder, function, compile_or_load = Path(compiled.stats.cache_path), compiled.py_func, compiled.compile
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def compile_in_turn(signature: Any) -> Any:
        if any(folder.glob(f"{name}-*.nbi")):
            return compile_or_load(signature)
        # numba's own lock comes first, or two threads could each hold one and wait for the other.
        with global_compiler_lock, _locked(folder / f"{name}.lock", waits=True):
            return compile_or_load(signature)

    compiled.compile = compile_in_turn


def _can_run_python() -> bool:
    """Where Python is embedded or frozen, `sys.executable` may be the application itself, or nothing."""
    return Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False)


def end_with(parent: int) -> None:
    """For the helper. A parent that is killed, or is a worker of `multiprocessing`, runs no `atexit`."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    if os.name == "posix":  # Windows gives an orphan no new parent.
        threading.Thread(target=watch, daemon=True).start()


class _Watcher(event.Listener):  # type: ignore[misc]
    """numba tells it of each function that it starts to compile, and not of those that it loads."""

    def __init__(self) -> None:
        self.folder: Path | None = None  # one of the caches, unless some kernel has none
        self.kernels: set[int] = set()  # by `id`; it hears of other libraries' functions too
        self._count = 0
        self._is_abandoned = False
        self._helping = ExitStack()
        self._helper: subprocess.Popen[bytes] | None = None

    def on_start(self, started: Any) -> None:
        if id(started.data["dispatcher"]) not in self.kernels:
            return
        if self._is_abandoned:
            raise Abandoned
        self._count += 1
        if self.folder is None and self._count == 1:
            log.warning(
                "maxcast cannot write to any folder for its compiled kernels, so it compiles them at every "
                "start, which takes up to a minute. Set NUMBA_CACHE_DIR to a writable folder."
            )
        elif self.folder and self._count == _NOTICEABLE:
            log.warning("maxcast is compiling its kernels, for up to a minute. They are kept for next time.")
            if (os.cpu_count() or 1) > 1 and _can_run_python():
                self._start_helper(self.folder)

    def on_end(self, _: object) -> None:
        if self._helper:
            self._helper.poll()  # Or one that has finished would stay as a zombie.

    def _start_helper(self, folder: Path) -> None:
        """numba compiles on one core, so another process starts on what a forecast needs last."""
        atexit.register(self._helping.close)
        if not self._helping.enter_context(_locked(folder / "helper.lock", waits=False)):
            return
        with suppress(OSError):
            quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            command = [sys.executable, "-P", "-m", _HELPER, str(os.getpid())]
            helper = self._helper = subprocess.Popen(command, **quiet)
            self._helping.enter_context(helper)
            self._helping.callback(helper.kill)

    def abandon(self) -> None:
        """Make a thread that is compiling raise `Abandoned` within a second or two."""
        self._is_abandoned = True
        self._helping.close()


watcher = _Watcher()
event.register("numba:compile", watcher)
