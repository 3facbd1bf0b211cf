"""The library, the command line and the server give the same figures for the same table."""

import io
import json
import re
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from tests.needs import ROOT
from tests.samples import START, forecast_of, noise, ok, timed
from tests.servers import free_port
from tests.terminal import run

import maxcast
from maxcast import DataWarning, MaxcastError

SALES = ROOT / "examples" / "sales.csv"
LOG = b"date,shop,sold\n" + b"".join(
    b"2026-03-%02d,%b,%d\n" % (day, shop, sold)
    for day in range(1, 13)
    for shop, sold in ((b"a", 1), (b"a", 2), (b"b", 7))
)


@pytest.fixture
def client(server):
    with maxcast.Client(server.url) as connected:
        yield connected


@pytest.fixture
def name(series):
    return series.removeprefix("/series/")


def flags(options):
    return [
        part
        for name, given in options.items()
        for value in np.atleast_1d(given)
        for part in (f"--{name}", value)
    ]


@pytest.mark.parametrize(
    ("options", "query"),
    [
        ({"by": "store", "aggregate": "sum"}, {"horizon": "2w"}),
        ({"by": "store", "aggregate": "sum"}, {"horizon": "2026-05-01", "every": "1mo", "combine": "sum"}),
        (
            {"by": "product", "aggregate": "max", "period": [7, 365.25]},
            {"horizon": 20, "every": "1w", "combine": "max"},
        ),
        (
            {"by": "store", "aggregate": "sum", "step": "1mo", "lower": 0},
            {"horizon": 4, "every": "1q", "level": 0.5},
        ),
    ],
)
def test_three_front_ends_give_the_same_figures(client, name, options, query):
    by_library = maxcast.forecast(pd.read_csv(SALES, parse_dates=["date"]), **query, **options)
    printed = run("forecast", SALES, "--format", "csv", *flags(options | query)).out
    by_command = pd.read_csv(io.BytesIO(printed), float_precision="round_trip")
    client.observe_many(SALES, f"{name}/", **options)
    by_server = client.forecasts(f"{name}/", **query)
    for other in (by_command, by_server):
        assert other["id"].str.removeprefix(f"{name}/").tolist() == by_library[options["by"]].tolist()
        assert (
            pd.to_datetime(other["timestamp"]).dt.tz_localize(None).tolist()
            == by_library["timestamp"].tolist()
        )
        assert_array_equal(other.loc[:, "mean":], by_library.loc[:, "mean":])


@pytest.mark.parametrize("kind", ["pandas", "polars"])
def test_a_client_sends_frames_with_their_zone_and_every_digit(server, name, kind):
    days = pd.date_range("2026-02-01", periods=70, tz="Europe/Rome")
    table = pd.DataFrame({"day": days, "y": 1.234 + noise(70) / 7})
    table = table if kind == "pandas" else pl.from_pandas(table)
    with maxcast.Client(server.url, frames=kind) as client:
        assert client.observe(name, table)["count"] == 70
        forecast, local = client.forecast(name, "1w"), maxcast.forecast(table, "1w")
        scores = client.score(name, (1, 2), compare=False)
    assert type(forecast) is type(table)
    assert [list(forecast[column]) for column in forecast.columns] == [
        list(local[column]) for column in local.columns
    ]
    assert list(scores["mae"]) == list(maxcast.backtest(table, (1, 2), model="auto")["mae"])


def test_a_client_reaches_every_part_of_a_series(client, name):
    name += "/a b?.."
    for data in (1, np.float32(2), [3, np.nan], np.array([4, 5]), {"value": 6}, pd.Series([7.5]), b"8\n9\n"):
        client.observe(name, data)
    assert_array_equal(client.observations(name)["value"], [1, 2, 3, np.nan, 4, 5, 6, 7.5, 8, 9])
    assert client.configure(name, lower=0, period=(2, 3))["settings"]["period"] == [2, 3]
    assert client.configure(name, lower=None)["settings"]["lower"] is None
    assert client.summary(name)["gaps"] == {"count": 1, "steps": 1, "longest": 1}
    assert client.scenarios(name, 3, paths=5, seed=1).shape == (5, 3)
    assert list(client.probability(name, 2, above=1e6)["by"].round(2)) == [0, 0]
    assert client.history(name, limit=2)["value"].tolist() == [8, 9]
    assert client.series(name)["count"].tolist() == [9]
    with pytest.raises(MaxcastError, match="Infinity"):
        client.observe(name, [1, np.inf])
    client.delete(name)
    with pytest.raises(MaxcastError, match="no series"):
        client.forecast(name)
    client.observe(name, [(date(2026, 1, 1), 1), (datetime(2026, 1, 2), 2)])
    assert client.observations(name, start=date(2026, 1, 2))["value"].tolist() == [2]


