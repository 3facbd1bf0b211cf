import csv
import io
import json
import time
from urllib.parse import quote

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests.samples import START, forecast_of, micros, noise, ok, timed
from tests.servers import eventually

from maxcast import Forecaster
from maxcast_service.http import schemas

MODELS = ("auto", "gaussian", "spherical", "quartic")


def refused(reply, status, *words):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = schemas.Problem(**reply.json())
    assert problem.status == status
    assert all(word in problem.detail for word in words), problem.detail


def send(http, series, document, **options):
    return ok(http.post(f"{series}/observe", json=document, **options))


@pytest.fixture
def twin(http, series):
    """The library, fed the same values as `series`."""
    values = np.random.default_rng(0).uniform(-1, 1, 400)
    send(http, series, values.tolist())
    forecaster = Forecaster()
    forecaster.observe_many(values)
    return forecaster


@pytest.mark.parametrize("model", MODELS)
def test_the_service_answers_as_the_library_does(http, series, twin, model):
    document = ok(http.get(f"{series}/forecast?horizon=5&level=0.9&quantiles=0.5,0.01&model={model}"))
    schemas.Forecast(**document)
    rows, expected = document["forecast"], twin.forecast(5, (0.05, 0.95, 0.5, 0.01), model=model)
    assert_array_equal([row["mean"] for row in rows], expected.mean)
    assert_array_equal(
        [[row["lower"], row["upper"], row["quantiles"]["0.5"], row["quantiles"]["0.01"]] for row in rows],
        expected.quantiles,
    )
    assert [(row["ahead"], row["timestamp"]) for row in rows] == [(step, None) for step in range(1, 6)]

    paths = ok(http.get(f"{series}/scenarios?horizon=4&paths=3&seed=7&model={model}"))["paths"]
    assert_array_equal(paths, twin.sample(4, 3, 7, model=model))
    chances = ok(http.get(f"{series}/probability?below=-0.5&horizon=4&model={model}"))["probability"]
    assert_array_equal([row["by"] for row in chances], twin.probability(4, below=-0.5, model=model).by)

    ok(http.put(series, json={"model": model}))
    assert send(http, series, 0.99) == {
        "id": document["id"],
        "accepted": 1,
        "count": 401,
        "surprise": twin.surprise(0.99, model=model),
        "anomaly": twin.anomaly(0.99),
    }
    assert forecast_of(http, series)["model"] == model


@pytest.mark.parametrize("method", ["exact", "plefka"])
def test_the_ensemble(http, series, twin, method):
    found, expected = (
        schemas.Ensemble(**ok(http.get(f"{series}/ensemble?method={method}"))),
        twin.ensemble(method=method),
    )
    assert (found.model, found.status, found.origin) == ("quartic", expected.status, 0)
    assert (found.multipliers, found.moments) == (expected.multipliers.tolist(), expected.moments.tolist())


def test_the_multipliers_are_warm_started_between_requests(http, series, twin):
    steps = []
    for value in np.random.default_rng(1).uniform(-1, 1, 15).tolist():
        send(http, series, value)
        steps.append(ok(http.get(f"{series}/ensemble"))["iterations"])
    assert np.median(steps) <= 2 < steps[0]


def test_very_short(http, series):
    refused(http.get(f"{series}/forecast"), 404, "no series")
    for count, value in enumerate((5, 6), start=1):
        assert send(http, series, value) | {"id": ""} == {
            "id": "",
            "accepted": 1,
            "count": count,
            "surprise": None,
            "anomaly": None,
        }
        for model in MODELS:
            assert schemas.Forecast(id="", **forecast_of(http, series, model=model)).status == "warming_up"
        for route in ("", "/ensemble", "/score", "/history", "/scenarios", "/probability?above=5"):
            ok(http.get(series + route))


@pytest.mark.parametrize("constant", [42.5, 0])
def test_constant(http, series, constant):
    send(http, series, [constant] * 200)
    for model in MODELS:
        row = forecast_of(http, series, model=model)["forecast"][-1]
        assert_allclose([row["mean"], row["lower"], row["upper"]], constant, atol=1e-6)
    schemas.Score(**ok(http.get(f"{series}/score")))


