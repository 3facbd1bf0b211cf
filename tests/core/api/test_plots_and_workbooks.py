"""Handing a forecast on: charts, the workbook for a manager, and Parquet."""

import io
import re
import subprocess
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from tests import terminal
from tests.needs import ROOT, need_program
from tests.samples import noise, ok

import maxcast

FILE = ROOT / "examples" / "sales.csv"
SALES = pd.read_csv(FILE, parse_dates=["date"])
MONTHLY = {"every": "1mo", "combine": "sum"}
FLAGS = "--every", "1mo", "--combine", "sum", "--horizon", "2026Q2"
HEADINGS = ["Month", "Forecast total", "80% low", "80% high", "Last year", "Change"]


def plan_in(file):
    return pd.read_excel(io.BytesIO(file) if isinstance(file, bytes) else file, "Plan", header=4)


def drawn(axes, label):
    (line,) = (each for each in axes.lines if each.get_label() == label)
    return pd.Series(line.get_ydata(), line.get_xdata())


@pytest.fixture(scope="module")
def months():
    return maxcast.forecast(SALES, "2026Q2", by=["store", "product"], **MONTHLY)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    file = tmp_path_factory.mktemp("book") / "plan.xlsx"
    terminal.run("forecast", FILE, "--by", "store,product", *FLAGS, "-o", file)
    return file


def test_the_plan_has_labels_subtotals_and_last_years_actuals(book, months):
    plan = plan_in(book)
    assert list(plan) == ["store", "product", *HEADINGS]
    own = plan[plan["product"] != "Total"]
    np.testing.assert_allclose(own[HEADINGS[1:4]], months[["mean", "lower", "upper"]])
    assert plan[["store", "product"]].drop_duplicates().to_numpy().tolist()[:3] == [
        ["Total", "Total"],
        ["airport", "Total"],
        ["airport", "coffee"],
    ]
    for store, product, month, forecast, _, _, last_year, change in plan.itertuples(index=False):
        ahead, past = (
            rows[
                ((rows["store"] == store) | (store == "Total"))
                & ((rows["product"] == product) | (product == "Total"))
            ]
            for rows in (months, SALES)
        )
        assert forecast == pytest.approx(ahead["mean"][ahead["timestamp"] == month].sum())
        assert last_year == past["units"][past["date"].dt.to_period("M") == month.to_period("M") - 12].sum()
        assert change == pytest.approx(forecast / last_year - 1, abs=0.005)


def test_the_rows_for_programs_stay_first_and_the_workbook_opens_at_the_plan(book):
    assert list(pd.read_excel(book))[:6] == ["id", "ahead", "timestamp", "mean", "lower", "upper"]
    sheet = openpyxl.load_workbook(book).active
    assert (sheet.title, len(sheet._charts)) == ("Plan", 1)
    chart = pd.read_excel(book, "Chart").set_index("Month")
    whole = SALES.groupby(SALES["date"].dt.strftime("%Y-%m"))["units"].sum()
    assert chart["Actual"].dropna().to_dict() == whole["2024-03":"2026-02"].to_dict()
    assert chart["Forecast"].dropna().tolist() == pytest.approx(plan_in(book)["Forecast total"][:4].tolist())


def test_the_library_and_the_server_write_the_same_plan(book, months, http, series, tmp_path):
    maxcast.workbook(months, SALES, tmp_path / "a.xlsx")
    assert_frame_equal(plan_in(tmp_path / "a.xlsx"), expected := plan_in(book))
    assert_frame_equal(pd.read_excel(tmp_path / "a.xlsx"), months, check_dtype=False)
    prefix = series.removeprefix("/series/")
    ok(http.post("/observe", params={"prefix": prefix, "by": "store,product"}, content=FILE.read_bytes()))
    query = MONTHLY | {"horizon": "2026Q2", "format": "xlsx"}
    served = plan_in(http.get("/forecasts", params=query | {"prefix": prefix}).content)
    assert list(served)[:2] == ["Group", "Series"]
    assert_frame_equal(served[HEADINGS], expected[HEADINGS])
    alone = plan_in(http.get(f"{series}airport/coffee/forecast", params=query).content)
    assert_frame_equal(alone, expected[HEADINGS][8:12].reset_index(drop=True), check_dtype=False)


@pytest.mark.parametrize(
    ("options", "days"),
    [({}, 1), ({"every": 14, "combine": "sum"}, 14), ({"every": "1w", "combine": "max"}, 7)],
)
def test_other_rows_are_compared_with_the_same_weekdays_of_last_year(tmp_path, options, days):
    table = SALES.query("store == 'airport' and product == 'coffee'").set_index("date")["units"]
    ahead = maxcast.forecast(table, 28, timezone="Europe/Rome", **options)
    maxcast.workbook(ahead, table, tmp_path / "a.xlsx")
    starts = ahead["timestamp"] - pd.Timedelta(weeks=52)
    expected = [table[start:].iloc[:days].agg(options.get("combine", "sum")) for start in starts]
    assert plan_in(tmp_path / "a.xlsx")["Last year"].tolist() == expected


