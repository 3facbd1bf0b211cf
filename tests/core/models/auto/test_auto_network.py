"""The compiled forecasting code against the plain numpy that it was fitted with."""

import numpy as np
import pytest
from scipy import stats
from scripts.fitting import network as reference
from scripts.fitting.examples import KINDS, examples_from
from scripts.fitting.series.corpus import Corpus
from tests.core.models.auto.series import daily_and_weekly, learned, noise

from maxcast._jit.records import LANES
from maxcast._models.auto.forecasting import scenarios
from maxcast._models.auto.forecasting.departure import AMPLE_GAIN
from maxcast._models.auto.forecasting.inputs import SIDE, NetworkInputs
from maxcast._models.auto.forecasting.network import GROUP
from maxcast._models.auto.forecasting.quantiles import GRID_ODDS, GRID_SIZE, MIDDLE, Workspace, fill_grid
from maxcast._models.auto.forecasting.weights import FEATURES, Weights, fitted_weights

SERIES = {
    "seasonal": daily_and_weekly(900, 24) + noise(900),
    "walk": noise(300).cumsum(),
    "sparse counts": np.random.default_rng(0).poisson(0.3, 200),
    "three values": [1.0, 2.5, 2.0],
}


@pytest.mark.parametrize("horizon", [1, 7, 400])
@pytest.mark.parametrize("name", SERIES)
def test_the_compiled_network_is_the_one_that_was_fitted(name, horizon):
    scratch = np.zeros(1, Workspace.dtype)
    grid, votes = np.empty((horizon, GRID_SIZE)), np.empty((horizon, LANES))
    main_alone = fitted_weights().copy()
    main_alone["departure_last"] = main_alone["departure_last_bias"] = 0
    fill_grid(
        learned(SERIES[name])._models.auto.mixture.states,
        main_alone,
        scratch,
        np.arange(1, len(grid) + 1),
        grid,
        votes,
    )
    step, weights = (
        scratch[0].group.steps[(horizon - 1) % GROUP],
        {name: fitted_weights()[0][name] for name in Weights.dtype.names},
    )
    numbers = np.frombuffer(step.inputs.tobytes(), np.float32)[None].astype(float)

    (quantiles, *_, second), features = reference.run_network(np, weights, numbers), numbers[:, :FEATURES]
    ours = (grid[-1, MIDDLE - SIDE + 2 : MIDDLE + SIDE - 1] - step.consensus) / step.unit
    # The distribution reins in the others.
    assert ours == pytest.approx(quantiles[0, 2:-2], rel=1e-3, abs=1e-3)
    assert votes[-1] == pytest.approx(
        reference.run_dependence_network(np, weights, features, second)[0], abs=1e-3
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_departure_has_the_quantiles_that_were_fitted(sign):
    values = 500 + sign * np.append(np.zeros(3000), np.linspace(0, 100, 200)) + 0.1 * noise(3200)
    states, scratch = learned(values)._models.auto.mixture.states, np.zeros(1, Workspace.dtype)
    grid = np.empty((1, GRID_SIZE))
    fill_grid(states, fitted_weights(), scratch, np.array([100]), grid, np.empty((0, LANES)))
    departure, weights = (
        scratch[0].departure,
        {name: fitted_weights()[0][name] for name in Weights.dtype.names},
    )
    features = np.frombuffer(departure.features.tobytes(), np.float32)[None].astype(float)
    gain, shares = reference.run_departure_network(np, weights, features)
    assert gain.item() > AMPLE_GAIN
    ours = (grid[0, MIDDLE - 4 : MIDDLE + 5][::sign] - departure.usual) / departure.way
    assert ours == pytest.approx(shares[0, SIDE - 4 : SIDE + 5].clip(0), abs=2e-3)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {Corpus}, key=KINDS.index))
@pytest.mark.slow
def test_made_up_series_give_the_same_sound_examples_each_time(kind):
    first, again = (examples_from(KINDS.index(kind)) for _ in range(2))
    assert first["inputs"].shape[1:] == (NetworkInputs.dtype.itemsize // 4,)
    assert 0.05 < np.abs(first["outcome"]).clip(max=10).mean() < 5
    assert all(np.isfinite(array).all() and (array == again[name]).all() for name, array in first.items())


@pytest.mark.parametrize("gap", [0, 9])
def test_paths_have_the_laws_and_the_dependence_that_were_asked_for(gap):
    rng, horizon = np.random.default_rng(0), 8
    forecaster = learned(noise(50))
    forecaster.skip(gap)
    votes = 2 * rng.normal(size=(horizon, LANES))
    grid = np.tile(GRID_ODDS, (horizon, 1))  # the logistic distribution
    paths = scenarios.draw_paths(forecaster._models.auto.mixture.states, grid, votes, 20_000, rng)
    assert all(stats.kstest(column, "logistic").statistic < 0.015 for column in paths.T)

    # Each process as a matrix on its own shocks, those of the gap among them.
    ago = np.subtract.outer(gap + np.arange(horizon), np.arange(gap + horizon))
    responses = [np.where(ago >= 0, keep ** abs(ago), 0) for keep in scenarios.KEEPS[:-1]] + [
        np.ones((horizon, 1))
    ]
    shares = reference.softmax(np, votes[:, : scenarios.PROCESSES])
    mixed = np.hstack(
        [
            each * np.sqrt(share / (each**2).sum(axis=1))[:, None]
            for each, share in zip(responses, shares.T, strict=True)
        ]
    )
    for step in range(1, horizon):  # In any elliptical copula, Kendall's τ is 2 arcsin(ρ) / π.
        tau = stats.kendalltau(paths[:, 0], paths[:, step]).statistic
        assert tau == pytest.approx(2 / np.pi * np.arcsin(mixed[0] @ mixed[step]), abs=0.02)
