"""Where a result goes: standard output, or a file that is written whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, get_args

import polars as pl

from polars_offpolicy._cli.display import as_table
from polars_offpolicy._decisions.multiplicity import Method, adjust_p
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._read.failures import reason
from polars_offpolicy._read.numbers import PLAIN_NUMBER
from polars_offpolicy._report import page

_FORMULA = r"^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|^[\t\r\n]"
_SUFFIXES = {".csv": "csv", ".tsv": "tsv", ".parquet": "parquet", ".json": "json"}


def add_flags(parser: ArgumentParser, has_p_values: bool = False) -> None:
    add = parser.add_argument_group("output").add_argument
    if has_p_values:
        add("--adjust-p", choices=get_args(Method), help="add p_adjusted, over all rows")
    add(
        "--format",
        choices=("table", "json", "csv"),
        help="what to print: a rounded table (the default), or every digit",
    )
    add("--output", "-o", metavar="FILE", help=f"write a file instead: {', '.join(_SUFFIXES)}")


def deliver(
    arguments: Namespace, compute: Callable[[], pl.DataFrame], most_rows: int | None = None
) -> None:
    """Compute a result and send it where the flags say. A wrong flag fails before the work."""
    printed, method = arguments.format or "table", getattr(arguments, "adjust_p", None)

    def finished() -> pl.DataFrame:
        return adjust_p(compute(), method) if method else compute()

    if arguments.output in (None, "-"):
        _print(finished(), printed, most_rows)
        return
    path = destination(arguments)
    format = _SUFFIXES.get(Path(arguments.output).suffix.lower())
    if format is None and (printed == "table" or path.suffix.lower() in (".xlsx", ".gz", ".zip")):
        raise OffPolicyError(f"--output must end in one of {', '.join(_SUFFIXES)}: {path.name}.")
    result = finished()
    with replacing(path) as stream:
        _write(result, format or printed, stream)
    if format is not None and arguments.format not in (None, format):
        _print(result, printed, most_rows)


def destination(arguments: Namespace, name: str = "output") -> Path:
    """The path of `--output` or another flag, if it can be written and is none of the inputs."""
    path = Path(os.path.expanduser(getattr(arguments, name)))
    if path.is_dir():
        raise OffPolicyError(f"--{name} is the folder {path}. Name a file.")
    if not path.parent.is_dir():
        raise OffPolicyError(f"There is no folder {path.parent} for --{name}. Create it first.")
    for role in ("table", "edges", "support"):
        source = os.path.expanduser(getattr(arguments, role, None) or "")
        if path.is_file() and os.path.isfile(source) and path.samefile(source):
            raise OffPolicyError(f"--{name} would overwrite the input {source}. Name another file.")
    return path


def page_destination(arguments: Namespace, name: str) -> Path:
    """The same for an HTML page, which needs the `plot` extra."""
    path = destination(arguments, name)
    if path.suffix.lower() not in page.SUFFIXES:
        raise OffPolicyError(f"--{name} must end in .html: {path.name}.")
    page.require_extra()
    return path


def write_page(path: Path, html: str) -> None:
    with replacing(path) as stream:
        stream.write(html.encode(errors="replace"))


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose content takes the place of the file only once all of it is on disk."""
    if path.exists() and not path.is_file():  # a pipe or a device, which must stay what it is
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    except OSError as error:
        raise OffPolicyError(f"Cannot write {path}: {error.strerror or reason(error)}.") from error
    finally:
        draft.unlink(missing_ok=True)


def show(text: str) -> None:
    """Print text for people, in whatever letters the terminal has."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()


def _print(result: pl.DataFrame, format: str, most_rows: int | None) -> None:
    if format == "table":
        show(as_table(result, most_rows))
        return
    # Through Python's own stream, so that a closed pipe is a BrokenPipeError.
    text = _json(result) if format == "json" else _inert(result).write_csv()
    unwritten = memoryview(text.encode())
    while unwritten:
        unwritten = unwritten[sys.stdout.buffer.write(unwritten) :]
    sys.stdout.buffer.flush()


def _write(result: pl.DataFrame, format: str, stream: IO[bytes]) -> None:
    if format == "parquet":
        result.write_parquet(stream)
    elif format == "json":
        stream.write(_json(result).encode())
    else:
        _inert(result).write_csv(stream, separator="\t" if format == "tsv" else ",")


def _json(result: pl.DataFrame) -> str:
    return _without_bytes(result).write_json() + "\n"


def _without_bytes(result: pl.DataFrame) -> pl.DataFrame:
    return result.with_columns(pl.col(pl.Binary).bin.encode("hex"))


def _inert(result: pl.DataFrame) -> pl.DataFrame:
    """A result whose labels and column names no spreadsheet takes for formulas."""
    if nested := [name for name, dtype in result.schema.items() if dtype.is_nested()]:
        raise OffPolicyError(f"CSV cannot hold the nested column {nested[0]!r}. Write Parquet.")

    def quoted(text: pl.Expr) -> pl.Expr:
        runs = text.str.contains(_FORMULA) & ~text.str.contains(PLAIN_NUMBER)
        return pl.when(runs).then("'" + text).otherwise(text).name.keep()

    labels = (pl.selectors.string(include_categorical=True) | pl.selectors.enum()).cast(pl.String)
    result = _without_bytes(result).with_columns(quoted(labels))
    result.columns = pl.DataFrame({"n": result.columns}).select(quoted(pl.col("n")))["n"].to_list()
    return result
