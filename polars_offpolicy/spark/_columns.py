"""Reading the columns that a question names, or computes, from a Spark frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl
import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructField, StructType

from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._question.columns import Column
from polars_offpolicy.spark._frames import to_polars

INPUT = "input"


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
    carried = schema.items() if keep_input else [(each.label, each.dtype) for each in columns]
    foreign = [name for name, dtype in carried if dtype == pl.Object]
    if foreign:
        raise OffPolicyError(
            f"Arrow cannot carry the type of {counted(len(foreign), 'column')}: "
            f"{examples(foreign)}. Cast or drop each first."
        )
    # By position, since Spark reads dots in names as paths and ignores their case.
    place = {name: f"c{index}" for index, name in enumerate(schema)}
    frame = frame.toDF(*place.values())
    computed = [column for column in columns if not column.expression.meta.is_column()]
    passed = [
        sql.col(place[column.expression.meta.output_name()]).alias(column.key)
        for column in columns
        if column not in computed
    ]
    passed += [sql.struct(*place.values()).alias(INPUT)] * keep_input
    if not computed:
        return frame.select(*passed)
    read = {name: place[name] for name in _inputs(schema, computed)}
    return _computed(frame.select(*passed, *read.values()), schema, read, computed)


def _dtype(field: StructField) -> pl.DataType:
    try:
        empty = to_arrow_schema(StructType([field]), timezone="UTC").empty_table()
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
    added = from_arrow_schema(empty.to_arrow(compat_level=pl.CompatLevel.oldest()).schema)
    is_large = frame.sparkSession.conf.get("spark.sql.execution.arrow.useLargeVarTypes") == "true"
    types = to_arrow_schema(added, timezone="UTC", prefers_large_types=is_large)
    passed = [field for field in frame.schema if field.name not in read.values()]
    # Timestamps arrive in the session's time zone, and the expressions were resolved in UTC.
    inputs = to_arrow_schema(frame.select(*read.values()).schema, timezone="UTC")

    def evaluate(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            # Unread columns stay as nulls, so that positions and the height hold.
            unread = pl.repeat(None, batch.num_rows, eager=True)
            given = pl.DataFrame(batch.select(inputs.names).cast(inputs))
            rows = pl.DataFrame({n: given[read[n]] if n in read else unread for n in schema})
            values = rows.select(*expressions, pl.int_range(pl.len()).alias("row")).drop("row")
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
