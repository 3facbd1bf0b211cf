"""Reading a request's body whole and within the limits, or refusing it."""

import asyncio
import io

from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope

from maxcast._base import MaxcastError, Unavailable, Unsupported, quoted
from maxcast._io import too_large
from maxcast_service.runtime import limits

SILENCE_SECONDS = 60.0
_ALWAYS_ROOM = 64 << 10  # So that uploads cannot crowd out single points.
_ENCODINGS = (b"", b"identity", b"gzip", b"x-gzip", b"snappy")
_ABOUT_A_BODY = (b"content-type", b"content-encoding", b"expect")


class Stalled(MaxcastError):
    status = 408


class LengthRequired(MaxcastError):
    status = 411


def announces_body(headers: dict[bytes, bytes]) -> bool:
    return b"content-length" in headers or b"transfer-encoding" in headers


def _hints_at_body(scope: Scope) -> bool:
    """Whether a client that gave no length may send a body all the same. A bare `curl -X POST` does not."""
    headers = scope["maxcast.headers"]
    ends_by_closing = (
        scope.get("http_version") == "1.0" or b"close" in headers.get(b"connection", b"").lower()
    )
    return ends_by_closing or any(name in headers for name in _ABOUT_A_BODY)


async def discard(receive: Receive) -> None:
    """Read a body that the route ignores, so that a request which is cut short has no effect."""
    has_more = True
    while has_more:
        _, has_more = await _next_part(receive)


async def wait_for_leaving(receive: Receive) -> None:
    """Return when the client disconnects. Call it only once the body has been read."""
    while (await receive())["type"] != "http.disconnect":
        pass


class Body:
    """`async with Body(…) as data`. It counts against the worker's buffer until the block ends."""

    buffered = 0

    def __init__(self, scope: Scope, receive: Receive, most: int) -> None:
        self._headers: dict[bytes, bytes] = scope["maxcast.headers"]
        self._scope = scope
        self._receive = receive
        self._most = most
        self._counted = 0

    async def __aenter__(self) -> bytes:
        if (encoding := self._headers.get(b"content-encoding", b"").lower()) not in _ENCODINGS:
            raise Unsupported(
                f"Content-Encoding {quoted(encoding.decode('latin-1'))} is not read; use gzip or none."
            )
        # By HTTP's rules such a body is empty, whatever the client goes on to send.
        if not announces_body(self._headers) and _hints_at_body(self._scope):
            raise LengthRequired(
                "The request has no Content-Length, and so no body; send one with its length."
            )
        try:
            self._count(length := int(self._headers.get(b"content-length", 0)))
            part, has_more = await _next_part(self._receive, "maxcast.has_arrived" in self._scope)
            self._count(len(part))
            return await self._with_the_rest(part, length) if has_more else part
        except BaseException:
            await self.__aexit__()
            raise

    async def _with_the_rest(self, first: bytes, length: int) -> bytes:
        # Allocate it all now, so that a lack of memory gives a 503. In the event loop it would drop the
        # connection.
        body, has_more = io.BytesIO(bytes(length)), True
        body.write(first)
        while has_more:
            part, has_more = await _next_part(self._receive)
            self._count(body.tell() + len(part))
            body.write(part)
        body.truncate()
        return body.getvalue()

    async def __aexit__(self, *_: object) -> None:
        Body.buffered -= self._counted

    def _count(self, size: int) -> None:
        if size > self._most:
            raise too_large("The body", self._most)
        if size > max(self._counted, _ALWAYS_ROOM):
            if Body.buffered + size - self._counted > limits.BUFFERED_BYTES:
                raise Unavailable("Too many large uploads are under way; try again shortly.")
            Body.buffered, self._counted = Body.buffered + size - self._counted, size


async def _next_part(receive: Receive, has_arrived: bool = False) -> tuple[bytes, bool]:
    """Some of the body, and whether there is more."""
    try:
        if has_arrived:  # A timer costs more than reading one point.
            message = await receive()
        else:
            async with asyncio.timeout(SILENCE_SECONDS):
                message = await receive()
    except TimeoutError:
        raise Stalled(f"The body stopped for {SILENCE_SECONDS:g} seconds; send it again.") from None
    if message["type"] != "http.request":
        raise ClientDisconnect
    return message.get("body", b""), message.get("more_body", False)
