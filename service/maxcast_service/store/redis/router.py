"""Sends each command to the primary that owns its key, through failovers and resharding."""

import asyncio
import time
from functools import partial
from typing import Any

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import (
    AskError,
    AuthenticationError,
    MovedError,
    NoPermissionError,
    OutOfMemoryError,
    RedisError,
)

from maxcast._base import Unavailable
from maxcast_service.store.redis.connections import Address, pool_for, read_url
from maxcast_service.store.redis.node import Node

_PATIENCE_SECONDS = 3
_PERMANENT = (OutOfMemoryError, AuthenticationError, NoPermissionError)


class Router:
    """Resends after any failure, so every command must be safe to run twice."""

    def __init__(self, url: str, replicas: int | None) -> None:
        self._seeds, self._options, self.is_cluster = read_url(url)
        self._seed_names = [host for host, _ in self._seeds]
        self._host_names: dict[Address, str] = {}
        self._replicas = replicas
        self._nodes: dict[Address, Node] = {}
        self._owners = [self._seeds[0]] * REDIS_CLUSTER_HASH_SLOTS
        self._mapping = asyncio.Lock()
        self._mapped_at = -1e9

    def primaries(self) -> list[Node]:
        return [self._node(address) for address in set(self._owners)]

    def _node(self, address: Address) -> Node:
        if address not in self._nodes:
            new_pool = partial(pool_for, address, self._options, partial(self._names_of, address))
            self._nodes[address] = Node(new_pool, self._replicas)
        return self._nodes[address]

    def _names_of(self, address: Address) -> list[str]:
        """The names that a node's certificate may hold. A cluster's nodes often share the seed's."""
        names = [self._host_names.get(address), address[0], *self._seed_names]
        return [name for name in dict.fromkeys(names) if name]

    async def call(self, *command: Any, is_write: bool = False) -> Any:
        key = command[3 if command[0] == "EVAL" else 1]
        slot = key_slot(key.encode()) if self.is_cluster else 0
        deadline, asked = time.monotonic() + _PATIENCE_SECONDS, None
        has_retried = False
        while True:
            try:
                node = self._node(asked or self._owners[slot])
                return await node.send(command, is_write=is_write, is_asking=asked is not None)
            except (RedisError, OSError) as error:
                if isinstance(error, MovedError) and not self.is_cluster:
                    raise Unavailable(
                        "This Redis is a Cluster; write its address as redis+cluster://."
                    ) from None
                # Always once more: the first attempt may have spent all the time on a dead connection.
                if (has_retried and time.monotonic() > deadline) or isinstance(error, _PERMANENT):
                    raise Unavailable(
                        f"Redis did not take the request ({_cause(error)}); try again shortly."
                    ) from None
                asked, has_retried = error.node_addr if type(error) is AskError else None, True
            if asked is None:
                await asyncio.sleep(0.05)
                await self.map_slots()

    async def map_slots(self) -> None:
        """Refresh the owner of each slot from the first node that answers."""
        async with self._mapping:
            if not self.is_cluster or time.monotonic() - self._mapped_at < 0.2:
                return
            for address in dict.fromkeys([*self._seeds, *self._nodes]):
                try:
                    ranges = await self._node(address).send(("CLUSTER", "SLOTS"), is_write=False)
                except (RedisError, OSError):
                    continue
                for first, last, *holders in ranges:
                    addresses = [self._add_node(holder, told_by=address) for holder in holders]
                    self._owners[first : last + 1] = addresses[:1] * (last + 1 - first)
                # Next time another goes first: this one may be cut off, and repeat a stale map.
                others = (seed for seed in dict.fromkeys([*self._seeds, *self._nodes]) if seed != address)
                self._seeds = [*others, address]
                break
            self._mapped_at = time.monotonic()

    def _add_node(self, holder: list[Any], *, told_by: Address) -> Address:
        """Note a node from CLUSTER SLOTS: its endpoint, port and id, and since Redis 7 its other names."""
        endpoint, port, *rest = holder
        others = dict(zip(rest[1][::2], rest[1][1::2], strict=True)) if len(rest) > 1 else {}
        if endpoint == b"?":  # It should go by a host name, but has none.
            endpoint = others.get(b"ip")
        address = (endpoint.decode() if endpoint else told_by[0], port)
        self._host_names[address] = others.get(b"hostname", b"").decode()
        self._node(address)
        return address

    async def close(self) -> None:
        for node in self._nodes.values():
            await node.close()
        self._nodes.clear()


def _cause(error: Exception) -> str:
    """redis-py quotes the failed command, which holds users' data."""
    return str(error).rpartition("caused error: ")[2][:200] or type(error).__name__
