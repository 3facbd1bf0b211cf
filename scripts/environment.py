"""Bring `.venv` up to date with the given extras, installing nothing if it already is."""

import hashlib
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def prepare(extras: list[str]) -> None:
    if is_current(extras):
        return
    # Two starts at once must not both install. SQLite's is the standard library's only portable file lock.
    with closing(sqlite3.connect(ROOT / ".venv.lock", timeout=3600)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        if not is_current(extras):
            install(extras)


def stamps(extras: list[str]) -> list[Path]:
    # The path is part of it because the package is installed in place, and a checkout may be moved.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:16]
    return [VENV / f"installed-{extra}-{wanted}" for extra in extras]


def is_current(extras: list[str]) -> bool:
    return PYTHON.exists() and all(stamp.exists() for stamp in stamps(extras))


def install(extras: list[str]) -> None:
    print(f"Installing maxcast and its packages into {VENV}. This is needed once.", file=sys.stderr)
    command = [
        *pip(),
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--editable",
        f".[{','.join(extras)}]",
    ]
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The installation failed; see above. Run this again to go on from there.")
    for stamp in stamps(extras):
        stamp.touch()


def pip() -> list[str]:
    """Create the environment if need be. Returns the command that installs into it."""
    own = [str(PYTHON), "-m", "pip"]
    if PYTHON.exists() and succeeds([*own, "--version"]):
        return own
    shutil.rmtree(VENV, ignore_errors=True)
    if succeeds([sys.executable, "-m", "venv", str(VENV)]):
        return own
    # Debian and Ubuntu leave pip's bootstrap out of Python, but another pip can do the work.
    outside = [sys.executable, "-m", "pip", "--python", str(PYTHON)]
    if succeeds([sys.executable, "-m", "venv", "--without-pip", str(VENV)]) and succeeds(
        [*outside, "--version"]
    ):
        return outside
    sys.exit("This Python cannot make an environment with pip. On Debian or Ubuntu: apt install python3-venv")


def succeeds(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


if __name__ == "__main__":
    prepare(sys.argv[1:])
