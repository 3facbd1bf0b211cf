import pytest

from maxcast._base import BadInput, ReadOptions
from maxcast._io import read_one


@pytest.mark.parametrize("data", [b"\x01\x02\x03\x04\n2", b"value\n" + b"1\n" * 3000 + b"\0"], ids=len)
def test_binary_data_is_refused_even_if_all_its_bytes_are_ascii(data):
    with pytest.raises(BadInput, match="not text"):
        read_one(data, ReadOptions())
