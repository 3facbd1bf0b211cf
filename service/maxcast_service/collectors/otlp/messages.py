"""OTLP's requests and replies, in its two encodings."""

import numpy as np
import orjson
from google.protobuf import json_format
from google.protobuf.message import DecodeError
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsServiceRequest,
    ExportMetricsServiceResponse,
)

from maxcast._base import BadInput, TooLarge, Unsupported, quoted
from maxcast._io import gunzip
from maxcast_service.collectors.prometheus import protobuf
from maxcast_service.runtime import limits

PATH = "/v1/metrics"
PROTOBUF, JSON = "application/x-protobuf", "application/json"


def media_type_of(content_type: bytes) -> str:
    return content_type.decode("latin-1").partition(";")[0].strip().lower()


def check_media_type(media_type: str) -> None:
    if media_type not in (PROTOBUF, JSON):
        raise Unsupported(f"Content-Type {quoted(media_type)} is not OTLP's; send {PROTOBUF} or {JSON}.")


def request_in(body: bytes, media_type: str) -> ExportMetricsServiceRequest:
    data, request = gunzip(body, limits.COLLECTOR_BYTES), ExportMetricsServiceRequest()
    # Counted first, since two bytes of either encoding can become an object of fifty.
    if media_type == JSON:
        fields = data.count(b",") + data.count(b"{")
    else:
        fields = protobuf.count_fields(np.frombuffer(data, np.uint8))
    if fields > limits.OTLP_FIELDS:
        raise TooLarge(f"There are more than {limits.OTLP_FIELDS} fields; send smaller batches.")
    try:
        if media_type != JSON:
            request.ParseFromString(data)
        elif isinstance(document := orjson.loads(data), dict):
            json_format.ParseDict(document, request, ignore_unknown_fields=True)
        else:
            raise ValueError("it is no object")
    except (DecodeError, json_format.Error, ValueError, TypeError, OverflowError) as error:
        cause = quoted(str(error).rpartition("field: ")[2], 200)
        raise BadInput(f"The body is not an ExportMetricsServiceRequest as {media_type}: {cause}.") from None
    return request


def success(rejected: int, cause: str, media_type: str) -> bytes:
    reply = ExportMetricsServiceResponse()
    if rejected:
        reply.partial_success.rejected_data_points = rejected
        reply.partial_success.error_message = cause
    return orjson.dumps(json_format.MessageToDict(reply)) if media_type == JSON else reply.SerializeToString()


def failure(detail: str, media_type: str) -> bytes:
    """A `google.rpc.Status`. OTLP uses only its field 2, the message."""
    return orjson.dumps({"message": detail}) if media_type == JSON else protobuf.nested(2, detail.encode())
