"""Sums over overlapping pairs, without storing the pairs.

Going from sets to members and back adds each partner once per shared member, in linear time. A
walk over the pairs then takes the repeats out; it reads only indices, so many columns cost little
more than one. The largest hubs skip the walk: sets with the same hubs are merged into one class.
"""

from __future__ import annotations

from functools import singledispatch

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, take
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._kernels import kernel, prefetch, run_chunks
from polars_offpolicy._options import require_within
from polars_offpolicy._parts import arg

_SMALLEST_HUB = 500
_HUB_COUNTS = (2, 4, 8, 16, 32, 64)
_AHEAD = 8
_TASK = 'Overlapping pairs (at order 1, variance "linear" skips them)'


@singledispatch
def overlap_sums(
    sets: Sets, values: Floats, *, limited: bool = True, first: int | None = None
) -> Floats:
    """For each owner, the sum of the rows of `values` over owners whose sets meet its own.

    With `first`, only for so many of the first owners, each of which has a set of its own.
    """
    count = sets.n_sets if first is None else first
    pooled, holders = np.ascontiguousarray(sets.pool(values)), sets.transposed
    hubs, hub_bits, steps = _choose_hubs(sets)
    if limited:
        require_affordable(steps)
    by_member = holders.set_sums(pooled)
    by_member[hubs] = 0
    sums = sets.set_sums(by_member)
    del by_member
    spans = np.stack([holders.offsets[:-1], holders.offsets[1:]], axis=1)
    spans[hubs] = 0
    walk = (sets.offsets, sets.members, spans, holders.members, hub_bits)
    run_chunks(_remove_repeats, count, *walk, pooled, sums, steps=steps, task=_TASK)
    if len(hubs):
        classes, class_of = np.unique(hub_bits, return_inverse=True)
        totals = sums_by(class_of, pooled, len(classes))
        shared = np.zeros_like(totals)
        run_chunks(_sum_classes, len(classes), classes, totals, shared, steps=len(classes) ** 2)
        sums += shared[class_of]
    return take(sums[:count], sets.set_of)


def require_affordable(steps: float) -> None:
    """Refuse a pair pass that is too long."""
    require_within(
        "max_work",
        steps,
        arg("variance", "hac"),
        f"Use {arg('variance', 'jackknife')} or, at order 1, the more precise "
        f"{arg('variance', 'linear')}, which visit no pairs",
    )


def pair_steps(sets: Sets) -> float:
    """The length of a walk from every set, through its members, to the sets that hold them."""
    reach = sets.transposed.sizes.astype(np.float64)
    return float(np.einsum("i,i", reach, reach))


@singledispatch
def pass_size(sets: Sets) -> tuple[float, float]:
    """That length, and the number of entries. Spark registers its own, as for `overlap_sums`."""
    return pair_steps(sets), len(sets.members)


def _choose_hubs(sets: Sets) -> tuple[Ints, Ints, float]:
    """The hubs that make the pass shortest, a bit for each of them by set, and that length."""
    holders, steps = sets.transposed, pair_steps(sets)
    large = np.flatnonzero(holders.sizes >= _SMALLEST_HUB)
    large = large[np.argsort(-holders.sizes[large], kind="stable")][: _HUB_COUNTS[-1]]
    bits = np.zeros(sets.n_sets, dtype=np.uint64)
    for bit, hub in enumerate(large):
        bits[holders.members[holders.offsets[hub] : holders.offsets[hub + 1]]] |= np.uint64(
            1 << bit
        )
    best, chosen = steps, 0
    classes = np.unique(bits) if len(large) else bits[:0]
    for count in _HUB_COUNTS:
        saved = float((holders.sizes[large[:count]] ** 2.0).sum())
        cost = steps - saved + len(np.unique(classes & np.uint64(2**count - 1))) ** 2
        if cost < best:
            best, chosen = cost, count
    return large[:chosen], bits & np.uint64(2**chosen - 1), best


@kernel
def _remove_repeats(
    start: int,
    stop: int,
    offsets: Ints,
    members: Ints,
    spans: Ints,
    holders: Ints,
    hub_bits: Ints,
    values: Floats,
    sums: Floats,
) -> None:
    """Leave in `sums` each partner once, and none that shares a hub.

    Partners are sorted into new and repeated ones without a branch, which would be mispredicted
    in a clustered graph. Whichever list is shorter is then summed.
    """
    one, last = np.uint64(1), len(members) - 1
    seen = np.zeros(len(hub_bits) // 8 + 1, dtype=np.uint8)
    new = np.empty(len(hub_bits) + 1, dtype=np.uint32)
    repeated = np.empty(len(holders) + 1, dtype=np.uint32)
    for index in range(start, stop):
        n_new = n_all = np.uint64(0)
        for entry in range(offsets[index], offsets[index + 1]):
            prefetch(spans, 2 * members[min(entry + 3 * _AHEAD, last)])
            upcoming = members[min(entry + _AHEAD, last)]
            prefetch(holders, spans[upcoming, 0])
            prefetch(holders, spans[upcoming, 1])
            for place in range(spans[members[entry], 0], spans[members[entry], 1]):
                partner = np.uint32(holders[np.uint64(place)])
                byte, bit = np.uint64(partner) >> np.uint64(3), np.uint64(partner) & np.uint64(7)
                before = np.uint64(seen[byte])
                seen[byte] = before | (one << bit)
                new[n_new] = repeated[n_all - n_new] = partner
                n_new += ~(before >> bit) & one
                n_all += one
        for place in range(n_new):
            seen[np.uint64(new[place]) >> np.uint64(3)] = 0

        own_hubs = hub_bits[index]
        if own_hubs:
            n_all, n_new = n_new, np.uint64(0)
            for place in range(n_all):
                new[n_new] = new[place]
                n_new += np.uint64(hub_bits[new[place]] & own_hubs == 0)
        for column in range(values.shape[1]):
            total = 0.0
            if own_hubs or n_all > 2 * n_new:
                for place in range(n_new):
                    total += values[new[place], column]
                sums[index, column] = total
            else:
                for place in range(n_all - n_new):
                    total += values[repeated[place], column]
                sums[index, column] -= total


@kernel
def _sum_classes(start: int, stop: int, classes: Ints, totals: Floats, shared: Floats) -> None:
    for index in range(start, stop):
        for other in range(len(classes)):
            if classes[index] & classes[other]:
                for column in range(totals.shape[1]):
                    shared[index, column] += totals[other, column]
