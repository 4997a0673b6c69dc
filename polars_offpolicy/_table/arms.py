"""Reading a column of named arms."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import api, phrase
from polars_offpolicy._question.columns import Column

_TRUTHS = {"true": "1", "false": "0"}


def arm_codes(values: pl.Series, arms: Sequence[str], column: Column) -> pl.Series:
    """Each value's place among the arms, or null. Numbers match by value, and text exactly."""
    names, dtype = pl.Series(arms, dtype=pl.String), values.dtype
    if dtype.is_numeric() or dtype == pl.Boolean:
        number = dtype if dtype.is_float() else pl.Float64
        names = names.str.to_lowercase().replace(_TRUTHS).cast(number, strict=False)
        values = values.cast(number)
    elif dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        values = values.cast(pl.String)
    else:
        raise OffPolicyError(f"The {column} has type {phrase(dtype)}. Arms are text or numbers.")
    usable = (names.is_not_null() & names.is_first_distinct()).arg_true()
    return values.replace_strict(names[usable], usable, default=None, return_dtype=pl.Int32)


def assigned_arms(values: pl.Series, arms: Sequence[str], column: Column) -> pl.Series:
    """The same for a treatment, which may hold nothing else. Two arms become Booleans."""
    values = values.fill_nan(None) if values.dtype.is_float() else values
    codes = arm_codes(values, arms, column)
    if codes.null_count() > values.null_count():
        unknown = values.filter(codes.is_null()).drop_nulls()
        raise OffPolicyError(
            f"The {column} has an arm that the design never gave in {counted(len(unknown), 'row')}"
            f": {examples(unknown.unique().sort())}. {api('Arms')} gives {examples(arms)}. List "
            "every arm, spelled as in the table."
        )
    return codes == 1 if len(arms) == 2 else codes
