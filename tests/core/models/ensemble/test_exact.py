import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests.core.references import TABLE, autoregression, averages, bursts, dense, fitted, ring

from maxcast import Forecaster, MaxcastError
from maxcast._models.ensemble.band import Band
from maxcast._models.ensemble.exact import Solver
from maxcast._models.ensemble.transfer import REGROUP, Operator, energy

DEGREES = np.array([1, 2, 2, 4, 4])
RNG = np.random.default_rng(3)
STREAMS = {
    "uniform": RNG.uniform(0, 1, 1040),
    "normal": RNG.standard_normal(1040),
    "off centre": 2.5 + RNG.standard_normal(1040),
    "heavy tails": RNG.standard_t(5, 1040),
    "bursts": bursts(1040),
    "two wells": RNG.choice([-1, 1], 1040) + 0.1 * RNG.standard_normal(1040),
    "wave": np.sin(np.arange(1040) / 4) + 0.1 * RNG.standard_normal(1040),
}


@pytest.mark.parametrize(("multipliers", "log_partition", "moments"), TABLE)
def test_the_operator_meets_the_reference(multipliers, log_partition, moments):
    point = Operator(np.linspace(-9, 9, 121)).at(REGROUP @ multipliers)
    assert point.log_partition == pytest.approx(log_partition, abs=1e-8)
    assert_allclose(REGROUP.T @ point.averages, moments, atol=1e-8)


@pytest.mark.parametrize(("multipliers", "log_partition", "moments"), TABLE)
def test_the_solver_meets_the_reference(multipliers, log_partition, moments):
    spread = np.sqrt(moments[1] - moments[0] ** 2)
    solution = Solver().solve(moments / spread**DEGREES)
    assert solution.status == "matched"
    assert_allclose(solution.multipliers / spread**DEGREES, multipliers, atol=1e-5)
    assert solution.point.log_partition + np.log(spread) == pytest.approx(log_partition, abs=1e-5)


@pytest.mark.parametrize(
    "couplings",
    [
        (0, 400, -398, 0, 0),
        (0, 400, 398, 0, 0),
        (0.01, 396, -400, 1, 0),
        (0.1, -20, 0, 10, 10),
        (0, 0.5, 0, 0, 0),
    ],
    ids=["following", "alternating", "two far wells", "two narrow wells", "independent"],
)
def test_the_band_agrees_with_the_whole_kernel(couplings):
    nodes, couplings = np.linspace(-5, 5, 301), np.array(couplings, float)
    energies = energy(couplings, nodes, nodes)
    values, vectors = np.linalg.eigh(np.exp(energies.min() - energies))
    point = Operator(nodes).at(couplings)
    assert point.log_partition == pytest.approx(np.log(values[-1] / 30) - energies.min(), abs=1e-10)
    assert_allclose(point.eigenvector, np.abs(vectors[:, -1]), atol=1e-8)


def test_a_smooth_wave_needs_many_nodes_but_few_of_their_pairs(monkeypatch):
    bands, of = [], Band.of
    monkeypatch.setattr(Band, "of", lambda *given: bands.append(of(*given)) or bands[-1])
    wave = 20 * np.sin(np.arange(1000) * 2 * np.pi / 288) + np.random.default_rng(0).standard_normal(1000)
    fitted(wave).forecast(model="quartic")
    assert len(bands[-1].first) > 100
    assert max((np.arange(len(band.first)) - band.first).max() for band in bands) < 50


def test_the_covariance_is_the_derivative_of_the_averages():
    operator, couplings = Operator(np.linspace(-6, 6, 81)), REGROUP @ TABLE[3][0]
    slopes = [
        (operator.at(couplings - nudge).averages - operator.at(couplings + nudge).averages) / 2e-5
        for nudge in 1e-5 * np.eye(5)
    ]
    assert_allclose(operator.at(couplings).covariance, slopes, rtol=1e-5)


