"""Giving the ids of the units and of the edges one Spark type, with no value changed."""

from __future__ import annotations

from functools import partial

import polars as pl
from pyspark.sql import Column as SparkColumn
from pyspark.sql import functions as sql

from polars_offpolicy._question.columns import Column
from polars_offpolicy._question.question import Question
from polars_offpolicy._table import faults
from polars_offpolicy._table.ids import EXACT_BITS, PLAIN_NUMERAL, matchable
from polars_offpolicy.spark._faults import Check

_LONG_DIGITS = 18


class Ids:
    """The id columns of a question."""

    def __init__(self, question: Question) -> None:
        self._names = {question.unit: str(question.unit)} if question.unit else {}
        network = question.influence and question.influence._network
        if network:
            ends = (network.source, network.target)
            self._names |= {end: f"edge table's {end}" for end in ends}
        examples = {name: _example(column.dtype) for column, name in self._names.items()}
        common = matchable(examples)[0].dtype if self._names else pl.Int64()
        dtypes = [column.dtype for column in self._names]
        self.is_text = common == pl.String
        self._is_text = self.is_text or any(map(_is_wide, dtypes))
        self._has_numbers = any(dtype.is_numeric() for dtype in dtypes)
        self._is_integer = common.is_integer()

    def plain(self, column: Column) -> SparkColumn:
        """The column in the common type, given that it passes its `checks`."""
        ids = sql.col(column.key)
        if column.dtype.is_float():
            ids = sql.nanvl(ids, sql.lit(None))
        if column.dtype.is_numeric():
            ids = ids.cast("decimal(38, 0)" if _is_wide(column.dtype) else "long")
        return (
            ids.cast("string") if self._is_text else ids.cast("long") if self._is_integer else ids
        )

    def checks(self, column: Column) -> list[Check]:
        """For ids that may be rounded, are not whole, or spell a number in an unusual way."""
        ids, name, found = sql.col(column.key), self._names[column], []
        if column.dtype.is_float():
            ids = sql.nanvl(ids.cast("double"), sql.lit(None))
            is_large = sql.abs(ids) >= 2.0 ** EXACT_BITS[column.dtype.base_type()]  # type: ignore[index]
            found.append(Check(is_large, ids, partial(faults.rounded_ids, name, column.dtype)))
        if column.dtype.is_float() or column.dtype.is_decimal():
            found.append(Check(ids % 1 != 0, ids, partial(faults.fractional_ids, name)))
        elif not column.dtype.is_numeric() and self._is_text and self._has_numbers:
            numeral = ids.rlike(r"(?U)^\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?\s*$")
            is_finite = sql.coalesce(sql.abs(ids.try_cast("double")) < float("inf"), sql.lit(True))
            is_unclear = numeral & is_finite & ~ids.rlike(PLAIN_NUMERAL.replace("$", r"\z"))
            found.append(Check(is_unclear, ids, partial(faults.unclear_ids, name)))
        return found


def _is_wide(dtype: pl.DataType) -> bool:
    """Whether a type holds integers that Spark's longest does not. Those travel as text."""
    if isinstance(dtype, pl.Decimal):
        return (dtype.precision or 38) - dtype.scale > _LONG_DIGITS
    return dtype in (pl.UInt64, pl.Int128, pl.UInt128)


def _example(dtype: pl.DataType) -> pl.Series:
    """A valid id of this type, if it has any."""
    if dtype.is_nested() or dtype in (pl.Object, pl.Null):
        return pl.Series(dtype=dtype)
    is_text = dtype in (pl.String, pl.Categorical, pl.Enum)
    return (
        pl.Series(["0"]) if is_text else pl.Series([b"0" if dtype == pl.Binary else 0]).cast(dtype)
    )