@pytest.mark.parametrize(
    "body", ["[1, NaN]", "[1, Infinity]", "[1, 1e999]", '[1, "abc"]', "[1, true]", "value\n1\nabc", "[]", ""]
)
def test_a_refused_batch_changes_nothing(http, series, twin, body):
    before = forecast_of(http, series)
    refused(http.post(f"{series}/observe", content=body), 400)
    refused(http.post(f"{series}-new/observe", content=body), 400)
    assert forecast_of(http, series) == before
    refused(http.get(f"{series}-new"), 404)


def test_order(http, series):
    for minute in (0, 1, 2, 2, 4, 3):
        send(http, series, {"timestamp": START + 60 * minute, "value": minute**2})
    for far in (
        "2400-01-01T00:00:00Z",
        time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 365 * 86400)),
    ):
        refused(http.post(f"{series}/observe", json={"timestamp": far, "value": 1}), 400, far)
        refused(
            http.post(f"{series}-new/observe", json={"timestamps": [START, far], "values": [1, 2]}), 400, far
        )
    assert send(http, series, {"timestamp": START + 300, "value": 25})["count"] == 6
    send(http, series + "-twin", timed([0, 1, 4, 9, 16, 25]))
    assert forecast_of(http, series) == forecast_of(http, series + "-twin")


def test_a_simulation_may_run_on_past_the_clock(http, series):
    start = int(time.time())
    send(http, series, timed(noise(400), 86400, start))
    assert send(http, series, {"timestamp": start + 400 * 86400, "value": 0})["count"] == 401


def test_a_point_without_a_time_is_stamped_now_in_a_timed_series(http, series):
    ok(http.put(series, json={"step": "1h"}))
    send(http, series, [1, 2])
    send(http, series, {"timestamp": "now", "value": 3})
    rows = ok(http.get(f"{series}/observations"))["observations"]
    assert [row["value"] for row in rows] == [1, 2, 3]
    assert all(abs(micros(row["timestamp"]) / 1e6 - time.time()) < 60 for row in rows)
    refused(http.post(f"{series}/observe", json=[1] * 2000), 400, "add timestamps")


def test_an_idempotency_key_makes_a_retry_safe(http, series):
    first, again = (send(http, series, [1, 2], headers={"Idempotency-Key": "k"}) for _ in range(2))
    assert first == again
    assert again["count"] == 2
    refused(http.post(f"{series}/observe", json=3, headers={"Idempotency-Key": "k"}), 422, "'k'")
    refused(http.post(f"{series}/observe?column=b", json=[1, 2], headers={"Idempotency-Key": "k"}), 422)


@pytest.mark.parametrize(
    "name", ["eu/web-1/cpu", "a/forecast", "../../x", 'up{job="a b"}', "100% é😀?#", "/", "x" * 470]
)
def test_an_id_is_any_printable_text(http, series, name):
    path = series + quote(name, safe="")
    assert send(http, path, 1)["id"] == series.removeprefix("/series/") + name
    assert ok(http.get(path))["count"] == ok(http.get(path + "/forecast"))["count"] == 1


def test_slashes_need_no_escaping(http, series):
    send(http, f"{series}/eu/web-1", 1)
    assert send(http, f"{series}%2Feu%2Fweb-1", 2)["count"] == 2


@pytest.mark.parametrize(
    ("name", "words"), [("x" * 513, "512"), ("a%0Ab", "printable"), ("%FF", "UTF-8"), ("", "empty")]
)
def test_ids_that_are_refused(http, name, words):
    refused(http.post(f"/series/{name}/observe", json=1), 400, words)


