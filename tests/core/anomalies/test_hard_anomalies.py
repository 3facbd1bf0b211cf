"""Series that have fooled detectors: jobs, peaks, growth, trivia, repeated outages and maintenance."""

import numpy as np
import pandas as pd
import pytest
from benchmarks.oncall import anomalies_in_noise
from tests.samples import noise

import maxcast

seeds = pytest.mark.parametrize("seed", range(5))


def table_of(values, step, **more):
    times = pd.date_range("2023-01-01", periods=len(values), freq=step, tz="UTC")
    return pd.DataFrame({"time": times, "value": values, **more})


def starts(table, **options):
    """The rows at which its anomalies begin."""
    return sorted(table["time"].searchsorted(maxcast.anomalies(table, **options)["start"]))


@seeds
@pytest.mark.parametrize(
    ("step", "a_day", "length", "idle"), [("h", 24, 1, 0), ("15min", 96, 3, 1), ("5min", 288, 6, 0)]
)
def test_a_nightly_job_is_quiet_until_it_is_skipped(seed, step, a_day, length, idle):
    day, place = np.divmod(np.arange(60 * a_day), a_day)
    is_running = (place >= a_day // 12) & (place < a_day // 12 + length) & (day != 55)
    values = is_running * (500 + 20 * noise(len(day), seed)) + idle * (10 + noise(len(day), seed + 9))
    assert [row for row in starts(table_of(values, step)) if row >= 14 * a_day] == [55 * a_day + a_day // 12]


@seeds
def test_a_small_uneven_job_is_missed_though_its_first_runs_set_records(seed):
    day, hour = np.divmod(np.arange(60 * 24), 24)
    values = ((hour == 23) & (day != 40)) * (80 + 6 * noise(len(day), seed))
    assert [row for row in starts(table_of(values, "h")) if row >= 14 * 24] == [40 * 24 + 23]


@seeds
def test_a_month_end_peak_that_does_not_come_is_an_anomaly(seed):
    table = table_of(100 + 5 * noise(1095, seed), "D")
    ends = np.flatnonzero(table["time"].dt.is_month_end)
    missed = ends[20 + 3 * seed]
    table.loc[ends[ends != missed], "value"] += 300
    (found,) = maxcast.anomalies(table, since="2024-01-01").itertuples()
    assert (found.start, found.direction) == (table["time"][missed], "down")
    assert (found.value, found.expected) == pytest.approx((100, 400), rel=0.15)


@seeds
def test_a_promotion_is_quiet_and_one_that_sells_nothing_more_is_not(seed):
    promo = np.random.default_rng(seed).random(900) < 0.1
    flop = np.flatnonzero(promo)[-5]
    table = table_of(100 + 5 * noise(900, seed) + 200 * (promo & (np.arange(900) != flop)), "D", promo=promo)
    assert [row for row in starts(table, inputs="promo") if row > 300] == [flop]


@seeds
@pytest.mark.parametrize("spread", [1, 5])
def test_steady_growth_is_no_anomaly(seed, spread):
    days = np.arange(730)
    assert not starts(table_of(100 + 0.2 * days + 10 * (days % 7 > 4) + spread * noise(730, seed), "D"))


@seeds
def test_an_outage_outranks_four_more_kilobytes(seed):
    is_late = np.arange(2000) >= 1990
    table = table_of((100 + 5 * noise(2000, seed)) * ~is_late, "min", memory=8e9 + 4096 * is_late)
    table = table.rename(columns={"value": "traffic"})
    found = maxcast.anomalies(table).set_index("column")
    assert found["score"]["traffic"] > 0.75 > 0.51 > found["score"]["memory"]
    assert found["size"].to_dict() == pytest.approx({"traffic": 1, "memory": 4096 / 8e9}, rel=0.05)
    assert maxcast.incidents(table)["series"][0][0] == "traffic"


@seeds
@pytest.mark.parametrize("series", ["up", "traffic", "failing"])
def test_the_same_outage_is_an_anomaly_every_time(seed, series):
    outages = 1000 + 1900 * np.arange(10) + np.random.default_rng(seed).integers(0, 1400, 10)
    up = ~np.isin(np.arange(20_160), outages[:, None] + np.arange(10))
    values = {"up": 1.0 * up, "traffic": up * (100 + 5 * noise(len(up), seed)), "failing": 1.0 - up}[series]
    table = table_of(values, "min")
    assert starts(table) == outages.tolist()
    assert sorted(maxcast.incidents(table)["start"]) == table["time"][outages].tolist()


def test_a_season_that_outages_make_by_chance_raises_nothing():
    outages = np.array([4488, 5208, 7127, 8563, 9642, 10656, 13521, 15384, 16746, 19791])
    up = 1.0 - np.isin(np.arange(20_160), outages[:, None] + np.arange(10))
    assert starts(table_of(up, "min")) == outages.tolist()


@seeds
def test_a_young_series_has_its_outage_too(seed):
    values = 100 + 4 * noise(170, seed)
    values[150:160] = 0
    assert starts(table_of(values, "min")) == [150]


@seeds
@pytest.mark.parametrize("meanwhile", [0.0, np.nan], ids=["no traffic", "no points"])
def test_maintenance_raises_nothing_and_teaches_nothing(seed, meanwhile):
    table = table_of(100 + 5 * noise(1500, seed), "min")
    table.loc[1300:1389, "value"] = meanwhile
    window = {"from": str(table["time"][1300]), "to": str(table["time"][1389]), "kind": "ignore"}
    assert starts(table) == [1300]
    assert len(maxcast.incidents(table)) == 1
    assert not starts(table, events=[window])
    assert maxcast.incidents(table, events=[window]).empty
    without = table.assign(value=table["value"].mask(table.index.isin(range(1300, 1390))))
    pd.testing.assert_frame_equal(*(maxcast.forecast(each, events=[window]) for each in (table, without)))


@seeds
@pytest.mark.parametrize("restarts", [False, True])
def test_a_counter_that_was_not_read_during_maintenance_raises_nothing_after_it(seed, restarts):
    is_down = np.isin(np.arange(1500), range(1300, 1390))
    totals = (np.random.default_rng(seed).poisson(300, 1500) * ~is_down).cumsum()
    table = table_of(totals - restarts * totals[1300] * (np.arange(1500) >= 1300), "min")
    window = {"from": str(table["time"][1300]), "to": str(table["time"][1389]), "kind": "ignore"}
    assert starts(table[~is_down], counter=True)
    assert not starts(table[~is_down], counter=True, events=[window])


@pytest.mark.parametrize("name", ["heavy-tailed", "stepwise"])
def test_noise_raises_under_one_anomaly_in_its_first_20_000_points(name):
    assert anomalies_in_noise(name, 20_000, range(200, 230)) < 30
