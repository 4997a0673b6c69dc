"""Sums over overlapping pairs of a network, without a row for each pair.

Each member lists the rows that it reaches, with their values, and sends that list once to every
bucket that holds one of them. The core's pair pass then runs in each bucket for its own rows.
"""

from __future__ import annotations

from functools import partial
from math import ceil

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import DataType

from polars_offpolicy._arrays import Floats, Ints, distinct, divide, offsets_of
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._table.lookup import Lookup
from polars_offpolicy._variance.overlap import overlap_sums, require_affordable
from polars_offpolicy.spark._bucket import Bucket
from polars_offpolicy.spark._buckets import Run
from polars_offpolicy.spark._cache import Cache
from polars_offpolicy.spark._frames import bucket_of, in_order, map_both, to_arrow, to_vectors
from polars_offpolicy.spark._mail import MAIL, map_mail, packed
from polars_offpolicy.spark._shared_sets import SIZE_CLASSES

VALUES_PER_BUCKET = 12_000_000
_STEPS_PER_BUCKET = 500_000_000
_LONGEST_LISTS = 8


def pair_pass(
    mail: DataFrame, run: Run, key: str, sizes: tuple[Ints, Floats], id_type: DataType, cache: Cache
) -> DataFrame:
    """Mail with the answers to one request for sums over overlapping rows."""
    by_class = np.bincount(*sizes, minlength=2 * SIZE_CLASSES).astype(np.float64)
    entries, steps = by_class.reshape(-1, 2).T
    if key.startswith("pairs"):
        require_affordable(steps.sum())
    ids = id_type.simpleString()
    schema = (
        f"home int, place int, segment int, values array<double>, id {ids}, members array<{ids}>"
    )
    results = cache.keep(map_mail(mail, partial(_rows_of, run, key), schema))
    count = count_buckets(entries, steps, width=int(key.split()[1]))
    results = results.withColumn("bucket", bucket_of(count, "id"))
    reached = results.select(
        "segment",
        sql.explode("members").alias("member"),
        sql.struct("id", "bucket", "values").alias("row"),
    )
    members = reached.repartition("member", "segment").groupBy("member", "segment")
    # Sorted, so that a retried task writes the same rows.
    lists = members.agg(sql.sort_array(sql.collect_list("row")).alias("rows")).select(
        "segment",
        sql.col("rows.id").alias("ids"),
        sql.flatten("rows.values").alias("listed"),
        sql.array_distinct("rows.bucket").alias("buckets"),
    )
    sent = lists.select(sql.explode("buckets").alias("bucket"), "segment", "ids", "listed")
    rows = results.select("bucket", "home", "place", "id", "segment")
    return map_both(rows, sent, lambda rows, lists: _sum_bucket(key, rows, lists), MAIL)


def count_buckets(entries: Floats, steps: Floats, width: int) -> int:
    """Enough buckets to bound each one's time and, as far as the hubs allow, its memory."""
    count = max(ceil(steps.sum() / _STEPS_PER_BUCKET), 1)
    # No number of buckets makes the longest list shorter.
    room = max(VALUES_PER_BUCKET / (width + 1), _LONGEST_LISTS * divide(steps, entries).max())
    # A bucket gets a member's list at most once, and with probability about reach / count.
    while np.minimum(entries, steps / count).sum() > room:
        count = ceil(count * 1.25)
    return count


def _rows_of(run: Run, key: str, number: int, bucket: Bucket) -> pa.Table:
    sets, values = run(bucket)[0].requests[key].load
    id_type, count = bucket.rows["id"].type, len(values)
    ids, members = (
        to_arrow(each)["id"].cast(id_type) for each in (sets.owner_keys, sets.member_keys)
    )
    listed = members.take(sets.members).combine_chunks()
    return pa.table(
        {
            "home": np.full(count, number, dtype=np.int32),
            "place": np.arange(count, dtype=np.int32),
            "segment": sets.owner_keys["segment"].to_numpy(),
            "values": to_vectors(values),
            "id": ids,
            "members": pa.ListArray.from_arrays(sets.offsets.astype(np.int32), listed),
        }
    )


def _sum_bucket(key: str, rows: pa.Table, lists: pa.Table) -> pa.Table:
    rows = in_order(rows, "home", "place")
    sums = np.zeros((rows.num_rows, int(key.split()[1])))
    if lists.num_rows:
        sums = _overlap_sums(rows, lists, sums.shape[1])
    homes, starts = np.unique(rows["home"], return_index=True)
    pieces = zip(
        *(np.split(each, starts[1:]) for each in (rows["place"].to_numpy(), sums)), strict=True
    )
    return packed((home, 0, {key: piece}) for home, piece in zip(homes, pieces, strict=True))


def _overlap_sums(rows: pa.Table, lists: pa.Table, width: int) -> Floats:
    lengths = pc.list_value_length(lists["ids"]).to_numpy()
    # The bucket's own rows come first, so they get the lowest numbers.
    ids = pl.concat([pl.Series(rows["id"]), pl.Series(pc.list_flatten(lists["ids"]))], rechunk=True)
    segment = np.append(rows["segment"], np.repeat(lists["segment"].to_numpy(), lengths))
    first, number = distinct(Lookup(ids, segment).units(ids, segment))
    listed = number[rows.num_rows :]
    values = np.zeros((len(first), width))
    values[listed] = pc.list_flatten(lists["listed"]).to_numpy().reshape(-1, width)
    sets = Sets(offsets_of(lengths), listed, len(first)).transposed
    with np.errstate(all="ignore"):
        return overlap_sums(sets, values, limited=False, first=rows.num_rows)
