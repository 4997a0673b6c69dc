"""Ids: kept exact, checked for rounding, and given one type across columns."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples, warn
from polars_offpolicy._read.cells import CELL, number_text, survey, text_of, values_where
from polars_offpolicy._read.numbers import to_float, to_integer
from polars_offpolicy._read.table import Table

# What tools make of a whole number: 12.0 and 3e+05. A code like 12e3 has no sign, and stays.
_RESPELLED = r"^-?((0|[1-9][0-9]*)\.0+|[0-9](\.[0-9]+)?[eE]\+[0-9]+)$"
_SHORTENED = r"^-?[0-9](\.[0-9]{1,5})?E\+[0-9]+$"  # a spreadsheet's six digits
_ZERO_FILLED = r"^[1-9][0-9]{14}0+$"  # a spreadsheet keeps fifteen
_REMEDY = "Export the ids again as text, and do not open the file in a spreadsheet."


def exact_ids(table: Table, names: Sequence[str]) -> dict[str, pl.Expr]:
    """Each column as integers where that changes no id, and as text otherwise."""
    check_rounding(table, names, certain=True)
    inexact = [n for n in names if table.schema[n].is_float() or table.schema[n].is_decimal()]
    numeric = _numeric_text(table, CELL)
    whole = _unspelled(numeric)
    facts = survey(
        table,
        [name for name in names if name in table.untyped] + inexact,
        words=numeric.is_not_null() & to_float(numeric).is_null(),
        respelled=numeric.str.contains(_RESPELLED),
        others=to_integer(whole).cast(pl.String).ne_missing(whole),
    )
    ids = {name: table.column(name) for name in names}
    for name, found in facts.items():
        text = (text_of if found["words"] else _numeric_text)(table, ids[name])
        text = _unspelled(text) if found["respelled"] else text
        ids[name] = text.str.normalize("NFC") if found["others"] else to_integer(text)
    return ids


def _numeric_text(table: Table, cells: pl.Expr) -> pl.Expr:
    """NaN and its like mark a gap among numeric ids, but "nan" may be somebody's user name."""
    text = number_text(table, cells)
    return pl.when(text.str.to_lowercase() != "nan").then(text)


def _unspelled(text: pl.Expr) -> pl.Expr:
    respelled, number = text.str.contains(_RESPELLED), to_float(text)
    return (
        pl.when(respelled & ~text.str.contains("[eE]"))
        .then(text.str.replace(r"\.0+$", ""))
        .when(respelled & (number == number.floor()))
        .then(number.cast(pl.Int64, strict=False).cast(pl.String))
        .otherwise(text)
    )


def check_rounding(table: Table, names: Sequence[str], *, certain: bool) -> None:
    """Raise for ids that have lost digits; only warn if it is not `certain` that they are ids."""
    text = text_of(table)
    size = to_float(text).abs()
    rounded = {
        "Float32": size.is_finite() & (size > 2**24),
        "Float64": size.is_finite() & (size > 2**53),
        "String": (text.str.contains(_SHORTENED) & (size >= 1e11))
        | (text.str.contains(r"^-?[0-9](\.[0-9]+)?[eE]\+[0-9]+$") & (size > 2**53)),
    }
    names = [name for name in names if name in table.untyped or table.schema[name].is_float()]
    long, zero_filled = text.str.contains("^[0-9]{16,}$"), text.str.contains(_ZERO_FILLED)
    for name, found in survey(table, names, **rounded, long=long, zero_filled=zero_filled).items():
        where, dtype = f"Column {name!r} of {table.name}", str(table.schema[name])
        if found[dtype]:
            values = values_where(table, name, rounded[dtype])
            message = (
                f"{where} has {counted(len(values), 'id')} rounded by a spreadsheet or a "
                f"floating-point type ({examples(values)}); the lost digits cannot be recovered. "
                + _REMEDY
            )
            if certain:
                raise OffPolicyError(message)
            warn(message)
        elif dtype == "String" and found["long"] > 2 and found["zero_filled"] == found["long"]:
            warn(
                f"{where} has {counted(found['long'], 'id')} with only zeros after the fifteenth "
                f"digit, so a spreadsheet has probably rounded them. {_REMEDY}"
            )


def common_id_type(dtypes: Sequence[pl.DataType]) -> pl.DataType:
    """A type that holds the ids of all these types exactly."""
    known = [dtype for dtype in dtypes if dtype != pl.Null]
    if len(set(known)) == 1:
        return known[0]
    narrow = all(d.is_integer() and d not in (pl.UInt64, pl.Int128, pl.UInt128) for d in known)
    return pl.Int64() if narrow else pl.String()
