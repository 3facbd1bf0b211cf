import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point
from tests.samples import START, WriteRequest, remote_write, snappy

from maxcast._base.errors import MaxcastError, TooLarge
from maxcast._data.points import checked_id
from maxcast._io.labels import name_and_labels, series_id
from maxcast_service.collectors.influx import read_lines
from maxcast_service.collectors.prometheus.remote_write import RemoteWriteReader

NOW = START * 10**6
LATEST = NOW + 10**11
STALE = struct.unpack("<d", struct.pack("<Q", 0x7FF0000000000002))[0]


def by_series(batch):
    samples, found = batch.samples, {}
    for owner, time, value in zip(
        samples.owners, *(column.tolist() for column in samples.points), strict=True
    ):
        found.setdefault(samples.ids[owner], []).append((time, value))
    assert set(found) == set(samples.ids)
    return found


def lines(text, precision="ns"):
    return read_lines(text.encode(), precision, NOW, LATEST)


@given(
    st.text(max_size=8),
    st.dictionaries(st.text(min_size=1, max_size=4), st.text(min_size=1, max_size=6), min_size=1, max_size=3),
)
def test_an_id_gives_its_labels_back(name, labels):
    made = checked_id(series_id(name, labels))
    assert made == series_id(name, dict(reversed(labels.items())))
    assert name_and_labels(made) == (name, labels)


def test_long_labels_give_distinct_ids_that_keep_the_short_ones():
    first, second = (checked_id(series_id("up", {"job": "web", "query": "é" * 600 + end})) for end in "ab")
    assert first != second
    assert name_and_labels(first)[1]["job"] == "web"


LABELS = st.dictionaries(
    st.sampled_from(["__name__", "job", "le"]), st.text('ab"é', min_size=1, max_size=3), min_size=1
)
SAMPLES = st.lists(
    st.tuples(st.integers(-(10**12), START * 1000), st.floats(-1e150, 1e150)), min_size=1, max_size=3
)


@given(st.lists(st.tuples(LABELS, SAMPLES), max_size=5))
def test_remote_write_reads_what_protobuf_wrote(series):
    expected = {}
    for labels, samples in series:
        name = series_id(
            labels.get("__name__", ""), {key: value for key, value in labels.items() if key != "__name__"}
        )
        expected.setdefault(name, []).extend((time * 1000, value) for time, value in samples)
    assert by_series(RemoteWriteReader().read(remote_write(series), LATEST)) == expected


def test_one_unusable_sample_does_not_cost_the_rest():
    body = remote_write(
        [
            ({"__name__": "a"}, [(1000, 1.0), (2000, STALE), (3000, np.inf), (10**15, 2.0)]),
            ({"__name__": "ended"}, [(1000, STALE)]),
            ({}, [(1000, 1.0)]),
            ({"__name__": "maxcast_forecast_mean"}, [(1000, 1.0)]),
            ({"__name__": "hits_total", "job": "web"}, [(1000, 0.0)]),
        ]
    )
    batch = RemoteWriteReader().read(body, LATEST)
    assert by_series(batch) == {"a": [(10**6, 1.0)], 'hits_total{job="web"}': [(10**6, 0.0)]}
    assert batch.samples.is_counter.tolist() == [False, True]
    assert batch.unusable == 3


def test_exemplars_are_passed_over_and_histograms_are_reported():
    series = {
        "labels": [{"name": "__name__", "value": "a"}],
        "samples": [{"value": 1}],
        "exemplars": [{"value": 9}],
        "histograms": [{}],
    }
    batch = RemoteWriteReader().read(snappy(WriteRequest(timeseries=[series]).SerializeToString()), LATEST)
    assert (by_series(batch), batch.unusable) == ({"a": [(0, 1.0)]}, 1)


def test_a_snappy_bomb_is_refused_by_the_size_it_declares():
    with pytest.raises(TooLarge):
        RemoteWriteReader().read(b"\xff\xff\xff\xff\x07", LATEST)


@settings(max_examples=500)
@given(st.binary(max_size=12), st.integers(0, 60), st.integers(0, 60), st.booleans())
def test_any_bytes_give_samples_or_a_refusal_as_remote_write(junk, at, length, compress):
    labels = [{"name": "__name__", "value": "a"}]
    request = WriteRequest(
        timeseries=[{"labels": labels, "samples": [{"value": 1, "timestamp": 5}]}],
        metadata=[{"type": 1, "family": "a"}],
    )
    message = bytearray(request.SerializeToString())
    message[at : at + length] = junk
    try:
        batch = RemoteWriteReader().read(snappy(bytes(message)) if compress else junk, LATEST)
    except MaxcastError:
        return
    assert all(map(checked_id, by_series(batch)))


def test_line_protocol():
    batch = lines(
        "# a comment\r\n"
        'cpu\\ load,zone=a\\,b,host=x\\=1 idle=1.5,n=-2i,big=3u,up=T,note="a, b=2\nc \\" d" 1000000\r\n'
        "\n"
        "mem free=1e3\n"
    )
    labels = '{host="x=1",zone="a,b"}'
    fields = {"idle": 1.5, "n": -2, "big": 3, "up": 1}
    expected = {f'"cpu load.{name}"{labels}': [(1000, value)] for name, value in fields.items()}
    assert by_series(batch) == expected | {"mem.free": [(NOW, 1000.0)]}
    assert not batch.unusable


@pytest.mark.parametrize(
    ("precision", "micros"), [("ns", 7), ("u", 7000), ("ms", 7 * 10**6), ("s", 7 * 10**9), ("m", 42 * 10**10)]
)
def test_precision(precision, micros):
    assert by_series(lines("a v=1 7000", precision)) == {"a.v": [(micros, 1.0)]}


def test_seconds_are_not_taken_for_nanoseconds():
    assert "precision" in lines(f"a v=1 {START}").first_fault


def test_one_bad_line_does_not_cost_the_rest():
    batch = lines('a v=1 1000\nnonsense\nb v=abc,w=2 1000\nc v="open 1000\nd v=1e999 1000\ne v=5 2000')
    assert by_series(batch) == {"a.v": [(1, 1.0)], "b.w": [(1, 2.0)], "e.v": [(2, 5.0)]}
    assert batch.unusable == 4
    assert "'nonsense' on line 2" in batch.first_fault


WORDS = st.text('ab ,=é"', min_size=1, max_size=5)


@given(
    WORDS, st.dictionaries(WORDS, WORDS, max_size=2), WORDS, st.floats(-1e150, 1e150), st.text('a\n" ,=\\')
)
def test_line_protocol_reads_what_the_official_client_wrote(measurement, tags, field, value, note):
    point = Point.from_dict(
        {"measurement": measurement, "tags": tags, "fields": {field: value, "note": note}, "time": 5000}
    )
    assert by_series(lines(point.to_line_protocol())) == {
        series_id(f"{measurement}.{field}", tags): [(5, value)]
    }


@settings(max_examples=500)
@given(st.binary() | st.text('a1 ,="\\\n-ie.#', max_size=30).map(str.encode))
def test_any_bytes_give_samples_or_faults_as_line_protocol(data):
    batch = read_lines(data, "ns", NOW, LATEST)
    assert all(map(checked_id, by_series(batch)))
    assert bool(batch.unusable) == bool(batch.first_fault)
