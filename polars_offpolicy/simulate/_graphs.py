"""Seeded graphs, groups, and the user's own edges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import igraph
import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints
from polars_offpolicy._designs.sampling import generator, whole
from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.communities import seeded_igraph
from polars_offpolicy._parts import arg
from polars_offpolicy._question.columns import IntoColumn
from polars_offpolicy._question.designs import probability_of
from polars_offpolicy._question.influence import Network
from polars_offpolicy._table.ids import matchable
from polars_offpolicy.simulate._inputs import finite
from polars_offpolicy.simulate._population import Population, of_edges, of_groups


def random_graph(n: int, mean_degree: float = 4, *, seed: int = 0) -> Population:
    """An Erdos-Renyi graph with n * mean_degree / 2 edges.

    Args:
        n: The number of units.
        mean_degree: The mean number of ties of a unit.
        seed: The same seed gives the same graph.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.simulate.random_graph(100).edges.height
        200
    """
    count = round(_checked_degree(n, mean_degree) * n / 2)
    return _seeded(lambda: igraph.Graph.Erdos_Renyi(n, m=count), seed)


def scale_free(n: int, mean_degree: float = 4, *, seed: int = 0) -> Population:
    """A Barabasi-Albert graph, which has hubs. Each new unit brings mean_degree / 2 edges.

    Args:
        n: The number of units.
        mean_degree: The mean number of ties of a unit, which must be even.
        seed: The same seed gives the same graph.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(graph=op.simulate.scale_free(100, 6))
    """
    half = _half_degree(n, mean_degree)
    return _seeded(lambda: igraph.Graph.Barabasi(n, half), seed)


def small_world(
    n: int, mean_degree: float = 4, *, rewire: float = 0.1, seed: int = 0
) -> Population:
    """A Watts-Strogatz graph: a ring whose edges' ends each move with probability `rewire`.

    Args:
        n: The number of units.
        mean_degree: The mean number of ties of a unit, which must be even.
        rewire: From 0, a plain ring, to 1, a random graph.
        seed: The same seed gives the same graph.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.simulate.small_world(100, rewire=0)
        Population(100 units, mean degree 4)
    """
    half, probability = _half_degree(n, mean_degree), probability_of(rewire, "rewire")
    return _seeded(lambda: igraph.Graph.Watts_Strogatz(1, n, half, probability), seed)


def groups(n: int, size: int | Sequence[int] = 5) -> Population:
    """Consecutive groups of one size, or of several sizes in turn. The last may be short.

    Args:
        n: The number of units.
        size: The size of a group, or a list of sizes.

    Examples:
        >>> import polars_offpolicy as op
        >>> op.simulate.groups(6, size=[1, 2]).units["group"].to_list()
        [0, 1, 1, 2, 3, 3]
    """
    listed = np.ravel(size).tolist() or [size]
    sizes = [whole(each, "size", 1) for each in listed]
    starts = np.cumsum(np.tile(sizes, whole(n, "n", 1) // sum(sizes) + 1))
    return of_groups(np.searchsorted(starts, np.arange(n), side="right"))


@accepts_tables
def from_edges(
    edges: pl.DataFrame | pl.LazyFrame,
    source: IntoColumn = "source",
    target: IntoColumn = "target",
    *,
    directed: bool = False,
    ids: pl.Series | Sequence[Any] | Ints | None = None,
) -> Population:
    """The population of an edge table, sorted by id.

    Args:
        edges: A row for each tie.
        source: The column of one end.
        target: The column of the other.
        directed: Whether influence runs from the source to the target only.
        ids: The units, in the order to keep. It may include some that have no edge.

    Examples:
        >>> import polars as pl
        >>> import polars_offpolicy as op
        >>> op.simulate.from_edges(pl.DataFrame({"source": ["ann"], "target": ["bo"]}))
        Population(2 units, mean degree 1)
    """
    network = Network.of(edges, source, target, directed=directed)
    ends = edges.lazy().select(s=network.source.expression, t=network.target.expression).collect()
    named = {
        f"edge table's {network.source}": ends["s"],
        f"edge table's {network.target}": ends["t"],
    }
    if ids is not None:
        named["list of ids"] = pl.Series(ids)
    columns = matchable(named)
    for name, column in zip(named, columns, strict=True):
        if column.has_nulls():
            raise OffPolicyError(
                f"The {name} has {counted(column.null_count(), 'null')}. Drop them first."
            )
    both = pl.concat([column.alias("unit") for column in columns[:2]])
    units = both.unique().sort() if ids is None else columns[2].unique(maintain_order=True)
    if units.is_empty():
        raise OffPolicyError(
            f"There are no units. Give some edges, or list the units in {arg('ids')}."
        )
    lookup = pl.DataFrame({"unit": units}).with_row_index()
    found = both.to_frame().join(lookup, on="unit", how="left", maintain_order="left")["index"]
    if found.has_nulls():
        unknown = both.filter(found.is_null()).unique(maintain_order=True)
        raise OffPolicyError(
            f"The edges hold {counted(len(unknown), 'id')} not in {arg('ids')}: "
            f"{examples(unknown)}. Add them, or drop their edges."
        )
    tails, heads = found.to_numpy().astype(np.int64).reshape(2, -1)
    return of_edges(units, tails, heads, directed)


def _seeded(build: Callable[[], igraph.Graph], seed: int) -> Population:
    with seeded_igraph(int(generator(seed, "graph").integers(2**63))):
        graph = build()
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), dtype=np.int64)
    return of_edges(pl.int_range(graph.vcount(), eager=True), ends[::2], ends[1::2], False)


def _checked_degree(n: int, mean_degree: float) -> float:
    if finite(mean_degree, "mean_degree", 0) > whole(n, "n", 1) - 1:
        raise OffPolicyError(
            f"{arg('mean_degree')} is {mean_degree}, but among {counted(n, 'unit')} it is at most "
            f"{n - 1}."
        )
    return mean_degree


def _half_degree(n: int, mean_degree: float) -> int:
    if _checked_degree(n, mean_degree) % 2 or mean_degree == 0:
        raise OffPolicyError(
            f"{arg('mean_degree')} is {mean_degree}; this graph needs one of 2, 4, 6, ..."
        )
    return int(mean_degree) // 2
