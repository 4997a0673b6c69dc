"""The network HAC variance. See "Variances" in docs/method.md."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Floats
from polars_offpolicy._variance.covariance import Covariance
from polars_offpolicy._variance.graph import DependencyGraph

_MOST_LEVERAGE = 4


def hac(
    graph: DependencyGraph, u: Floats, widths: Sequence[int], has_leverage: bool
) -> list[Covariance]:
    """max(sum over overlapping i, l of f_i u_i u_l, sum of u_i^2) / (1 - mean overlap).

    u_i is row i's centred score times its share of the average, and f_i its leverage factor.
    There is one covariance for each block of so many columns of `u`. It carries the second sum as
    its `floor`, so that the maximum can be taken later for any combination of the columns.
    """
    overlapping = graph.overlap_sums(u)
    mean_overlap = graph.sample.segments.each(graph.mean_overlap)
    f = leverage_factor(graph.overlap_share, mean_overlap) if has_leverage else 1.0
    pairs = graph.products(u, overlapping, widths, f)
    # In a blocked design a diagonal over rows, not draws, would undo the gain from matching.
    diagonals = graph.products(u, graph.draws.own_sums(u), widths)
    return [hac_of_sums(*sums, graph.mean_overlap) for sums in zip(pairs, diagonals, strict=True)]


def hac_of_sums(pairs: Floats, diagonal: Floats, mean_overlap: Floats) -> Covariance:
    """The last step. The divisor gives back what centring the scores took from their products."""
    divisor = (1 - mean_overlap)[:, None, None]
    return Covariance(pairs / divisor, floor=diagonal / divisor)


def leverage_factor(overlap_share: Any, mean_overlap: Any) -> Any:
    """f_i = min(((1 - mean overlap) / (1 - d_i))^2, 4), where d_i is the share that overlaps i.

    Centring takes most from the rows that overlap most, and those can carry most of the variance.
    """
    return np.minimum(((1 - mean_overlap) / (1 - overlap_share)) ** 2, _MOST_LEVERAGE)
