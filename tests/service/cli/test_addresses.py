import pytest

from maxcast._api.connection import Connection
from maxcast._base.errors import BadInput
from maxcast_service.collectors.prometheus.client import Prometheus


@pytest.mark.parametrize(
    ("connect", "address", "token"),
    [
        (lambda url, token: Connection(url, token, 0), "The server's address", "The token"),
        (Prometheus, "Prometheus's address", "Prometheus's token"),
    ],
)
def test_a_bad_address_or_token_is_refused_by_name(connect, address, token):
    with pytest.raises(BadInput, match=f"^{address} is not a URL"):
        connect("127.0.0.1:port", None)
    with pytest.raises(BadInput, match=f"^{token} has characters that a header cannot hold"):
        connect("127.0.0.1:1", "two\nlines")
