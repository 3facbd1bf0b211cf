"""Reads history through Prometheus's HTTP API, for `maxcast backfill`."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeVar

import httpx
import numpy as np
import orjson
import yaml
from pydantic import BaseModel, TypeAdapter, ValidationError

from maxcast._api.connection import http_client, shown_address
from maxcast._base import BadInput, MaxcastError, Unavailable, quoted
from maxcast._data import Times, Values
from maxcast_service.selectors.match import NAME, Match

Data = TypeVar("Data")
_TYPES = {"counter": 1, "gauge": 2, "histogram": 3, "gaugehistogram": 4, "summary": 5}  # in remote write
_ATTEMPTS, _PAUSE_SECONDS, _WAIT_SECONDS = 4, 0.5, 300
_ASK_LESS = "Run this again later, or with a narrower --match or a shorter --since."
# Any other warning means that data are missing. With `remote_read`, every list of names has the second.
_HARMLESS = ("PromQL ", "not implemented")
_DROPPED_BY_FUNCTIONS = (NAME, "__type__", "__unit__")
_HEADER = re.compile(r"([\w-]+): *([ -~]+)", re.ASCII)
# Before any brace: a call, a range, a comparison or several words. Or anything after the last brace.
_EXPRESSION = re.compile(r"^[^{]*([(<>=]|\[\d+[smhdwy]]|[^\s{]\s+[^\s{])|\}[^}\"'`]+$")


class _Answer(BaseModel):
    status: str
    data: Any = None
    warnings: list[str] | None = None


class _MatrixRow(BaseModel):
    metric: dict[str, str]
    values: list[tuple[float, float]] = []  # A native histogram has none.


class _Matrix(BaseModel):
    result: list[_MatrixRow] | None


class _Declared(BaseModel):
    type: str = ""


# Go writes a list or a map that was never made as null.
_NAMES: TypeAdapter[list[str] | None] = TypeAdapter(list[str] | None)
_SERIES: TypeAdapter[list[Any] | None] = TypeAdapter(list[Any] | None)
_FAMILIES: TypeAdapter[dict[str, list[_Declared]] | None] = TypeAdapter(dict[str, list[_Declared]] | None)
_CONFIG, _MATRIX = TypeAdapter(dict[str, str]), TypeAdapter(_Matrix)


class Selector(NamedTuple):
    """A `match` in Prometheus's terms. It has no globs, so each matching name is queried separately."""

    names: str
    terms: str

    @classmethod
    def of(cls, match: str) -> "Selector":
        if _EXPRESSION.search(match.strip()):
            raise BadInput(
                f"--match {quoted(match, 200)} is an expression, and only stored series can be copied. "
                "Give a metric's name or a selector; to copy an expression, store it with a recording rule."
            )
        Match.parse(match)
        names, _, terms = match.strip().partition("{")
        return cls(names.strip() or "*", terms.removesuffix("}").strip())

    def named(self, name: str) -> str:
        return f"{{{NAME}={orjson.dumps(name).decode()},{self.terms}}}"


