"""`op.Influence`: the ways to state who can affect whom."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from uuid import UUID

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.network import ResolvedNetwork, prepare
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.influence import InfluenceSpec, Network

if TYPE_CHECKING:
    import igraph
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Influence(InfluenceSpec):
    """Each unit's influence set: itself, and the units whose treatment can affect its outcome.

    Build one with `from_edges`, `from_graph`, `from_groups` or `everyone`.
    """

    _prepared: ResolvedNetwork | None = None

    @classmethod
    @accepts_tables
    def from_edges(
        cls,
        edges: pl.DataFrame | pl.LazyFrame | Any,
        source: IntoColumn = "source",
        target: IntoColumn = "target",
        *,
        directed: bool = False,
        hops: int = 1,
    ) -> Influence:
        """The units within `hops` edges.

        When `directed`, the source's treatment affects the target's outcome. Repeated edges and
        self-loops change nothing. A LazyFrame is read when the result is collected. A Spark
        DataFrame is for `polars_offpolicy.spark` alone.
        """
        if is_spark_frame(edges):
            # Whichever single-machine call reads these edges gets the error.
            unreadable = pl.defer(_refuse_spark, schema={"source": pl.Int64, "target": pl.Int64})
            network = Network.of(unreadable, directed=directed, hops=hops)
            return cls(network, _on_spark=(edges, source, target))
        return cls(Network.of(edges, source, target, directed=directed, hops=hops))

    @classmethod
    @accepts_tables
    def from_graph(
        cls, graph: igraph.Graph | Any, *, id: str | None = "name", hops: int = 1
    ) -> Influence:
        """The same from an igraph or networkx graph as it is now, with its own direction.

        `id` is the vertex attribute that holds the table's ids; None means vertex numbers. In
        networkx, None means the nodes themselves, and so does "name" if no node has one.
        """
        import igraph

        if any(kind.__module__.startswith("networkx.") for kind in type(graph).__mro__):
            nodes = [str(node) if isinstance(node, UUID) else node for node in graph]
            graph = igraph.Graph.from_networkx(graph)
            if id is None or (id == "name" and id not in graph.vs.attributes()):
                id, graph.vs["name"] = "name", nodes
        if not isinstance(graph, igraph.Graph):
            raise OffPolicyError(
                f"{arg('graph')} must be an igraph or networkx graph, not {type(graph).__name__}. "
                f"Convert it, or use {api('Influence.from_edges')}."
            )
        names = _vertex_ids(graph, id)
        ends = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)
        edges = pl.DataFrame(
            {"source": names.gather(ends[:, 0]), "target": names.gather(ends[:, 1])}
        )
        if "weight" in graph.es.attributes():
            edges = edges.with_columns(weight=pl.Series(graph.es["weight"], strict=False))
        return cls.from_edges(edges, directed=graph.is_directed(), hops=hops)

    @classmethod
    def from_groups(cls, column: IntoColumns) -> Influence:
        """All units that share a value of the table's `column`, or of several columns."""
        if not isinstance(column, str | pl.Expr) and not (
            isinstance(column, list | tuple) and column
        ):
            raise OffPolicyError(
                f"{api('Influence.from_groups')} takes a column name or an expression, not "
                f"{literal(column)}."
            )
        return cls(None, column)

    @classmethod
    def everyone(cls) -> Influence:
        """All units of the experiment: the global inverse-probability weight."""
        return cls(None)

    @accepts_tables
    def prepare(self, ids: pl.Series | Sequence[Any] | NDArray[Any]) -> Influence:
        """Resolve the sets once, for repeated calls on tables of these ids.

        Calls are fastest on a table with the same ids in the same order. Groups have nothing to
        resolve, and come back as they are.
        """
        if self._network is None:
            return self
        resolved = prepare(self._network, ids)
        return replace(self, _prepared=resolved, _prepared_ids=resolved.ids)

    def __repr__(self) -> str:
        if self._network is None:
            groups = self._groups
            return (
                "Influence.everyone()" if groups is None else f"Influence.from_groups({groups!r})"
            )
        prepared = "" if self._prepared is None else ".prepare(...)"
        options = f"directed={self._network.directed}, hops={self._network.hops}"
        return f"Influence.from_edges(..., {options}){prepared}"


def is_spark_frame(given: object) -> bool:
    """Whether this is a Spark DataFrame, without importing pyspark."""
    kinds = {f"{kind.__module__}.{kind.__name__}" for kind in type(given).__mro__}
    return "pyspark.sql.dataframe.DataFrame" in kinds


def _refuse_spark() -> pl.DataFrame:
    raise OffPolicyError(
        "These edges are a Spark DataFrame, which only polars_offpolicy.spark.transport and "
        "weights read. Use those, or collect the edges with pl.from_arrow(edges.toArrow())."
    )


def _vertex_ids(graph: igraph.Graph, attribute: str | None) -> pl.Series:
    if attribute is None:
        return pl.int_range(graph.vcount(), eager=True)
    if attribute not in graph.vs.attributes():
        raise OffPolicyError(
            f"The graph has no vertex attribute {attribute!r}; it has "
            f"{examples(graph.vs.attributes()) or 'none'}. Name one as {arg('id')}, or pass "
            f"{arg('id', None)} to use vertex numbers."
        )
    try:
        names = pl.Series(graph.vs[attribute])
    except (TypeError, OverflowError) as error:
        raise OffPolicyError(
            f"The vertex attribute {attribute!r} mixes types. Make it all integers or all text."
        ) from error
    faulty = names.filter(names.is_duplicated() | names.is_null())
    if len(faulty):
        raise OffPolicyError(
            f"The vertex attribute {attribute!r} is missing or repeated in "
            f"{counted(len(faulty), 'case')}: {examples(faulty.unique(maintain_order=True))}. "
            "Give each vertex an id of its own."
        )
    return names
