import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tests.needs import need_program
from tests.samples import forecast_of, noise, ok
from tests.servers import Redis, Server, maxcast
from tests.service.http.test_series_routes import refused, send

import maxcast as library
from maxcast_service.http import schemas

SIZE, PLANNED = 160, 7
DATES = pd.date_range("2025-01-01", periods=SIZE + PLANNED)
PRICE, PROMO = 3 + np.tanh(noise(len(DATES), 1)).round(2), noise(len(DATES), 2) > 0.5
TRUTH = 600 / PRICE * np.where(PROMO, 1.5, 1)
UNITS = np.where(np.arange(len(DATES)) < SIZE, (TRUTH + noise(len(DATES))).round(1), np.nan)
TABLE = pd.DataFrame({"date": DATES, "units": UNITS, "price": PRICE, "promo": PROMO})


def upload(http, series, table=TABLE, query="inputs=price,promo"):
    return http.post(f"{series}/observe?{query}", content=table.to_csv(index=False))


def means(document):
    return np.array([row["mean"] for row in document["forecast"]])


@pytest.fixture
def shop(http, series):
    assert ok(upload(http, series))["count"] == SIZE
    return series


def test_a_file_json_and_the_library_agree(http, shop):
    points = [
        {"timestamp": str(date.date()), "inputs": {"price": price, "promo": promo}}
        | ({"value": units} if units == units else {})
        for date, units, price, promo in TABLE.itertuples(index=False)
    ]
    send(http, f"{shop}-json", points[:150])
    for point in points[150:]:
        send(http, f"{shop}-json", point)
    columns = {
        "timestamps": DATES.astype(str).tolist(),
        "inputs": {"price": PRICE.tolist(), "promo": PROMO.tolist()},
    }
    send(http, f"{shop}-columns", columns)
    send(
        http, f"{shop}-columns", {"timestamps": columns["timestamps"][:SIZE], "values": UNITS[:SIZE].tolist()}
    )
    document = forecast_of(http, shop, horizon=PLANNED)
    assert (
        document
        == forecast_of(http, f"{shop}-json", horizon=PLANNED)
        == forecast_of(http, f"{shop}-columns", horizon=PLANNED)
    )
    assert (document["unplanned"], document["forecast"][0]["timestamp"]) == ([], "2025-06-10T00:00:00Z")
    assert_array_equal(means(document), library.forecast(TABLE, PLANNED, inputs=["price", "promo"])["mean"])
    assert_allclose(means(document), TRUTH[SIZE:], rtol=0.03)


def test_a_plan_is_revised_listed_and_deleted(http, shop):
    before = means(forecast_of(http, shop))
    answer = send(http, shop, {"timestamp": "2025-06-11", "inputs": {"promo": not PROMO[SIZE + 1]}})
    assert (answer["accepted"], answer["count"]) == (1, SIZE)
    change = 1 / 1.5 if PROMO[SIZE + 1] else 1.5
    assert_allclose(means(forecast_of(http, shop)) / before, [1, change, 1], rtol=0.02)
    rows = ok(http.get(f"{shop}/observations?from=2025-06-09&limit=3"))["observations"]
    assert [row["value"] for row in rows] == [UNITS[SIZE - 1], None, None]
    assert rows[2]["inputs"] == {"price": PRICE[SIZE + 1], "promo": not PROMO[SIZE + 1]}
    assert ok(http.delete(f"{shop}/observations?from=2025-06-12"))["deleted"] == PLANNED - 2
    document = forecast_of(http, shop)
    assert document["unplanned"] == ["price", "promo"]
    assert "'price', 'promo'" in document["warnings"][0]


def test_a_plan_that_says_nothing_does_not_move_the_start(http, shop):
    before = forecast_of(http, shop)
    nothing = [
        {"timestamp": "2025-06-11", "inputs": {"promo": None}},
        {"timestamp": "2025-06-20", "inputs": {}},
    ]
    for document in (nothing[0], nothing):
        send(http, shop, document)
    assert forecast_of(http, shop) == before


def test_numbers_in_quotation_marks_and_plans_out_of_range_are_warned_of(http, shop):
    answer = send(
        http, shop, {"timestamp": "2025-06-11", "inputs": {"tax": "0.19", "sky": "rain", "price": 30}}
    )
    assert ["'tax'" in warning for warning in answer["warnings"]] == [True]
    *_, about_price, stale = forecast_of(http, shop)["warnings"]
    assert ("effect: 'price'." in about_price, "No point has come" in stale) == (True, True)


def planned(http, series):
    rows = ok(http.get(f"{series}/observations?from=2025-06-10"))["observations"]
    return [row["inputs"]["promo"] for row in rows]


