"""`maxcast.Client`."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any, Self

import narwhals as nw
import numpy as np
import orjson

from maxcast._api import results
from maxcast._api.arguments import Horizon, Length, file_bytes, joined, length_text, warn
from maxcast._api.connection import Connection, series_path
from maxcast._api.what_if import what_if
from maxcast._base.errors import BadInput, MaxcastError, NotFound
from maxcast._engine.arguments import Arguments
from maxcast._engine.local import merged_warnings
from maxcast._io.frames import as_frame, named_zone, without_durations

Document = dict[str, Any]
_NAN = re.compile(r'("(?:[^"\\]|\\.)*")|NaN')


class Client:
    """A maxcast server. Each method takes its route's parameters, and raises MaxcastError if it is refused.

    Args:
        url: Such as "http://127.0.0.1:8000".
        token: One of the server's tokens, if it has any.
        retry_seconds: How long to keep trying while the server is away. No write is applied twice.
        frames: "pandas" or "polars", for the answers that are tables. By default, the one that is installed.
    """

    def __init__(
        self,
        url: str,
        token: str | None = None,
        *,
        retry_seconds: float = 15,
        frames: results.Backend | None = None,
    ) -> None:
        self._connection = Connection(url, token, retry_seconds)
        self._frames = frames

    def __repr__(self) -> str:
        return f"<Client {self._connection.server}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    # Sending

    def observe(self, id: str, data: Any, **options: Any) -> Document:
        """Add a number, a list, a point, a DataFrame, a Series, or a file by its path or its bytes.

        A new series takes the time zone of the data. `options` are those of `maxcast.forecast`.
        """
        body, query = _body_and_query(data, options)
        adopts_zone = query.get("timezone", "UTC") != "UTC" and not self._exists(id)
        answer = self._ask("POST", series_path(id, "observe"), query, body)
        if adopts_zone:
            answer["surprise"] = self.configure(id, timezone=query["timezone"])["surprise"]
        return answer

    def observe_many(self, data: Any, prefix: str = "", **options: Any) -> Document:
        """Add to many series: a mapping from ids to points, or a table. `prefix` goes before each name."""
        body, query = _body_and_query(data, options)
        return self._ask("POST", "/observe", query | {"prefix": prefix}, body)

    # The future

    def forecast(self, id: str, horizon: Horizon = 1, *, inputs: Any = None, **query: Any) -> Any:
        """A DataFrame like that of `maxcast.forecast`.

        Takes level, quantiles, every, combine, explain and model. `inputs`, a mapping or a DataFrame of the
        steps to come, asks what would happen with those. Its rows go by their dates, if it has any.
        """
        answer = self._get_with_inputs(id, "forecast", inputs, horizon=horizon, **query)
        return self._table(answer["forecast"])

    def forecasts(self, prefix: str = "", horizon: Horizon = 1, **query: Any) -> Any:
        """The same for every series that `prefix` or `match` selects, with a column `id`."""
        rows, notes, count = [], [], 0
        for page in self._pages("/forecasts", query | {"prefix": prefix, "horizon": horizon}):
            count += len(page["forecasts"]) + len(page["skipped"])
            notes += [(left["id"], f"Left out: {left['detail']}") for left in page["skipped"]]
            for answer in page["forecasts"]:
                rows += [{"id": answer["id"]} | row for row in answer["forecast"]]
                notes += [(answer["id"], warning) for warning in answer.get("warnings", ())]
        warn(merged_warnings(notes, count))
        return self._table(rows)

    def total(self, match: str, horizon: Horizon = 1, **query: Any) -> Any:
        """The same for the sum of the live series that match. With `by`, a column for each of its labels."""
        answer, rows = self._ask("GET", "/total", _query(query | {"match": match, "horizon": horizon})), []
        for total in answer.get("totals", [answer]):
            rows += [total.get("labels", {}) | row for row in total["forecast"]]
            warn(total.get("warnings", ()) if "totals" in answer else ())
        return self._table(rows)

    def probability(self, id: str, horizon: Horizon = 1, **query: Any) -> Any:
        """A DataFrame of the chances of being `above` or `below` a threshold: at each step, and by then."""
        return self._table(self._get(id, "probability", horizon=horizon, **query)["probability"])

    def when(self, id: str, horizon: Horizon = 1, **query: Any) -> dict[float, Any]:
        """By when that chance reaches 0.1, 0.5 and 0.9: a datetime, a step, or None if not in the horizon."""
        found = self._get(id, "probability", horizon=horizon, **query)["when"].items()
        return {
            float(level): datetime.fromisoformat(at) if isinstance(at, str) else at for level, at in found
        }

    def scenarios(self, id: str, horizon: Horizon = 1, *, inputs: Any = None, **query: Any) -> np.ndarray:
        """Possible futures, with shape (paths, horizon). Takes paths, seed and model."""
        return np.array(self._get_with_inputs(id, "scenarios", inputs, horizon=horizon, **query)["paths"])

    # The past

    def anomalies(self, id: str | None = None, **query: Any) -> Any:
        """A DataFrame of one series' anomalies, or of all, worst first. Takes match, grouped and filters."""
        path = "/anomalies" if id is None else series_path(id, "anomalies")
        return self._all_rows(path, "anomalies", query)

    def incidents(self, per: str | Sequence[str] | None = None, **query: Any) -> Any:
        """A DataFrame like that of `maxcast.incidents`. Takes match, since, until, min_score and kind."""
        return self._all_rows("/incidents", "incidents", query | {"per": per})

    def score(self, id: str, horizon: Length | Sequence[Length] = (1, 12), **query: Any) -> Any:
        """A DataFrame like that of `maxcast.backtest`."""
        return self._table(self._get(id, "score", horizon=horizon, **query)["scores"])

    def cross_validate(self, id: str, horizon: Horizon = 12, **query: Any) -> Any:
        """A DataFrame like that of `maxcast.cross_validate`."""
        rows = self._get(id, "cross_validate", horizon=horizon, **query)["forecasts"]
        return self._table([{name: cell for name, cell in row.items() if name != "id"} for row in rows])

    def history(self, id: str, **query: Any) -> Any:
        """A DataFrame of the newest steps, each with the band that was forecast for it."""
        return self._table(self._get(id, "history", **query)["history"])

    def observations(self, id: str, start: date | str | None = None, end: date | str | None = None) -> Any:
        """A DataFrame of the points that the series holds, from `start` to `end`."""
        return self._all_rows(series_path(id, "observations"), "observations", {"from": start, "to": end})

    # Managing

    def series(self, prefix: str = "", **query: Any) -> Any:
        """A DataFrame with a row for each series. Takes match, search and sort."""
        return self._all_rows("/series", "series", query | {"prefix": prefix})

    def labels(self, **query: Any) -> Document:
        """The `metrics` and `labels` that the series have. Takes prefix and match."""
        return self._ask("GET", "/labels", _query(query))

    def summary(self, id: str) -> Document:
        return self._ask("GET", series_path(id))

    def configure(self, id: str, **settings: Any) -> Document:
        """Change a series' settings. None restores a default."""
        changes = Arguments.checked(settings, "python").changes
        return self._ask("PUT", series_path(id), body=orjson.dumps(settings | changes, default=str))

    def events(self, events: Any, *, match: str, dry_run: bool = False, remove: bool = False) -> list[str]:
        """Add an event, or several, to every series that `match` selects, and return their ids.

        With `remove`, take it from them instead.
        """
        body = orjson.dumps(Arguments.checked({"events": events}, "python").changes.get("events"))
        query = {"match": match, "dry_run": dry_run} | ({"remove": True} if remove else {})
        return list(self._ask("POST", "/events", query, body)["series"])

    def delete(self, id: str | None = None, *, match: str | None = None, dry_run: bool = False) -> list[str]:
        """Remove one series, or all that `match` selects, and return their ids. `dry_run` only lists them."""
        if id is not None and match is None:
            self._ask("GET" if dry_run else "DELETE", series_path(id))
            return [id]
        if id is not None or match is None:
            raise MaxcastError("Give either the id of a series, or match.")
        return list(self._ask("DELETE", "/series", {"match": match, "dry_run": dry_run})["series"])

    def _exists(self, id: str) -> bool:
        try:
            return bool(self._connection.request("GET", series_path(id)))
        except NotFound:
            return False

    def _get(self, id: str, action: str, **query: Any) -> Document:
        return self._ask("GET", series_path(id, action), _query(query))

    def _get_with_inputs(self, id: str, action: str, inputs: Any, **query: Any) -> Document:
        if inputs is None:
            return self._get(id, action, **query)
        return self._ask("POST", series_path(id, action), _query(query), _as_json(what_if(inputs)))

    def _ask(self, method: str, path: str, query: Document | None = None, body: bytes = b"") -> Document:
        answer = self._connection.request(method, path, query, body)
        warn(answer.get("warnings", ()))
        return answer

    def _pages(self, path: str, query: Document) -> Iterator[Document]:
        for page in self._connection.pages(path, _query(query)):
            warn(page.get("warnings", ()))
            yield page

    def _all_rows(self, path: str, field: str, query: Document) -> Any:
        return self._table([row for page in self._pages(path, query) for row in page[field]])

    def _table(self, rows: list[Document]) -> Any:
        return results.records_frame(rows, self._frames or results.installed_backend()).to_native()