@pytest.mark.parametrize(
    ("query", "status", "word"),
    [
        *(
            (f"forecast?horizon={horizon}", 400, "horizon")
            for horizon in ("0", "-1", "10001", "1.5", "soon", "6h", "9" * 5000)
        ),
        *((f"forecast?level={level}", 400, "level") for level in ("0", "1", "80", "nan")),
        *((f"forecast?quantiles={levels}", 400, "quantiles") for levels in ("0", "0.5,x", "nan")),
        ("forecast?model=arima", 400, "model"),
        ("probability", 400, "above"),
        ("probability?above=nan", 400, "above"),
        ("scenarios?paths=1000&horizon=10000", 413, "2000000"),
        ("observe", 405, "POST"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_requests(http, series, twin, query, status, word):
    refused(http.get(f"{series}/{query}"), status, word)


def test_a_horizon_may_be_a_duration_and_the_answer_csv(http, series):
    send(http, series, timed(noise(50), step=300))
    rows = forecast_of(http, series, horizon="6h")["forecast"]
    assert (len(rows), rows[0]["timestamp"]) == (72, "2026-01-01T04:10:00Z")
    for reply in (http.get(f"{series}/forecast?horizon=6h&format=csv") for _ in range(2)):
        assert reply.headers["content-type"].startswith("text/csv")
        assert [float(row["q0.9"]) for row in csv.DictReader(io.StringIO(reply.text))] == [
            row["upper"] for row in rows
        ]
    assert len(forecast_of(http, series, horizon=10_000)["forecast"]) == 10_000


def test_an_unchanged_series_is_polled_without_computing(http, series, twin):
    def computed():
        return next(
            line
            for line in http.get("/metrics").text.splitlines()
            if line.startswith("maxcast_forecasts_computed_total")
        )

    first = http.get(f"{series}/forecast")
    known, before = {"If-None-Match": first.headers["etag"]}, computed()
    again = http.get(f"{series}/forecast")
    assert (again.content, again.headers["etag"], again.headers["content-type"]) == (
        first.content,
        first.headers["etag"],
        "application/json",
    )
    assert http.get(f"{series}/forecast", headers=known).status_code == 304
    assert computed() == before
    assert http.get(f"{series}/forecast?horizon=2", headers=known).status_code == 200
    send(http, series, 1)
    assert ok(http.get(f"{series}/forecast", headers=known))["count"] == 401


def test_settings_merge_and_apply_to_the_whole_history(http, series):
    values = 60.0 - 2 * np.arange(30)
    send(http, series, values.tolist())
    ok(http.put(series, json={"lower": 0, "lag": 2}))
    summary = schemas.Summary(**ok(http.put(series, json={"half_life": 50, "lag": None})))
    assert (summary.settings.lower, summary.settings.lag, summary.count) == (0, 1, 30)
    twin = Forecaster(lower=0, half_life=50)
    twin.observe_many(values)
    assert_array_equal(
        [row["mean"] for row in forecast_of(http, series, horizon=50)["forecast"]], twin.forecast(50).mean
    )
    assert (
        ok(http.put(series, json=summary.settings.model_dump()))["settings"] == summary.settings.model_dump()
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"lag": 0},
        {"lag": True},
        {"model": "arima"},
        {"lower": 2, "upper": 1},
        {"step": "soon"},
        {"timezone": "../etc"},
        {"colour": 1},
        {"period": 1},
        {"retention": "1000"},
    ],
)
def test_bad_settings_create_nothing(http, series, changes):
    refused(http.put(series, json=changes), 400, next(iter(changes)))
    refused(http.get(series), 404)


def test_timestamps_without_an_offset_are_in_the_series_timezone(http, series):
    assert ok(http.put(series, json={"timezone": "asia/tokyo"}))["status"] == "empty"
    refused(http.get(f"{series}/forecast"), 404, "needs a value")
    send(http, series, {"timestamp": "2026-01-01T09:00", "value": 1})
    send(http, series, {"timestamp": "2026-01-01T09:00", "value": 2}, params={"timezone": "UTC"})
    assert ok(http.get(f"{series}/observations?to=2026-01-01T09:00"))["observations"] == [
        {"timestamp": "2026-01-01T00:00:00Z", "value": 1}
    ]
    assert len(ok(http.get(f"{series}/observations?from=2026-01-01T10:00:00+01:00"))["observations"]) == 1


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Tokyo", "America/Santiago"])
def test_dates_stay_dates_when_the_zone_changes(http, series, zone):
    """As if the zone had been set first. Santiago's clocks skip the midnight of 7 September."""
    dates = np.datetime64("2025-07-01") + np.arange(100)
    values = [*(100 + np.arange(95) + noise(95)).tolist(), *[None] * 5]
    points = {
        "timestamps": dates.astype(str).tolist(),
        "values": values,
        "inputs": {"x": noise(100, 1).tolist()},
    }

    def answers(path):
        sums = ok(http.get(f"{path}/forecast?horizon=1&every=1mo&combine=sum"))["forecast"]
        return sums, ok(http.get(f"{path}/observations"))["observations"]

    send(http, series, points)
    in_utc = answers(series)
    for path in (series, twin := f"{series}-twin"):
        ok(http.put(f"{path}?keep_dates=true", json={"timezone": zone}))
    send(http, twin, points)
    assert answers(series) == answers(twin)
    assert send(http, series, points)["count"] == 95
    ok(http.put(f"{series}?keep_dates=true", json={"timezone": None}))
    assert answers(series) == in_utc


def test_plans_keep_their_dates_before_any_value_has_come(http, series):
    send(http, series, {"timestamps": ["2026-01-01"], "values": [None], "inputs": {"x": [1]}})
    ok(http.put(f"{series}?keep_dates=true", json={"timezone": "America/New_York"}))
    (plan,) = ok(http.get(f"{series}/observations"))["observations"]
    assert plan["timestamp"] == "2026-01-01T05:00:00Z"


@pytest.mark.parametrize(("second", "query"), [("2026-01-01T12:00", "?keep_dates=true"), ("2026-01-03", "")])
def test_no_point_moves_with_the_zone_unless_all_are_dates_and_that_is_asked(http, series, second, query):
    send(http, series, {"timestamps": ["2026-01-01", second, "2026-01-02"], "values": [1, 2, 3]})
    before = ok(http.get(f"{series}/observations"))
    ok(http.put(series + query, json={"timezone": "America/New_York"}))
    assert ok(http.get(f"{series}/observations")) == before


def test_observations_come_in_pages(http, series):
    send(http, series, timed(range(25)))
    values, query = [], {"limit": 10, "from": START + 60, "to": "2026-01-01T00:23:00Z"}
    while query.get("after", "start"):
        page = ok(http.get(f"{series}/observations", params=query))
        values.append([row["value"] for row in page["observations"]])
        query["after"] = page["next"]
    assert values == [list(range(1, 11)), list(range(11, 21)), [21, 22, 23]]


def test_a_deleted_range_is_as_if_never_sent(http, series):
    document = timed(noise(600))
    send(http, series + "-twin", {name: column[:100] + column[120:] for name, column in document.items()})
    document["values"][100:120] = [1e9] * 20
    send(http, series, document)
    for query in ("", "?from=20260101", "?from=2026"):
        refused(http.delete(f"{series}/observations{query}"), 400, "from")
    assert ok(http.delete(f"{series}/observations?from={START + 6000}&to={START + 7140}"))["deleted"] == 20
    assert forecast_of(http, series) == forecast_of(http, series + "-twin")


def test_without_timestamps_a_range_is_named_by_place(http, series):
    send(http, series, [1, 2])
    ok(http.put(series, json={"lower": 0}))
    send(http, series, [99, 99, 5])
    assert ok(http.delete(f"{series}/observations?from=3&to=4"))["count"] == 3
    assert [row["value"] for row in ok(http.get(f"{series}/observations?from=2"))["observations"]] == [
        2,
        None,
        None,
        5,
    ]


def test_retention_hides_old_points_and_keeps_their_sums(http, series):
    ok(http.put(series, json={"retention": "1h"}))
    for name in (series, series + "-twin"):
        for start in range(0, 2000, 500):
            send(http, name, timed(noise(2000)[start : start + 500], start=START + 60 * start))
    assert len(ok(http.get(f"{series}/observations"))["observations"]) == 60
    eventually(lambda: len(ok(http.get(f"{series}/history?limit=2000"))["history"]) == 60)
    assert forecast_of(http, series) == forecast_of(http, series + "-twin")
    refused(http.delete(f"{series}/observations?from={START}&to={START + 60}"), 400, "retention")


def test_a_point_in_the_future_expires_nothing(http, series):
    ok(http.put(series, json={"retention": "1h"}))
    send(http, series, timed(noise(50), start=int(time.time()) - 3000))
    send(http, series, {"timestamp": time.time() + 86400, "value": 1})
    assert len(ok(http.get(f"{series}/observations"))["observations"]) == 51


def test_filling_with_zeros_is_limited(http, series):
    days, fine = timed(noise(3000), 86400, START - 3000 * 86400), {"step": "1s", "fill": "zero"}
    send(http, series, days)
    refused(http.put(series, json=fine), 413, "longer step")
    ok(http.put(series + "-new", json=fine))
    refused(http.post(f"{series}-new/observe", json=days), 413, "longer step")


def test_history_shows_the_forecasts_that_were_made(http, series):
    send(http, series, timed(noise(700)))
    expected = forecast_of(http, series)["forecast"][0]
    surprise = send(http, series, {"timestamp": expected["timestamp"], "value": 9})["surprise"]
    rows = schemas.History(**ok(http.get(f"{series}/history?limit=300"))).history
    assert len(rows) == 300
    assert rows[-1].model_dump() == {name: expected[name] for name in ("timestamp", "lower", "upper")} | {
        "value": 9,
        "surprise": surprise,
    }


def test_the_summary_and_score_of_a_seasonal_series(http, series):
    send(http, series, timed(10 * np.sin(np.arange(1000) * np.pi / 12) + noise(1000), step=3600))
    summary = schemas.Summary(**ok(http.get(series)))
    assert 24 in summary.seasons
    assert sum(summary.weights.values()) == pytest.approx(1)
    score = schemas.Score(**ok(http.get(f"{series}/score")))
    assert score.loss < 0.7 * score.naive_loss
    assert 0.7 < score.coverage < 0.9
    assert {row.model for row in score.scores} == {*MODELS, "naive", "seasonal_naive"}


def test_many_series_at_once_then_listed_forecast_and_removed(http, series):
    prefix = "=" + series.removeprefix("/series/")
    refused(http.post("/observe", params={"prefix": prefix}, json={"a": 1, "b": "x"}), 400, "b is")
    refused(
        http.post("/observe", params={"prefix": prefix}, json={"a": 1, "b": [["2400-01-01", 1]]}), 400, "2400"
    )
    assert ok(http.get("/series", params={"prefix": prefix}))["series"] == []
    calm = noise(100).tolist()
    answer = ok(
        http.post("/observe", params={"prefix": prefix}, json={"/a": calm, "/Big": [*calm, 50], "/c": None})
    )
    assert [row.count for row in schemas.ObservedMany(**answer).series] == [100, 101, 0]

    def listed(**query):
        page = schemas.SeriesList(**ok(http.get("/series", params={"prefix": prefix} | query)))
        return [row.id.removeprefix(prefix) for row in page.series], page.next

    assert listed(limit=2) == (["/Big", "/a"], prefix + "/a")
    assert listed(after=prefix + "/a") == (["/c"], None)
    assert listed(search="/big") == listed(sort="surprise", limit=1) == (["/Big"], None)

    many = ok(http.get("/forecasts", params={"prefix": prefix}))
    assert many["forecasts"][1] == ok(http.get(f"/series/{prefix}/a/forecast"))
    assert [row["id"] for row in many["skipped"]] == [prefix + "/c"]
    table = http.get("/forecasts", params={"prefix": prefix, "format": "csv"}).text
    assert [row["id"] for row in csv.DictReader(io.StringIO(table))] == [f"'{prefix}/Big", f"'{prefix}/a"]

    assert [http.delete(f"/series/{prefix}/a").status_code for _ in range(2)] == [204, 404]
    assert listed() == (["/Big", "/c"], None)


def test_the_stream_sends_each_new_forecast(server, http, series, twin):
    with server.client() as listener, listener.stream("GET", f"{series}/stream?horizon=3") as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        events = (json.loads(line[6:]) for line in reply.iter_lines() if line.startswith("data: "))
        assert next(events)["count"] == 400
        for value in (0.1, 0.2):
            send(http, series, value)
            assert next(events) == ok(http.get(f"{series}/forecast?horizon=3"))
    eventually(lambda: "maxcast_listeners 0.0" in http.get("/metrics").text)
