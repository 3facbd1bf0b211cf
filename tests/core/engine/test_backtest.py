import numpy as np
import pytest

from maxcast import Forecaster, MaxcastError
from maxcast._engine.backtest import LOSS_LEVELS, naive_quantiles, run_backtest


def seasonal(length=600):
    return 10 * np.sin(2 * np.pi * np.arange(length) / 24) + np.random.default_rng(0).normal(size=length)


def run(values, **options):
    scores = run_backtest(values, **{"start_from": Forecaster()._models, "models": ("auto",)} | options)
    return {(score.model, score.horizon): score for score in scores}


def test_every_model_is_scored_beside_both_naive_forecasts():
    models = ("auto", "quartic", "spherical", "gaussian")
    scores = run(seasonal(), models=models, origins=40)
    assert set(scores) == {(name, h) for name in (*models, "naive", "seasonal_naive") for h in (1, 12)}
    assert scores["naive", 12].relative_loss == 1
    assert scores["auto", 12].loss < scores["seasonal_naive", 12].loss < 0.3 * scores["naive", 12].loss
    assert {score.forecasts for (_, horizon), score in scores.items() if horizon == 1} == {40}


def test_loss_and_coverage_match_a_plain_replay():
    values, levels = seasonal(40), np.array(LOSS_LEVELS)
    forecaster, losses, inside = Forecaster(), [], []
    for seen, value in enumerate(values[:-2], 1):
        forecaster.observe(value)
        if seen >= 10:
            error = values[seen + 1] - forecaster.forecast(2, levels).quantiles[1]
            losses.append(np.where(error > 0, levels * error, (levels - 1) * error).mean())
            low, high = forecaster.forecast(2, (0.25, 0.75)).quantiles[1]
            inside.append(low <= values[seen + 1] <= high)
    score = run(values, horizons=(2,), level=0.5)["auto", 2]
    assert (score.forecasts, score.loss, score.coverage) == pytest.approx(
        (29, np.mean(losses), np.mean(inside))
    )


def test_naive_forecasts_use_the_right_phase_across_gaps():
    past = np.tile([1.0, 5.0, 9.0], 20)
    past[-3] = np.nan
    assert [naive_quantiles(past, horizon, 3, [0.5])[0] for horizon in (1, 2, 3, 4)] == [1, 5, 9, 1]
    line = np.append(np.arange(50.0), [np.nan, np.nan])
    assert naive_quantiles(line, 2, 1, [0.1, 0.9]).tolist() == [53, 53]


@pytest.mark.parametrize("kept", [0.1, 0.7])
def test_missing_steps_are_never_scored(kept):
    values = seasonal(2000)
    values[np.random.default_rng(1).random(2000) > kept] = np.nan
    scores = run(values, period=24, origins=100)
    assert scores["auto", 1].forecasts == 100
    assert all(np.isfinite(score.loss) for score in scores.values())


def test_short_series_give_fewer_rows_or_none():
    assert run([]) == run([1, 2, 3]) == run([np.nan] * 50) == {}
    assert set(run(seasonal(15))) == {("auto", 1), ("naive", 1)}


def test_a_constant_has_no_relative_loss():
    score = run([3.0] * 60)["auto", 1]
    assert (score.loss, score.coverage, score.relative_loss) == (0, 1, None)


def test_a_forecaster_with_history_needs_less_warming_up():
    values = seasonal(700)

    def experienced():
        forecaster = Forecaster()
        forecaster.observe_many(values[:600])
        return forecaster

    scores = run(values[600:], start_from=experienced()._models)
    assert scores["auto", 1].forecasts == 90
    assert scores["auto", 12].loss < run(values[600:])["auto", 12].loss


def test_progress_counts_up_to_the_end():
    calls = []
    run(seasonal(), origins=3, progress=calls.append)
    assert calls == [1 / 3] * 3


@pytest.mark.parametrize(
    "bad", [{"level": 1}, {"horizons": ()}, {"horizons": (0,)}, {"origins": 0}, {"period": 1}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(MaxcastError, match=next(iter(bad)).rstrip("s")):
        run(seasonal(50), **bad)
