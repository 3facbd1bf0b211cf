"""The page on servers that are empty, go away, want a token, or hold very many series."""

import subprocess

import pytest
from playwright.sync_api import expect
from tests.needs import need_program
from tests.samples import noise, ok
from tests.servers import Server
from tests.web.page import assert_accessible, drawn, drop, send, tile, view


def test_from_no_series_through_an_outage(visit, tmp_path):
    need_program("curl")
    with Server(tmp_path) as server:
        page = visit(server, refusals="net::ERR_")
        expect(page.get_by_role("heading", name="Send your first point")).to_be_visible()
        assert_accessible(page)
        command = page.locator("#first-point").inner_text()
        subprocess.run([*command.split(), "--noproxy", "*"], check=True, capture_output=True)
        expect(tile(drawn(page), 0)).to_contain_text("41.5")
        expect(page.locator("#welcome")).to_be_hidden()

        server.kill()
        expect(page.locator("#outage")).to_contain_text("cannot be reached")
        expect(tile(page, 0)).to_contain_text("41.5")
        assert_accessible(page)
        server.start()
        send(server, "cpu", 43)
        expect(page.locator("#outage")).to_be_hidden()
        expect(tile(page, 0)).to_contain_text("43")
        page.goto("about:blank")


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = {"MAXCAST_TOKEN": "write-secret", "MAXCAST_READ_TOKEN": "read-secrét"}
    with Server(tmp_path_factory.mktemp("guarded"), env=tokens) as server:
        server.http.headers["Authorization"] = "Bearer write-secret"
        yield server


def sign_in(page, reason, token):
    expect(page.locator("#sign-in-reason")).to_contain_text(reason)
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


def test_tokens_are_asked_for_and_kept_out_of_addresses(guarded, visit):
    send(guarded, "cpu", 41.5)
    page, addresses = visit(guarded, view("cpu"), refusals="401|403"), []
    page.on("request", lambda request: addresses.append(request.url))
    sign_in(page, "needs a token", "mistyped-secret")
    with page.expect_response(lambda reply: "/stream" in reply.url and reply.ok):
        sign_in(page, "is wrong", "read-secrét")
    page.reload()
    with page.expect_download():
        drawn(page).get_by_role("button", name="Download CSV").click()

    drop(page, "mine.csv", "1\n2\n3\n")
    sign_in(page, "may only read", "write-secret")
    expect(page.locator("#name")).to_have_text("files/mine")
    assert not any("secr" in address for address in [*addresses, page.url])
    assert page.evaluate("localStorage.length") == 0

    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("#sign-in")).to_be_visible()
    assert page.evaluate("sessionStorage.length") == 0


def test_a_token_survives_a_wrong_guess_and_signing_out_reaches_every_tab(guarded, visit):
    send(guarded, "kept", 41.5)
    page = visit(guarded, view("kept"), refusals="401|403", viewport={"width": 320, "height": 640})
    expect(page.locator("#sign-in")).to_be_visible()
    assert_accessible(page)
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#outage")).to_have_text("This server needs a token. Sign in to go on.")
    with page.expect_response(lambda reply: reply.status == 401):
        pass
    expect(page.locator("#sign-in")).to_be_hidden()
    page.get_by_role("button", name="Sign in").click()
    page.get_by_label("Remember it").check()
    sign_in(page, "its token", "read-secrét")

    page.once("dialog", lambda dialog: dialog.accept())
    drawn(page).get_by_role("button", name="Delete").click()
    sign_in(page, "may only read", "a guess")
    expect(page.locator("#sign-in-reason")).to_contain_text("is wrong")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#toast")).to_contain_text("Your token may only read, so nothing was changed.")

    assert_accessible(page)
    assert page.locator(".bar").bounding_box()["height"] < 60  # One row, with Sign out in it.

    other = page.context.new_page()
    other.goto(page.url)
    drawn(other)
    page.get_by_role("button", name="Sign out").click()
    expect(other.locator("#sign-in")).to_be_visible()
    expect(other.get_by_role("button", name="Delete")).to_be_hidden()


def test_ten_thousand_series_are_paged_searched_and_ranked(guarded, visit):
    lines = "".join(f"many,n={n:05} value=1 1767225600\n" for n in range(10_000))
    assert guarded.http.post("/write?precision=s", content=lines).status_code == 204
    steady = noise(100).tolist()
    ok(guarded.http.post("/observe", json={"many-calm": steady, "many-wild": [*steady, 50]}))
    page = visit(guarded, "#search=many", refusals="401")
    sign_in(page, "needs a token", "write-secret")
    rows = page.locator("#rows li")
    expect(rows).to_have_count(100)
    page.get_by_role("button", name="Next", exact=True).click()
    expect(page.locator("#list-note")).to_have_text("101 to 200")
    page.reload()
    expect(rows.first).to_contain_text("00098")

    page.get_by_label("Search series").fill("09999")
    expect(rows).to_have_count(1)
    page.get_by_label("Search series").fill("nowhere")
    expect(page.locator("#list-note")).to_have_text("No series matches")
    page.get_by_label("Search series").fill("many-")
    expect(rows.first).to_contain_text("many-calm")
    page.get_by_role("button", name="Most surprising").click()
    expect(rows.first).to_contain_text("many-wild")
    expect(rows.first.locator("span.bad")).to_contain_text("1 in")
