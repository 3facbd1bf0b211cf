"""Zip files: a workbook, or an archive with a table in it."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted, refuse_on
from maxcast._base.options import ReadOptions
from maxcast._io.unpack import too_large

SIGNATURE = b"PK\x03\x04"
_TABLE = re.compile(r"\.(?:csv|tsv|txt|dat|json|jsonl|ndjson|xlsx|xlsm|xls|ods|parquet)(?:\.gz)?$")
_ABOUT = re.compile(r"(?:^|/)(?:__macosx/|\.|readme|licen[cs]e)|metadata")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError)
_UNREADABLE = "This is not a readable workbook or zip file ({}); save it again, without a password."


def kind_of_zip(data: bytes) -> Literal["xlsx", "ods", "archive"]:
    with _opened(data) as archive:
        names = set(archive.namelist())
        # zipfile puts no bound on what the other compression methods unpack to.
        if {part.compress_type for part in archive.filelist} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise BadInput("The zip file uses an unusual compression; zip it again in the ordinary way.")
    if "[Content_Types].xml" in names:
        return "xlsx"
    return "ods" if {"content.xml", "META-INF/manifest.xml"} <= names else "archive"


def table_in(data: bytes, options: ReadOptions) -> bytes:
    with _opened(data) as archive:
        files = [name for name in archive.namelist() if not name.endswith("/")]
        data_files = [name for name in files if not _ABOUT.search(name.lower())] or files
        tables = [name for name in data_files if _TABLE.search(name.lower())] or data_files
        chosen = tables if options.member is None else [name for name in files if name == options.member]
        if len(chosen) != 1:
            hint = options.hint("member", "NAME")
            raise BadInput(f"The archive has the files {quoted(tables, 300)}; pick one with {hint}.")
        with archive.open(chosen[0]) as member:
            table = member.read(limits.BODY_BYTES + 1)
    if len(table) > limits.BODY_BYTES:
        raise too_large("Unpacked, the data", limits.BODY_BYTES)
    return table


@contextmanager
def _opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    with refuse_on(_ZIP_ERRORS, _UNREADABLE), zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield archive