def test_a_client_says_when_the_server_is_not_there():
    with pytest.raises(MaxcastError, match="Is maxcast running"):
        maxcast.Client(f"127.0.0.1:{free_port()}", retry_seconds=0).summary("x")


def test_rows_that_share_a_time_are_combined_and_a_retry_is_harmless(http, series):
    ok(http.put(series, json={"aggregate": "sum"}))
    for _ in range(2):
        answer = ok(http.post(f"{series}/observe", content=LOG))
        assert (answer["accepted"], answer["count"], "warnings" in answer) == (36, 12, False)
        assert ok(http.get(series))["recent"] == [10] * 12
    ok(http.post(f"{series}/observe", json=[["2026-03-12", 4], ["2026-03-12", 1]]))
    assert ok(http.get(series))["recent"][-2:] == [10, 5]


def test_a_piped_log_is_added_up_across_the_pieces_that_it_arrives_in(server, http, name, monkeypatch):
    log = b"date,sold\n" + b"2026-03-01,1\n2026-03-02,2\n" * 10_000
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(log))))
    run("push", "-", "--url", server.url, "--series", name, "--aggregate", "sum")
    assert ok(http.get(f"/series/{name}"))["recent"] == [10_000, 20_000]


def test_without_aggregate_the_last_row_counts_and_all_front_ends_warn(server, http, client, name, tmp_path):
    (file := tmp_path / "log.csv").write_bytes(LOG)
    answer = ok(http.post(f"/observe?by=shop&prefix={name}", content=LOG))
    assert ["aggregate=sum" in warning for warning in answer["warnings"]] == [True]
    assert ["warnings" in series for series in answer["series"]] == [True, False]
    assert ok(http.get(f"/series/{name}a"))["recent"] == [2] * 12
    with pytest.warns(DataWarning, match="aggregate=sum"):
        client.observe(name, file, by="none")
    assert "--aggregate sum" in run("push", file, "--by", "none", "--id", name, "--url", server.url).err
    result = run("forecast", file, "--by", "none", "--format", "json")
    assert "--aggregate sum" in result.err
    assert "--aggregate sum" in json.loads(result.out)["warnings"][0]


def test_settings_in_the_query_are_kept_unless_the_request_is_refused(http, series):
    assert (
        http.post(f"{series}/observe?aggregate=sum&step=1w", content=LOG + b"2400-01-01,a,1\n").status_code
        == 400
    )
    assert http.get(series).status_code == 404
    ok(http.post(f"{series}/observe?aggregate=sum&step=1w&timezone=Asia/Tokyo&lower=&by=", content=LOG))
    settings = ok(http.get(series))["settings"]
    assert (settings["aggregate"], settings["step"], settings["timezone"]) == ("sum", "P7D", "Asia/Tokyo")
    ok(http.post(f"{series}/observe?timezone=Europe/Rome", content=LOG))
    assert ok(http.get(series))["settings"] == settings


def test_planned_rows_do_not_move_the_start_but_an_empty_cell_still_corrects(http, series):
    ok(http.post(f"{series}/observe", content=b"date,v\n2026-03-01,1\n2026-03-02,2\n2026-03-03,9\n"))
    ok(
        http.post(
            f"{series}/observe", content=b"date,v\n2026-03-02,2\n2026-03-03,\n2026-03-04,\n2026-03-05,\n"
        )
    )
    forecast = forecast_of(http, series)
    assert (forecast["count"], forecast["forecast"][0]["timestamp"]) == (2, "2026-03-04T00:00:00Z")


