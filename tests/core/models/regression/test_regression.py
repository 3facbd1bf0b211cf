"""A forecaster with inputs, on series whose effects are known."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tests.samples import noise

from maxcast import Forecaster, MaxcastError
from maxcast._models.regression.fitting import algebra, trust

HOUR, DAY = 3600, 86400
AGES = pytest.mark.parametrize("size", [400, 3000])  # Before the ring is full, and long after.


def learned(values, inputs, horizon, **options):
    """A forecaster that has seen all but the last steps, and the inputs of those."""
    forecaster = Forecaster(inputs=list(inputs), **options)
    forecaster.observe_many(values[:-horizon], {name: cells[:-horizon] for name, cells in inputs.items()})
    return forecaster, {name: cells[-horizon:] for name, cells in inputs.items()}


def medians(values, inputs, horizon, **options):
    forecaster, plan = learned(values, inputs, horizon, **options)
    return forecaster.forecast(horizon, (0.5,), inputs=plan).quantiles[:, 0]


def flags(size, share, seed=1):
    return np.random.default_rng(seed).random(size) < share


def shop(size):
    price, promo = 3 + 0.4 * np.tanh(noise(size, 2)), flags(size, 0.15)
    usual = 200 * np.resize([1, 1, 1, 1.1, 1.3, 1.6, 0.8], size) * np.linspace(1, 2, size)
    truth = usual * (price / 3) ** -2 * np.where(promo, 1.8, 1)
    return truth, truth * (1 + 0.03 * noise(size)), {"price": price, "promo": promo}


@AGES
def test_a_price_and_a_promotion_multiply_a_growing_level(size):
    truth, values, inputs = shop(size)
    assert_allclose(medians(values, inputs, 28, step=DAY), truth[-28:], rtol=0.06)


@pytest.mark.parametrize("options", [{"step": HOUR}, {}], ids=["with a step", "without"])
def test_temperature_acts_along_a_curve_and_more_by_day(options):
    hours = np.arange(2500)
    daylight = 1 - np.cos(2 * np.pi * hours / 24)
    temperature = 15 + np.convolve(noise(2547, 3), np.hanning(48), "valid") * 1.8 + 2 * daylight
    truth = 500 + 50 * daylight + 12 * np.abs(temperature - 16) * (0.5 + daylight / 2)
    totals = medians(truth + 5 * noise(2500), {"temperature": temperature}, 96, **options) - truth[-96:]
    plain = Forecaster(**options)
    plain.observe_many((truth + 5 * noise(2500))[:-96])
    assert np.abs(totals).mean() < 0.25 * np.abs(plain.forecast(96).mean - truth[-96:]).mean()


@AGES
def test_an_effect_may_come_a_step_early_or_late(size):
    event = flags(size, 0.1)
    event[[-9, -4, -1]] = True, True, False
    truth = 100.0 - 15 * np.append(event[1:], 0) + 40 * event + 20 * np.append(0, event[:-1])
    assert_allclose(medians(truth + noise(size), {"event": event}, 12), truth[-12:], rtol=0.05)


def test_each_label_has_its_own_effect_and_a_new_one_has_none():
    weather = np.random.default_rng(0).choice(["sun", "rain", "snow"], 500)
    truth = np.select([weather == "rain", weather == "snow"], [70.0, 40.0], 100.0)
    forecaster, plan = learned(truth + noise(500), {"weather": weather}, 20)
    assert_allclose(forecaster.forecast(20, inputs=plan).mean, truth[-20:], atol=2)
    assert 40 < forecaster.forecast(inputs={"weather": ["hail"]}).mean[0] < 120


def test_a_series_that_can_be_negative_has_effects_that_add():
    x = noise(600, 1)
    assert_allclose(medians(5 * x + 0.2 * noise(600), {"x": x}, 10), 5 * x[-10:], atol=0.3)


def test_a_promotion_that_kept_a_rhythm_is_not_taken_for_a_season():
    promo = (np.arange(420) // 7 % 2 == 0) ^ flags(420, 0.05)
    promo[-14:] = False
    assert_allclose(medians(100 + 60.0 * promo + 3 * noise(420), {"promo": promo}, 14, step=DAY), 100, atol=5)


@pytest.mark.parametrize("closed", [1, 2, 21, 90])
@pytest.mark.parametrize("size", [200, 1100, 1107, 1114, 1121, 1128])  # Blocks end at any point of it.
def test_a_shop_reopens_as_planned_after_its_first_closure(size, closed):
    truth, values, inputs = shop(size)
    is_open = np.ones(size, bool)
    is_open[-14 - closed : -14] = is_open[-2] = False
    found = medians(values * is_open, inputs | {"open": is_open}, 14, step=DAY)
    assert_allclose(found, (truth * is_open)[-14:], rtol=0.1 + closed / size)


def test_a_flag_that_first_varies_during_a_closure_does_not_close():
    is_open, has_leaflet = np.ones(1100, bool), np.zeros(1100, bool)
    is_open[-60:-7], has_leaflet[-50] = False, True
    inputs = {"open": is_open, "leaflet": has_leaflet}
    assert_allclose(medians((100 + noise(1100)) * is_open, inputs, 7, step=DAY), 100, rtol=0.02)


@AGES
def test_closed_days_are_zero_and_no_shift(size):
    is_open = ~flags(size, 0.05)
    is_open[-16:] = [False] * 10 + [True, True, False, True, True, True]
    forecaster, plan = learned((100 + 3 * noise(size)) * is_open, {"open": is_open}, 6)
    ahead = forecaster.forecast(6, inputs=plan)
    assert_allclose(ahead.quantiles, np.outer(plan["open"], [96, 100, 104]), rtol=0.03)
    assert forecaster.probability(6, below=1, inputs=plan).at.round().tolist() == [0, 0, 1, 0, 0, 0]


@AGES
def test_a_series_that_follows_another_by_five_steps(size):
    leader = noise(size, 1)
    forecaster = Forecaster(inputs="leader")
    forecaster.observe_many(50 + 10 * np.roll(leader, 5) + noise(size), leader)
    ahead = forecaster.forecast(8)
    widths = ahead.quantiles[:, 2] - ahead.quantiles[:, 0]
    assert ahead.unplanned == ("leader",)
    assert_allclose(ahead.mean[:5], 50 + 10 * leader[-5:], atol=1)
    assert_allclose(widths, [2.56] * 5 + [25.8] * 3, rtol=0.3)


def test_an_input_is_forecast_from_where_its_plan_ends():
    x = np.sin(2 * np.pi * np.arange(900) / 30) + 0.3 * noise(900, 1)
    forecaster, plan = learned(20 + 5 * x + 0.1 * noise(900), {"x": x}, 30)
    ahead = forecaster.forecast(30, inputs={"x": plan["x"][:10]})
    widths = ahead.quantiles[:, 2] - ahead.quantiles[:, 0]
    assert (ahead.unplanned, forecaster.forecast(30, inputs=plan).unplanned) == (("x",), ())
    assert widths[10:].min() > 4 * widths[:10].max()
    assert_allclose(ahead.mean[10:], 20 + 5 * np.sin(2 * np.pi * np.arange(880, 900) / 30), atol=1.2)


@pytest.mark.parametrize("size", [40, 300, 2000])
def test_inputs_that_tell_nothing_do_no_harm(size):
    ratios = []
    for seed in range(4):
        values = 100 + noise(size + 24, seed).cumsum()
        inputs = {f"walk {i}": noise(size + 24, 10 + 4 * seed + i).cumsum() for i in range(4)}
        forecaster, plan = learned(values, inputs | {"flag": flags(size + 24, 0.2)}, 24)
        plain = Forecaster()
        plain.observe_many(values[:-24])
        informed, expected = forecaster.forecast(24, inputs=plan).quantiles, plain.forecast(24).quantiles
        ratios.append(np.abs(informed - expected).mean() / (expected[:, 2] - expected[:, 0]).mean())
    assert np.mean(ratios) < 0.05


def test_an_effect_counts_only_at_the_horizons_where_its_record_is_good():
    _, values, inputs = shop(3000)
    forecaster, plan = learned(values, inputs, 28, step=DAY)
    dearer = plan | {"price": 1.05 * plan["price"]}

    def effects():
        return np.log(forecaster.forecast(28, inputs=dearer).mean / forecaster.forecast(28, inputs=plan).mean)

    assert_allclose(effects(), -2 * np.log(1.05), rtol=0.15)
    auto = forecaster._models.auto
    record = auto._fitted.fit.track_record.copy()
    record[trust.FAR] = 100 * trust.SHARES  # Far ahead, any of it did harm.
    auto._fitted = auto._fitted._replace(fit=replace(auto._fitted.fit, track_record=record))
    assert_allclose(effects()[:3], -2 * np.log(1.05), rtol=0.15)
    assert_allclose(effects()[21:], 0, atol=0.001)


def spoiled(size):
    """Ways in which the price may be sent badly, or have useless company."""
    price = shop(size)[2]["price"]
    return {
        "missing": {"price": np.where(flags(size, 0.1, 5) & (np.arange(size) < size - 14), np.nan, price)},
        "wild": {"price": np.where(np.isin(np.arange(size), [30, size - 200, size - 20]), 1e30, price)},
        "constant": {"tax": np.full(size, 0.19)},
        "never sent": {"tax": np.full(size, np.nan)},
        "duplicated": {"twin": price, "in cents": 100 * price},
        "new": {"late": np.where(np.arange(size) > size - 20, 1e6 * noise(size, 7), np.nan)},
    }


@AGES
@pytest.mark.parametrize("fault", spoiled(300))
def test_a_bad_input_does_not_spoil_the_forecast(size, fault):
    truth, values, inputs = shop(size)
    assert_allclose(medians(values, inputs | spoiled(size)[fault], 14, step=DAY), truth[-14:], rtol=0.1)


@pytest.mark.parametrize("size", [400, 3000, 3020])
@pytest.mark.parametrize("slip", [0, 2.3, 4.6, 9])
@pytest.mark.parametrize("days", [slice(-17, -14), slice(-60, -52)], ids=["just now", "weeks ago"])
def test_an_input_out_of_range_whose_effect_never_came_is_left_out(size, slip, days):
    truth, values, inputs = shop(size)
    inputs["price"][days] = slip
    assert_allclose(medians(values, inputs, 14, step=DAY), truth[-14:], rtol=0.1)


def test_whether_an_input_was_an_outlier_does_not_depend_on_the_horizon():
    _, values, inputs = shop(301)
    inputs["price"][[-5, -3]] = 0
    forecaster, _ = learned(values, inputs, 1, step=DAY)
    plan = {"price": np.where(np.arange(500) < 20, 3, 2), "promo": False}
    short, long = (forecaster.forecast(horizon, inputs=plan).mean[:5] for horizon in (5, 500))
    assert_allclose(long, short, rtol=1e-6)


@AGES
@pytest.mark.parametrize(
    ("wild", "name", "cell"), [(4e9, "price", 3.41), (-999_999, "price", 3.41), (4e9, "promo", 2)]
)
def test_a_wild_value_does_not_spoil_the_effects_where_an_input_is_at_its_highest(size, wild, name, cell):
    truth, values, inputs = shop(size)
    inputs["promo"] = 1.0 * inputs["promo"]
    values[-200], inputs[name][-200] = wild, cell
    assert_allclose(medians(values, inputs, 14, step=DAY), truth[-14:], rtol=0.1)


@AGES
def test_an_input_out_of_range_whose_effect_came_is_believed(size):
    truth, values, inputs = shop(size)
    sale = np.where(np.arange(size) >= size - 17, (2.2 / inputs["price"]) ** -2, 1)
    inputs["price"][-17:] = 2.2
    assert_allclose(medians(values * sale, inputs, 14, step=DAY), (truth * sale)[-14:], rtol=0.1)


@AGES
def test_rare_steps_far_out_of_range_teach_their_own_effect(size):
    hours = np.where(flags(size, 0.03), 2, 10 + np.tanh(noise(size, 2)))
    hours[-3:] = 10, 2, 10
    assert_allclose(medians(30 * hours + noise(size), {"hours": hours}, 3), [300, 60, 300], rtol=0.1)


@AGES
@pytest.mark.parametrize("placeholder", [-999, 9999.9, 2**31 - 1, 0])
def test_a_placeholder_for_unknown_may_come_often(size, placeholder):
    truth, values, inputs = shop(size)
    inputs["price"][:-20][flags(size - 20, 0.08, 5)] = placeholder
    assert_allclose(medians(values, inputs, 14, step=DAY), truth[-14:], rtol=0.1)


@AGES
def test_an_effect_may_turn_about_far_out_of_the_usual_range(size):
    storm, rng = flags(size, 0.05), np.random.default_rng(2)
    storm[-3:] = False, True, False
    wind = np.where(storm, rng.uniform(26, 30, size), rng.uniform(4, 12, size))
    output = np.where(storm, 5, 10 * wind)
    assert_allclose(medians(output + 2 * noise(size), {"wind": wind}, 3, step=DAY), output[-3:], atol=8)


@AGES
def test_a_number_like_a_placeholder_counts_if_it_has_an_effect(size):
    campaign = flags(size, 0.14)
    campaign[-2:] = True, False
    spend = np.where(campaign, 999.0, np.random.default_rng(2).integers(0, 21, size))
    assert_allclose(medians(200 * (1 + campaign) + 5 * noise(size), {"x": spend}, 2), [400, 200], rtol=0.05)


@pytest.mark.parametrize(("size", "days"), [(2988, 30), (2996, 30), (3000, 30), (3012, 30), (3000, 80)])
def test_a_lasting_rise_in_price_that_buyers_shrug_off_is_no_slip(size, days):
    truth, values, inputs = shop(size)
    inputs["price"][-14 - days :] *= 1.4
    assert np.abs(medians(values, inputs, 14, step=DAY) / truth[-14:] - 1).mean() < 0.07


@pytest.mark.parametrize("price", [1e30, -1e30, 0.0, 12.0, np.inf, None])
def test_a_wild_plan_gives_a_forecast_within_reason(price):
    _, values, inputs = shop(400)
    forecaster, _ = learned(values, inputs, 1, step=DAY)
    assert 100 < forecaster.forecast(inputs={"price": [price], "promo": [False]}).mean[0] < 2000


def test_a_plan_far_outside_the_range_is_named():
    _, values, inputs = shop(400)
    forecaster, _ = learned(values, inputs, 1, step=DAY)
    assert [forecaster.forecast(inputs={"price": price}).unfamiliar for price in (3.6, 9)] == [(), ("price",)]


def test_a_rare_half_price_is_no_wild_value():
    price = np.where(flags(404, 0.025), 5, 10 + 0.1 * noise(404, 1))
    price[-4:] = 10, 5, 10, 5
    assert_allclose(medians(1000 / price + noise(404), {"price": price}, 4), [100, 200] * 2, rtol=0.03)


@AGES
@pytest.mark.parametrize(
    "way", ["set flag", "mostly set flag", "discount", "price on change", "label on change"]
)
def test_a_blank_may_mean_none_or_as_before(size, way):
    rng = np.random.default_rng(0)
    state = rng.choice([0, 10, 20, 30], size, p=[0.85, 0.05, 0.05, 0.05]).astype(float)
    if "flag" in way:
        state = 1.0 * flags(size, 0.6 if "mostly" in way else 0.2).repeat(7)[:size]
    elif "change" in way:
        state = rng.choice([10.0, 20, 30], size).repeat(7)[:size]
    state[-7:] = (
        [1, 1, 1, 0, 0, 0, 0] if "flag" in way else 20 if "change" in way else [0, 0, 0, 20, 0, 30, 0]
    )
    is_sent = np.diff(state, prepend=0) != 0 if "change" in way else state > 0
    sent = np.where(is_sent, state.astype(str), None) if "label" in way else np.where(is_sent, state, np.nan)
    truth = 100 + state * (50 if "flag" in way else 2)
    forecaster, plan = learned(truth + noise(size), {"x": sent}, 4)
    ahead = forecaster.forecast(4, inputs=plan)
    assert_allclose(ahead.mean, truth[-4:], rtol=0.04)
    assert ahead.unplanned == ()


@pytest.mark.parametrize("states", [(False, True), ("closed", "open")])
def test_closures_that_are_not_planned_are_a_chance_of_zero(states):
    is_open = flags(900, 0.8)
    forecaster, _ = learned(is_open * (100 + noise(900)), {"state": np.array(states)[1 * is_open]}, 1)
    ahead = forecaster.forecast(20, (0.05, 0.5, 0.9))
    assert_allclose(ahead.quantiles, [[0, 99.7, 101.2]] * 20, atol=1)
    chances = forecaster.probability(20, below=50).at, (forecaster.sample(20, 4000, seed=0) == 0).mean(axis=0)
    assert_allclose([*chances, 1 - ahead.mean / 100], 0.2, atol=0.08)
    assert_allclose((parts := forecaster.explain(20)).level + parts.inputs["state"], ahead.mean, atol=1)


@pytest.mark.parametrize(("size", "step"), [(400, DAY), (2500, DAY), (2500, HOUR)])
def test_the_first_promotions_count_at_once(size, step):
    promo = flags(size, 0.35) & (np.arange(size) > size - 28)
    promo[-1] = True
    assert_allclose(medians(100 + 50 * promo + noise(size), {"promo": promo}, 1, step=step), 150, rtol=0.08)


def test_promotions_of_long_ago_still_count():
    promo = flags(400, 0.2) & (np.arange(400) < 60)
    promo[-1] = True
    assert_allclose(medians(100 + 50 * promo + noise(400), {"promo": promo}, 1, step=DAY), 150, rtol=0.03)


def test_bands_are_calibrated_and_every_reader_agrees_with_them():
    _, values, inputs = shop(900)
    forecaster, plan = learned(values, inputs, 300, step=DAY)
    first = forecaster.forecast(5, inputs=plan)
    paths = forecaster.sample(5, 20_000, seed=0, inputs=plan)
    assert_allclose(np.quantile(paths, first.levels, axis=0).T, first.quantiles, rtol=0.004)
    chance = forecaster.probability(5, above=first.quantiles[3, 2], inputs=plan).at[3]
    assert chance == pytest.approx(0.1, abs=0.003)
    tails = []
    for value, row in zip(values[-300:], pd.DataFrame(plan).to_dict("records"), strict=True):
        tails.append(forecaster.surprise(value, inputs=row))
        assert forecaster.anomaly(value, inputs=row) < 0.5
        forecaster.observe(value, row)
    assert 0.13 < np.mean(np.array(tails) < 0.2) < 0.27
    assert forecaster.anomaly(5 * values[-1], inputs=row) > 0.5


@pytest.mark.parametrize("multiplies", [True, False])
def test_the_parts_add_up_and_each_is_its_own(multiplies):
    promo, other = flags(500, 0.2), noise(500, 4)
    week = np.resize([0.0, 0, 0, 0, 0, 35, 35], 500)
    values = ((100 + week) * (1 + 0.5 * promo) if multiplies else week + 50 * promo - 10) + noise(500)
    forecaster, plan = learned(values, {"promo": promo, "other": other}, 21, step=DAY)
    parts = forecaster.explain(21, inputs=plan)
    total = parts.level + parts.seasons + parts.calendar + sum(parts.inputs.values())
    assert_allclose(total, forecaster.forecast(21, inputs=plan).mean, atol=1e-9)
    assert_allclose(parts.level, 110 if multiplies else 0, atol=2)
    assert_allclose(parts.seasons, week[-21:] - 10, atol=2)
    assert_allclose(parts.inputs["promo"], (50 + week[-21:] / 2 * multiplies) * plan["promo"], atol=2)
    assert_allclose([parts.inputs["other"], parts.calendar], 0, atol=0.5)


def test_bounds_and_whole_numbers_hold():
    promo = flags(400, 0.3)
    forecaster, plan = learned(np.round(5 + 10 * promo + noise(400)), {"promo": promo}, 9, upper=14.0)
    drawn = np.append(forecaster.sample(9, 50, inputs=plan), forecaster.forecast(9, inputs=plan).quantiles)
    assert drawn.max() == 14
    assert_array_equal(drawn, drawn.round())


@settings(max_examples=12)
@given(st.integers(1, 60) | st.integers(500, 1100), st.sampled_from([None, HOUR, DAY]), st.integers(0, 2**32))
def test_batches_readings_copies_and_saving_change_nothing(size, step, seed):
    rng = np.random.default_rng(seed)
    inputs = {f"x{i}": np.where(rng.random(size) < 0.02, np.nan, rng.normal(size=size)) for i in range(9)}
    if seed % 2:
        inputs["label"] = rng.choice(np.array(["a", "b", None], object), size)
    values = np.where(
        rng.random(size) < 0.05, np.nan, 50 + 5 * np.nan_to_num(inputs["x0"]) + rng.normal(size=size)
    )
    values[0] = 50
    whole, pieces = (Forecaster(inputs=list(inputs), step=step) for _ in range(2))
    whole.observe_many(values, inputs)
    for place, value in enumerate(values.tolist()):
        pieces.observe(value, {name: cells[place] for name, cells in inputs.items()})
        if rng.random() < 4 / size:
            pieces.forecast(2)
            pieces.copy().observe(1e6, {"x0": 3.0})
            pieces = (
                pickle.loads(pickle.dumps(pieces))
                if rng.random() < 0.3
                else Forecaster.from_bytes(pieces.to_bytes())
            )
    assert pieces.to_bytes() == whole.to_bytes()
    assert_array_equal(
        pieces.forecast(5, inputs={"x0": 1.0}).quantiles, whole.forecast(5, inputs={"x0": 1.0}).quantiles
    )


@AGES
def test_a_forecast_does_not_depend_on_those_made_before(size):
    _, values, inputs = shop(size)
    inputs["price"][-6:-3] = 9  # Whether this is an outlier changes as steps come.
    forecaster, plan = learned(values, inputs, 8, step=DAY)
    for value, row in zip(values[-8:], pd.DataFrame(plan).to_dict("records"), strict=True):
        twin = forecaster.copy()
        twin.observe_many([1, 2, 3], row)
        twin.forecast(2, inputs=row)
        forecaster.observe(value, row)
        fresh = Forecaster.from_bytes(forecaster.to_bytes())
        assert_array_equal(*(each.forecast(2, inputs=row).quantiles for each in (forecaster, fresh)))


@pytest.mark.parametrize("scale", [1e-150, 1e-9, 1e9, 1e140])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_the_unit_does_not_matter(scale, offset):
    x = noise(300, 1)
    found = medians(scale * (offset + 10 * x + 0.1 * noise(300)), {"x": 1e-20 * x}, 5)
    assert_allclose(found / scale - offset, 10 * x[-5:], atol=0.5)


def test_one_day_of_a_deep_discount_is_learned_from():
    price = np.random.default_rng(0).uniform(9.5, 10.5, 400)
    price[[250, -1]] = 6
    truth = 100 * (price / 10) ** -2
    (median,) = medians(truth + noise(400), {"price": price}, 1, step=DAY)
    assert median == pytest.approx(truth[-1], rel=0.35)


def test_a_block_whose_errors_overflow_is_passed_over():
    values = noise(2300) * np.where(np.arange(2300) < 2200, 1e-20, 1e140)
    assert np.isfinite(medians(values, {"x": noise(2300, 1)}, 5, step=DAY)).all()


def test_a_long_gap_takes_no_time_and_keeps_the_effects():
    _, values, inputs = shop(300)
    forecaster, _ = learned(values, inputs, 1, step=DAY)
    forecaster.skip(7 * 10**12)
    forecaster.observe_many(values[-15:], {name: cells[-15:] for name, cells in inputs.items()})
    without, with_promo = (
        forecaster.forecast(inputs={"price": 3, "promo": on}).quantiles[0, 1] for on in (0, 1)
    )
    assert with_promo / without == pytest.approx(1.8, rel=0.05)


def test_other_settings_keep_the_effects_and_inputs_can_be_added_or_dropped():
    _, values, inputs = shop(500)
    forecaster, plan = learned(values, inputs, 5, step=DAY)
    bounded = forecaster.with_settings(upper=1e9)
    assert_array_equal(bounded.forecast(5, inputs=plan).mean, forecaster.forecast(5, inputs=plan).mean)
    plain = forecaster.with_settings(inputs=None)
    assert plain.forecast(7).mean.mean() == pytest.approx(values[-70:].mean(), rel=0.2)
    again, promo = plain.with_settings(inputs="promo"), flags(150, 0.3)
    again.observe_many(400 * (1 + promo) + noise(150), promo)
    assert again.forecast(inputs=[1]).mean[0] / again.forecast(inputs=[0]).mean[0] > 1.6


@pytest.mark.parametrize("minutes", [10, 15, 30])
def test_slow_inputs_are_not_credited_with_the_week_at_short_steps(minutes):
    day = 1440 // minutes
    steps = np.arange(41 * day)
    inputs = {f"x{k}": np.convolve(noise(len(steps), k), np.ones(48) / 7, "same") for k in range(1, 9)}
    is_at_work = (steps // day % 7 < 5) & (abs(steps % day / day - 0.5) < 0.2)
    truth = 100 + 60 * is_at_work + 5 * inputs["x1"]
    ahead = medians(truth + 2 * noise(len(steps)), inputs, day, step=60 * minutes)
    assert np.abs(ahead - truth[-day:]).mean() < 1.2


def test_eight_inputs_fit_in_160_kib_however_long_the_series():
    inputs = noise(8 * 9000).reshape(-1, 8)
    forecaster = Forecaster(inputs=list("abcdefgh"), step=HOUR)
    forecaster.observe_many(100 + inputs.sum(axis=1) + noise(9000, 1), inputs)
    assert forecaster.nbytes <= 160 * 1024


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda _: Forecaster(inputs=[f"x{i}" for i in range(33)]), "'x32'.*at most 32"),
        (lambda _: Forecaster(inputs=["a", "a"]), "'a' is named twice"),
        (lambda _: Forecaster("gaussian", inputs="a"), "takes no inputs"),
        (lambda _: Forecaster().observe(1.0, {"a": 1}), "'a' is not one of the inputs"),
        (lambda f: f.observe(1.0, {"prize": 1}), "'prize' is not one of the inputs"),
        (lambda f: f.observe(1.0, {"price": "cheap"}), "'price' has been a number.*'cheap'"),
        (lambda f: f.observe(1.0, {"price": [1]}), "'price' has \\[1\\]"),
        (lambda f: f.observe(1.0, [1]), "a value for each of 'price', 'kind'"),
        (lambda f: f.observe_many([1, 2], {"price": [1]}), "'price' has 1 values for 2 steps"),
        (lambda f: f.observe_many(range(64), {"kind": list(map(str, range(64)))}), "'kind' has 65 different"),
        (lambda f: f.forecast(inputs={"price": ["cheap"]}), "'price' has been a number"),
    ],
)
def test_refusals_name_their_cause_and_change_nothing(act, words):
    forecaster = Forecaster(inputs=("price", "kind"))
    forecaster.observe(1.0, (3.0, "a"))
    before = forecaster.to_bytes()
    with pytest.raises(MaxcastError, match=words):
        act(forecaster)
    assert forecaster.to_bytes() == before


def test_the_small_algebra_agrees_with_numpy():
    rows, penalties = noise(30 * 50).reshape(30, 50), np.arange(1.0, 31)
    rows[[3, 17, 29]] = 0
    gram = algebra.plus_squares(np.zeros((30, 30)), rows)
    root = algebra.inverse_factor(gram, penalties)
    assert_allclose(gram, rows @ rows.T, atol=1e-12)
    assert_allclose(algebra.product(root.T, root), np.linalg.inv(gram + np.diag(penalties)), atol=1e-5)
