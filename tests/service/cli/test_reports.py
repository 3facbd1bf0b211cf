"""What the command line shows to people."""

import re
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure
from tests.needs import ROOT
from tests.samples import noise, ok
from tests.terminal import run

from maxcast._base.options import READING, SETTINGS
from maxcast._reports import number_format
from maxcast_service.cli.commands import app

SALES = ROOT / "examples" / "sales.csv"


@pytest.fixture
def saved(tmp_path):
    def save(values, frequency="D"):
        dates = pd.date_range("2020-01-01", periods=len(values), freq=frequency)
        pd.DataFrame({"date": dates, "v": values}).to_csv(tmp_path / "table.csv", index=False)
        return tmp_path / "table.csv"

    return save


def rows_of(*arguments):
    """The cells of each line of the last table that a command prints."""
    table = run(*arguments).out.decode().rpartition("──")[2]
    return [re.split(" {2,}", line.strip()) for line in table.splitlines() if line.strip()]


def test_every_option_is_a_flag_and_a_parameter(http):
    commands, paths = typer.main.get_command(app).commands, ok(http.get("/openapi.json"))["paths"]
    for command in ("forecast", "backtest", "preview", "push"):
        assert {flag.name for flag in commands[command].params} >= (READING | SETTINGS).keys()
    for route in ("/series/{id}/observe", "/observe", "/preview"):
        assert {given["name"] for given in paths[route]["post"]["parameters"]} >= (READING | SETTINGS).keys()


@pytest.mark.parametrize(
    ("frequency", "first"), [("D", "2020-02-10"), ("MS", "2023-05-01"), ("h", "2020-01-02 16:00")]
)
def test_dates_are_printed_as_dates_on_the_local_clock(saved, frequency, first):
    assert rows_of("forecast", saved(noise(40), frequency), "--timezone", "Asia/Tokyo")[0][1] == first


@pytest.mark.parametrize(
    ("band", "value", "shown"),
    [
        ((1000, 9000), 5432.1, "5,432"),
        ((19.5, 21.5), 20.456, "20.46"),
        ((-30, 30), -0.001, "0.0"),
        ((42.5, 42.5), 42.5, "42.5"),
        ((0, 0), -0.0, "0"),
        ((1e-12, 3e-12), 2e-12, "2e-12"),
    ],
)
def test_digits_suit_the_width_of_the_band(band, value, shown):
    assert format(value, number_format(*band)) == shown


@pytest.mark.parametrize("kind", ["table", "csv", "json"])
def test_no_zero_is_negative(saved, kind):
    for values in (np.full(40, -0.0), -np.random.default_rng(0).poisson(0.3, 200) * 1.0):
        assert not re.search(rb"-0(\.0*)?(?![.\d])", run("forecast", saved(values), "--format", kind).out)


def test_many_series_make_one_table():
    forecasts = rows_of("forecast", SALES, "--each")
    assert [row[0] for row in forecasts[:2]] == ["airport/coffee", "airport/ice cream"]
    assert {(len(forecasts), row[2], row[5]) for row in forecasts} == {(6, "2026-03-13", "2026-03-24")}
    scores = rows_of(
        "backtest", SALES, "--by", "store", "--aggregate", "sum", "--step", "1mo", "--horizon", 1
    )
    assert [row[1] for row in scores] == ["airport", "harbour", "station", "(mean)"]


def test_a_short_series_is_left_out_of_a_backtest_though_another_has_a_warning(tmp_path):
    days = pd.date_range("2020-01-01", periods=40)
    repeating = pd.DataFrame({"date": days.append(days[-1:]), "shop": "long", "v": noise(41)})
    pd.concat([repeating, repeating[:3].assign(shop="short")]).to_csv(tmp_path / "shops.csv", index=False)
    result = run("backtest", tmp_path / "shops.csv", "--by", "shop", "--horizon", "1", "--format", "csv")
    assert b"long,auto,1" in result.out
    assert "repeat a time" in result.err
    assert "Left out: 'short' has 3 values" in result.err


def test_workbooks_hold_dates_and_numbers(saved, tmp_path):
    file = saved(noise(40))
    run("forecast", file, "--output", tmp_path / "out.xlsx")
    run("forecast", file, "--output", tmp_path / "out.csv")
    book, text = pd.read_excel(tmp_path / "out.xlsx"), pd.read_csv(tmp_path / "out.csv")
    assert book["timestamp"][0] == datetime(2020, 2, 10)
    np.testing.assert_allclose(book.loc[:, "mean":], text.loc[:, "mean":])
    run("backtest", file, "--model", "auto", "-o", tmp_path / "scores.xlsx")
    assert {"mae", "mape"} <= set(next(openpyxl.load_workbook(tmp_path / "scores.xlsx").active.values))
    assert "being read" in run("forecast", file, "-o", file, status=1).err


def test_a_plot_shows_two_turns_of_the_longest_season(saved, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    file = saved(np.sin(np.arange(1100) * 2 * np.pi / 365) + noise(1100) / 9)
    run("forecast", file, "--period", 7, "--period", 365, "--plot", tmp_path / "fan.png")
    whole, close_up = (len(axes.lines[0].get_xdata()) for axes in figures[0].axes)
    assert whole > 2 * 365
    assert close_up < 60


def test_a_plot_of_totals_shows_past_totals(saved, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    run("forecast", saved(np.ones(100)), "--every", "1mo", "--combine", "sum", "--plot", tmp_path / "fan.png")
    assert figures[0].axes[0].lines[0].get_ydata().tolist() == [31, 29, 31]


def test_an_explained_plot_stacks_each_effect_on_the_level(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    promo, rain = np.random.default_rng(0).random((2, 304)) < 0.2
    promo[-4:], rain[-4:] = (0, 1, 0, 1), (0, 0, 1, 1)
    sales = np.append((100 + 40 * promo - 25 * rain + noise(304))[:-4], [np.nan] * 4)
    table = {"date": pd.date_range("2020", periods=304), "sales": sales, "promo": promo, "rain": rain}
    pd.DataFrame(table).to_csv(file := tmp_path / "sales.csv", index=False)
    run("forecast", file, "--inputs", "promo,rain", "--horizon", 4, "--explain", "--plot", tmp_path / "a.png")
    axes = figures[0].axes[-1]
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    stairs = dict(zip(names, (patch.get_data() for patch in axes.patches), strict=False))
    for name, effects in (("promo", [0, 40, 0, 40]), ("rain", [0, 0, -25, -25])):
        assert stairs[name].values - stairs[name].baseline == pytest.approx(effects, abs=1.5)
    level, forecast = (line.get_ydata() for line in axes.lines)
    assert names[-2:] == ["level", "forecast"]
    assert level == pytest.approx([100] * 4, abs=1.5)
    assert forecast == pytest.approx([100, 140, 75, 115], abs=1.5)


def test_minutes_on_monthly_data_are_questioned(saved):
    for command in ("forecast", "backtest"):
        assert "Did you mean 6mo?" in run(command, saved(noise(40), "MS"), "--horizon", "6m", status=1).err
    assert "Did you mean 6mo?" in run("forecast", saved(noise(40)), "--horizon", "6m").err
