"""A bucket's influence sets in a network, where other buckets hold some of the same members."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, Ints
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._variance.overlap import overlap_sums, pass_size
from polars_offpolicy.spark._replay import Replay

SIZE_CLASSES = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedSets(Sets):
    """Each owner has a set of its own. The keys, `id` and `segment`, hold across buckets."""

    replay: Replay = field(repr=False)
    member_keys: pl.DataFrame
    owner_keys: pl.DataFrame

    @classmethod
    def of(cls, sets: Sets, replay: Replay, members: pl.DataFrame, owners: pl.DataFrame) -> Sets:
        """The same sets, with sums that run over all buckets."""
        sets = sets.unshared("A bucket", "Use smaller influence sets")
        lists = sets.offsets, sets.members, sets.n_members
        return cls(*lists, replay=replay, member_keys=members, owner_keys=owners)

    def total(self, by_member: Floats) -> Floats:
        return self.replay.routed("members", by_member, (self.member_keys, by_member, _sum))

    def once(self, by_member: Floats) -> Floats:
        return (by_member.T * (self.transposed.sizes / self.reach)).T


def _sum(member: Ints, values: Floats) -> Floats:
    return sums_by(member, values, int(member.max()) + 1)[member]


@pass_size.register
def _pass_size(sets: SharedSets) -> tuple[float, float]:
    steps, entries = sets.replay.total(np.array([sets.sum(sets.reach).sum(), len(sets.members)]))
    return steps, entries


@overlap_sums.register
def _overlap_sums(sets: SharedSets, values: Floats, *, limited: bool = True) -> Floats:
    """The driver sizes the pass from the entries and steps of members of like reach."""
    reach, here = sets.reach, sets.transposed.sizes
    size_class = np.log2(np.nan_to_num(reach, nan=1)).astype(np.int32)
    sizes = sums_by(size_class, np.column_stack([here, here * reach]), SIZE_CLASSES)
    route = "pairs" if limited else "short-pairs"
    # The request must wait for the reach too, so it takes on any NaN there.
    return sets.replay.routed(route, values + 0 * reach.sum(), (sets, values), sizes)
