"""The connections to one Redis server, which send commands in batches."""

import asyncio
import math
import re
import time
from collections.abc import Callable
from hashlib import sha1
from typing import Any, NamedTuple

from redis.asyncio import ConnectionPool, Redis
from redis.exceptions import NoScriptError, ReadOnlyError, RedisError

from maxcast._base import Unavailable
from maxcast_service.runtime import limits, telemetry
from maxcast_service.runtime.jobs import resolve
from maxcast_service.store.redis.connections import client_of
from maxcast_service.store.redis.replicas import Replicas

Command = tuple[Any, ...]
_BATCH = 1000
HELLO = ("HELLO", 2)  # Gives the version and the role, and unlike INFO is open to every user.
_ROLE_SECONDS = 0.25
_SAYS_REPLICA = re.compile("READONLY|MASTERDOWN|UNBLOCKED|replica", re.IGNORECASE)


class NotReplicated(RedisError):
    """The primary has the write, but too few replicas confirmed it in time."""


class _Request(NamedTuple):
    command: Command
    is_asking: bool
    reply: "asyncio.Future[Any]"


class Node:
    """Commands that arrive together share a round trip, and writes share one WAIT.

    WAIT covers only the writes of its own connection, which rules out redis-py's cluster client.
    """

    def __init__(self, new_pool: Callable[[], ConnectionPool], replicas: int | None) -> None:
        self._clients = {is_write: client_of(new_pool()) for is_write in (False, True)}
        self._replicas = Replicas(client_of(new_pool()), replicas)
        self._role_asked_at = -math.inf
        self._scripts: dict[str, str] = {}
        self._queues: dict[bool, list[_Request]] = {False: [], True: []}
        self._senders: dict[bool, asyncio.Task[None]] = {}

    def send(self, command: Command, *, is_write: bool, is_asking: bool = False) -> "asyncio.Future[Any]":
        queue, loop = self._queues[is_write], asyncio.get_running_loop()
        if len(queue) >= limits.QUEUED_WRITES:
            raise Unavailable(f"More than {limits.QUEUED_WRITES} commands are waiting; try again shortly.")
        queue.append(_Request(command, is_asking, loop.create_future()))
        if is_write not in self._senders:
            self._senders[is_write] = loop.create_task(self._drain(is_write))
        return queue[-1].reply

    async def close(self) -> None:
        await asyncio.gather(*self._senders.values())
        await self._replicas.close()
        for client in self._clients.values():
            await client.aclose()

    async def _drain(self, is_write: bool) -> None:
        queue = self._queues[is_write]
        while queue:
            batch = queue[:_BATCH]
            del queue[:_BATCH]
            try:
                replies = await (self._write(batch) if is_write else self._read(batch))
            except Exception as error:
                replies = [error] * len(batch)
            for request, reply in zip(batch, replies, strict=True):
                resolve(request.reply, reply)
        del self._senders[is_write]

    async def _write(self, batch: list[_Request]) -> list[Any]:
        with telemetry.COMMIT_SECONDS.time():
            wait = await self._replicas.wait_command()
            replies = await self._exchange(self._clients[True], batch, wait)
        if any(map(_is_from_replica, replies)):
            await self._reconnect()
        if not wait:
            return replies
        wanted, confirmed = wait[1], replies.pop()
        if isinstance(confirmed, int) and confirmed >= wanted:
            return replies
        cause = f" ({confirmed})" if isinstance(confirmed, Exception) else ""
        shortfall = NotReplicated(f"fewer than {wanted} replicas confirmed the write{cause}")
        return [reply if isinstance(reply, Exception) else shortfall for reply in replies]

    async def _read(self, batch: list[_Request]) -> list[Any]:
        """A demoted primary goes on answering reads with stale data, so check its role now and then."""
        client = self._clients[False]
        if time.monotonic() - self._role_asked_at > _ROLE_SECONDS:
            self._role_asked_at = time.monotonic()
            *replies, greeting = await self._exchange(client, batch, HELLO)
            if not isinstance(greeting, list) or b"replica" not in greeting:
                return replies
            await self._reconnect()
        return await self._exchange(client, batch)

    async def _reconnect(self) -> None:
        """After a failover, managed Redis keeps the old primary up, and moves its name to the new one."""
        await self._replicas.reconnect()
        for client in self._clients.values():
            await client.connection_pool.disconnect(inuse_connections=False)

    async def _exchange(self, client: Redis, batch: list[_Request], last: Command = ()) -> list[Any]:
        pipeline, answers = client.pipeline(transaction=False), []
        for command, is_asking, _ in batch:
            if command[0] == "EVAL":
                if command[1] not in self._scripts:
                    self._scripts[command[1]] = sha1(command[1].encode(), usedforsecurity=False).hexdigest()
                    pipeline.execute_command("SCRIPT LOAD", command[1])
                command = ("EVALSHA", self._scripts[command[1]], *command[2:])
            if is_asking:
                pipeline.execute_command("ASKING")
            answers.append(len(pipeline))
            pipeline.execute_command(*command)
        if last:
            answers.append(len(pipeline))
            pipeline.execute_command(*last)
        replies = await pipeline.execute(raise_on_error=False)
        if any(isinstance(reply, NoScriptError) for reply in replies):
            self._scripts.clear()
        return [replies[place] for place in answers]


def _is_from_replica(reply: Any) -> bool:
    """Redis 6.2 wraps a script's READONLY in a plain error."""
    is_error = isinstance(reply, RedisError)
    return is_error and (isinstance(reply, ReadOnlyError) or bool(_SAYS_REPLICA.search(str(reply))))
