"""The rows that are averaged, and their influence sets as each average sees them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, distinct, divide, positions, take
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._kernels import kernel
from polars_offpolicy._table.blocks import Blocks
from polars_offpolicy._weights.assignment import Assignment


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
        if self.part is None:
            # Down the rows of a narrow matrix, `sum` is many times slower.
            return (
                values.sum(keepdims=True) if values.ndim == 1 else np.einsum("rc->c", values)[None]
            )
        return sums_by(self.part, values, self.count)

    def mean(self, values: Floats) -> Floats:
        """The weighted mean in each part."""
        if self.weight is None:
            return divide(self.sum(values), self.n)
        return self.sum(values * self.share)

    def each(self, by_part: Any) -> Any:
        """The value of each row's part."""
        return by_part[0] if self.part is None else by_part.take(self.part, axis=0)

    def any(self, flags: Flags) -> Flags:
        """Whether each part has a flagged row."""
        return self.sum(flags * 1.0) > 0


@dataclass(frozen=True, eq=False)
class Local:
    """Rows' sets of random sources, with a separate copy of a source for each part it reaches.

    No member then spans two parts, so every sum over members stays inside one average.
    """

    sets: Sets
    source: Ints | None = None
    part_of_member: Ints | None = None

    def blocks(self, blocks: Blocks) -> tuple[Ints, Ints]:
        """Each member's block, and a number that it shares with that block's copies in its part."""
        block = take(blocks.of_unit, self.source).astype(np.int64)
        part = 0 if self.part_of_member is None else self.part_of_member.astype(np.int64)
        return block, distinct(part * len(blocks.size) + block)[1]


class Sample:
    """The rows that enter the averages of some results."""

    def __init__(self, assignment: Assignment, kept: Flags | None) -> None:
        table = self.table = assignment.table
        self.assignment = assignment
        weight, segments = table.sample_weight, table.segments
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
    def local(self) -> Local:
        """The sets of the design's sources, by segment."""
        return self.localise(self.assignment.sets, self.assignment.random, self.segments)

    def localise(self, sets: Sets, random: Flags | None, parts: Averages) -> Local:
        """Restrict sets to these rows and to random members, and split members by part."""
        # Sets never cross experiments, so only `by` splits a member.
        is_split = parts.part is not None and (parts is not self.segments or self.table.question.by)
        if self.unit is None and random is None and not is_split:
            return Local(sets)
        origin = take(positions(sets.set_of, sets.n_sets), self.unit)
        set_of, part = None, np.zeros(self.n_rows, dtype=np.int64)
        if is_split or sets.set_of is not None:
            part = parts.part.astype(np.int64) if parts.part is not None and is_split else part
            keys, set_of = distinct(part * sets.n_sets + origin)
            part, origin = np.divmod(keys, sets.n_sets)
        kept = np.ones(sets.n_members, dtype=np.bool_) if random is None else random
        capacity = int(sets.sizes[origin].sum())
        offsets = np.zeros(len(origin) + 1, dtype=np.int64)
        members, source, part_of_member = np.empty((3, capacity), dtype=np.int32)
        arguments = (sets.offsets, sets.members, kept, origin.astype(np.int64), part)
        count = _copy_sets(*arguments, offsets, members, source, part_of_member)
        local = Sets(offsets, members[: offsets[-1]], count, set_of)
        return Local(local, source[:count], part_of_member[:count])


@kernel
def _copy_sets(
    old_offsets: Ints,
    old_members: Ints,
    kept: Flags,
    origin: Ints,
    part: Ints,
    offsets: Ints,
    members: Ints,
    source: Ints,
    part_of_member: Ints,
) -> int:
    """Sets come sorted by part, so a copy is current if it was made since the part began."""
    copy_of = np.full(len(kept), -1, dtype=np.int32)
    count = entries = part_start = 0
    for index in range(len(origin)):
        if index and part[index] != part[index - 1]:
            part_start = count
        for entry in range(old_offsets[origin[index]], old_offsets[origin[index] + 1]):
            member = old_members[entry]
            if kept[member]:
                if copy_of[member] < part_start:
                    copy_of[member], source[count], part_of_member[count] = (
                        count,
                        member,
                        part[index],
                    )
                    count += 1
                members[entries] = copy_of[member]
                entries += 1
        offsets[index + 1] = entries
    return count
