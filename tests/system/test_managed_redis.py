"""Redis as hosted services run it: failovers behind one name, ACLs, eviction, TLS and old versions."""

import asyncio
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress

import pytest
import redis as redis_py
import trustme
from tests.needs import need_program
from tests.samples import ok
from tests.servers import Endpoint, Redis, Server, eventually, free_port, maxcast
from tests.writers import Writers

from maxcast._base.errors import BadInput, Unavailable
from maxcast_service.store import store_at
from maxcast_service.store.base import Key, Write
from maxcast_service.store.entries import settings_entry
from maxcast_service.store.redis import store as redis_store

CAREFUL = ("--user", "careful", "on", ">secret", "~*", "+@all", "-@dangerous")


@pytest.fixture(autouse=True)
def _redis():
    need_program("redis-server")


@pytest.fixture
def redis(tmp_path):
    with Redis(tmp_path, *CAREFUL) as running:
        yield running


@contextmanager
def primary_and_replica(folder):
    flags = ("--repl-diskless-sync-delay", 0, *CAREFUL)
    with (
        Redis(folder, *flags) as primary,
        Redis(folder, *flags, "--replicaof", "127.0.0.1", primary.port) as replica,
    ):
        eventually(lambda: is_followed(primary))
        yield primary, replica


def is_followed(node):
    return node.client.execute_command("WAIT", 1, 100) == 1 if role(node) == "master" else False


def role(node):
    return node.client.info("replication")["role"]


def as_user(url, user):
    return url.replace("://", "://careful:secret@") if user == "careful" else url


@asynccontextmanager
async def opened(url, **options):
    store = store_at(url, max_series=1000, **options)
    await store.check_environment()
    await store.open()
    try:
        yield store
    finally:
        await store.close()


async def write(store, series="x", key=None):
    (receipt,) = await store.append([Write(series, [settings_entry({})], key and Key(key, "digest"))])
    return receipt.after.number


@pytest.mark.parametrize("user", ["default", "careful"])
def test_writes_go_on_through_failovers_behind_one_endpoint(tmp_path, user):
    with (
        primary_and_replica(tmp_path) as (first, second),
        Endpoint(first) as endpoint,
        Server(tmp_path, store=as_user(endpoint.url, user)) as server,
    ):
        with Writers([server]) as writers:
            for old, new in ((first, second), (second, first)):
                writers.wait_for(100)
                old.client.execute_command("FAILOVER")
                eventually(lambda new=new: role(new) == "master")
                endpoint.target = new
                writers.wait_for(100)
                eventually(lambda new=new: is_followed(new))
        writers.verify()
        assert "Traceback" not in server.log.read_text()


@pytest.mark.anyio
async def test_a_worker_that_only_reads_leaves_a_demoted_primary_too(tmp_path):
    with primary_and_replica(tmp_path) as (old, new), Endpoint(old) as endpoint:
        async with opened(endpoint.url) as reader, opened(endpoint.url) as writer:
            await write(writer)
            assert (await reader.head("x")).number == 1
            new.client.replicaof("NO", "ONE")
            old.client.replicaof("127.0.0.1", free_port())  # It follows nobody, and so stays as it is.
            endpoint.target = new
            assert await write(writer) == 2
            await asyncio.sleep(0.3)
            assert (await reader.head("x")).number == 2


@pytest.mark.anyio
async def test_a_user_without_info_waits_for_a_replica_only_while_there_is_one(tmp_path):
    def waits():
        return primary.client.info("commandstats").get("cmdstat_wait", {}).get("calls", 0)

    async def waits_for_each_write():
        before = waits()
        for _ in range(20):
            await write(store)
        return waits() - before >= 20

    with primary_and_replica(tmp_path) as (primary, replica):
        async with opened(as_user(primary.url, "careful")) as store:
            assert await waits_for_each_write()
            replica.kill()
            for _ in range(3):
                with suppress(Unavailable):
                    await write(store)
            assert not await waits_for_each_write()
            replica.start()
            eventually(lambda: is_followed(primary))
            await asyncio.sleep(1.2)
            assert any([await waits_for_each_write() or await asyncio.sleep(1.2) for _ in range(2)])


def test_a_user_without_dangerous_commands_can_do_everything(tmp_path, redis):
    url = as_user(redis.url, "careful")
    with Server(tmp_path, "--retention", 300, store=url) as server:
        for _ in range(5):
            ok(server.http.post("/series/x/observe", json=[1.0] * 300))
        (log,) = redis.client.keys("*:log")
        eventually(lambda: redis_py.Redis(port=redis.port).xlen(log) < 5)
        assert maxcast("export", tmp_path / "all.gz", "--store", url).returncode == 0
        assert server.http.delete("/series/x").status_code == 204
        assert "ERROR" not in server.log.read_text()


@pytest.mark.anyio
@pytest.mark.parametrize("policy", ["volatile-lru", "volatile-ttl"])
async def test_a_retry_is_applied_once_after_redis_has_evicted_all_that_it_may(redis, policy, caplog):
    redis.client.config_set("maxmemory-policy", policy)
    async with opened(redis.url) as store:
        await write(store, key="first")
        for key in redis.client.keys("*:keys") + redis.client.keys("*:expiry"):
            redis.client.expire(key, 3600)  # as stored format 1 has them
        await write(store, key="second")
        redis.client.set("another program's", "x", ex=3600)
        redis.client.config_set("maxmemory", 1)
        eventually(lambda: not redis.client.exists("another program's"))
        redis.client.config_set("maxmemory", 0)
        assert [await write(store, key=key) for key in ("first", "second", "third")] == [2, 2, 3]
    assert "can lose" not in caplog.text


