import io
import uuid

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tests import terminal
from tests.panels import chain, forecast
from tests.samples import START, noise, ok, remote_write, timed
from tests.servers import Server, patched

import maxcast

FIGURES = ["mean", "lower", "upper"]
STALE = np.array([0x7FF0000000000002], np.uint64).view(np.float64)[0]


@pytest.fixture
def name():
    return f"m{uuid.uuid4().hex}"


def upload(http, table, prefix, **query):
    query = {"prefix": prefix, "by": "state,store"} | query
    return ok(http.post("/observe", params=query, content=table.to_csv(index=False)))


def figures(document):
    return pd.DataFrame(document["forecast"])[FIGURES]


def all_figures(http, prefix, **query):
    return pd.concat(map(figures, ok(http.get("/forecasts", params={"prefix": prefix} | query))["forecasts"]))


def with_hard_series(table):
    """One store has stopped, and one has a single row."""
    newest = table[-1:].assign(store=6)
    return pd.concat([table.query("store != 0 or date < '2025-11-01'"), newest])


@pytest.mark.parametrize("settings", [{}, {"fill": "zero"}, {"inputs": "promo"}])
@pytest.mark.parametrize("intervals", [{}, {"every": "1w", "combine": "sum"}])
def test_a_pool_gives_the_figures_of_the_library_in_any_order(http, name, settings, intervals):
    table = with_hard_series(chain())
    if "inputs" in settings:
        table = table.assign(promo=(table["date"].dt.day + table["store"]) % 5 == 0)
        table["units"] *= 1 + table["promo"]
    expected = forecast(table, 9, by=["state", "store"], value="units", **settings, **intervals)[0]
    shuffled = table.sample(frac=1, random_state=0)
    for part in (shuffled[:20], shuffled[20:400], shuffled[400:]):
        upload(http, part, f"{name}/", value="units", **settings)
        ok(http.get("/forecasts", params={"prefix": name}))
    assert_allclose(all_figures(http, name, horizon=9, **intervals), expected[FIGURES])


def test_a_pool_lasts_through_a_restart_and_is_the_same_in_every_worker(tmp_path):
    expected = maxcast.forecast(chain(), 5, by=["state", "store"])[FIGURES]
    with Server(tmp_path) as first, Server(tmp_path / "other", store=first.store) as second:
        upload(first.http, chain().query("store == 5"), "")
        alone = all_figures(first.http, "", horizon=5)
        upload(second.http, chain().query("store < 5"), "")
        assert not np.allclose(alone, expected[-5:])
        assert_allclose(all_figures(first.http, "", horizon=5), expected)
    with Server(tmp_path) as again:
        assert_allclose(all_figures(again.http, "", horizon=5), expected)


def test_a_young_series_says_what_it_borrows_and_follows_its_donors(http, name):
    upload(http, chain(), f"{name}/")
    young, query = f"/series/{name}/south/5", {"horizon": 7, "explain": True}
    assert ok(http.get(young))["settings"]["pool"] == f"{name}/state/store"
    document = ok(reply := http.get(f"{young}/forecast", params=query))
    assert len(document["borrowed_from"]) == 5
    parts = document["forecast"][0]["parts"]
    assert parts["level"] + parts["seasons"] + parts["pool"] == pytest.approx(document["forecast"][0]["mean"])
    upper = document["forecast"][0]["upper"]
    chance = ok(http.get(f"{young}/probability", params={"above": upper}))["probability"][0]["at"]
    paths = np.array(ok(http.get(f"{young}/scenarios", params={"paths": 4000, "seed": 0}))["paths"])
    assert [chance, (paths > upper).mean()] == pytest.approx([0.1, 0.1], abs=0.025)

    known = {"If-None-Match": reply.headers["ETag"]}
    assert http.get(f"{young}/forecast", params=query, headers=known).status_code == 304
    ok(http.post(f"/series/{name}/north/0/observe", json={"timestamp": "2025-11-13", "value": 2000}))
    assert ok(http.get(f"{young}/forecast", params=query, headers=known))["forecast"] != document["forecast"]


def test_a_series_that_has_left_its_pool_stays_out(http, name):
    upload(http, chain(), f"{name}/")
    ok(http.put(young := f"/series/{name}/south/5", json={"pool": False}))
    upload(http, chain()[-3:], f"{name}/")
    assert "borrowed_from" not in ok(http.get(f"{young}/forecast"))
    ok(http.put(young, json={"pool": f"{name}/state/store"}))
    assert "borrowed_from" in ok(http.get(f"{young}/forecast"))


@pytest.mark.parametrize("query", [{}, {"every": "1mo", "combine": "sum"}, {"explain": True}])
def test_a_total_is_the_sum_of_its_series(http, name, query):
    upload(http, chain(), f"{name}/")
    total = ok(http.get("/total", params={"match": f"{name}/*", "horizon": 20} | query))
    each = all_figures(http, name, horizon=20, **query)
    assert_allclose(figures(total)["mean"], each["mean"].groupby(level=0).sum())
    assert (total["series"], total["method"]) == (6, "joint")
    widths = (each["upper"] - each["lower"]).groupby(level=0).sum()
    assert (figures(total).eval("upper - lower") < 0.8 * widths).all()


