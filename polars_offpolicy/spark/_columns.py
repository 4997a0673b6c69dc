"""Reading the columns that a question names, or computes, from a Spark frame."""

from __future__ import annotations

import inspect
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._question.columns import Column
from polars_offpolicy.spark._frames import to_polars

INPUT = "input"


@dataclass(frozen=True, eq=False)
class Counterfactual(Column):
    """An expression that is computed as if some columns had the `fixed` values."""

    fixed: Sequence[pl.Expr]


def empty_like(frame: DataFrame, table: str) -> pl.DataFrame:
    """A Polars frame with the same columns and no rows, to resolve arguments against."""
    repeated = [name for name, count in Counter(frame.columns).items() if count > 1]
    if repeated:
        raise OffPolicyError(
            f"The {table} has several columns named {examples(repeated)}. Drop or rename them."
        )
    return pl.DataFrame(schema={field.name: _dtype(field) for field in frame.schema})


def read_columns(
    frame: DataFrame, schema: pl.Schema, columns: Sequence[Column], keep_input: bool = False
) -> DataFrame:
    """The columns under their keys. `keep_input` adds the whole row as the struct `INPUT`."""
    computed = [column for column in columns if not column.expression.meta.is_column()]
    # The whole row goes through Arrow only beside the expressions that are computed there.
    is_whole = keep_input and computed
    carried = schema.items() if is_whole else [(each.label, each.dtype) for each in columns]
    foreign = [name for name, dtype in carried if dtype == pl.Object]
    if foreign:
        raise OffPolicyError(
            f"Arrow cannot carry the type of {counted(len(foreign), 'column')}: "
            f"{examples(foreign)}. Cast or drop each first."
        )
    # By position, since Spark reads dots in names as paths and ignores their case.
    place = {name: f"c{index}" for index, name in enumerate(schema)}
    frame = frame.toDF(*place.values())
    fields = dict(zip(schema, frame.schema, strict=True))
    passed = [
        _uncollated(fields[column.expression.meta.output_name()]).alias(column.key)
        for column in columns
        if column not in computed
    ]
    passed += [sql.struct(*place.values()).alias(INPUT)] * keep_input
    if not computed:
        return frame.select(*passed)
    read = {name: place[name] for name in _inputs(schema, computed)}
    return _computed(frame.select(*passed, *read.values()), schema, read, computed)


def _uncollated(field: StructField) -> SparkColumn:
    """The column with its text compared exactly, as Polars compares it in each bucket."""
    text = json.dumps(field.jsonValue())
    exact = StructField.fromJson(
        json.loads(text, object_hook=lambda part: {} if "__COLLATIONS" in part else part)
    )
    column = sql.col(field.name)
    return column.cast(exact.dataType) if "__COLLATIONS" in text else column


def _arrow_schema(schema: StructType, is_large: bool = False) -> pa.Schema:
    """With timestamps in UTC, which Spark 4.0 assumes and later versions must be told."""
    has_zone = "timezone" in inspect.signature(to_arrow_schema).parameters
    zone: dict[str, Any] = {"timezone": "UTC"} if has_zone else {}
    return to_arrow_schema(schema, prefers_large_types=is_large, **zone)


def _uses_large_types(frame: DataFrame) -> bool:
    try:
        return frame.sparkSession.conf.get("spark.sql.execution.arrow.useLargeVarTypes") == "true"
    except PySparkException:  # serverless clusters hide their settings
        return False


def _dtype(field: StructField) -> pl.DataType:
    try:
        empty = _arrow_schema(StructType([field])).empty_table()
        return to_polars(empty).dtypes[0]
    except (PySparkException, pa.ArrowException, pl.exceptions.PolarsError):
        return pl.Object()


def _inputs(schema: pl.Schema, columns: Sequence[Column]) -> list[str]:
    """The names that the expressions read, once each is known to work row by row."""
    names: set[str] = set()
    for column in columns:
        meta = column.expression.meta
        fills_rows = meta.is_length_preserving(schema=schema) or meta.is_scalar(schema=schema)
        if not (fills_rows and meta.is_row_separable(schema=schema)):
            raise OffPolicyError(
                f"The {column} is {column.expression}, which reads other rows, and on Spark each "
                "partition sees only its own. Compute it with withColumn and name that column."
            )
        try:
            meta.is_row_separable()
            names.update(meta.root_names())
        except pl.exceptions.PolarsError:  # a selector, which may read any column
            names.update(schema)
    return [name for name in schema if name in names and schema[name] != pl.Object]


def _computed(
    frame: DataFrame, schema: pl.Schema, read: dict[str, str], columns: Sequence[Column]
) -> DataFrame:
    expressions = [each.expression.cast(_portable(each.dtype)).alias(each.key) for each in columns]
    empty = pl.DataFrame(schema=schema).select(expressions)
    arrow = empty.to_arrow(compat_level=pl.CompatLevel.oldest()).schema
    added = from_arrow_schema(arrow, prefer_timestamp_ntz=True)
    types = _arrow_schema(added, _uses_large_types(frame))
    passed = [field for field in frame.schema if field.name not in read.values()]
    # Timestamps arrive in the session's time zone, and the expressions were resolved in UTC.
    inputs = _arrow_schema(frame.select(*read.values()).schema)

    def evaluate(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            # Unread columns stay as nulls, so that positions and the height hold.
            unread = pl.repeat(None, batch.num_rows, eager=True)
            given = pl.DataFrame(batch.select(inputs.names).cast(inputs))
            rows = pl.DataFrame({n: given[read[n]] if n in read else unread for n in schema})
            values = pl.DataFrame(
                rows.with_columns(getattr(column, "fixed", [])).with_columns(each)[column.key]
                for column, each in zip(columns, expressions, strict=True)
            )
            table = values.to_arrow(compat_level=pl.CompatLevel.oldest()).cast(types)
            for field in passed:
                table = table.append_column(field.name, batch[field.name])
            yield from table.to_batches()

    return frame.mapInArrow(evaluate, StructType([*added, *passed]))


def _portable(dtype: pl.DataType) -> pl.DataType:
    """The nearest type that Spark has."""
    if dtype in (pl.Categorical, pl.Enum):
        return pl.String()
    if dtype in (pl.UInt64, pl.Int128, pl.UInt128):
        return pl.Decimal(38, 0)
    if dtype.is_unsigned_integer():
        return pl.Int64()
    return pl.Float32() if dtype == pl.Float16 else dtype
