"""Parquet, Arrow and JSON, which Polars scans with their own types."""

from __future__ import annotations

import json
import re

import polars as pl

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._read.encoding import as_utf8
from polars_offpolicy._read.files import File
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
# Python's json module writes these words, which are not JSON. Strings are matched to be skipped.
_NOT_FINITE = re.compile(rb'("(?:[^"\\]|\\.)*")|(NaN|-?Infinity)')


def open_parquet(file: File, options: ReadOptions) -> Table:
    frame = pl.scan_parquet(file.content, glob=False, hive_partitioning=False)
    return Table(file.name, frame, options)


def open_arrow(file: File, options: ReadOptions) -> Table:
    if not file.bytes(4).startswith(_END_OF_STREAM[:4]):
        frame = pl.scan_ipc(file.content, glob=False, hive_partitioning=False)
        return Table(file.name, frame, options)
    data = file.bytes()
    if not data.endswith(_END_OF_STREAM):
        raise EOFError("the Arrow stream has no end marker")
    return Table(file.name, pl.read_ipc_stream(data).lazy(), options)


def open_json(file: File, options: ReadOptions) -> Table:
    """JSON Lines, or one array of objects."""
    file = as_utf8(file, options.encoding)
    if file.bytes(3) == b"\xef\xbb\xbf":
        file = File(file.name, file.bytes()[3:])
    try:
        frame = _scan_json(file)
    except pl.exceptions.PolarsError:
        _require_json(file)
        quoted = _NOT_FINITE.sub(lambda match: match[1] or b'"%b"' % match[2], file.bytes())
        frame = _scan_json(File(file.name, quoted))
    # BigQuery writes its integers as strings, so strings may hold numbers.
    text = [name for name, dtype in frame.collect_schema().items() if dtype == pl.String]
    return Table(file.name, frame, options, untyped=frozenset(text), omits_nulls=True)


def _is_array(file: File) -> bool:
    return file.bytes(1024).lstrip().startswith(b"[")


def _scan_json(file: File) -> pl.LazyFrame:
    if _is_array(file):
        return pl.read_json(file.bytes(), infer_schema_length=None).lazy()
    content = file.content
    if not isinstance(content, bytes) and re.search(r"[*?\[]", str(content)):
        content = file.bytes()  # this scanner cannot be told that a path is not a glob
    schema = pl.scan_ndjson(content, infer_schema_length=None).collect_schema()
    return pl.scan_ndjson(content, schema=schema)


def _require_json(file: File) -> None:
    """Name the line at fault, which Polars does not."""
    documents = [file.bytes()] if _is_array(file) else file.bytes().split(b"\n")
    for before, document in enumerate(documents):
        try:
            if document.strip():
                json.loads(document)
        except json.JSONDecodeError as error:
            raise OffPolicyError(
                f"Line {before + error.lineno:,} of {file.name} is not a whole JSON value "
                f"({error.msg.lower()}). The file may be truncated; export it again, with one "
                "object a line."
            ) from None
