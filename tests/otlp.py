"""OTLP requests, written as JSON, and turned into protobuf by Google's library."""

import json

from google.protobuf import json_format
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest

PROTOBUF, JSON = "application/x-protobuf", "application/json"
DELTA, CUMULATIVE = 1, 2


def _value(given):
    if isinstance(given, list):
        return {"arrayValue": {"values": list(map(_value, given))}}
    return {
        {str: "stringValue", bool: "boolValue", int: "intValue", float: "doubleValue"}[type(given)]: given
    }


def _attributes(given):
    return [{"key": key, "value": _value(value)} for key, value in (given or {}).items()]


def data_point(seconds, attributes=None, start=0, **more):
    times = {"timeUnixNano": str(seconds * 10**9), "startTimeUnixNano": start * 10**9}
    return times | {"attributes": _attributes(attributes)} | more


def summed(name, points, temporality=CUMULATIVE, is_monotonic=True, **more):
    data = {"aggregationTemporality": temporality, "isMonotonic": is_monotonic, "dataPoints": points}
    return {"name": name, "sum": data} | more


def body_of(metrics, media_type, resource=None):
    scopes = [{"scope": {"name": "tests"}, "metrics": metrics}]
    document = {
        "resourceMetrics": [{"resource": {"attributes": _attributes(resource)}, "scopeMetrics": scopes}]
    }
    if media_type == JSON:
        return json.dumps(document).encode()
    return json_format.ParseDict(document, ExportMetricsServiceRequest()).SerializeToString()
