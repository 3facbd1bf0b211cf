"""What was learned outlives a change of model or of settings."""

import zlib
from pathlib import Path

import numpy as np
import pytest
from tests.core.models.auto.release_0_1.sources import SOURCES
from tests.core.models.auto.series import daily_and_weekly, learned, noise

from maxcast import Forecaster, MaxcastError
from maxcast._base import codec as _codec

SAVED = Path(__file__).with_name("release_0_1")


def error(forecaster, truth):
    return np.abs(forecaster.forecast(len(truth)).mean - truth).mean()


def edited(data, changes):
    settings, fields = _codec.decode(data)
    return _codec.encode(settings, fields | {f"auto.{name}": array for name, array in changes.items()})


def mean_band(forecaster):
    """Over the bands from 80% to 95%. For whole numbers, rounding alone can move one band's width by half."""
    tails = np.linspace(0.025, 0.1, 30)
    quantiles = forecaster.forecast(1, (*tails, *(1 - tails))).quantiles[0]
    return quantiles[30:].mean() - quantiles[:30].mean()


def as_if_by_another_model(forecaster):
    changes = {"version": np.array([99]), "state": np.zeros(7, np.uint8)}
    return Forecaster.from_bytes(edited(forecaster.to_bytes(), changes))


@pytest.mark.parametrize(
    ("name", "day"),
    [("minutes", 1440), ("quarter_hours_untold", 96), ("hours_given", 24), ("hours_with_gaps", 24)],
)
def test_the_first_releases_forecasters_keep_their_days_and_weekends(name, day):
    source, forecaster = SOURCES[name], Forecaster.from_bytes((SAVED / f"{name}.mxct").read_bytes())
    assert forecaster.count == np.isfinite(source.values).sum()
    assert forecaster.seasons == (day, 7 * day)
    assert error(forecaster, source.future) < 1  # The three days are a Friday and a weekend.
    assert mean_band(forecaster) == pytest.approx(
        mean_band(learned(source.values, **source.settings)), rel=0.35
    )

    forecaster = Forecaster.from_bytes(forecaster.to_bytes())
    forecaster.observe_many(source.future[:day] + noise(day))
    assert error(forecaster, source.future[day:]) < 1.5  # Without the weekend it would be 8.


def test_a_young_forecaster_of_the_first_release_is_learned_again_exactly():
    source, saved = SOURCES["ten_values"], (SAVED / "ten_values.mxct").read_bytes()
    restored, twin = Forecaster.from_bytes(saved), learned(source.values, **source.settings)
    restored._models.auto.detector = twin._models.auto.detector  # That release had none.
    assert restored.to_bytes() == twin.to_bytes()


@pytest.mark.parametrize(("day", "days"), [(24, 25), (288, 32), (1440, 25)])
def test_another_model_needs_only_the_plain_history(day, days):
    truth = daily_and_weekly((days + 3) * day, day)
    forecaster = as_if_by_another_model(learned(truth[: days * day] + noise(days * day), step=86_400 / day))
    assert forecaster.seasons == (day, 7 * day)
    assert error(forecaster, truth[days * day :]) < 1.5


def test_a_nightly_job_is_in_the_plain_history():
    values = 10 + noise(10 * 1440)
    values.reshape(10, -1)[:, 361:364] = 80
    tomorrow = as_if_by_another_model(learned(values, step=60)).forecast(1440).quantiles[:, 1]
    assert np.flatnonzero(tomorrow > 45).tolist() == [361, 362, 363]


@pytest.mark.parametrize(
    "values",
    [[7.0] * 3000, np.r_[noise(2000), [np.nan] * 300_000, 0.5], np.r_[noise(100), [np.nan] * 5000]],
    ids=["constant", "one value after a long gap", "stopped"],
)
def test_a_thin_history_is_enough(values):
    after = as_if_by_another_model(learned(values))
    low, middle, high = after.forecast().quantiles[0]
    assert after.forecast().status == "ready"
    assert middle == pytest.approx(np.nanmean(values), abs=1)
    assert high - low >= 2 * np.nanstd(values)


@pytest.mark.parametrize(
    ("before", "change"),
    [({}, {"step": 3600}), ({}, {"period": (24, 168)}), ({"period": 10}, {"period": None})],
)
def test_new_periods_or_a_newly_given_step_keep_the_history(before, change):
    truth = daily_and_weekly(2000, 24)
    forecaster = learned(truth[:1800] + noise(1800), **before).with_settings(**change)
    assert forecaster.seasons == (24, 168)
    assert error(forecaster, truth[1800:]) < 1


@pytest.mark.parametrize(
    "changes",
    [
        {"past.clock": np.array([5, 0, 100])},
        {"past.frame": np.array([np.nan, 1])},
        {"past.blocks": np.array([[0, 99], [4, 24], [48, 2]])},
        {"past.seasons": np.array([0.0])},
        {"past.pulses": np.zeros(3)},
        {"values": np.array([np.inf]), "gaps": np.array([0, 0])},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_history_that_contradicts_itself_is_refused(changes):
    with pytest.raises(MaxcastError, match="damaged"):
        Forecaster.from_bytes(edited(learned(noise(100)).to_bytes(), changes))


def test_a_state_with_an_index_out_of_range_is_learned_again():
    truth = daily_and_weekly(130, 24)
    forecaster = learned(truth[:96], period=24)
    forecaster._models.auto.mixture.states["profiles"]["bins"] = 10**6
    assert error(Forecaster.from_bytes(forecaster.to_bytes()), truth[96:120]) < 0.5


def test_a_state_full_of_junk_is_learned_again():
    truth = daily_and_weekly(130, 24)
    saved = learned(truth[:96], period=24).to_bytes()
    state = _codec.decode(saved)[1]["auto.state"]
    state[400:4000] = 255
    assert error(Forecaster.from_bytes(edited(saved, {"state": state})), truth[96:120]) < 0.5


@pytest.mark.parametrize(
    "spoil",
    [
        lambda body: body.replace(b'"<f8"', b'"<08"'),
        lambda body: body + bytes(20 << 20),
        lambda body: body.replace(np.float64(5).tobytes(), np.float64(np.nan).tobytes()),
    ],
    ids=["a type that is none", "a huge body", "a sum that is not a number"],
)
def test_junk_under_a_right_checksum_is_refused(spoil):
    body = zlib.compress(spoil(zlib.decompress(learned(noise(5)).to_bytes()[_codec.HEADER.size :])))
    with pytest.raises(MaxcastError, match="damaged"):
        Forecaster.from_bytes(_codec.HEADER.pack(_codec.MAGIC, _codec.VERSION, zlib.crc32(body)) + body)


@pytest.mark.parametrize("hours", [1, -1])
def test_learning_again_just_after_a_clock_change_keeps_the_hour(hours):
    forecaster = learned(10 + 100.0 * (np.arange(1500) % 24 == 9) + 0.5 * noise(1500), step=3600)
    forecaster.shift_clock(3600 * hours)
    assert forecaster.forecast(24).mean.argmax() == 21 - hours
    assert as_if_by_another_model(forecaster).forecast(24).mean.argmax() == 21 - hours


def test_the_largest_values_can_be_resumed_from_and_saved():
    forecaster = learned([1e150, -1e150, -1e150, 1e150] * 10, model="gaussian").with_settings("auto")
    assert Forecaster.from_bytes(forecaster.to_bytes()).to_bytes() == forecaster.to_bytes()
