"""What must hold whatever the series: things that should not matter move the mean by little or nothing."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from benchmarks.scoring.protocol import read_values
from hypothesis import given, settings
from hypothesis import strategies as st

import maxcast
from maxcast import Forecaster

HORIZON, FURTHER, DAY = 14, 30, 86_400
WILD = (4_294_967_295.0, -999_999.0, 1e12)


class Case(NamedTuple):
    """Each input runs on past the values, as a plan for the horizon and beyond it."""

    values: np.ndarray
    inputs: dict
    rng: np.random.Generator
    step: float | None = DAY

    def ahead(self, planned=HORIZON):
        known = len(self.values)
        forecaster = Forecaster(step=self.step, inputs=list(self.inputs))
        forecaster.observe_many(
            self.values, {name: cells[:known] for name, cells in self.inputs.items()} or None
        )
        plan = {name: cells[known : known + planned] for name, cells in self.inputs.items()}
        return forecaster.forecast(HORIZON, (0.1, 0.9), inputs=plan or None)

    @property
    def size(self):
        return len(self.values) + FURTHER

    def with_input(self, cells):
        return self._replace(inputs=self.inputs | {"extra": cells})

    def with_wild(self, cells, wild):
        cells = np.array(cells, float)
        early = self.rng.random() < 0.3
        cells[self.rng.integers(6 if early else len(self.values) - 50)] = wild
        return cells

    def moved_by(self, other):
        """The largest move of the mean: as a share of the level, and of the 80% band at an open step."""
        ahead = self.ahead()
        moves, band = np.abs(other.ahead().mean - ahead.mean), np.ptp(ahead.quantiles, axis=1)
        return moves.max() / np.nanmean(np.abs(self.values[-100:])), (moves / (band + 1e-9)).max()


@st.composite
def shops(draw):
    """Daily sales that follow the week and a price, perhaps with gaps, promotions and closed days."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    known = draw(st.sampled_from([120, 400, 900, 1500]))
    size = known + FURTHER
    inputs = {"price": rng.uniform(2, 4, size)}
    values = 200 * np.resize(rng.uniform(0.7, 1.3, 7), size) * np.linspace(1, rng.uniform(0.8, 1.5), size)
    values *= (inputs["price"] / 3) ** -1 * (1 + rng.uniform(0.03, 0.1) * rng.normal(size=size))
    if draw(st.booleans()):
        inputs["promotion"] = rng.random(size) < 0.15
        values *= 1 + 0.5 * inputs["promotion"]
    if draw(st.booleans()):
        inputs["state"] = np.where(rng.random(size) < 0.1, "closed", "open")
        values *= inputs["state"] == "open"
    if draw(st.booleans()):
        values[rng.random(size) < 0.05] = np.nan
    return Case(values[:known], inputs, rng)


a_few = settings(max_examples=15)


@a_few
@given(shops(), st.sampled_from([3.5, True, "open"]))
def test_a_constant_input_changes_nothing(case, constant):
    assert case.moved_by(case.with_input(np.full(case.size, constant)))[0] <= 0.01


@a_few
@given(shops(), st.data())
def test_a_copy_of_an_input_changes_nothing(case, data):
    cells = case.inputs[data.draw(st.sampled_from(list(case.inputs)))]
    in_another_unit = cells.dtype == float and data.draw(st.booleans())
    assert case.moved_by(case.with_input(32 - 1.8 * cells if in_another_unit else cells))[0] <= 0.01


@pytest.mark.parametrize("known", [1400, 1700, 2100])
def test_idle_inputs_change_nothing_around_the_step_at_which_fitting_turns_to_blocks(known):
    rng = np.random.default_rng(known)
    price, promotion = rng.uniform(2, 4, known + FURTHER), rng.random(known + FURTHER) < 0.02
    values = rng.poisson(12 / price * (1 + 0.6 * promotion))[:known].astype(float)
    case = Case(values, {"price": price, "promotion": promotion}, rng)
    idle = {"copy": price, "state": np.full(case.size, "open"), "tax": np.full(case.size, 0.2)}
    assert case.moved_by(case._replace(inputs=case.inputs | idle))[0] <= 1e-6


@a_few
@given(shops(), st.sampled_from(["number", "flag", "label"]))
def test_an_input_of_noise_changes_little(case, kind):
    draws = case.rng.normal(size=case.size)
    cells = {"number": draws, "flag": draws > 1, "label": np.digitize(draws, [-1, 0, 1]).astype(str)}[kind]
    assert case.moved_by(case.with_input(cells))[0] <= 0.03


@a_few
@given(shops())
def test_a_longer_plan_bears_only_on_the_last_step(case):
    assert case.ahead(FURTHER).mean[:-1] == pytest.approx(case.ahead().mean[:-1], rel=1e-9)


