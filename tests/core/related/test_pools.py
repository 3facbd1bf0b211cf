import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from tests.panels import WEEK, chain, forecast, long_table, shape_of, shops

import maxcast

on_three_seeds = pytest.mark.parametrize("seed", range(3))


def own_rows(ahead, store="s0"):
    return ahead[ahead["store"] == store].reset_index(drop=True)


@on_three_seeds
@pytest.mark.parametrize("age", [2, 40, 300])
def test_a_new_store_takes_christmas_from_its_siblings(age, seed):
    dates = pd.date_range("2022-10-01", "2025-12-10")
    values, sizes = shops(12, dates, seed)
    values[0, :-age] = np.nan
    ahead = own_rows(forecast(long_table(values, dates), 21, by="store", explain=True)[0])
    truth = sizes[0] * shape_of(pd.DatetimeIndex(ahead["timestamp"]))
    assert_allclose(ahead["mean"], truth, rtol=0.15)
    assert ((ahead["lower"] < truth) & (truth < ahead["upper"])).mean() > 0.7
    assert_allclose(ahead.filter(regex="^from_").sum(axis=1), ahead["mean"])
    assert ahead["from_pool"][7:14].mean() > 0.3 * sizes[0]
    assert "%" in ahead["borrowed_from"][0]


@on_three_seeds
def test_it_borrows_from_those_that_share_the_label_that_matters(seed):
    """Three months of spring cannot tell ice cream from soup, but the siblings' years can."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2019-01-01", "2025-04-01", freq="MS")
    summer = np.isin(dates.month, [6, 7, 8]) * np.array([[1.0], [-0.5]])
    values = np.tile(1 + summer, (8, 1)) * 100 * rng.lognormal(0, 0.03, (16, len(dates)))
    values[0, :-3] = np.nan
    table = long_table(values, dates, store=np.repeat(range(8), 2), product=["ice", "soup"] * 8)
    assert forecast(table, 3, by=["store", "product"])[0]["mean"][:3].tolist() == pytest.approx(
        [100, 200, 200], rel=0.15
    )


def test_a_sparse_item_takes_the_week_of_the_busy_ones():
    rng, dates = np.random.default_rng(0), pd.date_range(end="2025-06-01", periods=400)
    week = np.array([0.3, 0.3, 0.5, 0.5, 1.4, 3, 1])
    sold = rng.poisson(np.array([0.15] * 24 + [30] * 6)[:, None] * week[dates.day_of_week]).astype(float)
    pooled, alone = (
        maxcast.forecast(long_table(sold, dates), 7, by="store", pool=pool)["mean"][:168]
        .to_numpy()
        .reshape(24, 7)
        for pool in (True, False)
    )
    assert np.abs(pooled - 0.15 * week).mean() < 0.85 * np.abs(alone - 0.15 * week).mean()


@on_three_seeds
def test_it_takes_the_effect_of_a_promotion_that_it_has_never_had(seed):
    rng, dates = np.random.default_rng(seed), pd.date_range("2025-01-01", periods=314)
    promo = rng.random((7, 314)) < 0.15
    promo[0] = np.isin(range(314), [303, 304, 310])
    values = rng.uniform(100, 900, (7, 1)) * WEEK[dates.day_of_week] * np.where(promo, 1.8, 1)
    table = long_table(values * rng.lognormal(0, 0.03, values.shape), dates).assign(promo=promo.ravel())
    ahead, said = forecast(table[270:], 14, by="store", inputs="promo", as_of=dates[299])
    assert_allclose(own_rows(ahead)["mean"], values[0, 300:], rtol=0.12)
    assert not said


def test_a_series_hands_over_to_its_own_history():
    dates, borrowed = pd.date_range(end="2025-06-01", periods=2000), []
    for age in (10, 400, 700, 900):
        values, sizes = shops(5, dates)
        values[0, :-age] = np.nan
        ahead = own_rows(maxcast.forecast(long_table(values, dates), 7, by="store", explain=True))
        borrowed.append(ahead["from_pool"].abs().mean() / sizes[0] if "from_pool" in ahead else 0)
    assert borrowed[0] > 2 * max(borrowed[1:3]) > borrowed[3] == 0


def test_old_series_are_as_they_are_alone_and_no_row_depends_on_the_horizon():
    table = chain()
    pooled, alone = (maxcast.forecast(table, 14, by="store", pool=pool) for pool in (None, False))
    assert_frame_equal(pooled[:-14], alone[:-14])
    assert_frame_equal(own_rows(maxcast.forecast(table, 3, by="store"), 5), own_rows(pooled, 5)[:3])
    assert not np.allclose(pooled["mean"][-14:], alone["mean"][-14:])


def test_columns_may_part_a_table_into_pools():
    ahead = maxcast.forecast(chain(), 1, by=["state", "store"], pool="state", explain=True)
    assert "north" not in ahead["borrowed_from"][5]
    assert "south/3" in ahead["borrowed_from"][5]
    with pytest.raises(maxcast.MaxcastError, match="pool names 'town', which is not in by"):
        maxcast.forecast(chain(), 1, by="store", pool="town")


def test_a_young_series_keeps_its_own_closures():
    events = [{"from": "2025-11-14", "to": "2025-11-14", "kind": "closed", "where": {"store": 5}}]
    ahead = own_rows(maxcast.forecast(chain(), 3, by="store", events=events), 5)
    assert (ahead["upper"] == 0).tolist() == [False, True, False]


@pytest.mark.parametrize("age", [5, 20, 100])
def test_unrelated_real_series_do_no_harm(shared, age):
    dates, levels = pd.date_range(end="2025-06-01", periods=914), np.arange(1, 10) / 10
    columns = (pd.read_csv(file)["value"].dropna() for file in sorted((shared / "series").glob("*.csv")))
    values, losses = np.array([column[-914:] for column in columns]), np.zeros((2, 0))
    for turn in range(3):
        past, is_young = values[:, :900].copy(), np.arange(len(values)) % 3 == turn
        past[is_young, :-age] = np.nan
        table, each = long_table(past, dates[:900]), []
        for pool in (True, False):
            quantiles = forecast(table, 14, by="store", quantiles=levels, pool=pool)[0].filter(regex="^q")
            miss = values[is_young, 900:, None] - quantiles.to_numpy().reshape(-1, 14, 9)[is_young]
            each.append(np.maximum(levels * miss, (levels - 1) * miss).mean(axis=(1, 2)) + 1e-9)
        losses = np.hstack([losses, each])
    assert np.exp(np.log(losses[0] / losses[1]).mean()) < 1.02
