"""Small ways to drive the page."""

import csv
import re
from datetime import date, timedelta
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from tests.samples import ok

PHONE = {"viewport": {"width": 320, "height": 640}, "is_mobile": True, "has_touch": True}
BLANK = "#anomalies=1h&match=nothing"  # a view that gives the server no work
PARAMETER = re.compile(
    r"\b(by|fill|aggregate|step|value|where|missing|dayfirst|time_column|holidays)=|[Pp]ass "
)


def path_of(series_id):
    return f"/series/{quote(series_id, safe='')}"


def send(server, series_id, body):
    return ok(server.http.post(f"{path_of(series_id)}/observe", json=body))


def view(series_id, **others):
    return "#" + urlencode({"series": series_id} | others)


def view_of(page):
    return dict(parse_qsl(urlsplit(page.evaluate("location.href")).fragment))


def tile(page, place):
    return page.locator("#tiles > div").nth(place)


def days(count, first=date(2026, 1, 1)):
    return [str(first + timedelta(day)) for day in range(count)]


def live(page):
    """Every part of the page has its answer."""
    expect(page.locator("#connection")).to_have_text("Live")
    return page


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    return list(csv.DictReader(download.value.path().read_text().splitlines()))


def figure_in(locator):
    return float(re.search(r"[\d,.]+", locator.inner_text())[0].replace(",", ""))


def read_chart(page, *keys):
    """The readout of the step that these keys lead to."""
    page.locator("#chart").focus()
    for key in keys:
        page.keyboard.press(key)
    return page.locator(".readout")


def drawn(page):
    expect(page.locator("#chart canvas")).to_be_visible()
    return page


def pixels(page, colour):
    """How many of the chart's pixels have exactly this colour of the style sheet."""
    return page.evaluate(
        """async (name) => {
            const { colour } = await import("./static/scripts/shell/theme.js");
            const wanted = colour(name).match(/\\d+/g).slice(0, 3).map(Number);
            const canvas = document.querySelector("#chart canvas");
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
            const isMatch = (at) => wanted.every((part, i) => Math.abs(data[at + i] - part) < 6);
            return data.filter((alpha, at) => at % 4 === 3 && alpha > 20 && isMatch(at - 3)).length;
        }""",
        colour,
    )


def drop(page, name, text):
    page.evaluate(
        """([name, text]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }""",
        [name, text],
    )


def overflows(page):
    return page.evaluate(
        "[...document.querySelectorAll('html, main')].some((e) => e.scrollWidth > e.clientWidth)"
    )


def assert_accessible(page):
    violations = Axe().run(page).response["violations"]
    assert not violations, [page.url, *((each["id"], each["nodes"][0]["html"]) for each in violations)]
    assert not overflows(page), page.url