def _query(given: Mapping[str, Any]) -> Document:
    if given.get("inputs") is not None:  # The server would ignore it.
        raise MaxcastError("Only forecast and scenarios take inputs; send them as a plan with observe.")
    return {name: joined(value) for name, value in given.items() if value is not None}


def _body_and_query(data: Any, options: Mapping[str, Any]) -> tuple[bytes, Document]:
    query = Arguments.checked(options, "python").as_query()
    if isinstance(data, str | os.PathLike):
        return file_bytes(data), query
    if isinstance(data, bytes):
        return data, query
    if not hasattr(data, "columns") and not nw.dependencies.is_into_series(data):
        is_list_of_numbers = isinstance(data, list | tuple) and all(map(np.isscalar, data))
        is_flat = is_list_of_numbers or isinstance(data, np.ndarray)
        return _as_json({"values": data} if is_flat else data), query
    frame = without_durations(as_frame(data), str(list(query.values())))
    zone = next(filter(None, map(named_zone, frame.schema.values())), None)
    found = {"delimiter": "comma", "decimal": "point"} | ({"timezone": zone} if zone else {})
    return frame.write_csv().encode(), found | query


def _as_json(data: Any) -> bytes:
    def plain(other: Any) -> Any:
        if isinstance(other, np.ndarray | np.generic) and other.dtype.kind != "M":
            return other.tolist()
        if isinstance(other, date | np.datetime64):
            return length_text(other)
        if np.iterable(other):
            return list(other)
        raise BadInput(f"The data hold something of type {type(other).__name__}; send numbers and times.")

    # Unlike orjson, this keeps infinity for the server to refuse. NaN is a missing value.
    return _NAN.sub(lambda found: found[1] or "null", json.dumps(data, default=plain)).encode()
