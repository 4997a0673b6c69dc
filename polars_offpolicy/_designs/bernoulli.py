"""Bernoulli assignment: each unit is treated independently, with a known probability."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, classify, distinct, take
from polars_offpolicy._designs.bernoulli_cells import BernoulliCells
from polars_offpolicy._designs.layout import Layout, Placed, Rest
from polars_offpolicy._designs.protocol import Randomization, Sampler


class BernoulliRandomization(Randomization):
    """The design that a probability, a column or an expression states."""

    def _read(self) -> Values:
        assert self.table.question.design_probability is not None
        return self.table.probabilities(self.table.question.design_probability)

    @staticmethod
    def sampler(declared: Any, group: Ints, probability: Floats) -> Sampler:
        return lambda rng: rng.random(len(probability)) < probability

    def layout(self, policies: Sequence[Floats], alone: bool, by_entry: bool) -> Layout:
        sets, p, own_member = self.sets, self.probability, self.randomization_unit
        if not policies and np.ndim(p) == 0 and not alone and not by_entry:
            return Layout(self._whole_sets())
        kind, example = classify(sets.n_members, self.randomized, p, *policies)
        none = np.zeros(len(example), dtype=np.int64)
        randomized = none == 0 if self.randomized is None else self.randomized[example]
        own_cells = BernoulliCells(none, randomized, example, example, p)
        own = Placed(
            own_cells,
            take(kind, own_member),
            lambda z: take(own_cells.row(kind, self.drawn(z), np.zeros_like(kind)), own_member),
        )
        if alone or (self.influence.sizes.max() == 1 and not by_entry):
            return Layout(own)
        cells = BernoulliCells(randomized.astype(np.int64), none > 0, example, example, p)
        placed = Placed(
            cells,
            kind.take(sets.members),
            lambda z: cells.row(kind, 0, self.drawn(z)).astype(np.int32).take(sets.members),
        )
        return Layout(own, Rest(placed, sets, sets.own_entries(own_member), own_member))

    def _whole_sets(self) -> Placed:
        """Under one probability a whole set is one cell, whose weight depends on two counts."""
        sets = self.sets
        if self.randomized is None:
            members, cell = sets.distinct_sizes
            has_own, cell = np.ones(len(members), dtype=np.bool_), take(cell, sets.set_of)
        else:
            keys, cell = distinct(2 * sets.count(self.randomized) + self.own_randomized)
            members, has_own = keys >> 1, keys & 1 == 1
        anyone = np.zeros(len(members), dtype=np.int64)
        cells = BernoulliCells(members - has_own, has_own, anyone, anyone, self.probability)

        def rows(treated: Flags) -> Ints:
            drawn = self.drawn(treated)
            own = take(drawn, self.randomization_unit)
            return cells.row(cell, own, sets.count(drawn) - own)

        return Placed(cells, cell, rows)
