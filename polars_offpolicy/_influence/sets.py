"""One sparse form for every kind of influence: owners point to sets, and sets list members."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    distinct,
    offsets_of,
    positions,
    ragged_range,
    take,
)
from polars_offpolicy._influence import loops
from polars_offpolicy._influence.adjacency import adjacency_lists
from polars_offpolicy._kernels import run_chunks
from polars_offpolicy._options import require_within


@dataclass(frozen=True, eq=False)
class Sets:
    """Set s holds `members[offsets[s]:offsets[s + 1]]`; each place there is an entry.

    In a network every owner has a set of its own and `set_of` is None. The owners of a group
    share one set, so groups are never expanded into pairs. A network may have tie `weights`
    by entry, which are 0 for the owner itself.
    """

    offsets: Ints
    members: Ints
    n_members: int
    set_of: Ints | None = None
    symmetric: bool = False
    weights: Floats | None = field(default=None, kw_only=True)

    @classmethod
    def singletons(cls, count: int) -> Sets:
        """Each unit alone."""
        return cls(np.arange(count + 1), np.arange(count, dtype=np.int32), count, symmetric=True)

    @classmethod
    def of_groups(cls, group: Ints) -> Sets:
        """The sets of groups numbered from 0."""
        count = len(group)
        by_group = cls(np.arange(count + 1), group, int(group.max()) + 1).transposed
        return cls(by_group.offsets, by_group.members, count, group)

    @classmethod
    def of_edges(cls, source: Ints, target: Ints, count: int, directed: bool) -> Sets:
        """Each unit with the sources of its edges. An edge with a negative end is passed over."""
        return cls(*adjacency_lists(source, target, count, directed), count, symmetric=not directed)

    @property
    def n_sets(self) -> int:
        """The number of sets."""
        return len(self.offsets) - 1

    @property
    def n_owners(self) -> int:
        """The number of units or rows that have a set."""
        return self.n_sets if self.set_of is None else len(self.set_of)

    @cached_property
    def sizes(self) -> Ints:
        """The number of members of each set."""
        return np.diff(self.offsets)

    @cached_property
    def distinct_sizes(self) -> tuple[Ints, Ints]:
        """The sizes that occur, and each set's rank among them."""
        return distinct(self.sizes)

    @cached_property
    def reach(self) -> Floats:
        """For each member, the number of owners whose set holds it."""
        if self.set_of is None:
            return self.total(self.transposed.sizes.astype(np.float64))
        return self.spread(np.ones(self.n_owners))

    @cached_property
    def transposed(self) -> Sets:
        """For each member, the sets that hold it, in rising order."""
        if self.symmetric:
            return Sets(self.offsets, self.members, self.n_members)
        count, steps = self.n_members, len(self.members)
        sizes = np.zeros(count, dtype=np.int32)
        run_chunks(loops.count_members, count, self.members, sizes, steps=steps, one_per_core=True)
        offsets = offsets_of(sizes)
        holders = np.empty(steps, dtype=np.int32)
        arguments = (self.offsets, self.members, offsets[:-1].copy(), holders)
        run_chunks(loops.place_holders, count, *arguments, steps=steps, one_per_core=True)
        return Sets(offsets, holders, self.n_sets)

    def with_weights(self, weights: Floats) -> Sets:
        """The same sets with these tie weights."""
        return replace(self, weights=weights)

    def as_matrix(self, by_entry: Any) -> Any:
        """A SciPy sparse matrix with a row for each set, and these values."""
        from scipy.sparse import csr_matrix

        return csr_matrix((by_entry, self.members, self.offsets), (self.n_sets, self.n_members))

    def entry_sums(self, by_entry: Floats | Flags) -> Floats:
        """For each set, the sum over its entries."""
        sums, is_filled = np.zeros(self.n_sets), self.sizes > 0
        sums[is_filled] = np.add.reduceat(by_entry, self.offsets[:-1][is_filled], dtype=np.float64)
        return sums

    def spread_along(self, by_entry: Floats, values: Values) -> Floats:
        """As `spread`, with each owner's value multiplied by its entry's."""
        return self.as_matrix(by_entry).T @ self.pool(np.zeros(self.n_owners) + values)

    def set_of_entry(self) -> Ints:
        """The set of each entry."""
        return np.repeat(np.arange(self.n_sets, dtype=np.int32), self.sizes)

    def set_sums(self, values: Floats) -> Floats:
        """For each set, the sum of its members' values (a vector, or rows of a matrix)."""
        values = np.ascontiguousarray(values, dtype=np.float64)
        sums = np.empty((self.n_sets, *values.shape[1:]))
        loop = loops.sum_values if values.ndim == 1 else loops.sum_rows
        steps = len(self.members) * int(np.prod(values.shape[1:]))
        run_chunks(loop, self.n_sets, self.offsets, self.members, values, sums, steps=steps)
        return sums

    def sum(self, values: Floats) -> Floats:
        """For each owner, the sum over its set."""
        return take(self.set_sums(values), self.set_of)

    def largest(self, values: Floats) -> Floats:
        """For each owner, the largest value in its set, or 0."""
        found = np.empty(self.n_sets)
        arguments = (self.offsets, self.members, np.ascontiguousarray(values, np.float64), found)
        run_chunks(loops.largest_values, self.n_sets, *arguments, steps=len(self.members))
        return take(found, self.set_of)

    def count(self, flags: Flags) -> Ints:
        """For each owner, the number of flagged members of its set."""
        counts = np.empty(self.n_sets, dtype=np.int64)
        arguments = (self.offsets, self.members, flags.view(np.uint8), counts)
        run_chunks(loops.count_flags, self.n_sets, *arguments, steps=len(self.members))
        return take(counts, self.set_of)

    def pool(self, values: Any) -> Floats:
        """For each set, the sum of its owners' values."""
        return values if self.set_of is None else sums_by(self.set_of, values, self.n_sets)

    def spread(self, values: Floats) -> Floats:
        """For each member, the sum over the owners whose set holds it."""
        return self.total(self.transposed.set_sums(self.pool(values)))

    def of_owners(self, codes: Ints) -> Ints:
        """For each member, the code that all the owners who hold it share, or 0 without any."""
        of_set, found = np.zeros(self.n_sets, np.int32), np.zeros(self.n_members, np.int32)
        of_set[positions(self.set_of, len(codes))] = codes
        found[self.members] = np.repeat(of_set, self.sizes)
        return found

    def total(self, by_member: Floats) -> Floats:
        """Sums over these owners as sums over all. Spark adds those of other buckets."""
        return by_member

    def once(self, by_member: Floats) -> Floats:
        """Terms of a sum over members. Spark, whose buckets share members, counts each once."""
        return by_member

    def find(self, sets: Ints, members: Ints, key: Ints | None = None) -> Ints:
        """The entry of each member in the set beside it, or -1. Sets are sorted by `key`."""
        keys = self.members if key is None else key.take(self.members)
        entries = np.empty(len(sets), dtype=np.int64)
        arguments = (self.offsets, keys, sets.astype(np.int32), members.astype(np.int32), entries)
        run_chunks(loops.find_entries, len(sets), *arguments, steps=4 * len(sets))
        return entries

    def own_entries(self, member_of_owner: Ints | None = None) -> Ints:
        """The entry at which each owner stands in its own set."""
        count = self.n_owners
        return self.find(positions(self.set_of, count), positions(member_of_owner, count))

    def merged(self, code: Ints) -> Sets:
        """The same sets with each member replaced by its code, and repeats removed."""
        members = code.astype(np.int32).take(self.members)
        return Sets(
            *_sorted_distinct(self.offsets, members), int(code.max(initial=-1)) + 1, self.set_of
        )

    def entries_in(self, merged: Sets, code: Ints) -> Ints:
        """For each entry, the entry of `self.merged(code)` that it became."""
        return merged.find(self.set_of_entry(), code.take(self.members))

    def unshared(self, task: str, alternative: str) -> Sets:
        """The same sets with a copy for each owner."""
        if self.set_of is None:
            return self
        sizes = self.sizes[self.set_of]
        require_within("max_members", float(sizes.sum()), task, alternative)
        owner, place = ragged_range(sizes)
        members = self.members[self.offsets[self.set_of][owner] + place]
        return Sets(offsets_of(sizes), members, self.n_members)


def sums_by(codes: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values, or of the rows, that carry each code."""
    rows = np.ascontiguousarray(values, dtype=np.float64).reshape(
        len(codes), -1 if len(codes) else 1
    )
    sums = np.zeros((count, int(np.prod(values.shape[1:]))))
    loops.add_by_code(codes.astype(np.int32, copy=False), rows, sums)
    return sums.reshape(count, *values.shape[1:])


def _sorted_distinct(offsets: Ints, members: Ints) -> tuple[Ints, Ints]:
    """Sort each set in place and drop its repeats."""
    count = len(offsets) - 1
    sizes = np.empty(count, dtype=np.int32)
    run_chunks(loops.sort_sets, count, offsets, members, sizes, steps=4 * len(members))
    kept = offsets_of(sizes)
    if kept[-1] < len(members):
        loops.close_gaps(offsets, kept, members)
    return kept, members[: kept[-1]]
