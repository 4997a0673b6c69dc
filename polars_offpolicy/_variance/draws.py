"""The independent draws of a blocked design, and what its fixed counts take out of a variance."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._adjust.sample import Sample
from polars_offpolicy._arrays import Floats, classify, distinct, first_of, take
from polars_offpolicy._errors import OffPolicyError, counted
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._table.blocks import Blocks


class Draws:
    """A whole block is one draw. In a large block each unit is, as if it had its own coin."""

    def __init__(self, sample: Sample, blocks: Blocks) -> None:
        assignment = sample.assignment
        block, random = blocks.of_unit, assignment.own_random
        is_whole = assignment.whole_blocks[block] | ~random
        if sample.table.question.variance == "jackknife" and not is_whole.all():
            large = counted(len(np.unique(block[~is_whole])), "large block")
            raise OffPolicyError(
                f'variance="jackknife" is guaranteed only over many independent blocks, and this '
                f'design has {large}. Use variance="hac".'
            )
        self._sample, self._blocks = sample, blocks
        self.has_whole_blocks = bool((is_whole & random).any())
        units = np.arange(len(block))
        draw = distinct(np.where(is_whole, len(block) + block, units))[1]
        unit = first_of(draw)
        self.local = sample.localise(assignment.sets.merged(draw), random[unit], sample.segments)
        own = take(np.where(random, draw, len(draw) + units), sample.unit)
        self._own = classify(sample.n_rows, sample.segments.part, own)[0]
        unit = take(unit, self.local.source)
        self._large = np.flatnonzero(~is_whole[unit] & (self.local.sets.reach > 0))
        self._unit = unit[self._large]

    def own_sums(self, values: Floats) -> Floats:
        """For each row, the sum over the rows of its own draw."""
        return sums_by(self._own, values, len(values))[self._own]

    def without_counts(self, values: Floats) -> Floats:
        """Take from centred summands the part that moves with a large block's treated count.

        That count is fixed, so the part adds up to nothing, yet coins would count it as noise.
        Blocks with about the same share treated pool their estimate of its slope.
        """
        if len(self._large) == 0:
            return values
        sets, table, large = self.local.sets, self._sample.table, self._large
        block = self._blocks.of_unit[self._unit]
        chance, part = self._blocks.chance[block], take(self.local.part_of_member, large)
        experiment = take(table.experiment_of_unit, self._unit)
        pool = classify(len(large), part, experiment, np.round(chance, 1))[0]
        deviation = (table.treated[self._unit] - chance)[:, None]
        slopes = sets.spread(values)[large] * deviation / (chance * (1 - chance))[:, None]
        slope = (sums_by(pool, slopes, pool.max() + 1) / np.bincount(pool)[:, None])[pool]
        # An average that reaches only part of a block sees only part of its count.
        piece = classify(len(large), part, block)[0]
        seen = np.bincount(piece)[piece] / self._blocks.size[block]
        by_member = np.zeros((sets.n_members, values.shape[1]))
        by_member[large] = (
            slope * deviation * ((1 - np.sqrt(1 - seen)) / sets.reach[large])[:, None]
        )
        return values - sets.sum(by_member)
