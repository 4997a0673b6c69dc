"""Sets that never meet: groups, or each unit alone. A bucket then holds all that a row touches."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql
from pyspark.sql.types import IntegerType, StructField, StructType

from polars_offpolicy.spark import _ties
from polars_offpolicy.spark._frames import bucket_of, to_polars
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._ties import OnBucket, Ties, vector_sum


class Groups(Ties):
    """`Influence.from_groups`."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._rows = rows
        self._keys = [column.key for column in rows.question.influence_groups]
        reach = [f"reach {index}" for index in range(len(rows.samples))]
        # Without ids each row is a unit; with them, a unit may have a row in each segment.
        named = rows.question.unit is not None
        pieces = rows.frame.groupBy(*self._keys, "segment").agg(
            *(sql.count_if(each).alias(n) for each, n in zip(rows.in_samples, reach, strict=True)),
            sql.max(rows.is_randomized).alias("random"),
            sql.count("*").alias("rows"),
            *([sql.min("id").alias("first"), sql.max("id").alias("last")] if named else []),
        )
        group = Window.partitionBy(*self._keys)
        is_random_group = sql.max("random").over(group).cast("int")
        is_shared = (
            sql.min("first").over(group) != sql.max("last").over(group)
            if named
            else sql.sum("rows").over(group) > 1
        )
        pieces = pieces.select(
            "segment",
            is_shared.alias("tied"),
            *((sql.col(name) * is_random_group).alias(name) for name in reach),
        )
        found = to_polars(
            pieces.groupBy("segment").agg(*(sql.max(name).alias(name) for name in ("tied", *reach)))
        )
        self.has_ties = found["tied"].any()
        self.most_reach = found.sort("segment")[reach].to_numpy()

    @property
    def set_fields(self) -> list[StructField]:
        return [StructField(name, IntegerType()) for name in ("bucket", "set")]

    def influential(self, units: DataFrame) -> DataFrame:
        averaged = self._rows.frame.filter(self._rows.is_averaged).select(*self._keys)
        return units.join(averaged, self._keys, "semi").select(*units.columns)

    def map_buckets(self, function: OnBucket, schema: StructType) -> DataFrame:
        count = ceil(self._rows.n_rows.sum() / _ties.MEMBERS_PER_BUCKET)
        rows = self._rows.frame.withColumn("bucket", bucket_of(count, *self._keys))
        return rows.groupBy("bucket").applyInArrow(lambda table: function(table, None), schema)

    def with_overlap_sums(self, results: DataFrame, width: int) -> DataFrame:
        group = Window.partitionBy("bucket", "set")
        return results.withColumn("sums", vector_sum(width, lambda each: sql.sum(each).over(group)))

    def squares_by_member(self, results: DataFrame, width: int) -> DataFrame:
        groups = results.groupBy("bucket", "set", "segment", "size")
        return _squares(groups.agg(vector_sum(width).alias("values")))


class Alone(Ties):
    """No interference, which needs no shuffle."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._rows = rows
        if (rows.n == 1).any():  # elsewhere a reach of 0 or 1 leaves rows to centre on
            reach = [sql.max(each & rows.is_randomized).cast("int") for each in rows.in_samples]
            found = rows.frame.groupBy("segment").agg(sql.array(*reach).alias("reach"))
            self.most_reach = np.array(to_polars(found).sort("segment")["reach"].to_list())

    @property
    def set_fields(self) -> list[StructField]:
        return []

    def influential(self, units: DataFrame) -> DataFrame:
        return units.filter("averaged")

    def map_buckets(self, function: OnBucket, schema: StructType) -> DataFrame:
        def each_batch(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                yield from function(pa.Table.from_batches([batch]), None).to_batches()

        return self._rows.frame.mapInArrow(each_batch, schema)

    def with_overlap_sums(self, results: DataFrame, width: int) -> DataFrame:
        return results.withColumn("sums", sql.col("values"))

    def squares_by_member(self, results: DataFrame, width: int) -> DataFrame:
        return _squares(results)


def _squares(sets: DataFrame) -> DataFrame:
    """Each of a set's `size` sources reaches the same rows."""
    size = sql.col("size")
    squares = sql.transform("values", lambda total: size * total * total)
    return sets.filter(size > 0).select("segment", squares.alias("squares"))
