"""Plain single points are taken a commit at a time. With a key, a point goes the way of any other request."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.samples import START, forecast_of, noise, ok, timed

from maxcast._io import read_point

VALUES = st.sampled_from(["1.5", "-3", "40", "null", "1e200", '"7"', "true", "NaN"])
TIMES = st.one_of(
    st.integers(-30, 90).map(lambda steps: str(START + 60 * steps)),
    st.sampled_from(['"2026-01-01T01:30:00"', '"2026-01-01T03:00:00+01:00"', '"2126-01-01"', '"soon"']),
)
BODIES = st.one_of(
    st.builds('{{"timestamp": {}, "value": {}}}'.format, TIMES, VALUES),
    st.sampled_from(['{"timestamp": 1767229200}', '{"value": 1,}', '{"value": "2026-01-01"}']),
)
UNTIMED = st.one_of(VALUES, VALUES.map('{{"value": {}}}'.format))
SETTINGS = [{}, {"timezone": "Asia/Kolkata"}, {"step": "5m"}, {"model": "gaussian"}, {"counter": True}]


def compare(http, series, history, bodies, chosen):
    series += f"-{time.monotonic_ns()}"
    twins = plain, keyed = series + "a", series + "b"
    for twin in twins:
        ok(http.put(twin, json=chosen))
        ok(http.post(f"{twin}/observe", json=history))
    for key, body in enumerate(bodies):
        ours = http.post(f"{plain}/observe", content=body)
        theirs = http.post(f"{keyed}/observe", content=body, headers={"Idempotency-Key": str(key)})
        assert ours.text.replace(plain[8:], keyed[8:]) == theirs.text
    assert str(forecast_of(http, plain)).replace(plain[8:], keyed[8:]) == str(forecast_of(http, keyed))


@settings(max_examples=25)
@given(bodies=st.lists(BODIES, min_size=4, max_size=8), chosen=st.sampled_from(SETTINGS))
def test_a_point_with_a_time_has_the_same_answer_either_way(http, series, bodies, chosen):
    compare(http, series, timed(10 + noise(40)), bodies, chosen)


@settings(max_examples=10)
@given(bodies=st.lists(UNTIMED, min_size=4, max_size=8))
def test_a_point_without_one_has_the_same_answer_either_way(http, series, bodies):
    compare(http, series, (10 + noise(40)).tolist(), bodies, {})


@pytest.mark.parametrize(
    "body", [b"41.5", b'{"value": 2}', b'{"timestamp": "2026-03-01T10:00:00Z", "value": 2}']
)
def test_the_usual_bodies_are_plain(body):
    assert read_point(body)


@pytest.mark.parametrize("chosen", [{}, {"step": "1h"}])
def test_points_that_come_together_for_one_series_are_all_kept(server, series, chosen):
    ok(server.http.put(series, json=chosen))

    def send(_):
        with server.client() as http:
            return [ok(http.post(f"{series}/observe", content="1"))["accepted"] for _ in range(25)]

    with ThreadPoolExecutor(8) as threads:
        assert sum(map(sum, threads.map(send, range(8)))) == 200
    assert ok(server.http.get(series))["count"] == 200
