"""Tokens, other web sites, and limits."""

import gzip
import io
import json
import socket
import zipfile

import pytest
from tests.samples import ok, remote_write
from tests.servers import Server, maxcast

from maxcast._base import limits
from maxcast_service.http.server import warn_if_exposed

WRITE, READ = "w-s3cret", "r-s3cret"
FRIEND, STRANGER = "https://dash.example", "https://other.example"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "token").write_text(WRITE + "\n")
    flags = (
        "--token-file",
        folder / "token",
        "--cors-origins",
        FRIEND,
        "--max-series",
        1000,
        "--max-listeners",
        1,
    )
    with Server(
        folder, *flags, "--access-log", "--log-format", "json", env={"MAXCAST_READ_TOKEN": READ}
    ) as server:
        ok(server.http.post("/series/x/observe", json=1, headers=bearer(WRITE)))
        yield server


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_every_route_but_the_probes_and_the_page_needs_a_token(guarded):
    routes = ok(guarded.http.get("/openapi.json", headers=bearer(READ)))["paths"]
    hidden = {"/docs": ["get"], "/openapi.json": ["get"], "/ping": ["get"], "/query": ["post"]}
    reading = ("/api/v1/read", "/forecast", "/scenarios", "/probability")
    for route, methods in (routes | hidden).items():
        for method in methods if route not in ("/healthz", "/readyz") else ():
            address = route.format(id="x")
            for headers in ({}, bearer("wrong"), bearer(WRITE[:-1]), {"Authorization": "Basic !"}):
                assert guarded.http.request(method, address, headers=headers).status_code == 401, (
                    method,
                    route,
                )
            if method != "get" and not route.endswith(reading):
                assert guarded.http.request(method, address, headers=bearer(READ)).status_code == 403
    for route in ("/", "/healthz", "/readyz", "/static/reference/start.js"):
        assert guarded.http.get(route).status_code == 200
    assert ok(guarded.http.get("/series/x/forecast", headers=bearer(READ)))["count"] == 1


def test_collectors_send_the_token_their_own_ways_and_it_is_never_logged(guarded):
    http, line = guarded.http, "x v=1"
    replies = [
        http.post("/api/v1/write", content=remote_write([]), headers=bearer(WRITE)),
        http.post("/api/v2/write", content=line, headers={"Authorization": f"Token {WRITE}"}),
        http.post("/write", content=line, auth=("telegraf", WRITE)),
        http.post(f"/write?u=telegraf&p={WRITE}", content=line),
    ]
    assert [reply.status_code for reply in replies] == [204] * 4
    log = guarded.log.read_text()
    assert "s3cret" not in log
    assert {"method": "POST", "path": "/write", "status": 204}.items() <= [
        json.loads(line) for line in log.splitlines()
    ][-1].items()


def test_cors_lets_in_only_the_listed_origins(guarded):
    asking = {"Access-Control-Request-Method": "GET", "Access-Control-Request-Headers": "authorization"}
    for origin, allowed in ((FRIEND, FRIEND), (STRANGER, None)):
        preflight = guarded.http.options("/series/x/forecast", headers={"Origin": origin} | asking)
        reply = guarded.http.get("/series/x/forecast", headers={"Origin": origin} | bearer(READ))
        assert [answer.headers.get("access-control-allow-origin") for answer in (preflight, reply)] == [
            allowed
        ] * 2
    assert (
        guarded.http.post(
            "/series/x/observe", json=1, auth=("", WRITE), headers={"Origin": STRANGER}
        ).status_code
        == 403
    )


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": STRANGER},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1", "X-Forwarded-Host": "127.0.0.1:2"},
        {"Origin": "null", "X-Requested-With": "maxcast"},
    ],
)
def test_without_a_token_other_sites_can_neither_write_nor_read(server, http, series, headers):
    assert http.post(f"{series}/observe", content="1", headers=headers).status_code == 403
    assert http.get("/series", headers=headers).status_code == 403
    assert ok(http.post(f"{series}/observe", content="1", headers={"Origin": server.url}))["count"] == 1


