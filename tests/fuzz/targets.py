"""For each parser, a check that any bytes give sound points or a refusal, and some inputs to start from.

A fuzzer cannot guess a checksum, so each check wraps the bytes as their format wants.
"""

import asyncio
import base64
import gzip
import io
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import orjson
from google.protobuf.message import DecodeError
from tests.otlp import body_of, data_point, summed
from tests.samples import START, WriteRequest, noise, remote_write, snappy

from maxcast import Forecaster, MaxcastError
from maxcast._base import codec, limits
from maxcast._base.options import ReadOptions
from maxcast._base.units import SECOND
from maxcast._data.points import EARLIEST, LATEST, NO_TIME, NOW, Points, checked_id
from maxcast._engine.saved import dump_state, unseal
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.state import SeriesState
from maxcast._io.files import read_many, read_one
from maxcast._io.normalise import normalised_points
from maxcast._io.unpack import unsnappy
from maxcast_service.collectors.influx import read_lines
from maxcast_service.collectors.otlp import messages as otlp
from maxcast_service.collectors.otlp.reader import read_export
from maxcast_service.collectors.prometheus.remote_write import RemoteWriteReader
from maxcast_service.render.summary import describe
from maxcast_service.series.catalog import Catalog
from maxcast_service.store import backup, store_at
from maxcast_service.store.backup import pages_of
from maxcast_service.store.entries import Kind, deletion_entry, point_records

POINTS = Points((START + 60 * np.arange(4)) * SECOND, noise(4))
SHEET = "xl/worksheets/sheet1.xml"
ODS = b"""<o:document-content xmlns:o="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><o:body><o:spreadsheet><t:table t:name="a">
<t:table-row t:number-rows-repeated="2"><t:table-cell o:value-type="date" o:date-value="2026-01-01"/>
<t:table-cell o:value-type="time" o:time-value="PT10H00M00S"/>
<t:table-cell o:value-type="float" o:value="1.5" t:number-columns-repeated="1"/></t:table-row>
</t:table></o:spreadsheet></o:body></o:document-content>"""


class Target(NamedTuple):
    check: Callable[[bytes], None]
    seeds: Callable[[], list[bytes]]


def assert_sound(points):
    times, values = points
    assert (times.dtype, values.dtype, times.shape) == (np.int64, np.float64, values.shape)
    assert (((times >= EARLIEST) & (times <= LATEST)) | (times == NO_TIME) | (times == NOW)).all()
    assert not (np.abs(values) > limits.MAGNITUDE).any()


def assert_sound_samples(samples):
    assert_sound(samples.points)
    assert len(set(map(checked_id, samples.ids))) == len(samples.ids) == len(samples.is_counter)
    assert set(samples.owners.tolist()) == set(range(len(samples.ids)))


def check_protobuf(data):
    """Also against Google's reader: each sample that we keep is one that it finds."""
    with suppress(MaxcastError):
        RemoteWriteReader().read(data, LATEST)
    try:
        samples = RemoteWriteReader().read(snappy(data), LATEST).samples
    except MaxcastError:
        return
    assert_sound_samples(samples)
    with suppress(DecodeError):  # It is stricter about the parts that we pass over.
        series = WriteRequest.FromString(data).timeseries
        theirs = {(1000 * sample.timestamp, sample.value) for one in series for sample in one.samples}
        assert set(zip(*(column.tolist() for column in samples.points), strict=True)) <= theirs


def protobuf_seeds():
    series = [({"__name__": "a_total", "job": "é\n"}, [(1000 * START, 1.5), (-1, 0)]), ({"a": ""}, [(0, 2)])]
    bodies = (remote_write(series), remote_write(series[:1], [("a", 1), ("b_count", 2), ("c", 5)]))
    return [unsnappy(body, 1000) for body in bodies]


def check_otlp(data):
    """Either encoding. A reply can always be made of what was refused."""
    for media_type in (otlp.PROTOBUF, otlp.JSON):
        with suppress(MaxcastError):
            batch = read_export(data, media_type, LATEST).batch
            for samples in filter(None, (batch.samples, batch.ends)):
                assert_sound_samples(samples)
            otlp.success(batch.unusable, batch.first_fault, media_type)


