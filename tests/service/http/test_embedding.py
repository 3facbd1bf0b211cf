"""The application inside somebody else's program: under a test client, or mounted in their own."""

import asyncio
import signal
import sys

import httpx
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from tests.needs import ROOT
from tests.samples import noise, ok, remote_write, timed
from tests.servers import Process, free_port

from maxcast import Client, MaxcastError
from maxcast_service import create_app


def use(http, root=""):
    assert ok(http.post(f"{root}/series/a%2Fforecast/observe", json=timed(noise(50))))["id"] == "a/forecast"
    assert ok(http.put(f"{root}/series/a%2Fforecast", json={"lower": -9}))["settings"]["lower"] == -9
    for _ in range(2):  # The second takes the shortcut.
        assert len(ok(http.get(f"{root}/series/a%2Fforecast/forecast?horizon=300"))["forecast"]) == 300
    sent = remote_write([({"__name__": "up"}, [(1_767_225_600_000, 1.0)])])
    assert http.post(f"{root}/api/v1/write", content=sent).status_code == 204
    assert [row["id"] for row in ok(http.get(f"{root}/series"))["series"]] == ["a/forecast", "up"]
    for path in ("/", "/docs", "/openapi.json", "/static/scripts/main.js", "/readyz", "/metrics"):
        assert http.get(root + path).status_code == http.head(root + path).status_code == 200, path
    assert ok(http.get(f"{root}/labels?bogus=1"))["warnings"]
    assert http.put(f"{root}/series/up/observe").status_code == 405
    assert http.get(f"{root}/series/nothing").json()["status"] == 404


def mounted(app, root="/tools/forecasts", **options):
    host = FastAPI(**options)
    host.get("/own")(lambda: "mine")
    host.mount(root, app)
    return host


def test_it_works_under_a_test_client(tmp_path):
    with TestClient(create_app(store=tmp_path)) as http:
        use(http)


def test_it_works_when_each_request_has_an_event_loop_of_its_own(tmp_path):
    use(TestClient(create_app(store=tmp_path)))


@pytest.mark.parametrize("passes_lifespan", [False, True])
def test_it_can_be_mounted_and_leaves_its_host_alone(tmp_path, passes_lifespan):
    app, handler = create_app(store=tmp_path), signal.getsignal(signal.SIGTERM)
    with TestClient(mounted(app, **{"lifespan": app.lifespan} if passes_lifespan else {})) as http:
        use(http, "/tools/forecasts")
        assert ok(http.get("/own")) == "mine"
    assert signal.getsignal(signal.SIGTERM) is handler
    assert not (tmp_path / "maxcast.sqlite3-wal").exists()  # The store was closed.


def test_a_mounted_one_still_wants_its_token(tmp_path):
    app = create_app(store=tmp_path, token="write", read_token="read")
    with TestClient(mounted(app, "/m")) as http:
        assert http.get("/m/healthz").status_code == 200
        assert http.get("/m/series").status_code == 401
        for token, status in (("read", 403), ("write", 200)):
            headers = {"Authorization": f"Bearer {token}"}
            assert http.post("/m/series/x/observe", json=1, headers=headers).status_code == status


def test_first_requests_that_come_together_share_one_start(tmp_path):
    async def run():
        transport = httpx.ASGITransport(create_app(store=tmp_path))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            return await asyncio.gather(*(http.post("/series/x/observe", json=i) for i in range(5)))

    assert max(ok(reply)["count"] for reply in asyncio.run(run())) == 5


def test_a_wrong_option_is_named():
    with pytest.raises(MaxcastError, match="stor"):
        create_app(stor="here")


@pytest.mark.slow
def test_the_guides_example_serves_under_uvicorn_and_stops_cleanly(tmp_path):
    guide = (ROOT / "docs/guides/operations.md").read_text()
    (tmp_path / "mine.py").write_text(guide.partition("```python\n")[2].partition("```")[0])
    port = free_port()
    with Process(
        [sys.executable, "-m", "uvicorn", "mine:app", "--port", port], port, tmp_path / "log", cwd=tmp_path
    ) as host:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) as http:
            use(http, "/maxcast")
        with Client(f"http://127.0.0.1:{port}/maxcast") as client:
            assert client.summary("up")["count"] == 1
        host.terminate()
    assert "Traceback" not in host.log.read_text()
