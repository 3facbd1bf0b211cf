import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from tests.samples import START

from maxcast._base.errors import MaxcastError, TooLarge
from maxcast._base.options import ReadOptions
from maxcast._data.points import NO_TIME, NOW
from maxcast._io.files import read_many, read_one

T = START * 10**6
PROMETHEUS = {
    "status": "success",
    "data": {
        "resultType": "matrix",
        "result": [
            {"metric": {"__name__": "up", "job": "web"}, "values": [[START, "1.5"], [START + 0.5, "NaN"]]}
        ],
    },
}


def read(text, **options):
    return read_one(text.encode(), ReadOptions(**options)).points


@pytest.mark.parametrize(
    ("text", "times", "values"),
    [
        ("1.5", [NO_TIME], [1.5]),
        (" -2e3\n", [NO_TIME], [-2000]),
        ("1.234", [NO_TIME], [1.234]),
        ("null", [NO_TIME], [np.nan]),
        ('{"value": 1.5}', [NO_TIME], [1.5]),
        ('\ufeff{"timestamp": "2026-01-01T01:00:00+01:00", "value": 1, "host": "a"}', [T], [1]),
        ('{"timestamp": "now", "value": null}', [NOW], [np.nan]),
        ('{"values": [1, null, 3]}', [NO_TIME] * 3, [1, np.nan, 3]),
        (f'{{"values": [1, 2], "timestamps": [{START}, "2026-01-01T00:00:01"]}}', [T, T + 10**6], [1, 2]),
        ("[1, 2.5]", [NO_TIME] * 2, [1, 2.5]),
        (f'[{{"timestamp": {START}.25, "value": 1}}, [{START + 1}, 2]]', [T + 250_000, T + 10**6], [1, 2]),
        ('{"value": 1}\r\n\r\n{"value": 2}\r\n', [NO_TIME] * 2, [1, 2]),
        ('{"value": 1}{"value": 2}', [NO_TIME] * 2, [1, 2]),
        ('{"id": "x", "observations": [{"timestamp": null, "value": 4}], "next": null}', [NO_TIME], [4]),
        (json.dumps(PROMETHEUS), [T, T + 500_000], [1.5, np.nan]),
    ],
)
def test_every_form(text, times, values):
    points = read(text)
    assert points.times.tolist() == times
    assert_array_equal(points.values, values)


def test_epochs_in_any_unit():
    stamps = [1767225600, 1767225660000, 1767225720000000, 1767225780000000000]
    points = read(json.dumps({"values": [1] * 4, "timestamps": stamps}))
    assert points.times.tolist() == [T + minute * 60 * 10**6 for minute in range(4)]


@pytest.mark.parametrize(
    "bad", ["NaN", "Infinity", "-Infinity", "1e999", '"abc"', "true", "1e+200", "9" * 400]
)
@pytest.mark.parametrize(
    ("form", "place"),
    [
        ('{"values": [1, 2, %s]}', "values[2]"),
        ("[1, %s, 3]", "[1]"),
        ('[{"value": 1}, {"value": %s}]', "[1].value"),
        ('{"value": 1}\n{"value": %s}', "[1].value"),
        ('{"value": %s}', "value"),
    ],
)
def test_what_is_not_a_number_is_named_with_its_place(bad, form, place):
    with pytest.raises(MaxcastError, match=re.escape(f"{place} is {bad[:20]}")):
        read(form % bad)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"time": 5, "value": 1}', "'time' is unknown"),
        ('{"valeu": 1}', 'no field "value"'),
        ('{"values": [1, 2], "timestamps": [5]}', "as long as"),
        ('{"value": 1, "timestamp": "03/04/2026"}', "timestamp is '03/04/2026'"),
        ('{"value": 1, "timestamp": 1e30}', "outside the years"),
        ('{"value": 1', "line 1, column 12"),
        ("NaN", "NaN"),
        ("[1767225600, 41.5]", "may be two values"),
        ('[["2010", 1]]', "may be a date or seconds"),
        ('[{"id": "a", "value": 1}, {"id": "b", "value": 2}]', "POST /observe"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(MaxcastError, match=words):
        read(text)


def test_nesting_is_limited_but_brackets_in_text_do_not_count():
    with pytest.raises(TooLarge, match="nested"):
        read("[" * 100_000)
    for note in ("[" * 50, '\\"' + "{" * 50):
        assert read(f'{{"timestamp": 5, "value": 1, "note": "{note}"}}').size == 1


@pytest.mark.parametrize(
    "document",
    [
        {"a": 1, "b": [2, 3]},
        {"series": {"a": {"value": 1}, "b": {"values": [2, 3]}}},
        {"series": [{"id": "a", "value": 1}, {"id": "b", "values": [2, 3]}]},
        [{"id": "b", "value": 2}, {"id": "a", "value": 1}, {"id": "b", "value": 3}],
    ],
)
def test_many_series(document):
    found = read_many(json.dumps(document).encode(), ReadOptions())
    assert {name: parsed.points.values.tolist() for name, parsed in found.items()} == {"a": [1], "b": [2, 3]}


def test_many_series_may_share_a_timestamp():
    found = read_many(b'{"timestamp": %d, "a": 1, "b": 2}' % START, ReadOptions())
    assert {name: parsed.points.times.tolist() for name, parsed in found.items()} == {"a": [T], "b": [T]}


def test_a_prometheus_answer_keeps_its_labels():
    assert list(read_many(json.dumps(PROMETHEUS).encode(), ReadOptions())) == ['up{job="web"}']


NAMES = st.sampled_from(
    ["value", "values", "timestamp", "timestamps", "id", "series", "status", "data", "result", "metric"]
)
LEAVES = (
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text()
    | st.sampled_from(["success", "now", "2026-01"])
)


@settings(max_examples=600)
@given(
    st.recursive(
        LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3)
    )
)
def test_any_json_gives_points_or_a_refusal(document):
    for reader in (lambda *given: {"": read_one(*given)}, read_many):
        try:
            found = reader(json.dumps(document).encode(), ReadOptions())
        except MaxcastError:
            continue
        assert not any(np.isinf(parsed.points.values).any() for parsed in found.values())
