"""Kill workers under load, again and again:  python -m benchmarks.crashes [KILLS]

Each round starts two workers on a store of format 1, or every fifth on Redis, and ends with a check of every
point. Half of the kills wait a moment for a worker to be rewriting a log or the file. Needs Linux.
"""

import random
import resource
import shutil
import sqlite3
import struct
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.forked import Forked
from tests.churn import Churn, held_by
from tests.needs import ROOT
from tests.samples import START, noise
from tests.servers import Redis, eventually
from tests.writers import Writers

KILLS_A_ROUND = 20
OLD_POINTS = {START - 15 * i: value for i, value in reversed(list(enumerate(noise(12_000).tolist())))}


def old_store(folder):
    """The pinned store of format 1, with one more series whose points came one at a time."""
    folder.mkdir()
    file = shutil.copy(ROOT / "tests/service/store/format_1/maxcast.sqlite3", folder)
    with closing(sqlite3.connect(file)) as database, database:
        size = len(OLD_POINTS)
        database.execute("INSERT INTO series VALUES (99, 'old', ?, ?, 0)", (size, size))
        database.execute("UPDATE totals SET total = total + 1 WHERE name = 'series'")
        database.executemany(
            "INSERT INTO log VALUES (99, ?1, 1, 1, ?1, ?2)",
            ((i, struct.pack("<qd", t * 10**6, v)) for i, (t, v) in enumerate(OLD_POINTS.items(), 1)),
        )
    return folder


def fill_the_disk(workers, rng):
    """For a moment no file can grow past some size, as if the disk were full."""
    size, unlimited = rng.choice((4096, 200_000, 1_000_000)), resource.RLIM_INFINITY
    for limit in (size, unlimited):
        for worker in workers:
            resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (limit, unlimited))
        time.sleep(0.15 * (limit == size))


def kill_one(workers, rng, tally):
    victim, deadline = rng.choice(workers), time.monotonic() + rng.uniform(0, 0.3)
    is_aimed = rng.random() < 0.5
    while time.monotonic() < deadline + 0.3 * is_aimed:
        if is_aimed and (busy := [worker for worker in workers if worker.activities()]):
            victim = busy[-1]
            time.sleep(rng.uniform(0, 0.002))
            break
        time.sleep(0.002)
    victim.kill()
    tally.update(["kills", *(f"while {activity}" for activity in victim.activities())])
    victim.start()


def one_round(seed, kills, tally):
    rng, is_redis = random.Random(seed), seed % 5 == 4
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = stack.enter_context(Redis(folder)).url if is_redis else old_store(folder / "store")
        workers = [stack.enter_context(Forked(folder, store=store)) for _ in range(2)]
        with Writers(workers, clients=2, pause=0.01) as writers, Churn(workers, seed) as churn:
            for _ in range(kills):
                if not is_redis and rng.random() < 0.15:
                    fill_the_disk(workers, rng)
                    tally["full disks"] += 1
                kill_one(workers, rng, tally)
                writers.wait_for(2)
        eventually(lambda: all(worker.is_ready() for worker in workers))
        writers.verify()
        churn.verify()
        assert not any("Traceback" in (log := worker.log.read_text()) for worker in workers), log
        if not is_redis:
            assert held_by(workers[0], "old") == OLD_POINTS
            with closing(sqlite3.connect(store / "maxcast.sqlite3")) as database:
                assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        tally["points acknowledged, and right"] += writers.total + churn.points


if __name__ == "__main__":
    wanted, tally = int(sys.argv[1]) if sys.argv[1:] else 1000, Counter()
    for seed, done in enumerate(range(0, wanted, KILLS_A_ROUND)):
        one_round(seed, min(KILLS_A_ROUND, wanted - done), tally)
        print("; ".join(f"{count:,} {what}" for what, count in tally.items()), flush=True)
