"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import io
import os
import sys

from maxcast_service.cli.commands import app


def main() -> None:
    # A pipe on Windows has a code page, which lacks most letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # On Windows, `--match *` would otherwise become the names of the files in the current folder.
        status = app(standalone_mode=False, windows_expand_args=False)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except Exception as error:
        if message := " ".join(_explained(error).split()):
            print(f"maxcast: {message}", file=sys.stderr)
        status = getattr(error, "exit_code", 1)
    sys.exit(status)


def _explained(error: Exception) -> str:
    if hasattr(error, "format_message"):  # A mistake in the arguments.
        return str(error.format_message())
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
