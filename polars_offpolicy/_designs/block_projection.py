"""The centring correction when the treatments of a block are correlated.

A linear function of the treatments is held as a coefficient for each member. Let K project one
onto each row's set and average over rows. The correction is the projection of the f that solves
f - K f = a, where a is the average first-order part of the weights.
"""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, first_of, take
from polars_offpolicy._designs.blocks import Blocks
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sample import LocalSets
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import arg

_TOLERANCE = 1e-13
_MOST_ROUNDS = 20_000


class BlockProjection:
    """A cell is the part of one set that lies in one block."""

    def __init__(self, local: LocalSets, blocks: Blocks, share: Values) -> None:
        sets = self._sets = local.sets
        block, self._group = blocks.of_members(local)
        self._cells = sets.merged(self._group)
        self._cell_of_entry = sets.entries_in(self._cells, self._group)
        cell_size = np.bincount(self._cell_of_entry, minlength=len(self._cells.members))
        by_cell = np.argsort(self._cell_of_entry, kind="stable")
        offsets = np.concatenate([[0], np.cumsum(cell_size)])
        self._members = Sets(offsets, sets.members[by_cell], sets.n_members)
        self._cell_share = np.repeat(sets.pool(np.zeros(sets.n_owners) + share), self._cells.sizes)
        self._reached = self._members.spread(self._cell_share)
        group_block = block[first_of(self._group)]
        self._block_size = blocks.size[group_block]
        self._correlation = blocks.correlation[block]
        correlation = blocks.correlation[group_block][self._cells.members]
        # The variance of the cell's count, which is zero when it is a whole block of fixed count.
        spread = 1 + (cell_size - 1) * correlation
        self._pull = np.where(spread > 1e-12, correlation / spread, 0.0)

    def known_to_all(self, everyone: float) -> Flags:
        """Members of blocks in which a fixed count might reveal one treatment to every row."""
        group, sizes, count = self._cells.members, self._members.sizes, len(self._block_size)
        largest, smallest = np.zeros(count, dtype=np.int64), self._block_size.copy()
        np.maximum.at(largest, group, sizes)
        np.minimum.at(smallest, group, sizes)
        touches_all = np.bincount(group, self._cell_share, count) > everyone
        return (touches_all & (largest + smallest >= self._block_size))[self._group]

    def coefficients(self, shifts: Floats) -> Floats:
        """From covariances with each entry's treatment to coefficients, times p (1 - p)."""
        by_member = np.bincount(self._sets.members, shifts, self._sets.n_members)
        by_cell = np.bincount(self._cell_of_entry, shifts, len(self._pull))
        return (by_member - self._members.spread(self._pull * by_cell)) / (1 - self._correlation)

    def correction(self, coefficients: Floats, deviation: Floats) -> Floats:
        """Each row's projection of the solution, at the observed treatments."""
        solution, step = coefficients.copy(), coefficients
        enough = _TOLERANCE * np.abs(coefficients).max(initial=0)
        for _ in range(_MOST_ROUNDS):
            step = self._reached * step + self._members.spread(
                self._cell_share * self._common(step)
            )
            solution += step
            if not np.abs(step).max(initial=0) > enough:
                break
        else:
            raise OffPolicyError(
                "Nearly every averaged unit reads the same treatments, so the outcome cannot be "
                f"centred under this design. Use {arg('adjust', 'none')}."
            )
        by_cell = self._common(solution) * self._members.set_sums(deviation)
        by_set: Ints = np.bincount(self._cells.set_of_entry(), by_cell, self._sets.n_sets)
        return self._sets.sum(solution * deviation) + take(by_set, self._sets.set_of)

    def _common(self, coefficients: Floats) -> Floats:
        """What projecting onto a cell adds to each of its coefficients, for the block's rest."""
        whole = np.bincount(self._group, coefficients)[self._cells.members]
        return self._pull * (whole - self._members.set_sums(coefficients))
