"""The request of Prometheus's remote read."""

from typing import NamedTuple

from maxcast._base import BadInput, TooLarge, Unsupported
from maxcast._data import EARLIEST, LATEST
from maxcast._io import unsnappy
from maxcast_service import limits
from maxcast_service.parse.collectors import protobuf
from maxcast_service.selecting.match import NAME, Condition, Operator

_OPERATORS: tuple[Operator, ...] = ("=", "!=", "=~", "!~")
_SAMPLES = 0  # the type of response that is not streamed
_FUNCTION, _RANGE = 2, 7  # in ReadHints
_MOST_QUERIES = 16


class Matcher(NamedTuple):
    label: str
    operator: Operator
    value: str

    def condition(self) -> Condition:
        return Condition.of(*self)


class Query(NamedTuple):
    start: int  # microseconds; both ends are included
    end: int
    matchers: list[Matcher]
    is_over_range: bool  # It feeds a function of a range, such as max_over_time.
    is_for_labels: bool = False  # It only asks which series there are.

    def names_among(self, metrics: list[str]) -> list[str]:
        """A query that does not ask for them by name, as `{job="node"}`, gets none."""
        if not (naming := [each.condition() for each in self.matchers if each.label == NAME]):
            return []
        return [metric for metric in metrics if all(condition.holds(metric) for condition in naming)]


def read_queries(body: bytes) -> list[Query]:
    try:
        fields = protobuf.fields(unsnappy(body, limits.READ_REQUEST_BYTES))
        queries = [content for tag, content in fields if tag >> 3 == 1]
        if len(queries) > _MOST_QUERIES:
            raise TooLarge(f"There are more than {_MOST_QUERIES} queries; send fewer at once.")
        accepted = [content for tag, content in fields if tag >> 3 == 2]
        if accepted and not any(
            _SAMPLES in ([kinds] if isinstance(kinds, int) else kinds) for kinds in accepted
        ):
            raise Unsupported(
                "Remote read is answered only with samples, not streamed chunks; accept SAMPLES."
            )
        return [_query(_bytes(content)) for content in queries]
    except (ValueError, IndexError):
        raise BadInput("The body is not a protobuf ReadRequest.") from None


def _query(message: bytes) -> Query:
    fields = protobuf.fields(message)
    single = {tag >> 3: content for tag, content in fields}
    start, end = (min(max(1000 * _number(single.get(field, 0)), EARLIEST), LATEST) for field in (1, 2))
    matchers = [_matcher(_bytes(content)) for tag, content in fields if tag >> 3 == 3]
    hints = {tag >> 3: content for tag, content in protobuf.fields(_bytes(single.get(4, b"")))}
    return Query(start, end, matchers, bool(hints.get(_RANGE)), hints.get(_FUNCTION) == b"series")


def _matcher(message: bytes) -> Matcher:
    fields = {tag >> 3: content for tag, content in protobuf.fields(message)}
    label, value = (_bytes(fields.get(field, b"")).decode() for field in (2, 3))
    return Matcher(label, _OPERATORS[abs(_number(fields.get(1, 0)))], value)


def _bytes(content: int | bytes) -> bytes:
    if isinstance(content, int):
        raise ValueError("a number stands for a message")
    return content


def _number(content: int | bytes) -> int:
    if isinstance(content, bytes):
        raise ValueError("a message stands for a number")
    return content
