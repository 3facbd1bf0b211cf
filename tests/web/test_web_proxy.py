"""The page and the API reference behind nginx, and pages from elsewhere, on a server without a token."""

from types import SimpleNamespace

import pytest
from playwright.sync_api import expect
from tests.nginx import RECIPE, USUAL, Nginx
from tests.samples import ok
from tests.servers import Server
from tests.web.page import days, drawn, drop, live, read_chart, tile

BLANK_PAGE = 'server { listen 80; default_type text/html; return 200 "<!doctype html><body>"; }'
TRY_TO_READ_AND_WRITE = """async (series) => {
    const post = { method: "POST", body: "1" };
    const attempts = [
        [series], [series, { mode: "no-cors" }], [series, { method: "DELETE" }],
        [`${series}/observe`, post],
        [`${series}/observe`, { ...post, mode: "no-cors" }],
        [`${series}/observe`, { ...post, mode: "no-cors", referrerPolicy: "no-referrer" }],
        [`${series}/observe`, { ...post, mode: "no-cors", headers: { "X-Requested-With": "maxcast" } }],
        [`${series}/observe`, { ...post, headers: { "X-Requested-With": "maxcast" } }],
        [`${series}/observe`, { ...post, headers: { "X-Forwarded-Host": location.host } }],
    ];
    const read = (attempt) => fetch(...attempt).then((reply) => reply.text(), () => "");
    return (await Promise.all(attempts.map(read))).join("");
}"""


@pytest.fixture(scope="module", params=[RECIPE, USUAL], ids=["recipe", "usual"])
def site(request, server, tmp_path_factory):
    """By a name, since over plain HTTP a browser says less about a request than it does to loopback."""
    with Nginx(tmp_path_factory.mktemp("nginx"), request.param, server) as proxy:
        yield SimpleNamespace(url=proxy.url.replace("127.0.0.1", "nas.lan"))


def test_the_page_stores_a_file_and_follows_it(visit, site, http, series):
    name = series.removeprefix("/series/")
    page = visit(site, ignore_https_errors=True)
    with page.expect_response(lambda reply: f"{name}/stream" in reply.url and reply.ok):
        drop(page, f"{name}.csv", "1\n2\n3\n")
    ok(http.post(f"/series/files/{name}/observe", json=41.5))
    expect(tile(drawn(page), 0)).to_contain_text("41.5")


@pytest.mark.parametrize("site", [USUAL], ids=["usual"], indirect=True)
def test_try_it_out_stays_under_the_prefix(visit, site, http, series):
    page = visit(site, "docs#/Send/observe", ignore_https_errors=True)
    page.get_by_role("button", name="Try it out").click()
    page.get_by_placeholder("id", exact=True).fill(series.removeprefix("/series/"))
    with page.expect_response(f"{site.url}{series}/observe"):
        page.get_by_role("button", name="Execute").click()
    assert ok(http.get(series))["count"] == 1


def test_a_page_from_another_origin_can_neither_read_nor_write(browser, site, server, series, tmp_path):
    ok(server.http.post(f"{series}/observe", json=1))
    with (
        Nginx(tmp_path, BLANK_PAGE, server) as other,
        browser.new_context(ignore_https_errors=True) as context,
    ):
        page, statuses = context.new_page(), []
        page.on("response", lambda reply: statuses.append(reply.status))
        for host in ("other.lan", "nas.lan"):
            page.goto(f"http://{host}:{other.port}/")
            assert page.evaluate(TRY_TO_READ_AND_WRITE, site.url + series) == ""
    assert 403 in statuses
    assert ok(server.http.get(series))["count"] == 1


def test_a_table_its_total_and_an_event_through_two_workers(visit, tmp_path):
    rows = "".join(
        f"{day},{shop},{10 + i % 7}\n" for i, day in enumerate(days(42)) for shop in ("east", "west")
    )
    with Server(tmp_path, "--workers", 2) as server, Nginx(tmp_path, USUAL, server) as proxy:
        page = visit(proxy)
        drop(page, "shops.csv", f"date,shop,sold\n{rows}")
        page.get_by_role("button", name="Forecast all 2").click()
        expect(tile(page, 0)).to_contain_text("32")
        page.locator("#breakdown").get_by_role("link", name="west").click()
        expect(tile(page, 0)).to_contain_text("16")
        read_chart(page, "ArrowRight", "Enter")
        page.get_by_label("Closed").check()
        page.get_by_role("button", name="Add event").click()
        expect(tile(page, 1).locator(".figure")).to_have_text("0")
        page.get_by_role("button", name="Undo").click()
        expect(tile(page, 1).locator(".figure")).to_have_text("10")
        for value in (71, 72):  # Each on a connection of its own, to either worker.
            with server.client() as client:
                ok(
                    client.post(
                        "/series/files/shops/west/observe", json={"timestamp": "2026-02-12", "value": value}
                    )
                )
            expect(tile(page, 0)).to_contain_text(str(value))
        live(page).goto("about:blank")
