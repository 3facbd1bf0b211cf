"""A forecast's parts and "what if", in Chromium."""

import uuid

import numpy as np
from playwright.sync_api import expect
from tests.samples import noise, ok, timed
from tests.web.page import drop, overflows, path_of, send, view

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
    page = visit(server, view(name, horizon=12), refusals="400", viewport={"width": 380, "height": 800})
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
    expect(page.locator("#parts .fault")).to_contain_text("'cheap'")
    assert ok(server.http.get(f"{path_of(name)}/forecast?horizon=12")) == before


def test_a_dropped_file_can_name_its_inputs_and_holidays(server, visit):
    name, page = uuid.uuid4().hex, visit(server, refusals="400")
    rows = "".join(
        f"2026-03-{day:02},{10 + 5 * (day % 3 == 0) if day < 27 else ''},{day % 3 == 0:d}\n"
        for day in range(1, 30)
    )
    drop(page, f"{name}.csv", "date,units,promo\n" + rows)
    page.get_by_text("How to read the file").click()
    page.get_by_label("Columns of inputs").fill("promo")
    page.get_by_label("Holidays of").fill("de")
    page.get_by_label("Holidays of").blur()
    page.get_by_role("button", name="Forecast it").click()
    expect(page.locator("#parts")).to_contain_text("Not planned this far, and so forecast too: promo.")
    assert ok(server.http.get(path_of(f"files/{name}")))["settings"]["holidays"] == "DE"
