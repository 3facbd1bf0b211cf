"""Small ways to make test data."""

from datetime import UTC, datetime, timedelta

import cramjam
import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

START = 1_767_225_600  # 2026-01-01T00:00:00Z


def micros(text):
    moment = datetime.fromisoformat(text)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(
        microseconds=1
    )


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def timed(values, step=60, start=START):
    return {"values": list(map(float, values)), "timestamps": [start + step * i for i in range(len(values))]}


def ok(reply):
    assert reply.status_code == 200, reply.text
    return reply.json()


def forecast_of(http, series, **query):
    """The forecast without its id, for comparing twins."""
    document = ok(http.get(f"{series}/forecast", params={"horizon": 3} | query))
    del document["id"]
    return document


def _message_classes(*names):
    """Prometheus's messages through Google's protobuf library, as a reference for our own reader."""
    kinds = descriptor_pb2.FieldDescriptorProto
    messages = {
        "Label": [(1, "name", kinds.TYPE_STRING), (2, "value", kinds.TYPE_STRING)],
        "Sample": [(1, "value", kinds.TYPE_DOUBLE), (2, "timestamp", kinds.TYPE_INT64)],
        "TimeSeries": [
            (1, "labels", "Label"),
            (2, "samples", "Sample"),
            (3, "exemplars", "Sample"),
            (4, "histograms", "Sample"),
        ],
        "Metadata": [
            (1, "type", kinds.TYPE_INT32),
            (2, "family", kinds.TYPE_STRING),
            (4, "help", kinds.TYPE_STRING),
        ],
        "WriteRequest": [(1, "timeseries", "TimeSeries"), (3, "metadata", "Metadata")],
        "Matcher": [(2, "name", kinds.TYPE_STRING), (3, "value", kinds.TYPE_STRING)],
        "Hints": [(2, "func", kinds.TYPE_STRING)],
        "Query": [
            (1, "start", kinds.TYPE_INT64),
            (2, "end", kinds.TYPE_INT64),
            (3, "matchers", "Matcher"),
            (4, "hints", "Hints"),
        ],
        "ReadRequest": [(1, "queries", "Query")],
        "QueryResult": [(1, "timeseries", "TimeSeries")],
        "ReadResponse": [(1, "results", "QueryResult")],
    }
    file = descriptor_pb2.FileDescriptorProto(name="remote.proto", syntax="proto3")
    for name, fields in messages.items():
        message = file.message_type.add(name=name)
        for number, field, kind in fields:
            if isinstance(kind, str):
                message.field.add(name=field, number=number, type_name=kind, label=kinds.LABEL_REPEATED)
            else:
                message.field.add(name=field, number=number, type=kind)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in names]


WriteRequest, ReadRequest, ReadResponse = _message_classes("WriteRequest", "ReadRequest", "ReadResponse")


def remote_write(series, metadata=()):
    """A request's body from (labels, [(milliseconds, value), …]) pairs."""
    request = WriteRequest(metadata=[{"type": kind, "family": family} for family, kind in metadata])
    for labels, samples in series:
        request.timeseries.add(
            labels=[{"name": name, "value": value} for name, value in labels.items()],
            samples=[{"timestamp": time, "value": value} for time, value in samples],
        )
    return snappy(request.SerializeToString())


def remote_read(queries, function=""):
    """A request's body from (first millisecond, last millisecond, labels) triples."""
    request = ReadRequest()
    for start, end, labels in queries:
        matchers = [{"name": name, "value": value} for name, value in labels.items()]
        request.queries.add(start=start, end=end, matchers=matchers, hints=[{"func": function}])
    return snappy(request.SerializeToString())


def read_results(reply):
    assert reply.status_code == 200, reply.text
    return ReadResponse.FromString(bytes(cramjam.snappy.decompress_raw(reply.content))).results


def snappy(data):
    return bytes(cramjam.snappy.compress_raw(data))
