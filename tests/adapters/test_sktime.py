"""The forecaster for sktime, under sktime's own checks."""

from importlib.util import find_spec
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from tests.needs import need

import maxcast

DAYS = pd.date_range("2025-01-01", periods=207)
_RANDOM = np.random.default_rng(0)
PLAN = pd.DataFrame({"promo": _RANDOM.random(207) < 0.2, "sky": _RANDOM.choice(["sun", "rain"], 207)}, DAYS)
SALES = (
    100 + 20 * np.sin(np.arange(207) * 2 * np.pi / 7) + _RANDOM.normal(0, 2, 207) + 50 * PLAN["promo"]
).iloc[:200]
WEEK = list(range(1, 8))


@pytest.fixture
def new():
    need(find_spec("sktime"), "sktime; run scripts/test-adapters")
    from maxcast.sktime import MaxcastForecaster

    return MaxcastForecaster


def test_it_passes_sktimes_checks(new):
    from sktime.utils.estimator_checks import check_estimator

    results = check_estimator(new, verbose=False)
    assert len(results) > 500
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.parametrize(("freq", "seconds"), [("D", 86_400), ("h", 3600), ("MS", 2_629_746), ("B", 120_960)])
def test_it_gives_the_forecasters_figures_for_the_step_of_the_index(new, freq, seconds):
    (direct := maxcast.Forecaster(step=seconds)).observe_many(SALES.to_numpy())
    fitted = new().fit(SALES.set_axis(pd.date_range("2001-01-01", periods=200, freq=freq, tz="Europe/Rome")))
    np.testing.assert_array_equal(fitted.predict([2, 7]), direct.forecast(7).mean[[1, 6]])
    np.testing.assert_array_equal(
        fitted.predict_quantiles(WEEK, alpha=[0.1, 0.5, 0.9]), direct.forecast(7).quantiles
    )


@pytest.mark.parametrize("plan", [None, PLAN], ids=["alone", "with inputs"])
@pytest.mark.parametrize("start", [150, 140], ids=["following", "overlapping"])
def test_an_update_learns_only_the_new_values_and_equals_a_fit_on_all(new, plan, start):
    def rows(*ends):
        return None if plan is None else plan.iloc[slice(*ends)]

    updated, learn = new().fit(SALES.iloc[:150], rows(150)), maxcast.Forecaster.observe_many
    with patch.object(maxcast.Forecaster, "observe_many", autospec=True, side_effect=learn) as spy:
        updated.update(SALES.iloc[start:], rows(start, 200))
    assert [len(call.args[1]) for call in spy.call_args_list] == [50]
    found, expected = (
        each.predict_interval(WEEK, rows(200, 207)) for each in (updated, new().fit(SALES, rows(200)))
    )
    assert_frame_equal(found, expected, check_exact=True)


def test_an_update_may_correct_a_value_or_leave_a_gap(new):
    corrected = new().fit(SALES.iloc[:150].mask(DAYS[:150] == DAYS[148], 0)).update(SALES.iloc[145:])
    assert_series_equal(corrected.predict(WEEK), new().fit(SALES).predict(WEEK))
    gapped = new().fit(SALES.iloc[:150]).update(SALES.iloc[160:])
    assert_series_equal(
        gapped.predict(WEEK), new().fit(SALES.mask(DAYS[:200].isin(DAYS[150:160]))).predict(WEEK)
    )


def test_inputs_bear_on_the_forecast_and_the_past_is_forecast_without_hindsight(new):
    fitted, future = new().fit(SALES, PLAN.iloc[:200]), PLAN.iloc[200:]
    without, during = (fitted.predict(WEEK, future.assign(promo=on)) for on in (False, True))
    assert (during - without).tolist() == pytest.approx([50] * 7, abs=5)
    assert new().fit(SALES).predict([-10]).item() == new().fit(SALES.iloc[:189]).predict([1]).item()
