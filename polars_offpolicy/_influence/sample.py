"""The rows that are averaged, and their influence sets as each average sees them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    distinct,
    divide,
    positions,
    ragged_range,
    take,
)
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._kernels import kernel
from polars_offpolicy._table.table import Table


class Averages:
    """Weighted averages over parts of some rows. With one part, `part` is None."""

    def __init__(self, n_rows: int, part: Ints | None, count: int, weight: Floats | None) -> None:
        self.n_rows, self.count, self.weight = n_rows, count, weight
        self.part = part if count > 1 else None
        self.n = (
            np.array([n_rows]) if self.part is None else np.bincount(self.part, minlength=count)
        )
        if weight is None:
            self.share: Values = self.each(divide(1, self.n))
        else:
            self.share = weight / self.each(self.sum(weight))

    def sum(self, values: Floats) -> Floats:
        """The plain sum in each part."""
        if self.part is not None:
            return self.total(sums_by(self.part, values, self.count))
        # Down the rows of a narrow matrix, `sum` is many times slower.
        return self.total(
            values.sum(keepdims=True) if values.ndim == 1 else np.einsum("rc->c", values)[None]
        )

    def total(self, sums: Floats) -> Floats:
        """Sums over these rows as sums over the whole sample. Spark adds those of other buckets.

        Every sum over rows passes through here, and every branch on them through `anywhere`.
        Spark gives NaN until it has the sum, so a result must never become an index.
        """
        return sums

    def anywhere(self, flags: Flags) -> bool:
        """Whether any flag is set, here or in another of Spark's buckets."""
        return bool(flags.any())

    def mean(self, values: Floats) -> Floats:
        """The weighted mean in each part."""
        if self.weight is None:
            return divide(self.sum(values), self.n)
        return self.sum(values * self.share)

    def means(self, columns: Floats) -> Floats:
        """The same for each of several columns."""
        if self.weight is None:
            return divide(self.sum(columns), self.n[:, None])
        return self.sum(columns * np.reshape(self.share, (-1, 1)))

    def each(self, by_part: Any) -> Any:
        """The value of each row's part."""
        return by_part[0] if self.part is None else by_part.take(self.part, axis=0)

    def any(self, flags: Flags) -> Flags:
        """Whether each part has a flagged row."""
        return self.sum(flags * 1.0) > 0


@dataclass(frozen=True, eq=False)
class LocalSets:
    """Rows' sets of randomization units, with a separate copy of one for each part it reaches.

    No member then spans two parts, so every sum over members stays inside one average. `origin`
    is the randomization unit of which each member is a copy.
    """

    sets: Sets
    origin: Ints | None = None
    part_of_member: Ints | None = None

    def on_entries(
        self, pairs: Sets, values: Floats, unit: Ints | None, factor: Values = 1.0
    ) -> Floats:
        """By entry, the sum of the values that its rows' units list for it, times a row's factor.

        `pairs` are sets of randomization units by unit, with the `values` at their entries.
        """
        sets = self.sets
        if pairs is sets and sets.set_of is None:
            return values * (np.repeat(factor, sets.sizes) if np.ndim(factor) else factor)
        row, place = ragged_range(take(pairs.sizes, unit))
        listed = take(pairs.offsets[:-1], unit)[row] + place
        owner_set = positions(sets.set_of, sets.n_owners)[row]
        entries = sets.find(owner_set, pairs.members[listed], self.origin)
        return sums_by(entries + 1, take(factor, row) * values[listed], len(sets.members) + 1)[1:]


class Sample:
    """The rows that enter the averages of some results: those `kept`, with a positive `weight`.

    `sets` are the units' sets of randomization units, of which only the `randomized` count.
    """

    def __init__(
        self,
        table: Table,
        sets: Sets,
        randomized: Flags | None,
        kept: Flags | None,
        weight: Floats | None,
    ) -> None:
        self.table, self._sets, self._randomized, self.kept = table, sets, randomized, kept
        segments = table.segments
        dropped = np.zeros(0, dtype=np.int64) if kept is None else np.flatnonzero(~kept)
        self.n_dropped = np.zeros(segments.count, dtype=np.int64)
        np.add.at(
            self.n_dropped, 0 * dropped if segments.codes is None else segments.codes[dropped], 1
        )
        if weight is not None and not weight.all():
            kept = weight > 0 if kept is None else kept & (weight > 0)
        self.rows = None if kept is None else np.flatnonzero(kept)
        self.unit = self.rows if table.unit_of_row is None else take(table.unit_of_row, self.rows)
        self.n_rows = table.n_rows if self.rows is None else len(self.rows)
        self.segments = Averages(
            self.n_rows, take(segments.codes, self.rows), segments.count, take(weight, self.rows)
        )

    @cached_property
    def local(self) -> LocalSets:
        """The rows' sets of randomization units, by segment."""
        return self.localise(self._sets, self._randomized, self.segments)

    @cached_property
    def is_unreached(self) -> Flags:
        """By segment, whether no row has a randomized unit in its set."""
        if self._randomized is None:
            return np.zeros(self.segments.count, dtype=np.bool_)
        sets = self.local.sets
        return ~self.segments.any(take(sets.sizes, sets.set_of) > 0)

    def localise(self, sets: Sets, randomized: Flags | None, parts: Averages) -> LocalSets:
        """Restrict sets to these rows and to randomized members, and split members by part."""
        # Sets never cross experiments, so only `by` splits a member.
        is_split = parts.part is not None and (parts is not self.segments or self.table.question.by)
        if self.unit is None and randomized is None and not is_split:
            return LocalSets(sets)
        old_set = take(positions(sets.set_of, sets.n_sets), self.unit)
        set_of, part = None, np.zeros(self.n_rows, dtype=np.int64)
        if is_split or sets.set_of is not None:
            part = parts.part.astype(np.int64) if parts.part is not None and is_split else part
            keys, set_of = distinct(part * sets.n_sets + old_set)
            part, old_set = np.divmod(keys, sets.n_sets)
        kept = np.ones(sets.n_members, dtype=np.bool_) if randomized is None else randomized
        capacity = int(sets.sizes[old_set].sum())
        offsets = np.zeros(len(old_set) + 1, dtype=np.int64)
        members, origin, part_of_member = np.empty((3, capacity), dtype=np.int32)
        arguments = (sets.offsets, sets.members, kept, old_set.astype(np.int64), part)
        count = _copy_sets(*arguments, offsets, members, origin, part_of_member)
        local = Sets(offsets, members[: offsets[-1]], count, set_of)
        return LocalSets(local, origin[:count], part_of_member[:count])


@kernel
def _copy_sets(
    old_offsets: Ints,
    old_members: Ints,
    kept: Flags,
    old_set: Ints,
    part: Ints,
    offsets: Ints,
    members: Ints,
    origin: Ints,
    part_of_member: Ints,
) -> int:
    """Sets come sorted by part, so a copy is current if it was made since the part began."""
    copy_of = np.full(len(kept), -1, dtype=np.int32)
    count = entries = part_start = 0
    for index in range(len(old_set)):
        if index and part[index] != part[index - 1]:
            part_start = count
        for entry in range(old_offsets[old_set[index]], old_offsets[old_set[index] + 1]):
            member = old_members[entry]
            if kept[member]:
                if copy_of[member] < part_start:
                    copy_of[member], origin[count], part_of_member[count] = (
                        count,
                        member,
                        part[index],
                    )
                    count += 1
                members[entries] = copy_of[member]
                entries += 1
        offsets[index + 1] = entries
    return count
