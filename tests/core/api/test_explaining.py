"""`explain` by season, holiday and event."""

import io
import json

import holidays
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from tests import terminal
from tests.samples import noise

import maxcast

DAYS = pd.date_range("2021-01-01", "2025-12-14", name="date")
WEEK = np.array([-30, -30, -20, -10, 30, 70, -10])
EVENTS = [
    *(
        {"from": f"{year}-12-{day}", "to": f"{year}-12-{day}", "name": "=market"}
        for year, day in ((2023, 16), (2024, 14), (2025, 20))
    ),
    {"from": "2025-12-29", "to": "2025-12-30", "kind": "closed", "name": "stocktaking"},
]


def year_of(days):
    return 80 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25)


@pytest.fixture(scope="module")
def shop():
    table = pd.Series(400 + WEEK[DAYS.day_of_week] + year_of(DAYS) + 5 * noise(len(DAYS)), DAYS, name="units")
    table[DAYS.isin(pd.to_datetime(list(holidays.DE(years=range(2021, 2026)))))] *= 0.5
    table[["2023-12-16", "2024-12-14"]] *= 1.5
    return table


def explained(table, horizon=21, **options):
    return maxcast.forecast(table, horizon, explain=True, holidays="DE", events=EVENTS, **options)


@pytest.mark.parametrize("options", [{}, {"every": "1mo", "combine": "sum"}, {"every": "1w"}])
def test_the_details_add_up_to_their_parts_and_those_to_the_mean(shop, options):
    found = explained(shop, **options)
    assert list(found.filter(regex="^from_")) == ["from_level", "from_seasons", "from_calendar"]
    for prefix, whole in (("from", "mean"), ("seasons", "from_seasons"), ("calendar", "from_calendar")):
        np.testing.assert_allclose(found.filter(regex=f"^{prefix}_").sum(axis=1), found[whole], atol=1e-6)


def test_each_holiday_and_event_is_named_on_its_own_days(shop):
    found = explained(shop).set_index("timestamp")
    usual = 400 + WEEK[found.index.day_of_week] + pd.Series(year_of(found.index), found.index)
    shares = {
        "Christmas Day": {"2025-12-25": -0.5},
        "Second Day of Christmas": {"2025-12-26": -0.5},
        "New Year's Day": {"2026-01-01": -0.5},
        "=market": {"2025-12-20": 0.5},
        "stocktaking": {"2025-12-29": -1, "2025-12-30": -1},
    }
    for name, by_day in shares.items():
        expected = [by_day.get(str(day.date()), 0) for day in found.index]
        assert (found[f"calendar_{name}"] / usual).tolist() == pytest.approx(expected, abs=0.08), name


def test_the_week_is_parted_from_the_year():
    table = pd.Series(400 + WEEK[DAYS.day_of_week] + year_of(DAYS) + 5 * noise(len(DAYS)), DAYS)
    found = maxcast.forecast(table, 365, explain=True).set_index("timestamp")
    assert np.abs(found["seasons_week"] - WEEK[found.index.day_of_week]).mean() < 5
    assert np.abs(found["seasons_year"] - year_of(found.index)).mean() < 12


def test_a_season_without_dates_goes_by_its_steps():
    values = 50 + 10 * np.sin(np.arange(480) * np.pi / 12) + noise(480)
    assert list(maxcast.forecast(pd.Series(values), explain=True).filter(regex="^seasons_")) == [
        "seasons_24 steps"
    ]
    (forecaster := maxcast.Forecaster()).observe_many(values)
    np.testing.assert_array_equal((parts := forecaster.explain(5)).by_season[24], parts.seasons)


def test_every_front_end_gives_the_same_details(shop, server, series, tmp_path):
    expected = explained(shop).filter(regex="^(seasons|calendar)_")
    shop.to_csv(file := tmp_path / "shop.csv")
    flags = "forecast", file, "--horizon", 21, "--explain", "--holidays", "DE", "--events", json.dumps(EVENTS)
    assert_frame_equal(
        pd.read_csv(io.BytesIO(terminal.run(*flags, "--format", "csv").out))[list(expected)], expected
    )
    (line,) = (line for line in terminal.run(*flags).out.decode().splitlines() if "=market" in line)
    assert "2025-12-20" in line
    with maxcast.Client(server.url) as client:
        client.observe(name := series.removeprefix("/series/"), file, holidays="DE", events=EVENTS)
        assert_frame_equal(client.forecast(name, 21, explain=True)[list(expected)], expected)
