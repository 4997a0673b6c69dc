"""Influence over several hops, through igraph."""

from __future__ import annotations

from itertools import chain

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Ints, first_of
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import with_progress
from polars_offpolicy._options import require_within
from polars_offpolicy._question.influence import Network
from polars_offpolicy._table.table import number_keys

_PROBES = 64
_MEMBERS_PER_CHUNK = 2_000_000


def within_hops(
    edges: pl.DataFrame, tails: Ints, heads: Ints, count: int, network: Network
) -> tuple[Sets, pl.DataFrame]:
    """The sets of `count` units, and their members outside the table, which paths may cross."""
    import igraph

    vertices = np.concatenate([tails, heads])
    absent = np.flatnonzero(vertices < 0)
    keys = [pl.col("experiment")] if "experiment" in edges.columns else []
    ends = pl.concat([edges.select(*keys, id=end) for end in ("source", "target")])[absent]
    codes = number_keys(ends)[0]
    vertices[absent] = count + codes
    outsiders = ends["id"].gather(first_of(codes))
    pairs = vertices.reshape(2, -1)
    total = count + len(outsiders)
    expected = _expected_members(
        Sets.of_edges(pairs[0], pairs[1], total, network.directed), count, network.hops
    )
    require_within("max_members", expected, f"Following {network.hops} hops", "Use fewer hops")

    graph = igraph.Graph(total, pairs.T, directed=network.directed)
    chunks = np.array_split(np.arange(count), min(count, 1 + int(expected // _MEMBERS_PER_CHUNK)))
    found, sizes = [], []
    for chunk in with_progress(chunks, len(chunks), "Following hops"):
        near = graph.neighborhood(chunk.tolist(), order=network.hops, mode="in", mindist=1)
        sizes.append(np.fromiter(map(len, near), dtype=np.int64))
        found.append(np.fromiter(chain.from_iterable(near), dtype=np.int32))
    members = np.concatenate(found)
    owners = np.repeat(np.arange(count, dtype=np.int32), np.concatenate(sizes))
    beyond = members >= count
    outside = pl.DataFrame(
        {"unit": owners[beyond], "member": outsiders.gather(members[beyond] - count)}
    )
    members[beyond] = -1
    sets = Sets.of_edges(members, owners, count, directed=True)
    return Sets(sets.offsets, sets.members, count, symmetric=not network.directed), outside


def _expected_members(one_hop: Sets, count: int, hops: int) -> float:
    """Estimate the size of all sets before the slow step of building the graph.

    Walks bound it from above. Only when they pass the limit is it worth counting exactly whom a
    few units reach.
    """
    walks = np.ones(one_hop.n_sets)
    for _ in range(hops):
        longer = np.minimum(one_hop.set_sums(walks), one_hop.n_sets)
        if np.array_equal(longer, walks):
            break
        walks = longer
    walks = walks[:count]
    if walks.sum() <= 50 * _MEMBERS_PER_CHUNK:
        return float(walks.sum())
    # Probing in proportion to the walks finds the few units that hold most members.
    probes = np.searchsorted(np.cumsum(walks), (np.arange(_PROBES) + 0.5) / _PROBES * walks.sum())
    shares = []
    for probe in probes:
        reached = np.arange(one_hop.n_sets) == probe
        for _ in range(hops):
            wider = one_hop.transposed.count(reached) > 0
            if np.array_equal(wider, reached):
                break
            reached = wider
        shares.append(reached.sum() / walks[probe])
    return float(walks.sum() * np.mean(shares))
