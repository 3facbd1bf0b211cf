"""The page in Chromium, on a server that stays up."""

import io
import re
import time

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect
from tests.samples import START, noise, ok, timed
from tests.servers import Server, eventually
from tests.web.page import (
    PHONE,
    downloaded,
    drawn,
    drop,
    overflows,
    path_of,
    pixels,
    send,
    tile,
    view,
    view_of,
)

DAILY = 'load{host="web-1"}'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("page")) as running:
        values = 500 + 100 * np.sin(2 * np.pi * np.arange(480) / 24) + 5 * noise(480)
        values[-10] += 300
        send(running, DAILY, timed(values, step=3600))
        yield running
        assert "Traceback" not in running.log.read_text()


def test_a_series_shows_what_the_api_says(server, visit):
    page = drawn(visit(server, view(DAILY, horizon="2d", level=0.8, above=610)))

    def ask(route, **query):
        return ok(server.http.get(f"{path_of(DAILY)}/{route}", params=query))

    expect(page.locator("h1#name")).to_have_text("load")
    expect(page.locator("#labels")).to_have_text("host web-1")
    last = ask("forecast", horizon=48)["forecast"][-1]
    expect(tile(page, 2)).to_contain_text("In 2 days")
    shown = [float(text) for text in re.findall(r"[\d.]+", tile(page, 2).locator("dd").inner_text())]
    assert shown == pytest.approx([last["quantiles"]["0.5"], 80, last["lower"], last["upper"]], abs=0.5)
    assert all(pixels(page, colour) > 20 for colour in ("observed", "accent", "bad", "warn"))

    by = ask("probability", above=610, horizon=48)["probability"][-1]["by"]
    chance = page.locator("#chance .figure").inner_text()
    assert float(chance.rstrip("%")) == pytest.approx(100 * by, abs=0.51)
    score = ask("score", compare=False, horizon=48)
    held, saved = (float(page.locator("#trust .figure").nth(i).inner_text().rstrip("%")) for i in (0, 1))
    assert held == pytest.approx(100 * score["coverage"], abs=0.51)
    assert saved == pytest.approx(
        100 * (1 - score["loss"] / min(row["loss"] for row in score["scores"][1:])), abs=0.51
    )
    expect(page.locator("#trust tbody th")).to_have_text(["auto", "naive", "seasonal naive"])
    expect(page.locator("#why .figure")).to_have_text(["1 hour", "1 day"])
    expect(page.locator("#why .track")).to_have_count(6)
    expect(page.locator("#ensemble")).to_contain_text(f"status is {ask('ensemble')['status']}")
    expect(page.locator("#ensemble dd")).to_have_count(5)

    rows = downloaded(page)
    assert (len(rows), float(rows[-1]["upper"])) == (48, last["upper"])


def test_the_address_holds_the_view(server, visit):
    page = drawn(visit(server, view(DAILY), refusals="400"))
    page.get_by_label("Horizon").fill("soon")
    page.keyboard.press("Enter")
    expect(page.locator("#chart-fault")).to_contain_text("The horizon 'soon' is not clear")
    page.get_by_label("Horizon").fill("6h")
    page.keyboard.press("Enter")
    page.get_by_label("Level").select_option("0.5")
    page.get_by_label("Model").select_option("spherical")
    page.get_by_label("Side of the threshold").select_option("below")
    page.get_by_label("Threshold", exact=True).press_sequentially("-1.50")
    expect(page.locator("#fan-legend")).to_have_text("50% band")
    expect(page.locator("#chart-fault")).to_be_hidden()
    page.locator("#chart").scroll_into_view_if_needed()
    box = page.locator(".u-over").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()
    chosen = view_of(page)
    assert (float(chosen["from"]) - START) / 3600 == pytest.approx(0.5 * 485, abs=3)
    assert (float(chosen["to"]) - START) / 3600 == pytest.approx(0.75 * 485, abs=3)

    shared = drawn(visit(server, page.evaluate("location.hash")))
    expect(shared.get_by_label("Model")).to_have_value("spherical")
    expect(shared.locator("#chance")).to_contain_text("below −1.5 within 6 hours")
    assert pixels(shared, "bad") == 0  # The spike is out of view.
    shared.get_by_role("button", name="Reset zoom").click()
    assert view_of(shared).keys() == {"series", "horizon", "level", "model", "below"}
    assert pixels(shared, "bad") > 0


def test_a_mangled_address_breaks_nothing(server, visit):
    page = visit(
        server, view(DAILY, level="x", points=-1, model="<b>", above="1e999", to="x"), refusals="400"
    )
    expect(page.locator("#chart-fault")).to_be_visible()
    page.goto(f"{server.url}/{view(DAILY, level=0.975, **{'from': 1, 'to': 2})}")
    expect(drawn(page).get_by_label("Level")).to_contain_text("97.5%")
    assert pixels(page, "accent") > 20


