"""The quartic ensemble through its transfer operator.

H couples only neighbours, so ln Z / T is the log of the top eigenvalue Λ of the kernel
K(z, z′) = exp(−h(z, z′)), where h is the symmetrised summand of H. With φ the eigenvector, a value
has density φ², and the next one K(z, z′) φ(z′) / (Λ φ(z)).

The quartic terms are regrouped as (λ4 + λ5) z² z′² + λ5 (z² − z′²)² / 2. These two `couplings` must
not be negative, or Z is infinite.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.ensemble.band import Band
from maxcast._models.ensemble.chains import CELLS, GridChain, without_dust
from maxcast._models.ensemble.marginals import NodeGrid

# couplings = REGROUP @ multipliers, and the paper's observables = REGROUP.T @ the couplings' ones.
REGROUP = np.eye(5)
REGROUP[3, 4] = 1
UNGROUP = np.linalg.inv(REGROUP)

# What each coupling multiplies, as coefficients of z^i z′^j.
TERMS = np.zeros((5, 5, 5))
TERMS[0, [0, 1], [1, 0]] = TERMS[1, [0, 2], [2, 0]] = TERMS[4, [0, 4], [4, 0]] = 0.5
TERMS[2, 1, 1] = TERMS[3, 2, 2] = 1
TERMS[4, 2, 2] = -1
TERM_PRODUCTS = np.zeros((5, 5, 9, 9))
for (k, i, j), coefficient in np.ndenumerate(TERMS):
    TERM_PRODUCTS[k, :, i : i + 5, j : j + 5] += coefficient * TERMS


def energy(couplings: Floats, z: Floats, later: Floats) -> Floats:
    """h for every pair of a value in `z` and one in `later`."""
    rows, columns = _powers(z, 5) @ _polynomial(couplings), _powers(later, 5).T.copy()
    return np.asarray(np.einsum("ik,kj->ij", rows, columns))  # `@` would wait on BLAS's threads.


def _powers(z: Floats, count: int) -> Floats:
    return np.vander(z, count, increasing=True).astype(np.float64, copy=False)


def _polynomial(couplings: Floats) -> Floats:
    return (couplings @ TERMS.reshape(5, 25)).reshape(5, 5)


class Point(NamedTuple):
    """An ensemble, with ln Z / T and its first two derivatives."""

    couplings: Floats
    log_partition: float
    averages: Floats
    covariance: Floats
    """Summed over all distances. Empty if it was not asked for."""
    nodes: Floats
    eigenvector: Floats


class Operator:
    """The kernel on evenly spaced nodes, where the trapezoid rule converges exponentially."""

    def __init__(self, nodes: Floats) -> None:
        # A step leads near z or near −z, so in order of size the kernel is a band.
        self.nodes, self._order = nodes, np.argsort(np.abs(nodes), kind="stable")
        self._powers = _powers(nodes[self._order], 9).T.copy()

    def at(self, couplings: Floats, *, covariance: bool = True) -> Point:
        powers = self._powers[:5]
        band = Band.of(powers.T @ _polynomial(couplings), powers[1])
        phi = band.eigenvector

        weighted = phi * self._powers
        moved = band.moved(weighted)
        moments = weighted @ moved.T  # ⟨z^i z′^j⟩
        averages = TERMS.reshape(5, 25) @ moments[:5, :5].ravel()
        log_partition = float(np.log(band.eigenvalue * (self.nodes[1] - self.nodes[0]))) - band.lowest
        total = np.empty((0, 0))
        if covariance:
            total = TERM_PRODUCTS.reshape(5, 5, 81) @ moments.ravel() - averages[:, None] * averages
            # Second-order perturbation theory: the resolvent adds the covariances at all other distances.
            sources = (TERMS @ powers * moved[:5]).sum(axis=1) - averages[:, None] * phi
            total += 2 * sources @ band.resolved(sources).T
        return Point(couplings, log_partition, averages, total, self.nodes, phi[self._order.argsort()])


class KernelChain(GridChain):
    """The ensemble as a Markov chain, on a finer grid over just the range that it visits."""

    def __init__(self, point: Point) -> None:
        self._couplings, self._nodes = point.couplings, point.nodes
        self._phi = point.eigenvector / point.eigenvector.max()

    @cached_property
    def grid(self) -> NodeGrid:
        visited, margin = self._nodes[self._phi > 1e-7], self._nodes[1] - self._nodes[0]
        cells = max(CELLS, 3 * len(visited) // 2)
        return NodeGrid(np.linspace(visited[0] - margin, visited[-1] + margin, 2 * cells + 1))

    @cached_property
    def _log_phi(self) -> Floats:
        """Nyström's method: the eigenvalue equation itself gives φ between the nodes."""
        reliable = self._phi > 1e-13
        terms = np.log(self._phi[reliable]) - energy(self._couplings, self.grid.nodes, self._nodes[reliable])
        peak: Floats = terms.max(axis=1)
        total: Floats = np.exp(np.maximum(terms - peak[:, None], -100)).sum(axis=1)
        return peak + np.log(total)

    @property
    def stationary(self) -> Floats:
        return _chances(2 * self._log_phi[None, :]).ravel()

    def after(self, values: Floats) -> Floats:
        values = np.clip(values, -1e3, 1e3)  # Further out, z⁴ would swamp the terms that hold z′.
        return _chances(self._log_phi - energy(self._couplings, values, self.grid.nodes))


def _chances(logarithms: Floats) -> Floats:
    return without_dust(np.exp(logarithms - logarithms.max(axis=1, keepdims=True)))
