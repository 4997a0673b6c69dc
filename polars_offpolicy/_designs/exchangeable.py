"""What the designs with independent blocks of exchangeable units share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    classify,
    distinct,
    divide,
    first_of,
    positions,
    take,
)
from polars_offpolicy._designs.block_cells import BlockCells
from polars_offpolicy._designs.block_dependence import BlockDraws, block_strata
from polars_offpolicy._designs.block_projection import BlockProjection
from polars_offpolicy._designs.blocks import Blocks, CountSampler, select
from polars_offpolicy._designs.layout import Layout, Placed, Rest
from polars_offpolicy._designs.protocol import Randomization, Sampler
from polars_offpolicy._influence.sample import LocalSets, Sample
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._question.question import Question


class ExchangeableRandomization(Randomization):
    """A subclass gives the law of each block's treated count."""

    never_randomized = "are in a block where all or none could be treated"
    has_fixed_counts = False
    blocks: Blocks

    @abstractmethod
    def _blocks(self, block: Ints, size: Ints) -> Blocks:
        """The law of the treatments, given each randomization unit's block and their sizes."""

    def whole_blocks(self, question: Question) -> Flags:
        """The blocks that the variance counts as one draw, which is always valid."""
        return np.ones(len(self.blocks.size), dtype=np.bool_)

    def _read(self) -> Values:
        table = self.table
        group = table.groups(table.question.design_groups, optional=table.unknown)
        count = int(group.max()) + 2
        self.group = group if table.unknown is None else np.where(table.unknown, count - 1, group)
        block = take(self.group, self.first_unit)
        size = np.bincount(block, minlength=count)
        size[-1] = 0
        self.blocks = self._blocks(block, size)
        return self.blocks.probability[self.group]

    def given(self, fixed: Flags) -> tuple[Sampler, list[Values]]:
        block, count = self.blocks.of_unit, len(self.blocks.size)
        observed = take(self.table.treated, self.first_unit)
        fixed = fixed | (block == count - 1)
        seen, seen_treated = (np.bincount(block, x, count) * 1.0 for x in (fixed, fixed & observed))
        free = np.flatnonzero(~fixed)
        free_block, sizes = block[free], self.blocks.size - seen
        free_counts, mean_count = self._free_counts(seen, seen_treated)

        def draw(rng: np.random.Generator) -> Flags:
            drawn = observed.copy()
            drawn[free] = select(free_counts(rng), sizes, free_block, rng.random(len(free)))
            return take(drawn, self.randomization_unit)

        return draw, [divide(mean_count, sizes)[block]]

    def focal(self, candidates: Ints, rng: np.random.Generator) -> Ints:
        block, sizes = self.blocks.of_unit, self.blocks.size
        if self.sets.set_of is not None and not self.has_fixed_counts:
            # Half of a group would reveal its share, and leave nothing to draw again.
            shuffled = rng.permutation(candidates)
            return shuffled[np.unique(block[shuffled], return_index=True)[1]]
        # Holding one of a matched pair holds the other, so pairs are chosen whole.
        pair = np.where(sizes[block] == 2, first_of(block)[block], np.arange(len(block)))
        return np.flatnonzero(np.isin(pair, super().focal(np.unique(pair[candidates]), rng)))

    def _free_counts(self, seen: Floats, treated: Floats) -> tuple[CountSampler, Floats]:
        """Draws of how many others each block treats, and their mean, given some treatments."""
        return self.blocks.remaining(seen, treated)

    def layout(self, policies: Sequence[Floats], alone: bool, by_entry: bool) -> Layout:
        blocks, randomized, own_member = self.blocks, self.own_randomized, self.randomization_unit
        is_drawn = take(randomized, self.first_unit)
        block = np.where(is_drawn, blocks.of_unit, len(blocks.size) - 1)
        own_block, units = take(block, own_member), self.sets
        if alone:
            units = Sets.singletons(len(own_block)).merged(positions(own_member, len(own_block)))
        sets = units.merged(block)
        entry, own_entry = units.entries_in(sets, block), sets.own_entries(own_block)
        members = np.bincount(entry, is_drawn[units.members]).astype(np.int64)
        unit = first_of(block)
        kind, example = classify(len(unit), blocks.law[: len(unit)], *(q[unit] for q in policies))

        def count(treated: Flags) -> Ints:
            return np.bincount(entry, self.drawn(treated)[units.members]).astype(np.int64)

        def cells_of(kind: Ints, others: Ints, has_own: Flags | int) -> tuple[BlockCells, Ints]:
            width = int(others.max()) + 1
            keys, cell = distinct((kind.astype(np.int64) * width + others) * 2 + has_own)
            representative = unit[example[(keys >> 1) // width]]
            return BlockCells((keys >> 1) % width, keys & 1 == 1, representative, blocks), cell

        def own_rows(treated: Flags) -> Ints:
            drawn = take(self.drawn(treated), own_member)
            return own_cells.row(own_cell, drawn, count(treated)[own_entry] - drawn)

        own_cells, own_cell = cells_of(kind[own_block], members[own_entry] - randomized, randomized)
        own = Placed(own_cells, own_cell, own_rows)
        if sets.sizes.max() == 1 and not by_entry:
            return Layout(own)
        # Where only the unit's own cell ever stands, an empty one spares the work.
        used = np.ones(len(members), dtype=np.bool_)
        used[own_entry] = sets.set_of is not None
        cells, cell = cells_of(kind[sets.members], members * used, 0)
        placed = Placed(cells, cell, lambda z: cells.row(cell, 0, count(z) * used))
        return Layout(own, Rest(placed, sets, own_entry, own_block))

    def draws(self, sample: Sample, question: Question) -> BlockDraws:
        whole = self.whole_blocks(question)
        return BlockDraws(self, self.blocks, sample, whole, self.has_fixed_counts, question)

    def independent_sets(self, sample: Sample) -> Sets:
        block = distinct(self.blocks.of_unit)[1]
        randomized = take(self.own_randomized, self.first_unit)[first_of(block)]
        return sample.localise(self.sets.merged(block), randomized, sample.segments).sets

    def strata(self, sample: Sample, question: Question) -> Ints | None:
        is_linear = question.is_additive or self.largest_set == 1
        # The estimate must not depend on the variance that is asked for.
        whole = self.whole_blocks(replace(question, variance="hac"))
        return block_strata(self, self.blocks, sample, whole, is_linear)

    def projection(self, local: LocalSets, share: Values) -> BlockProjection:
        return BlockProjection(local, self.blocks, share)

    def joint_draws(self, local: LocalSets, question: Question) -> tuple[Ints, Floats] | None:
        block, group = self.blocks.of_members(local)
        is_whole = self.whole_blocks(question)[block]
        if not is_whole.any():
            return None
        return np.where(is_whole, group, -1), self.blocks.correlation[block] * is_whole

    @cached_property
    def own_correlation(self) -> Values:
        block = self.blocks.of_unit
        cells, own = self.sets.merged(block), take(block, self.randomization_unit)
        size = np.bincount(self.sets.entries_in(cells, block))[cells.own_entries(own)]
        return (size - 1) * self.blocks.correlation[own]

    def correlate_in_sets(self, by_entry: Floats) -> Floats:
        sets, block = self.sets, self.blocks.of_unit
        cell = sets.entries_in(sets.merged(block), block)
        mates = np.bincount(cell, by_entry)[cell] - by_entry
        return by_entry + self.blocks.correlation[block][sets.members] * mates

    def correlate(self, local: LocalSets, by_member: Floats) -> tuple[Floats, Floats]:
        sets, (block, group) = local.sets, self.blocks.of_members(local)
        correlation = self.blocks.correlation[block]
        by_block = sums_by(group, by_member, len(group))[group]
        cell = sets.entries_in(sets.merged(group), group)
        mates = (np.bincount(cell)[cell] - 1) * correlation[sets.members]
        return (
            by_member + correlation[:, None] * (by_block - by_member),
            sets.sizes + sums_by(sets.set_of_entry(), mates, sets.n_sets),
        )
