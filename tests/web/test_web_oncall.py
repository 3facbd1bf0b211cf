"""The page's answers for whoever is on call, with a real node exporter among its series."""

import re
import time

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from tests.needs import need_program
from tests.samples import noise, ok, remote_write, timed
from tests.servers import Process, Server, free_port
from tests.web.page import drawn, overflows, path_of, pixels, send, tile, view, view_of

from maxcast._io.labels import series_id

pytestmark = pytest.mark.slow

DISK = 'data_used_bytes{mount="/data"}'


def scrape_node_exporter(folder):
    port = free_port()
    collectors = ["--collector.disable-defaults", "--collector.cpu", "--collector.meminfo"]
    command = [
        need_program("prometheus-node-exporter"),
        f"--web.listen-address=127.0.0.1:{port}",
        *collectors,
    ]
    with Process(command, port, folder / "exporter.log"):
        page = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text
    return [
        (sample.labels | {"__name__": sample.name, "instance": "a-host-with-a-long-name:9100"}, sample.value)
        for family in text_string_to_metric_families(page)
        for sample in family.samples
        if sample.name.startswith("node_")
    ]


@pytest.fixture(scope="module")
def exporting_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oncall")
    (folder / "rules.toml").write_text("[[rule]]\nmatch = 'data_*'\nlower = 0\n")
    with Server(folder, "--rules", folder / "rules.toml") as running:
        now = int(time.time())
        samples = [(labels, [(1000 * now, value)]) for labels, value in scrape_node_exporter(folder)]
        assert running.http.post("/api/v1/write", content=remote_write(samples)).status_code == 204
        yield running
        assert "Traceback" not in running.log.read_text()


@pytest.fixture
def server(exporting_server):
    """Series with a point every minute are sent afresh for each test, or they would go silent."""
    now, days = int(time.time()) // 60 * 60, np.arange(-7 * 1440, 1) / 1440
    live = {DISK: timed(1e9 * (50 + days + 0.15 * noise(len(days))), start=now - 7 * 86400)}
    for host in range(2):
        values = 0.02 + 0.001 * noise(600, host) + (np.arange(600) == 500) * 0.1 * (host + 1)
        live[f'wait_seconds{{host="<b>{host}"}}'] = timed(values, start=now - 599 * 60)
    for name, points in live.items():
        send(exporting_server, name, points)
    yield exporting_server
    for name in live:
        assert exporting_server.http.delete(path_of(name)).status_code == 204


def test_the_overview_leads_to_the_anomaly_on_its_chart(server, visit):
    page = visit(server)
    expect(page.locator("#timed > li")).to_have_count(1)
    expect(page.locator("#timed")).to_contain_text(
        re.compile(r"host=<b>1Spiked to 11 times.*2\d\d\sms, where")
    )
    page.get_by_role("button", name="1 more series at the same time").click()
    page.locator("#timed").get_by_role("link", name="host=<b>0").click()
    assert view_of(page) == {"series": 'wait_seconds{host="<b>0"}'}
    expect(drawn(page).locator("#anomalies li")).to_have_count(1)
    marked = pixels(page, "bad")
    page.get_by_label("History").select_option("1h")
    expect(page.locator("#anomalies-card")).to_be_hidden()
    assert pixels(page, "bad") < marked

    page.get_by_role("link", name="Anomalies").click()
    page.get_by_label("Anomalies of").select_option("1h")
    expect(page.locator("#incidents")).to_contain_text("Nothing has gone wrong in this time.")


def test_the_overview_fits_a_phone(server, visit):
    page = visit(server, viewport={"width": 360, "height": 740}, is_mobile=True)
    page.get_by_role("link", name="Anomalies").click()
    expect(page.locator("#timed .anomaly")).to_be_visible()
    assert not overflows(page)


