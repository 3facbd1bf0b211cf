"""Progress bars. They go to standard error, which keeps pipes clean, and only where a person sees them."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


def progress_bar(is_shown: bool | None = None) -> Progress:
    errors = Console(stderr=True)
    title = TextColumn("{task.description}", markup=False)
    columns = title, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    is_watched = errors.is_terminal or errors.is_jupyter
    is_hidden = not (is_watched if is_shown is None else is_shown)
    return Progress(*columns, console=errors, transient=is_watched, redirect_stdout=False, disable=is_hidden)
