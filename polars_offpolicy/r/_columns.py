"""Columns between R's layout and Polars'. The other half is r_bridge/R/columns.R.

Numbers cross as R holds them, with NA as a reserved bit pattern. Text crosses as one buffer of
NUL-terminated UTF-8 strings; factors, and text on the way back, as 1-based codes into one.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples

_NA_INTEGER = np.iinfo(np.int32).min
_NA_INTEGER64 = np.iinfo(np.int64).min
_NA_PAYLOAD = 1954  # the low word that tells NA from other NaNs
_NA_DOUBLE = np.uint64(0x7FF0_0000_0000_0000 + _NA_PAYLOAD)
# R writes 15 significant digits, so a larger number may have been rounded.
_SCIENTIFIC = r"^-?[1-9](\.[0-9]+)?e\+(0[0-9]|1[0-4])$"


def _with_nulls(values: np.ndarray, missing: np.ndarray) -> pl.Series:
    series = pl.Series(values.copy())
    return series.scatter(np.flatnonzero(missing), None) if missing.any() else series


def _doubles(values: np.ndarray) -> pl.Series:
    missing = np.isnan(values)
    missing[missing] = values[missing].view(np.uint64).astype(np.uint32) == _NA_PAYLOAD
    return _with_nulls(values, missing)


def _integers_if_exact(values: np.ndarray) -> pl.Series:
    """R holds most whole numbers as doubles. The core explains any that are not ids."""
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    inexact = (whole != values) | (values >= 2.0**53) | (values <= -(2.0**53))
    only_missing = _doubles(values[inexact]).is_null().all()
    return _with_nulls(whole, inexact) if only_missing else _doubles(values)


def _text(column: dict[str, Any]) -> pl.Series:
    buffer = column["values"].tobytes()
    try:
        joined = pl.Series([buffer]).cast(pl.String)
    except pl.exceptions.PolarsError:
        values = buffer.decode(errors="replace").split("\0")
        faulty = [value for value in values if "\ufffd" in value]
        raise OffPolicyError(
            f"Column {column['name'][0]!r} has {counted(len(faulty), 'value')} in an unknown "
            f"encoding: {examples(faulty)}. Read the file again with its `fileEncoding`, or "
            'convert the column with iconv(x, "latin1", "UTF-8").'
        ) from None
    return joined.str.split("\0")[0].head(-1)


def _labels_at(levels: pl.Series, codes: np.ndarray) -> pl.Series:
    return levels.gather(_with_nulls(codes, codes == _NA_INTEGER) - 1)


def series_from_r(column: dict[str, Any]) -> pl.Series:
    """An R column, with NA as null."""
    (kind,), values = column["kind"], column["values"]
    if kind == "double":
        return _doubles(values)
    if kind == "id":
        return _integers_if_exact(values)
    if kind == "date":
        return _doubles(values).floor().cast(pl.Int32, strict=False).cast(pl.Date)
    if kind == "datetime":
        microseconds = (_doubles(values) * 1e6).round().cast(pl.Int64, strict=False)
        return microseconds.cast(pl.Datetime("us", "UTC"))
    if kind == "integer64":
        return _with_nulls(values.view(np.int64), values.view(np.int64) == _NA_INTEGER64)
    if kind == "text":
        return _text(column).scatter(column["missing"] - 1, None)
    if kind == "factor":
        return _labels_at(series_from_r(column["levels"]), values)
    integers = _with_nulls(values, values == _NA_INTEGER)
    return integers.cast(pl.Boolean if kind == "logical" else pl.Int64)


def ids_from_r(column: dict[str, Any]) -> pl.Series:
    """Ids in one spelling: factor(), as.character() and igraph write 100000 as "1e+05"."""
    (kind,) = column["kind"]
    if kind == "factor":
        return _labels_at(ids_from_r(column["levels"]), column["values"])
    ids = series_from_r(column)
    if kind != "text" or ord("+") not in column["values"]:
        return ids
    short = ids.str.contains(_SCIENTIFIC).arg_true()
    numbers = ids.gather(short).cast(pl.Float64)
    whole = numbers == numbers.floor()
    return ids.scatter(short.filter(whole), numbers.filter(whole).cast(pl.Int64).cast(pl.String))


def series_to_r(series: pl.Series) -> dict[str, Any]:
    """A result column, with null as NA."""
    dtype = series.dtype
    if dtype.is_float():
        values = series.cast(pl.Float64).to_numpy(writable=True)
        values.view(np.uint64)[series.is_null().to_numpy()] = _NA_DOUBLE
        return {"kind": "double", "values": values}
    if dtype.is_integer() and (series.cast(pl.Float64).abs() >= -_NA_INTEGER).any():
        values = series.cast(pl.Int64).fill_null(_NA_INTEGER64).to_numpy()
        return {"kind": "integer64", "values": values.view(np.float64)}
    if dtype.is_integer() or dtype in (pl.Boolean, pl.Null):
        values = series.cast(pl.Int32).fill_null(_NA_INTEGER).to_numpy()
        return {"kind": "integer" if dtype.is_integer() else "logical", "values": values}
    if dtype in (pl.String, pl.Categorical, pl.Enum):
        text = series.cast(pl.String)
        labels = text.drop_nulls().unique()
        codes = text.cast(pl.Enum(labels)).to_physical().cast(pl.Int32) + 1
        return {
            "kind": "text",
            "values": codes.fill_null(_NA_INTEGER).to_numpy(),
            "labels": np.frombuffer((labels + "\0").str.join().item().encode(), np.uint8),
        }
    raise OffPolicyError(f"Column {series.name!r} has the type {dtype}, which R cannot hold.")
