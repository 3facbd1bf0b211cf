"""`maxcast serve`: the checks, the log, the socket, the greeting and the workers."""

import asyncio
import ctypes
import gc
import ipaddress
import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from contextlib import suppress
from datetime import UTC, datetime

import orjson
import uvicorn
from starlette.types import ASGIApp
from uvicorn.config import STARTUP_FAILURE
from uvicorn.server import HANDLED_SIGNALS
from uvicorn.supervisors import Multiprocess

from maxcast._base import MaxcastError
from maxcast_service.config import Config

log = logging.getLogger("maxcast")
_DRAIN_SECONDS = 25
_M_ARENA_MAX = -8  # from glibc's malloc.h
_SWITCH_SECONDS = 0.0002  # How long the event loop waits for a busy thread's GIL. Python's own is 5 ms.


def serve(config: Config) -> None:
    _configure_log(config.log_format)
    has_token = any(config.tokens())
    config.default_retention()
    config.read_rules()
    # uvicorn raises the signal again once it has drained, and that is a clean exit.
    for number in set(HANDLED_SIGNALS) - {signal.SIGINT}:
        signal.signal(number, lambda *_: sys.exit(0))
    listener = _bind(config.host, config.port)
    asyncio.run(_check_store(config))
    warn_if_exposed(listener.getsockname()[0], has_token)
    options = uvicorn.Config(
        f"{__name__}:worker_app" if config.workers > 1 else lambda: _app(config),
        factory=True,
        workers=config.workers,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http="maxcast_service.http.protocol:Protocol",
        ws="none",
        lifespan="on",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    listener.listen(options.backlog)
    _greet(config, listener.getsockname()[1], has_token)
    if config.workers == 1:
        uvicorn.Server(options).run([listener])
        return
    gc.enable()
    with tempfile.TemporaryDirectory(prefix="maxcast-metrics-", ignore_cleanup_errors=True) as metrics:
        os.environ.update(config.as_environment(), PROMETHEUS_MULTIPROC_DIR=metrics)
        (workers := Multiprocess(options, sockets=[listener])).run()
    if any(worker.exitcode == STARTUP_FAILURE for worker in workers.processes):
        sys.exit(STARTUP_FAILURE)


def warn_if_exposed(address: str, has_token: bool) -> None:
    if not has_token and not ipaddress.ip_address(address).is_loopback:
        log.warning(
            "NO TOKEN IS SET, and %s is not loopback: anyone who can reach this port can read, write "
            "and delete every series. Set MAXCAST_TOKEN.",
            address,
        )


def _bind(host: str, port: int) -> socket.socket:
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        if sys.platform != "win32":  # There it would let a second server take a port that is in use.
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise MaxcastError(
            f"Cannot listen on {host}:{port} ({error.strerror}); choose another --host or --port."
        ) from None
    return listener


async def _check_store(config: Config) -> None:
    store = config.new_store()
    await store.check_environment()
    async with store:
        await store.upgrade_format()


def _greet(config: Config, port: int, has_token: bool) -> None:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(config.host, config.host)
    address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    if config.log_format == "json":
        log.info("maxcast is at %s", address, extra={"fields": {"address": address}})
        return
    curl = 'curl -H "Authorization: Bearer $MAXCAST_TOKEN"' if has_token else "curl"
    print(
        f"maxcast is at {address} (API reference: {address}/docs). Try:\n\n"
        f"  {curl} -d 41.5 {address}/series/cpu/observe\n"
        f"  {curl} {address}/series/cpu/forecast\n",
        flush=True,
    )


def worker_app() -> ASGIApp:
    gc.disable()
    config = Config()
    _configure_log(config.log_format)
    threading.Thread(target=_stop_if_orphaned, daemon=True).start()
    return _app(config)


def _stop_if_orphaned() -> None:
    """After `kill -9` of the parent, workers that lived on would keep the port from its successor."""
    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)


def _share_one_heap() -> None:
    """glibc gives each thread a heap, whose free memory no other can use. That could double the cache."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # Another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _app(config: Config) -> ASGIApp:
    from maxcast_service.http.app import App

    _share_one_heap()
    app = App(config, owns_process=True)
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # Or every full collection would walk all that the imports made.
    gc.set_threshold(10_000, 2, 2000)  # A collection stops every thread, so all but the rarest are small.
    gc.enable()
    return app


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "process": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return orjson.dumps(entry).decode()


def _configure_log(log_format: str) -> None:
    handler, plain = logging.StreamHandler(), logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(JsonLines() if log_format == "json" else plain)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("maxcast").setLevel(logging.INFO)
    logging.captureWarnings(True)
