"""The quartic multipliers, exactly: projected Newton steps on the convex ln Z / T + λ · Ō.

A warm start must save time and change nothing else, or the answer would depend on who had asked
before. So the solution is rounded to a lattice that the data alone fix, and the steps go on until it
is certain which lattice point is the nearest.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from maxcast._paper import plefka, spherical
from maxcast._paper.transfer import REGROUP, UNGROUP, KernelChain, Operator, Point
from maxcast._results import Floats

Status = Literal["matched", "boundary", "degenerate"]

LATTICE = 2.0**-24  # Rounding moves an average by about this share of its observable's spread.
TOLERANCE = 1e-5  # The same share, for averages to count as met on a finer and wider grid.
MOST_NODES = 420
MOST_STEPS_COLD, MOST_STEPS_WARM = 60, 12
LARGEST_COUPLING = 1e5
FACES = ([0, 1, 2, 3, 4], [0, 1, 2, 4], [0, 1, 2, 3], [0, 1, 2])  # the couplings left free on each


@dataclass(frozen=True)
class Solution:
    status: Status
    iterations: int
    point: Point | None = None
    """None where the spherical ensemble is the nearest, or the only one that could be found."""
    nodes: Floats | None = None

    @property
    def multipliers(self) -> Floats:
        assert self.point is not None
        return UNGROUP @ self.point.couplings

    def chain(self) -> KernelChain:
        assert self.point is not None
        assert self.nodes is not None
        return KernelChain(self.point.couplings, self.nodes, self.point.eigenvector)


class Solver:
    """Remembers its last solution, as the answer to the same question and the start for the next."""

    __slots__ = ("_last", "_starts")

    def __init__(self) -> None:
        self._last: tuple[bytes, Solution] | None = None
        self._starts: dict[int, Point] = {}

    @property
    def nbytes(self) -> int:
        return 200 + (self._last is not None) * 3000 + len(self._starts) * 1500

    def solve(self, observables: Floats) -> Solution:
        """`observables` are the five averages of a series of unit variance."""
        last, key = self._last, observables.tobytes()
        if last is None or last[0] != key:
            self._last = last = key, self._solve(observables)
        return last[1]

    def _solve(self, observables: Floats) -> Solution:
        mean, correlation = float(observables[0]), float(observables[2] - observables[0] ** 2)
        if not abs(correlation) < 1:
            return Solution("degenerate", 0)
        excess = UNGROUP.T @ (observables - plefka.wick_averages(mean, correlation))
        if (excess[3:] > 1e-9).all():
            # Both couplings would have to be negative, so the spherical ensemble is the nearest there is.
            return Solution("boundary", 0)
        problem = _Problem(observables, correlation)
        status: Status = "degenerate"
        coarser = None
        for level, (nodes, finer) in enumerate(itertools.pairwise(_grids(mean, correlation))):
            found = problem.solve(Operator(nodes), self._starts.get(level), coarser)
            if found is None:
                self._starts.pop(level, None)
                break
            couplings, self._starts[level] = found
            status = "matched" if couplings[3:].all() else "boundary"
            if not normalisable(couplings):
                break  # Only the grid's ends hold this ensemble together.
            point = Operator(finer).at(couplings)
            if problem.is_solved_by(point):
                return Solution(status, problem.steps, point, finer)
            coarser = couplings
        return Solution("boundary" if status == "boundary" else "degenerate", problem.steps)


def normalisable(couplings: Floats) -> bool:
    _, square, product, both, apart = couplings
    if both < 0 or apart < 0:
        return False
    # Without a quartic term, the quadratic ones must confine the diagonals or the axes.
    return bool(square > abs(product) if both == 0 else apart > 0 or square > 0)


def chain_of(couplings: Floats, mean: float, correlation: float) -> KernelChain | None:
    """The chain of given couplings, whose mean and correlation are known roughly."""
    for nodes in itertools.islice(_grids(mean, correlation), 1, 2):
        return KernelChain(couplings, nodes, Operator(nodes).at(couplings).eigenvector)
    return None


def _grids(mean: float, correlation: float) -> Iterator[Floats]:
    """Ever finer and wider grids. A solution found on one is checked on the next.

    They are symmetric about the origin, as the quartic terms are, which can dig a second well there.
    """
    reach, spacing = abs(mean) + 7, min(0.3, 0.7 * math.sqrt(1 - correlation**2))
    while (half := math.ceil(reach / spacing)) <= MOST_NODES // 2:
        yield spacing * np.arange(-half, half + 1.0)
        reach, spacing = reach * 1.1, spacing * 0.8


class _Problem:
    def __init__(self, observables: Floats, correlation: float) -> None:
        self.observables, self.correlation = observables, correlation
        self.target = UNGROUP.T @ observables
        size = math.sqrt(observables[1])
        memory = math.sqrt((1 + abs(correlation)) / (1 - abs(correlation)))
        self.spreads = memory * np.array([1, 2 * size, 2 * size, 8 * size**3, 8 * size**3])
        self.lattice = LATTICE / self.spreads
        self.steps = 0

    def is_solved_by(self, point: Point) -> bool:
        excess = (point.averages - self.target) / self.spreads
        held = np.r_[False, False, False, point.couplings[3:] == 0]
        return bool((np.where(held, excess, np.abs(excess)) < TOLERANCE).all())

    def solve(
        self, operator: Operator, warm: Point | None, coarser: Floats | None
    ) -> tuple[Floats, Point] | None:
        """The rounded couplings, and the last point that was evaluated."""
        if warm is not None:
            # The last solution's tangent predicts the new one, at no cost in integrals.
            start = self._aim(warm)
            if start is not None and (found := self._descend(operator, operator.at(start), warm=True)):
                return found
        return self._descend(
            operator, self._seed(operator) if coarser is None else operator.at(coarser), False
        )

    def _seed(self, operator: Operator) -> Point:
        """Plefka's solution, or the spherical one where the expansion has gone astray."""
        seed = REGROUP @ plefka.multipliers(self.observables, self.correlation)
        if normalisable(seed):
            return operator.at(seed)
        return operator.at(spherical.multipliers(float(self.observables[0]), self.correlation))

    def _descend(self, operator: Operator, point: Point, warm: bool) -> tuple[Floats, Point] | None:
        for _ in range(MOST_STEPS_WARM if warm else MOST_STEPS_COLD):
            aim = self._aim(point)
            if aim is None:
                return None
            self.steps += 1
            cells = aim / self.lattice
            stride = np.abs(cells - point.couplings / self.lattice).max()
            # Convergence is quadratic; the factor is a generous bound on its constant.
            doubt = min(stride, 1e3 * LATTICE * stride**2)
            margin = 0.5 - np.abs(cells - np.rint(cells)).max()
            if doubt + 1e-3 < margin or (doubt < 1e-4 and not warm):
                return np.rint(cells) * self.lattice, point
            if doubt < 1e-4:
                return None  # Rounding errors could tip it either way, so the cold solve decides.
            point = self._advance(operator, point, aim)
        return None

    def _aim(self, point: Point) -> Floats | None:
        """The minimum of the local quadratic model, over couplings whose last two are not negative."""
        gradient, hessian = self.target - point.averages, point.covariance
        pull = hessian @ point.couplings - gradient
        for free in FACES:
            step = -point.couplings
            step[free] = 0
            try:
                step[free] = np.linalg.solve(hessian[free][:, free], -(gradient + hessian @ step)[free])
            except np.linalg.LinAlgError:
                return None
            aim: Floats = point.couplings + step
            slopes = hessian @ aim - pull
            if all(aim[k] >= 0 if k in free else slopes[k] >= 0 for k in (3, 4)):
                break
        return aim if np.abs(aim).max() < LARGEST_COUPLING else None

    def _advance(self, operator: Operator, point: Point, aim: Floats) -> Point:
        """Step towards `aim`, backing off until the objective falls."""
        before = point.log_partition + point.couplings @ self.target
        for _ in range(15):
            trial = operator.at(aim)
            if trial.log_partition + aim @ self.target <= before + 1e-11:
                break
            aim = point.couplings + (aim - point.couplings) / 3
        return trial
