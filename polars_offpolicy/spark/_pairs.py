"""Sums over overlapping pairs of a network, without a row for each pair.

Each source lists the rows that it reaches, with their values, and sends that list once to every
bucket that holds one of them. The core's pair pass then runs in each bucket for its own rows.
"""

from __future__ import annotations

from math import ceil

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StructType

from polars_offpolicy._arrays import Floats, distinct, divide, offsets_of
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._table.lookup import Lookup
from polars_offpolicy._variance.overlap import overlap_sums
from polars_offpolicy.spark._frames import (
    bucket_of,
    from_vectors,
    map_both,
    to_vectors,
    vector_fields,
)

VALUES_PER_BUCKET = 12_000_000
_STEPS_PER_BUCKET = 500_000_000
_LONGEST_LISTS = 8


def with_overlap_sums(results: DataFrame, width: int, entries: Floats, steps: Floats) -> DataFrame:
    """Add `sums`. `entries` and `steps` add reach and squared reach over sources of like reach."""
    results = results.withColumn("bucket", bucket_of(count_buckets(entries, steps, width), "id"))
    reached = results.select(
        "segment",
        sql.explode("members").alias("member"),
        sql.struct("id", "bucket", "values").alias("row"),
    )
    sources = reached.repartition("member", "segment").groupBy("member", "segment")
    # Sorted, so that a retried task writes the same rows.
    lists = sources.agg(sql.sort_array(sql.collect_list("row")).alias("rows")).select(
        "segment",
        sql.col("rows.id").alias("ids"),
        sql.flatten("rows.values").alias("listed"),
        sql.array_distinct("rows.bucket").alias("buckets"),
    )
    sent = lists.select(sql.explode("buckets").alias("bucket"), "segment", "ids", "listed")
    rows = results.drop("members")
    schema = StructType([*rows.schema, *vector_fields("sums")])
    return map_both(rows, sent, lambda rows, lists: _sum_bucket(rows, lists, width), schema)


def count_buckets(entries: Floats, steps: Floats, width: int) -> int:
    """Enough buckets to bound each one's time and, as far as the hubs allow, its memory."""
    count = max(ceil(steps.sum() / _STEPS_PER_BUCKET), 1)
    # No number of buckets makes the longest list shorter.
    room = max(VALUES_PER_BUCKET / (width + 1), _LONGEST_LISTS * divide(steps, entries).max())
    # A bucket gets a source's list at most once, and with a probability of about reach / count.
    while np.minimum(entries, steps / count).sum() > room:
        count = ceil(count * 1.25)
    return count


def _sum_bucket(rows: pa.Table, lists: pa.Table, width: int) -> pa.Table:
    if lists.num_rows == 0:
        return rows.append_column("sums", to_vectors(np.zeros((rows.num_rows, width))))
    lengths = pc.list_value_length(lists["ids"]).to_numpy()
    # The bucket's own rows come first, so they get the lowest numbers.
    ids = pl.concat([pl.Series(rows["id"]), pl.Series(pc.list_flatten(lists["ids"]))], rechunk=True)
    segment = np.append(rows["segment"], np.repeat(lists["segment"].to_numpy(), lengths))
    first, number = distinct(Lookup(ids, segment).units(ids, segment))
    listed = number[rows.num_rows :]
    values = np.zeros((len(first), width))
    values[listed] = from_vectors(lists["listed"], width)
    sets = Sets(offsets_of(lengths), listed, len(first)).transposed
    with np.errstate(all="ignore"):
        sums = overlap_sums(sets, values, limited=False, first=rows.num_rows)
    return rows.append_column("sums", to_vectors(sums))