@a_few
@given(shops(), st.sampled_from(WILD), st.booleans())
def test_one_wild_value_changes_little(case, wild, has_inputs):
    case = case if has_inputs else case._replace(inputs={})
    assert case.moved_by(case._replace(values=case.with_wild(case.values, wild)))[1] <= 0.2


@a_few
@given(shops(), st.sampled_from(WILD), st.sampled_from([(False, True), ("usual", "fair")]))
def test_one_wild_value_is_no_effect_of_a_flag_or_label_that_is_new_at_its_step(case, wild, states):
    spoiled = case.with_wild(case.values, wild)
    is_set = np.isin(np.arange(case.size), [np.argmax(spoiled == wild), len(spoiled) + 3])
    case = case.with_input(np.where(is_set, states[1], states[0]))
    unrecorded = case._replace(values=np.where(spoiled == wild, np.nan, spoiled))
    assert unrecorded.moved_by(case._replace(values=spoiled))[1] <= 0.2


@a_few
@given(shops(), st.sampled_from(WILD))
def test_one_wild_input_changes_little(case, wild):
    spoiled = case.inputs | {"price": case.with_wild(case.inputs["price"], wild)}
    assert case.moved_by(case._replace(inputs=spoiled))[1] <= 0.2


def dated(values, dates, horizon, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", maxcast.DataWarning)
        return maxcast.forecast(pd.DataFrame({"date": dates, "units": values}), horizon, **options)


@pytest.mark.parametrize("factor", [0, 0.3, 1.6])
@pytest.mark.parametrize("region", ["US", "GB-ENG", "DE"])
@pytest.mark.parametrize(("seed", "year"), [(0, 2025), (3, 2026), (2, 2027)])
def test_holidays_keep_a_date_that_was_learned_without_them(seed, year, region, factor):
    dates = pd.date_range("2022-01-01", f"{year}-12-20")
    values = 1000 + 50 * np.random.default_rng(seed).normal(size=len(dates))
    values *= np.where((dates.month == 12) & (dates.day == 25), factor, 1)
    plain, told = (dated(values, dates, 5, **options).iloc[-1] for options in ({}, {"holidays": region}))
    assert plain["mean"] == pytest.approx(1000 * factor, rel=0.1)
    assert abs(told["mean"] - plain["mean"]) <= (plain["upper"] - plain["lower"]) / 2


def test_christmas_does_not_come_again_on_the_eve_of_a_substitute_day():
    dates = pd.date_range("2022-01-01", "2026-12-20")
    values = 1000 + 50 * np.random.default_rng(0).normal(size=len(dates))
    values *= np.where((dates.month == 12) & (dates.day == 25), 0.3, 1)
    ahead = dated(values, dates, 8, holidays="GB-ENG")["mean"].tolist()
    assert ahead[4:] == pytest.approx([300, 1000, 1000, 1000], rel=0.1)


@pytest.mark.parametrize("year", [2025, 2026, 2027])
def test_a_huge_holiday_that_is_known_is_no_wild_value(year):
    dates = pd.date_range("2021-01-01", f"{year}-06-30")
    values = 100 + 5 * np.random.default_rng(0).normal(size=len(dates))
    values *= np.where((dates.month == 7) & (dates.day == 4), 10, 1)
    assert dated(values, dates, 4, holidays="US")["mean"].iloc[-1] == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize("wild", WILD)
@pytest.mark.parametrize("when", ["2022-01-01", "2022-03-31", "2024-06-30", "2024-09-12"])
def test_one_wild_day_leaves_the_calendar(when, wild):
    dates = pd.date_range("2022-01-01", "2025-03-20")
    values = (100 + 5 * np.random.default_rng(0).normal(size=len(dates))) * (1 + dates.is_month_end)
    clean, spoiled = (dated(each, dates, 14) for each in (values, np.where(dates == when, wild, values)))
    assert clean["mean"].max() == pytest.approx(200, rel=0.1)
    assert (abs(spoiled["mean"] - clean["mean"]) <= (clean["upper"] - clean["lower"]) / 5).all()


@pytest.mark.slow
def test_nearly_all_real_series_keep_to_the_same_limits(shared):
    """Not all: a wild value may replace a burst that mattered, and noise may fit a short series by chance."""
    rng, breaches = np.random.default_rng(0), []
    for path in sorted((shared / "series").glob("*.csv")):
        for known in (150, 700):
            case = Case(read_values(path)[:known], {}, rng, None)
            spoiled = case._replace(
                values=case.with_wild(case.values, rng.choice(WILD) * np.ptp(case.values))
            )
            breaches.append(
                [
                    case.moved_by(case.with_input(np.ones(case.size)))[0] > 0.01,
                    case.moved_by(case.with_input(rng.normal(size=case.size)))[0] > 0.03,
                    case.moved_by(spoiled)[1] > 0.2,
                ]
            )
    assert (np.mean(breaches, axis=0) <= [0, 0.03, 0.06]).all()
