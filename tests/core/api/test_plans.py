"""Which step a row of inputs belongs to."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tests.samples import noise

import maxcast
from maxcast._data.inputs import Inputs

SIZE = 150
PROMO = np.append(noise(SIZE, 1) > 0.5, [False, True, False, False, True, False])
TRUTH = 100.0 + 80 * PROMO


def check(stamps, dates, **options):
    """The plan is dated by `dates`. The past's inputs come with their points, or else in dated rows too."""
    sales = pd.DataFrame({"date": stamps[:SIZE], "units": TRUTH[:SIZE] + noise(SIZE)})
    plan = pd.DataFrame({"date": dates, "promo": PROMO.astype(float)})
    for parts in ((sales.assign(promo=plan["promo"][:SIZE]), plan[SIZE:]), (sales, plan)):
        found = maxcast.forecast(pd.concat(parts, ignore_index=True), 6, inputs="promo", **options)
        assert_allclose(found["mean"], TRUTH[SIZE:], rtol=0.05)


@pytest.mark.parametrize("time", ["9h", "13h", "18h", "23h59m59s"])
@pytest.mark.parametrize(
    "frequency", ["D", "B", "W-MON", pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu")], ids=str
)
def test_a_plain_date_plans_the_step_of_that_date(frequency, time):
    dates = pd.date_range("2020-01-01", periods=len(PROMO), freq=frequency)
    check(dates + pd.Timedelta(time), dates)


@pytest.mark.parametrize("options", [{"step": "1d"}, {"timezone": "America/Santiago"}], ids=str)
def test_closing_times_that_vary_and_a_midnight_that_is_skipped(options):
    dates = pd.date_range(end="2022-09-12", periods=len(PROMO))  # The 11th began at 01:00 in Santiago.
    check(dates + pd.to_timedelta((20 * 60 + 30 * noise(len(dates), 2)).round(), "min"), dates, **options)


def test_points_that_stray_around_midnight_keep_their_dates():
    dates = pd.date_range("2020-01-01", periods=len(PROMO))
    check(dates + pd.to_timedelta((10 * noise(len(dates), 2) - 20).round(), "s"), dates)


def test_any_day_of_a_week_plans_that_week():
    mondays = pd.date_range("2020-01-01", periods=len(PROMO), freq="W-MON")
    check(mondays + pd.Timedelta("18h"), mondays + pd.Timedelta("5D"))


def test_weekly_points_that_come_early_or_late_keep_their_own_inputs():
    mondays = pd.date_range("2020-01-01", periods=len(PROMO), freq="W-MON")
    strays = np.zeros(len(PROMO))
    strays[5:SIZE:8], strays[SIZE - 4 : SIZE] = -2, [2, 3, 2, 3]
    dates = mondays + pd.to_timedelta(strays, "D")
    check(dates, dates.where(np.arange(len(PROMO)) < SIZE, mondays), fill="missing")


@pytest.mark.parametrize("frequency", ["M", "Q", "Y"])
def test_either_end_of_a_month_plans_that_month(frequency):
    periods = pd.period_range(end="2020-01", periods=len(PROMO), freq=frequency)
    firsts, lasts = periods.start_time, periods.end_time.normalize()
    check(firsts, lasts)
    check(lasts + pd.Timedelta("18h"), firsts)


def test_a_row_for_a_later_step_is_kept_among_spent_ones():
    columns, left = Inputs(np.arange(4), {"x": np.arange(4.0)}).split_off(np.array([0, 1, 0]), 1)
    assert (columns["x"].tolist(), left.times.tolist()) == ([1], [1, 3])


@pytest.mark.parametrize("planned", ["big sale", "Big\u00a0Sale", "Big  Sale", "Big Sale\u200b"])
def test_a_planned_label_that_is_nearly_a_known_one_is_named_with_it(planned):
    table = pd.DataFrame(
        {
            "date": pd.date_range("2026-01-01", periods=len(PROMO)),
            "units": np.append(TRUTH[:SIZE] + noise(SIZE), [np.nan] * 6),
            "event": np.where(PROMO, "Big Sale", "none"),
        }
    )
    table.loc[SIZE + 1, "event"] = planned
    with pytest.warns(maxcast.DataWarning) as caught:
        maxcast.forecast(table, 6, inputs="event")
    (warning,) = caught
    assert f"planned as {planned!r}" in str(warning.message)
    assert "knows 'Big Sale'" in str(warning.message)