@pytest.mark.parametrize(
    ("label", "written"),
    [*((each, each) for each in ("no", "N", "none", "01")), ("no", "False"), ("3", "3.0")],
)
def test_a_file_with_only_one_of_the_labels_keeps_it_a_label(http, series, label, written):
    table = TABLE.assign(promo=np.where(PROMO, "tv", label))
    ok(upload(http, series, table))
    ok(upload(http, series, table[SIZE:].assign(promo=written)))
    assert planned(http, series) == [label] * PLANNED
    many = table[SIZE:].assign(promo=written, id=series.removeprefix("/series/"))
    ok(upload(http, "", many, "inputs=price,promo&by=id"))
    assert ok(http.get(series))["inputs"]["promo"]["labels"] == list(dict.fromkeys(table["promo"]))


def test_a_history_of_only_no_may_go_on_with_any_label(http, series):
    ok(upload(http, series, TABLE[:SIZE].assign(promo="no")))
    ok(upload(http, series, TABLE[SIZE : SIZE + 2].assign(promo=["tv", "no"])))
    send(http, series, {"timestamp": "2025-06-12", "inputs": {"promo": False}})
    assert planned(http, series) == ["tv", "no", "no"]


@pytest.mark.parametrize("query", ["", "inputs=price", "inputs=price,promo"])
@pytest.mark.parametrize(
    "body",
    [
        "date,price,promo\n2025-06-10,2.5,1\n2025-06-11,2.6,0\n",
        ",Date,Price,Promo\n0,2025-06-10,2.5,1\n1,2025-06-11,2.6,0\n",
        "date,units,price,promo\n2025-06-10,,2.5,yes\n2025-06-11,,2.6,no\n",
        '{"date": ["2025-06-10", "2025-06-11"], "price": [2.5, 2.6], "promo": [1, 0]}',
    ],
)
def test_a_table_of_dates_and_inputs_is_a_plan(http, shop, body, query):
    assert ok(http.post(f"{shop}/observe?{query}", content=body))["count"] == SIZE
    rows = ok(http.get(f"{shop}/observations?from=2025-06-10&limit=2"))["observations"]
    assert [row["inputs"] for row in rows] == [{"price": 2.5, "promo": 1}, {"price": 2.6, "promo": 0}]


def test_an_input_is_the_value_only_if_it_is_named_as_that(http, shop):
    plan = TABLE.loc[SIZE:, ["date", "price"]]
    assert ok(upload(http, shop, plan, ""))["count"] == SIZE
    many = plan.assign(id=shop.removeprefix("/series/"))
    refused(upload(http, "", many, ""), 400, "inputs=price", "value=price")
    assert ok(upload(http, "", many, "inputs=price"))["series"][0]["count"] == SIZE
    refused(upload(http, "", plan, "inputs=price"), 400, "no column of values")
    assert ok(upload(http, shop, plan, "value=price"))["count"] == SIZE + PLANNED


def test_a_flag_takes_its_words(http, shop):
    def supposed(cells):
        return ok(http.post(f"{shop}/forecast?horizon=2", json={"inputs": {"promo": cells}}))

    assert supposed(["Yes", "no"]) == supposed([True, False]) != supposed("no") == supposed(False)
    send(http, shop, {"timestamp": "2025-06-10", "inputs": {"promo": "yes"}})
    assert planned(http, shop)[0] == 1


def test_what_if_stores_nothing(http, shop):
    before = forecast_of(http, shop)
    asked = {"inputs": {"price": [2.5, None, 2.5], "promo": False}}
    document = ok(http.post(f"{shop}/forecast?horizon=4", json=asked))
    assert_allclose(means(document), 600 / np.array([2.5, PRICE[SIZE + 1], 2.5, PRICE[SIZE + 3]]), rtol=0.03)
    paths = ok(http.post(f"{shop}/scenarios?horizon=4&paths=500", json=asked))["paths"]
    assert_allclose(np.mean(paths, axis=0), means(document), rtol=0.01)
    total = ok(http.post(f"{shop}/forecast?horizon=4&every=4&combine=sum", json=asked))
    assert_allclose(means(total), means(document).sum())
    for query, median in (("horizon=1", means(document)[0]), ("every=4&combine=sum", means(total)[0])):
        crossing = f"{shop}/probability?{query}&above={median}"
        planned = ok(http.get(crossing))
        assert 0.3 < ok(http.post(crossing, json=asked))["probability"][0]["at"] < 0.7
        assert not 0.1 < planned["probability"][0]["at"] < 0.9
        assert ok(http.get(crossing)) == planned
    assert forecast_of(http, shop) == before
    refused(http.post(f"{shop}/forecast", json={"inputs": {"prize": [1]}}), 400, "'prize'", "'price'")
    refused(http.post(f"{shop}/forecast", json={"inputs": {"price": ["low"]}}), 400, "'price'", "'low'")
    refused(http.post(f"{shop}/forecast", json={"price": [1]}), 400, '"inputs"')


