"""The input rows with their weights."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import LongType, StructField, StructType

from polars_offpolicy._arrays import take
from polars_offpolicy._errors import UnreliableWarning, counted, examples, warn
from polars_offpolicy._question.estimands import label_of
from polars_offpolicy._question.question import Question
from polars_offpolicy._result import cautions
from polars_offpolicy._result.frames import Dtypes, names_beside
from polars_offpolicy.spark._bucket import Bucket, Whole
from polars_offpolicy.spark._cache import CHANGED_INPUT, Cache
from polars_offpolicy.spark._checked import checked
from polars_offpolicy.spark._columns import INPUT
from polars_offpolicy.spark._frames import to_polars, to_vectors, vector_fields
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._scope import Job


def weigh(job: Job, added: Dtypes) -> DataFrame:
    """The result of `weights`, with the `added` columns after the input's."""
    question = job.question
    with Cache(is_result_lazy=True) as cache:
        rows, ties, whole = checked(job, cache)
        computed = vector_fields("weight", "weight_variance", "contribution")
        schema = StructType(
            [*rows.frame.schema, *computed, StructField("influence_size", LongType())]
        )
        results = ties.map_buckets(partial(_compute, whole, rows.frame.columns), schema)
        _warn_of_overflow(question, results)
    if question.outcomes and whole.uncentred.any():
        segments = counted(int(whole.uncentred.any(axis=1).sum()), "segment")
        warn(f"In {segments} {cautions.UNCENTRED}.", UnreliableWarning)
    stacked = _beside_input(rows, results).select(
        INPUT, "influence_size", sql.inline(_stack(question))
    )
    inputs = [sql.col(INPUT)[f"c{index}"] for index in range(len(question.schema))]
    return stacked.select(*inputs, *added).toDF(*_input_names(question, added), *added)


def _beside_input(rows: Rows, results: DataFrame) -> DataFrame:
    """Join the input rows back on, since a bucket of wide rows would pass Arrow's 2 GB limit.

    Rows that agree in every column that was read have the same results, so none needs an id.
    """
    keys = rows.frame.columns
    found = results if rows.question.unit else results.dropDuplicates(keys)
    found = found.withColumnsRenamed({key: f"read {key}" for key in keys})
    same = [sql.col(key).eqNullSafe(sql.col(f"read {key}")) for key in keys]
    size = sql.coalesce("influence_size", sql.raise_error(CHANGED_INPUT))
    return rows.with_input().join(found, same, "left").withColumn("influence_size", size)


def _input_names(question: Question, added: Dtypes) -> list[str]:
    """Spark ignores case, so "Weight" is in the way too."""
    names = question.schema.names()
    return names_beside(names, {**added, **{n: None for n in names if n.lower() in added}})


def _compute(whole: Whole, keys: list[str], rows: pa.Table, members: pa.Table | None) -> pa.Table:
    with np.errstate(all="ignore"):
        bucket = Bucket(whole, rows, members)
        contributions = [np.zeros((rows.num_rows, 0))]
        for observed, _, found in bucket.summands():
            values = np.stack([each.linear + each.offset for each in found], axis=1)
            # A null would be skipped by a mean, as if the row had been dropped.
            values[np.isnan(values)] = np.inf
            contributions.append(np.where(observed[:, None], values, np.nan))
        columns = {
            "weight": np.stack(
                [take(w.values(bucket.treated), bucket.unit) for w in bucket.weights], axis=1
            ),
            "weight_variance": np.stack(
                [take(w.variance, bucket.unit) for w in bucket.weights], axis=1
            ),
            "contribution": np.hstack(contributions),
        }
    return pa.table(
        {
            **{name: rows[name] for name in keys},
            **{name: to_vectors(values) for name, values in columns.items()},
            "influence_size": bucket.influence_size.astype(np.int64),
        }
    )


def _stack(question: Question) -> SparkColumn:
    """An array with a labelled struct for each outcome, estimand and target."""

    def value(name: str, place: int) -> SparkColumn:
        return sql.nanvl(sql.get(name, place), sql.lit(None)).alias(name)

    weights = list(enumerate(product(question.estimands, question.targets)))
    outcomes = [column.label for column in question.outcomes] or [""]
    return sql.array(
        *(
            sql.struct(
                sql.lit(outcome).alias("outcome"),
                sql.lit(label_of(estimand)).alias("estimand"),
                sql.lit(target.label).alias("policy"),
                value("weight", weight),
                value("weight_variance", weight),
                value("contribution", place),
            )
            for place, (outcome, (weight, (estimand, target))) in enumerate(
                product(outcomes, weights)
            )
        )
    )


def _warn_of_overflow(question: Question, results: DataFrame) -> None:
    named = ["id"] if question.unit else []
    places = results.select(*named, sql.posexplode("weight").alias("place", "weight"))
    overflowed = places.filter(~(sql.abs("weight") < float("inf")))
    overflowed = overflowed.dropDuplicates(["id", "place"]) if named else overflowed
    for place, count in to_polars(overflowed.groupBy("place").count()).sort("place").rows():
        units = counted(count, "unit" if named else "row")
        if named:
            first = overflowed.filter(sql.col("place") == place).orderBy("id").limit(6)
            units += f" ({examples(to_polars(first)['id'])})"
        cautions.warn_of_overflow(question.targets[place % len(question.targets)].label, units)
