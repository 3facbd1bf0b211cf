"""Requests to a server, tried again while it is away."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any
from urllib.parse import quote

import httpx

from maxcast._base.errors import BadInput, MaxcastError, NotFound, Unavailable

_PIECE = 1 << 16
_REFUSALS = {400: BadInput, 404: NotFound}


def series_path(series_id: str, action: str = "") -> str:
    return f"/series/{quote(series_id, safe='').replace('.', '%2E')}{'/' * bool(action)}{action}"


def http_client(
    url: str, token: str | None, seconds: float, *, url_called: str, token_called: str
) -> httpx.Client:
    if token and not (token.isascii() and token.isprintable()):
        raise BadInput(f"{token_called} has characters that a header cannot hold.")
    try:
        return httpx.Client(
            base_url=url if "://" in url else f"http://{url}",
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(seconds, connect=5),
        )
    except httpx.InvalidURL as error:
        raise BadInput(f"{url_called} is not a URL ({error}).") from None


def shown_address(client: httpx.Client) -> str:
    """Without the password that a URL may hold."""
    return str(client.base_url.copy_with(userinfo=b""))


class Connection:
    def __init__(self, url: str, token: str | None, retry_seconds: float) -> None:
        self._retry_seconds = retry_seconds
        self._http = http_client(url, token, 600, url_called="The server's address", token_called="The token")

    @property
    def server(self) -> str:
        return shown_address(self._http)

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None = None,
        body: bytes = b"",
        on_sent: Callable[[int], None] = lambda _: None,
    ) -> dict[str, Any]:
        """Every attempt has the same key, so one whose answer was lost is not applied again."""
        headers = {"Idempotency-Key": uuid.uuid4().hex, "Content-Length": str(len(body))} if body else {}
        given = {name: value for name, value in (query or {}).items() if value is not None}
        deadline, pause = None, 0.1
        while True:
            try:
                content = _pieces(body, on_sent) if body else None
                reply = self._http.request(method, path, params=given, content=content, headers=headers)
                if reply.status_code not in (408, 429, 502, 503, 504):
                    return self._answer(reply)
                trouble = _detail(reply)
            except httpx.TransportError as error:
                trouble = str(error) or type(error).__name__
            deadline = deadline or time.monotonic() + self._retry_seconds
            if time.monotonic() + pause > deadline:
                raise Unavailable(f"No answer from {self.server} ({trouble}). Is maxcast running there?")
            time.sleep(pause)
            pause = min(2 * pause, 2)

    def pages(self, path: str, query: dict[str, Any]) -> Iterator[dict[str, Any]]:
        yield (page := self.request("GET", path, query))
        while page["next"] is not None:
            yield (page := self.request("GET", path, query | {"after": page["next"]}))

    def _answer(self, reply: httpx.Response) -> dict[str, Any]:
        if not reply.is_success:
            raise _REFUSALS.get(reply.status_code, MaxcastError)(_detail(reply))
        if reply.status_code == 204:
            return {}
        try:
            answer: dict[str, Any] = reply.json()
            if answer.keys() & {"id", "series", "forecasts", "anomalies", "incidents", "labels", "totals"}:
                return answer
        except (ValueError, AttributeError):
            pass
        raise MaxcastError(f"{self.server} does not answer as maxcast does; check the address.")


def _pieces(body: bytes, on_sent: Callable[[int], None]) -> Iterator[bytes]:
    for start in range(0, len(body), _PIECE):
        yield body[start : start + _PIECE]
        on_sent(min(len(body), start + _PIECE))


def _detail(reply: httpx.Response) -> str:
    try:
        return str(reply.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"The server answered {reply.status_code} {reply.reason_phrase}."
