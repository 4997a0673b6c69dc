"""What runs on Spark, and the refusal of everything else by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import polars as pl
from pyspark.sql import DataFrame

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.influence import Influence, is_spark_frame
from polars_offpolicy._question.influence import checked_influence
from polars_offpolicy._question.question import Question, ask, is_several
from polars_offpolicy.spark._columns import empty_like

_COLUMNS = (str, pl.Expr)
_POLICIES = (Real, *_COLUMNS)
# The types and values that each argument may take. Any other argument must keep its default, so
# what the core gains is refused here until it is listed.
_COVERED: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(("outcome", "treatment", "unit", "by"), _COLUMNS),
    **dict.fromkeys(("design", "target", "baseline"), _POLICIES),
    "order": (Real, "own", "complete"),
    "estimand": ("mean", "treated", "control", "direct", "indirect", "total"),
    "adjust": ("center", "none", "regression"),
    "variance": ("hac", "jackknife", "linear"),
    "level": (Real,),
    "unrandomized": ("raise", "hold"),
}
_REMEDIES = {
    **dict.fromkeys(
        ("design", "target", "baseline"), "Give probabilities, as a number or a column"
    ),
    "outcome": "Give the outcome as a column",
    "order": 'Give `order` as "own", a degree or "complete"',
    "experiment": "Make one call for each experiment",
    "sample_weight": "Use `by` and weigh the segments' results",
    "covariates": "Subtract a pre-treatment prediction from the outcome",
}


@dataclass(frozen=True, eq=False)
class Job:
    """A question about empty stand-ins, and the Spark frames that they stand for."""

    question: Question
    units: DataFrame
    edges: DataFrame | None


def job_of(twin: Callable, units: DataFrame, influence: Influence | None, **arguments: Any) -> Job:
    """Validate a call without reading any data. `twin` is its single-machine function."""
    if not is_spark_frame(units):
        raise OffPolicyError(
            f"`units` must be a Spark DataFrame, not {type(units).__name__}. For a Polars frame "
            "use op.transport or op.weights."
        )
    signature = inspect.signature(twin)
    signature.bind(units, **arguments)
    for name in [name for name in arguments if name not in _COVERED]:
        if (given := arguments.pop(name)) is not signature.parameters[name].default:
            _require_covered(name, given)
    influence, edges = _stand_in(checked_influence(influence))
    if units.isStreaming or (edges is not None and edges.isStreaming):
        raise _refusal("A streaming DataFrame", "Read the table with spark.read")
    if edges is not None and edges.sparkSession is not units.sparkSession:
        raise _refusal("An edge table of another SparkSession", "Read both tables in one")
    for name, given in arguments.items():
        _require_covered(name, given)
    arguments.setdefault("variance", None)
    return Job(ask(empty_like(units, "table"), influence=influence, **arguments), units, edges)


def _require_covered(name: str, given: Any) -> None:
    covered = _COVERED.get(name, ())
    kinds = tuple(each for each in covered if isinstance(each, type))
    values = (
        given.values() if isinstance(given, Mapping) else given if is_several(given) else [given]
    )
    for each in values:
        if each is None or isinstance(each, kinds) or (isinstance(each, str) and each in covered):
            continue
        if type(each).__module__.startswith("polars_offpolicy"):
            asked = f"op.{type(each).__name__} as `{name}`"
        elif not covered or isinstance(each, str):
            asked = f'{name}="{each}"' if covered else f"`{name}`"
        else:
            continue  # the core says what is wrong with it
        choices = " or ".join(f'"{each}"' for each in covered)
        raise _refusal(asked, _REMEDIES.get(name, f"Use {choices}" if covered else "Leave it out"))


def _stand_in(influence: Any) -> tuple[Influence | None, DataFrame | None]:
    if influence is None:
        return None, None
    remedy = "Use Influence.from_edges on a Spark DataFrame, or from_groups with no null group"
    stated = {
        each.name for each in fields(influence) if getattr(influence, each.name) is not each.default
    }
    if influence._network and not influence._on_spark:
        raise _refusal("An influence from a Polars frame, from_graph or from_matrix", remedy)
    if stated not in ({"_network", "_groups"}, {"_network", "_on_spark"}):
        raise _refusal(repr(influence), remedy)
    if influence._groups is not None:
        return influence, None
    network, (edges, source, target) = influence._network, influence._on_spark
    if network.hops != 1:
        raise _refusal(f"hops={network.hops}", "Join the edges into one hop first")
    empty = empty_like(edges, "edge table")
    return Influence.from_edges(empty, source, target, directed=network.directed), edges


def _refusal(asked: str, remedy: str) -> OffPolicyError:
    return OffPolicyError(f"{asked} is not available on Spark. {remedy}, or run on one machine.")
