"""Finding the policies that read a unit's own treatment; see `_designs/own_treatment.py`."""

from __future__ import annotations

import polars as pl
from pyspark.sql import Column as SparkColumn
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql

from polars_offpolicy._designs.own_treatment import is_no_coincidence
from polars_offpolicy._question.columns import Column, exact_column
from polars_offpolicy._question.question import Question
from polars_offpolicy._table.table import policy_inputs
from polars_offpolicy.spark._columns import Counterfactual
from polars_offpolicy.spark._frames import to_polars


def input_columns(question: Question, policy: Column) -> list[Column]:
    """The columns from which a policy is computed, any of which may be a copy of the treatment."""
    schema = question.schema
    return [
        Column("input", name, f"{policy.key} {index}", exact_column(schema, name), schema[name])
        for index, name in enumerate(policy_inputs(policy, question))
        if not schema[name].is_nested() and schema[name] != pl.Object
    ]


def counterfactuals(
    question: Question,
    policies: list[Column],
    randomized: DataFrame,
    z: SparkColumn,
    p: SparkColumn,
) -> dict[Column, list[Column]]:
    """For each policy that reads the treatment, its value for a unit untreated, and treated."""
    columns = [each for policy in policies for each in (policy, *input_columns(question, policy))]
    values = {each.key: sql.struct(each.key) for each in columns}  # in which null is a value
    arms = to_polars(
        randomized.groupBy(z.alias("arm")).agg(
            sql.sum(sql.log(sql.when(z, p).otherwise(1 - p))).alias("log probability"),
            *(sql.min(each).alias(key) for key, each in values.items()),
            *(
                (sql.min(each) == sql.max(each)).alias(f"even {key}")
                for key, each in values.items()
            ),
        )
    ).sort("arm")

    def follows(column: Column) -> bool:
        names, log_probability = column.expression.meta.root_names(), arms["log probability"].sum
        has_two = arms[f"even {column.key}"].all() and arms[column.key].n_unique() == 2
        return has_two and is_no_coincidence(question.treatment, names, log_probability)

    def in_arm(column: Column, arm: int) -> pl.Expr:
        return pl.lit(arms[column.key].struct[0][arm], column.dtype).alias(column.label)

    found: dict[Column, list[Column]] = {}
    for policy in policies:
        copies = [each for each in input_columns(question, policy) if follows(each)]
        if follows(policy) or copies:
            found[policy] = [
                Counterfactual(
                    *(policy.role, policy.label, f"{policy.key} if {arm}"),
                    in_arm(policy, arm) if follows(policy) else policy.expression,
                    policy.dtype,
                    [in_arm(each, arm) for each in copies],
                )
                for arm in (0, 1)
            ]
    return found
