"""What a planner is warned of, and horizons that are periods."""

import warnings

import numpy as np
import pandas as pd
import pytest

import maxcast

pytestmark = pytest.mark.filterwarnings("error::maxcast.DataWarning")


def sales(rate=20, days=400, seed=0, freq="D"):
    index = pd.date_range(end="2026-03-12", periods=days, freq=freq, name="date")
    return pd.Series(np.random.default_rng(seed).poisson(rate, days) * 1.0, index, name="units")


@pytest.mark.parametrize("options", [{}, {"holidays": "US"}, {"timezone": "America/Denver"}])
def test_a_run_of_zeros_is_warned_of_until_an_event_covers_it(options):
    table = sales()
    table["2026-01-06":"2026-01-14"] = 0
    with pytest.warns(
        maxcast.DataWarning, match="9 zeros from 2026-01-06 to 2026-01-14 look like a stock-out"
    ) as got:
        maxcast.forecast(table, **options)
    event = "{" + str(got[0].message).partition("{")[2].partition("}")[0] + "}"
    assert len(maxcast.forecast(table, events=event, **options)) == 12


def test_runs_are_found_at_the_end_in_weeks_and_in_a_log_without_zeros():
    table = sales()
    table["2026-03-08":] = 0
    with pytest.warns(maxcast.DataWarning, match="5 zeros from 2026-03-08 to 2026-03-12.*has ended"):
        maxcast.forecast(table)
    weeks = sales(80, 120, freq="W-MON")
    weeks["2025-11-03":"2025-11-24"] = 0
    with pytest.warns(maxcast.DataWarning, match="4 zeros from 2025-11-03 to 2025-11-24"):
        maxcast.forecast(weeks)
    log = sales().drop(pd.date_range("2025-09-01", "2025-09-12"))
    with pytest.warns(maxcast.DataWarning, match="12 zeros from 2025-09-01 to 2025-09-12"):
        maxcast.forecast(log, fill="zero")


@pytest.mark.parametrize("rate", [0.05, 0.3, 1, 3])
def test_zeros_that_come_by_chance_are_seldom_warned_of(rate):
    with warnings.catch_warnings(record=True, action="always") as got:
        for seed in range(50):
            maxcast.forecast(sales(rate, seed=seed), 1)
    assert len(got) <= 1


def test_zeros_with_another_cause_are_not_warned_of():
    weekends, seasonal, launched = sales(), sales(days=900), sales()
    weekends[weekends.index.day_of_week > 3] = 0
    seasonal[seasonal.index.month == 8] = 0
    launched[:"2025-10-01"] = 0
    for table in (weekends, seasonal, launched):
        assert len(maxcast.forecast(table)) == 12
    shop = sales().to_frame().assign(open=1)
    shop.loc["2025-06-01":"2025-06-14"] = shop.loc["2025-11-01":"2025-11-09"] = 0
    shop.loc[pd.Timestamp("2026-03-13")] = np.nan, 1
    assert maxcast.forecast(shop, 1, inputs="open")["mean"][0] > 15


@pytest.mark.parametrize(("past", "planned"), [(0, 1), (1, 0), ("no", "yes"), (None, True), ("none", "tv")])
def test_a_planned_flag_that_has_never_varied_is_warned_of(past, planned):
    table = sales().reindex(pd.date_range(end="2026-03-15", periods=403, name="date")).to_frame()
    table["promo"] = [past] * 401 + [planned] * 2
    with pytest.warns(maxcast.DataWarning, match="has never varied.*'promo'"):
        maxcast.forecast(table, 3, inputs="promo")
    table["promo"] = [planned if day % 9 == 0 else past for day in range(401)] + [planned] * 2
    assert len(maxcast.forecast(table, 3, inputs="promo")) == 3


def test_blocks_of_days_that_have_begun_are_warned_of():
    table = sales()
    with pytest.warns(
        maxcast.DataWarning, match=r"'14d'.*counts 4 steps that are already past.*every=14\."
    ) as got:
        begun = maxcast.forecast(table, 1, every="14d", combine="sum")
    assert str(begun["timestamp"][0].date()) in str(got[0].message)
    assert maxcast.forecast(table, 14, every=14, combine="sum")["timestamp"].tolist() == [
        pd.Timestamp("2026-03-13")
    ]
    for every in ("1d", "1w", "1mo"):
        assert len(maxcast.forecast(table, 1, every=every, combine="sum")) == 1


@pytest.mark.parametrize(
    ("horizon", "last"),
    [
        *((text, "2026-06-30") for text in ("2026Q2", "2026-q2", "Q2 2026", "2026H1", "2026-06")),
        ("2026-W14", "2026-04-05"),
        (pd.Period("2026Q2"), "2026-06-30"),
        (pd.Period("2027Q2", "Q-MAR"), "2026-09-30"),
        (pd.Period("2026", "Y"), "2026-12-31"),
    ],
)
def test_a_period_is_a_horizon_that_runs_to_its_end(horizon, last):
    found = maxcast.forecast(sales(), horizon, timezone="Europe/Rome")["timestamp"]
    assert found.tolist() == pd.date_range("2026-03-13", last).tolist()


@pytest.mark.parametrize(
    ("horizon", "cause"), [("2026Q5", "Q1 to Q4"), ("2025Q4", "ends before"), ("2026-W60", "not a")]
)
def test_a_period_that_cannot_be_is_refused(horizon, cause):
    with pytest.raises(maxcast.MaxcastError, match=cause):
        maxcast.forecast(sales(), horizon)
