"""Coming steps in which a series is closed, under any model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._models.base import Distribution, InputNotes
from maxcast._models.events.parts import with_events
from maxcast._models.results import Parts


@dataclass(eq=False)
class WithClosures(Distribution):
    """Each step's value is what it would be if open, times the share of it that is open."""

    if_open: Distribution
    openness: Floats
    by_name: dict[str, Floats]  # the share of each step that each closure covers
    of_rows: Callable[[Whole], Distribution]  # `if_open` for only some of its rows

    def __post_init__(self) -> None:
        self.notes: InputNotes = self.if_open.notes

    @property
    def method(self) -> str:
        return self.if_open.method

    @property
    def is_ready(self) -> bool:
        return self.if_open.is_ready

    def mean_and_quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        mean, quantiles = self.if_open.mean_and_quantiles(levels)
        return mean * self.openness + 0.0, quantiles * self.openness[:, None] + 0.0

    def tails(self, threshold: float) -> tuple[Floats, Floats]:
        tails = np.array([threshold > 0, threshold < 0], np.float64)[:, None].repeat(len(self.openness), 1)
        for share in np.unique(self.openness[self.openness > 0]).tolist():
            rows = self.openness == share
            tails[:, rows] = np.array(self.if_open.tails(threshold / share))[:, rows]
        return tails[0], tails[1]

    def sample(self, paths: int, rng: np.random.Generator) -> Floats:
        return self.if_open.sample(paths, rng) * self.openness + 0.0

    def surprise(self, value: float) -> float | None:
        return self.if_open.surprise(value / share) if (share := float(self.openness[0])) else None

    def parts(self) -> Parts | None:
        if (parts := self.if_open.parts()) is None:
            return None
        mean, _ = self.if_open.mean_and_quantiles(np.array([0.5]))
        lost, covered = mean * (self.openness - 1), np.maximum(sum(self.by_name.values()), 1e-300)
        added = {name: lost * (share / covered) for name, share in self.by_name.items()}
        return with_events(parts, added, mean * self.openness)

    def effects(self) -> Floats:
        return self.openness * (1 if (effects := self.if_open.effects()) is None else effects)

    def chances_in_blocks(
        self, sizes: Whole, rows: Whole, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        """A block that is partly open counts as open."""
        chances, is_open = np.zeros((2, rows[-1] + 1)), self.openness > 0
        if is_open.any():
            future = self.of_rows(np.flatnonzero(is_open))
            found = future.chances_in_blocks(sizes[is_open], rows[is_open], threshold, is_above, paths)
            chances[:, : len(found[0])] = found
        if threshold < 0 if is_above else threshold > 0:
            chances[:, rows[~is_open]] = 1
        return chances[0], np.maximum.accumulate(chances[1])
