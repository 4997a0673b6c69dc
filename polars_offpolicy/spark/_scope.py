"""What runs on Spark, and the refusal of everything else by name."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.influence import Influence, is_spark_frame
from polars_offpolicy._question.estimands import label_of
from polars_offpolicy._question.influence import InfluenceSpec, checked_influence
from polars_offpolicy._question.orders import Support
from polars_offpolicy._question.question import Question, ask
from polars_offpolicy.spark._columns import empty_like


@dataclass(frozen=True, eq=False)
class Job:
    """A question about empty stand-ins, and the Spark frames that they stand for."""

    question: Question
    units: DataFrame
    edges: DataFrame | None


def job_of(units: DataFrame, influence: InfluenceSpec | None, **arguments: Any) -> Job:
    """Validate the arguments of a call without reading any data."""
    if not is_spark_frame(units):
        raise OffPolicyError(
            f"`units` must be a Spark DataFrame, not {type(units).__name__}. For a Polars frame "
            "use op.transport or op.weights."
        )
    influence, edges = _stand_in(checked_influence(influence))
    if units.isStreaming or (edges is not None and edges.isStreaming):
        raise _refusal("A streaming DataFrame", "Read the table with spark.read")
    if edges is not None and edges.sparkSession is not units.sparkSession:
        raise _refusal("An edge table of another SparkSession", "Read both tables in one")
    question = ask(empty_like(units, "table"), influence=influence, **arguments)
    _require_covered(question)
    return Job(question, units, edges)


def _stand_in(influence: InfluenceSpec | None) -> tuple[InfluenceSpec | None, DataFrame | None]:
    if influence is None or influence._groups is not None:
        return influence, None
    network = influence._network
    if network is None:
        raise _refusal("Influence.everyone()", "Use Influence.from_edges or from_groups")
    if influence._on_spark is None:
        remedy = "Give Influence.from_edges a Spark DataFrame"
        raise _refusal("An influence made from a Polars frame or a graph", remedy)
    if network.hops != 1:
        raise _refusal(f"hops={network.hops}", "Join the edges into one hop first")
    edges, source, target = influence._on_spark
    empty = empty_like(edges, "edge table")
    return Influence.from_edges(empty, source, target, directed=network.directed), edges


def _require_covered(question: Question) -> None:
    if question.design is not None:
        remedy = "It takes Bernoulli assignment, with `design` as a number or a column"
        raise _refusal(f"op.{type(question.design).__name__}", remedy)
    if isinstance(question.order, Support):
        raise _refusal("op.Support", 'Give `order` as "own", a degree or "complete"')
    for estimand in question.estimands:
        if not isinstance(estimand, str):
            asked = f"op.{type(estimand).__name__} ({label_of(estimand)})"
            raise _refusal(asked, 'Use a named estimand, such as "mean" or "direct"')
    if question.experiment:
        raise _refusal("`experiment`", "Make one call for each experiment")
    if question.sample_weight:
        raise _refusal("`sample_weight`", "Use `by` and weigh the segments' results")
    if question.covariates:
        raise _refusal("`covariates`", "Subtract a pre-treatment prediction from the outcome")
    if question.adjust not in ("center", "none"):
        raise _refusal(f'adjust="{question.adjust}"', 'Use "center" or "none"')
    if question.variance not in ("hac", "jackknife", None):
        raise _refusal(f'variance="{question.variance}"', 'Use "hac" or "jackknife"')


def _refusal(asked: str, remedy: str) -> OffPolicyError:
    return OffPolicyError(f"{asked} is not available on Spark. {remedy}, or run on one machine.")