def otlp_seeds():
    point = data_point(START, {"a.b": "é", "n": 1, "list": [1.5, True]}, start=START - 60)
    metrics = [
        {
            "name": "a.b",
            "unit": "By/s",
            "gauge": {"dataPoints": [point | {"asDouble": 1.5}, point | {"flags": 1}]},
        },
        summed("c", [point | {"asInt": "7"}]),
        {
            "name": "d",
            "histogram": {"aggregationTemporality": 1, "dataPoints": [point | {"count": 2, "sum": 1}]},
        },
        {"name": "e", "summary": {"dataPoints": [point | {"count": "2", "sum": 0.5}]}},
    ]
    return [body_of([metric], media_type) for metric in metrics for media_type in (otlp.PROTOBUF, otlp.JSON)]


def check_lines(data):
    for precision in ("ns", "h", "auto"):
        assert_sound_samples(read_lines(data, precision, START * SECOND, LATEST).samples)


def line_seeds():
    return [
        b"cpu,host=a\\ b,zone=x usage=41.5,count=3i,up=t 1767225600000000000\n# note\n",
        b'log text="a\n\\"b",size=7u,ratio=-1e-3 1767225600\r\nm\\,n v\\==F',
    ]


def check_file(data):
    with suppress(MaxcastError):
        assert_sound(normalised_points(read_one(data, ReadOptions()), "Europe/Rome", "sum", ReadOptions())[0])
    with suppress(MaxcastError):
        for parsed in read_many(data, ReadOptions(dayfirst=True)).values():
            assert_sound(parsed.points)


def table_seeds():
    return [
        b"date,north,south\n2026-03-01,12,7\n2026-03-02,14,\n2026-03-03,1e3,NA\n",
        'Bericht\n\nDatum;Zeit;Umsatz\n29.03.2026;01:30;"1.234,5 €"\n30.03.2026;02:30;(7,5)\n'.encode(),
        "time\tload\n2026-10-25T02:30:00+02:00\t5%\n2026-10-25 02:30:00.5Z\t6%\n".encode("utf-16"),
        b"store,year,month,units\na,2025,Jan,1\na,2025,Feb,2\nb,2025,Jan,3\nb,2025,Feb,4\n",
        b"name,2023,2024,2025\na,1,2,3\nb,4,5,6\n",
        b"3/14/26 1:05 PM|$5\n3/15/26 1:05 PM|$6\n",
        b"2025-Q1 1\n2025-Q2 2\n",
        b"week,n\n2025-W52,1\n2026-W01,2\n",
        b"t,v\n1767225600,1\n1767225660,2\n",
        b"day,v\n20260301,1\n20260302,2\n",
    ]


def json_seeds():
    return [
        b"41.5",
        b'{"values": [1, null, 2e3], "timestamps": ["2026-03-01T10:00:00+01:00", 1767225600, "now"]}',
        b'[["2026-03-01", 1], ["2026-03-02 02:30", true]]',
        b'{"id": "a", "timestamp": 1767225600000, "value": 1}\n{"id": "b", "value": NaN}\n',
        b'{"rows": [{"day": "2026-03-01", "shop": "a", "n": 1}, {"day": "2026-03-02", "n": "2"}]}',
        b'{"series": {"a": [1], "b": {"value": 2}}}',
        b'{"timestamp": "2026-03", "a": 1, "b": 2}',
        b'{"status": "success", "data": {"result": [{"metric": {"__name__": "a"}, "values": [[1.5, "2"]]}]}}',
    ]


@cache
def workbook_parts():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (("day", "units"), (POINTS.times[0].astype("datetime64[us]").item(), 1.5), ("2026-01-02", 2)):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def check_workbook(data):
    """The bytes are the XML of an ods file's content, or of an xlsx file's sheet."""
    file, ods = io.BytesIO(), {"content.xml": data, "META-INF/manifest.xml": b""}
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (ods if b"opendocument" in data else workbook_parts() | {SHEET: data}).items():
            archive.writestr(name, content)
    check_file(file.getvalue())


