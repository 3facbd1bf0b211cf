"""The page does not say that all is well, or current, when it is not."""

import re
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect
from tests.samples import noise, ok, timed
from tests.web.page import PHONE, assert_accessible, days, drawn, live, path_of, send, tile, view, view_of

HISTORY = re.compile(r"/history\?")


def jumping(before):
    return np.append(40 + noise(before), 200 + noise(3))


def test_a_jump_in_a_series_without_timestamps_is_everywhere(server, visit, name):
    send(server, name, jumping(200).tolist())
    page = visit(server, f"#match={name}")
    expect(page.locator("#untimed")).to_contain_text("Since step 201")
    expect(page.locator("#troubles")).not_to_contain_text("Nothing has gone wrong")
    expect(page.locator("#rows .mark")).to_have_text("Anomaly")
    expect(page.locator("#anomaly-count")).to_have_text("1")
    page.locator("#untimed").get_by_role("link").click()
    expect(tile(page, 3)).to_contain_text("In an anomaly")


def test_a_jump_in_a_series_too_young_for_anomalies_is_not_ordinary(server, visit, name):
    send(server, name, jumping(40).tolist())
    expect(tile(visit(server, view(name)), 3)).to_contain_text(re.compile("new level|Surprising|Unusual"))


def test_the_overview_on_a_phone_shows_its_filter(server, visit, name):
    send(server, name, 1)
    page = visit(server, f"#match={name}", **PHONE)
    page.get_by_role("link", name="Anomalies").click()
    expect(page.locator("#incidents")).to_contain_text("in the series that the filter lets through")
    expect(page.locator("#overview-filter")).to_contain_text(f"Only {name}.")
    page.get_by_role("button", name="Show all series").click()
    assert view_of(page) == {"anomalies": "24h"}


@pytest.mark.parametrize("fault", ["hangs", "503"])
def test_a_chart_that_cannot_be_renewed_says_so_and_recovers(server, visit, name, fault):
    send(server, name, [3, 4, 5])
    page = live(drawn(visit(server, view(name), refusals="503")))
    page.route(HISTORY, lambda route: fault == "hangs" or route.fulfill(status=503, body="<h1>nginx"))
    send(server, name, 77)
    expect(page.locator("#connection")).to_have_text("Out of date")
    expect(page.locator("#chart-fault")).to_contain_text(re.compile(r"this is from \d\d:\d\d:\d\d \w+"))
    expect(tile(page, 0)).to_contain_text("Latest5")
    page.unroute(HISTORY)
    expect(tile(live(page), 0)).to_contain_text("Latest77")
    expect(page.locator("#chart-fault")).to_be_hidden()


def test_a_chart_that_cannot_be_drawn_is_not_live(server, visit, name):
    send(server, name, [3, 4, 5])
    page = drawn(visit(server, view(name)))
    page.evaluate("addEventListener('error', (event) => event.preventDefault())")
    page.route(HISTORY, lambda route: route.fulfill(json={"history": None}))
    send(server, name, 77)
    expect(page.locator("#chart-fault")).to_contain_text("could not show")
    expect(page.locator("#connection")).to_have_text("Incomplete")
    assert_accessible(page)


def test_a_card_that_fails_is_named_and_the_rest_goes_on(server, visit, name):
    send(server, name, [3, 4, 5])
    page = visit(server, "#anomalies=1h", refusals="500")
    page.route(re.compile(r"/score\?"), lambda route: route.fulfill(status=500, json={"detail": "It broke."}))
    page.goto(f"{server.url}/{view(name)}")
    expect(drawn(page).locator("#trust-fault")).to_have_text("It broke.")
    expect(page.locator("#connection")).to_have_text("Incomplete")


def test_a_ranking_moves_on_while_a_row_keeps_the_focus(server, visit, name):
    for end, last in (("a", 2), ("b", 0)):
        send(server, f"{name}-{end}", np.append(noise(60), last).tolist())
    page = visit(server, f"#search={name}&sort=surprise&anomalies=1h")
    rows = page.locator("#rows a")
    expect(rows).to_contain_text(["-a", "-b"])
    rows.last.focus()
    send(server, f"{name}-b", 50)
    expect(rows).to_contain_text(["-b", "-a"])
    expect(rows.first).to_be_focused()


@pytest.mark.parametrize("by", ["the page", "another"])
def test_a_change_of_settings_renews_the_verdict(server, visit, name, by):
    send(server, name, (50 + 10 * noise(200)).tolist())
    page = live(visit(server, view(name)))
    expect(page.locator("#trust .figure").first).to_have_text(re.compile(r"(9\d|100)%"))
    if by == "another":
        ok(server.http.put(path_of(name), json={"upper": 40}))
    else:
        page.get_by_role("button", name="Settings").click()
        page.get_by_label("Never above").fill("40")
        page.get_by_role("button", name="Save").click()
    expect(page.locator("#trust .figure").first).to_have_text(re.compile(r"^[12]?\d%"))


def filling(server, name, last_day):
    """A gigabyte a day, up to 400 on the last."""
    values = 1e9 * (400 + np.arange(-119, 1) + 0.02 * noise(120))
    send(server, name, {"timestamps": days(120, last_day - timedelta(119)), "values": values.tolist()})


def test_a_crossing_beyond_the_horizon_can_be_reached_and_is_named_to_the_day(server, visit, name):
    filling(server, disk := f"{name}_bytes", datetime.now(UTC).date())
    page = drawn(visit(server, view(disk, horizon="6 steps")))
    page.get_by_label("Threshold", exact=True).fill("420.5GB")
    expect(page.locator("#chance")).to_contain_text(re.compile(r"above 420.5\sGB within 6 days"))
    page.get_by_role("button", name="Look 30 days ahead").click()
    expect(page.locator("#chance")).to_contain_text("within 30 days")
    soon = page.locator(".when").inner_text()
    when = ok(server.http.get(f"{path_of(disk)}/probability?above=420.5e9&horizon=30"))["when"]
    assert re.search(rf"\b{int(when['0.1'][8:10])}\b", soon)
    page.get_by_label("Within").select_option("5y")
    expect(page.locator("#chance")).to_contain_text("within 5 years")
    when = ok(server.http.get(f"{path_of(disk)}/probability?above=420.5e9&horizon=5y"))["when"]
    assert re.search(rf"\b{int(when['0.1'][8:10])}\b", page.locator(".when").inner_text())
    page.get_by_label("Threshold", exact=True).fill("300 GB")
    expect(page.locator("#chance .figure")).to_have_text("Already above")
    page.get_by_label("Threshold", exact=True).fill("450 parsecs")
    expect(page.locator("#chance .fault")).to_contain_text("Write the threshold like")


def test_a_crossing_of_a_series_that_has_stopped_is_said_to_have_passed(server, visit, name):
    filling(server, name, date(2025, 6, 1))
    page = visit(server, view(name, above=405e9))
    expect(page.locator("#chance")).to_contain_text(
        "(1 Jun 2025), and not from now. The date of the crossing has passed."
    )


def test_saving_settings_does_not_bring_back_a_deleted_series(server, visit, name):
    send(server, name, timed([1, 2, 3], start=int(time.time()) - 180))
    page = drawn(visit(server, view(name), refusals="404"))
    page.get_by_role("button", name="Settings").click()
    page.get_by_label("Never below").fill("0")
    server.http.delete(path_of(name))
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#settings-fault")).to_contain_text("has been deleted")
    assert server.http.get(path_of(name)).status_code == 404
