"""Running the reproduction, and showing it on a terminal."""

from importlib.util import find_spec
from itertools import product
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from maxcast._api.progress import progress_bar
from maxcast_service.paper.processes import PROCESSES
from maxcast_service.paper.table import LENGTHS, PUBLISHED, SEEDS, STEPS, TARGETS, median_rmse


def reproduce(folder: Path) -> None:
    """Print Table 1 beside the published one, and write figure1.png and figure2.png to `folder`."""
    console = Console(markup=False, highlight=False, emoji=False)
    can_draw = find_spec("matplotlib") is not None
    if can_draw:
        folder.mkdir(parents=True, exist_ok=True)  # A bad folder should fail before the wait.
    with progress_bar() as progress:
        table = _table(progress)
        written = _figures(folder, progress) if can_draw else []
    console.print(table)
    for path in written:
        console.print(f"Wrote {path}", soft_wrap=True)
    if not can_draw:
        console.print("The figures need matplotlib. Install the plot extra: pip install 'maxcast[plot]'")


def _table(progress: Progress) -> Table:
    table = Table(
        "model",
        "process",
        "target",
        "paper",
        *(f"T = {length}" for length in LENGTHS),
        title="Table 1. RMSE one step ahead",
        caption=f"Median over {len(SEEDS)} seeds, of {STEPS} forecasts after T points. "
        "A * marks an error at or below the paper's.",
        box=box.SIMPLE_HEAD,
    )
    task = progress.add_task("Table 1", total=len(PUBLISHED) * len(PROCESSES) * len(LENGTHS) * len(SEEDS))
    for model, process in product(PUBLISHED, PROCESSES):
        columns = [median_rmse(model, process, seen, lambda: progress.advance(task)) for seen in LENGTHS]
        for target, published, *ours in zip(TARGETS, PUBLISHED[model][process.name], *columns, strict=True):
            cells = (f"{error:.4f}{' *' if error <= published else ''}" for error in ours)
            table.add_row(model, process.name, target, f"{published:.4f}", *cells)
    return table


def _figures(folder: Path, progress: Progress) -> list[Path]:
    from maxcast_service.paper.figures import draw_correlations, draw_forecasts

    figures = {folder / "figure1.png": draw_forecasts, folder / "figure2.png": draw_correlations}
    for path in progress.track(list(figures), description="Figures"):
        figures[path](path)
    return list(figures)
