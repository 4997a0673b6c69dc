"""Ids: kept exact, checked for rounding, and given one type across columns."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples, warn
from polars_offpolicy._read.cells import number_text, survey, text_of, values_where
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
    texts = {name: _id_text(table, name) for name in names if _may_be_respelled(table, name)}
    facts = {
        name: {"integers": to_integer(text).cast(pl.String).eq_missing(text).all()}
        for name, text in texts.items()
    }
    ids = {name: table.column(name) for name in names}
    for name, found in survey(table, facts).items():
        text = texts[name]
        ids[name] = to_integer(text) if found["integers"] else text.str.normalize("NFC")
    return ids


def _may_be_respelled(table: Table, name: str) -> bool:
    dtype = table.schema[name]
    return name in table.untyped or dtype.is_float() or dtype.is_decimal()


def _id_text(table: Table, name: str) -> pl.Expr:
    if table.schema[name].is_float():
        text = table.column(name).cast(pl.Float64).fill_nan(None).cast(pl.String)
    else:
        text = text_of(table, name)
    # NaN and its like mark a gap among numeric ids, but "nan" may be somebody's user name.
    numeric = number_text(table, name) if name in table.untyped else text
    numeric = pl.when(numeric.str.to_lowercase() != "nan").then(numeric)
    all_numbers, any_respelled = (
        table.frame.select(
            all_numbers=to_float(numeric).count() == numeric.count(),
            any_respelled=text.str.contains(_RESPELLED).any(),
        )
        .collect()
        .row(0)
    )
    text = numeric if all_numbers else text
    if not any_respelled:
        return text
    respelled = text.str.contains(_RESPELLED)
    number = to_float(text)
    return (
        pl.when(respelled & ~text.str.contains("[eE]"))
        .then(text.str.replace(r"\.0+$", ""))
        .when(respelled & (number == number.floor()))
        .then(number.cast(pl.Int64, strict=False).cast(pl.String))
        .otherwise(text)
    )


def check_rounding(table: Table, names: Sequence[str], *, certain: bool) -> None:
    """Raise for ids that have lost digits; only warn if it is not `certain` that they are ids."""
    rounded, facts = {}, {}
    for name in names:
        dtype, column = table.schema[name], table.column(name)
        if dtype.is_float():
            limit = 2**24 if dtype == pl.Float32 else 2**53
            rounded[name] = column.is_finite() & (column.abs() > limit)
            facts[name] = {"rounded": rounded[name].sum()}
        elif name in table.untyped:
            text = text_of(table, name)
            size = to_float(text).abs()
            rounded[name] = (text.str.contains(_SHORTENED) & (size >= 1e11)) | (
                text.str.contains(r"^-?[0-9](\.[0-9]+)?[eE]\+[0-9]+$") & (size > 2**53)
            )
            facts[name] = {
                "rounded": rounded[name].sum(),
                "long": text.str.contains("^[0-9]{16,}$").sum(),
                "zero_filled": text.str.contains(_ZERO_FILLED).sum(),
            }
    for name, found in survey(table, facts).items():
        where = f"Column {name!r} of {table.name}"
        if found["rounded"]:
            values = values_where(table, table.column(name), rounded[name])
            message = (
                f"{where} has {counted(len(values), 'id')} rounded by a spreadsheet or a "
                f"floating-point type ({examples(values)}); the lost digits cannot be recovered. "
                + _REMEDY
            )
            if certain:
                raise OffPolicyError(message)
            warn(message)
        elif found.get("long", 0) > 2 and found["zero_filled"] == found["long"]:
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
