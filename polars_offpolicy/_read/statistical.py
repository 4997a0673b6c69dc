"""Stata and SPSS files. Coded variables keep their codes; missing values become nulls."""

from __future__ import annotations

from typing import Any

import polars as pl

from polars_offpolicy._errors import import_extra
from polars_offpolicy._read.files import File
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table


def open_stata(file: File, options: ReadOptions) -> Table:
    return _open(import_extra("pyreadstat", "files").read_dta, file, options)


def open_spss(file: File, options: ReadOptions) -> Table:
    return _open(import_extra("pyreadstat", "files").read_sav, file, options)


def _open(reader: Any, file: File, options: ReadOptions) -> Table:
    with file.open() as stream:
        frame, metadata = reader(stream, output_format="polars", encoding=options.encoding)
    # Keeping Stata's `float` narrow lets the id check see that it holds only seven digits.
    types = metadata.readstat_variable_types
    narrow = [name for name in frame.columns if types[name] == "float"]
    frame = frame.with_columns(
        pl.col(pl.String).replace("", None),
        *(frame[name].cast(pl.Float32) for name in narrow if frame[name].dtype == pl.Float64),
    )
    return Table(file.name, frame.lazy(), options)
