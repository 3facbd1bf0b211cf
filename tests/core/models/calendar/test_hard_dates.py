"""Tables of days in which inputs, holidays and missing rows meet."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tests.samples import noise

import maxcast
from maxcast._time.holidays import movable_feasts

on_five_seeds = pytest.mark.parametrize("seed", range(5))


def sales(first, last, seed):
    dates = pd.date_range(first, last)
    return pd.DataFrame({"date": dates, "units": 1000 + 30 * noise(len(dates), seed)})


def on(table, *dates):
    return table["date"].dt.strftime("%m-%d").isin(dates)


def forecast(table, horizon, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ahead = maxcast.forecast(table, horizon, **options)
    return ahead, " ".join(str(each.message) for each in caught)


@on_five_seeds
@pytest.mark.parametrize("last", ["2025-11-10", "2025-12-28"])
@pytest.mark.parametrize("plan", [["open"] * 7, ["open"] * 3 + ["closed"] * 4], ids=["as ever", "new"])
def test_a_label_that_has_never_changed_has_no_effect(plan, last, seed):
    table = sales("2021-11-01", last, seed)
    table.loc[on(table, "12-23", "12-24", "12-30", "12-31"), "units"] *= 1.6
    table = table[~on(table, "12-25", "01-01")]
    planned = pd.DataFrame({"date": pd.date_range(last, periods=8)[1:], "state": plan})
    ahead, said = forecast(pd.concat([table.assign(state="open"), planned]), 7, inputs=["state"])
    assert_allclose(ahead["mean"], forecast(table, 7)[0]["mean"], rtol=0.01)
    assert ("'state'" in said) == ("closed" in plan)


@on_five_seeds
@pytest.mark.parametrize("year", [2024, 2025, 2026])
def test_a_shop_that_shuts_on_christmas_day_and_not_on_its_substitute_stays_shut(year, seed):
    table = sales("2022-01-01", f"{year}-12-20", seed)
    table.loc[on(table, "12-25"), "units"] = 0
    assert_allclose(forecast(table, 7, holidays="US")[0]["mean"], [1000] * 4 + [0] + [1000] * 2, rtol=0.05)


@on_five_seeds
@pytest.mark.parametrize("options", [{}, {"holidays": "US"}])
def test_a_date_that_never_has_a_row_is_warned_of(options, seed):
    table = sales("2021-01-01", "2025-12-20", seed)
    shut = table[~on(table, "12-25")]
    assert "No year has a value on 25 December" in (said := forecast(shut, 7, **options)[1])
    assert "fill=zero" in said
    assert forecast(shut, 7, fill="zero", **options)[0]["mean"][4] == 0
    assert not forecast(shut, 7, fill="missing", **options)[1]
    assert not forecast(table.sample(frac=0.9, random_state=seed).sort_index(), 7, **options)[1]


@on_five_seeds
@pytest.mark.parametrize(
    ("region", "days", "feasts"),
    [
        ("CN", range(-1, 6), ["2022-02-01", "2023-01-22", "2024-02-10", "2025-01-29", "2026-02-17"]),
        ("DE", range(-2, 6), ["2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20", "2026-04-05"]),
    ],
)
def test_a_movable_feast_outlasts_the_days_that_are_listed(region, days, feasts, seed):
    quiet = pd.to_datetime([pd.Timestamp(feast) + pd.Timedelta(days=day) for feast in feasts for day in days])
    table = sales("2022-01-01", pd.Timestamp(feasts[-1]) - pd.Timedelta(days=7), seed)
    table.loc[table["date"].isin(quiet), "units"] *= 0.3
    ahead, _ = forecast(table, 18, holidays=region)
    assert_allclose(ahead["mean"], np.where(ahead["timestamp"].isin(quiet), 300, 1000), rtol=0.25)


def test_feasts_that_keep_their_distance_count_as_one():
    assert (movable_feasts("US"), movable_feasts("DE")) == ((), ("Good Friday",))
    assert "New Year" in movable_feasts("CN")[0]


@pytest.mark.parametrize("dates", [["2025-03-01"], ["2025-02-01", "2025-03-01"]])
def test_a_new_item_takes_the_step_of_its_table(dates):
    new = pd.DataFrame({"date": pd.to_datetime(dates), "units": 70.0, "item": "new"})
    ahead, _ = forecast(
        pd.concat([sales("2025-01-01", "2025-03-01", 0).assign(item="old"), new]), 2, by="item"
    )
    ahead = ahead[ahead["item"] == "new"]
    assert ahead["timestamp"].dt.strftime("%m-%d").tolist() == ["03-02", "03-03"]
    assert ((ahead["lower"] < 56) & (ahead["upper"] > 84)).all()
