"""Cross-validations and backtests: a server and the command line give the library's figures."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from tests import terminal
from tests.needs import ROOT
from tests.samples import noise, ok, timed

import maxcast

pytestmark = pytest.mark.filterwarnings("ignore::maxcast.DataWarning")
SALES = (
    pd.read_csv(ROOT / "examples/sales.csv")
    .query("product == 'coffee' and date > '2025'")
    .drop(columns="product")
)
QUERY = {"horizon": "2mo", "cutoffs": 3, "every": "1mo", "combine": "sum", "by": "store", "totals": True}
FLAGS = "--horizon", "2mo", "--cutoffs", 3, "--every", "1mo", "--combine", "sum", "--by", "store", "--totals"


def frame(data):
    return pd.read_csv(io.BytesIO(data), float_precision="round_trip")


def test_a_file_is_cross_validated_alike_by_every_front_end(http, tmp_path):
    SALES.to_csv(file := tmp_path / "sales.csv", index=False)
    expected = maxcast.cross_validate(file, **QUERY)
    served = http.post("/cross_validate", params=QUERY | {"format": "csv"}, content=file.read_bytes()).content
    assert served == terminal.run("cross-validate", file, *FLAGS, "--format", "csv").out
    assert_frame_equal(frame(served).loc[:, "actual":], expected.loc[:, "actual":])
    assert frame(served)["cutoff"].str[:10].tolist() == expected["cutoff"].astype(str).tolist()
    document = ok(http.post("/cross_validate", params=QUERY, content=file.read_bytes()))
    assert document == json.loads(terminal.run("cross_validate", file, *FLAGS, "--format", "json").out)
    assert [row["labels"] for row in document["forecasts"][:7:6]] == [{"store": None}, {"store": "airport"}]
    assert (
        f"{expected['actual'].iloc[-1]:,.0f}"
        in terminal.run("cross-validate", file, *FLAGS).out.decode().split()
    )


def test_a_workbook_of_past_forecasts_has_dates_on_the_local_clock(http, tmp_path):
    SALES.to_csv(file := tmp_path / "sales.csv", index=False)
    query = {"horizon": 2, "cutoffs": "2026-01-31", "by": "store", "timezone": "Asia/Tokyo", "format": "xlsx"}
    flags = [each for name, value in query.items() for each in (f"--{name}", value)]
    for book in (
        http.post("/cross_validate", params=query, content=file.read_bytes()).content,
        terminal.run("cross-validate", file, *flags).out,
    ):
        first = pd.read_excel(io.BytesIO(book)).loc[0, ["cutoff", "timestamp"]]
        assert first.tolist() == [pd.Timestamp("2026-01-31"), pd.Timestamp("2026-02-01")]


def test_a_file_is_scored_alike_by_every_front_end(http, tmp_path):
    SALES.assign(plan=SALES["units"] + 5).to_csv(file := tmp_path / "sales.csv", index=False)
    expected, flags = maxcast.backtest(file, against="plan", **QUERY), (*FLAGS, "--against", "plan")
    query = QUERY | {"against": "plan", "format": "csv"}
    served = http.post("/backtest", params=query, content=file.read_bytes()).content
    assert served == terminal.run("backtest", file, *flags, "--format", "csv").out
    assert_frame_equal(frame(served).drop(columns="id"), expected.drop(columns="store"))
    shown = terminal.run("backtest", file, *flags).out.decode()
    assert f"{expected['bias'].iloc[-1]:+.1%}" in shown.rpartition("station")[2]
    plain = http.post(
        "/backtest?by=store&value=units&horizon=1&model=auto&format=csv", content=file.read_bytes()
    )
    expected = maxcast.backtest(file, 1, by="store", value="units", model="auto")
    assert_frame_equal(frame(plain.content).drop(columns="id"), expected.drop(columns="store"))


def test_a_stored_series_is_checked_with_its_settings_inputs_and_events(server, series):
    file, name = ROOT / "examples/bakery.csv", series.removeprefix("/series/")
    events = [{"from": "2026-03-18", "to": "2026-03-19", "kind": "closed"}]
    options, asked = (
        {"inputs": "price,promo,weather", "holidays": "DE", "events": events},
        {"cutoffs": 2, "every": "1w", "combine": "sum"},
    )
    with maxcast.Client(server.url) as client:
        client.observe(name, file, **options)
        found, scores = client.cross_validate(name, "1w", **asked), client.score(name, "1w", **asked)
    expected = maxcast.cross_validate(file, "1w", **asked, **options)
    assert_frame_equal(found.loc[:, "actual":], expected.loc[:, "actual":])
    assert found["cutoff"].dt.strftime("%F").tolist() == ["2026-03-15", "2026-03-22"]
    assert_frame_equal(scores, maxcast.backtest(file, "1w", **asked, **options))


def test_a_stored_series_that_may_borrow_is_warned_of_being_checked_alone(http, series):
    prefix = series.removeprefix("/series/")
    ok(http.post(f"/observe?prefix={prefix}/&by=store", content=SALES.to_csv(index=False)))
    for route in ("cross_validate", "score"):
        assert "by itself" in ok(http.get(f"{series}/airport/{route}?cutoffs=1"))["warnings"][0]
    ok(http.put(f"{series}/airport", json={"pool": False}))
    assert "warnings" not in ok(http.get(f"{series}/airport/cross_validate?cutoffs=1"))


def test_a_stored_series_needs_no_timestamps(http, series):
    ok(http.post(f"{series}/observe", json=(values := noise(60).tolist())))
    rows = ok(http.get(f"{series}/cross_validate?horizon=2&cutoffs=2"))["forecasts"]
    assert [(row["cutoff"], row["actual"]) for row in rows] == list(
        zip([56, 56, 58, 58], values[56:], strict=True)
    )


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("cutoffs=0", 400, "from 1 to 1,000"),
        ("cutoffs=soon", 400, "not a timestamp"),
        ("cutoffs=3&horizon=500", 404, "too few"),
        ("cutoffs=1000&horizon=9000&every=9000", 413, "fewer cutoffs"),
    ],
)
def test_refusals(http, series, query, status, cause):
    ok(http.post(f"{series}/observe", json=timed(np.arange(100))))
    for route in ("cross_validate", "score"):
        reply = http.get(f"{series}/{route}?{query}")
        assert (reply.status_code, cause in reply.text) == (status, True), reply.text
