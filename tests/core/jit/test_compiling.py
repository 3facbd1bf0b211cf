import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from maxcast._data.counters import Moves, _count_moves
print(flush=True)
input()
assert Moves().after(np.arange(3.0)).rises == 2
print(len(_count_moves.stats.cache_misses))
"""


def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(tmp_path):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    options = pipes | {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    both = [subprocess.Popen([sys.executable, "-c", SCRIPT], **options) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate(timeout=120) for process in both) == [("0\n", ""), ("1\n", "")]
