"""Undoing compression, without letting a small body grow past a limit."""

import zlib

import cramjam

from maxcast._base.errors import BadInput, TooLarge
from maxcast._base.limits import MIB


def too_large(what: str, most: int) -> TooLarge:
    shown = f"{most // MIB} MiB" if most >= MIB else f"{most} bytes"
    return TooLarge(f"{what} is larger than the limit of {shown}; send it in smaller parts.")


def gunzip(data: bytes, most: int) -> bytes:
    """Joined files count as one, and data that is not gzip comes back as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    parts, size = [], 0
    inflater = zlib.decompressobj(wbits=31)  # `gzip.GzipFile` skips padding 60 times more slowly.
    for start in range(0, len(data), 1 << 14):
        pending = data[start : start + (1 << 14)]
        while pending:
            if inflater.eof:
                if not (pending := pending.lstrip(b"\0")):
                    break
                inflater = zlib.decompressobj(wbits=31)
            try:
                parts.append(inflater.decompress(pending))
            except zlib.error as error:
                raise BadInput(f"The gzip data is damaged ({error}); compress it again.") from None
            if (size := size + len(parts[-1])) > most:
                raise too_large("Unpacked, the data", most)
            pending = inflater.unused_data
    if not inflater.eof:
        raise BadInput("The gzip data is cut short; send all of it.")
    return b"".join(parts)


def unsnappy(data: bytes, most: int) -> bytes:
    """Snappy's block format, which declares its size first."""
    try:
        if cramjam.snappy.decompress_raw_len(data) > most:
            raise too_large("Unpacked, the data", most)
        return bytes(cramjam.snappy.decompress_raw(data))
    except cramjam.DecompressionError as error:
        raise BadInput(f"The body is not in snappy's block format ({error}).") from None
