"""Dropping a file that needs a choice."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect
from tests.samples import ok
from tests.web.page import BLANK, PARAMETER, days, drop, overflows, path_of, send, view_of

LOG = "order,date,shop,item,sold\n" + "".join(
    f"A{day}{i},2026-03-{day:02},{shop},{item},{sold}\n"
    for day in range(2, 23)
    for i, (shop, item, sold) in enumerate(
        (("north", "tea", 1), ("north", "tea", 2), ("north", "jam", 4), ("south", "tea", 8))
    )
)


def stored(server, page, series_id):
    expect(page.locator("#name")).to_have_text(series_id)
    return ok(server.http.get(path_of(series_id)))


def test_any_of_a_files_series_can_be_found(server, visit, name):
    page = visit(server, BLANK, viewport={"width": 380, "height": 700})
    rows = "".join(f"Place <i>{i},{i},{i + 1},{i + 2}\n" for i in range(300))
    drop(page, f"{name}.csv", f"Country,2023,2024,2025\n{rows}")
    expect(page.get_by_role("button", name="Forecast all 300")).to_be_visible()
    assert not overflows(page)
    page.keyboard.type("place 287")
    expect(page.locator("#upload-choices button")).to_have_text(["Place <i>287"])
    page.keyboard.press("Enter")
    assert stored(server, page, f"files/{name}/Place <i>287")["recent"] == [287, 288, 289]


def test_a_log_is_shaped_by_its_labels_step_and_aggregate(server, visit, name):
    page = visit(server, BLANK, refusals="400")
    drop(
        page,
        f"{name}.csv",
        "date,shop,item,sold\n" + "".join(row.partition(",")[2] + "\n" for row in LOG.splitlines()[1:]),
    )
    expect(page.locator("#upload-warnings")).to_contain_text("repeat a time")
    page.get_by_label("Combine rows by").select_option("sum")
    expect(page.locator("#upload-warnings")).not_to_contain_text("repeat a time")
    expect(page.get_by_role("button", name="Forecast all 3")).to_be_visible()
    page.get_by_label("Role of item").select_option("unused")
    expect(page.get_by_role("button", name="Forecast all 2")).to_be_visible()
    expect(page.locator("#upload-unused")).to_contain_text("Not used: item.")
    page.locator("select[name=step]").select_option("1w")
    page.get_by_role("button", name="north", exact=True).click()
    summary = stored(server, page, f"files/{name}/north")
    assert (summary["recent"], summary["step"]) == ([49] * 3, "P7D")


def test_a_log_of_orders_is_totalled_in_one_click(server, visit, name):
    page = visit(server, BLANK, refusals="400")
    drop(page, f"{name}.csv", LOG)
    expect(page.locator("#upload-message")).to_have_text("Several rows have the same time.")
    assert not PARAMETER.search(page.locator("#upload").inner_text())
    page.get_by_role("button", name="Add them up").click()
    page.get_by_role("button", name="Forecast it").click()
    assert set(stored(server, page, f"files/{name}")["recent"]) == {15}


def test_warnings_are_shown_before_and_after_storing(server, visit, name):
    page = visit(server, BLANK)
    hours = "".join(f"2026-03-{day:02} {hour:02}:00,{hour}\n" for day in range(1, 9) for hour in range(8, 18))
    drop(page, f"{name}.csv", f"time,sold\n{hours}")
    expect(page.locator("#upload-warnings")).to_contain_text("have no point")
    assert not PARAMETER.search(page.locator("#upload").inner_text())
    page.get_by_role("button", name="Forecast it").click()
    expect(page.locator("#warnings")).to_contain_text("have no point")
    expect(page.locator("#why")).to_contain_text("7 gaps, of 98 steps in all. The longest is 14 hours.")
    assert not PARAMETER.search(page.locator("main").inner_text())
    page.get_by_role("button", name="Nothing happened then").click()
    expect(page.locator("#warnings")).not_to_contain_text("have no point")
    assert ok(server.http.get(path_of(f"files/{name}")))["settings"]["fill"] == "zero"


def test_series_by_id_in_json_can_be_picked(server, visit, name):
    page = visit(server, BLANK)
    drop(page, f"{name}.json", '{"a": [1, 2], "b": [3, 4]}')
    page.get_by_role("button", name="b", exact=True).click()
    assert stored(server, page, f"files/{name}/b")["recent"] == [3, 4]


def ids_with(server, text):
    return [each["id"] for each in ok(server.http.get("/series", params={"search": text}))["series"]]


@pytest.mark.parametrize("words", [("no", "yes"), ("FALSE", "TRUE"), ("0", "1"), ("", "spring sale")])
def test_a_column_of_promotions_becomes_an_input(server, visit, name, words):
    rows = "".join(
        f"{day},{20 + i % 3 + 9 * (i % 5 == 0) if i < 40 else ''},{words[i % 5 == 0]}\n"
        for i, day in enumerate(days(44))
    )
    page = visit(server, BLANK)
    drop(page, f"{name}.csv", f"date,sales,promotion\n{rows}")
    expect(page.get_by_label("Role of promotion")).to_have_value("input")
    page.get_by_role("button", name="Forecast it").click()
    summary = stored(server, page, f"files/{name}")
    assert (list(summary["inputs"]), summary["count"]) == (["promotion"], 40)


def test_no_column_is_left_out_unseen_and_any_can_be_given_a_role(server, visit, name):
    page = visit(server, BLANK)
    rows = "".join(f"{day},{days(1)[0]},{i % 7},<i>{'ab'[i % 2]}\n" for i, day in enumerate(days(30)))
    drop(page, f"{name}.csv", f"date,exported,sold,sky\n{rows}")
    expect(page.locator("#upload-unused")).to_have_text("30 rows. Not used: exported, sky.")
    expect(page.locator("#upload-table tbody tr").first.locator("td").last).to_have_text("<i>a")
    page.get_by_label("Role of sold").select_option("unused")
    expect(page.locator("#upload-message")).to_contain_text("No column is the value")
    page.get_by_label("Role of sold").select_option("value")
    page.get_by_label("Role of exported").select_option("input")
    expect(page.locator("#upload-message")).to_contain_text("holds times")
    page.get_by_label("Role of exported").select_option("unused")
    page.get_by_label("Role of sky").select_option("input")
    page.get_by_role("button", name="Forecast it").click()
    assert stored(server, page, f"files/{name}")["inputs"] == {"sky": {"labels": ["<i>a", "<i>b"]}}
    page.get_by_role("button", name="Settings").click()
    expect(page.locator("#settings-columns")).to_contain_text(
        "Its inputs: sky. A column that was left unused"
    )
    with page.expect_file_chooser():
        page.get_by_role("button", name="choose the file again").click()
    expect(page.locator("#settings")).to_be_hidden()


def test_a_dropped_table_is_deleted_as_a_whole(server, visit, name):
    for series_id in (f"{name}*/a", f"{name}*/b", other := f"{name}-other/a"):
        send(server, series_id, {"timestamps": days(3), "values": [1, 2, 3]})
    page = visit(server, f"#total={name}*/", refusals="404")
    page.once(
        "dialog", lambda dialog: dialog.accept() if "the 2 series" in dialog.message else dialog.dismiss()
    )
    page.get_by_role("button", name="Delete").click()
    expect(page).not_to_have_url(re.compile("total="))
    assert [each["id"] for each in ok(server.http.get(f"/series?prefix={name}"))["series"]] == [other]


def test_all_of_a_log_stores_the_values_that_were_shown(server, visit, name):
    rows = "".join(
        f"{1000 + 4 * i + j},{day},{'north' if j % 2 else 'south'},{2.5 + j}\n"
        for i, day in enumerate(days(20))
        for j in range(4)
    )
    page = visit(server, BLANK)
    drop(page, f"{name}.csv", f"order_id,date,store,price\n{rows}")
    expect(page.get_by_label("Role of order_id")).to_have_value("unused")
    page.get_by_label("Role of store").select_option("label")
    page.get_by_label("Combine rows by").select_option("sum")
    page.get_by_role("button", name="Forecast all 2").click()
    expect(page.locator("#name")).to_have_text(f"Total of files/{name}")
    assert ids_with(server, name) == [f"files/{name}/north", f"files/{name}/south"]
    assert set(ok(server.http.get(path_of(f"files/{name}/north")))["recent"]) == {9}


def test_a_workbook_that_libreoffice_saved(server, visit, name):
    """It has a sheet of notes, a title, dates, formulas, TRUE and FALSE, and a week that is only planned."""
    page, book = (
        visit(server, BLANK, timezone_id="America/Los_Angeles"),
        Path(__file__).with_name("shop.xlsx"),
    )
    page.locator("#file").set_input_files(
        {"name": f"{name}.xlsx", "mimeType": "", "buffer": book.read_bytes()}
    )
    expect(page.locator("#upload-message")).to_contain_text("60 points, from 1 Jan 2026 to 1 Mar 2026")
    expect(page.get_by_label("Role of Promotion")).to_have_value("input")
    page.get_by_role("button", name="Forecast it").click()
    summary = stored(server, page, f"files/{name}")
    assert (summary["last_timestamp"], list(summary["inputs"])) == ("2026-03-01T00:00:00Z", ["Promotion"])


@pytest.mark.parametrize("header", ["a", "a,b"], ids=["one", "all"])
def test_an_upload_whose_answer_is_lost_is_stored_once(server, visit, name, header):
    def lose(route):
        server.http.post(route.request.url, content=text, headers={key: route.request.headers[key]})
        route.abort()

    text, key = (
        header + "".join("\n" + ",".join([cell] * len(header.split(","))) for cell in "748"),
        "idempotency-key",
    )
    page = visit(server, BLANK, refusals="net::ERR_FAILED")
    page.route(re.compile("/observe"), lose, times=1)
    drop(page, f"{name}.csv", text)
    if "," in header:
        page.get_by_role("button", name="Forecast all 2").click()
    expect(page.locator("#upload-message")).to_contain_text("may have been stored")
    page.get_by_role("button", name="Try again").click()
    assert stored(server, page, f"files/{name}" + "/a" * ("," in header))["recent"] == [7, 4, 8]
    assert len(ids_with(server, name)) == len(header.split(","))


def test_closing_the_dialog_while_it_stores_brings_a_word_and_a_way_back(server, visit, name):
    page, held = visit(server, BLANK), []
    page.route(re.compile("/observe"), lambda route: held.append(route))
    with page.expect_request(re.compile("/observe")):
        drop(page, f"{name}.csv", "7\n4\n8\n")
    page.get_by_role("button", name="Close").click()
    expect(page.locator("#toast")).to_contain_text("still being stored")
    held[0].continue_()
    expect(page.locator("#toast")).to_contain_text(f"as files/{name}.")
    assert "series" not in view_of(page)
    with page.expect_response(lambda reply: reply.request.method == "DELETE"):
        page.get_by_role("button", name="Undo").click()
    assert not ids_with(server, name)


def test_each_doubt_is_put_in_the_dialogs_own_words_with_buttons(server, visit):
    def dated(header, cell):
        return f"date,{header}\n" + "".join(f"{day},{cell(i)}\n" for i, day in enumerate(days(40)))

    page = visit(server, BLANK, refusals="400")
    for text, choice in (
        ("date;sold\n2026-01-01;1.234\n2026-01-02;987\n", "Decimal comma"),
        ("1,5\n2,5\n3,5\n", "One column"),
        (dated("sold", lambda i: -999 if i == 9 else 20 + i % 3), "“-999” means no value"),
        (dated("sold", lambda i: "closed" if i == 9 else 20 + i % 3), "“closed” means no value"),
        (dated("sold,status", lambda i: f"{i % 7},{'bad' if i == 9 else 'ok'}"), "Leave those rows out"),
        ("when,sold\n1 of 9,5\n2 of 9,3\n3 of 9,8\n", "It has no times"),
    ):
        drop(page, "doubtful.csv", text)
        expect(page.get_by_role("button", name=choice)).to_be_visible()
        assert not PARAMETER.search(page.locator("#upload").inner_text())
        page.get_by_role("button", name="Close", exact=True).click()
