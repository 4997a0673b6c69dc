"""Dependence in a design with blocks: its independent draws, and the strata for centring."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, classify, distinct, first_of, take
from polars_offpolicy._designs.blocks import Blocks
from polars_offpolicy._designs.draws import Draws
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._errors import OffPolicyError, counted
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import Question

_FEWEST_IN_STRATUM = 16


class BlockDraws(Draws):
    """A `whole` block is one draw. In the others each unit is, as if assigned independently."""

    def __init__(
        self,
        design: Randomization,
        blocks: Blocks,
        sample: Sample,
        whole: Flags,
        has_fixed_counts: bool,
        question: Question,
    ) -> None:
        block, randomized = blocks.of_unit, take(design.own_randomized, design.first_unit)
        is_whole = whole[block] | ~randomized
        if question.variance == "jackknife" and not is_whole.all():
            large = counted(len(np.unique(block[~is_whole])), "large block")
            raise OffPolicyError(
                f"{arg('variance', 'jackknife')} is guaranteed only over many independent blocks, "
                f"and this design has {large}. Use {arg('variance', 'hac')}."
            )
        self._sample, self._blocks, self._first_unit = sample, blocks, design.first_unit
        self.has_fixed_blocks = has_fixed_counts and bool((is_whole & randomized).any())
        units = np.arange(len(block))
        draw = distinct(np.where(is_whole, len(block) + block, units))[1]
        unit = first_of(draw)
        self.local = sample.localise(design.sets.merged(draw), randomized[unit], sample.segments)
        own = take(np.where(randomized, draw, len(draw) + units), design.randomization_unit)
        own = take(own, sample.unit)
        self._own = classify(sample.n_rows, sample.segments.part, own)[0]
        correlation = take(blocks.correlation[block] * is_whole, design.randomization_unit)
        self.own_correlation = take(correlation, sample.unit)
        unit = take(unit, self.local.origin)
        self._large = np.flatnonzero(~is_whole[unit] & (self.local.sets.reach > 0))
        self._unit = unit[self._large]
        self._scale: Values = 1.0
        if design.randomization_unit is not None and design.largest_set > 1:
            scale = _small_block_factor(
                blocks, is_whole, take(sample.table.experiment_of_unit, design.first_unit)
            )
            self._scale = take(scale[design.randomization_unit], sample.unit)[:, None]

    def own_sums(self, values: Floats) -> Floats:
        return sums_by(self._own, values, len(values))[self._own]

    def of_members(self, flags: Flags) -> Flags:
        found = np.zeros(self.local.sets.n_members, dtype=np.bool_)
        found[self._large] = flags[self._unit]
        return found

    def without_counts(self, values: Floats, treated: Flags) -> Floats:
        """Take from centred summands the part that moves with a large block's treated count.

        That count is fixed, so the part adds up to nothing, yet independent draws would count
        it as noise. Blocks with about the same share treated pool their estimate of its slope.
        """
        if len(self._large) == 0:
            return values
        sets, table, large = self.local.sets, self._sample.table, self._large
        block = self._blocks.of_unit[self._unit]
        probability, part = self._blocks.probability[block], take(self.local.part_of_member, large)
        unit = self._unit if self._first_unit is None else self._first_unit[self._unit]
        experiment = take(table.experiment_of_unit, unit)
        pool = classify(len(large), part, experiment, np.round(probability, 1))[0]
        deviation = (treated[unit] - probability)[:, None]
        slopes = sets.spread(values)[large] * deviation / (probability * (1 - probability))[:, None]
        slope = (sums_by(pool, slopes, pool.max() + 1) / np.bincount(pool)[:, None])[pool]
        # An average that reaches only part of a block sees only part of its count.
        piece = classify(len(large), part, block)[0]
        seen = np.bincount(piece)[piece] / self._blocks.size[block]
        by_member = np.zeros((sets.n_members, values.shape[1]))
        by_member[large] = (
            slope * deviation * ((1 - np.sqrt(1 - seen)) / sets.reach[large])[:, None]
        )
        return (values - sets.sum(by_member)) * self._scale


def _small_block_factor(blocks: Blocks, is_whole: Flags, experiment: Ints | None) -> Floats:
    """By cluster: what the variance misses in a block of few clusters, beyond the whole's share.

    Sets that cross clusters give the scores products of two treatments. In a block of m, a fixed
    count puts up to 2 / m of their variance between rows that do not overlap.
    """
    clusters = len(is_whole) if experiment is None else np.bincount(experiment)[experiment]
    size = np.maximum(blocks.size[blocks.of_unit], 3)
    return np.where(is_whole, 1.0, np.sqrt((1 - 2 / np.maximum(clusters, 3)) / (1 - 2 / size)))


def block_strata(
    design: Randomization, blocks: Blocks, sample: Sample, whole: Flags, is_linear: bool
) -> Ints | None:
    """For each row, a number for its block if that is a stratum, and otherwise 0."""
    if sample.n_rows == 0:
        return None
    segments, sets = sample.segments, design.sets
    # A cluster counts once, however many rows it has.
    cluster, counts = design.randomization_unit, np.ones(sample.n_rows)
    if cluster is not None:
        counts = take(1 / np.bincount(cluster)[cluster], sample.unit)
    fewest: Values = _FEWEST_IN_STRATUM
    if not is_linear:
        # Above order 1, centring leaves a bias of about set size over stratum size. It would not
        # shrink as blocks are added, so a stratum must keep it well under the standard error.
        size = take(take(sets.sizes, sets.set_of), sample.unit)
        fewest = segments.each(np.maximum(4 * np.sqrt(segments.sum(size * counts)), fewest))
    block = take(take(blocks.of_unit, cluster), sample.unit).astype(np.int64)
    segment = np.broadcast_to(segments.each(np.arange(segments.count)), len(block))
    piece = distinct(segment * len(blocks.size) + block)[1]
    is_large = (np.bincount(piece, counts).round(9)[piece] >= fewest) & ~whole[block]
    # Too few leftover rows cannot be centred alone, so they join the first large block.
    first = np.full(segments.count, len(blocks.size))
    np.minimum.at(first, segment[is_large], block[is_large])
    is_few = segments.sum(~is_large * counts).round(9) < _FEWEST_IN_STRATUM
    return np.where(is_large & ~(is_few[segment] & (block == first[segment])), block + 1, 0)
