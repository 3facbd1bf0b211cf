"""The quartic multipliers, exactly: projected Newton steps on the convex ln Z / T + λ · Ō.

A warm start must save time and change nothing else, or the answer would depend on who had asked
before. So the solution is rounded to a lattice that the data alone fix, and the steps go on until it
is certain which lattice point is the nearest.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import scipy

from maxcast._base.arrays import Floats
from maxcast._models.ensemble import plefka, spherical
from maxcast._models.ensemble.transfer import REGROUP, UNGROUP, KernelChain, Operator, Point

Status = Literal["matched", "boundary", "degenerate"]

CELL = 2.0**-24  # Rounding to the lattice moves an average by about this share of its observable's spread.
TOLERANCE = 1e-6  # The same share, for averages to count as met on a finer and wider grid.
MOST_NODES, MOST_GRIDS = 640, 5
STRONGEST_CORRELATION = 0.9999  # Beyond this no grid of MOST_NODES resolves one step.
MOST_STEPS_COLD, MOST_STEPS_WARM = 60, 12
BOUNDED = np.arange(5) >= 3
FACES: tuple[list[int], ...] = ([], [3], [4], [3, 4])  # the couplings held at 0 on each


@dataclass(frozen=True)
class Solution:
    status: Status
    iterations: int
    point: Point | None = None
    """None where the spherical ensemble is the nearest, or the only one that could be found."""

    @property
    def multipliers(self) -> Floats:
        assert self.point is not None
        return UNGROUP @ self.point.couplings


class Solver:
    """Remembers its last solution, as a cache and as a warm start for the next."""

    __slots__ = ("_last", "_starts")

    def __init__(self) -> None:
        self._last: tuple[bytes, Solution] | None = None
        self._starts: dict[int, Point] = {}

    @property
    def nbytes(self) -> int:
        points = [*self._starts.values(), self._last and self._last[1].point]
        return 200 + sum(1000 + 2 * point.nodes.nbytes for point in points if point)

    def solve(self, observables: Floats) -> Solution:
        """`observables` are the five averages of a series of unit variance."""
        last, key = self._last, observables.tobytes()
        if last is None or last[0] != key:
            self._last = last = key, self._solve(observables)
        return last[1]

    def _solve(self, observables: Floats) -> Solution:
        mean, correlation = float(observables[0]), float(observables[2] - observables[0] ** 2)
        if not abs(correlation) < STRONGEST_CORRELATION:
            return Solution("degenerate", 0)
        excess = UNGROUP.T @ (observables - plefka.wick_averages(mean, correlation))
        if excess[BOUNDED].min() > TOLERANCE:
            # Both couplings would have to be negative, so the spherical ensemble is the nearest there is.
            return Solution("boundary", 0)

        problem, coarser = _Problem(observables, correlation), None
        status: Status = "degenerate"
        for level, (nodes, finer) in enumerate(itertools.pairwise(_grids(observables))):
            found = problem.solve(Operator(nodes), self._starts.get(level), coarser)
            if found is None:
                self._starts.pop(level, None)
                break
            coarser, self._starts[level] = found
            status = "degenerate" if coarser[BOUNDED].all() else "boundary"
            if not normalisable(coarser):
                break  # Only the grid's ends hold this ensemble together.
            point = Operator(finer).at(coarser, covariance=False)
            if verdict := problem.judge(point):
                return Solution(verdict, problem.steps, point)
        return Solution(status, problem.steps)


def normalisable(couplings: Floats) -> bool:
    _, square, product, both, apart = couplings
    if both < 0 or apart < 0:
        return False
    # Without a quartic term, the quadratic ones must confine the diagonals or the axes.
    return bool(square > abs(product) if both == 0 else apart > 0 or square > 0)


def chain_of(couplings: Floats, observables: Floats) -> KernelChain | None:
    """The chain of given couplings, whose averages are known roughly. None if no grid resolves it."""
    nodes = next(itertools.islice(_grids(observables), 1, None), None)
    return None if nodes is None else KernelChain(Operator(nodes).at(couplings, covariance=False))


def _grids(observables: Floats) -> Iterator[Floats]:
    """Ever finer and wider grids. A solution found on one is checked on the next.

    They are symmetric about the origin, as the quartic terms are, which can dig a second well there.
    """
    mean, square, product, fourth = observables[[0, 1, 2, 4]].tolist()
    scatter = math.sqrt(max(fourth - square**2, 1e-12))  # of z², small when the data sit in two narrow wells
    reach = min(abs(mean) + 7, math.sqrt(square + 34 * scatter))
    spacing = min(0.3, 0.7 * math.sqrt(1 - (product - mean**2) ** 2), 0.35 * scatter / math.sqrt(square))
    for _ in range(MOST_GRIDS):
        if (half := math.ceil(reach / spacing)) > MOST_NODES // 2:
            return
        yield spacing * np.arange(-half, half + 1.0)
        reach, spacing = reach * 1.1, spacing * 0.8


@lru_cache(maxsize=1024)
def _lattice(mean: float, correlation: float) -> tuple[Floats, Floats, Floats]:
    """Matrices from couplings to lattice coordinates and back, and the spread of each observable.

    The coordinates whiten the spherical ensemble's covariance, so a cell matters equally in every
    direction. The last two are left unmixed, so that rounding keeps a coupling of 0 at 0.
    """
    covariance = UNGROUP.T @ plefka.wick_covariance(mean, correlation) @ UNGROUP
    root = np.linalg.cholesky(covariance * (1 + 1e-12 * np.eye(5)) + 1e-9 * np.eye(5)).T
    root[3, 4], root[4, 4] = 0, math.hypot(root[3, 4], root[4, 4])
    return root / CELL, np.triu(np.linalg.inv(root)) * CELL, np.linalg.norm(root, axis=0)


class _Problem:
    def __init__(self, observables: Floats, correlation: float) -> None:
        self.observables, self.correlation = observables, correlation
        self.target = UNGROUP.T @ observables
        roughly = round(observables[0] * 8) / 8, math.tanh(round(math.atanh(correlation) * 4) / 4)
        self.to_cells, self.from_cells, self.spreads = _lattice(*roughly)
        self.steps = 0

    def judge(self, point: Point) -> Status | None:
        """None if the point is not the solution."""
        shortfall = (self.target - point.averages) / self.spreads
        unmet = ~(np.abs(shortfall) < TOLERANCE)
        if not unmet.any():
            return "matched"
        excused = BOUNDED & (point.couplings == 0) & (shortfall > 0)
        return "boundary" if excused[unmet].all() else None

    def solve(
        self, operator: Operator, warm: Point | None, coarser: Floats | None
    ) -> tuple[Floats, Point] | None:
        """The rounded couplings, and the last point that was evaluated."""
        # The last solution's tangent predicts the new one, at no cost in integrals.
        start = None if warm is None else self._aim(warm)
        if start is not None and (found := self._descend(operator, operator.at(start), warm=True)):
            return found
        point = self._seed(operator) if coarser is None else operator.at(coarser)
        return self._descend(operator, point, warm=False)

    def _objective(self, point: Point) -> float:
        return point.log_partition + float(point.couplings @ self.target)

    def _seed(self, operator: Operator) -> Point:
        """Plefka's solution, or the spherical one where the expansion has gone astray."""
        seed = REGROUP @ plefka.multipliers(self.observables, self.correlation)
        if normalisable(seed):
            point = operator.at(seed)
            if self._objective(point) < spherical.entropy(self.correlation):
                return point
        return operator.at(spherical.multipliers(self.observables[0], self.correlation))

    def _descend(self, operator: Operator, point: Point, *, warm: bool) -> tuple[Floats, Point] | None:
        # The objective bounds the solution's entropy from above. Below this, a step spans barely a node.
        least_entropy = math.log(1.5 * (operator.nodes[1] - operator.nodes[0]))
        for _ in range(MOST_STEPS_WARM if warm else MOST_STEPS_COLD):
            aim = self._aim(point)
            if aim is None or self._objective(point) < least_entropy:
                return None
            self.steps += 1
            cells = self.to_cells @ aim
            stride = np.abs(cells - self.to_cells @ point.couplings).max()
            # Convergence is quadratic, and 1000 is a generous bound on its constant.
            if (uncertainty := min(stride, 1000 * CELL * stride**2)) < 0.5:
                nearest, noise = np.rint(cells) + 0.0, self._noise(point)
                if uncertainty + noise < 0.5 - np.abs(cells - nearest).max():
                    return self.from_cells @ nearest, point
                if uncertainty < noise:  # Rounding errors could tip it either way, so the cold solve decides.
                    return None if warm else (self.from_cells @ nearest, point)
            if (better := self._advance(operator, point, aim)) is None:
                return None
            point = better
        return None

    def _aim(self, point: Point) -> Floats | None:
        """The minimum of the local quadratic model, over couplings whose last two are not negative."""
        hessian, gradient = point.covariance, self.target - point.averages
        for held in FACES:
            system, wanted = hessian.copy(), -gradient
            for k in held:
                system[k], system[k, k], wanted[k] = 0, 1, -point.couplings[k]
            *_, step, singular = scipy.linalg.lapack.dgesv(system, wanted)
            if singular:
                return None
            aim: Floats = point.couplings + step
            aim[held] = 0
            if all(gradient[k] + hessian[k] @ step >= 0 if k in held else aim[k] >= 0 for k in (3, 4)):
                break
        return aim if np.isfinite(aim).all() else None

    def _advance(self, operator: Operator, point: Point, aim: Floats) -> Point | None:
        """Step towards `aim`, backing off until the objective falls."""
        # Far from the solution a flat direction can ask for a leap, so no step outgrows the point itself.
        step, before = aim - point.couplings, self._objective(point)
        longest = 2 * (1 / CELL + np.abs(self.to_cells @ point.couplings).max())
        share = longest / max(np.abs(self.to_cells @ step).max(), longest)
        for _ in range(15):
            trial = operator.at(point.couplings + share * step)
            if self._objective(trial) <= before + 1e-10:
                return trial
            share /= 3
        return None

    def _noise(self, point: Point) -> float:
        """How many cells the rounding errors of the averages could move the solution."""
        response = scipy.linalg.lapack.dgesv(point.covariance, self.to_cells.T)[2]
        return 1e-3 + 1e-13 * float((np.abs(point.averages) @ np.abs(response)).max())
