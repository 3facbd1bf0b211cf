"""Checks on Redis when a server starts: its version, and the settings that keep data safe."""

import logging
import re
from typing import Any

from redis.exceptions import RedisError

from maxcast._base import MaxcastError
from maxcast_service.store.redis.node import HELLO, Command, Node

log = logging.getLogger("maxcast")
OLDEST = (6, 2)  # for XTRIM MINID
_SAFE = {
    "appendonly": ("yes",),
    "appendfsync": ("always",),
    "maxmemory-policy": ("noeviction", "volatile-"),  # No key of the store has an expiry.
}


async def check_environment(primaries: list[Node]) -> None:
    unsafe, is_hidden = set(), False
    for node in primaries:
        version = await _version(node)
        if version and tuple(map(int, re.findall(r"\d+", version))) < OLDEST:
            raise MaxcastError(
                f"This is Redis {version}, and maxcast needs {OLDEST[0]}.{OLDEST[1]} or later to trim logs; "
                "upgrade it. Nothing was changed, and maxcast export still reads it."
            )
        for name, safe in _SAFE.items():
            setting = await _ask(node, ("CONFIG", "GET", name))
            is_hidden |= not setting
            if setting and not setting[1].decode().startswith(safe):
                unsafe.add(f"{name} {safe[0]}")
    if unsafe:
        log.warning("Redis can lose acknowledged points unless it runs with: %s.", ", ".join(sorted(unsafe)))
    elif is_hidden:
        log.info("Redis does not show its settings. Check that it syncs its writes, and evicts no keys.")


async def _version(node: Node) -> str | None:
    if greeting := await _ask(node, HELLO):
        return str(greeting[greeting.index(b"version") + 1].decode())
    found = re.search(rb"redis_version:(\S+)", await _ask(node, ("INFO", "server")) or b"")  # before Redis 6
    return found[1].decode() if found else None


async def _ask(node: Node, command: Command) -> Any:
    """None if there is no answer: hosted services and ACLs hide some commands."""
    try:
        return await node.send(command, is_write=False)
    except (RedisError, OSError):
        return None