def test_filtering_and_rows_that_differ_look_different(server, visit):
    page = visit(server)
    page.get_by_text("Filter by metric and label").click()
    page.get_by_label("Metric", exact=True).select_option("node_cpu_seconds_total")
    count = len(ok(server.http.get("/series?match=node_cpu_seconds_total"))["series"])
    names = page.locator(".row-name")
    expect(names).to_have_count(count)
    assert len(set(names.all_inner_texts())) == count >= 8
    assert names.evaluate_all("(all) => all.every((name) => name.scrollWidth <= name.clientWidth)")
    page.get_by_label("mode", exact=True).select_option("idle")
    expect(names).to_have_count(count // 8)
    page.get_by_label("Metric", exact=True).select_option("node_memory_MemTotal_bytes")
    expect(page.locator(".row-facts")).to_contain_text([re.compile(r"\d\s[MGT]B")])


@pytest.mark.parametrize("label", ["host name", "it's", "about~"])
def test_filtering_by_a_label_with_an_unusual_name(server, visit, label):
    metric = f"room {len(label)}"
    ok(server.http.post("/observe", json={series_id(metric, {label: text}): 1 for text in ('a "b"', "c")}))
    page = visit(server)
    page.get_by_text("Filter by metric and label").click()
    page.get_by_label("Metric", exact=True).select_option(metric)
    expect(page.locator(".row-name")).to_have_count(2)
    page.get_by_label(label, exact=True).select_option('a "b"')
    expect(page.locator(".row-name")).to_have_count(1)
    expect(page.locator("#filter-title")).to_have_text(f'Only {metric}, {label}=a "b"')


def test_when_a_disk_will_fill(server, visit):
    page = drawn(visit(server, view(DISK, above=80e9)))
    expect(tile(page, 0)).to_contain_text(re.compile(r"(49|50).*\sGB"))
    page.get_by_label("Within").select_option("60d")
    expect(page.locator("#chance")).to_contain_text(re.compile(r"above 80\sGB within 60 days"))
    when = ok(server.http.get(f"{path_of(DISK)}/probability?above=80e9&horizon=60d&every=1h"))["when"]
    first, last = (int(when[level][8:10]) for level in ("0.1", "0.9"))
    expect(page.locator(".when")).to_have_text(re.compile(rf"Between {first}\b.* and {last} \w+.*"))


def test_an_address_may_hold_durations_that_are_not_on_offer(server, visit):
    page = visit(server, view(DISK, above=80e9, within="90d"))
    expect(page.locator(".when")).to_contain_text("Between")
    page.goto(f"{server.url}/#anomalies=2d")
    expect(page.get_by_label("Anomalies of")).to_have_value("2d")


def test_a_vast_spike_keeps_what_was_expected(server, visit):
    send(server, "wrapped", np.append(83 + 0.01 * noise(200), 2.0**64).tolist())
    expect(visit(server, view("wrapped")).locator("#anomalies")).to_contain_text("where 83 was expected")
    server.http.delete("/series/wrapped")


def test_a_long_history_is_thinned_and_keeps_its_spike(server):
    path = path_of('wait_seconds{host="<b>1"}') + "/history"
    whole = ok(server.http.get(path, params={"limit": 300}))["history"]
    assert ok(server.http.get(path, params={"since": "5h"}))["history"] == whole
    thinned = ok(server.http.get(path, params={"since": "5h", "limit": 20}))
    assert (len(thinned["history"]), thinned["spacing"]) == (20, 900)
    assert all(row in whole for row in thinned["history"])
    assert max(whole, key=lambda row: row["value"]) in thinned["history"]
    assert thinned["history"][-1] == whole[-1]


def test_the_chart_says_that_it_is_loading_and_the_table_is_the_forecast(server, visit):
    page, held = drawn(visit(server, view(DISK, horizon=6, level=0.8))), []
    page.get_by_text("Forecast table").click()
    expect(page.locator("#forecast-table tbody tr")).to_have_count(6)
    rows = ok(server.http.get(f"{path_of(DISK)}/forecast?horizon=6"))["forecast"]
    shown = [
        float(text.split()[0]) for text in page.locator("#forecast-table td:last-child").all_inner_texts()
    ]
    assert shown == pytest.approx([row["upper"] / 1e9 for row in rows], abs=0.01)

    page.route("**/history?*", lambda route: held.append(route))
    with page.expect_request("**/history?*"):
        page.get_by_label("History").select_option("1d")
    expect(page.locator("#chart")).to_have_attribute("aria-busy", "true")
    page.unroute("**/history?*")
    expect(page.locator("#chart")).to_have_attribute("aria-busy", "false")


def test_the_settings_editor(server, visit):
    page = drawn(visit(server, view(DISK), refusals="400"))
    for typed, expected in (("1e12", (1e12, "series")), ("", (None, "default"))):
        page.get_by_role("button", name="Settings").click()
        expect(page.get_by_label("Never below")).to_have_attribute("placeholder", "0 (rule at line 1)")
        page.get_by_label("Never above").fill("plenty")
        page.get_by_role("button", name="Save").click()
        expect(page.locator("#settings-fault")).to_contain_text("Never above: Input should be a valid number")
        page.get_by_label("Never above").fill(typed)
        page.get_by_role("button", name="Save").click()
        expect(page.locator("#settings")).to_be_hidden()
        summary = ok(server.http.get(path_of(DISK)))
        assert (summary["settings"]["upper"], summary["setting_sources"]["upper"]) == expected
        page.reload()
