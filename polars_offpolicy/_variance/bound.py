"""The variance bound of Loomba and Eckles. See "Variances" in docs/method.md."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, take
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import kernel, run_chunks
from polars_offpolicy._options import require_within
from polars_offpolicy._parts import arg
from polars_offpolicy._variance.covariance import Covariance
from polars_offpolicy._variance.graph import DependencyGraph
from polars_offpolicy._variance.overlap import pair_steps

_STEP_COST = 4  # against a step of the walk for "hac", which reads less


def variance_bound(
    graph: DependencyGraph, u: Floats, widths: Sequence[int], observed_probability: Floats
) -> list[Covariance]:
    """Half the sum over overlapping i, l of (u_i + u_l)^2 (1 - P(z on the members they share)).

    It is unbiased for the bound of Proposition 6.2. `observed_probability` is that of each
    member's treatment as it was drawn.
    """
    sums = _bound_sums(graph.sets, observed_probability, u)
    return [Covariance.of_squares(each) for each in graph.products(u, sums, widths)]


def _bound_sums(sets: Sets, observed_probability: Floats, values: Floats) -> Floats:
    """For each owner i, the sum over l of (u_i + u_l) (1 - P(z on the members they share))."""
    steps = _STEP_COST * pair_steps(sets)
    require_within(
        "max_work", steps, arg("variance", "bound"), f'Use {arg("variance", "hac")} or "jackknife"'
    )
    pooled = sets.pool(np.column_stack([np.ones(len(values)), values]))
    sums, holders = np.zeros_like(pooled), sets.transposed
    walk = (sets.offsets, sets.members, holders.offsets, holders.members, observed_probability)
    run_chunks(
        _weigh_partners, sets.n_sets, *walk, pooled, sums, steps=steps, task="Overlapping pairs"
    )
    sums = take(sums, sets.set_of)
    return values * sums[:, :1] + sums[:, 1:]


@kernel
def _weigh_partners(
    start: int,
    stop: int,
    offsets: Ints,
    members: Ints,
    holder_offsets: Ints,
    holders: Ints,
    probability: Floats,
    values: Floats,
    sums: Floats,
) -> None:
    shared = np.full(len(values), -1.0)  # negative until the partner is met
    partners = np.empty(len(values), dtype=np.int32)
    for index in range(start, stop):
        met = 0
        for entry in range(offsets[index], offsets[index + 1]):
            member = members[entry]
            for place in range(holder_offsets[member], holder_offsets[member + 1]):
                partner = holders[place]
                if shared[partner] < 0:
                    shared[partner], partners[met] = 1.0, partner
                    met += 1
                shared[partner] *= probability[member]
        for place in range(met):
            partner = partners[place]
            for column in range(values.shape[1]):
                sums[index, column] += (1 - shared[partner]) * values[partner, column]
            shared[partner] = -1.0
