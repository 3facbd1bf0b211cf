"""The oldest version of each package that pyproject.toml allows, installed together and put to work."""

import gzip
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pytest
from packaging.requirements import Requirement
from tests.needs import ROOT, need, need_program
from tests.samples import START, forecast_of, noise, ok, remote_write, timed
from tests.servers import Redis, Server, maxcast

UV = Path(sys.executable).with_name("uv")
POINTS = timed(50 + noise(300))


def requirements():
    """Those of the product, with the extras that the tests cover."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    covered = re.search(r"maxcast\[(.*?)\]", " ".join(extras["test"]))[1].replace(",", " ").split()
    return project["dependencies"] + [requirement for extra in covered for requirement in extras[extra]]


@pytest.fixture(scope="module")
def oldest(tmp_path_factory):
    """A Python that has them, and the variables with which it runs this checkout."""
    need(UV.exists(), "the lint extra, and a package index to install from")
    need(sys.version_info[:2] == (3, 11), "Python 3.11, which the oldest versions have wheels for")
    folder = tmp_path_factory.mktemp("oldest")
    python, pins = folder / "venv/bin/python", [line.replace(">=", "==", 1) for line in requirements()]
    subprocess.run([UV, "venv", "--python", sys.executable, folder / "venv"], check=True)
    subprocess.run([UV, "pip", "install", "--python", python, *pins], check=True)
    sources = os.pathsep.join(str(ROOT / part) for part in ("core", "service"))
    environment = {"PYTHONPATH": sources, "NUMBA_CACHE_DIR": str(folder / "kernels")}
    subprocess.run([python, "-m", "maxcast_service.warming"], env=os.environ | environment, check=True)
    return python, environment


@pytest.mark.parametrize(("package", "untried"), [("uvicorn", "0.99"), ("pcodec", "2.0")])
def test_a_package_whose_internals_or_format_we_rely_on_has_a_ceiling(package, untried):
    (requirement,) = (each for each in map(Requirement, requirements()) if each.name == package)
    assert untried not in requirement.specifier


def test_every_requirement_has_a_lower_bound():
    assert [line for line in requirements() if ">=" not in line] == []


@pytest.mark.slow
@pytest.mark.parametrize("store", ["sqlite", "redis"])
def test_the_server_gives_the_same_forecast_as_with_the_newest(oldest, http, series, tmp_path, store):
    python, environment = oldest
    need_program("redis-server")
    offer = {"Connection": "Upgrade", "Upgrade": "h2c"}
    program = [python, "-m", "maxcast_service", "serve"]
    with (
        Redis(tmp_path) as redis,
        Server(tmp_path, program=program, env=environment, store=store == "redis" and redis.url) as old,
    ):
        for client in (old.http, http):
            ok(client.put(series, json={"lower": 0, "timezone": "Europe/Rome"}))
            ok(client.post(f"{series}/observe", json=POINTS, headers=offer))
        theirs, ours = (forecast_of(client, series)["forecast"] for client in (old.http, http))
        for name in ("lower", "mean", "upper"):
            assert [row[name] for row in theirs] == pytest.approx([row[name] for row in ours], rel=1e-3)

        for route, body in (
            ("/write", gzip.compress(b"lines v=1")),
            ("/api/v1/write", remote_write([({"__name__": "remote"}, [(1000 * START, 1.0)])])),
        ):
            assert old.http.post(route, content=body).status_code == 204
        assert len(ok(old.http.get("/series"))["series"]) == 3
        with old.http.stream("GET", f"{series}/stream") as stream:
            assert any(line.startswith("data:") for line in stream.iter_lines())
        for route, methods in ok(old.http.get("/openapi.json"))["paths"].items():
            if "get" in methods and not route.endswith("/stream"):
                query = {"above": 50} if route.endswith("/probability") else {}
                query |= {"match": series.removeprefix("/series/")} if route.startswith("/total") else {}
                reply = old.http.get(route.replace("/series/{id}", series), params=query)
                assert reply.status_code == 200, reply.text
        for file in ("/", "/docs", "/static/swagger/swagger-ui-bundle.js"):
            assert old.http.get(file).status_code == 200
        assert old.terminate() == 0
        assert "Traceback" not in old.log.read_text()


@pytest.mark.slow
def test_the_command_line_helps_forecasts_and_plots(oldest, tmp_path):
    python, environment = oldest

    def run(*arguments):
        result = maxcast(*arguments, python=python, env=os.environ | environment, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout

    book = openpyxl.Workbook()
    for row in [("timestamp", "value"), *zip(POINTS["timestamps"], POINTS["values"], strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "load.xlsx")
    assert "serve" in run("--help")
    assert "--horizon" in run("forecast", "--help")
    assert "2026-01-01" in run("forecast", "load.xlsx", "--plot", "load.png")
    informed = ("--inputs", "price,promo,weather", "--holidays", "DE-BY", "--explain", "--plot", "parts.png")
    assert re.search(r"2026-04-03 +0\.0 ", run("forecast", ROOT / "examples/bakery.csv", *informed))
    assert (tmp_path / "load.png").read_bytes().startswith(b"\x89PNG")
