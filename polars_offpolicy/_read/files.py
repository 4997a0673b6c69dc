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

SAS_TRANSPORT = b"HEADER RECORD*******LIB"
_BY_SIGNATURE: dict[bytes, Format] = {
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"PK\x03\x04": "excel",
    b"\xd0\xcf\x11\xe0": "excel",
    b"<stata_dta>": "stata",
    **dict.fromkeys((b"$FL2", b"$FL3"), "spss"),
    **dict.fromkeys((SAS_TRANSPORT, b"\0" * 12 + b"\xc2\xea\x81\x60"), "sas"),
    **dict.fromkeys((b"X\n\0\0", b"RDX2\n", b"RDX3\n"), "r"),
}
_BY_SUFFIX: dict[str, Format] = {
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "json"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".ods"), "excel"),
    **dict.fromkeys((".sav", ".zsav"), "spss"),
    **dict.fromkeys((".sas7bdat", ".xpt"), "sas"),
    **dict.fromkeys((".rds", ".rdata", ".rda"), "r"),
    ".dta": "stata",
    ".graphml": "graphml",
    ".gml": "gml",
}
_BY_TEXT: dict[bytes, Format] = {
    rb'(\[\s*)?\{\s*"': "json",
    rb"<.*<graphml|<graphml": "graphml",
    rb"<.*<gexf|<gexf": "gexf",
    rb"%+matrixmarket": "matrix_market",
    rb"(%[^\n]*\s+)*\*(vertices|network)\s": "pajek",
}
_NOT_READ = {
    rb"ORC[\0-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"\x89HDF": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"MATLAB \d": "a MATLAB file",
    rb".{8}DUCK.\0": "a DuckDB database",
    rb"\0\x01\0\0Standard ": "an Access database",
    rb".{40}ASCII SPSS PORT": "an SPSS portable file",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"\x0b\x0e\x0a[\x0c\xc1]": "an R qs file",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "a 7z, RAR or tar archive",
    rb'\x04"M\x18|\xff\x06\0\0sNaPpY|\x82SNAPPY': "compressed with LZ4 or Snappy",
    rb'\s*(strict\s+)?(di)?graph\s+("[^"]*"|\w*)\s*\{': "a Graphviz DOT file",
    rb"(?i:\s*dl[\s,]+n[rm]?\s*=)": "a UCINET DL file",
    rb"(?i:nodedef>|\*node data)": "a GDF or VNA graph",
    rb"\(tlp ": "a Tulip graph",
}
_BOOKKEEPING = re.compile(r"(?!.*=)((\.|_|~\$).*|.*manifest(\.json)?|.*\.(metadata|crc|md5))", re.I)
_TABLE_LOGS = {
    "_delta_log": "a Delta",
    ".hoodie": "a Hudi",
    "metadata/*.metadata.json": "an Iceberg",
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
        found = map(Path, sorted(glob.glob(str(path), recursive=True)))
        matches = [m for m in found if not any(map(_BOOKKEEPING.fullmatch, _below(m, source)))]
    if not matches:
        raise OffPolicyError(f"There is no file {os.fspath(source)}.")
    files = list(dict.fromkeys(file for match in matches for file in _data_files(match)))
    if not files:
        raise OffPolicyError(f"The folder {os.fspath(source)} holds no data files.")
    folders = {file.resolve().parent for file in files if file.suffix in (".parquet", ".orc")}
    for folder in {above for each in folders for above in (each, *each.parents)}:
        for log, kind in _TABLE_LOGS.items():
            if glob.glob(log, root_dir=folder):
                raise OffPolicyError(
                    f"{folder} is {kind} table, whose files include deleted rows. Export its "
                    "current rows, or pass pl.scan_delta(...) or pl.scan_iceberg(...) instead."
                )
    return files


def _data_files(path: Path) -> list[Path]:
    """The files at or below a path, but for those that writers leave beside data."""
    if not path.is_dir():
        return [path]
    entries = (entry for entry in sorted(path.iterdir()) if not _BOOKKEEPING.fullmatch(entry.name))
    return [file for entry in entries for file in _data_files(entry)]


def _below(path: Path, source: str | os.PathLike[str]) -> tuple[str, ...]:
    """The parts of a file's path that the user did not spell out."""
    named = Path(os.path.expanduser(source))
    while not os.path.exists(named):
        named = named.parent
    return path.relative_to(named).parts


def partition_keys(path: Path, source: str | os.PathLike[str]) -> dict[str, str | None]:
    """The `key=value` folders between what the user named and one of its files."""
    folders = [part.partition("=") for part in _below(path, source)[:-1]]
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
    return file


def _unzip(file: File) -> File:
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if not name.endswith("/")]
        if "[Content_Types].xml" in members or "mimetype" in members:
            return file  # a workbook
        members = [name for name in members if not _BOOKKEEPING.fullmatch(Path(name).name)]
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
    for pattern, kind in _NOT_READ.items():
        if re.match(pattern, start, re.DOTALL):
            raise OffPolicyError(
                f"{file.name} is {kind}, which is not read. Export it as Parquet or CSV."
            )
    suffixes = [s for s in Path(file.name.lower()).suffixes if s not in _PACKED_SUFFIXES]
    if suffixes and suffixes[-1] in _BY_SUFFIX:
        return _BY_SUFFIX[suffixes[-1]]
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    for pattern, format in _BY_TEXT.items():
        if re.match(pattern, text, re.DOTALL | re.IGNORECASE):
            return format
    if re.match(rb"<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise OffPolicyError(
            f"{file.name} is a web page or XML, which is not read. A download may have failed."
        )
    return "csv"
