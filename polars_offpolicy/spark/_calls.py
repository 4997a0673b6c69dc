"""`transport` and `weights` on Spark."""

from __future__ import annotations

from typing import Any

import polars as pl
from pyspark.sql import DataFrame

import polars_offpolicy as op
from polars_offpolicy._calls.weights import added_columns
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.question import (
    Adjust,
    IntoEstimands,
    IntoPolicies,
    IntoPolicy,
    Unrandomized,
    Variance,
    require_outcome,
)
from polars_offpolicy.spark._estimates import estimate
from polars_offpolicy.spark._scope import job_of
from polars_offpolicy.spark._weights import weigh


@inherit_arguments(op.transport)
def transport(
    units: DataFrame,
    outcome: IntoColumns,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = "complete",
    estimand: IntoEstimands = "mean",
    baseline: IntoPolicy | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    variance: Variance | None = "hac",
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
    **others: Any,
) -> pl.DataFrame:
    """`op.transport` for a Spark DataFrame, with the same arguments and the same Polars result.

    It runs now, in the session of `units`, and leaves nothing cached. It covers Bernoulli
    designs, groups or one hop of Spark edges, the named estimands, `adjust` "center", "regression"
    or "none", and `variance` "hac", "linear", "jackknife" or None. The rest is refused by name.

    Args:
        units: A Spark DataFrame with one row per unit, or per unit and segment.
        **others: Further arguments of `op.transport`. One that Spark lacks is refused by name.

    The other arguments are those of `transport`.

    Examples:
        >>> import polars_offpolicy.spark as ops
        >>> from pyspark.sql import SparkSession
        >>> spark = SparkSession.builder.getOrCreate()
        >>> units = spark.range(1000).selectExpr("pmod(hash(id), 2) AS z", "pmod(id, 7) AS y")
        >>> ops.transport(units, "y", "z", design=0.5, target=0.8)["n"].item()
        1000
    """
    job = job_of(
        op.transport,
        units,
        influence,
        outcome=outcome,
        treatment=treatment,
        design=design,
        target=target,
        unit=unit,
        order=order,
        estimand=estimand,
        baseline=baseline,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        variance=variance,
        level=level,
        unrandomized=unrandomized,
        **others,
    )
    require_outcome(job.question)
    return estimate(job)


@inherit_arguments(op.weights)
def weights(
    units: DataFrame,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies,
    outcome: IntoColumns | None = None,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = "complete",
    estimand: IntoEstimands = "mean",
    baseline: IntoPolicy | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    unrandomized: Unrandomized = "raise",
    **others: Any,
) -> DataFrame:
    """`op.weights` for a Spark DataFrame: the same rows and columns, in no fixed order.

    The input is checked now. The result is lazy and reads the input again, so that must not
    change in between.

    Args:
        units: A Spark DataFrame with one row per unit, or per unit and segment.
        **others: Further arguments of `op.weights`. One that Spark lacks is refused by name.

    The other arguments are those of `weights`.

    Examples:
        >>> import polars_offpolicy.spark as ops
        >>> from pyspark.sql import SparkSession
        >>> spark = SparkSession.builder.getOrCreate()
        >>> units = spark.range(1000).selectExpr("pmod(hash(id), 2) AS z", "pmod(id, 7) AS y")
        >>> ops.weights(units, "z", design=0.5, target=0.8).columns[2:]
        ['weight', 'weight_variance', 'influence_size']
    """
    job = job_of(
        op.weights,
        units,
        influence,
        outcome=outcome,
        treatment=treatment,
        design=design,
        target=target,
        unit=unit,
        order=order,
        estimand=estimand,
        baseline=baseline,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        unrandomized=unrandomized,
        **others,
    )
    return weigh(job, added_columns(job.question, estimand, target))
