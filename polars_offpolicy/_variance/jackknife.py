"""The jackknife over randomization units. See "Variances" in docs/method.md."""

from __future__ import annotations

from collections.abc import Sequence

from polars_offpolicy._arrays import Floats
from polars_offpolicy._variance.covariance import Covariance
from polars_offpolicy._variance.graph import DependencyGraph


def jackknife(graph: DependencyGraph, u: Floats, widths: Sequence[int]) -> list[Covariance]:
    """The sum over randomization units j of (the sum of u_i over the rows that j reaches)^2."""
    by_row = graph.sets.sum(graph.sets.spread(u))
    return [Covariance.of_squares(each) for each in graph.products(u, by_row, widths)]
