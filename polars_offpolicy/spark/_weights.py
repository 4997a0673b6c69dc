"""The input rows with their weights."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import ArrayType, DoubleType, StructField, StructType

from polars_offpolicy._arrays import Floats, take
from polars_offpolicy._calls.weights import contribution
from polars_offpolicy._engine.evaluate import Evaluator, observed_rows
from polars_offpolicy._question.estimands import label_of
from polars_offpolicy._question.question import Question
from polars_offpolicy._result import cautions
from polars_offpolicy._result.frames import Dtypes, names_beside
from polars_offpolicy._table.faults import Faulty
from polars_offpolicy.spark._bucket import Bucket
from polars_offpolicy.spark._buckets import Run
from polars_offpolicy.spark._cache import CHANGED_INPUT, Cache
from polars_offpolicy.spark._columns import INPUT
from polars_offpolicy.spark._estimates import checked_buckets
from polars_offpolicy.spark._faults import first_few
from polars_offpolicy.spark._frames import to_polars, to_vectors
from polars_offpolicy.spark._rows import Rows
from polars_offpolicy.spark._scope import Job

_VECTORS = ("weight", "weight_variance", "contribution", "influence_size")


def weigh(job: Job, added: Dtypes) -> DataFrame:
    """The result of `weights`, with the `added` columns after the input's."""
    question = job.question
    with Cache(is_result_lazy=True) as cache:
        buckets = checked_buckets(job, cache)
        rows, run = buckets.rows, buckets.solve(_columns)
        vectors = (StructField(name, ArrayType(DoubleType())) for name in _VECTORS)
        schema = StructType([*rows.frame.schema, *vectors])
        results = buckets.map(partial(_rows_of, run, rows.frame.columns), schema)
        for count in buckets.reported(run):
            cautions.warn_of_uncentred(count)
        _warn_of_overflow(question, results)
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
    size = sql.coalesce(sql.col("influence_size")[0].cast("long"), sql.raise_error(CHANGED_INPUT))
    return (
        rows.read_with(keep_input=True).join(found, same, "left").withColumn("influence_size", size)
    )


def _input_names(question: Question, added: Dtypes) -> list[str]:
    """Spark ignores case, so "Weight" is in the way too."""
    names = question.schema.names()
    return names_beside(names, {**added, **{n: None for n in names if n.lower() in added}})


def _columns(evaluator: Evaluator) -> tuple[list[int], list[list[Floats]]]:
    """Each outcome's segments that cannot be centred, and the `_VECTORS` with rows last."""
    table, sets = evaluator.table, evaluator.design.influence
    weights = [each for one in evaluator.question.estimands for each in evaluator.weights(one)]
    models = [evaluator.model(observed_rows(each), None) for each in table.outcomes]
    return [int(each.adjustment.uncentred.sum()) for each in models], [
        [take(each.values(table.treated), table.unit_of_row) for each in weights],
        [take(each.variance, table.unit_of_row) for each in weights],
        [contribution(evaluator, w, y).to_numpy() for y, w in product(table.outcomes, weights)],
        [take(take(sets.sizes, sets.set_of), table.unit_of_row)],
    ]


def _rows_of(run: Run, keys: list[str], bucket: Bucket) -> pa.Table:
    table, found = bucket.rows.select(keys), run(bucket)[1]
    if isinstance(found, Exception):
        raise found
    for name, columns in zip(_VECTORS, found[-1], strict=True):
        values = np.reshape([each[: len(table)] for each in columns], (-1, len(table)))
        table = table.append_column(name, to_vectors(values.T))
    return table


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
        first = first_few(overflowed.filter(f"place = {place}"), sql.col("id") if named else None)
        policy = question.targets[place % len(question.targets)].label
        cautions.warn_of_overflow(policy, Faulty(count, first).as_units())