def test_a_clients_what_if_goes_by_its_dates(server, shop):
    name, dates = shop.removeprefix("/series/"), DATES[[SIZE + 4, SIZE + 2]]
    frame = pd.DataFrame({"price": [2.1, 2.2]}, dates)
    forms = (
        frame,
        frame["price"],
        {"price": frame["price"]},
        frame.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        frame.to_period("D"),
        frame.set_axis(dates.date),
        frame.set_axis(dates.astype(str)),
        frame.reset_index(names="day"),
        pd.DataFrame({"price": pd.array([None, None, 2.2, None, 2.1], "Float64")}, list("abcde")),
    )
    with library.Client(server.url) as client:
        expected = client.forecast(name, 6, inputs={"price": [None, None, 2.2, None, 2.1]})["mean"]
        assert expected[2] > 1.1 * client.forecast(name, 6)["mean"][2]
        for form in forms:
            assert_array_equal(client.forecast(name, 6, inputs=form)["mean"], expected)
        assert_allclose(client.scenarios(name, 6, inputs=frame, seed=0).mean(axis=0), expected, rtol=0.02)
        for ask, words in (
            (lambda: client.forecast(name, inputs=frame.shift(-3, "D")), "2025-06-09.* last step"),
            (lambda: client.forecast(name, inputs={"price": frame["price"], "promo": [1, 0]}), "have dates"),
            (lambda: client.probability(name, above=1, inputs=frame), "Only forecast"),
            (lambda: client.forecasts(name, inputs=frame), "Only forecast"),
            (lambda: client.observe(name, TABLE, inputs=frame), "names of columns"),
            (lambda: library.forecast(TABLE, inputs=frame), "names of columns"),
        ):
            with pytest.raises(library.MaxcastError, match=words):
                ask()


def test_a_dated_what_if_skips_holidays_and_refuses_what_it_cannot_place(http, series):
    days = pd.bdate_range(end="2025-04-16", periods=SIZE) + pd.Timedelta("18h")
    table = TABLE[:SIZE].assign(date=days)
    is_holiday = days.strftime("%m-%d").isin(["10-03", "12-25", "12-26", "01-01"])
    ok(upload(http, series, table[~is_holiday], "inputs=price,promo&holidays=DE"))

    def ask(prices, **more):
        return http.post(f"{series}/forecast?horizon=3", json={"inputs": {"price": prices}} | more)

    assert ok(ask([2.2], timestamps=["2025-04-22"])) == ok(ask([None, 2.2]))  # After Easter
    refused(ask([2.2], timestamps=["2025-04-22", "2025-04-23"]), 400, "2 timestamps")
    refused(ask(2.2, timestamps=["2025-04-22"]), 400, "lists")
    for timestamp in ("now", "9000-01-01", "soon", None):
        refused(ask([2.2], timestamps=[timestamp]), 400, "timestamp")


def test_explain_in_every_format_and_through_the_client(server, http, shop):
    document = ok(http.get(f"{shop}/forecast?horizon=7&explain=true"))
    parts = [row.parts for row in schemas.Forecast(**document).forecast]
    assert_allclose(
        [part.level + part.seasons + part.calendar + sum(part.inputs.values()) for part in parts],
        means(document),
    )
    assert [part.inputs["promo"] > 20 for part in parts] == PROMO[SIZE:].tolist()
    rows = list(
        csv.DictReader(io.StringIO(http.get(f"{shop}/forecast?horizon=7&explain=true&format=csv").text))
    )
    assert [float(row["from_price"]) for row in rows] == [part.inputs["price"] for part in parts]
    with library.Client(server.url) as client:
        client.observe(name := shop.removeprefix("/series/") + "-client", TABLE, inputs=["price", "promo"])
        frame = client.forecast(name, 7, explain=True, inputs=TABLE[["price", "promo"]][SIZE:])
        assert frame["from_promo"].tolist() == [part.inputs["promo"] for part in parts]
        assert client.observations(name)["price"].tolist() == PRICE.tolist()


