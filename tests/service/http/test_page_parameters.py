"""The parameters that let the page show a table, count in steps, turn pages and take an event back."""

import uuid

import numpy as np
import pandas as pd
import pytest
from tests.samples import START, noise, ok, timed
from tests.servers import maxcast

import maxcast as library

EVENT = {"from": "2026-01-03", "to": "2026-01-04", "kind": "ignore"}


@pytest.fixture
def name():
    return uuid.uuid4().hex


def test_a_preview_with_rows_has_the_table_even_if_it_is_refused(http):
    text = (
        "date,shop,sold,offer\n01/02/2026,a,1,no\n01/02/2026,b,2,yes\n02/05/2026,a,3,no\n02/05/2026,b,,no\n"
    )
    assert http.post("/preview", content=text).status_code == 400
    refused = ok(http.post("/preview?rows=2", content=text))
    assert "dayfirst=true" in refused["refusal"]
    assert (refused["series"], refused["table"]["rows"]) == ([], 4)
    found = ok(http.post("/preview?rows=2&dayfirst=true&inputs=offer", content=text))
    assert "refusal" not in found
    assert [tuple(column.values()) for column in found["table"]["columns"]] == [
        ("date", "time", "date", 2, ["01/02/2026", "01/02/2026"], False),
        ("shop", "label", "text", 2, ["a", "b"], False),
        ("sold", "value", "number", 4, ["1", "2"], True),
        ("offer", "input", "flag", 2, ["no", "yes"], False),
    ]
    assert ok(http.post("/preview?rows=2", content="[1, 2]"))["table"] is None
    assert ok(http.post("/preview?rows=2", content="land,2023,2024,2025\na,1,2,3\n"))["table"]["across"]
    assert http.post("/preview?rows=2", content="").status_code == 400


def test_a_preview_has_the_rows_of_typed_columns(http):
    frame = pd.DataFrame(
        {"day": pd.date_range("2026-01-01", periods=9), "sold": noise(9), "open": [True, False, True] * 3}
    )
    for body in (frame.to_parquet(), frame.to_json(orient="records", date_format="iso")):
        columns = ok(http.post("/preview?rows=3", content=body))["table"]["columns"]
        assert [(each["kind"], len(each["cells"])) for each in columns] == [
            ("date", 3),
            ("number", 3),
            ("flag", 3),
        ]


def test_history_in_steps_dates_each_by_its_start(http, series):
    ok(
        http.post(
            f"{series}/observe?step=1d&aggregate=sum", json=timed(np.ones(2400), step=3600, start=START)
        )
    )
    rows = ok(http.get(f"{series}/history?steps=30"))["history"]
    assert [row["value"] for row in rows] == [24] * 30
    assert (rows[0]["timestamp"], rows[-1]["timestamp"]) == ("2026-03-12T00:00:00Z", "2026-04-10T00:00:00Z")
    assert len(ok(http.get(f"{series}/history?steps={10**12}"))["history"]) == 100
    assert len(ok(http.get(f"{series}/history?steps=100&limit=10"))["history"]) == 10
    assert http.get(f"{series}/history?steps=3&since=1d").status_code == 400


@pytest.mark.parametrize("has_times", [True, False])
def test_history_in_steps_is_that_in_points_if_each_point_is_a_step(http, series, has_times):
    ok(http.post(f"{series}/observe", json=timed(noise(90)) if has_times else noise(90).tolist()))
    by_steps, by_points = (
        ok(http.get(f"{series}/history?{key}=40"))["history"] for key in ("steps", "limit")
    )
    assert by_steps == by_points


@pytest.mark.parametrize("sort", ["id", "surprise"])
def test_the_list_skips_and_finds_labels_without_their_quotes(http, name, sort):
    ok(http.post("/observe", json={f'm{{job="{name}",n="{n}"}}': [*noise(40), 3 - n / 2] for n in range(5)}))
    query = {"search": f"job={name}", "sort": sort}
    whole = ok(http.get("/series", params=query))["series"]
    assert len(whole) == 5
    assert ok(http.get("/series", params=query | {"skip": 2, "limit": 2}))["series"] == whole[2:4]


def test_settings_need_not_create_a_series(http, series):
    assert http.put(f"{series}?create=false", json={"lower": 0}).status_code == 404
    assert http.get(series).status_code == 404
    ok(http.post(f"{series}/observe", json=1))
    assert ok(http.put(f"{series}?create=false", json={"lower": 0}))["settings"]["lower"] == 0


def test_an_event_goes_to_exact_ids_is_placed_and_is_taken_back(server, http, name):
    ids, lasting = [name, f'{name}{{a="b"}}'], {"from": "2026-02", "kind": "closed"}
    for each in ids:
        ok(http.put(f"/series/{each}", json={"timezone": "Europe/Berlin", "events": [lasting]}))
    assert ok(http.post("/events", params={"id": [name, "absent"]}, json=EVENT)) == {
        "added": 1,
        "series": [name],
    }
    assert ok(http.get(f"/series/{name}"))["events"] == [
        {"event": lasting, "start": "2026-01-31T23:00:00Z", "end": None, "own": True},
        {"event": EVENT, "start": "2026-01-02T23:00:00Z", "end": "2026-01-04T23:00:00Z", "own": True},
    ]
    assert http.post("/events", params={"id": name, "match": "*"}, json=EVENT).status_code == 400
    for is_dry, removed in ((True, 1), (False, 1), (False, 0)):
        answer = ok(http.post(f"/events?remove=true&match={name}&dry_run={is_dry}", json=EVENT))
        assert answer == {"removed": removed, "series": ids}
    assert ok(http.get(f"/series/{name}"))["settings"]["events"] == [lasting]

    assert library.Client(server.url).events(lasting, match=ids[1], remove=True) == ids[1:]
    done = maxcast(
        "events", "--url", server.url, "--match", name, "--from=2026-02", "--kind=closed", "--remove"
    )
    assert "Removed the event from 1 series." in done.stdout


def test_anomalies_can_be_asked_of_series_with_or_without_timestamps(http, name):
    values = np.append(noise(200), 90)
    ok(http.post("/observe", json={f"{name}-true": timed(values), f"{name}-false": values.tolist()}))
    for has_times in ("true", "false"):
        found = ok(http.get("/anomalies", params={"prefix": name, "timed": has_times}))["anomalies"]
        assert {each["id"] for each in found} == {f"{name}-{has_times}"}


def test_a_total_has_its_history(http, name):
    ok(http.post("/observe", json={f"{name}/a": timed(np.arange(30)), f"{name}/b": timed(np.full(30, 100))}))
    assert "history" not in ok(http.get(f"/total?prefix={name}/"))
    own = ok(http.get(f"/series/{name}/a/history"))["history"]
    summed = ok(http.get(f"/total?prefix={name}/&history=500"))["history"]
    assert summed == [{"timestamp": row["timestamp"], "value": row["value"] + 100} for row in own]