def check_forecaster(data):
    """The bytes replace those of a saved forecaster from the place that their first two give."""
    saved, at = saved_forecaster(), int.from_bytes(data[:2])
    body = zlib.compress(saved[:at] + data[2:] + saved[at + len(data[2:]) :], 1)
    with suppress(MaxcastError):
        model = Forecaster.from_bytes(codec.HEADER.pack(codec.MAGIC, codec.VERSION, zlib.crc32(body)) + body)
        model.observe(1.0)
        for name in ("auto", "gaussian"):
            assert np.isfinite(model.forecast(3, model=name).quantiles).all()


@cache
def saved_forecaster():
    model = Forecaster(period=7)
    model.observe_many(noise(50))
    return zlib.decompress(model.to_bytes()[codec.HEADER.size :])


def forecaster_seeds():
    saved = saved_forecaster()[: 1 << 16]
    return [at.to_bytes(2) + saved[at : at + 64] for at in range(0, len(saved), 64)]


def export_of(data):
    """Either the file's own text, or a byte for an entry's kind and then its body."""
    if data[:1] == b"{":
        return data
    kind, body = data[0] if data else 0, data[1:]
    if kind == Kind.CHECKPOINT:
        content = len(body).to_bytes(4, "little") + body + unseal(saved_base())[1]
        body = zlib.crc32(content).to_bytes(4, "little") + content
    size = len(body) // 16 if kind <= Kind.COUNTER_POINTS else 1
    entries = [(4, Kind.POINTS, 4, 7, point_records(POINTS)), (4 + size, kind, size, 8, body)]
    page = {
        "series": "x",
        "entries": [(*entry[:4], base64.b64encode(entry[4]).decode()) for entry in entries],
    }
    return b"\n".join(map(orjson.dumps, ({"file": "maxcast export", "format": 1}, page, {"total": 1})))


@cache
def saved_base():
    points = POINTS.part(slice(2))
    state = SeriesState.of(points, DEFAULTS.for_learning())
    state.learn(points)
    return dump_state(state, settings={}, collected_as_counter=False, trimmed=0)


def check_import(data):
    """Every series of a file that passes the checks goes into a store, and can be read there."""

    async def restore_and_read(file):
        store = store_at(str(file.parent), max_series=999)
        await store.open()
        try:
            assert await backup.restore(store, file, lambda _: None) == await store.count()
            for name, _ in await store.heads("", "", 999):
                await describe(await Catalog(store, 1 << 30).get(name))
        finally:
            await store.close()

    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "export.gz")).write_bytes(gzip.compress(export_of(data), 1))
        try:
            list(pages_of(file))
        except MaxcastError:
            return
        asyncio.run(restore_and_read(file))


def import_seeds():
    bodies = {
        Kind.METRIC_POINTS: point_records(POINTS),
        Kind.SETTINGS: b'{"step": "1m", "lower": 0, "timezone": "Europe/Rome"}',
        Kind.DELETION: deletion_entry(*POINTS.times[1:3]).body,
        Kind.CHECKPOINT: saved_base()[8 : -len(unseal(saved_base())[1])],
        Kind.DECLARATION: b"\x01",
    }
    seeds = [bytes([kind]) + body for kind, body in bodies.items()]
    return [*seeds, *map(export_of, seeds[:2])]


TARGETS = {
    "protobuf": Target(check_protobuf, protobuf_seeds),
    "otlp": Target(check_otlp, otlp_seeds),
    "lines": Target(check_lines, line_seeds),
    "tables": Target(check_file, table_seeds),
    "workbooks": Target(check_workbook, lambda: [workbook_parts()[SHEET], ODS]),
    "json": Target(check_file, json_seeds),
    "forecasters": Target(check_forecaster, forecaster_seeds),
    "imports": Target(check_import, import_seeds),
}
