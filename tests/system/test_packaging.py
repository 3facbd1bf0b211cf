"""Installed outside the checkout: from a wheel, from git, and by the Dockerfile's own steps."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
import yaml
from tests.needs import ROOT, need, need_program
from tests.samples import noise, ok
from tests.servers import Process, Server, eventually, free_port

from maxcast_service.http.server import _DRAIN_SECONDS
from maxcast_service.series.housekeeping import _FINISHING_SECONDS

USER = 10001
AS_USER = {"user": USER, "group": USER, "extra_groups": []} if os.geteuid() == 0 else {}
HADOLINT, UV = (Path(sys.executable).with_name(name) for name in ("hadolint", "uv"))


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def files_in(folder):
    return {
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_the_same_working_server(tmp_path):
    need_program("git")
    need((ROOT / ".git").exists(), "a git checkout")
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT)
    for name, source in (("wheel", next(tmp_path.glob("*.whl"))), ("git", f"git+{ROOT.as_uri()}")):
        run(*pip, "install", *offline, "--target", tmp_path / name, source)
        for package in (ROOT / "core" / "maxcast", ROOT / "service" / "maxcast_service"):
            tracked = set(
                map(Path, run("git", "ls-tree", "-r", "--name-only", "HEAD", cwd=package).splitlines())
            )
            assert files_in(tmp_path / name / package.name) >= tracked

    # A file in the place of each cache folder stops even root from writing there.
    for folder in {path.parent for path in (tmp_path / "wheel").rglob("*.py")}:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    elsewhere = {"PYTHONPATH": str(tmp_path / "wheel"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    with Server(
        tmp_path, program=[tmp_path / "wheel" / "bin" / "maxcast", "serve"], env=elsewhere, cwd=tmp_path
    ) as server:
        assert ok(server.http.post("/series/x/observe", json=noise(50).tolist()))["count"] == 50
        assert [server.http.get(route).status_code for route in ("/series/x/forecast", "/", "/docs")] == [
            200
        ] * 3
    assert list((tmp_path / "cache" / "maxcast").rglob("*.nbi"))


@pytest.mark.slow
def test_kernels_that_cannot_be_kept_are_warned_of_once(tmp_path):
    (tmp_path / "sums.py").write_text(
        "from maxcast._jit import kernel\n"
        "double, halve = kernel(lambda x: 2 * x), kernel(lambda x: x / 2)\n"
        "print(double(halve(4)))"
    )
    (blocked := tmp_path / "__pycache__").touch()  # A file in a folder's place stops even root.

    def warnings_with(cache):
        env = os.environ | {"NUMBA_CACHE_DIR": str(cache), "XDG_CACHE_HOME": str(blocked)}
        result = subprocess.run(
            [sys.executable, tmp_path / "sums.py"], env=env, capture_output=True, text=True
        )
        assert result.stdout == "4.0\n"
        return result.stderr.count("Set NUMBA_CACHE_DIR")

    assert (warnings_with(blocked), warnings_with(tmp_path / "cache")) == (1, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "platform", ["x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin"]
)
def test_every_dependency_has_a_wheel_for_other_systems(platform):
    need(UV.exists(), "the lint extra, and a package index to ask")
    asked = ("--python-platform", platform, "--python-version", "3.11", "--only-binary", ":all:")
    pins = run(
        UV, "pip", "compile", *asked, "--prerelease", "disallow", "--extra", "plot", ROOT / "pyproject.toml"
    )
    assert re.search(r"(?m)^numba==[\d.]+$", pins)
    assert ("uvloop" in pins) == ("windows" not in platform)


def test_containers_are_given_time_to_stop():
    files = (ROOT / "docker").glob("compose*.yaml")
    allowed = [yaml.safe_load(file.read_text())["services"]["maxcast"]["stop_grace_period"] for file in files]
    _, stateful_set = yaml.safe_load_all((ROOT / "docker/kubernetes/maxcast.yaml").read_text())
    seconds = [int(text.removesuffix("s")) for text in allowed]
    seconds.append(stateful_set["spec"]["template"]["spec"]["terminationGracePeriodSeconds"])
    assert min(seconds) > _DRAIN_SECONDS + _FINISHING_SECONDS


def test_the_dockerfile_passes_hadolint():
    need(HADOLINT.exists(), "hadolint, from the lint extra")
    assert run(HADOLINT, ROOT / "Dockerfile") == ""


@pytest.mark.parametrize("file", sorted((ROOT / "docker").glob("compose*.yaml")), ids=lambda file: file.name)
def test_compose_files_build_this_image_and_publish_on_loopback(file):
    services = yaml.safe_load(file.read_text())["services"]
    assert (file.parent / services["maxcast"]["build"] / "Dockerfile").exists()
    assert all(
        port.startswith("127.0.0.1:") for service in services.values() for port in service.get("ports", ())
    )


class Image:
    """Runs a Dockerfile's steps without Docker, with its absolute paths moved under `root`."""

    def __init__(self, root, python):
        self.root, self.python, self.steps = root, python, {}

    def moved(self, text):
        return re.sub(r"(?<![\w/])/(?=opt/maxcast|var/cache|data\b|src\b)", f"{self.root}/image/", text)

    def build(self):
        text = re.sub(r"(?m)^#.*|\\\n", "", (ROOT / "Dockerfile").read_text())
        for line in filter(str.strip, text.splitlines()):
            instruction, _, rest = line.partition(" ")
            self.steps[instruction] = rest
            if instruction not in ("USER", "VOLUME", "EXPOSE", "HEALTHCHECK", "ENTRYPOINT", "CMD"):
                getattr(self, instruction.lower() + "_")(self.moved(rest))

    def from_(self, rest):
        if (self.root / "image").exists():
            (self.root / "image").rename(self.root / "build")
        self.env = {
            name: value
            for name, value in os.environ.items()
            if name.startswith("PIP_") or "proxy" in name.lower()
        }
        self.env |= {"PATH": f"{self.python.parent}:/usr/bin:/bin", "HOME": "/nonexistent"}
        self.folder = self.root
        self.run_(f"mkdir {self.root}/image")

    def env_(self, rest):
        self.env |= dict(pair.replace("$PATH", self.env["PATH"]).split("=", 1) for pair in shlex.split(rest))

    def workdir_(self, rest):
        self.run_(f"mkdir -p {rest}")
        self.folder = Path(rest)

    def copy_(self, rest):
        *sources, target = (word for word in rest.split() if not word.startswith("--"))
        for source in sources:
            source = (
                source.replace("/image/", "/build/")
                if "--from=build" in rest
                else self.root / "context" / source
            )
            self.run_(f"mkdir -p $(dirname {target}) && cp -a {source} {target}")

    def run_(self, rest):
        # The user is the one that the Dockerfile names only when the tests run as root.
        own = rest if AS_USER else rest.replace(f"-o {USER} -g {USER}", "")
        run("sh", "-c", own, cwd=self.folder, env=self.env, **AS_USER)


