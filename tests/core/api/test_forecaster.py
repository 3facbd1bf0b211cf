"""The public surface: refusals, settings, saved bytes and the manual."""

import doctest
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from tests.core.references import autoregression, bursts, fitted
from tests.needs import ROOT

import maxcast
from maxcast import Forecaster, MaxcastError
from maxcast._api.warm_up import warm_up
from maxcast._base import codec as _codec
from maxcast._models.ensemble import chains, sums

VALUES = 20 + autoregression(400)


def test_the_exports_are_deliberate():
    assert set(maxcast.__all__) == {
        "Client",
        "DataWarning",
        "Ensemble",
        "Forecast",
        "Forecaster",
        "MaxcastError",
        "Parts",
        "Probability",
        "__version__",
        "anomalies",
        "backtest",
        "forecast",
        "history",
        "incidents",
        "probability",
        "cross_validate",
        "plot",
        "workbook",
        "preview",
    }


def test_importing_it_loads_no_web_framework_or_special_functions():
    code = "import sys, maxcast; print(*{'fastapi', 'maxcast_service', 'scipy.special'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_manual_s_examples_run():
    failed, tried = doctest.testfile(
        str(ROOT / "docs/reference/python.md"), module_relative=False, encoding="utf-8"
    )
    assert tried > 20
    assert not failed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: Forecaster("cubic"), "model must be one of auto, gaussian"),
        (lambda f: Forecaster(lag=0), "lag must be a whole number from 1 to 10,000"),
        (lambda f: Forecaster(lag=1.5), "lag must"),
        (lambda f: Forecaster(half_life=0), "half_life must be above 0"),
        (lambda f: Forecaster(period=[24, "day"]), "period must be a number"),
        (lambda f: Forecaster(period=1.5), "period must be at least 2"),
        (lambda f: Forecaster(lower=2, upper=1), "lower .* must be below upper"),
        (lambda f: Forecaster(step=np.nan), "step must"),
        (lambda f: f.observe_many(np.ones((2, 2))), "one dimension"),
        (lambda f: f.observe_many(np.array([1, np.inf])), r"values\[1\]"),
        (lambda f: f.observe_many(np.array([True])), r"values\[0\]"),
        (lambda f: f.observe_many(np.array(["2026"], "datetime64[ns]")), "not dates"),
        (lambda f: f.observe_many("123"), "sequence of numbers"),
        (lambda f: f.skip(-1), "steps must"),
        (lambda f: f.forecast(10_001), "horizon must"),
        (lambda f: f.forecast(1, (0.5, 90)), "strictly between 0 and 1"),
        (lambda f: f.forecast(model="auto"), "build it with model='auto'"),
        (lambda f: f.sample(10_000, 10_001), "paths of 10,000 steps must .* to 10,000"),
        (lambda f: f.sample(seed=-1), "seed must"),
        (lambda f: f.probability(), "either above or below"),
        (lambda f: f.probability(above=1, below=0), "either above or below"),
        (lambda f: f.ensemble(method="guess"), "method must be one of exact, plefka"),
        (lambda f: f.with_settings(lags=2), "lags is not a setting"),
    ],
)
def test_a_refusal_says_what_to_change(call, message):
    with pytest.raises(MaxcastError, match=message):
        call(fitted(VALUES))


@pytest.mark.parametrize("model", ["gaussian", "spherical", "quartic"])
def test_any_forecaster_reads_the_paper_s_models(model):
    expected, auto = fitted(VALUES, model).forecast(4), fitted(VALUES, "auto")
    for ahead in (auto.forecast(4, model=model), auto.with_settings(model=model).forecast(4)):
        assert ahead.model == model
        assert_array_equal(ahead.quantiles, expected.quantiles)


def test_a_new_lag_keeps_the_values_but_not_the_pairs():
    old = fitted(VALUES, "spherical")
    new = old.with_settings(lag=5)
    assert_array_equal(new.ensemble("gaussian").moments, old.ensemble("gaussian").moments)
    assert (new.count, new.forecast().status) == (400, "warming_up")


def test_auto_starts_from_the_sums_when_it_has_nothing_else():
    settings, fields = _codec.decode(fitted(VALUES, "auto").to_bytes())
    from_other_code = Forecaster.from_bytes(
        _codec.encode(settings, fields | {"auto.version": np.array([-1])})
    )
    for forecaster in (from_other_code, fitted(VALUES).with_settings(model="auto")):
        ahead = forecaster.forecast()
        assert (forecaster.count, ahead.model) == (400, "auto")
        assert ahead.mean[0] == pytest.approx(20, abs=3)
        assert 1.5 < np.ptp(ahead.quantiles) < 6


def test_any_damage_to_saved_bytes_is_noticed():
    data = fitted(VALUES).to_bytes()
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]):
            with pytest.raises(MaxcastError):
                Forecaster.from_bytes(damaged)


def test_bytes_in_a_newer_format_ask_for_an_upgrade():
    data = fitted(VALUES).to_bytes()
    with pytest.raises(MaxcastError, match=r"format 3.*upgrade"):
        Forecaster.from_bytes(data[:4] + b"\x03" + data[5:])


def test_memory_does_not_grow_with_the_series():
    assert fitted(VALUES).nbytes == fitted(np.tile(VALUES, 500)).nbytes < 2000


def test_warming_up_compiles_all_that_is_ever_needed():
    warm_up()
    kernels = (sums.add_many, sums.move_centre, chains._walk, chains._autoregress)
    assert all(kernel.signatures for kernel in kernels)
    for values in (bursts(500), np.tanh(VALUES - 20), np.arange(3)):
        forecaster = fitted(values, lag=2, half_life=200)
        forecaster.observe(1)
        forecaster.skip(1)
        forecaster.sample(5, 3)
        forecaster.ensemble().sample(5, 3)
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 4
