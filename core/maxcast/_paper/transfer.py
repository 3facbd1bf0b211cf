"""The quartic ensemble through its transfer operator.

H couples only neighbours, so ln Z / T is the log of the top eigenvalue Λ of the kernel
K(z, z′) = exp(−h(z, z′)), where h is the symmetrised summand of H. With φ the eigenvector, a value
has density φ², and the next one K(z, z′) φ(z′) / (Λ φ(z)).

The quartic terms are regrouped as (λ4 + λ5) z² z′² + λ5 (z² − z′²)² / 2. These two `couplings` must
not be negative, or Z is infinite.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maxcast._paper.chains import CELLS, GridChain, without_dust
from maxcast._paper.marginals import Grid
from maxcast._results import Floats

# couplings = REGROUP @ multipliers, and the paper's observables = REGROUP.T @ the couplings' ones.
REGROUP = np.eye(5)
REGROUP[3, 4] = 1
UNGROUP = np.linalg.inv(REGROUP)


def observables(z: Floats, later: Floats) -> Floats:
    """What each coupling multiplies, for every pair of a value in `z` and one in `later`."""
    z = z[:, None]
    square, later_square, product = z * z, later * later, z * later
    return np.array(
        [(z + later) / 2, (square + later_square) / 2, product, product**2, (square - later_square) ** 2 / 2]
    )


def energy(couplings: Floats, z: Floats, later: Floats) -> Floats:
    """h, as the product of a matrix of powers of `z` and one of powers of `later`."""
    linear, square, product, both, apart = couplings
    coefficients = np.zeros((5, 5))
    coefficients[0] = coefficients[:, 0] = 0, linear / 2, square / 2, 0, apart / 2
    coefficients[1, 1], coefficients[2, 2] = product, both - apart
    return np.vander(z, 5, increasing=True) @ coefficients @ np.vander(later, 5, increasing=True).T


class Point(NamedTuple):
    """An ensemble, with ln Z / T and its first two derivatives."""

    couplings: Floats
    log_partition: float
    averages: Floats
    covariance: Floats
    eigenvector: Floats


class Operator:
    """The kernel on evenly spaced nodes, where the trapezoid rule converges exponentially."""

    def __init__(self, nodes: Floats) -> None:
        self.nodes = nodes
        self._observables = observables(nodes, nodes).reshape(5, -1)

    def at(self, couplings: Floats) -> Point:
        from scipy.linalg import lapack

        size = len(self.nodes)
        energies = (couplings @ self._observables).reshape(size, size)
        lowest = energies.min()
        kernel = np.exp(np.maximum(lowest - energies, -200))  # Subnormal numbers are slow.
        eigenvalues, eigenvectors, *_ = lapack.dsyevr(kernel, range="I", il=size, iu=size)
        kernel /= eigenvalues[0]
        phi = np.abs(eigenvectors[:, 0])

        pair_law = (kernel * np.outer(phi, phi)).ravel()
        averages = self._observables @ pair_law
        centred = self._observables - averages[:, None]
        # Second-order perturbation theory: the resolvent sums the covariances over all distances.
        sources = (centred.reshape(5, size, size) * kernel) @ phi
        gap = np.outer(phi, phi) - kernel
        gap.flat[:: size + 1] += 1 + 1e-13
        responses = lapack.dposv(gap, sources.T)[1]
        covariance = (centred * pair_law) @ centred.T + 2 * sources @ responses
        log_partition = math.log(eigenvalues[0] * (self.nodes[1] - self.nodes[0])) - lowest
        return Point(couplings, log_partition, averages, covariance, phi)


@dataclass
class KernelChain(GridChain):
    """The ensemble as a Markov chain, on a finer grid over just the range that it visits."""

    couplings: Floats
    nodes: Floats
    eigenvector: Floats

    def __post_init__(self) -> None:
        visited = self.nodes[self.eigenvector > 1e-7 * self.eigenvector.max()]
        margin = self.nodes[1] - self.nodes[0]
        points = np.linspace(visited[0] - margin, visited[-1] + margin, 2 * CELLS + 1)
        self.grid = Grid(points[1::2].copy(), points[::2].copy())
        # Nyström: the eigenvalue equation itself gives φ between the nodes.
        reliable = self.eigenvector > 1e-13 * self.eigenvector.max()
        terms = np.log(self.eigenvector[reliable]) - energy(
            self.couplings, self.grid.nodes, self.nodes[reliable]
        )
        peak = terms.max(axis=1)
        self._log_phi = peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))

    @property
    def stationary(self) -> Floats:
        return _chances(2 * self._log_phi[None, :])[0]

    def after(self, values: Floats) -> Floats:
        values = np.clip(values, -1e3, 1e3)  # Further out, z⁴ would swamp the terms that hold z′.
        return _chances(self._log_phi - energy(self.couplings, values, self.grid.nodes))


def _chances(logarithms: Floats) -> Floats:
    return without_dust(np.exp(logarithms - logarithms.max(axis=1, keepdims=True)))
