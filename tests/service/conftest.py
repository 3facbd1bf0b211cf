import pytest
from tests.needs import need_program
from tests.servers import Cluster, Redis


@pytest.fixture(scope="module", params=["sqlite", "redis", pytest.param("cluster", marks=pytest.mark.slow)])
def place(request, tmp_path_factory):
    """Where a store of each kind is."""
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "sqlite":
        yield str(folder)
        return
    need_program("redis-server")
    with (Redis if request.param == "redis" else Cluster)(folder) as running:
        yield running.url
