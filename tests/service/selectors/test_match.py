"""Globs against `fnmatch`, selectors by hand, and both on a real server."""

import json
import uuid
from fnmatch import fnmatchcase
from functools import partial

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from tests.samples import ok

from maxcast import Client
from maxcast._base.errors import BadInput
from maxcast._io.labels import series_id
from maxcast_service.selectors.match import Match

ROOT, DATA = 'disk{job="a",path="/"}', 'disk{job="b",path="/data 1"}'
IDS = [ROOT, DATA, "disk", 'disk_io{job="a"}', "shop/7/units", "shop/7/price", "cpu [%]"]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(["a", "b", ".", "é", "\\", "*", "?", "[ab]", "[!a]", "[a-c]"]), min_size=1),
    st.text("abc.é\\", max_size=5),
)
def test_a_glob_means_what_it_does_in_a_shell(parts, text):
    match = Match.parse("".join(parts))
    assert match.selects(text) == fnmatchcase(text, match.text)
    assert text.startswith(match.prefix) or not match.selects(text)


words = st.text(st.sampled_from("a~!='`\"{},*[]-\\ ") | st.characters(codec="utf-8"), min_size=1, max_size=5)
label_sets = st.dictionaries(words, words, min_size=1, max_size=3)


@settings(max_examples=1000)
@given(words, label_sets.filter(lambda labels: not any(label.endswith("~") for label in labels)))
def test_an_id_selects_its_series(name, labels):
    series = series_id(name, labels)
    match = Match.parse(series)
    assert match.selects(series)
    assert series.startswith(match.prefix)
    assert not Match.parse(series_id("up", labels)).selects(series_id("down", labels))


@settings(max_examples=500)
@given(label_sets)
@example({"~": "0"})
def test_in_quotes_any_label_can_be_asked_for(labels):
    quote = partial(json.dumps, ensure_ascii=False)
    match = Match.parse(f"{{{','.join(f'{quote(label)}={quote(text)}' for label, text in labels.items())}}}")
    assert match.selects(series_id("up", labels | {"another": "label"}))
    assert not match.selects(series_id("up", {label: text + "x" for label, text in labels.items()}))


@pytest.mark.parametrize(
    ("text", "selected"),
    [
        ("shop/*/units", ["shop/7/units"]),
        ("disk", [ROOT, DATA, "disk"]),
        ("*_io", ['disk_io{job="a"}']),
        ("cpu [%]", ["cpu [%]"]),
        ("disk{*", [ROOT, DATA]),
        ('disk{path=~"/data.*"}', [DATA]),
        ('disk{path=~"data"}', []),
        (r'disk{path=~"/data \\d"}', [DATA]),
        (r"disk{path=~`/data \d`}", [DATA]),
        (r'disk{path="\x2f"}', [ROOT]),
        (" disk { job != 'a' , } ", [DATA, "disk"]),
        ('disk{job=""}', ["disk"]),
        ('disk*{job!~"b|"}', [ROOT, 'disk_io{job="a"}']),
        ('{__name__=~"disk.+"}', ['disk_io{job="a"}']),
        ('{"disk",job="b"}', [DATA]),
    ],
)
def test_what_is_selected(text, selected):
    match = Match.parse(text)
    assert [series for series in IDS if series.startswith(match.prefix) and match.selects(series)] == selected


@pytest.mark.parametrize("written", ["é", r"\xc3\xa9", r"\303\251", r"\xc3\251", r"\u00e9", r"\U000000e9"])
@pytest.mark.parametrize("operator", ["=", "=~"])
def test_escapes_mean_what_they_do_in_promql(written, operator):
    match = Match.parse(f'up{{city{operator}"Orl{written}ans"}}')
    assert match.selects('up{city="Orléans"}')
    assert not match.selects('up{city="OrlÃ©ans"}')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (r'up{job="\xe9"}', "not UTF-8"),
        (r'up{job="\ud800"}', "not UTF-8"),
        (r'up{job="\Uffffffff"}', "not UTF-8"),
        ('up{job=~"a.*"', "closing brace"),
        ("up{job=a}", "is not like"),
        ('up{job~="a.*"}', "is not like.*in quotes"),
        ('up{job=~"("}', "not a regular expression"),
        (r'up{job=~"(a)\\1"}', "not a regular expression"),
        ('up{job=~"' + "[a-z]{1000}" * 20 + '"}', "too intricate"),
        ("{}", "names no metric"),
        ("{" + 'a="b",' * 40 + "}", "terms"),
        ("a" * 5000, "shorten"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_match_names_its_fault(text, cause):
    with pytest.raises(BadInput, match=cause):
        Match.parse(text)


def test_every_route_for_many_series_takes_it(server, http):
    name = "m" + uuid.uuid4().hex
    ids = [f'{name}{{n="{number}"}}' for number in range(7)]
    ok(http.post("/observe", json={series: [1, 2, 3] for series in ids}))
    odd = {"match": f'{name}{{n=~"1|3|5"}}'}
    for route, rows in (("/series", "series"), ("/forecasts", "forecasts")):
        first = ok(http.get(route, params=odd | {"limit": 2}))
        rest = ok(http.get(route, params=odd | {"after": first["next"]}))
        assert [row["id"] for row in first[rows] + rest[rows]] == ids[1::2]
        assert rest["next"] is None
    assert len(ok(http.get("/series", params=odd | {"sort": "surprise"}))["series"]) == 3
    assert http.get("/metrics/forecasts", params=odd).text.count("\nmaxcast_forecast_value{") == 3
    assert not ok(http.get("/series", params=odd | {"prefix": "other"}))["series"]

    for query in ({}, {"match": ""}, {"match": " "}, {"prefix": name}):
        refusal = http.delete("/series", params=query)
        assert (refusal.status_code, "match" in refusal.json()["detail"]) == (400, True)
    with Client(server.url) as client:
        assert client.delete(dry_run=True, **odd) == client.delete(**odd) == ids[1::2]
        assert list(client.series(match=name)["id"]) == ids[::2]


def test_patterns_that_would_backtrack_for_ever_are_answered(http):
    name = uuid.uuid4().hex
    ok(http.post("/observe", json={f'{name}{{a="{"a" * 400}"}}': 1}))
    for match in (name + '{a=~"(a+)+b"}', name + "*a" * 100 + "b"):
        assert ok(http.get("/series", params={"match": match}, timeout=20))["series"] == []
