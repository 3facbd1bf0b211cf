"""How many replicas a primary's writes wait for."""

import math
import time
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import NoPermissionError, ResponseError

_RECOUNT_SECONDS = 1.1  # A replica acknowledges by itself every second.


class Replicas:
    """The number in `--redis-replicas`. By default: one if the primary has any, or else none."""

    def __init__(self, client: Redis, wanted: int | None) -> None:
        self._client = client
        self._wanted = wanted
        timeout = client.connection_pool.connection_kwargs["socket_timeout"]
        # Less than the socket's timeout, so that a shortfall does not look like a dead connection.
        self._milliseconds = math.ceil(min(1000, 500 * timeout))
        self._may_ask = True
        self._has_any, self._counted_at = True, -math.inf

    async def wait_command(self) -> tuple[Any, ...]:
        """The WAIT to send after a batch of writes on the same connection, or () if none is needed."""
        wanted = self._wanted
        if wanted is None:
            if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
                self._has_any, self._counted_at = await self._count() > 0, time.monotonic()
            wanted = int(self._has_any)
        return ("WAIT", wanted, self._milliseconds) if wanted else ()

    async def _count(self) -> int:
        if self._may_ask:
            try:
                return int((await self._call("INFO", "replication")).count(b"state=online"))
            except ResponseError as error:
                self._may_ask = not _is_denied(error)
                if self._may_ask:
                    raise
        # Without INFO, use WAIT. It counts the replicas that have caught up with this connection's last
        # command.
        try:
            return int(await self._call("WAIT", int(self._has_any), self._milliseconds))
        except ResponseError as error:
            if _is_denied(error):
                raise ResponseError(
                    "this user may run neither INFO nor WAIT; set --redis-replicas 0"
                ) from None
            await self.reconnect()  # It has become a replica.
            raise

    async def _call(self, *command: Any) -> Any:
        return await self._client.execute_command(*command)  # type: ignore[no-untyped-call]

    async def reconnect(self) -> None:
        self._has_any, self._counted_at = True, -math.inf
        await self._client.connection_pool.disconnect(inuse_connections=False)

    async def close(self) -> None:
        await self._client.aclose()


def _is_denied(error: Exception) -> bool:
    """By an ACL, or because a hosted service has removed the command."""
    return isinstance(error, NoPermissionError) or "unknown command" in str(error).lower()
