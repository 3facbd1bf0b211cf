"""The fuzzer's starting inputs, and each kind of input with which it has broken a parser."""

import gzip

import orjson
import pytest
from tests.fuzz.targets import POINTS, TARGETS, export_of, import_seeds

from maxcast._base.errors import BadInput
from maxcast._data.points import LATEST, Points
from maxcast_service.store.backup import pages_of
from maxcast_service.store.entries import Kind, point_records

CHECKPOINT = next(seed for seed in import_seeds() if seed[0] == Kind.CHECKPOINT)
HEADING, PAGE, TOTAL = export_of(import_seeds()[0]).split(b"\n")


def with_first_entry(*start):
    page = orjson.loads(PAGE)
    page["entries"] = [[*start, *page["entries"][0][len(start) :]]]
    return b"\n".join([HEADING, orjson.dumps(page), TOTAL])


BROKEN_EXPORTS = {
    "settings that are not JSON": b'\x03{"step"',
    "settings that are a list": b"\x03[]",
    "a short deletion": b"\x04\x00",
    "a checkpoint that is not JSON": CHECKPOINT[:-1],
    "a checkpoint that is not UTF-8": CHECKPOINT.replace(b"notes", b"n\xeetes"),
    "a checkpoint that lacks a field": CHECKPOINT.replace(b"utc_offset", b"utc_offsex"),
    "a checkpoint that lacks a note": CHECKPOINT.replace(b"trimmed", b"trimmex"),
    "a checkpoint with an unknown unit": CHECKPOINT.replace(b"microsecond", b"microecsond"),
    "a checkpoint with times out of order": CHECKPOINT.replace(
        b'"pending":[', b'"pending":[1767225660000001,'
    ),
    "a checkpoint for part of an entry": CHECKPOINT.replace(b'"trimmed":0', b'"trimmed":1'),
    "no points": b"\x01",
    "an infinite value": b"\x01" + point_records(Points(POINTS.times, POINTS.values * float("inf"))),
    "a time past the year 9999": b"\x01" + point_records(Points(POINTS.times + LATEST, POINTS.values)),
    "an unknown kind": b"\x09",
    "an entry id past 63 bits": with_first_entry(4, 1, 4, 1 << 63),
    "a number that is a fraction": with_first_entry(4.5),
    "a start that no checkpoint replaces": with_first_entry(9),
    "a series twice": b"\n".join([HEADING, PAGE, PAGE.replace(b'"x"', b'"y"'), PAGE, b'{"total": 3}']),
}


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_passes_on_its_seeds(name):
    seeds = TARGETS[name].seeds()[:20]
    assert seeds
    for seed in seeds:
        TARGETS[name].check(seed)


def read_export(data, folder):
    (file := folder / "export.gz").write_bytes(gzip.compress(export_of(data)))
    return list(pages_of(file))


def test_the_exports_that_are_broken_below_are_sound_before(tmp_path):
    for data in (*import_seeds(), with_first_entry(4)):
        assert [page.series for page in read_export(data, tmp_path)] == ["x"]


@pytest.mark.parametrize("fault", BROKEN_EXPORTS)
def test_an_export_that_no_server_could_open_is_refused(tmp_path, fault):
    with pytest.raises(BadInput, match="not a whole maxcast export"):
        read_export(BROKEN_EXPORTS[fault], tmp_path)