def test_peaks_and_different_columns_are_not_added_up(tmp_path):
    table = SALES.query("product == 'coffee'").assign(revenue=lambda rows: 3.5 * rows["units"])
    maxcast.workbook(
        maxcast.forecast(table, 1, by="store", value=["units", "revenue"]), table, file := tmp_path / "a.xlsx"
    )
    assert plan_in(file).query("store == 'Total'")["column"].tolist() == ["units", "revenue"]
    maxcast.workbook(
        maxcast.forecast(table, 1, by="store", value="units", every="1w", combine="max"), table, file
    )
    assert plan_in(file)["store"].tolist() == ["airport", "harbour", "station"]


def test_a_users_text_stays_text_and_a_series_needs_no_dates_or_table(tmp_path):
    table = pd.DataFrame({"=a": np.repeat(["=1+1", "<b>&\x01"], 30), "=b": noise(60)})
    ahead = maxcast.forecast(table, 3, by="=a", time="none")
    for past in (table, None):
        maxcast.workbook(ahead, past, file := tmp_path / "a.xlsx")
        with zipfile.ZipFile(file) as parts:
            assert not any(
                re.search(b"<f[ >]", parts.read(name)) for name in parts.namelist() if "worksheets/" in name
            )
        assert plan_in(file)["=a"].tolist()[::3] == ["Total", "=1+1", "<b>&\ufffd"]
        assert plan_in(file)["Ahead"].tolist() == [1, 2, 3] * 3


@pytest.mark.slow
def test_libreoffice_shows_the_plan_with_its_chart(book, tmp_path):
    program, profile = need_program("soffice"), f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    for kind in ("fods", "csv:Text - txt - csv (StarCalc):44,34,76,1,,0,false,true,true,false,false,2"):
        subprocess.run([program, profile, "--headless", "--convert-to", kind, book], cwd=tmp_path, check=True)
    assert 'chart:class="chart:line"' in (tmp_path / "plan.fods").read_text()
    shown = (tmp_path / "plan-Plan.csv").read_text()
    assert re.search(r'airport,coffee,Apr 2026,"\d,\d{3}","\d,\d{3}","\d,\d{3}","2,183",[-+]?\d+%', shown)


def test_parquet_has_the_rows_of_the_csv_with_real_timestamps(http, series, tmp_path):
    def as_parquet(data):
        return pd.read_parquet(io.BytesIO(data))

    def as_csv(data):
        return pd.read_csv(io.BytesIO(data), parse_dates=["timestamp"], float_precision="round_trip")

    for command in (("forecast", "--explain"), ("probability", "--above", 100)):
        flags = *command, FILE, "--by", "store", "--aggregate", "sum"
        terminal.run(*flags, "-o", file := tmp_path / "out.parquet")
        assert_frame_equal(as_parquet(file.read_bytes()), as_csv(terminal.run(*flags, "--format", "csv").out))
    ok(http.post(f"{series}/observe?by=none&aggregate=sum", content=FILE.read_bytes()))
    for path in (f"{series}/forecast?horizon=3", f"/forecasts?match={series.removeprefix('/series/')}") * 2:
        reply = http.get(f"{path}&format=parquet")
        assert reply.headers["content-type"] == "application/vnd.apache.parquet"
        assert_frame_equal(as_parquet(reply.content), as_csv(http.get(f"{path}&format=csv").content))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_a_plot_shows_the_past_as_the_forecast_was_asked_for(library):
    ahead = maxcast.forecast(table := library(SALES), "2026Q2", by="store", aggregate="sum", **MONTHLY)
    figure = maxcast.plot(ahead, table)
    assert [axes.get_title("left") for axes in figure.axes][2] == "station: units, total of each month"
    expected = SALES.query("store == 'station'").set_index("date")["units"].resample("MS").sum()[:"2026-02"]
    assert drawn(figure.axes[2], "observed").to_dict() == expected.to_dict()
    assert drawn(figure.axes[2], "forecast").tolist()[1:] == list(ahead["mean"])[8:]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_plot_takes_some_rows_no_table_and_no_dates(months):
    (axes,) = maxcast.plot(months.query("store == 'harbour' and product == 'coffee'"), FILE).axes
    assert drawn(axes, "observed")["2025-04-01"] == 3081
    assert [line.get_label() for line in maxcast.plot(months).axes[0].lines] == ["forecast"]
    values = pd.Series(noise(50))
    (axes,) = maxcast.plot(maxcast.forecast(values, 1), values).axes
    assert drawn(axes, "observed").to_dict() == dict(zip(range(-49, 1), values, strict=True))


def test_a_plot_of_many_series_draws_the_first_and_says_so():
    table = pd.DataFrame({"id": np.repeat([f"${each}_{{" for each in range(13)], 20), "y": noise(260)})
    with pytest.warns(maxcast.DataWarning, match="first 12 of 13"):
        figure = maxcast.plot(maxcast.forecast(table, by="id", time="none"), table)
    assert (len(figure.axes), len(figure._repr_png_()) > 0) == (12, True)


def test_a_plot_that_would_mislead_is_refused(months, tmp_path):
    bare = pl.from_pandas(months)
    with pytest.raises(maxcast.MaxcastError, match="give the every and combine"):
        maxcast.plot(bare, SALES)
    assert len(maxcast.plot(bare, SALES, **MONTHLY).axes) == 6
    with pytest.raises(maxcast.MaxcastError, match="first argument"):
        maxcast.plot(SALES, months)
    (copy := tmp_path / "sales.csv").write_bytes(FILE.read_bytes())
    with pytest.raises(maxcast.MaxcastError, match="name another"):
        maxcast.workbook(months, copy, copy)
