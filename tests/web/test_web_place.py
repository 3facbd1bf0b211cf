"""The page keeps the reader's place: in the history, over a reload, and under the keyboard."""

import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect
from tests.samples import noise, ok, timed
from tests.web.page import drawn, live, send, view, view_of


@pytest.fixture
def fleet(server, name):
    """120 series of one metric and two of another, in two data centres."""
    ids = [f'{name}_a{{dc="{("eu", "us")[n % 2]}",job="{name}",n="{n:03}"}}' for n in range(120)]
    ids += [f'{name}_b{{dc="{dc}",job="{name}"}}' for dc in ("eu", "us")]
    ok(server.http.post("/observe", json=dict.fromkeys(ids, 1)))
    yield f'{{job="{name}"}}'
    ok(server.http.delete("/series", params={"match": f"{name}_*"}))


def test_back_undoes_each_change_of_the_list_and_a_reload_keeps_its_page(server, visit, name, fleet):
    page, note = visit(server, "#anomalies=1h"), "#list-note"
    page.get_by_label("Search series").press_sequentially(f"job={name}")
    expect(page.locator(note)).to_have_text("1 to 100")
    page.get_by_role("button", name="Most surprising").click()
    page.get_by_role("button", name="Next", exact=True).click()
    page.reload()
    expect(page.locator(note)).to_have_text("101 to 122")
    for left in ({"search", "sort"}, {"search"}, set()):
        page.go_back()
        assert view_of(page).keys() == {"anomalies", *left}
    expect(page.get_by_label("Search series")).to_have_value("")


def test_back_undoes_each_change_of_the_chart(server, visit, name):
    send(server, name, noise(40).tolist())
    page = drawn(visit(server, view(name)))
    page.get_by_label("Level").select_option("0.8")
    page.get_by_label("Threshold", exact=True).press_sequentially("1.25")
    page.get_by_label("Zoom in").click()
    page.get_by_role("button", name="Settings").click()
    expect(page.locator("#settings")).to_be_visible()
    for left in ({"level", "above"}, {"level"}, set()):
        page.go_back()
        assert view_of(page).keys() == {"series", *left}
    expect(page.locator("#settings")).to_be_hidden()
    expect(page.get_by_label("Level")).to_have_value("0.95")
    expect(page.get_by_label("Threshold", exact=True)).to_have_value("")


def test_enter_waits_for_the_answer_to_what_was_typed(server, visit, name, fleet):
    page, held = live(visit(server, f"#search={name}&anomalies=1h")), []
    page.route(re.compile(r"/series\?.*077"), lambda route: held.append(route))
    with page.expect_request(re.compile(r"/series\?.*077")):
        page.get_by_label("Search series").fill(f"{name} n=077")
        page.keyboard.press("Enter")
    assert "series" not in view_of(page)
    page.unroute_all()
    expect(page.locator("#labels")).to_contain_text("n 077")


def test_a_metric_keeps_the_chosen_labels_and_its_menu_keeps_the_focus(server, visit, name, fleet):
    page = visit(server, "#anomalies=1h&filter=open&match=" + fleet.replace("}", ',dc!="eu",n="001"}'))
    expect(page.locator("#filter-title")).to_have_text(f"Only job={name}, dc ≠ eu, n=001")
    metric = page.get_by_label("Metric", exact=True)
    metric.focus()
    metric.select_option(f"{name}_b")
    expect(page.locator("#filter-title")).to_have_text(f"Only {name}_b, job={name}, dc ≠ eu")
    expect(page.locator("#rows a")).to_have_text([re.compile("_b.*us")])
    expect(live(page).get_by_label("Metric", exact=True)).to_be_focused()


def test_the_overview_unfolds_every_series_and_keeps_the_focus(server, visit, name):
    start = int(time.time()) // 60 * 60 - 99 * 60
    spiked = timed(np.append(50 + noise(99), 500), start=start)
    ok(server.http.post("/observe", json={f"{name}-{n}": spiked for n in range(104)}))
    page = visit(server, f"#anomalies=1h&match={name}*")
    page.get_by_role("button", name="103 more series at the same time").click()
    page.reload()
    expect(page.locator("#timed ul > li")).to_have_count(103)
    link = page.locator("#timed a").first
    link.focus()
    title = link.inner_text()
    send(
        server, f"{name}-worse", timed(np.append(50 + noise(199), [9000] + [50] * 20), start=start - 120 * 60)
    )
    expect(page.locator("#timed > li")).to_have_count(2)
    expect(page.locator("#timed a:focus")).to_have_text(title)
    ok(server.http.delete("/series", params={"match": f"{name}-*"}))
