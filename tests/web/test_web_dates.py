"""A date stays the same date on the chart, in tables and in downloads, and a time has its zone."""

import re
from datetime import date

import pytest
from playwright.sync_api import expect
from tests.samples import START, noise, ok, timed
from tests.web.page import BLANK, days, downloaded, drawn, drop, path_of, read_chart, send, tile, view

FAR_WEST = {"timezone_id": "Pacific/Honolulu"}


def test_a_year_of_orders_by_month_is_twelve_months_and_the_last_is_an_estimate(server, visit, name):
    rows = "".join(
        f"{day} {8 + i // 3:02}:{i % 3}0,2\n" for day in days(344, date(2025, 1, 1)) for i in range(30)
    )
    page = visit(server, BLANK, **FAR_WEST)
    drop(page, f"{name}.csv", f"time,amount\n{rows}")
    page.locator("select[name=step]").select_option("1mo")
    page.get_by_label("Combine rows by").select_option("sum")
    page.get_by_role("button", name="Forecast it").click()
    expect(tile(page, 0)).to_contain_text("Latest, so far600Dec 2025")
    expect(read_chart(page, "Home")).to_contain_text("Jan 2025Observed 1,860")
    expect(read_chart(page, "Shift+ArrowRight", "ArrowRight")).to_contain_text(
        re.compile("Dec 2025So far 600Estimate for the whole step 1,[789]")
    )


@pytest.mark.parametrize(("zone", "step"), [("America/New_York", "1d"), ("Asia/Tokyo", None)])
@pytest.mark.parametrize("sent", ["before the zone", "in UTC"])
def test_a_zone_moves_no_date(server, visit, name, zone, step, sent):
    """The forecast crosses New York's change to summer time, and its table has every day."""
    points = {"timestamps": [f"{day}T00:00Z" for day in days(60)], "values": (50 + noise(60)).tolist()}
    if sent == "before the zone":
        send(server, name, points | {"timestamps": days(60)})
    ok(server.http.put(path_of(name), json={"timezone": zone, "step": step}))
    if sent == "in UTC":
        send(server, name, points)
    page = drawn(visit(server, view(name, horizon="30 days", table="open"), **FAR_WEST))
    coming = days(30, date(2026, 3, 2))
    expect(tile(page, 0)).to_contain_text("1 Mar 2026")
    expect(tile(page, 2)).to_contain_text("In 30 days")
    expect(page.locator("#forecast-table tbody th")).to_have_text(
        [f"{int(day[8:])} Mar 2026" for day in coming]
    )
    expect(read_chart(page, "Home")).to_contain_text("1 Jan 2026")
    assert [row["timestamp"] for row in downloaded(page)] == coming


def test_quarters_sent_with_an_offset_ask_for_their_zone_and_are_then_named_as_quarters(server, visit, name):
    starts = [f"{year}-{month:02}-01T00:00+09:00" for year in (2024, 2025) for month in (1, 4, 7, 10)]
    send(server, name, {"timestamps": starts, "values": list(range(8))})
    page = visit(server, view(name))
    page.get_by_role("button", name="Set its time zone").click()
    page.get_by_label("Time zone").fill("Asia/Tokyo")
    page.keyboard.press("Enter")
    expect(tile(page, 0)).to_contain_text("Q4 2025")
    expect(page.locator("#warnings")).not_to_contain_text("a day early")


def test_months_that_are_dropped_with_a_zone_keep_it_and_their_dates(server, visit, name):
    page = visit(server, BLANK, **FAR_WEST)
    drop(
        page,
        f"{name}.csv",
        "month,sold,note\n" + "".join(f"2025-{m:02}-01,{m % 5},ok\n" for m in range(1, 13)),
    )
    page.get_by_label("Time zone").fill("Europe/Berlin")
    page.get_by_role("button", name="Forecast it").click()
    expect(page.locator("#name")).to_have_text(f"files/{name}")
    expect(tile(page, 0)).to_contain_text("Dec 2025")
    assert downloaded(page)[0]["timestamp"] == "2026-01-01"
    assert ok(server.http.get(path_of(f"files/{name}")))["settings"]["timezone"] == "Europe/Berlin"


def test_a_time_has_its_zone_and_is_the_same_in_the_overview_as_on_the_chart(server, visit, name):
    values = 50 + noise(900)
    values[300] = 500
    send(server, name, timed(values, step=3600, start=START))
    ok(server.http.put(path_of(name), json={"timezone": "Asia/Kolkata"}))
    page = visit(server, f"#anomalies=all&match={name}", timezone_id="America/New_York")
    spike, when = page.locator("#timed > li", has_text="Spiked"), re.compile(r"13 Jan.*17:30 GMT\+5:30")
    expect(spike).to_contain_text(when)
    spike.get_by_role("link").click()
    expect(page.locator("#anomalies")).to_contain_text(when)  # It is 600 steps back.
    assert downloaded(page)[0]["timestamp"] == "2026-02-07T17:30:00+05:30"
