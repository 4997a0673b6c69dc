"""Moving small tables and vectors between Spark, Arrow and Polars."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

_LOG = logging.getLogger(__name__)


def to_polars(small: DataFrame | pa.Table) -> pl.DataFrame:
    """An Arrow table, or a Spark frame whose size is known to be bounded."""
    if isinstance(small, pa.Table):
        return pl.DataFrame(small)
    try:
        return pl.DataFrame(small.toArrow())
    except Exception as error:
        # Sums rebuilt after a lost executor can differ in their last bits. Spark then gives up on
        # a half-finished stage, though either version would do.
        if not re.search("indeterminate|cannot rollback|checksum mismatch", str(error)):
            raise
        _LOG.warning("Running a query again that Spark gave up: %.300s", error)
        return pl.DataFrame(small.select("*").toArrow())


def to_arrow(frame: pl.DataFrame) -> pa.Table:
    """In types that Spark reads, and in one chunk, since Spark Connect 4.0 reads only the first."""
    table = frame.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())
    narrow = {pa.large_string(): pa.string(), pa.large_binary(): pa.binary()}
    return table.cast(
        pa.schema((each.name, narrow.get(each.type, each.type)) for each in table.schema)
    )


def in_order(table: pa.Table, *keys: str) -> pa.Table:
    """Sorted, so that a retried task adds in the same order and writes the same bits."""
    return table.take(
        to_polars(table.select(keys)).select(pl.arg_sort_by(keys)).to_series().to_numpy()
    )


def to_vectors(matrix: Any) -> pa.Array:
    """A column with a vector of one width in every row, which keeps Spark's plans narrow."""
    flat = np.ascontiguousarray(matrix, dtype=np.float64).ravel()
    width = int(np.prod(matrix.shape[1:]))
    return pa.ListArray.from_arrays(np.arange(len(matrix) + 1, dtype=np.int32) * width, flat)


def bucket_of(count: int, *keys: str) -> SparkColumn:
    """One of `count` buckets. It depends on the keys alone, so a retried task agrees."""
    return sql.pmod(sql.xxhash64(*keys), sql.lit(count)).cast("int")


def map_both(
    left: DataFrame,
    right: DataFrame,
    function: Callable[[pa.Table, pa.Table], pa.Table],
    schema: str,
) -> DataFrame:
    """Run a function on the rows of both frames in each `bucket`."""
    # Renaming gives the columns new identities, without which Spark confuses related frames.
    first, second = (each.toDF(*each.columns).groupBy("bucket") for each in (left, right))
    return first.cogroup(second).applyInArrow(function, schema)
