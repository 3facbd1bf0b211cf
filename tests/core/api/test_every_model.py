"""One battery of checks, which every model passes."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from tests.core.references import autoregression, fitted

from maxcast import Forecaster, MaxcastError

pytestmark = [
    pytest.mark.parametrize("model", ["auto", "gaussian", "spherical", "quartic"]),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
VALUES = np.tanh(autoregression(300))
NOISE = np.random.default_rng(0).standard_normal(300)


def readings(forecaster, horizon=6):
    ahead, fit = forecaster.forecast(horizon), forecaster.ensemble()
    return [
        ahead.mean,
        ahead.quantiles,
        forecaster.sample(horizon, 5, seed=1),
        forecaster.surprise(0.3) or 0,
        fit.multipliers,
        fit.moments,
        [fit.origin, fit.scale, fit.entropy, fit.log_partition],
    ]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 300), max_size=5))
def test_chunking_changes_nothing(model, cuts):
    values = np.where(NOISE > 1.5, np.nan, VALUES)
    single, chunked = Forecaster(model, lag=2, half_life=80), Forecaster(model, lag=2, half_life=80)
    for value in values:
        single.observe(value)
    for chunk in np.split(values, sorted(cuts)):
        chunked.observe_many(chunk)
    assert_equal(readings(single), readings(chunked))
    assert single.count == chunked.count == np.isfinite(values).sum()


def test_any_sequence_of_numbers_will_do_and_is_left_alone(model):
    whole = np.arange(40) % 7
    frozen = whole.astype(float)
    frozen.flags.writeable = False
    for values in (
        whole,
        frozen,
        whole.tolist(),
        iter(whole),
        np.repeat(frozen, 2)[::2],
        whole.astype(">f4"),
    ):
        assert_equal(readings(fitted(values, model)), readings(fitted(frozen.copy(), model)))
    assert_array_equal(whole, np.arange(40) % 7)


def test_reading_changes_nothing(model):
    polled = fitted(VALUES[:250], model)
    for value in VALUES[250:]:
        readings(polled)
        polled.observe(value)
    assert polled.to_bytes() == fitted(VALUES, model).to_bytes()
    assert_equal(readings(polled), readings(fitted(VALUES, model)))


@pytest.mark.parametrize("cut", [0, 1, 200])
@pytest.mark.parametrize(
    "clone", [Forecaster.copy, Forecaster.with_settings, lambda f: Forecaster.from_bytes(f.to_bytes())]
)
def test_a_clone_continues_identically_and_apart(model, clone, cut):
    chosen = {"lag": 3, "half_life": 100, "lower": -0.9, "period": 12}
    original = fitted(VALUES[:cut], model, **chosen)
    saved, twin = original.to_bytes(), clone(original)
    twin.observe_many(VALUES[cut:])
    assert_equal(readings(twin), readings(fitted(VALUES, model, **chosen)))
    assert original.to_bytes() == saved


def test_a_skip_is_missing_values(model):
    skipped = fitted(VALUES[:200], model)
    skipped.skip(17)
    skipped.observe_many(VALUES[200:])
    assert_equal(readings(skipped), readings(fitted(np.insert(VALUES, 200, [np.nan] * 17), model)))
    skipped.skip(10**18)
    assert all(np.isfinite(part).all() for part in readings(skipped))


def test_quantiles_come_in_the_order_asked_for(model):
    forecaster = fitted(VALUES, model)
    rising = forecaster.forecast(10_000, (1e-9, 0.1, 0.5, 0.9, 1 - 1e-9)).quantiles
    assert np.isfinite(rising).all()
    assert (np.diff(rising) >= 0).all()
    assert_allclose(forecaster.forecast(3, (0.9, 0.1)).quantiles, rising[:3, [3, 1]])
    assert forecaster.forecast(3, ()).quantiles.shape == (3, 0)


def test_probabilities_are_coherent(model):
    forecaster = fitted(VALUES, model)
    threshold = forecaster.forecast(1, (0.9,)).quantiles[0, 0]
    up, down = forecaster.probability(30, above=threshold), forecaster.probability(30, below=threshold)
    assert up.by[0] == up.at[0] == pytest.approx(0.1, abs=0.005)
    assert forecaster.surprise(threshold) == pytest.approx(0.2, abs=0.01)
    assert_allclose(up.at + down.at, 1)
    assert (np.diff(up.by) >= 0).all()
    assert (up.by >= up.at).all()
    crossed = np.maximum.accumulate(forecaster.sample(30, 10_000, seed=5), axis=1) > threshold
    assert_allclose(up.by, crossed.mean(axis=0), atol=0.025)
    assert_equal(dataclasses.astuple(up), dataclasses.astuple(forecaster.probability(30, above=threshold)))


@pytest.mark.parametrize("constant", [42.5, 0.0])
def test_a_constant_is_forecast_until_it_moves(model, constant):
    forecaster = fitted([constant] * 200, model)
    assert all(np.all(part == constant) for part in readings(forecaster)[:3])
    assert not forecaster.probability(3, above=constant).by.any()
    forecaster.observe_many(constant + NOISE)
    low, high = forecaster.forecast(1, (0.05, 0.95)).quantiles[0] - constant
    assert -3 < low < -1 < 1 < high < 3


@pytest.mark.parametrize(
    "bad", [np.inf, -np.inf, 1e151, 10**400, "abc", "1.5", True, np.True_, None, 1j, [1.0]]
)
def test_what_is_not_a_number_is_refused_and_changes_nothing(model, bad):
    forecaster = fitted(VALUES, model)
    saved = forecaster.to_bytes()
    with pytest.raises(MaxcastError, match="value must be a number"):
        forecaster.observe(bad)
    with pytest.raises(MaxcastError, match=r"values\[2\] must be a number"):
        forecaster.observe_many([1.0, 2.0, bad, 3.0])
    assert forecaster.to_bytes() == saved


@pytest.mark.parametrize(("offset", "scale"), [(1e12, 1), (0, 1e-12), (0, 1e100)])
def test_offset_and_scale_change_nothing_else(model, offset, scale):
    moved = fitted(offset + scale * NOISE, model)
    assert all(np.isfinite(part).all() for part in readings(moved))
    undone = (moved.forecast(6).quantiles - offset) / scale
    assert_allclose(undone, fitted(NOISE, model).forecast(6).quantiles, atol=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_nothing_passes_a_bound(model, sign):
    forecaster = fitted(sign * np.arange(60.0, 0, -2), model, **{"lower" if sign > 0 else "upper": 0})
    ahead = forecaster.forecast(50, (0.001, 0.5, 0.999))
    assert all(
        (sign * part >= 0).all() for part in (ahead.mean, ahead.quantiles, forecaster.sample(50, 200, 0))
    )
    assert not forecaster.probability(50, **{"below" if sign > 0 else "above": 0}).by.any()


def test_a_spike_is_surprising_and_then_forgotten(model):
    forecaster = fitted(100 + NOISE, model, half_life=None if model == "auto" else 20)
    assert forecaster.surprise(1e7) < 0.001
    forecaster.observe_many([1e7, *np.tile(100 + NOISE, 8)])
    ahead = forecaster.forecast(1, (0.05, 0.95))
    assert ahead.mean[0] == pytest.approx(100, abs=1)
    assert np.ptp(ahead.quantiles) < 2 * 3.29


def test_a_very_short_series_is_warming_up(model):
    forecaster = Forecaster(model)
    assert forecaster.surprise(1.0) is None
    for read in (forecaster.forecast, forecaster.sample, forecaster.ensemble):
        with pytest.raises(MaxcastError, match="at least one value"):
            read()
    for value in (5, 6):
        forecaster.observe(value)
        assert all(np.isfinite(part).all() for part in readings(forecaster))
        assert (forecaster.forecast().status, forecaster.surprise(5)) == ("warming_up", None)
    forecaster.observe_many(VALUES)
    assert forecaster.forecast().status == "ready"


@settings(max_examples=30)
@given(
    st.lists(st.floats(-1e150, 1e150) | st.sampled_from([0.0, 1.0, 2.0, np.nan]), max_size=40),
    st.integers(1, 4),
    st.integers(1, 3),
    st.sampled_from([None, 0.01, 3]),
)
def test_every_answer_is_finite(model, values, repeats, lag, half_life):
    forecaster = fitted([1.0, *values * repeats], model, lag=lag, half_life=half_life)
    assert all(np.isfinite(part).all() for part in readings(forecaster))
    assert np.isfinite(forecaster.ensemble("quartic", "plefka").multipliers).all()
