"""A model that shrinks between uses goes on exactly like one that never does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maxcast import Forecaster
from maxcast._models.model_set import ModelSet

SHAPES = {
    "constant": lambda rng, size: np.full(size, 0.1),
    "constant at first": lambda rng, size: 5 + (np.arange(size) > 20) * rng.random(size),
    "noise": lambda rng, size: 1e9 + rng.standard_normal(size),
    "seasonal": lambda rng, size: np.resize([9, 1, 4], size) + 0.01 * rng.random(size),
}


@settings(max_examples=60)
@given(
    st.sampled_from(list(SHAPES)),
    st.sampled_from([{}, {"step": 15}, {"period": 4}, {"lower": 0, "upper": 2e9, "step": 3600}]),
    st.sampled_from([0, 0.2]),
    st.integers(0, 2**32),
)
def test_shrinking_changes_nothing(shape, options, missing, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(60) < missing, np.nan, SHAPES[shape](rng, 60))
    plain, shrinking = Forecaster(**options), Forecaster(**options)
    for part in np.array_split(values, rng.integers(3, 12)):
        shift = rng.random() < 0.05
        for forecaster in (plain, shrinking):
            forecaster.observe_many(part)
            forecaster.shift_clock(3600 * shift)
        shrinking._models.auto.mixture.shrink()
        shrinking._models.auto.detector.shrink()
        if shape == "constant" or (plain.count < 32 and plain._models.auto.mixture.states["replayable"][0]):
            assert shrinking.nbytes < 5000
        assert shrinking._models.auto.mixture.states.tobytes() == plain._models.auto.mixture.states.tobytes()
        if rng.random() < 0.3:
            shrinking = Forecaster._of(
                ModelSet.from_bytes(shrinking._models.to_bytes(as_image=True), is_image=True)
            )
    assert shrinking.to_bytes() == plain.to_bytes()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_value_that_wakes_a_shrunk_model_is_learned_as_it_came(shape, missing):
    rng = np.random.default_rng(0)
    plain, shrinking = Forecaster(), Forecaster()
    for value in np.where(rng.random(50) < missing, np.nan, SHAPES[shape](rng, 50)).tolist():
        shrinking._models.auto.mixture.shrink()
        shrinking._models.auto.detector.shrink()
        shrinking.observe(value)
        plain.observe(value)
    assert shrinking.to_bytes() == plain.to_bytes()
