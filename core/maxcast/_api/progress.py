"""Progress bars. They go to standard error, which keeps pipes clean, and only where a person sees them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Shown = bool | Callable[[float], None] | None


def progress_bar(is_shown: bool | None = None) -> Progress:
    errors = Console(stderr=True)
    title = TextColumn("{task.description}", markup=False)
    columns = title, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    is_watched = errors.is_terminal or errors.is_jupyter
    is_hidden = not (is_watched if is_shown is None else is_shown)
    return Progress(*columns, console=errors, transient=is_watched, redirect_stdout=False, disable=is_hidden)


@contextmanager
def reporting(
    doing: str, count: int, progress: Shown = None, is_slow: bool = True
) -> Iterator[Callable[[float], None]]:
    """For work on `count` series. Tell it each further share of one series that is done."""
    done = 0.0

    def advance(share_of_one: float) -> None:
        nonlocal done
        done = min(done + share_of_one / count, 1.0)
        report(done)

    is_shown = progress if isinstance(progress, bool) else None if is_slow and not progress else False
    with progress_bar(is_shown) as bar:
        task = bar.add_task(f"{doing} {count:,} series", total=1)
        report = progress if callable(progress) else lambda share_done: bar.update(task, completed=share_done)
        yield advance
        report(1.0)
