"""Where uvicorn's HTTP/1.1 is changed: offers to upgrade, readers that stall, and how connections end."""

import asyncio
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from maxcast._base import BadInput
from maxcast_service.http.replies import problem

STALLED_SECONDS = 60.0
_LINGER_SECONDS = 10
_WORTH_JOINING = 1 << 16  # bytes of a body, which joining must copy


class Protocol(HttpToolsProtocol):
    _stall_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._wire = _Wire(transport)
        self.transport = cast(asyncio.Transport, self._wire)

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_watching()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        """httptools skips the body of a request that offers an upgrade, as all of Java's do.

        So such a request is parsed again, without the offer. RFC 9110, 7.8, lets a server ignore it.
        """
        self._unset_keepalive_if_required()
        while not self._wire.is_lingering:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserError as error:
                cause = error.__context__  # A 400 would make a collector drop a batch that is sound.
                invalid = BadInput(f"The request is not valid HTTP ({error}).")
                self._refuse(cause if isinstance(cause, MemoryError) else invalid)
                return
            except httptools.HttpParserUpgrade as offer:
                if self.scope["method"] == "CONNECT":
                    self._refuse(BadInput("CONNECT is for proxies, and this is not one."))
                    return
                data = self._head_without_offer() + data[offer.args[0] :]
            self.parser = httptools.HttpRequestParser(self)
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's own is

    def on_message_begin(self) -> None:
        self._wire.expects_more = True
        super().on_message_begin()

    def on_message_complete(self) -> None:
        self._wire.expects_more = False
        self.scope["maxcast.has_arrived"] = True  # type: ignore[typeddict-unknown-key]
        super().on_message_complete()

    def on_response_complete(self) -> None:
        self._wire.flush()
        super().on_response_complete()

    def _should_upgrade(self) -> bool:
        """uvicorn asks this of each request that makes an offer, and if so does not start to answer it."""
        return True

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        start = b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)
        fields = [b"%b: %b" % field for field in self.headers if field[0] != b"upgrade"]
        return b"\r\n".join([start, *fields, b"", b""])

    def _refuse(self, error: Exception) -> None:
        self.logger.warning("A request could not be read: %r", error)
        # The length of the request under way may have been wrong, so store none of it.
        if self.cycle and not self.cycle.response_complete:
            self.cycle.disconnected = True
            self.cycle.message_event.set()
        self._wire.expects_more = True
        reply = problem(error, "")
        fields = [b"%b: %b\r\n" % field for field in (*reply.raw_headers, (b"connection", b"close"))]
        self._wire.write(b"".join([STATUS_LINE[reply.status_code], *fields, b"\r\n", reply.body]))
        self._wire.close()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_reader()

    def resume_writing(self) -> None:
        self._stop_watching()
        super().resume_writing()

    def _watch_reader(self, unsent_before: int = -1) -> None:
        """Drop a client that reads nothing. Merely closing would wait for it to read what is unsent."""
        if (unsent := self.transport.get_write_buffer_size()) == unsent_before:
            self.transport.abort()
        else:
            self._stall_timer = self.loop.call_later(STALLED_SECONDS, self._watch_reader, unsent)

    def _stop_watching(self) -> None:
        if self._stall_timer:
            self._stall_timer.cancel()


class _Wire:
    """uvicorn writes an answer's head and body apart. Joined, they cost one system call and one packet.

    A head is held back until the next write or the answer's end. That of a stream goes at once.
    """

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._head = b""
        self.expects_more = self.is_lingering = False

    def write(self, data: bytes) -> None:
        if self.is_lingering:
            return
        if self._head and len(data) > _WORTH_JOINING:
            self._transport.write(self._head)
            self._head = b""
        elif self._head:
            data, self._head = self._head + data, b""
        elif data[:12] == b"HTTP/1.1 200" and b"\ncontent-length:" in data:
            self._head = data
            return
        self._transport.write(data)

    def flush(self) -> None:
        if self._head and not self._transport.is_closing():
            self.write(b"")

    def close(self) -> None:
        """Closing on a client that is still sending resets the connection, and it never sees the answer.

        So stop writing first, and read on until it hangs up (RFC 9112, 9.6).
        """
        self.flush()
        if self.expects_more and not self.is_closing():
            self.is_lingering = True
            self._transport.write_eof()
            self._transport.resume_reading()
            asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._transport.close)
        else:
            self._transport.close()

    def is_closing(self) -> bool:
        return self.is_lingering or self._transport.is_closing()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
