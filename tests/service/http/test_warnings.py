"""Nothing is silently ignored: an unknown parameter, a stale feed, or a horizon far past the history."""

import json
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from tests.samples import noise, ok, timed

import maxcast
from maxcast import Client, DataWarning


def live(http, series, size=100, step=3600, age=0):
    start = int(time.time()) - age - step * (size - 1)
    ok(http.post(f"{series}/observe", json=timed(noise(size), step, start)))


def test_every_route_warns_of_a_parameter_that_it_does_not_know(http, series):
    live(http, series)
    bodies = {"observe": "[1,2,3]", "forecast": '{"inputs":{}}', "scenarios": '{"inputs":{}}', "{id}": "{}"}
    bodies |= {"preview": "t,v\n2026-01-01,1\n2026-01-02,2\n"}
    needs = {"probability": "above=1", "observations": "to=2000-01-01", "series": "match=nothing"}
    checked = 0
    for template, operations in sorted(
        ok(http.get("/openapi.json"))["paths"].items(), key=lambda each: -len(each[0])
    ):
        for method in operations:
            ending = template.rpartition("/")[2]
            path = template.replace("/series/{id}", series)
            path += f"?bogus=secret&{needs.get(ending, '')}" + f"&prefix={series[8:]}" * ("metrics/" in path)
            body = '{"unwarned": 1}' if template == "/observe" else bodies.get(ending, "")
            with http.stream(method, path, content=body if method in ("post", "put") else None) as reply:
                assert "'bogus' is unknown" in reply.headers["maxcast-warning"], (method, template)
                assert "secret" not in reply.headers["maxcast-warning"]
                if reply.headers.get("content-type") == "application/json":
                    assert any("'bogus'" in each for each in json.loads(reply.read())["warnings"]), template
            checked += 1
    assert checked > 30


def test_the_warning_names_the_likely_parameter_each_time_and_only_to_who_sent_it(http, series):
    live(http, series)
    for _ in range(2):
        (warning,) = ok(http.get(f"{series}/forecast?every=2&combin=sum"))["warnings"]
        assert warning.endswith("Did you mean combine?")
        assert "warnings" not in ok(http.get(f"{series}/forecast?every=2&combine=sum"))
    assert "given 2 times" in ok(http.get(f"{series}/forecast?horizon=1&horizon=2"))["warnings"][0]
    assert http.get(f"/metrics/forecasts?prefix={series[8:]}&horizn=1").text.startswith("# WARNING")


def test_what_a_route_does_know_brings_no_warning(http, series):
    for reply in (
        http.post(
            f"{series}/observe?by=none&missing=-9&missing=-8", content="t,v\n2026-01-01,1\n2026-01-02,2\n"
        ),
        http.get(f"/metrics/forecasts?prefix={series[8:]}&horizon=1&horizon=2"),
        http.post("/write?db=telegraf&precision=s", content="warned v=1"),
    ):
        assert (reply.is_success, reply.headers.get("maxcast-warning")) == (True, None)


def test_a_parameters_name_stays_text_in_the_header(http, series):
    live(http, series)
    reply = http.get(f"{series}/forecast", params={"é\r\nSet-Cookie: a": "1", "format": "csv"})
    assert (reply.status_code, "set-cookie" in reply.headers) == (200, False)
    assert "Set-Cookie" in reply.headers["maxcast-warning"]


@pytest.mark.parametrize("route", ["forecast", "forecast?every=2", "scenarios", "probability?above=1"])
def test_a_feed_that_has_stopped_is_named_until_it_resumes(http, series, route):
    live(http, series, step=600, age=6 * 3600)
    for _ in range(2):  # The second answer is a remembered one.
        (warning,) = ok(http.get(f"{series}/{route}"))["warnings"]
        assert warning.startswith("No point has come since")
    ok(http.post(f"{series}/observe", json=1))
    assert "warnings" not in ok(http.get(f"{series}/{route}"))


def test_a_remembered_answer_and_its_etag_go_stale_with_no_write(tmp_path, monkeypatch):
    from fastapi.testclient import TestClient

    from maxcast_service import create_app

    with TestClient(create_app(store=tmp_path)) as http:
        live(http, "/series/x")
        fresh = http.get("/series/x/forecast")
        monkeypatch.setattr(
            "maxcast_service.render.forecast_job.now", lambda: int(time.time() + 6 * 3600) * 10**6
        )
        later = ok(http.get("/series/x/forecast", headers={"If-None-Match": fresh.headers["etag"]}))
        assert later == ok(fresh) | {"warnings": later["warnings"]}
        assert "No point has come" in http.get("/forecasts?format=csv").headers["maxcast-warning"]


@pytest.mark.parametrize("route", ["forecast?", "forecast?every=1h&", "scenarios?", "probability?above=1&"])
def test_a_horizon_far_past_the_history_brings_a_warning(http, series, route):
    live(http, series, size=20, step=60)
    assert any(
        "the history only 20" in each for each in ok(http.get(f"{series}/{route}horizon=1d"))["warnings"]
    )
    assert not any(
        "history" in each for each in ok(http.get(f"{series}/forecast?horizon=40")).get("warnings", ())
    )


def test_the_client_and_the_library_pass_them_on(server, series):
    live(server.http, series, age=6 * 3600)
    name = series.removeprefix("/series/")
    with Client(server.url) as client:
        for ask, expected in (
            (lambda: client.forecast(name, every=2, combin="sum"), "Did you mean combine"),
            (lambda: client.anomalies(severity=0.8, match=name), "'severity' is unknown"),
            (lambda: client.series(name, sorted="id"), "Did you mean sort"),
            (lambda: client.forecasts(name), "No point has come"),
            (lambda: client.scenarios(name, 500), "the history only 100"),
            (lambda: maxcast.forecast(pd.Series(noise(30)), 100), "the history only 30"),
        ):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                ask()
            assert any(each.category is DataWarning and expected in str(each.message) for each in caught)


@pytest.mark.slow
def test_a_table_gives_all_its_anomalies_and_a_server_says_that_it_keeps_fewer(http, series):
    values, spikes = noise(30_000), np.arange(500, 30_000, 600)
    values[spikes] = 30 * 1.5 ** np.arange(len(spikes))
    found = maxcast.anomalies(pd.Series(values))
    assert set(spikes + 1) <= set(found["start"])
    assert found["start"].is_unique
    ok(http.post(f"{series}/observe", json=values.tolist()))
    kept = ok(http.get(f"{series}/anomalies"))
    assert sorted(each["start"] for each in kept["anomalies"]) == sorted(found["start"])[-32:]
    assert "last 32" in kept["warnings"][0]


@pytest.mark.parametrize(
    "path", ["/series/flat/observe", "/series/flat/observe?step=1d", "/observe", "/preview"]
)
def test_a_table_that_has_lost_its_line_breaks_gets_advice_on_curl(http, path):
    reply = http.post(
        path, content="timestamp,value" + "".join(f"2026-03-0{day},{day}.5" for day in range(1, 7))
    )
    assert reply.status_code == 400
    assert reply.json()["detail"].endswith("curl -d drops line breaks, so use --data-binary.")