def test_a_summary_reports_gaps_and_a_step_that_is_filling(http, series):
    document = timed(np.ones(24 * 10 + 6), step=3600)
    kept = [i for i in range(246) if i // 24 not in (3, 6, 7)]
    ok(
        http.post(
            f"{series}/observe?step=1d&aggregate=sum",
            json={k: [v[i] for i in kept] for k, v in document.items()},
        )
    )
    summary = ok(http.get(series))
    assert summary["gaps"] == {"count": 2, "steps": 3, "longest": 2}
    assert summary["unfinished"] == forecast_of(http, series)["unfinished"]
    assert summary["unfinished"] == {
        "timestamp": "2026-01-11T00:00:00Z",
        "so_far": 6,
        "estimate": pytest.approx(24),
    }
    assert summary["surprise"] is None or summary["surprise"] > 0.01


def test_a_total_counts_what_was_observed_long_before_the_last_snapshot(http, series):
    values = 50 + noise(3000)
    ok(http.post(f"{series}/observe", json=timed(values, start=START - 60 * 500)))
    (week, *_) = ok(http.get(f"{series}/forecast?every=1mo&combine=sum&model=gaussian"))["forecast"]
    assert week["mean"] == pytest.approx(values[500:].sum() + (31 * 1440 - 2500) * values.mean(), abs=1e-3)


def test_chances_by_interval(http, series):
    ok(http.post(f"{series}/observe", json=timed(noise(24 * 40), step=3600)))
    query = "above=2&horizon=3d&model=gaussian"
    hourly = ok(http.get(f"{series}/probability?{query}"))["probability"]
    daily = ok(http.get(f"{series}/probability?{query}&every=1d"))["probability"]
    assert [row["timestamp"] for row in daily] == [row["timestamp"] for row in hourly[::24]]
    in_a_day = 1 - (1 - hourly[0]["at"]) ** 24
    assert [row["at"] for row in daily] == pytest.approx([in_a_day] * 3, abs=0.03)
    assert [row["by"] for row in daily] == pytest.approx(
        [1 - (1 - in_a_day) ** days for days in (1, 2, 3)], abs=0.03
    )


def test_a_workbook_has_local_dates_and_keeps_an_id_as_text(http, name):
    ok(http.put(f"/series/={name}", json={"timezone": "Asia/Tokyo", "aggregate": "sum"}))
    ok(http.post(f"/series/={name}/observe", content=LOG))
    for _ in range(2):
        reply = http.get(f"/series/={name}/forecast?format=xlsx")
        assert reply.headers["content-type"].endswith("spreadsheetml.sheet")
    book = http.get("/forecasts", params={"prefix": f"={name}", "format": "xlsx"}).content
    _, row = openpyxl.load_workbook(io.BytesIO(book)).active.rows
    assert [(cell.value, cell.data_type) for cell in row[:4]] == [
        (f"={name}", "s"),
        (1, "n"),
        (datetime(2026, 3, 13), "d"),
        (10, "n"),
    ]


def test_a_preview_lists_every_series_and_stores_nothing(http):
    before = ok(http.get("/series?limit=1000"))["series"]
    found = ok(http.post("/preview", content=SALES.read_bytes()))
    assert found == json.loads(run("preview", SALES, "--format", "json").out)
    assert (found["by"], len(found["series"]), found["series"][0]["step"]) == (["store", "product"], 6, "P1D")
    assert len(ok(http.get("/series?limit=1000"))["series"]) == len(before)


def test_a_server_answers_minutes_on_a_monthly_series_and_asks_about_months(http, name):
    months = pd.Series(50 + noise(40), pd.date_range("2020-01", periods=40, freq="MS"))
    ok(http.post(f"/series/{name}/observe", content=months.to_csv()))
    for route in ("forecast?", "forecast?every=1q&", "probability?above=2&"):
        answer = ok(http.get(f"/series/{name}/{route}horizon=5m"))
        assert len(answer[route.partition("?")[0]]) == 1
        assert "Did you mean 5mo?" in answer["warnings"][0]
    assert len(ok(http.get(f"/series/{name}/scenarios?horizon=5m"))["timestamps"]) == 1
    assert ok(http.get(f"/series/{name}/score?horizon=5m&compare=false"))["scores"][0]["horizon"] == 1
    assert len(ok(http.get(f"/forecasts?prefix={name}&horizon=5m"))["forecasts"][0]["forecast"]) == 1
    assert 'horizon="5m"' in http.get(f"/metrics/forecasts?prefix={name}&horizon=5m").text


def test_a_scrape_gives_what_was_observed_and_beside_it_the_estimate(http, name):
    def scraped(hours):
        ok(http.post(f"/series/{name}/observe?step=1d&aggregate=sum", json=timed(np.ones(hours), step=3600)))
        page = http.get(f"/metrics/forecasts?prefix={name}").text
        samples = re.findall(r"^maxcast_forecast_(value|estimate)\{.* (\S+)$", page, re.MULTILINE)
        return {family: float(value) for family, value in samples}

    assert scraped(24 * 10 + 6) == {"value": 6, "estimate": pytest.approx(24)}
    assert scraped(24 * 11) == {"value": 24}
