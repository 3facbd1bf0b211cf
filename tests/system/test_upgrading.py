"""A store keeps its older format, which older code can read, until something may be written to it."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from tests.needs import ROOT, need_program
from tests.servers import Redis, Server, maxcast

from maxcast_service.store.entries import FORMAT

FORMAT_1 = ROOT / "tests/service/store/format_1"


@pytest.fixture(params=["sqlite", "redis"])
def old_store(request, tmp_path):
    """Its place, and a function that gives its format."""
    if request.param == "sqlite":
        file = shutil.copy(FORMAT_1 / "maxcast.sqlite3", tmp_path)
        with closing(sqlite3.connect(file)) as database:
            yield tmp_path, lambda: database.execute("PRAGMA user_version").fetchone()[0]
    else:
        need_program("redis-server")
        with Redis(tmp_path) as redis:
            redis.client.set("maxcast:format", 1)
            yield redis.url, lambda: int(redis.client.get("maxcast:format"))


def test_a_server_raises_the_format(old_store, tmp_path):
    place, stored_format = old_store
    with Server(tmp_path, store=place):
        assert stored_format() == FORMAT


def test_an_import_raises_the_format_but_an_export_does_not(old_store, tmp_path):
    place, stored_format = old_store
    for command, expected in (("export", 1), ("import", FORMAT)):
        assert maxcast(command, tmp_path / "backup.gz", "--store", place).returncode == 0
        assert stored_format() == expected
