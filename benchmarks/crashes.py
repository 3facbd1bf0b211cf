"""Kill the server under load, again and again:  python -m benchmarks.crashes [ROUNDS]"""

import sys
import tempfile

from tests.servers import Server
from tests.writers import crash_rounds

AT_A_TIME = 10  # rounds between checks of every point

if __name__ == "__main__":
    rounds, points, retries = int(sys.argv[1]) if sys.argv[1:] else 200, 0, 0
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        for done in range(0, rounds, AT_A_TIME):
            writers = crash_rounds(server, min(AT_A_TIME, rounds - done), seed=done, prefix=f"{done}-")
            points, retries = points + writers.total, retries + writers.retries
            print(
                f"{min(rounds, done + AT_A_TIME)} kills: {points:,} acknowledged points each there once; "
                f"{retries:,} retries"
            )
