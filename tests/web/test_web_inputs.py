"""A forecast's parts and "what if", in Chromium."""

import re
import uuid

import numpy as np
import pytest
from playwright.sync_api import expect
from tests.samples import noise, ok, timed
from tests.web.page import (
    BLANK,
    days,
    downloaded,
    drop,
    figure_in,
    live,
    overflows,
    path_of,
    send,
    tile,
    view,
    view_of,
)

NAME = "<b>price</b>"


def shop(server):
    name, price, is_wet = uuid.uuid4().hex, 3 + np.tanh(noise(212, 1)), noise(212, 2) > 0.5
    values = 600 / price * np.where(is_wet, 0.5, 1) + noise(212)
    points = timed(values, step=86400, start=1_700_006_400)
    points["values"][200:] = [None] * 12
    send(
        server,
        name,
        points | {"inputs": {NAME: price.tolist(), "sky": np.where(is_wet, "rain", "sun").tolist()}},
    )
    return name


def test_the_parts_are_drawn_and_what_if_answers_without_storing(server, visit):
    name = shop(server)
    before = ok(server.http.get(f"{path_of(name)}/forecast?horizon=12"))
    page = visit(
        server, view(name, horizon=12, points=12), refusals="400", viewport={"width": 380, "height": 800}
    )
    expect(page.locator("#parts .keys li")).to_have_text(["forecast", "level", NAME, "sky"])
    expect(page.locator("#parts svg rect")).to_have_count(12)
    page.get_by_label(NAME).fill("2.5")
    page.get_by_label("sky").select_option("sun")
    asked = {"inputs": {NAME: 2.5, "sky": "sun"}}
    rows = ok(server.http.post(f"{path_of(name)}/forecast?horizon=12", json=asked))["forecast"]
    mean = np.mean([row["mean"] for row in rows])
    assert abs(mean - 240) < 5
    expect(page.locator("#parts .figure")).to_contain_text(f"{mean:.4g} (+")
    assert not overflows(page)
    page.get_by_label(NAME).fill("cheap")
    expect(page.locator("#parts-fault")).to_contain_text("'cheap'")
    assert ok(server.http.get(f"{path_of(name)}/forecast?horizon=12")) == before


def test_a_dropped_file_can_name_its_inputs_and_holidays(server, visit):
    name, page = uuid.uuid4().hex, visit(server, BLANK, refusals="400")
    rows = "".join(
        f"2026-03-{day:02},{day % 4 + 2},{10 + 5 * (day % 3 == 0) if day < 27 else ''},{day % 3 == 0:d}\n"
        for day in range(1, 30)
    )
    drop(page, f"{name}.csv", "date,price,units,promo\n" + rows)
    expect(page.get_by_label("Role of price")).to_have_value("input")  # though it comes before the value
    expect(page.get_by_label("Role of promo")).to_have_value("input")
    page.get_by_label("Holidays of").press_sequentially("de")
    page.get_by_role("button", name="Forecast it").click()  # It is also the click that leaves the field.
    expect(page.locator("#parts")).to_contain_text("Not planned this far, and so forecast too: price, promo.")
    assert ok(server.http.get(path_of(f"files/{name}")))["settings"]["holidays"] == "DE"


def test_a_what_if_is_in_the_address_the_tiles_and_the_download(server, visit):
    name = shop(server)
    page = live(visit(server, view(name, horizon=6, points=12)))
    planned = tile(page, 1).inner_text()
    page.get_by_label(NAME).press_sequentially("2.25")
    assert view_of(page)[f"if.{NAME}"] == "2.25"
    page.reload()
    rows = ok(server.http.post(f"{path_of(name)}/forecast?horizon=6", json={"inputs": {NAME: 2.25}}))[
        "forecast"
    ]
    expect(tile(page, 1)).to_contain_text("what if")
    assert figure_in(tile(page, 1).locator(".figure")) == pytest.approx(rows[0]["quantiles"]["0.5"], abs=0.5)
    assert [float(row["mean"]) for row in downloaded(page)] == [row["mean"] for row in rows]
    with page.expect_response(re.compile(r"/probability\?")) as crossing:
        page.get_by_label("Threshold", exact=True).fill("250")
    assert crossing.value.request.post_data_json == {"inputs": {NAME: 2.25}}
    expect(page.locator("#chance")).to_contain_text("This is for the what-if.")
    page.go_back()
    page.go_back()
    expect(tile(page, 1)).to_have_text(planned, use_inner_text=True)


def test_an_inputs_worth_is_in_a_table_and_a_what_if_can_ask_for_no_label(server, visit, name):
    offers = [
        "flyer" if day % 9 == 0 or day >= 150 else "radio" if day % 13 == 0 else None for day in range(153)
    ]
    values = [100 + 50 * bool(offer) + error for offer, error in zip(offers, noise(150), strict=False)]
    send(
        server,
        name,
        {"timestamps": days(153), "values": [*values, None, None, None], "inputs": {"offer": offers}},
    )
    page = live(visit(server, view(name, horizon=3, points=12)))
    assert figure_in(tile(page, 1).locator(".figure")) == pytest.approx(150, abs=6)
    worth = page.locator("#parts tr", has_text="offer").locator("td").first
    assert figure_in(worth) == pytest.approx(45, abs=10)
    page.get_by_label("offer").select_option(label="no label")
    expect(tile(page, 1)).to_contain_text("what if")
    assert figure_in(tile(page, 1).locator(".figure")) == pytest.approx(100, abs=6)
