import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.core.models.auto.series import band, daily_and_weekly, learned, noise

from maxcast import Forecaster, MaxcastError
from maxcast._anomalies.exceedances import EXCEEDANCE, NEWEST_KEPT
from maxcast._models.auto.mixture import Mixture
from maxcast._models.auto.state.windows import WINDOW


def gappy(length):
    values = daily_and_weekly(length, 24) + noise(length)
    values[noise(length, 1) > 1.2] = np.nan
    return values


@settings(max_examples=25)
@given(st.lists(st.integers(0, 1500), max_size=6), st.sampled_from([None, 3600]))
def test_chunking_polling_copying_and_saving_change_nothing(cuts, step):
    values, forecaster = gappy(1500), Forecaster(step=step)
    for chunk in np.split(values, sorted(cuts)):
        forecaster.observe_many(chunk)
        if forecaster.count:
            forecaster.forecast(30)
        forecaster = Forecaster.from_bytes(forecaster.copy().to_bytes())
    whole = learned(values, step=step)
    assert (forecaster.forecast(600).quantiles == whole.forecast(600).quantiles).all()
    assert forecaster.to_bytes() == whole.to_bytes()


def test_one_by_one_with_skips_is_the_same_as_all_at_once():
    values, forecaster = gappy(700), Forecaster()
    for value in values:
        forecaster.skip(1) if np.isnan(value) else forecaster.observe(value)
    assert forecaster.to_bytes() == learned(values).to_bytes()


def test_saved_states_are_small():
    assert len(learned(noise(10), step=60).to_bytes()) <= 4096
    # Every table full, and as hard to compress as it can be.
    fullest = learned(np.random.default_rng(0).standard_cauchy(110_000), period=(335, 336, 2016))
    evidence = 2 * NEWEST_KEPT * EXCEEDANCE.itemsize  # that it keeps for incidents
    assert max(len(fullest.to_bytes()), fullest.nbytes) <= 98 * 1024 + evidence


def test_the_window_stays_sorted():
    model, values = Mixture(periods=(), step=None), (3 * noise(1000)).round()
    for end, value in enumerate(values, 1):
        model.learn_many(np.array([value]))
        assert model.states["recent"]["ranked"][0, :end].tolist() == sorted(
            values[max(end - WINDOW, 0) : end]
        )


def test_it_resumes_from_the_sums_of_a_paper_model():
    forecaster = learned(50 + 2 * noise(1000), model="spherical").with_settings("auto")
    assert forecaster.forecast().status == "ready"
    assert forecaster.forecast(5).mean == pytest.approx(50, abs=1)
    assert band(forecaster) == pytest.approx(2 * 3.29, rel=0.35)


def test_the_weights_favour_the_source_that_fits():
    shape = np.tile(10 * noise(400, 1), 8)  # too fine for a profile's bins
    repeating, white = learned(shape + noise(3200), period=400).weights, learned(noise(3200)).weights
    assert sum(white.values()) == pytest.approx(1)
    assert repeating["analogues"] > 0.5 > white["analogues"]
    assert white["last_value"] < 0.02


def test_new_bounds_keep_what_was_learned():
    values = daily_and_weekly(500, 24) + noise(500)
    assert learned(values).with_settings(upper=105).to_bytes() == learned(values, upper=105).to_bytes()


def test_more_periods_than_it_holds_are_refused():
    with pytest.raises(MaxcastError, match="at most 3"):
        Forecaster(period=(2, 3, 5, 7))
