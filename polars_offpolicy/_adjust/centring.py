"""Centring the outcome, and the correction that keeps the centred estimate unbiased.

The sample mean moves with the treatments that the weights read. The correction adds, to each
row's weight, a linear function of its set's treatments that cancels this covariance exactly for
outcomes of order 1. For coin flips it centres source j's share on the rows that j cannot reach.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._adjust.exchangeable import Exchangeable
from polars_offpolicy._adjust.sample import Averages, Sample
from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    distinct,
    positions,
    ragged_range,
    take,
)
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._weights.weight import FirstOrder

EVERYONE = 1 - 1e-9
_FEWEST_IN_STRATUM = 16


def mean_shifts(member: Values, own: Values, reached: Floats, own_share: Values) -> Floats:
    """By source, the average shift in it, given the shares of the rows it reaches and its own."""
    shifts = member * reached
    shifts += own_share * (own - member)
    return shifts


def coin_correction(
    sets: Sets, shifts: Floats, treated: Flags, chance: Values, inverse_unreached: Floats
) -> Floats:
    """Each row's correction under coin flips, from arrays by source. Overwrites `shifts`."""
    spread = chance * (1 - chance)
    shifts *= treated - chance
    shifts *= inverse_unreached
    return sets.sum(shifts) / spread if np.ndim(spread) == 0 else sets.sum(shifts / spread)