@pytest.mark.parametrize("row", range(len(TABLE)))
def test_the_inverse_problem_closes(row):
    values, multipliers = ring(row), np.array(TABLE[row][0])
    slopes = [
        (dense(multipliers + nudge, 8, 121)[1] - dense(multipliers, 8, 121)[1]) / -1e-6
        for nudge in 1e-6 * np.eye(5)
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(slopes)) / len(values))  # Cramér and Rao's bound
    assert errors.max() < 0.02
    assert (np.abs(fitted(values).ensemble().multipliers - multipliers) < 4 * errors).all()


@pytest.mark.parametrize("name", ["uniform", "two wells", "wave"])
def test_a_match_is_a_match(name):
    fit = fitted(STREAMS[name]).ensemble()
    log_partition, moments = dense(fit.multipliers, reach=2.5)
    assert fit.status == "matched"
    assert_allclose(moments, averages(STREAMS[name]), atol=1e-6)
    assert fit.log_partition == pytest.approx(log_partition, abs=1e-6)
    assert fit.entropy == pytest.approx(log_partition + fit.multipliers @ moments, abs=1e-5)


@pytest.mark.parametrize("name", ["heavy tails", "bursts"])
def test_heavy_tails_are_at_the_boundary(name):
    forecaster = fitted(STREAMS[name])
    fit = forecaster.ensemble()
    moments = dense(fit.multipliers, reach=25, size=601)[1]
    assert (fit.status, forecaster.forecast().method) == ("boundary", "closure")
    assert_allclose(moments[:3], fit.moments[:3], atol=1e-5)
    assert moments[4] < 0.95 * fit.moments[4]
    rough = forecaster.ensemble(method="plefka")
    assert rough.status == "boundary"
    with pytest.raises(MaxcastError, match="method='exact'"):
        rough.sample(5)


@pytest.mark.parametrize("values", [[1.0, 2, 4], [7.0] * 50, [1.0, -1] * 50, RNG.choice([-1.0, 1], 500)])
def test_too_little_variety_is_degenerate(values):
    assert fitted(values).ensemble().status == "degenerate"


@pytest.mark.parametrize("name", STREAMS)
def test_a_warm_start_saves_steps_and_changes_nothing_else(name):
    forecaster, steps = fitted(STREAMS[name][:1000]), []
    for value in STREAMS[name][1000:]:
        forecaster.observe(value)
        warm, cold = forecaster.ensemble(), Forecaster.from_bytes(forecaster.to_bytes()).ensemble()
        assert_array_equal(warm.multipliers, cold.multipliers)
        assert (warm.status, warm.log_partition) == (cold.status, cold.log_partition)
        steps.append(warm.iterations)
    assert np.median(steps) <= 2


def test_a_warm_start_changes_nothing_in_an_ill_conditioned_fit():
    forecaster = fitted(np.arange(500.0))
    for value in np.arange(500.0, 508):
        forecaster.observe(value)
        cold = Forecaster.from_bytes(forecaster.to_bytes()).ensemble()
        assert_array_equal(forecaster.ensemble().multipliers, cold.multipliers)


@pytest.mark.parametrize(("model", "size"), [("gaussian", 2), ("spherical", 3)])
def test_closed_forms_reproduce_their_moments(model, size):
    values = 1 + autoregression(500)
    fit = fitted(values, model).ensemble()
    log_partition, moments = dense(np.pad(fit.multipliers, (0, 5 - size)), reach=14)
    assert fit.status == "matched"
    assert_allclose(fit.moments, averages(values)[:size])
    assert_allclose(moments[:size], fit.moments)
    assert fit.log_partition == pytest.approx(log_partition)
    assert fit.entropy == pytest.approx(log_partition + fit.multipliers @ fit.moments)


def test_moments_too_large_for_a_float_are_given_in_units_of_the_spread():
    values = STREAMS["uniform"]
    huge, unit = fitted(1e100 * values).ensemble(), fitted(values / values.std()).ensemble()
    assert (huge.scale, unit.scale) == (pytest.approx(1e100 * values.std()), 1)
    assert_allclose(huge.multipliers, unit.multipliers, atol=1e-6)
