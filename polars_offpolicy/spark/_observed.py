"""What the core's checks read of one bucket, with their sums taken over all. Runs on executors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints
from polars_offpolicy._checks.observed import Observed, Places
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._influence.sample import LocalSets
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._question.question import Question


@dataclass(frozen=True, eq=False)
class _BucketPlaces(Places):
    """`share` is how much of each place is this bucket's to count."""

    share: Floats
    total: Callable[[Floats], Floats]

    def add(self, terms: Floats) -> Floats:
        return self.total(super().add(np.where(self.share == 0, 0.0, terms * self.share)))

    def split(self, part: Ints, n_parts: int) -> Places:
        return _BucketPlaces(self.member, part, n_parts, self.share, self.total)


class ObservedBucket(Observed):
    """The bucket's own rows come first. `two_way` holds the ties that also run the other way."""

    def __init__(
        self, design: Randomization, question: Question, n_rows: int, total: Callable, two_way: Sets
    ) -> None:
        super().__init__(design)
        self.question, self._total, self._two_way = question, total, two_way
        rows = (np.arange(self.table.n_rows) < n_rows) * 1.0
        self.rows = _BucketPlaces(self.rows.member, self.rows.part, self.rows.n_parts, rows, total)
        units = np.sign(self.by_unit(rows))
        self.by_experiment = _BucketPlaces(None, np.zeros(self.size, np.int32), 1, units, total)

    def anywhere(self, rows: Flags) -> bool:
        return bool(self.rows.add(rows * 1.0).sum() > 0)

    def members(self, local: LocalSets) -> Places:
        share = local.sets.once(np.ones(local.sets.n_members))
        count = self.segments.count
        return _BucketPlaces(local.origin, local.part_of_member, count, share, self._total)

    def holds(self, sets: Sets, owner: Ints, member: Ints) -> Flags:
        """Only asked of ties in reverse, whose `member` is this bucket's."""
        return self._two_way.find(member, owner) >= 0
