"""Runs atheris on each target in turn. Inputs that break one are kept in `fuzzing/TARGET/found`."""

import argparse
import hashlib
import inspect
import os
import subprocess
import sys
import traceback
from pathlib import Path

from tests.fuzz.targets import TARGETS
from tests.needs import ROOT

FOLDER = ROOT / "fuzzing"
PARSERS = (
    *("maxcast._io", "maxcast._data", "maxcast._time", "maxcast._engine", "maxcast._api.forecaster"),
    *("maxcast._base.codec", "maxcast._base.checks", "maxcast._models.model_set"),
    *("maxcast_service.collectors", "maxcast_service.store", "maxcast_service.series"),
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"{min(unknown)} is not a target; use {', '.join(TARGETS)}")
    if options.here:
        fuzz(options.targets[0], options.seconds)
    sys.exit(not all([is_sound(name, options.seconds) for name in options.targets or TARGETS]))  # noqa: C419


def is_sound(name, seconds):
    """In a process of its own, since libFuzzer ends the one that it runs in."""
    found, log = FOLDER / name / "found", FOLDER / name / "log"
    found.mkdir(parents=True, exist_ok=True)
    for earlier in found.iterdir():  # Tried again as seeds, and so found again unless they are fixed.
        earlier.rename(FOLDER / name / "corpus" / earlier.name)
    # Compiled kernels give no coverage. The walk through protobuf is all kernels, so it runs as plain Python.
    numba = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(FOLDER / "kernels")}
    numba["NUMBA_DISABLE_JIT"] = str(int(name == "protobuf"))
    command = [sys.executable, "-m", __spec__.name, "--here", "--seconds", str(seconds), name]
    with log.open("w") as output:
        status = subprocess.run(command, env=os.environ | numba, stderr=output).returncode
    findings = len(list(found.iterdir()))
    ending = f"it ended with {status}; see {log}" if status else log.read_text().splitlines()[-1]
    print(f"{name}: {findings} findings; {ending}", flush=True)
    return not findings and not status


def fuzz(name, seconds):
    import atheris

    target, corpus, places = TARGETS[name], FOLDER / name / "corpus", set()
    corpus.mkdir(exist_ok=True)
    for seed in target.seeds():
        target.check(seed)  # Kernels compile now, and not against the limit on time.
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    for function in plain_functions():
        atheris.instrument_func(function)

    def check_and_go_on(data):
        try:
            target.check(data)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if (place := f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}") not in places:
                places.add(place)
                (FOLDER / name / "found" / place).write_bytes(data)
                print(f"  {place}: {error!s:.200}", flush=True)

    limits = [
        f"-max_total_time={seconds}",
        "-timeout=30",
        "-max_len=4096",
        "-len_control=20",
        "-rss_limit_mb=3000",
    ]
    atheris.Setup([name, *limits, f"-artifact_prefix={FOLDER / name}/found/", str(corpus)], check_and_go_on)
    atheris.Fuzz()


def plain_functions():
    """Not whole modules, because numba cannot compile a kernel that has been instrumented."""
    for name, module in list(sys.modules.items()):
        if name.startswith(PARSERS):
            owners = [module, *filter(inspect.isclass, vars(module).values())]
            members = [member for owner in owners for member in vars(owner).values()]
            functions = (getattr(member, "__func__", member) for member in members)  # of class methods too
            for function in set(filter(inspect.isfunction, functions)):
                if function.__code__.co_filename == module.__file__:
                    yield function


if __name__ == "__main__":
    main()