@pytest.mark.parametrize(
    "host",
    [
        *(
            "maxcast.monitoring:8000",
            "forecasts.default",
            "maxcast.monitoring.svc.cluster.local.",
            "LOCALHOST.:80",
        ),
        *("nas.local", "nas.home.arpa", "nas.lan", "host.docker.internal", "[::1]:8000", "10.1.2.3"),
    ],
)
def test_without_a_token_names_that_public_dns_cannot_answer_are_let_in(http, series, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    ok(http.post(f"{series}/observe", content="1", headers=headers))
    ok(http.get(series, headers=headers))


@pytest.mark.parametrize(
    "host", ["a.com", "a.com.:8000", "maxcast.dev", "local.a.io", "a.xn--p1ai", "myhome.arpa"]
)
def test_without_a_token_a_page_at_a_public_name_is_kept_out(http, series, host):
    assert http.get("/series", headers={"Host": host}).status_code == 403
    for origin in (f"http://{host}", "null"):
        assert (
            http.post(f"{series}/observe", content="1", headers={"Host": host, "Origin": origin}).status_code
            == 403
        )
    behind_a_proxy = {"Origin": f"http://{host}", "X-Requested-With": "maxcast", "X-Forwarded-Host": host}
    assert http.post(f"{series}/observe", content="1", headers=behind_a_proxy).status_code == 403


def test_a_collector_may_write_to_a_namespace_that_is_also_a_public_domain(http):
    assert http.post("/write", content="prod v=1", headers={"Host": "maxcast.prod:8000"}).status_code == 204


def test_too_many_series(guarded):
    with guarded.client(headers=bearer(WRITE)) as http:
        reply = http.post("/write", content="\n".join(f"many,i={i} v=1" for i in range(5000)))
        assert (reply.status_code, "limit of 1000 series" in reply.text) == (400, True)
        reply = http.post("/series/one-more/observe", json=1)
        assert (reply.status_code, "--max-series" in reply.text) == (403, True)
        assert "maxcast_series 1000.0" in http.get("/metrics").text
        assert ok(http.post("/series/x/observe", json=1))["accepted"] == 1


def test_too_many_listeners(guarded):
    with guarded.client(headers=bearer(READ)) as http, http.stream("GET", "/series/x/stream") as first:
        second = http.get("/series/x/stream")
        assert (first.status_code, second.status_code, second.headers["retry-after"]) == (200, 503, "1")


def test_a_body_that_is_too_large_is_refused_before_it_is_sent(server):
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        connection.sendall(
            b"POST /series/x/observe HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def zipped(megabytes):
    out = io.BytesIO()
    with (
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/a.xml", "w") as part,
    ):
        for _ in range(megabytes):
            part.write(bytes(limits.MIB))
    return out.getvalue()


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("/observe", lambda: gzip.compress(bytes(limits.MIB)) * 2000),
        ("/write", lambda: gzip.compress(bytes(limits.MIB)) * 2000),
        ("/api/v1/write", lambda: b"\xff\xff\xff\xff\x07"),
        ("/observe", lambda: zipped(260)),
        ("/observe", lambda: b"[" * 50_000),
        ("/observe", lambda: b"[" + b"[]," * limits.JSON_ITEMS),
        ("/observe", lambda: b"1\n" * (limits.POINTS + 1)),
        ("/observe", lambda: b"1," * 5000 + b"\n"),
        ("/write", lambda: (b"#" * limits.MIB for _ in range(33))),
    ],
)
def test_input_past_a_limit(http, route, body):
    reply = http.post(route, content=body())
    assert reply.status_code == 413, reply.text


def test_it_will_not_start_with_an_empty_token_file(tmp_path):
    (tmp_path / "token").write_text("\n")
    result = maxcast("serve", "--token-file", tmp_path / "token", "--store", tmp_path, "--port", 0)
    assert (result.returncode, "empty" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("address", "has_token", "warns"),
    [("0.0.0.0", False, True), ("0.0.0.0", True, False), ("127.0.0.1", False, False), ("::1", False, False)],
)
def test_it_warns_of_an_open_address_without_a_token(caplog, address, has_token, warns):
    warn_if_exposed(address, has_token)
    assert ("NO TOKEN" in caplog.text) == warns
