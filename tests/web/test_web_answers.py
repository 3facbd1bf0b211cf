"""Totals, borrowing, events, past forecasts and incidents; and that each view can be read by everyone."""

import re
import time
import uuid

import numpy as np
import pytest
from playwright.sync_api import expect
from tests.samples import noise, ok
from tests.web.page import (
    BLANK,
    PHONE,
    assert_accessible,
    days,
    downloaded,
    drawn,
    drop,
    figure_in,
    live,
    path_of,
    pixels,
    read_chart,
    send,
    tile,
    view,
)

WEEK = np.array([1, 1, 1, 1, 1.5, 2.5, 0.5])


@pytest.fixture(scope="module")
def table(server):
    """Two states of two stores each. One store is ten days old."""
    folder, lines = f"{uuid.uuid4().hex[:8]}/", ["date,state,store,sold,offer"]
    for seed, (store, first) in enumerate((("N,a", 0), ("N,b", 0), ("S,c", 0), ("S,new", 200))):
        sold = 40 * (1 + seed) * np.resize(WEEK, 210) * (1 + 0.03 * noise(210, seed))
        lines += [
            f"{day},{store},{sold[i]:.0f},{i % 11 == 0}" for i, day in enumerate(days(210)) if i >= first
        ]
    query = {"prefix": folder, "by": "state,store", "inputs": "offer"}
    ok(server.http.post("/observe", params=query, content="\n".join(lines)))
    return folder


@pytest.fixture
def hosts(server, name):
    """Two series of the host db went wrong together, 40 minutes ago. Their times jitter, as a scrape's do."""
    times = int(time.time()) // 60 * 60 - 60 * np.arange(299, -1, -1) + np.round(0.2 * noise(300), 3)
    for seed, (metric, host) in enumerate(
        (each, host) for each in ("load", "wait") for host in ("db", "web")
    ):
        values = 10 + 0.3 * noise(300, seed) + 30 * (host == "db") * (abs(np.arange(300) - 262) < 3)
        points = {"timestamps": times.tolist(), "values": values.tolist()}
        send(server, f'{metric}{{host="{host}",job="{name}"}}', points)
    return f'{{job="{name}"}}'


def test_totals_lead_from_the_whole_down_to_what_a_young_series_borrowed(server, visit, table):
    page = drawn(visit(server, f"#total={table}&horizon=7"))
    rows = page.locator("#breakdown tbody tr")
    expect(rows.locator("th")).to_have_text(["All", "N", "S"])
    coming = ok(server.http.get("/total", params={"prefix": table, "horizon": 7}))["forecast"]
    whole, *parts = (figure_in(row.locator("td").first) for row in rows.all())
    assert (
        whole == pytest.approx(sum(row["mean"] for row in coming), abs=1) == pytest.approx(sum(parts), abs=2)
    )
    assert [float(row["mean"]) for row in downloaded(page)] == [row["mean"] for row in coming]
    assert pixels(page, "observed") > 100

    page.locator("#breakdown").get_by_role("link", name="S").click()
    expect(rows.locator("th")).to_have_text(["All", "c", "new borrows"])
    page.locator("#breakdown").get_by_role("link", name="new").click()
    donors = ok(server.http.get(f"{path_of(table + 'S/new')}/forecast?horizon=7"))["borrowed_from"]
    expect(page.locator("#borrowed a").first).to_have_text(max(donors, key=lambda each: each["weight"])["id"])
    expect(page.locator("#parts .keys")).to_contain_text("borrowed")
    expect(page.locator("#wholes a")).to_have_text([table[:-1], f"{table}S"])


def test_a_filters_total_is_split_by_a_label(server, visit, hosts):
    page = visit(server, f"#anomalies=1h&match=load{hosts}")
    page.get_by_role("link", name="Forecast their total").click()
    expect(page.locator("#breakdown tbody th")).to_have_text(["All", "host=db", "host=web"])
    assert figure_in(tile(drawn(page), 1).locator(".figure")) == pytest.approx(20, abs=2)
    page.locator("#breakdown").get_by_role("link", name="host=db").click()
    page.locator("#breakdown").get_by_role("link", name="load").click()
    expect(page.locator("#labels")).to_contain_text("host db")


