"""One battery of checks on `Model` and `Distribution`, which every implementation passes."""

import re
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from tests.needs import ROOT

from maxcast._base.options import MODELS
from maxcast._base.units import DAY
from maxcast._data.plans import Covariates, ShiftedPlan
from maxcast._models.model_set import ModelSet
from maxcast._models.settings import ModelSettings
from maxcast._time.grid import Grid
from maxcast._time.schedule import Calendar
from maxcast._time.step import Step

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PAST, HORIZON = 800, 40
LEVELS = np.array([0.1, 0.5, 0.9])
DAYS = 19_000 + np.arange(PAST + HORIZON)
IS_PAYDAY = DAYS.astype("datetime64[D]") == DAYS.astype("datetime64[D]").astype("datetime64[M]")
PRICE, NOISE = np.random.default_rng(0).standard_normal((2, len(DAYS)))
VALUES = np.where(NOISE > 2, np.nan, 100 + 80 * IS_PAYDAY - 3 * PRICE + NOISE)
UPPER = 170.0
CASES = {name: {"model": name} for name in MODELS} | {
    "the example in the docs": {"model": "example"},
    "auto with a calendar": {"is_dated": True},
    "auto with inputs": {"inputs": ("price",)},
    "auto with both": {"inputs": ("price",), "is_dated": True},
}


class Case(NamedTuple):
    """Makes a model, and is the plan of all its steps."""

    model: str = "auto"
    inputs: tuple = ()
    is_dated: bool = False

    def new(self):
        if self.model == "example":
            code = re.search(
                r"```python\n(.*?)```", (ROOT / "docs/contributing.md").read_text("utf-8"), re.S
            )[1]
            exec(code, names := {})
            return names["RandomWalk"](ModelSettings.checked("auto", 1, None, None, None, UPPER, None))
        calendar = Calendar(Grid(Step("day", 1)), "UTC", None) if self.is_dated else None
        settings = ModelSettings.checked(self.model, 1, None, None, None, UPPER, 86400, self.inputs)
        return ModelSet(settings, calendar).model()

    def covariates(self, start, count):
        positions = (DAYS[0] + 3 + np.arange(start, start + count)) * DAY  # The axis starts on a Monday.
        prices = np.append(PRICE, np.zeros(count))[start : start + count]
        return Covariates(positions if self.is_dated else None, dict.fromkeys(self.inputs, prices))

    def teach(self, model, start=0, stop=PAST):
        model.learn(VALUES[start:stop], self.covariates(start, stop - start))
        return model

    def predict(self, model, steps=HORIZON):
        return model.predict(steps, ShiftedPlan(self, PAST))

    def readings(self, model):
        future = self.predict(model)
        paths = future.sample(5, np.random.default_rng(0))
        return [*future.mean_and_quantiles(LEVELS), *future.tails(101.0), paths]


@pytest.fixture(params=CASES)
def case(request):
    return Case(**CASES[request.param])


@pytest.fixture
def model(case):
    return case.teach(case.new())


def test_chunking_and_reading_change_nothing(case, model):
    chunked = case.new()
    for start, stop in ((0, 1), (1, 40), (40, 41), (41, 650), (650, PAST)):
        case.readings(case.teach(chunked, start, stop))
    assert_equal(case.readings(chunked), case.readings(model))


def test_a_copy_continues_identically_and_apart(case, model):
    original = case.teach(case.new(), stop=500)
    before = case.readings(original)
    assert_equal(case.readings(case.teach(original.copy(), 500)), case.readings(model))
    assert_equal(case.readings(original), before)


@pytest.mark.parametrize("as_image", [False, True])
def test_a_restored_model_continues_identically(case, model, as_image):
    restored = case.new()
    restored.restore(case.teach(case.new(), stop=700).to_fields(as_image=as_image), is_image=as_image)
    assert_equal(case.readings(case.teach(restored, 700)), case.readings(model))


def test_quantiles_tails_and_paths_describe_one_distribution(case, model):
    future = case.predict(model)
    mean, quantiles = future.mean_and_quantiles(LEVELS)
    paths = future.sample(4000, np.random.default_rng(0))
    assert (mean.shape, quantiles.shape, paths.shape) == ((HORIZON,), (HORIZON, 3), (4000, HORIZON))
    assert (np.diff(quantiles) >= 0).all()
    below, above = future.tails(threshold := quantiles[0, 2])
    assert above[0] == pytest.approx(0.1, abs=0.005)
    assert_allclose(below + above, 1)
    assert_allclose((paths > threshold).mean(axis=0), above, atol=0.04)
    assert case.predict(model, 1).surprise(threshold) == pytest.approx(0.2, abs=0.01)
    assert future.status == "ready"


def test_nothing_passes_its_bounds(case, model):
    future = case.predict(model)
    assert model.bounds[1] == UPPER
    assert future.mean_and_quantiles(np.array([1 - 1e-9]))[1].max() <= UPPER
    assert future.sample(500, np.random.default_rng(0)).max() <= UPPER
    assert not future.tails(UPPER)[1].any()


def test_chosen_steps_are_those_rows_of_the_whole_horizon(case, model):
    steps = np.array([1, 9, HORIZON])
    whole, chosen = case.predict(model), case.predict(model, steps)
    assert_allclose(chosen.mean_and_quantiles(LEVELS)[1], whole.mean_and_quantiles(LEVELS)[1][steps - 1])
    assert_allclose(chosen.tails(101.0)[0], whole.tails(101.0)[0][steps - 1])
    assert chosen.sample(7, np.random.default_rng(0)).shape == (7, 3)


def test_a_step_with_all_its_inputs_is_expected_alike_once_it_has_come(case, model):
    arrived = model.predict_arrived(ShiftedPlan(case, PAST)).mean_and_quantiles(LEVELS)[1]
    assert_allclose(arrived, case.predict(model, 1).mean_and_quantiles(LEVELS)[1], rtol=0.01)


def test_what_it_declares_is_what_it_does(case, model):
    future, before = case.predict(model), case.readings(model)
    if model.can_skip_ahead:
        at, _ = future.chances_in_blocks(np.ones(HORIZON, np.int64), np.arange(HORIZON), 101.0, True, 2000)
        assert_allclose(at, future.tails(101.0)[1], atol=0.04)
    if parts := future.parts():
        assert_allclose(parts.level + parts.seasons + parts.calendar + sum(parts.inputs.values()), before[0])
    assert (future.effects() is not None) == bool(case.is_dated or case.inputs)
    if not model.follows_clock:
        model.shift_clock(86400)
        assert_array_equal(case.readings(model)[1], before[1])
