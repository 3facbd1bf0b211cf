"""Workers that start in a moment, as forks of a process that has imported and compiled everything."""

import mmap
import multiprocessing
import os
from pathlib import Path

from tests.servers import Server, eventually

from maxcast_service import warming
from maxcast_service.config import Config
from maxcast_service.http import server, service
from maxcast_service.series import compactor
from maxcast_service.store import compaction
from maxcast_service.store.sqlite import space

# What a worker is in the middle of, as a byte each in a file that outlives it.
ACTIVITIES = {
    "compacting": (compaction, "_merge"),
    "trimming": (compaction, "trim"),
    "shrinking": (space, "release_some"),
}
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "tests.churn", "tests.writers", "tests.needs"])
warming.warm_up()


def _watch(flags, place, module, name):
    plain = getattr(module, name)

    def now(*arguments):
        flags[place] += 1
        try:
            return plain(*arguments)
        finally:
            flags[place] -= 1

    async def awaited(*arguments):
        flags[place] += 1
        try:
            return await plain(*arguments)
        finally:
            flags[place] -= 1

    setattr(module, name, now if module is space else awaited)


def _serve(port, store, log, flags_file):
    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.dup2(output, 1)
    os.dup2(output, 2)
    with Path(flags_file).open("r+b") as file:
        flags = mmap.mmap(file.fileno(), 0)
    for place, (module, name) in enumerate(ACTIVITIES.values()):
        _watch(flags, place, module, name)
    service._CHORE_SECONDS, compactor._QUIET_SECONDS = 0.02, 0  # A worker lives for under a second.
    server.serve(Config(port=port, store=str(store)))


class Forked(Server):
    def start(self):
        self._flags = self.log.with_suffix(".flags")
        self._flags.write_bytes(bytes(len(ACTIVITIES)))
        self.process = _FORKS.Process(target=_serve, args=(self.port, self.store, self.log, self._flags))
        self.process.start()
        eventually(lambda: not self.process.is_alive() or self._is_listening())
        assert self.process.is_alive(), self.log.read_text()
        return self

    def _is_listening(self):
        return super(Server, self).is_ready()

    def kill(self):
        self.process.kill()
        self.process.join()

    def activities(self):
        return [name for name, flag in zip(ACTIVITIES, self._flags.read_bytes(), strict=True) if flag]
