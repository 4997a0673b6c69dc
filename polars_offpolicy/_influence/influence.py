"""`op.Influence`: the ways to state who can affect whom."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal
from uuid import UUID

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples, require_choice
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.matrix import matrix_edges
from polars_offpolicy._influence.network import ResolvedNetwork, listed_ids, prepare
from polars_offpolicy._parts import api, arg, literal
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.influence import InfluenceSpec, Network, Points

if TYPE_CHECKING:
    import igraph
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Influence(InfluenceSpec):
    """Each unit's influence set: itself, and the units whose treatment can affect its outcome.

    Build one with `from_edges`, `from_graph`, `from_matrix`, `from_points`, `from_groups` or
    `everyone`.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> friends = op.Influence.from_edges(pl.DataFrame({"source": [1, 2], "target": [2, 3]}))
        >>> units = pl.DataFrame({"id": [1, 2, 3], "z": [1, 0, 1]})
        >>> rows = op.weights(units, "z", design=0.5, target=0.8, unit="id", influence=friends)
        >>> rows["influence_size"].to_list()
        [2, 3, 2]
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
        weight: IntoColumn | None = None,
    ) -> Influence:
        """The units within `hops` edges.

        Args:
            edges: A row for each edge. Self-loops change nothing, and nor do repeated rows
                without a `weight`. A LazyFrame is read when the result is collected. A Spark
                DataFrame is for `polars_offpolicy.spark` alone.
            source: The id at one end.
            target: The id at the other.
            directed: Whether only the source's treatment affects the target's outcome.
            hops: How many edges an effect can cross. It must be 1 with a `weight`.
            weight: The strength of each tie, for `order="weighted"` and an exposure's
                `weighted_share`. A weight of 0 is no tie. Repeated rows add, and unless `directed`
                so do the rows of a pair in its two directions.

        Examples:
            >>> import polars as pl
            >>> import polars_offpolicy as op
            >>> calls = pl.DataFrame({"caller": [1, 2], "callee": [2, 3], "minutes": [40, 2]})
            >>> op.Influence.from_edges(calls, "caller", "callee", weight="minutes")
            Influence.from_edges(..., directed=False, hops=1, weight='minutes')
        """
        if is_spark_frame(edges):
            if weight is not None:
                raise OffPolicyError(
                    f"{arg('weight')} is not available on Spark. Drop the edges of weight 0 and "
                    "leave it out, or run on one machine."
                )
            # Whichever single-machine call reads these edges gets the error.
            unreadable = pl.defer(_refuse_spark, schema={"source": pl.Int64, "target": pl.Int64})
            network = Network.of(unreadable, directed=directed, hops=hops)
            return cls(network, _on_spark=(edges, source, target))
        return cls(Network.of(edges, source, target, directed=directed, hops=hops, weight=weight))

    @classmethod
    @accepts_tables
    def from_graph(
        cls,
        graph: igraph.Graph | Any,
        *,
        id: str | None = "name",
        hops: int = 1,
        weight: str | None = None,
    ) -> Influence:
        """The neighbours in an igraph or networkx graph as it is now, with its own direction.

        Args:
            graph: The graph.
            id: The vertex attribute that holds the table's ids; None means vertex numbers. In
                networkx, None means the nodes themselves, and so does "name" if no node has one.
            hops: How many edges an effect can cross.
            weight: The edge attribute that holds the strength of each tie, as in `from_edges`.

        Examples:
            >>> import igraph
            >>> import polars_offpolicy as op
            >>> friends = op.Influence.from_graph(igraph.Graph.Ring(5), id=None)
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
        if weight is None and "weight" in graph.es.attributes():
            edges = edges.with_columns(weight=pl.Series(graph.es["weight"], strict=False))
        strength = None if weight is None else pl.lit(_edge_weights(graph, weight))
        return cls.from_edges(edges, directed=graph.is_directed(), hops=hops, weight=strength)

    @classmethod
    @accepts_tables
    def from_matrix(cls, matrix: Any, ids: pl.Series | Sequence[Any] | NDArray[Any]) -> Influence:
        """The ties of an adjacency matrix, with its values as their weights.

        Args:
            matrix: A square array, dense or SciPy sparse. The entry in row i and column j is the
                strength of j's influence on i, and 0 is no tie. The diagonal is not read.
            ids: The table's id for each row, and so for each column.

        Examples:
            >>> import polars_offpolicy as op
            >>> op.Influence.from_matrix([[0, 2], [0, 0]], ["ann", "bob"])  # Bob affects Ann.
            Influence.from_edges(..., directed=True, hops=1, weight='matrix')
        """
        edges, directed = matrix_edges(matrix, listed_ids(ids, "Influence.from_matrix"))
        weight = pl.col("weight").alias("matrix")
        return cls.from_edges(edges, directed=directed, weight=weight)

    @classmethod
    def from_points(
        cls,
        x: IntoColumn,
        y: IntoColumn,
        *,
        radius: float | None = None,
        k: int | None = None,
        geographic: bool = False,
        decay: float | None = None,
    ) -> Influence:
        """The units nearby, within each experiment. Give `radius`, `k` or both.

        Args:
            x: The table's column with one coordinate.
            y: That with the other.
            radius: A unit is affected by those at this distance or less.
            k: A unit is affected by its k nearest, and by any others as near as the last of them.
            geographic: Whether `x` is the longitude and `y` the latitude, in degrees. Distances
                are then in km along the globe.
            decay: Gives each tie the weight exp(-distance / decay), for `order="weighted"`.

        Examples:
            >>> import polars_offpolicy as op
            >>> op.Influence.from_points("lon", "lat", radius=2, geographic=True)
            Influence.from_points('lon', 'lat', radius=2, geographic=True)
        """
        return cls(None, _points=Points(x, y, radius, k, geographic, decay))

    @classmethod
    def from_groups(
        cls, column: IntoColumns, *, null_groups: Literal["raise", "alone"] = "raise"
    ) -> Influence:
        """All units that share a value of the table's `column`, or of several columns.

        Args:
            column: The groups.
            null_groups: For a unit whose group is null, "raise" an error, or take it as "alone":
                it affects no other unit, and none affects it.

        Examples:
            >>> import polars_offpolicy as op
            >>> op.Influence.from_groups("household", null_groups="alone")
            Influence.from_groups('household', null_groups='alone')
        """
        require_choice("null_groups", null_groups, ("raise", "alone"))
        if not isinstance(column, str | pl.Expr) and not (
            isinstance(column, list | tuple) and column
        ):
            raise OffPolicyError(
                f"{api('Influence.from_groups')} takes a column name or an expression, not "
                f"{literal(column)}."
            )
        return cls(None, column, _null_is_alone=null_groups == "alone")

    @classmethod
    def everyone(cls) -> Influence:
        """All units of the experiment: the global inverse-probability weight.

        Examples:
            >>> import polars_offpolicy as op
            >>> op.Influence.everyone()
            Influence.everyone()
        """
        return cls(None)

    @accepts_tables
    def prepare(self, ids: pl.Series | Sequence[Any] | NDArray[Any]) -> Influence:
        """Resolve the sets once, for repeated calls on tables of these ids.

        Calls are fastest on a table with the same ids in the same order. Groups and points are
        read from each table, and come back as they are.

        Args:
            ids: The ids of the table's units.

        Examples:
            >>> import polars_offpolicy as op
            >>> sim = op.simulate.experiment(100)
            >>> friends = op.Influence.from_edges(sim.edges).prepare(sim.units["unit"])
        """
        if self._network is None:
            return self
        resolved = prepare(self._network, ids)
        return replace(self, _prepared=resolved, _prepared_ids=resolved.ids)

    def __repr__(self) -> str:
        if self._points is not None:
            x, y, *given = vars(self._points).items()
            options = ", ".join(f"{name}={value}" for name, value in given if value)
            return f"Influence.from_points({x[1]!r}, {y[1]!r}, {options})"
        if self._groups is not None:
            options = ", null_groups='alone'" * self._null_is_alone
            return f"Influence.from_groups({self._groups!r}{options})"
        if self._network is None:
            return "Influence.everyone()"
        prepared = "" if self._prepared is None else ".prepare(...)"
        options = f"directed={self._network.directed}, hops={self._network.hops}"
        if self._network.weight is not None:
            options += f", weight={self._network.weight.label!r}"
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


def _edge_weights(graph: igraph.Graph, attribute: str) -> pl.Series:
    if graph.ecount() and attribute not in graph.es.attributes():
        raise OffPolicyError(
            f"The graph has no edge attribute {attribute!r}; it has "
            f"{examples(graph.es.attributes()) or 'none'}. Name one as {arg('weight')}."
        )
    try:
        return pl.Series(attribute, np.array(graph.es[attribute] if graph.ecount() else [], float))
    except (TypeError, ValueError) as error:
        raise OffPolicyError(
            f"The edge attribute {attribute!r} must hold numbers of 0 or more: {error}."
        ) from error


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