@pytest.mark.anyio
async def test_the_keys_of_a_series_that_has_stopped_are_swept_once_they_expire(redis, monkeypatch):
    monkeypatch.setattr(redis_store, "_AT_ONCE", 2)
    async with opened(redis.url) as store:
        await asyncio.gather(*(write(store, series, str(i)) for series in "abc" for i in range(120)))
        for key in redis.client.keys("*:expiry"):
            redis.client.zadd(key, dict.fromkeys(set(redis.client.zrange(key, 0, -1)) - {"key 7"}, 1))
        for _ in range(2):
            await store.sweep()
        assert [redis.client.hkeys(key) for key in redis.client.keys("*:keys")] == [["key 7"]] * 3


@pytest.mark.anyio
async def test_a_policy_that_evicts_anything_gets_a_warning(redis, caplog):
    redis.client.config_set("maxmemory-policy", "allkeys-lru")
    async with opened(redis.url):
        assert "maxmemory-policy noeviction" in caplog.text


def test_an_old_redis_is_refused_at_start_and_can_still_be_exported(tmp_path, redis):
    version = redis.client.info()["redis_version"].encode()
    old = b"6.0.".ljust(len(version), b"9")
    with Endpoint(redis, lambda data: data.replace(version, old)) as endpoint:
        for user in ("default", "careful"):
            result = maxcast("serve", "--store", as_user(endpoint.url, user), "--port", 0)
            assert (result.returncode, "needs 6.2 or later" in result.stderr) == (1, True)
        assert redis.client.keys() == []
        assert maxcast("export", tmp_path / "all.gz", "--store", endpoint.url).returncode == 0


@pytest.mark.anyio
@pytest.mark.parametrize(
    "ending",
    [
        "?socket_timeout=3",
        "/2?socket_timeout=0.9&socket_connect_timeout=2&health_check_interval=1&socket_keepalive=true",
        "?db=2&protocol=3&decode_responses=True&max_connections=1&retry_on_timeout=yes&timeout=2",
        "?username=careful&password=secret&client_name=a@b,c/d&ssl_cert_reqs=none",
    ],
)
async def test_redis_pys_options_are_taken_from_the_url(redis, ending):
    async with opened(redis.url + ending) as store:
        assert (await write(store), (await store.head("x")).number) == (1, 1)
        asker = str(redis.client.client_id())
        ours = [client for client in redis.client.client_list() if client["id"] != asker]
    assert {client["db"] for client in ours} == {"2" if "2" in ending else "0"}
    assert {client["name"] for client in ours} == {"a@b,c/d" if "client_name" in ending else ""}


@pytest.mark.parametrize(
    ("url", "named"),
    [
        ("redis://:secret@localhost?socket_timout=3", "socket_timout"),
        ("redis://:secret@localhost?socket_timeout=soon", "socket_timeout"),
        ("redis://:secret@localhost?socket_timeout=0", "socket_timeout"),
        ("redis://:secret@localhost?retry=3", "retry"),
        ("rediss://:secret@localhost?ssl_cert_reqs=maybe", "maybe"),
        ("rediss://:secret@localhost?ssl_colour=blue", "ssl_colour"),
        ("redis://:secret/x@localhost", "cannot be read"),
    ],
)
def test_a_wrong_url_is_refused_by_name_without_its_password(url, named):
    with pytest.raises(BadInput, match=named) as refusal:
        store_at(url, max_series=1)
    assert "secret" not in str(refusal.value)


@contextmanager
def tls_cluster(folder, certified, announced):
    """Three primaries with these names in their certificates. Gives the URL, and a client of each."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(trusted := folder / "authority.pem")
    with ExitStack() as stack:
        ports, nodes = [free_port() for _ in certified], []
        for i, (port, name) in enumerate(zip(ports, certified, strict=True)):
            authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(
                own := folder / f"{i}.pem"
            )
            flags = ["--cluster-enabled", "yes", "--cluster-port", bus := free_port(), "--tls-cluster", "yes"]
            flags += ["--tls-port", port, "--tls-cert-file", own, "--tls-key-file", own]
            flags += ["--tls-ca-cert-file", trusted, "--tls-auth-clients", "no"]
            flags += ["--cluster-announce-hostname", name] if announced else []
            nodes.append(stack.enter_context(Redis(folder, *flags)).client)
            nodes[i].execute_command("CLUSTER ADDSLOTSRANGE", 16384 * i // 3, 16384 * (i + 1) // 3 - 1)
            nodes[0].execute_command("CLUSTER MEET", "127.0.0.1", port, bus)
        eventually(
            lambda: all(node.execute_command("CLUSTER INFO")["cluster_state"] == "ok" for node in nodes)
        )
        yield f"rediss+cluster://localhost:{ports[0]}?ssl_ca_certs={trusted}", nodes


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("certified", "announced"),
    [
        (["localhost", "b.redis.invalid", "c.redis.invalid"], True),
        (["localhost"] * 3, False),
    ],
)
async def test_a_tls_cluster_whose_certificates_hold_only_names(tmp_path, certified, announced):
    with tls_cluster(tmp_path, certified, announced) as (url, nodes):
        async with opened(url) as store:
            assert [await write(store, f"s{i}") for i in range(30)] == [1] * 30
        assert all(node.keys("*:log") for node in nodes)


@pytest.mark.anyio
async def test_a_node_whose_certificate_is_for_another_name_gets_nothing(tmp_path):
    with tls_cluster(tmp_path, ["localhost", "localhost", "stranger.invalid"], False) as (url, nodes):
        with pytest.raises(Unavailable, match="certificate"):
            async with opened(url) as store:
                [await write(store, f"s{i}") for i in range(30)]
        assert nodes[2].keys() == []
