import os

import pytest
from hypothesis import HealthCheck, settings

from tests.needs import SHARED, need

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real series and scorers, which is kept outside the repository."""
    need(SHARED.is_dir(), "the folder ../shared")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_shell():
    for name in [name for name in os.environ if name.startswith("MAXCAST_")]:
        del os.environ[name]