def test_a_fast_series_is_live_without_flooding_the_server(server, visit, name):
    send(server, name, {"values": noise(200).tolist()})
    page, asked = drawn(visit(server, view(name))), []
    page.on("request", lambda request: asked.append(request.url.partition("?")[0].rpartition("/")[2]))
    started = time.monotonic()
    for value in noise(100, seed=1):
        send(server, name, float(value))
        page.wait_for_timeout(10)
    send(server, name, 777)
    expect(tile(page, 0)).to_contain_text("777")
    expect(tile(page, 3)).to_contain_text("Surprising")
    seconds = time.monotonic() - started
    assert 1 <= asked.count("history") <= 1 + seconds / 0.7
    assert asked.count("score") <= 1 + seconds / 3


def test_a_hidden_tab_closes_its_stream(server, visit):
    def listeners():
        page.wait_for_timeout(20)
        return float(re.search(r"^maxcast_listeners (.*)", server.http.get("/metrics").text, re.MULTILINE)[1])

    page = drawn(visit(server, view(DAILY)))
    for is_hidden in (False, True, False):
        # A headless browser never hides a tab, so say that it did.
        page.evaluate(
            """(value) => {
                Object.defineProperty(document, "hidden", { value, configurable: true });
                document.dispatchEvent(new Event("visibilitychange"));
            }""",
            is_hidden,
        )
        assert eventually(lambda is_hidden=is_hidden: listeners() == (0 if is_hidden else 1), 20)


def test_odd_series_are_drawn(server, visit, name):
    with_gap = {"timestamps": [START + 60 * i for i in (*range(30), *range(60, 90))], "values": [1, 2] * 30}
    months = {"timestamps": [f"2025-{month:02}-01" for month in range(1, 13)], "values": list(range(12))}
    fine = {"timestamps": [f"2026-01-01T00:00:00.{100 * i:06}Z" for i in range(20)], "values": [1, 2] * 10}
    ok(server.http.put(f"/series/{name}-counter", json={"counter": True}))
    page = visit(server)
    for kind, body, latest in [
        ("one", 7, "Latest7The newest step"),
        ("one-timed", {"timestamp": START, "value": 8}, "Latest8The newest step"),
        ("untimed", {"values": [1, None, 3, 4, None]}, "Latest41 step ago"),
        ("flat", {"values": [0] * 40}, "Latest0The"),
        ("huge", {"values": [1e140, -1e140, 2e140]}, "2e140"),
        ("offset", {"values": [1e9 + i % 3 for i in range(41)]}, "1,000,000,001"),
        ("counter", timed(600 * np.arange(40)), "Latest rate per second10"),
        ("months", months, "11Dec 2025"),
        ("fine", fine, "00:00:00.002"),
        ("gap", with_gap, "01:29"),
    ]:
        send(server, f"{name}-{kind}", body)
        page.goto(f"{server.url}/{view(f'{name}-{kind}')}")
        expect(tile(page, 0)).to_contain_text(latest)
        assert pixels(page, "observed") > 10, kind
        assert not re.search("NaN|undefined|null|Infinity", page.locator("main").inner_text()), kind
    page.locator(".u-over").hover(
        position={"x": page.locator(".u-over").bounding_box()["width"] * 0.44, "y": 9}
    )
    expect(page.locator(".readout")).to_contain_text("missing")


def test_a_series_is_awaited_until_it_has_a_value_and_can_be_deleted(server, visit, name):
    page = visit(server, view(name), refusals="404")
    expect(page.locator("#notice")).to_contain_text("no such series")
    ok(server.http.put(f"/series/{name}", json={}))
    expect(page.locator("#notice")).to_contain_text("no values yet")
    send(server, name, 5)
    expect(drawn(page).locator("#notice")).to_contain_text("Warming up")
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.get_by_role("button", name="Delete").click()
    assert server.http.get(f"/series/{name}").status_code == 200
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#name")).not_to_have_text(name)
    assert server.http.get(f"/series/{name}").status_code == 404


