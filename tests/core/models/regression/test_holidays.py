"""Which days a `holidays` setting means, and what becomes of them when the package renames one."""

import warnings
from contextlib import contextmanager
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from tests.samples import noise
from tests.states import forecast_of

import maxcast
from maxcast._base.errors import BadInput
from maxcast._base.units import DAY
from maxcast._data.points import Points
from maxcast._engine.saved import dump_state, load_state
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState
from maxcast._models.regression.terms.renaming import current_names
from maxcast._time import holidays
from maxcast_service.series import snapshots

EPOCH = date(1970, 1, 1)


def day(text):
    return (date.fromisoformat(text) - EPOCH).days


def named(region, first, last):
    found = holidays.between(holidays.checked_region(region), day(first), day(last))
    return {str(EPOCH + timedelta(number)): name for number, name in found}


@pytest.mark.parametrize(
    ("region", "present", "absent"),
    [
        ("nyse", "2025-04-18", "2025-10-13"),  # Good Friday, and not Columbus Day
        ("US", "2025-10-13", "2025-04-18"),
        ("GB-ENG", "2025-04-21", "2025-01-02"),
        ("SE:de_facto", "2025-12-24", "2025-04-30"),
        ("se:BANK:de_facto", "2025-04-30", "2025-12-22"),
        ("CA:government", "2025-10-13", "2025-06-24"),
        ("FR-MQ", "2025-05-22", "2025-05-27"),  # a code that the package has since replaced
    ],
)
def test_a_setting_has_the_days_that_it_should(region, present, absent):
    days = named(region, "2025-01-01", "2025-12-31")
    assert (present in days, absent in days, "2025-12-25" in days) == (True, False, True)
    assert holidays.checked_region(checked := holidays.checked_region(region)) == checked


def test_an_unknown_category_is_refused_with_those_there_are():
    with pytest.raises(BadInput, match=r"unknown category.*SE takes .*bank"):
        holidays.checked_region("SE:banks")


@pytest.mark.parametrize("region", ["CN", "RU", "HU", "TW"])
def test_substitute_days_are_one_holiday(region):
    names = list(named(region, "2015-01-01", "2025-12-31").values())
    assert names.count("Day off") > 10
    assert [name for name in names if "/20" in name] == []


def warnings_for(region):
    table = pd.DataFrame({"date": pd.date_range("2025-06-01", periods=30), "units": 100 + noise(30)})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", maxcast.DataWarning)
        maxcast.forecast(table, 1, holidays=region)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("region", "lacking", "cure"),
    [
        ("GB", "Easter Monday", "GB-ENG"),
        ("CA", "Thanksgiving", "CA-AB"),
        ("CH", "Good Friday", "CH-AG"),
        ("SE", "Christmas Eve", "SE:de_facto"),
    ],
)
def test_a_country_that_lacks_a_common_day_off_is_warned_of(region, lacking, cure):
    (warning,) = warnings_for(region)
    assert lacking in warning
    assert f"holidays={cure}" in warning
    assert any(lacking in name for name in named(cure, "2025-01-01", "2025-12-31").values())
    assert warnings_for(cure) == warnings_for(f"{region}:public") == []


@pytest.mark.parametrize("region", ["DE", "US", "FR", "NYSE"])
def test_a_few_regions_own_days_bring_no_warning(region):
    assert warnings_for(region) == []


@contextmanager
def earlier_package(rename):
    """One that has other names for its holidays, or with None lacks them."""
    of_year = holidays._of_year
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            holidays,
            "_of_year",
            lambda *asked: [(when, was) for when, name in of_year(*asked) if (was := rename(name))],
        )
        yield


RENAMINGS = {
    "one": lambda name: "Whitsun" if name == "Pentecost Monday" else name,
    "all": lambda name: name.encode().hex(),
    "beside a new one": lambda name: {"Pentecost Monday": "Whit Monday", "Ascension Day": None}.get(
        name, name
    ),
}


def saved(days, values):
    points = Points(days * DAY, values)
    state = SeriesState.of(points, DEFAULTS.changed({"holidays": "DE"}).for_learning())
    state.learn(points)
    return dump_state(state)


def pentecost_mondays():
    found = holidays.between("DE", day("2015-01-01"), day("2026-12-31"))
    return [when for when, _ in found], [when for when, name in found if name == "Pentecost Monday"]


@pytest.mark.parametrize("rename", RENAMINGS.values(), ids=RENAMINGS)
@pytest.mark.parametrize("value", [290, 0])
def test_a_renamed_holiday_keeps_its_effect(rename, value):
    days, (every, special) = np.arange(day("2018-03-01"), day("2026-05-20")), pentecost_mondays()
    values = np.select([np.isin(days, special), np.isin(days, every)], [value, 50], 100 + noise(len(days)))
    with earlier_package(rename):
        data = saved(days, values)
    state, _ = load_state(data)
    assert forecast_of(state, 6).mean[-2:] == pytest.approx([100, value], rel=0.1)


@pytest.mark.parametrize("rename", RENAMINGS.values(), ids=RENAMINGS)
def test_a_renamed_holiday_is_still_a_working_day(rename):
    days, (every, special) = np.arange(day("2023-01-02"), day("2026-05-13")), pentecost_mondays()
    days = days[np.is_busday(days.astype("M8[D]")) & (~np.isin(days, every) | np.isin(days, special))]
    with earlier_package(rename):
        data = saved(days, 100 + noise(len(days)))
    ahead = load_state(data)[0].clock().times_at(np.arange(1, 10)) // DAY
    assert (day("2026-05-25") in ahead, day("2026-05-14") in ahead) == (True, False)


def test_substitute_days_that_were_saved_by_date_become_one():
    names = [
        "New Year's Day",
        "Day off (substituted from 05/17/2025)",
        "Day off (substituted from 10/18/2025)",
    ]
    renamed = current_names("HU", names, day("2025-01-01"), day("2025-12-31"))
    assert list(renamed.values()) == ["New Year's Day", "Day off", "Day off"]


def test_snapshots_are_rebuilt_under_another_version_of_the_package(monkeypatch):
    before = snapshots.build()
    assert snapshots.build.__wrapped__() == before
    monkeypatch.setattr(snapshots, "version", lambda package: "0.1")
    assert snapshots.build.__wrapped__() != before
