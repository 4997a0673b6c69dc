"""Stata, SPSS, SAS and R files. Coded variables keep their codes; missing values become nulls."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, import_extra
from polars_offpolicy._read.files import SAS_TRANSPORT, File, detect_format
from polars_offpolicy._read.names import choose_table, unnamed
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

_READERS = {"stata": "read_dta", "spss": "read_sav", "sas": "read_sas7bdat"}


def open_readstat(file: File, options: ReadOptions) -> Table:
    transport = file.bytes(len(SAS_TRANSPORT)) == SAS_TRANSPORT
    reader = "read_xport" if transport else _READERS[options.format or detect_format(file)]
    read = getattr(import_extra("pyreadstat", "files"), reader)
    with file.open() as stream:
        frame, metadata = read(stream, output_format="polars", encoding=options.encoding)
        if transport and stream.seek(0, 2) % 80:
            raise EOFError("a transport file is made of records of 80 bytes")
    # Keeping Stata's `float` narrow lets the id check see that it holds only seven digits.
    types = metadata.readstat_variable_types
    narrow = [name for name in frame.columns if types[name] == "float"]
    frame = frame.with_columns(
        pl.col(pl.String).replace("", None),
        *(frame[name].cast(pl.Float32) for name in narrow if frame[name].dtype == pl.Float64),
    )
    return Table(file.name, frame.lazy(), options)


def open_r(file: File, options: ReadOptions) -> Table:
    """A data frame or a matrix of an .rds or .RData file, with any row names in `column_1`."""
    rdata = import_extra("rdata", "files")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes, such as a tibble's, that add nothing
        parsed = rdata.parser.parse_data(file.bytes())
        saved = rdata.conversion.convert(parsed, _R_CLASSES, default_encoding=options.encoding)
    objects = saved if isinstance(saved, dict) else {"1": saved}
    tables = {str(k): v for k, v in objects.items() if len(getattr(v, "shape", ())) == 2}
    if not tables:
        raise OffPolicyError(f"{file.name} holds no data frame or matrix. Save one from R.")
    chosen = tables[choose_table(list(tables), list(tables), options.sheet, file.name)]
    if not isinstance(chosen, pl.DataFrame):
        axes = [chosen[axis].values for axis in getattr(chosen, "dims", ())]
        rows, names = axes or ([], [f"V{j + 1}" for j in range(chosen.shape[1])])
        values = np.ma.asarray(getattr(chosen, "values", chosen))
        chosen = _r_frame(dict(zip(names, values.T, strict=True)), {"row.names": rows})
    # A factor's labels are text even where they are numbers.
    labels = [n for n, dtype in chosen.schema.items() if dtype == pl.Categorical or n == unnamed(0)]
    frame = chosen.cast(dict.fromkeys(labels, pl.String))
    return Table(file.name, frame.lazy(), options, frozenset(labels))


def _r_vector(values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values
    if not isinstance(values, np.ndarray) or values.ndim != 1:
        return pl.Series([str(value) for value in values], dtype=pl.String)  # a list column
    data = np.ma.getdata(values)
    series = pl.Series(data.tolist() if data.dtype == object else data, nan_to_null=True)
    return series.scatter(np.flatnonzero(np.ma.getmaskarray(values)), None)


def _r_frame(columns: dict[str, Any], attributes: dict[str, Any]) -> pl.DataFrame:
    rows = _r_vector(attributes["row.names"])
    named = {unnamed(0): rows} if rows.dtype == pl.String and len(rows) else {}
    return pl.DataFrame(named | {str(name): _r_vector(each) for name, each in columns.items()})


_R_CLASSES: dict[str, Any] = {
    "data.frame": _r_frame,
    "factor": lambda codes, attributes: (
        _r_vector(attributes["levels"]).gather(_r_vector(codes) - 1).cast(pl.Categorical)
    ),
    "Date": lambda days, _: _r_vector(days).floor().cast(pl.Int32).cast(pl.Date),
    "POSIXct": lambda seconds, _: (
        (_r_vector(seconds) * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us", "UTC"))
    ),
    # bit64 keeps an integer in the bytes of a double, and its lowest value means NA.
    "integer64": lambda bits, _: pl.Series(bits.view(np.int64)).replace(-(2**63), None),
}
