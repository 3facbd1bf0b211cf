import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose
from tests.core.references import TABLE, dense, fitted, observables, ring

from maxcast._models.ensemble import plefka

DEGREES = np.array([1, 2, 2, 4, 4])


def chain_quadrature(mean, rho, times):
    """Nodes and weights that are exact for polynomials up to degree 9 in the chain at these times."""
    distinct, places = np.unique(times, return_inverse=True)
    nodes, weights = hermegauss(5)
    index = np.indices([5] * len(distinct)).reshape(len(distinct), -1)
    root = np.linalg.cholesky(rho ** np.abs(distinct[:, None] - distinct))
    return (mean + root @ nodes[index])[places], (weights / weights.sum())[index].prod(axis=0)


def expand(averages):
    spread = np.sqrt(averages[1] - averages[0] ** 2)
    standard = np.array(averages) / spread**DEGREES
    return plefka.multipliers(standard, standard[2] - standard[0] ** 2) / spread**DEGREES


@pytest.mark.parametrize(("mean", "rho"), [(0, 0), (0.5, 0.4), (-2, 0.7), (1.3, -0.6)])
def test_wick_moments_agree_with_quadrature(mean, rho):
    x, weights = chain_quadrature(mean, rho, [0, 1])
    averages = observables(*x) @ weights
    assert_allclose(plefka.wick_averages(mean, rho), averages, atol=1e-12)
    covariance = np.zeros((5, 5))
    for distance in range(-80, 81):
        x, weights = chain_quadrature(mean, rho, [0, 1, distance, distance + 1])
        covariance += (observables(*x[:2]) * weights) @ observables(*x[2:]).T - np.outer(averages, averages)
    assert_allclose(plefka.wick_covariance(mean, rho), covariance, rtol=1e-8, atol=1e-9)


def test_the_first_two_cumulants_meet_the_reference():
    quartic = np.array([0, 0, 0, 0.01, 0.02])
    assert quartic @ plefka.wick_averages(0.5, 0.4) == pytest.approx(0.114075)
    assert quartic @ plefka.wick_covariance(0.5, 0.4) @ quartic == pytest.approx(0.20342643)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (1, (-0.20004824, 0.70136855, -0.49977823, 0.00081568, 0.00182200)),
        (2, (-0.20013514, 0.84435952, -0.49434593, 0.02049249, 0.05256416)),
    ],
)
def test_multipliers_meet_the_reference(row, expected):
    assert_allclose(expand(TABLE[row][2]), expected, atol=1e-7)


def test_halving_the_quartic_terms_quarters_the_error():
    errors = []
    for strength in (1e-4, 5e-5, 2.5e-5):
        exact = np.array([-0.2, 0.7, -0.5, strength, 2 * strength])
        errors.append(np.abs(expand(dense(exact)[1]) - exact).max())
    assert_allclose(np.log2(errors[:-1]) - np.log2(errors[1:]), 2, atol=0.1)


def test_a_forecaster_offers_it_without_claiming_a_match():
    forecaster = fitted(ring(1))
    rough, exact = forecaster.ensemble(method="plefka"), forecaster.ensemble()
    assert (rough.status, rough.iterations) == ("approximate", 0)
    assert_allclose(rough.multipliers, expand(rough.moments), atol=1e-9)
    assert rough.log_partition == pytest.approx(exact.log_partition, abs=2e-3)
    assert rough.entropy == pytest.approx(exact.entropy, abs=1e-4)
    assert_allclose(rough.autocorrelations(3), exact.autocorrelations(3), atol=2e-3)