def test_ids_stay_text_and_reach_their_own_series(server, visit):
    ids = [
        "<img src=x onerror=alert(1)>",
        "a/../b",
        "a/forecast",
        "%2F ?#&=+;",
        "مرحبا 🙂",
        "W" * 512,
        "__proto__",
    ]
    for place, series_id in enumerate([*ids, 'm{label="<script>"}']):
        send(server, series_id, 100 + place)
    ok(server.http.post("/observe", json=[{"id": dots, "value": 1} for dots in (".", "..")]))
    page = visit(server, **PHONE)

    def opened(series_id):
        page.get_by_title(series_id, exact=True).click()
        assert view_of(page)["series"] == series_id
        return page

    for place, series_id in enumerate(ids):
        expect(opened(series_id).locator("#name")).to_have_text(series_id)
        expect(tile(page, 0)).to_contain_text(str(100 + place))
        assert not overflows(page)
        page.get_by_role("link", name="All series").click()
    for dots in (".", ".."):
        expect(opened(dots).locator("#notice")).to_contain_text("A browser cannot ask")
        page.go_back()
    expect(opened('m{label="<script>"}').locator("#labels")).to_have_text("label <script>")
    expect(page.locator(".panes :is(img, script)")).to_have_count(0)


def test_by_keyboard_alone(server, visit):
    page = visit(server)
    expect(page.locator("#connection")).to_have_text("Live")
    page.keyboard.press("/")
    page.keyboard.type("WEB-1 load")
    expect(page.locator("#rows li")).to_have_count(1)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#name")).to_have_text("load")
    drawn(page)
    for _ in range(13):
        page.keyboard.press("Tab")
    expect(page.locator("#chart")).to_be_focused()
    for _ in range(9):
        page.keyboard.press("ArrowLeft")
    expect(page.locator(".readout")).to_contain_text(re.compile("20 Jan.*14:00.*Chance"))
    page.keyboard.press("End")
    expect(page.locator(".readout")).to_contain_text("Median")
    page.keyboard.press("+")
    assert "from" in view_of(page)
    page.keyboard.press("Escape")
    assert "from" not in view_of(page)


def test_the_theme_follows_the_system_until_it_is_chosen(server, visit):
    page = drawn(visit(server, view(DAILY), color_scheme="dark"))
    expect(page.locator("body")).to_have_css("background-color", "rgb(12, 15, 23)")
    page.get_by_label("Switch between light and dark").click()
    assert pixels(page, "accent") > 20
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(245, 246, 250)")


def test_a_dropped_file_never_joins_a_series_that_exists(server, visit, name):
    page = visit(server)
    for copy, last in (("", 3), (" (2)", 4)):
        drop(page, f"{name}.csv", f"date,sold\n2026-03-01,1\n2026-03-02,2\n2026-03-03,{last}\n")
        expect(page.locator("#name")).to_have_text(f"files/{name}{copy}")
        expect(tile(page, 0)).to_contain_text(f"{last}3 Mar 2026")
    assert ok(server.http.get(path_of(f"files/{name}")))["recent"] == [1, 2, 3]


def test_ambiguities_in_a_file_are_resolved_in_the_page(server, visit, name):
    page = visit(server, refusals="400")
    table = "date,north,it's <b>\n01/02/2026,1,10\n01/03/2026,2,20\n02/05/2026,3,30\n"
    drop(page, f"{name}.csv", table)
    page.get_by_role("button", name="Day first").click()
    page.get_by_role("button", name="it's <b>", exact=True).click()
    expect(page.locator("#name")).to_have_text(f"files/{name}/it's <b>")
    summary = ok(server.http.get(path_of(f"files/{name}/it's <b>")))
    assert (summary["last_timestamp"], summary["last_value"]) == ("2026-05-02T00:00:00Z", 30)

    drop(page, f"{name}.csv", table)
    page.get_by_role("button", name="Month first").click()
    page.get_by_role("button", name="Forecast all 2").click()
    expect(page.locator("#name")).to_have_text(f"files/{name} (2)/north")

    drop(page, f"{name}.txt", "nothing\nbut\nwords\n")
    expect(page.get_by_role("button", name="Try again")).to_be_visible()
    page.get_by_role("button", name="Close").click()
    assert len(ok(server.http.get("/series", params={"search": name}))["series"]) == 3


def test_a_picked_workbook_offers_its_sheets(server, visit, name):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for sheet, last in ((book.active, 5), (book.create_sheet("Costs"), 6)):
        for row in (["amount"], [1], [2], [last]):
            sheet.append(row)
    book.save(saved)
    page = visit(server, refusals="400")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Forecast a file").click()
    chooser.value.set_files(
        {"name": f"{name}.xlsx", "mimeType": "application/zip", "buffer": saved.getvalue()}
    )
    page.get_by_role("button", name="Costs").click()
    expect(page.locator("#name")).to_have_text(f"files/{name}")
    expect(tile(page, 0)).to_contain_text("Latest6")


def test_the_api_reference_renders(server, visit):
    page = visit(server, "docs")
    expect(page.locator(".opblock-summary-path", has_text="/metrics/forecasts")).to_be_visible()


def test_the_policy_allows_only_the_servers_own_files(server):
    policy = server.http.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert not re.search(r"unsafe|\*|http", policy)
