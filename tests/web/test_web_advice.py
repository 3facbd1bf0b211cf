"""The page makes buttons of the server's advice, by reading its words. Each is checked against those here."""

import io
import re
import zipfile

import pytest
from tests.needs import ROOT
from tests.samples import noise, ok
from tests.web.page import BLANK, PARAMETER, days
from tests.workbooks import Percent, xlsx


def dated(header, cell, count=40, each=1):
    rows = (f"{day},{cell(each * i + k)}\n" for i, day in enumerate(days(count)) for k in range(each))
    return f"date,{header}\n" + "".join(rows)


def zipped(*names):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "1\n2\n")
    return out.getvalue()


def odd_cell(text):
    return dated("sold", lambda i: text if i == 9 else 20 + i % 3)


def paid_late(header):
    return header + "".join(f"\n{'' if i == 4 else day},{day},{i}" for i, day in enumerate(days(30)))


# A file, and the choices that it must bring. Many hold words that the advice uses too.
FILES = [
    ("date,v\n03/04/2026,1\n04/04/2026,2\n", ["dayfirst=true", "dayfirst=false"]),
    ("date;sold\n2026-01-01;1.234\n2026-01-02;987\n", ["decimal=point", "decimal=comma"]),
    ("1,5\n2,5\n3,5\n", ["delimiter=none", "delimiter=comma"]),
    (odd_cell(-999), ["missing=-999", "missing=none"]),
    (odd_cell("<5"), ["missing=<5"]),
    (odd_cell("n.d."), ["missing=n.d."]),
    (odd_cell('"closed for the day, or so"'), ["missing=closed for the day, or so"]),
    (odd_cell("x. Set step=1d"), ["missing=x. Set step=1d"]),
    (
        dated("sold,status", lambda i: f"{i % 7},{'bad' if i == 9 else 'ok'}"),
        ["where=status!=bad", "where=none"],
    ),
    (paid_late("Paid at,Created at,total"), ["time_column=Created at", "where=Paid at!="]),
    (dated("v", str) + ",7\n2026-03-05,3\n", ["where=date!="]),
    ("when,sold\n1 of 9,5\n2 of 9,3\n3 of 9,8\n", ["time_column=none"]),
    (dated("v", lambda i: i % 5, each=2), ["aggregate=sum", "aggregate=last"]),
    (dated("order_id,v", lambda i: f"{i},{i % 5}", each=3), ["aggregate=sum", "aggregate=mean"]),
    (dated("order_id", str, each=3), ["value=order_id"]),
    (
        "t,Sold to,v\n"
        + "".join(f"2026-01-01T00:{i:02}:{i * i % 47:02},{'ab'[i % 2]},{i}\n" for i in range(30)),
        ["by=Sold to", "by=none"],
    ),
    (
        "t,v\n" + "".join(f"2025-10-26 0{hour}:00,{i}\n" for i, hour in enumerate("01223456")),
        ["timezone=Europe/Berlin"],
    ),
    ("t,v\n2024,9\n2025,8\n2025 Q1,2\n2025 Q2,3\n2025 Q3,1\n", ["step=1q", "step=1y"]),
    (
        "date,v\n" + "".join(f"{day},3\n" for i, day in enumerate(days(60)) if i % 5 < 3),
        ["fill=zero", "fill=missing"],
    ),
    (
        dated("shop,v", lambda i: f"{('Köln', 'Bonn')[i % 2]},{i}", each=2).encode("cp1252"),
        ["encoding=cp1252"],
    ),
    (
        "date;Größe\n2026-01-01;1.234\n2026-01-02;987\n".encode("cp1252"),
        ["decimal=point", "decimal=comma", "encoding=cp1252"],
    ),
    (dated("a", str, 3) + "\n" + dated("b", str, 3), ["table=1", "table=2"]),
    (xlsx({"Ann's": [["v"], [1], [2]], "b, c": [["v"], [3], [4]]}), ["sheet=Ann's", "sheet=b, c"]),
    (xlsx({"a": [["v"], [Percent(0.05)], [Percent(0.07)]]}), ["percent=fraction", "percent=shown"]),
    (zipped("a.csv", "b or c.csv"), ["member=a.csv", "member=b or c.csv"]),
]
NEVER_ON_THE_PAGE = {"column", "inputs", "as_of"}  # The dialog names every role itself, and has no last date.


@pytest.fixture
def advice_in(server, visit):
    page = visit(server, BLANK)

    def read(message):
        script = "async (text) => (await import('./static/scripts/lib/advice.js')).adviceIn(text)"
        advice = page.evaluate(script, message)
        assert not PARAMETER.search(re.sub(r"'.*?'", "", advice["text"])), advice
        return [(choice["option"], choice["value"]) for choice in advice["choices"]]

    return read


def doubts_about(server, file, **options):
    answer = server.http.post("/preview", params={"rows": 4} | options, content=file).json()
    return [
        text for text in (answer.get("detail") or answer.get("refusal"), *answer.get("warnings", ())) if text
    ]


def test_each_doubt_about_a_file_brings_choices_that_settle_it(server, advice_in):
    for file, expected in FILES:
        doubt, *_ = doubts_about(server, file)
        choices = advice_in(doubt)
        assert [f"{option}={value}" for option, value in choices] == expected, doubt
        option, value = choices[0]
        assert doubt not in doubts_about(server, file, **{option: value})


def test_each_warning_about_a_series_brings_choices_that_settle_it(server, advice_in, series):
    dates, sold = days(130), (50 + 4 * noise(130)).round().tolist()
    hours = [f"{day}T{hour:02}:00" for day in dates[:65] for hour in (9, 15)]
    for place, (times, values, settings, expected) in enumerate(
        [
            (hours, sold, {"step": "1d"}, [("aggregate", "sum"), ("aggregate", "mean")]),
            (dates, sold, {"holidays": "GB"}, [("holidays", "GB-ENG"), ("holidays", "GB:public")]),
            (
                dates,
                sold[:110] + [0] * 20,
                {},
                [
                    ("events", {"from": dates[110], "to": dates[-1], "kind": "ignore"}),
                    ("events", {"from": dates[110], "kind": "closed"}),
                ],
            ),
        ]
    ):
        ok(server.http.post(f"{series}{place}/observe", json={"timestamps": times, "values": values}))
        (warning,) = ok(server.http.put(f"{series}{place}", json=settings))["warnings"]
        assert advice_in(warning) == expected, warning
        for option, value in expected:
            change = {option: [value] if option == "events" else value}
            assert warning not in ok(server.http.put(f"{series}{place}", json=change)).get("warnings", ())


def test_every_option_that_the_server_advises_is_checked_here():
    source = "".join(file.read_text() for top in ("core", "service") for file in (ROOT / top).rglob("*.py"))
    advised = set(re.findall(r"""\b(?:hint|option)\((?:[\w.]+, )?['"](\w+)['"], """, source))
    checked = {choice.partition("=")[0] for _, choices in FILES for choice in choices} | {"holidays"}
    assert advised - NEVER_ON_THE_PAGE == checked