def test_a_stretch_of_the_chart_becomes_an_event_that_is_drawn_and_can_be_undone(server, visit, name):
    def events():
        return ok(server.http.get(path_of(name)))["settings"]["events"]

    send(server, name, {"timestamps": days(91), "values": (50 + noise(91)).tolist()})
    page = live(drawn(visit(server, view(name, horizon=10), refusals="400")))
    page.get_by_role("button", name="Mark").click()
    box = page.locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + 0.305 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.585 * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()
    page.get_by_label("Name", exact=True).fill("<b>roadworks")
    page.get_by_role("button", name="Add event").click()
    expect(page.locator("#events")).to_contain_text("Ignored: <b>roadworks1 Feb 2026 to 28 Feb 2026")
    assert events() == [{"from": "2026-02-01", "to": "2026-02-28", "kind": "ignore", "name": "<b>roadworks"}]
    expect(page.locator(".legend .ignore")).to_be_visible()
    assert pixels(page, "ignore") > 300

    read_chart(page, "End", "Enter")
    page.get_by_label("Learn its effect").check()
    page.get_by_label("Name", exact=True).fill("fair")
    page.get_by_label("Up to and including").fill("2026-01-01")
    page.get_by_role("button", name="Add event").click()
    expect(page.locator("#event-fault")).to_contain_text("before")
    page.get_by_label("Up to and including").fill("")
    page.get_by_role("button", name="Add event").click()
    expect(page.locator("#events")).to_contain_text("fairfrom 11 Apr 2026 on")
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#events")).not_to_contain_text("fair")
    page.get_by_role("button", name="Remove Ignored").click()
    expect(page.locator(".legend .ignore")).to_be_hidden()
    assert not events()
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#events")).to_contain_text("roadworks")


def test_closing_a_month_closes_all_of_it(server, visit, name):
    months = [f"2025-{month:02}-01" for month in range(1, 13)]
    ok(server.http.put(path_of(name), json={"timezone": "Europe/Berlin"}))
    send(server, name, {"timestamps": months, "values": (50 + noise(12)).tolist()})
    page = drawn(visit(server, view(name)))
    read_chart(page, "ArrowRight", "Enter")
    page.get_by_label("Closed").check()
    page.get_by_role("button", name="Add event").click()
    expect(page.locator("#events")).to_contain_text("1 Jan 2026 to 31 Jan 2026")
    expect(tile(page, 1).locator(".figure")).to_have_text("0")


@pytest.mark.parametrize("horizon", ["7", "2026-08-05"])
def test_past_forecasts_are_those_of_the_cross_validation(server, visit, table, horizon):
    page = visit(server, view(f"{table}N/a", horizon=horizon, points=12))
    expect(page.locator("#past .band")).to_have_count(4)
    rows = ok(server.http.get(f"{path_of(table + 'N/a')}/cross_validate?horizon=7&cutoffs=4"))["forecasts"][
        -7:
    ]
    last = page.locator("#past tbody tr").last
    expect(last.locator("th")).to_have_text("22 Jul 2026")
    shown = [figure_in(cell) for cell in last.locator("td").all()[:2]]
    assert shown == pytest.approx(
        [np.mean([row[key] for row in rows]) for key in ("mean", "actual")], abs=0.1
    )


def test_the_overview_opens_on_incidents_by_host_which_can_be_ignored_or_ruled_out(server, visit, hosts):
    page = visit(server, f"#match={hosts}")
    incidents = page.locator("#incidents > .anomaly")
    expect(incidents.locator("h3")).to_have_text("host db")
    incidents.get_by_role("button", name="Ignore this").click()
    expect(page.locator("#toast")).to_contain_text("to 2 series")
    expect(page.locator("#incidents")).to_contain_text("Nothing has gone wrong")
    page.get_by_role("button", name="Undo").click()

    incidents.get_by_role("button", name="1 more series").click()
    for left, field, choose in ((1, "Watch for", "select_option"), (0, "Least change", "fill")):
        incidents.get_by_role("button", name="What counts").last.click()
        getattr(page.get_by_label(field), choose)("down" if left else "900%")
        page.get_by_role("button", name="Save").click()
        expect(incidents.get_by_role("link")).to_have_count(left)


@pytest.mark.parametrize(
    "options", [{"color_scheme": "light"}, {"color_scheme": "dark", **PHONE}], ids=["desktop", "phone"]
)
def test_each_view_passes_axe_and_fits_its_screen(server, visit, table, hosts, options):
    page = visit(server, BLANK, **options)
    for address in (
        f"#filter=open&match={hosts}",
        f"#anomalies=1h&match={hosts}",
        f"#total={table}&search={table}",
        view(f"{table}S/new", search=table, above=500, table="open", **{"if.offer": "yes"}),
    ):
        page.goto(f"{server.url}/{address}")
        page.reload()
        live(page)
        assert_accessible(page)
    for opener in ("Settings", "Add an event"):
        page.get_by_role("button", name=opener).click()
        expect(page.locator("dialog[open]")).to_be_visible()
        assert_accessible(page)
        page.keyboard.press("Escape")
    drop(
        page,
        "log.csv",
        "date,shop,sold,note\n" + "".join(f"{day},{shop},1,x\n" for day in days(9) for shop in "aab"),
    )
    expect(page.locator("#upload-warnings")).to_contain_text(re.compile("repeat a time"))
    assert_accessible(page)
