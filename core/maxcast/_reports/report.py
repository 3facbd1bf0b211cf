"""Forecasts with their labels and their past, as a workbook or a chart shows them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from maxcast._base.options import Combine
from maxcast._data.points import Times, Values
from maxcast._engine.actuals import Actuals
from maxcast._engine.request import parse_length
from maxcast._time.step import Step

COMBINED = {"mean": "mean", "sum": "total", "max": "peak", "min": "low"}
Member = TypeVar("Member")
Labels = tuple[str | None, ...]  # None where a total sums over a label


class Line(NamedTuple):
    """The forecast of one series, or of a total."""

    labels: Labels
    times: Times | None
    figures: Values  # the mean, lower and upper
    actuals: Actuals | None = None  # A total's are those of its series.
    zone: str = "UTC"

    @property
    def is_total(self) -> bool:
        return None in self.labels

    @property
    def title(self) -> str:
        own = " / ".join(filter(None, self.labels))
        return f"{own}, in all" if own and self.is_total else "All" if self.is_total else own

    def starts(self, every: str | None) -> Times:
        """Without timestamps, the number of each row's first step."""
        if self.times is not None:
            return self.times
        length = parse_length(every or "1", "every")
        assert isinstance(length, int)
        return 1 + length * np.arange(len(self.figures))


class Report(NamedTuple):
    lines: list[Line]
    label_names: tuple[str, ...]
    subject: str  # what is forecast, such as "units"; empty if that is not known
    level: float | None
    every: str | None
    combine: Combine
    summed_from: int | None = 0  # Subtotals may sum over the labels from this place on.

    def by_column_first(self) -> "Report":
        """Different columns of numbers, such as units and revenue, are never added up."""
        if self.label_names[-1:] != ("column",) or any(line.labels[-1] is None for line in self.lines):
            return self
        lines = [line._replace(labels=(line.labels[-1], *line.labels[:-1])) for line in self.lines]
        return self._replace(lines=lines, label_names=("column", *self.label_names[:-1]), summed_from=1)

    def with_actuals_of_totals(self) -> "Report":
        series = [(line.labels, line.actuals) for line in self.lines if line.actuals and not line.is_total]
        pasts = members_of([line.labels for line in self.lines if line.is_total and not line.actuals], series)
        summed = {labels: Actuals.sum_of(own) for labels, own in pasts.items() if own}
        return self._replace(
            lines=[line._replace(actuals=summed.get(line.labels, line.actuals)) for line in self.lines]
        )

    @property
    def band(self) -> str:
        return "band" if self.level is None else f"{self.level * 100:g}%"

    @property
    def row_length(self) -> Step | None:
        """None if a row is counted in steps, and the series do not share one."""
        if isinstance(length := parse_length(self.every or "1", "every"), Step):
            return length
        steps = {each.actuals.clock.grid.step for each in self.lines if each.actuals and each.actuals.clock}
        return (step := steps.pop())._replace(size=step.size * length) if len(steps) == 1 else None

    @property
    def row_name(self) -> str:
        """What a row stands for: "month", or "14 days". Empty for a step."""
        if self.every is None:
            return ""
        if (length := self.row_length) is None:
            return f"{parse_length(self.every, 'every')} steps"
        return length.in_words().removeprefix("1 ")

    def describes(self) -> str:
        """Such as "units, total of each month"."""
        each = f"{COMBINED[self.combine]} of each {self.row_name}" if self.every else ""
        return ", ".join(filter(None, (self.subject, each)))


def members_of(
    wanted: Iterable[Labels], series: Sequence[tuple[Labels, Member]]
) -> dict[Labels, list[Member]]:
    """For each total or series that is wanted, those that it consists of."""
    found: dict[Labels, list[Member]] = {labels: [] for labels in wanted}
    for kept in {tuple(label is not None for label in labels) for labels in found}:
        for labels, member in series:
            key = tuple(label if is_kept else None for label, is_kept in zip(labels, kept, strict=True))
            found.get(key, []).append(member)
    return found