def python_for_the_user(root):
    for candidate in (Path(sys.executable).resolve(), Path("/usr/bin/python3")):
        check = [candidate, "-c", "import ensurepip, sys; assert sys.version_info >= (3, 11)"]
        try:
            if subprocess.run(check, capture_output=True, **AS_USER).returncode == 0:
                (root / "bin").mkdir()
                (root / "bin" / "python").symlink_to(candidate)
                return root / "bin" / "python"
        except OSError:
            continue
    return None


@pytest.mark.slow
def test_the_dockerfiles_steps_give_a_working_server_for_an_unprivileged_user():
    need(HADOLINT.exists(), "the lint extra, and a package index to install from")
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        python = python_for_the_user(root)
        need(python, "a Python with venv that an unprivileged user may run")
        for name in re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text()):
            (root / "context" / name).parent.mkdir(parents=True, exist_ok=True)
            if (ROOT / name).is_dir():
                shutil.copytree(
                    ROOT / name, root / "context" / name, ignore=shutil.ignore_patterns("__pycache__")
                )
            else:
                shutil.copy(ROOT / name, root / "context" / name)
        if AS_USER:
            os.chown(root, USER, USER)
        image = Image(root, python)
        image.build()
        assert (image.steps["USER"], image.steps["VOLUME"]) == (f"{USER}:{USER}", "/data")
        run("chmod", "-R", "a-w", root / "image" / "opt")
        kernels = {path: path.stat().st_mtime_ns for path in (root / "image" / "var").rglob("*.nb?")}

        port = free_port()
        options = {
            "env": image.env | {"MAXCAST_HOST": "127.0.0.1", "MAXCAST_PORT": str(port)},
            "cwd": "/",
            **AS_USER,
        }
        health = json.loads(image.steps["HEALTHCHECK"].partition("CMD")[2])
        with Process(
            json.loads(image.steps["ENTRYPOINT"]) + json.loads(image.steps["CMD"]),
            port,
            root / "log",
            **options,
        ) as server:
            # The port opens before the kernels are loaded, so ask again, as Docker does.
            eventually(lambda: subprocess.run(health, capture_output=True, **options).returncode == 0, 90)
            has_avx2 = "avx2" in Path("/proc/cpuinfo").read_text().split()
            target = psutil.Process(server.process.pid).environ()["NUMBA_CPU_NAME"]
            assert target == ("x86-64-v3" if has_avx2 else "generic")
            assert "count is 3" in run(
                "maxcast",
                "push",
                "-",
                "--series",
                "x",
                "--url",
                f"127.0.0.1:{port}",
                input="[\n1, 2, 3]",
                **options,
            )
            assert server.terminate() == 0
        assert subprocess.run(health, capture_output=True, **options).returncode == 1
        assert (root / "image" / "data" / "maxcast.sqlite3").exists()
        assert kernels
        assert kernels == {path: path.stat().st_mtime_ns for path in (root / "image" / "var").rglob("*.nb?")}
        run("chmod", "-R", "u+w", root)
