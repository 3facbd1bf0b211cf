"""From a Redis URL to connections."""

import math
import re
import ssl
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from redis.asyncio import Connection, ConnectionPool, Redis, SSLConnection
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from maxcast._base import BadInput, quoted

Address = tuple[str, int]
_URL = re.compile(r"(rediss?)(\+cluster)?://([^/?]*@)?([^/?]*)(.*)", re.DOTALL)
_DEFAULTS = {"socket_timeout": 5.0, "socket_connect_timeout": 1.0}
_OPTIONS = (*_DEFAULTS, "db", "username", "password", "client_name", "lib_name", "lib_version")
_OPTIONS += ("socket_keepalive", "socket_read_size", "health_check_interval")
# A URL that other programs share may set these, but the store depends on its own choice of them.
_IGNORED = re.compile(
    r"protocol|(decode|legacy)_responses|encoding(_errors)?|retry_on_(timeout|error)"
    r"|timeout|max_connections|single_connection_client|auto_close_connection_pool"
)


class Url(NamedTuple):
    seeds: list[Address]
    options: dict[str, Any]
    is_cluster: bool


def read_url(url: str) -> Url:
    """redis-py's URLs, with `+cluster` and several hosts besides. No message quotes a password."""
    try:
        if (parts := _URL.fullmatch(url)) is None:
            raise ValueError
        scheme, cluster, credentials, hosts, rest = parts.groups("")
        parsed = [dict(parse_url(f"{scheme}://{credentials}{host}{rest}")) for host in hosts.split(",")]
        seeds = [(str(one.pop("host", "localhost")), int(str(one.pop("port", 6379)))) for one in parsed]
    except ValueError as error:
        if option := re.match(r"Invalid value for .(\w+)", str(error)):
            raise BadInput(f"store: the value of {option[1]} in the Redis address cannot be read.") from None
        raise BadInput(
            "store: the Redis address cannot be read; write redis://[user:password@]host:port."
        ) from None
    return Url(seeds, _checked(parsed[0], is_tls=scheme == "rediss"), bool(cluster))


def _checked(given: dict[str, Any], *, is_tls: bool) -> dict[str, Any]:
    given.pop("connection_class", None)
    is_tls |= given.pop("ssl", "").lower() in ("true", "yes", "1")
    options: dict[str, Any] = _DEFAULTS | {"protocol": 2, "connection_class": Connection}
    if is_tls:
        options["connection_class"] = _NamedConnection
    for name, value in given.items():
        if name in _DEFAULTS and not 0 < value < math.inf:
            raise BadInput(f"store: {name} in the Redis address must be a number of seconds above 0.")
        if name in _OPTIONS or (is_tls and name.startswith("ssl_")):
            options[name] = value
        elif not _IGNORED.fullmatch(name) and not name.startswith("ssl_"):
            raise BadInput(
                f"store: the Redis address has the unknown option {quoted(name)}; "
                f"use {', '.join(_OPTIONS)} or redis-py's ssl_ options."
            )
    try:
        pool_for(("localhost", 0), options, list).make_connection()  # type: ignore[no-untyped-call]
    except (TypeError, RedisError) as error:
        raise BadInput(f"store: an option in the Redis address is wrong ({error}).") from None
    return options


def pool_for(address: Address, options: dict[str, Any], names: Callable[[], list[str]]) -> ConnectionPool:
    """`names` returns the host names that the server's certificate may hold."""
    if options["connection_class"] is _NamedConnection:
        options = options | {"names": names}
    # No retries here: the router resends, and knows what is safe to.
    return ConnectionPool(host=address[0], port=address[1], retry=Retry(NoBackoff(), 0), **options)


def client_of(pool: ConnectionPool) -> Redis:
    """A client that returns replies unparsed, as Redis sent them."""
    client = Redis.from_pool(pool)
    client.response_callbacks.clear()
    return client


class _NamedConnection(SSLConnection):
    """TLS to a node that is reached by its address, while its certificate may hold only a name."""

    def __init__(self, *, names: Callable[[], list[str]], **options: Any) -> None:
        super().__init__(**options)
        self._names = names
        self._name = self.host

    async def _connect(self) -> None:
        names = self._names()
        for self._name in names:
            try:
                await super()._connect()  # type: ignore[no-untyped-call]
                return
            except ssl.SSLCertVerificationError:
                if self._name == names[-1]:
                    raise

    def _connection_arguments(self) -> Mapping[str, Any]:
        return {**super()._connection_arguments(), "server_hostname": self._name}
