"""The pair sums of the paper's variance bound."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, take
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import kernel, run_chunks
from polars_offpolicy._options import require_within
from polars_offpolicy._variance.overlap import pair_steps

_STEP_COST = 4  # against a step of the walk for "hac", which reads less


def bound_sums(sets: Sets, observed_chance: Floats, values: Floats) -> Floats:
    """For each owner i, the sum over k of (t_i + t_k) (1 - P(z on the members they share))."""
    steps = _STEP_COST * pair_steps(sets)
    require_within("max_work", steps, 'variance="bound"', 'Use variance="hac" or "jackknife"')
    pooled = sets.pool(np.column_stack([np.ones(len(values)), values]))
    sums, holders = np.zeros_like(pooled), sets.transposed
    walk = (sets.offsets, sets.members, holders.offsets, holders.members, observed_chance)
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
    chance: Floats,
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
                shared[partner] *= chance[member]
        for place in range(met):
            partner = partners[place]
            for column in range(values.shape[1]):
                sums[index, column] += (1 - shared[partner]) * values[partner, column]
            shared[partner] = -1.0
