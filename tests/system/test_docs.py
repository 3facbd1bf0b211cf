"""The manual against the code."""

import re

import pytest
import typer
from scripts.refresh_docs import pages_with_examples, refreshed
from tests.needs import ROOT, need_program
from tests.samples import ok

from maxcast._base import limits
from maxcast._base.options import READING
from maxcast._engine.settings import Settings
from maxcast_service.cli.commands import app
from maxcast_service.config import Config
from maxcast_service.runtime import limits as server_limits
from maxcast_service.runtime import telemetry

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def page(name):
    return (ROOT / "docs" / name).read_text()


def test_every_option_route_and_metric_is_documented(http):
    assert {option.name for option in COMMANDS["serve"].params} == set(Config.model_fields)
    wanted = {
        "reference/server.md": [f"`--{name.replace('_', '-')}`" for name in Config.model_fields]
        + re.findall(r"# TYPE (maxcast_\w+)(?<!_created) ", telemetry.exposition().decode()),
        "reference/series.md": [f"`{name}`" for name in Settings.model_fields],
        "reference/files.md": [f"`{name}`" for name in READING],
        "reference/http.md": [f"{route}`" for route in ok(http.get("/openapi.json"))["paths"]],
        "reference/cli.md": [f"`maxcast {name}" for name in COMMANDS],
    }
    assert [(name, word) for name, words in wanted.items() for word in words if word not in page(name)] == []


def test_every_limit_is_documented():
    for name, limit in (vars(limits) | vars(server_limits)).items():
        if name.isupper() and name not in ("MIB", "MAGNITUDE"):
            spellings = (f"{limit:,}", f"{limit / limits.MIB:g} MiB", f"{limit / 1024:g} KiB")
            assert any(
                re.search(rf"(?<![\d,]){text}(?!,?\d)", page("reference/limits.md")) for text in spellings
            ), name


@pytest.mark.parametrize("file", PAGES, ids=lambda file: file.name)
def test_links_lead_somewhere(file):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", file.read_text()):
        linked = file.parent / target if target else file
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
    assert file.name == "README.md" or file.relative_to(ROOT).as_posix() in PAGES[0].read_text()


@pytest.mark.parametrize("file", pages_with_examples(), ids=lambda file: file.name)
def test_the_examples_run_as_written(server, tmp_path, file):
    """Their figures are not compared, so that a better model fails no test."""
    need_program("curl")

    def outline(text):
        return re.findall(r"(?m)^(?:\$|>>>|maxcast:) \w*", text)

    written = file.read_text()
    assert outline(refreshed(written, tmp_path, server.url)) == outline(written)
    assert all(f"images/{picture.name})" in written for picture in tmp_path.glob("*.png"))
