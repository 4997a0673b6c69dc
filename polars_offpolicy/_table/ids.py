"""Matching ids by value, whatever their types."""

from __future__ import annotations

import polars as pl

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._frames import bytes_as_text, without_extension
from polars_offpolicy._parts import phrase
from polars_offpolicy._table import faults
from polars_offpolicy._table.faults import Faulty

EXACT_BITS = {pl.Float16: 11, pl.Float32: 24, pl.Float64: 53}
PLAIN_NUMERAL = r"^(0|-?[1-9][0-9]*)$"


def plain_ids(ids: pl.Series, name: str) -> pl.Series:
    """Ids as Int64, Int128 or String, with no value changed. `name` says where they are from."""
    ids = without_extension(ids)
    dtype = ids.dtype
    # Hashes and UUIDs may be too large for any signed integer.
    too_large = dtype == pl.UInt128 and ids.cast(pl.Int128, strict=False).count() < ids.count()
    if too_large or dtype in (pl.Categorical, pl.Enum):
        return ids.cast(pl.String)
    if dtype.is_float() or dtype.is_decimal():
        ids = _whole_numbers(ids, name)
    elif dtype.is_nested() or dtype in (pl.Boolean, pl.Object):
        raise OffPolicyError(f"The {name} has type {phrase(dtype)}. Ids must be integers or text.")
    elif not (dtype.is_integer() or dtype == pl.Null):
        return ids
    narrow = ids.cast(pl.Int64, strict=False)
    return narrow if narrow.null_count() == ids.null_count() else ids.cast(pl.Int128)


def matchable(named: dict[str, pl.Series]) -> list[pl.Series]:
    """Several id columns in one type, in which equal values are equal ids."""
    plain = {name: plain_ids(ids, name) for name, ids in named.items()}
    dtypes = {ids.dtype for ids in plain.values() if ids.null_count() < len(ids)} or {pl.Int64()}
    if len(dtypes) == 1:
        common = dtypes.pop()
    elif dtypes == {pl.Binary(), pl.String()}:
        return [bytes_as_text(ids).cast(pl.String) for ids in plain.values()]
    elif all(dtype.is_integer() for dtype in dtypes):
        common = pl.Int128()
    elif all(dtype.is_integer() or dtype == pl.String for dtype in dtypes):
        common = pl.String()
        for name, ids in plain.items():
            if ids.dtype == pl.String:
                _require_plain_numerals(ids, name)
    else:
        types = ", ".join(f"the {name} has type {phrase(ids.dtype)}" for name, ids in named.items())
        raise OffPolicyError(f"The ids cannot be matched: {types}. Convert them to one type.")
    return [ids.cast(common) for ids in plain.values()]


def _whole_numbers(ids: pl.Series, name: str) -> pl.Series:
    if ids.dtype.is_float():
        bits = EXACT_BITS[ids.dtype.base_type()]  # type: ignore[index]
        dtype, ids = ids.dtype, ids.cast(pl.Float64).fill_nan(None)
        rounded = ids.filter(ids.abs() >= 2.0**bits)
        if len(rounded):
            raise faults.rounded_ids(name, dtype, Faulty(len(rounded), rounded))
    fractional = ids.filter(ids != ids.floor())
    if len(fractional):
        raise faults.fractional_ids(name, Faulty(len(fractional), fractional))
    return ids.cast(pl.Int128)


def _require_plain_numerals(ids: pl.Series, name: str) -> None:
    """Text such as "007" or "7.0" may or may not mean the number 7."""
    numeric = ids.str.strip_chars().cast(pl.Float64, strict=False).is_finite()
    unclear = ids.filter(numeric & ~ids.str.contains(PLAIN_NUMERAL))
    if len(unclear):
        raise faults.unclear_ids(name, Faulty(len(unclear), unclear.unique(maintain_order=True)))
