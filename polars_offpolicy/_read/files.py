"""Finding files, unpacking them and telling their format."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import arg
from polars_offpolicy._read.options import Format

_BY_SIGNATURE: dict[bytes, Format] = {
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
}
_BY_SUFFIX: dict[str, Format] = {
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "json"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".ods"), "excel"),
    **dict.fromkeys((".sav", ".zsav"), "spss"),
    ".dta": "stata",
    ".graphml": "graphml",
    ".gml": "gml",
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zip")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    """A file that is still on disk, or whose bytes had to be brought into memory."""

    name: str
    content: Path | bytes

    def open(self) -> IO[bytes]:
        content = self.content
        return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")

    def bytes(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def locate(source: str | os.PathLike[str]) -> list[Path]:
    """The files that a path, a folder or a glob stands for, in a fixed order."""
    path = Path(os.path.expanduser(source))
    if not os.fspath(source):
        raise OffPolicyError("The file name is empty.")
    if os.path.exists(path):
        matches = [path]
    else:
        matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
        matches = [match for match in matches if not _is_marker(match.name)]
    if not matches:
        raise OffPolicyError(f"There is no file {os.fspath(source)}.")
    files = [
        file for match in matches for file in (_data_files(match) if match.is_dir() else [match])
    ]
    if not files:
        raise OffPolicyError(f"The folder {os.fspath(source)} holds no data files.")
    return list(dict.fromkeys(files))


def _is_marker(name: str) -> bool:
    """Whether this is bookkeeping that writers leave beside data, like `_SUCCESS`."""
    return name.startswith((".", "_", "~$")) and "=" not in name


def _data_files(folder: Path) -> list[Path]:
    for log in ("_delta_log", ".hoodie"):
        if (folder / log).is_dir():
            raise OffPolicyError(
                f"{folder} is a versioned table (it has {log}), whose files include deleted "
                "rows. Export its current rows, or read it with pl.scan_delta."
            )
    files = []
    for entry in sorted(folder.iterdir()):
        if not _is_marker(entry.name):
            files += _data_files(entry) if entry.is_dir() else [entry]
    return files


def partition_keys(path: Path, source: str | os.PathLike[str]) -> dict[str, str | None]:
    """The `key=value` folders between what the user named and one of its files."""
    named = Path(os.path.expanduser(source))
    while not named.exists():
        named = named.parent
    folders = [part.partition("=") for part in path.relative_to(named).parts[:-1]]
    return {
        unquote(key): None if value == _HIVE_NULL else unquote(value)
        for key, equals, value in folders
        if key and equals
    }


def fetch(path: Path) -> File:
    """A file ready to be read more than once, which a pipe is not."""
    return File(str(path), path if path.is_file() else path.read_bytes())


def unpack(file: File) -> File:
    """The file without its compression."""
    start = file.bytes(10)
    if start.startswith(b"\x1f\x8b"):
        file = File(file.name, gzip.decompress(file.bytes()))
    elif re.match(rb"BZh[1-9]1AY&SY", start):
        file = File(file.name, bz2.decompress(file.bytes()))
    elif start.startswith(b"\xfd7zXZ"):
        file = File(file.name, lzma.decompress(file.bytes()))
    elif start.startswith(b"\x28\xb5\x2f\xfd"):
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        file = File(file.name, zstd.decompress(file.bytes()))
    elif start.startswith(b"PK\x03\x04"):
        file = _unzip(file)
    if not file.bytes(1):
        raise OffPolicyError(f"{file.name} is empty. The export may have failed; run it again.")
    return file


def _unzip(file: File) -> File:
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if not name.endswith("/")]
        if "[Content_Types].xml" in members or "mimetype" in members:
            return file  # a workbook
        members = [name for name in members if not _is_marker(name.rpartition("/")[2])]
        if len(members) != 1:
            raise OffPolicyError(
                f"{file.name} holds {counted(len(members), 'file')} ({examples(members)}). "
                "Unzip it and name the one to read."
            )
        return File(f"{file.name}/{members[0]}", archive.read(members[0]))


def detect_format(file: File) -> Format:
    """The format by its signature, or else by the file's name, or else by its first text."""
    start = file.bytes(1024)
    if start.startswith(b"SQLite format 3\0"):
        raise OffPolicyError(
            f"{file.name} is a SQLite database. Name it sqlite:///{file.name}, with a "
            f"{arg('query')}."
        )
    for signature, format in _BY_SIGNATURE.items():
        # A column may be called PAR1; the binary formats are never all text.
        if start.startswith(signature) and (b"\0" in start or format != "parquet"):
            return format
    suffixes = [s for s in Path(file.name.lower()).suffixes if s not in _PACKED_SUFFIXES]
    if suffixes and suffixes[-1] in _BY_SUFFIX:
        return _BY_SUFFIX[suffixes[-1]]
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(rb'(\[\s*)?\{\s*"', text):
        return "json"
    if b"<graphml" in text:
        return "graphml"
    if re.match(rb"<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise OffPolicyError(
            f"{file.name} is a web page or XML, not a table. The download may have failed."
        )
    return "csv"
