import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tests.core.references import autoregression, fitted

from maxcast._models.ensemble import sums


def direct(values, lag, half_life, origin):
    x = values - origin
    weights = 0.5 ** (np.arange(len(x))[::-1] / (half_life or np.inf))

    def mean(terms):
        return np.average(np.nan_to_num(terms), weights=weights[-len(terms) :] * ~np.isnan(terms))

    pairs = x[:-lag] * x[lag:]
    return [mean(x), mean(x**2), mean(pairs), mean(pairs**2), mean(x**4)]


@pytest.mark.parametrize("offset", [0, 1.5, 1e9])
@pytest.mark.parametrize("half_life", [None, 40])
@pytest.mark.parametrize("lag", [1, 7])
def test_moments_equal_the_direct_averages(lag, half_life, offset):
    values = offset + autoregression(600)
    values[np.random.default_rng(1).random(600) < 0.1] = np.nan
    fit = fitted(values, lag=lag, half_life=half_life).ensemble()
    assert (fit.origin == 0) == (offset < 3)
    assert_allclose(fit.moments, direct(values, lag, half_life, fit.origin), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    ("before", "after"), [((0, 1), (1e9, 1)), ((0, 1e50), (0, 1e-50)), ((1e100, 1e90), (5, 1))]
)
def test_forgetting_follows_a_change_of_level_and_scale(before, after):
    noise = autoregression(16_000)
    late = after[0] + after[1] * noise[1000:]
    both = fitted(np.r_[before[0] + before[1] * noise[:1000], late], half_life=10).ensemble()
    alone = fitted(late, half_life=10).ensemble()
    assert_allclose(both.moments[1:], alone.moments[1:], rtol=1e-5)


def test_a_long_gap_leaves_no_trace_of_a_distant_level():
    forecaster, values = fitted(1e12 + autoregression(100), half_life=5), autoregression(50, seed=1)
    forecaster.skip(3000)
    forecaster.observe_many(values)
    assert_allclose(forecaster.ensemble().moments, fitted(values, half_life=5).ensemble().moments, rtol=1e-9)


def test_the_kernel_agrees_with_its_interpreted_self(monkeypatch):
    compiled, interpreted = sums.Sums(2, 30), sums.Sums(2, 30)
    sums.add_many(compiled.state, values := np.array([*autoregression(50), np.nan, 1e20, 3.0, 4.0]))
    for name, kernel in list(vars(sums).items()):
        monkeypatch.setattr(sums, name, getattr(kernel, "py_func", kernel))
    sums.add_many(interpreted.state, values)
    assert_allclose(compiled.state, interpreted.state, rtol=1e-12)


@given(st.integers(1, 9), st.integers(0, 40), st.sampled_from([None, 6.5]))
def test_a_skip_is_that_many_missing_values(lag, steps, half_life):
    skipped, told = (fitted(autoregression(23), lag=lag, half_life=half_life) for _ in range(2))
    skipped.skip(steps)
    told.observe_many([np.nan] * steps)
    assert skipped.to_bytes() == told.to_bytes()


@given(st.integers(1, 9), st.integers(1, 9))
def test_a_new_lag_keeps_the_last_values_in_their_places(old, new):
    values = np.arange(1.0, 21)
    last, missed = fitted(values, lag=old).with_settings(lag=new)._models.ensemble.sums.chains()
    kept = min(old, new)
    assert_array_equal(last[-kept:], values[-kept:])
    assert_array_equal(missed, [np.inf] * (new - kept) + [0] * kept)
