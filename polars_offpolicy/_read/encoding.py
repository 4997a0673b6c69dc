"""Bringing text to the one form Polars parses: UTF-8, with lines that end in a line feed."""

from __future__ import annotations

import codecs
import re

import numpy as np

from polars_offpolicy._errors import OffPolicyError, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read.files import File

_CHUNK = 1 << 22
_SAMPLE = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    *(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949)),
    *("gb18030", "big5", "euc-jp", "koi8-r", "mac-roman"),
)
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


def as_utf8(file: File, encoding: str | None) -> File:
    """The file itself where it is already in that form, so that it can be scanned from disk."""
    marked = next((name for mark, name in _MARKS if file.bytes(4).startswith(mark)), None)
    encoding = marked or encoding
    if codecs.lookup(encoding or "utf-8").name == "utf-8" and _is_plain_utf8(file):
        return file
    data = file.bytes()
    text = _decode(data, encoding or _detect(data, file.name), file.name)
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # One NUL may pad a field. A run that ends the file or spans a disk block is a failed write.
    if text.endswith("\0") or "\0" * 512 in text:
        raise _not_text(file.name)
    return File(file.name, text.replace("\0", "").encode())


def _is_plain_utf8(file: File) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with file.open() as stream:
        try:
            while chunk := stream.read(_CHUNK):
                if chunk.endswith(b"\r"):
                    chunk += stream.read(1)
                codes = np.frombuffer(chunk, np.uint8)
                lone_return = b"\r" in chunk and (
                    codes[-1] == 13 or ((codes[:-1] == 13) & (codes[1:] != 10)).any()
                )
                if lone_return or b"\0" in chunk or chunk.endswith(b"\x1a"):
                    return False
                decoder.decode(chunk[:4] if chunk.isascii() else chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _decode(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        if error.end == len(data):
            raise OffPolicyError(
                f"{name} stops in the middle of a character on line {line:,}, so it is "
                "truncated. Export or copy it again."
            ) from None
        raise OffPolicyError(
            f"{name} is read as {encoding}, but line {line:,} has bytes from another encoding "
            f"({data[error.start : error.end]!r}). Save it as UTF-8, or set {arg('encoding')}."
        ) from None


def _detect(data: bytes, name: str) -> str:
    import chardet

    start = data[:_SAMPLE]
    if start.count(b"\0") * 4 > len(start):
        guess = (chardet.detect(start)["encoding"] or "").lower()
        if not guess.startswith(("utf-16", "utf-32")):
            raise _not_text(name)
        return guess
    if len(_BINARY.findall(start.replace(b"\0", b"").decode("latin-1"))) * 50 > len(start):
        raise _not_text(name)
    readable = data.decode("utf-8", "ignore")
    invalid_bytes = len(data) - len(readable.encode())
    if invalid_bytes <= len(readable) - len(readable.encode("ascii", "ignore")):
        return "utf-8"  # wholly or mostly; decoding will name the line that is not

    # Digits and separators say nothing of the language, so show the detector only the words.
    words = re.findall(rb"[A-Za-z ]*[\x80-\xff][^\t\r\n,;\"]*", _first_foreign_lines(data))
    guess = chardet.detect(b" ".join(words), include_encodings=_CODE_PAGES)["encoding"] or "cp1252"
    example = words[0].decode(guess, "replace").strip()[:40]
    warn(
        f"{name} is not UTF-8 and does not say what it is. It is read as {guess}, which gives text "
        f"such as {example!r}. If that is wrong, set {arg('encoding')}."
    )
    return guess


def _first_foreign_lines(data: bytes) -> bytes:
    lines = (line for line in data.splitlines() if not line.isascii())
    return b"\n".join(line for line, _ in zip(lines, range(500), strict=False))


def _not_text(name: str) -> OffPolicyError:
    return OffPolicyError(
        f"{name} holds binary data, so it is corrupt or in a format that is not known. "
        "Export it again as Parquet or CSV."
    )
