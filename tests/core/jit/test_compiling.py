import os
import subprocess
import sys

import numba
import psutil
import pytest
from tests.servers import eventually

from maxcast._jit import compiling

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


def test_another_librarys_function_without_a_module_still_compiles():
    exec("def twice(x): return 2 * x", names := {})
    assert numba.njit(names["twice"])(2) == 4


@pytest.mark.parametrize(
    ("program", "can"), [("/bin/python3.11", True), ("/usr/bin/uwsgi", False), ("", False), (None, False)]
)
def test_only_python_is_started_as_the_helper(monkeypatch, program, can):
    monkeypatch.setattr(sys, "executable", program)
    assert compiling._can_run_python() == can


@pytest.mark.skipif(os.name != "posix", reason="Windows gives an orphan no new parent.")
def test_the_helper_ends_with_a_process_that_is_killed(tmp_path):
    script = "from maxcast._jit.compiling import watcher as w; import maxcast._jit.kernels"
    script += "; w._start_helper(w.folder); print(w._helper.pid, flush=True); input()"
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "stdin": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, **options) as starter:
        helper = psutil.Process(int(starter.stdout.readline()))
        starter.kill()

    def has_ended():
        try:
            return helper.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    eventually(has_ended)
    assert not list(tmp_path.rglob("chains.*.nbi")), "It compiled to the end."