def test_history_scores_and_anomalies_allow_for_the_inputs(http, shop):
    history = ok(http.get(f"{shop}/history?limit=20"))["history"]
    assert max(row["upper"] - row["lower"] for row in history) < 15
    assert ok(http.get(f"{shop}/score?horizon=3&compare=false"))["scores"][0]["relative_loss"] < 0.1
    usual = send(
        http, shop, {"timestamp": "2025-06-10", "value": 360, "inputs": {"price": 2.5, "promo": True}}
    )
    odd = send(http, shop, {"timestamp": "2025-06-11", "value": 20, "inputs": {"price": 2.5, "promo": True}})
    assert usual["surprise"] > 0.01 > odd["surprise"]
    for _ in ("while its step is open", "and once it is learned"):
        (anomaly,) = ok(http.get(f"{shop}/anomalies?since=100y"))["anomalies"]
        assert (anomaly["value"], anomaly["expected"]) == pytest.approx((20, 360), rel=0.03)
        send(http, shop, {"timestamp": "2025-06-12", "value": 360, "inputs": {"price": 2.5, "promo": True}})


@pytest.mark.parametrize(
    ("query", "point", "words"),
    [
        ("holidays=Atlantis", {"value": 1}, ["'Atlantis'"]),
        ("", {"value": 1, "inputs": {"price": "low"}}, ["'price'", "'low'"]),
        ("", {"value": 1, "inputs": {f"x{i}": 1 for i in range(31)}}, ["33 inputs"]),
        ("", {"value": 1, "inputs": {"price": {"a": 1}}}, ["'price'"]),
        ("", {"value": 1, "inputs": [1]}, ["inputs is a list"]),
        ("", {"inputs": {"price": 1}}, ["timestamp"]),
        ("", {"values": [1] * 65, "inputs": {"sky": list(map(str, range(65)))}}, ["'sky'", "65"]),
        ("inputs=value", [{"timestamp": "2025-07-01", "value": 1}], ["'value' is the value itself"]),
    ],
)
def test_refusals_change_nothing(http, shop, query, point, words):
    before = ok(http.get(shop))
    refused(http.post(f"{shop}/observe?{query}", json=point), 400, *words)
    assert ok(http.get(shop)) == before


def test_points_stamped_on_arrival_keep_their_inputs(http, series):
    for value, sky in ((1, "rain"), (2, 0)):
        send(http, series, {"timestamp": "now", "value": value, "inputs": {"sky": sky}})
    rows = ok(http.get(f"{series}/observations"))["observations"]
    assert [(row["value"], row["inputs"]) for row in rows] == [(1, {"sky": "rain"}), (2, {"sky": "0"})]
    assert ok(http.get(series))["inputs"] == {"sky": {"labels": ["rain", "0"]}}


@pytest.mark.slow
def test_inputs_survive_a_kill_and_an_export_to_redis_and_a_reader_may_ask_what_if(tmp_path):
    need_program("redis-server")
    with Server(tmp_path) as first:
        ok(upload(first.http, "/series/a", query="inputs=price,promo&holidays=DE"))
        expected = forecast_of(first.http, "/series/a")
    assert maxcast("export", tmp_path / "all.gz", "--store", first.store).returncode == 0
    tokens = {"MAXCAST_TOKEN": "w" * 20, "MAXCAST_READ_TOKEN": "r" * 20}
    with Redis(tmp_path) as redis:
        assert maxcast("import", tmp_path / "all.gz", "--store", redis.url).returncode == 0
        with Server(tmp_path, store=redis.url, env=tokens) as second:
            second.http.headers["Authorization"] = "Bearer " + "r" * 20
            assert forecast_of(second.http, "/series/a") == expected
            ok(second.http.post("/series/a/forecast", json={"inputs": {"price": [2]}}))
            assert second.http.post("/series/a%2Fforecast/observe", json=1).status_code == 403
            assert second.http.post("/series/a%2Fforecast", json=1).status_code == 403


def test_a_far_chance_sees_one_planned_hour_and_warns_past_the_plan(http, series):
    hours = np.arange(1000 + 3000)
    times = pd.date_range("2025-01-01", periods=len(hours), freq="h")
    promo = (hours < 1000) & (noise(len(hours), 1) > 2)
    promo[3001] = True
    units = np.where(hours < 1000, 100 + 300 * promo + noise(len(hours)), np.nan)
    ok(upload(http, series, pd.DataFrame({"date": times, "units": units, "promo": promo}), "inputs=promo"))
    for days, is_past_the_plan in ((120, False), (400, True)):
        found = ok(http.get(f"{series}/probability?above=250&horizon={days}d&every=1d"))
        assert found["when"]["0.5"][:10] == str(times[3001].date())
        assert ("Not planned" in str(found.get("warnings"))) == is_past_the_plan
    scraped = http.get(f"/metrics/forecasts?match={series.rpartition('/')[2]}&above=250&horizon=120d").text
    seconds_left = float(scraped.partition('crossing_chance="0.9"} ')[2].split()[0])
    assert seconds_left == pytest.approx(2002 * 3600, rel=0.02)


def test_a_threshold_that_is_too_large_is_refused_briefly(http, shop):
    assert "1e+150." in http.get(f"{shop}/probability?above=1e200").json()["detail"]