class Centring:
    """Centres within strata: the segments, and inside them the large blocks of a blocked design."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._assignment = sample.assignment
        block = self._large_blocks()
        self._stratify(block)
        if block is not None and self.uncentred.any():
            self._stratify(np.where(sample.segments.each(self.uncentred), 0, block))

    def centre(self, outcome: Floats) -> Values:
        """What is subtracted from each row's outcome."""
        return self._strata.each(np.where(self._is_stuck, 0.0, self._strata.mean(outcome)))

    def correction(self, first: FirstOrder) -> Floats:
        """What is added to each row's weight."""
        shift = first.common_shift()
        return self._correction(first) if shift is None else shift * self._unit_correction

    @cached_property
    def _unit_correction(self) -> Floats:
        """The correction is linear in the shifts, so the targets of a curve share this one."""
        return self._correction(FirstOrder(own=1.0, member=1.0))

    def _correction(self, first: FirstOrder) -> Floats:
        sets, source = self._local.sets, self._local.source
        chance = take(self._assignment.chance, source)
        treated = take(self._assignment.treated, source)
        if self._exchangeable is None:
            shifts = self._shifts_by_member(first, first.own + first.alone)
            return coin_correction(sets, shifts, treated, chance, self._inverse_unreached)
        deviation, spread = treated - chance, chance * (1 - chance)
        coefficients = self._exchangeable.coefficients(self._shifts_by_entry(first, first.own))
        coefficients += self._by_member(self._shifts_by_entry(FirstOrder(), first.alone))
        coefficients *= (self._inverse_unreached > 0) / spread
        return self._exchangeable.correction(coefficients, deviation)

    def correction_products(self, parts: Sequence[Floats]) -> Floats:
        """By segment, the products of the corrections that rows add up to, stratum by stratum."""
        segments, strata = self._sample.segments, self._strata
        totals = np.stack([strata.sum(part * segments.share) for part in parts], axis=1)
        products = totals[:, :, None] * totals[:, None, :]
        if strata is segments:
            return products
        return sums_by(self._segment_of_stratum, products, segments.count)

    @cached_property
    def inflation(self) -> Values:
        """Undoes the shrinking of residuals by many stratum means; the variance covers one."""
        if self._strata is self._sample.segments:
            return 1.0
        sets = self._local.sets
        reached = sets.sum(self._reached) / np.maximum(take(sets.sizes, sets.set_of), 1)
        others = 1 - self._sample.segments.share / self._strata.share
        return 1 / np.sqrt(1 - np.minimum(reached * others, 0.75))

    def _stratify(self, block: Ints | None) -> None:
        sample, blocks = self._sample, self._assignment.blocks
        self._strata, self._local = sample.segments, sample.local
        if block is not None and block.any():
            keys, stratum = distinct(self._by_segment(block))
            self._segment_of_stratum = keys // (block.max() + 1)
            self._strata = Averages(sample.n_rows, stratum, len(keys), sample.segments.weight)
            self._local = sample.localise(
                self._assignment.sets, self._assignment.random, self._strata
            )
        sets, share = self._local.sets, self._strata.share
        self._reached = (
            share * sets.reach if np.ndim(share) == 0 else sets.spread(np.asarray(share))
        )
        self._exchangeable = None if blocks is None else Exchangeable(self._local, blocks, share)
        known_to_all = self._reached > EVERYONE
        if self._exchangeable is not None:
            known_to_all |= self._exchangeable.known_to_all(EVERYONE)
        # A source that reaches every row leaves none to centre on.
        self._is_stuck = np.zeros(self._strata.count, dtype=np.bool_)
        self.uncentred: Flags = np.zeros(sample.segments.count, dtype=np.bool_)
        self._inverse_unreached = 1 / (1 - self._reached)
        if known_to_all.any():
            self._is_stuck = self._strata.any(sets.count(known_to_all) > 0)
            rows = np.broadcast_to(self._strata.each(self._is_stuck), sample.n_rows)
            self.uncentred = sample.segments.any(rows)
            self._inverse_unreached[sets.spread(rows * 1.0) > 0] = 0

    def _by_segment(self, block: Ints) -> Ints:
        segment = self._sample.segments.part
        return block if segment is None else segment * (np.int64(block.max(initial=0)) + 1) + block

    def _large_blocks(self) -> Ints | None:
        """For each row, a number for its block if that is a stratum, and otherwise 0."""
        blocks, sample = self._assignment.blocks, self._sample
        if blocks is None or sample.n_rows == 0:
            return None
        block = take(blocks.of_unit, sample.unit).astype(np.int64)
        piece = distinct(self._by_segment(block))[1]
        rows = np.bincount(piece)[piece]
        is_large = (rows >= self._fewest_in_stratum()) & ~self._assignment.whole_blocks[block]
        # Too few leftover rows cannot be centred alone, so they join the first large block.
        segment = np.broadcast_to(
            sample.segments.each(np.arange(sample.segments.count)), len(block)
        )
        first = np.full(sample.segments.count, len(blocks.size))
        np.minimum.at(first, segment[is_large], block[is_large])
        is_few = sample.segments.sum(~is_large * 1.0) < _FEWEST_IN_STRATUM
        return np.where(is_large & ~(is_few[segment] & (block == first[segment])), block + 1, 0)

    def _fewest_in_stratum(self) -> Values:
        """Above order 1 centring leaves a bias of about set size over stratum size.

        It would not shrink as blocks are added, so there a stratum must be large enough to keep
        it well under the standard error.
        """
        sets, segments = self._assignment.sets, self._sample.segments
        if self._sample.table.question.order in ("own", 1) or self._assignment.largest_set == 1:
            return _FEWEST_IN_STRATUM
        size = take(take(sets.sizes, sets.set_of), self._sample.unit)
        return segments.each(np.maximum(4 * np.sqrt(segments.sum(size)), _FEWEST_IN_STRATUM))

    @cached_property
    def _own_entry(self) -> Ints:
        sets, sample = self._local.sets, self._sample
        source = take(positions(self._assignment.source_of, sample.table.n_units), sample.unit)
        return sets.find(positions(sets.set_of, sample.n_rows), source, self._local.source)

    def _by_member(self, by_entry: Floats) -> Floats:
        sets = self._local.sets
        return np.bincount(sets.members, by_entry, sets.n_members).astype(np.float64, copy=False)

    def _shifts_by_member(self, first: FirstOrder, own: Values) -> Floats:
        """For each source, the average over rows of their shifts in it."""
        is_plain = self._local.source is None and self._assignment.source_of is None
        if first.pairs or np.ndim(first.by_unit) or not is_plain:
            return self._by_member(self._shifts_by_entry(first, own))
        return mean_shifts(first.member, own, self._reached, self._strata.share)

    def _shifts_by_entry(self, first: FirstOrder, own: Values) -> Floats:
        """For each entry, the shifts of the rows that own its set, times their shares."""
        local, unit = self._local, self._sample.unit
        sets, share = local.sets, np.broadcast_to(self._strata.share, self._sample.n_rows)
        member, by_unit = (
            take(take(first.member, local.source), sets.members),
            take(first.by_unit, unit),
        )
        shifts = np.repeat(sets.pool(share), sets.sizes) * member
        if np.ndim(by_unit):
            shifts += np.repeat(sets.pool(share * by_unit), sets.sizes)
        rows = np.flatnonzero(self._own_entry >= 0)
        entries = self._own_entry[rows]
        excess = take(take(own, unit), rows) - take(member, entries) - take(by_unit, rows)
        np.add.at(shifts, entries, share[rows] * excess)
        for pairs, values in first.pairs:
            row, place = ragged_range(take(pairs.sizes, unit))
            listed = take(pairs.offsets[:-1], unit)[row] + place
            owner_set = positions(sets.set_of, len(share))[row]
            entries = sets.find(owner_set, pairs.members[listed], local.source)
            np.add.at(shifts, entries[entries >= 0], (share[row] * values[listed])[entries >= 0])
        return shifts
