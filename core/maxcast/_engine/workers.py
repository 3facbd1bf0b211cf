"""Work on many series, on all cores. Much of it is Python's, so it takes processes and not threads."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from maxcast._base import checks
from maxcast._engine.local import LocalSeries, Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
_WORTH_PROCESSES = 6.0  # seconds of work; starting them takes about two
_IDLE_SECONDS = 20  # A caller that multiprocessing started cannot exit before its workers have.


def seconds_to_learn(one: LocalSeries) -> float:
    """A rough estimate."""
    has_regressors = bool(one.inputs.size or one.settings.holidays)
    return (0.003 + one.points.size * 4e-6) * (5 if has_regressors else 1)


def checked_jobs(jobs: int | None) -> int | None:
    """-1 means all cores, as it does in scikit-learn."""
    return None if jobs is None or jobs == -1 else checks.whole("jobs", jobs, 1, 1024)


class Workers(NamedTuple):
    jobs: int | None  # None for all cores
    progress: Progress

    def map(
        self,
        work: Callable[[Item, Progress], Result],
        items: Sequence[Item],
        seconds: float,
        share: float = 1,
    ) -> Iterator[Result]:
        """In order. They take about `seconds` in all, and each is this `share` of a series' progress."""

        def advance(done: float) -> None:
            self.progress(done * share)

        from joblib import Parallel, cpu_count, delayed  # type: ignore[import-untyped]

        jobs = min(self.jobs or cpu_count(), len(items) - 1) if seconds > _WORTH_PROCESSES else 1
        # The first is done here in any case, so that the kernels are compiled once and not in each process.
        here = 1 if jobs > 1 else len(items)
        yield from (work(item, advance) for item in items[:here])
        if jobs > 1:
            calls = (delayed(work)(item, _ignore) for item in items[here:])
            pool = Parallel(jobs, return_as="generator", max_nbytes=None, idle_worker_timeout=_IDLE_SECONDS)
            for result in pool(calls):
                advance(1)
                yield result


def _ignore(_: float) -> None:
    pass
