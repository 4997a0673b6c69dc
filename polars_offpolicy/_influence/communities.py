"""Clusters of units that keep most ties inside, by igraph's Leiden algorithm."""

from __future__ import annotations

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from polars_offpolicy._arrays import Ints, distinct, first_of
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import with_progress

_IGRAPH_GENERATOR = threading.Lock()
_MOST_TRIES = 8
_CLOSE_ENOUGH = np.log(1.15)


@contextmanager
def seeded_igraph(seed: int) -> Iterator[None]:
    """igraph has one generator per process and no way to read it, so its default is put back."""
    import igraph

    with _IGRAPH_GENERATOR:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            yield
        finally:
            igraph.set_random_number_generator(random)


def leiden_clusters(sets: Sets, rank: Ints, size: float | None, seed: int) -> Ints:
    """Each unit's cluster. Without `size`, the clusters are those of the highest modularity.

    `rank` orders the units, so that the result does not depend on the order of a table's rows.
    """
    import igraph

    pairs = np.sort([rank[sets.set_of_entry()], rank[sets.members]], axis=0).astype(np.int64)
    is_tie, weights = pairs[0] != pairs[1], None
    listed = (pairs[0] * len(rank) + pairs[1])[is_tie]
    codes = np.unique(listed)
    if len(codes) == 0 or size == 1:
        return rank
    graph = igraph.Graph(len(rank), np.column_stack(np.divmod(codes, len(rank))))
    if sets.weights is not None:
        # Rounding keeps the order in which edges were added up out of the result.
        scaled = sets.weights[is_tie] / sets.weights.max()
        weights = np.bincount(np.searchsorted(codes, listed), scaled).astype(np.float32).tolist()
    is_tied = np.array(graph.degree()) > 0

    def partition(log_resolution: float) -> tuple[float, Ints]:
        """The log of the tied units' mean cluster size over the wanted one, and the clusters."""
        with seeded_igraph(seed):
            found = graph.community_leiden("modularity", weights, resolution=np.exp(log_resolution))
        cluster = np.array(found.membership)
        return np.log(is_tied.sum() / len(np.unique(cluster[is_tied])) / (size or 1)), cluster

    # A higher resolution gives smaller clusters, about in proportion.
    at = 0.0 if size is None else np.log(is_tied.sum() / size / 4)
    low, high, tried = -np.inf, np.inf, []
    for _ in with_progress(range(_MOST_TRIES), _MOST_TRIES, "Clustering"):
        tried.append(partition(at))
        excess = tried[-1][0]
        if size is None or abs(excess) < _CLOSE_ENOUGH:
            break
        low, high = (at, high) if excess > 0 else (low, at)
        at = (low + high) / 2 if np.isfinite(high - low) else at + 1.5 * excess
    cluster = min(tried, key=lambda each: abs(each[0]))[1]
    return distinct(first_of(cluster)[cluster])[1][rank]


def share_inside(sets: Sets, cluster: Ints) -> float:
    """The share of ties, or of their weight, that stays inside a cluster; NaN without ties."""
    if sets.weights is not None:
        is_inside = cluster[sets.set_of_entry()] == cluster[sets.members]
        return float(np.divide(sets.weights[is_inside].sum(), sets.weights.sum()))
    merged = sets.merged(cluster)
    mates = np.bincount(sets.entries_in(merged, cluster))[merged.own_entries(cluster)] - 1
    return float(np.divide(mates.sum(), sets.sum(np.ones(len(cluster))).sum() - len(cluster)))