def pod(http, name, number, first, last, job="web", offset=0):
    labels = {"__name__": name, "job": job, "pod": f"p{number}"}
    steps = range(first, last)
    samples = [
        (1000 * (START + 60 * step + offset), 100 + e)
        for step, e in zip(steps, noise(last, number), strict=False)
    ]
    assert http.post("/api/v1/write", content=remote_write([(labels, samples)])).status_code == 204
    return labels


def test_a_total_follows_pods_that_come_and_go(server, http, name):
    pod(http, name, 0, 0, 200)
    ended = pod(http, name, 1, 0, 298, offset=7)
    http.post("/api/v1/write", content=remote_write([(ended, [(1000 * (START + 60 * 298 + 7), STALE)])]))
    pod(http, name, 2, 200, 300, offset=20)
    pod(http, name, 3, 299, 300, offset=41)
    pod(http, name, 4, 0, 297, job="db")
    total = ok(http.get("/total", params={"match": name, "horizon": "3m"}))
    assert total["series"] == 3
    assert_allclose(figures(total)["mean"], [300] * 3, rtol=0.03)

    by_job = maxcast.Client(server.url).total(name, 1, by="job")
    assert by_job.set_index("job")["mean"].to_dict() == pytest.approx({"db": 100, "web": 200}, rel=0.03)
    table = pd.read_csv(
        io.StringIO(http.get("/total", params={"match": name, "by": "job", "format": "csv"}).text)
    )
    assert table["id"].tolist() == ['total{job="db"}', 'total{job="web"}']
    paths = np.array(
        ok(http.get("/total/scenarios", params={"match": name, "horizon": 3, "paths": 2000}))["paths"]
    )
    assert_allclose(np.quantile(paths, 0.9, axis=0), figures(total)["upper"], rtol=0.02)


def test_a_counter_s_total_is_its_increase(http, name):
    """One a second, with a scrape lost, and a pod that takes over at noon."""
    old, new = (f"/series/{name}/{pod}" for pod in ("old", "new"))
    readings = timed(60 * np.arange(1440 + 720))
    del readings["values"][1500], readings["timestamps"][1500]
    ok(http.post(f"{old}/observe?counter=true", json=readings))
    day = {"every": "1d", "combine": "sum", "horizon": "1d"}
    assert_allclose(figures(ok(http.get(f"{old}/forecast", params=day)))["mean"], [86_400] * 2, rtol=1e-3)
    for budget, chance in ((86_000, 1), (87_000, 0)):
        found = ok(http.get(f"{old}/probability", params=day | {"above": budget}))
        assert (found["combine"], found["probability"][0]["at"]) == ("sum", chance)
    ok(http.post(f"{new}/observe?counter=true", json=timed(60 * np.arange(300), start=START + 60 * 2159)))
    total = ok(http.get("/total", params=day | {"prefix": name}))
    assert_allclose(figures(total)["mean"], [86_400] * 2, rtol=2e-3)


def test_bad_totals_are_refused_by_name(tmp_path):
    with Server(tmp_path, program=patched({"runtime.limits.SUMMED_SERIES": 3})) as server:
        for series, step in (("a1", 60), ("a2", 300), ("b1", 60), ("b2", 60)):
            ok(server.http.post(f"/series/{series}/observe", json=timed(noise(3000 // step), step)))
        for query, status, said in (
            ({}, 400, "Give match or prefix"),
            ({"match": "c*"}, 404, "None of the 0 series"),
            ({"match": "*"}, 413, "More than 3 series match"),
            ({"match": "a*"}, 400, "'a1' has a step of 1 minute, and 'a2' has a step of 5 minutes"),
            ({"match": "b*", "by": "job"}, 400, "by names 'job'"),
        ):
            reply = server.http.get("/total", params=query)
            assert (reply.status_code, said in reply.json()["detail"]) == (status, True), reply.text


def test_the_command_line_gives_the_totals_of_the_library(tmp_path):
    chain().to_csv(file := tmp_path / "sales.csv", index=False)
    flags = "--by", "state,store", "--as-of", "2025-11-09", "--horizon", "2", "--format", "csv"
    for more, totals in (
        (["--totals"], True),
        (["--totals-by", "none", "--totals-by", "state"], [[], "state"]),
    ):
        table = pd.read_csv(io.BytesIO(terminal.run("forecast", str(file), *flags, *more)[0]))
        expected = maxcast.forecast(file, 2, by=["state", "store"], as_of="2025-11-09", totals=totals)
        assert_allclose(table[FIGURES], expected[FIGURES])
        assert table["id"].unique().tolist()[:4] == ["*/*", "north/*", "south/*", "north/0"]
    terminal.run("forecast", str(file), *flags, "--totals", "--explain", "--plot", str(tmp_path / "fans.png"))
    assert (tmp_path / "fans.png").stat().st_size > 10_000
