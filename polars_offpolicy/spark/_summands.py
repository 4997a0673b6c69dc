"""Each row's summands, and what the variance and the degrees of freedom need of it."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import IntegerType, StructField, StructType

from polars_offpolicy._arrays import positions, take
from polars_offpolicy._variance.graph import mean_out_degree
from polars_offpolicy.spark._bucket import Bucket, Whole
from polars_offpolicy.spark._degrees import moment_columns
from polars_offpolicy.spark._frames import to_vectors, vector_fields
from polars_offpolicy.spark._ties import Ties


def summands(whole: Whole, ties: Ties) -> DataFrame:
    """A row for each row of the table.

    It has `segment`, and the vectors `linear`, `offset` and `correction` by outcome and weight,
    0 where the outcome is null. With a variance it also has the names and `size` of its set,
    `in_sample`, `mean_out_degree` and `largest` by sample, and the `moments` for each weight.
    """
    fields = [
        StructField("segment", IntegerType()),
        *vector_fields("linear", "offset", "correction"),
    ]
    if whole.question.variance is not None:
        fields += [StructField("size", IntegerType()), *ties.set_fields]
        fields += vector_fields("in_sample", "mean_out_degree", "largest", "moments")
    schema = StructType(fields)
    names = schema.fieldNames()

    def compute(rows: pa.Table, members: pa.Table | None) -> pa.Table:
        with np.errstate(all="ignore"):
            bucket = Bucket(whole, rows, members)
            columns = {"segment": rows["segment"], **_estimator_columns(bucket)}
            if whole.question.variance is not None:
                columns |= _design_columns(bucket) | _set_columns(bucket, rows, members)
        return pa.table({name: columns[name] for name in names})

    return ties.map_buckets(compute, schema)


def _estimator_columns(bucket: Bucket) -> dict[str, pa.Array]:
    columns: dict[str, list] = {"linear": [], "offset": [], "correction": []}
    for observed, outcome, found in bucket.summands():
        for each in found:
            parts = each.linear, each.offset, outcome.residual * each.correction
            for column, part in zip(columns.values(), parts, strict=True):
                column.append(np.where(observed, part, 0.0))
    return {name: to_vectors(np.stack(parts, axis=1)) for name, parts in columns.items()}


def _design_columns(bucket: Bucket) -> dict[str, pa.Array]:
    sets, moments = bucket.sets, []
    for weight in bucket.weights:
        found = weight.moments
        kind = bucket.unit if found.kind is None else take(found.kind, bucket.unit)
        moments.append(take(moment_columns(found.second, found.fourth), kind))
    columns = {
        "in_sample": bucket.in_sample,
        "mean_out_degree": np.stack(
            [mean_out_degree(sets, reach) for reach in bucket.reach.T], axis=1
        ),
        "largest": np.stack([sets.largest(reach) for reach in bucket.reach.T], axis=1),
        "moments": np.stack(moments, axis=1),
    }
    return {name: to_vectors(values) for name, values in columns.items()}


def _set_columns(bucket: Bucket, rows: pa.Table, members: pa.Table | None) -> dict[str, pa.Array]:
    sets = bucket.sets
    set_of = positions(sets.set_of, rows.num_rows).astype(np.int32)
    columns = {"size": pa.array(sets.sizes[set_of], pa.int32()), "set": pa.array(set_of)}
    if members is not None:
        ids = members["member"].take(bucket.entry_of_member[sets.members]).combine_chunks()
        listed = pa.ListArray.from_arrays(sets.offsets.astype(np.int32), ids)
        return columns | {"id": rows["id"], "members": listed.take(set_of)}
    return columns | ({"bucket": rows["bucket"]} if "bucket" in rows.column_names else {})
