import os
import uuid

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.needs import SHARED, need
from tests.servers import Server

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("exploring", settings.get_profile("seeded"), derandomize=False, print_blob=True)
settings.load_profile("seeded")
# Their tests start browsers, Spark, other servers, or many of ours.
SLOW_FOLDERS = {"adapters", "system", "web", "monitoring"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name in SLOW_FOLDERS:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _the_same_examples_in_every_run():
    """Hypothesis also draws constants from our modules, and which are loaded depends on earlier tests."""
    with pytest.MonkeyPatch.context() as patch:
        if settings().derandomize:
            patch.setattr(providers, "is_local_module_file", lambda _: False, raising=False)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real series and scorers, which is kept outside the repository."""
    need(SHARED.is_dir(), "the folder of real series")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_shell():
    for name in [name for name in os.environ if name.startswith("MAXCAST_")]:
        del os.environ[name]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One real server for all tests that only need their own series on it."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
        assert "Traceback" not in running.log.read_text()


@pytest.fixture
def http(server):
    return server.http


@pytest.fixture
def series():
    """The path of a series that no other test uses."""
    return f"/series/{uuid.uuid4().hex}"


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"