class Prometheus:
    def __init__(self, url: str, token: str | None, headers: Sequence[str] = ()) -> None:
        self._http = http_client(
            url, token, _WAIT_SECONDS, url_called="Prometheus's address", token_called="Prometheus's token"
        )
        self._http.headers.update([_header(each) for each in headers])
        self._shown = shown_address(self._http)

    def close(self) -> None:
        self._http.close()

    def external_labels(self) -> dict[str, str] | None:
        """None from a server that shows no configuration, as Thanos and Mimir do not."""
        try:
            settings = yaml.load(self._get("status/config", _CONFIG)["yaml"], yaml.BaseLoader)
            return dict(settings["global"].get("external_labels", {}))
        except Unavailable:
            raise
        except (MaxcastError, yaml.YAMLError, KeyError, TypeError):
            return None

    def types(self) -> list[tuple[str, int]]:
        """Each family's declared types."""
        try:
            families = self._get("metadata", _FAMILIES) or {}
        except Unavailable:
            raise
        except MaxcastError:  # Not every server has this route.
            return []
        declared = ((name, each.type) for name, declarations in families.items() for each in declarations)
        return [(name, _TYPES[kind]) for name, kind in declared if kind in _TYPES]

    def counts(self, selector: Selector, start: int, end: int) -> Iterator[tuple[str, int]]:
        """Each metric's name, and how many of its series match. Times are milliseconds."""
        during = {"start": start / 1000, "end": end / 1000}
        any_name = f'{{{NAME}=~".+",{selector.terms}}}'
        names: list[str] | None = [selector.names]
        if set(selector.names) & set("*?["):
            names = self._get(f"label/{NAME}/values", _NAMES, during | {"match[]": any_name})
        for name in names or []:
            # A Prometheus that reads from maxcast would offer its forecasts as history.
            if fnmatchcase(name, selector.names) and not name.startswith("maxcast_future_"):
                found = self._get("series", _SERIES, during | {"match[]": selector.named(name)})
                yield name, len(found or [])

    def history(
        self, query: str, start: int, end: int, step: int
    ) -> Iterator[tuple[dict[str, str], Times, Values]]:
        """Each series' labels, milliseconds and values: the last sample before each step, at its true time.

        A range query stamps values with the times asked for. So `timestamp()` is queried too, to get the same
        samples that remote write sends.
        """
        during = {"start": start / 1000, "end": end / 1000, "step": f"{step}ms"}
        values, stamps = (self._rows(during | {"query": text}) for text in (query, f"timestamp({query})"))
        for key, row in values.items():
            if key not in stamps:
                raise MaxcastError(f"{self._shown} gave values but no times for {query}; run this again.")
            read, stamped = (np.array(each.values) for each in (row, stamps[key]))
            _, here, there = np.intersect1d(read[:, 0], stamped[:, 0], return_indices=True)
            times, first = np.unique(np.rint(1000 * stamped[there, 1]).astype(np.int64), return_index=True)
            yield row.metric, times, read[here, 1][first]

    def _rows(self, query: dict[str, Any]) -> dict[frozenset[tuple[str, str]], _MatrixRow]:
        rows = self._get("query_range", _MATRIX, query).result or []
        return {_key(row.metric): row for row in rows if row.values}

    def _get(self, path: str, shape: TypeAdapter[Data], query: dict[str, Any] | None = None) -> Data:
        # Unless told otherwise, Thanos answers with what it has while one of its stores is down.
        query = (query or {}) | {"partial_response": "false"}
        for attempt in range(1, _ATTEMPTS):
            with suppress(Unavailable):
                return self._data(self._request(path, query), shape)
            time.sleep(_PAUSE_SECONDS * attempt)
        return self._data(self._request(path, query), shape)

    def _request(self, path: str, query: dict[str, Any]) -> httpx.Response:
        """Raises `Unavailable` where another attempt may succeed."""
        try:
            reply = self._http.get(f"/api/v1/{path}", params=query)
        except httpx.ReadTimeout:
            raise Unavailable(f"{self._shown} took over {_WAIT_SECONDS} s to answer. {_ASK_LESS}") from None
        except httpx.TransportError as error:
            trouble = str(error) or type(error).__name__
            raise Unavailable(
                f"No answer from {self._shown} ({trouble}). Is Prometheus running there?"
            ) from None
        if reply.status_code in (401, 403):
            raise MaxcastError(
                f"{self._shown} wants credentials ({_reason(reply)}); give --prometheus-token, "
                "user:password@ in its URL, or for Mimir --prometheus-header 'X-Scope-OrgID: TENANT'."
            )
        if reply.status_code in (429, 500, 502, 503, 504):
            raise Unavailable(f"{self._shown} keeps failing ({_reason(reply)}). {_ASK_LESS}")
        return reply

    def _data(self, reply: httpx.Response, shape: TypeAdapter[Data]) -> Data:
        try:
            answer = _Answer.model_validate(orjson.loads(reply.content))
            if answer.status != "success":
                raise MaxcastError(f"Prometheus refused the query ({_reason(reply)}).")
            if losses := [each for each in answer.warnings or () if not each.startswith(_HARMLESS)]:
                raise Unavailable(
                    f"{self._shown} keeps giving a partial answer ({quoted(losses[0], 300)}). "
                    "Run this again once that is mended; it adds only what is missing."
                )
            return shape.validate_python(answer.data)
        except (ValidationError, orjson.JSONDecodeError):
            raise MaxcastError(
                f"{self._shown} does not answer as Prometheus does; check the address."
            ) from None


def _reason(reply: httpx.Response) -> str:
    """Prometheus gives it in JSON; Mimir's gateway and proxies give text."""
    try:
        said = reply.json()["error"]
    except (ValueError, KeyError, TypeError):
        said = reply.text.strip() or reply.reason_phrase
    return f"{reply.status_code}: {quoted(said, 300)}"


def _header(given: str) -> tuple[str, str]:
    if not (found := _HEADER.fullmatch(given.strip())):  # It may hold a secret, so it is not shown.
        raise BadInput("--prometheus-header is not like 'X-Scope-OrgID: team', in ASCII.")
    return found[1], found[2]


def _key(labels: dict[str, str]) -> frozenset[tuple[str, str]]:
    return frozenset(item for item in labels.items() if item[0] not in _DROPPED_BY_FUNCTIONS)
