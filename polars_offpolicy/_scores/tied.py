"""The working models under order="weighted", where the others' mean follows the tie weights."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Values, remember_last, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import score
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._scores.neighbourhood import Deviations, Neighbourhood, Shifts
from polars_offpolicy._weights.order_one import FirstOrder
from polars_offpolicy._weights.ties import Ties


class TiedNeighbourhood(Neighbourhood):
    """Only networks have tie weights, so every row has a set of its own."""

    def __init__(self, design: Randomization, sample: Sample, ties: Ties) -> None:
        super().__init__(design, sample)
        self._strength = self._on_entries([(design.sets, ties.strength)])
        self.relative_strength = self._strength * self._each(self.n_others * 1.0)

    def mean_of_others(self, by_member: Values) -> Floats:
        return self._row_sums(self._strength * take(by_member, self.sets.members))

    @cached_property
    def others_variance(self) -> Floats:
        return self._row_sums(self._strength**2 * take(self._variance, self.sets.members))

    @remember_last
    def deviations(self, treated: Flags) -> list[Deviations]:
        ((in_arm, p),) = self._indicators(treated)
        member = in_arm - p
        own, others = self.at_own(member), self.mean_of_others(member)
        return [Deviations(member, score(in_arm, p), own, others)]

    def _shifts(self, mean: float, first: FirstOrder) -> Shifts:
        unit, members = self.sample.unit, self.sets.members
        by_entry = self._on_entries(first.pairs) + self._each(take(first.by_unit, unit))
        by_entry += take(take(first.member, self.sample.local.origin), members)
        by_entry *= members != self._each(self.own * 1.0)
        own = take(first.own + first.alone, unit) * self.has_own
        others = self._row_sums(self._strength * by_entry)
        return Shifts(mean, own, 0.0, 0.0, others, 0.0, by_entry)

    def _on_entries(self, pairs: list[tuple[Sets, Floats]]) -> Floats:
        local = self.sample.local
        found = (local.on_entries(sets, values, self.sample.unit) for sets, values in pairs)
        return sum(found, np.zeros(len(self.sets.members)))

    def _each(self, by_row: Values) -> Values:
        """The value of each entry's row."""
        if np.ndim(by_row) == 0:
            return by_row
        return np.repeat(self.sets.pool(by_row), self.sets.sizes)

    def _row_sums(self, by_entry: Floats) -> Floats:
        return take(self.sets.entry_sums(by_entry), self.sets.set_of)
