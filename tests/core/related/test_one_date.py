import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from tests.panels import chain, forecast, long_table

import maxcast


def order_log(seed):
    """Forty items of all paces over 300 days. The first ten stopped selling half way."""
    rng, dates = np.random.default_rng(seed), pd.date_range(end="2025-06-30", periods=300)
    sold = rng.poisson(np.geomspace(0.01, 8, 40)[rng.permutation(40), None], (40, 300)).astype(float)
    sold[:10, :150], sold[:10, 150:] = rng.poisson(6, (10, 150)), 0
    sold[:, 0], sold[-1, -1] = 1, 1
    return long_table(np.where(sold > 0, sold, np.nan), dates)


@pytest.mark.parametrize("options", [{}, {"step": "1d", "aggregate": "sum"}], ids=["found", "set"])
@pytest.mark.parametrize("seed", range(3))
def test_with_zeros_every_item_starts_tomorrow_and_idle_ones_stay_idle(seed, options):
    ahead, _ = forecast(order_log(seed), 14, by="store", fill="zero", **options)
    assert ahead["timestamp"].tolist() == pd.date_range("2025-07-01", periods=14).tolist() * 40
    assert ahead["mean"][: 10 * 14].sum() < 0.02 * 10 * 14 * 6


def test_otherwise_a_series_that_ends_early_is_warned_of():
    table = chain()
    table = table[(table["store"] != 0) | (table["date"] < "2025-11-01")]
    ahead, said = forecast(table, 1, by="store")
    assert "'0': It ends 12 step(s) before the table does" in said
    assert "as_of=2025-11-12" in said
    assert ahead["timestamp"].dt.day.tolist() == [1, 13, 13, 13, 13, 13]
    ahead, said = forecast(table, 1, by="store", as_of="2025-11-12")
    assert (ahead["timestamp"].dt.day.tolist(), said) == ([13] * 6, "")
    assert ahead["mean"][0] == pytest.approx(table["units"][:100].mean(), rel=0.15)


@pytest.mark.parametrize("as_of", ["2025-10-31", "2025-10", pd.Timestamp("2025-10-31")])
@pytest.mark.parametrize("options", [{}, {"totals": True}, {"every": "1w", "combine": "sum"}])
def test_later_values_are_left_out(as_of, options):
    table, options = chain(), options | {"by": ["state", "store"]}
    earlier = maxcast.forecast(table[table["date"] <= "2025-10-31"], 9, **options)
    assert_frame_equal(maxcast.forecast(table, 9, as_of=as_of, **options), earlier)


def test_later_inputs_are_the_plan():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"date": pd.date_range("2025-01-01", periods=220), "promo": rng.random(220) < 0.3})
    table["units"] = 100 + 50 * table["promo"] + rng.normal(size=220)
    table.loc[200:, "units"] = 1e6
    ahead, said = forecast(table, 14, inputs="promo", as_of=table["date"][199])
    assert ahead["mean"].tolist() == pytest.approx((100 + 50 * table["promo"][200:214]).tolist(), abs=3)
    assert not said


def test_a_month_under_way_is_as_far_on_for_every_item():
    ahead, _ = forecast(
        order_log(0), 1, by="store", step="1mo", aggregate="sum", fill="zero", as_of="2025-06-10"
    )
    assert set(ahead["timestamp"]) == {pd.Timestamp("2025-07-01")}


@pytest.mark.parametrize(
    ("table", "as_of", "said"),
    [
        (chain(), "soon", "as_of"),
        (chain(), "2001-01-01", "no values to forecast from up to '2001-01-01'"),
        (pd.DataFrame({"units": [1.0, 2, 3]}), "2025-01-01", "has no dates"),
    ],
)
def test_a_date_that_cannot_be_used_is_refused(table, as_of, said):
    with pytest.raises(maxcast.MaxcastError, match=said):
        maxcast.forecast(table, 1, value="units", as_of=as_of, by=["store"] * ("store" in table))
