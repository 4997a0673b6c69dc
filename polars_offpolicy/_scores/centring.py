"""Centring the outcome, and the correction that keeps the centred estimate unbiased.

The sample mean moves with the treatments that the weights read. The correction adds, to each
row's weight, a linear function of its set's treatments that cancels this covariance exactly for
outcomes of order 1. See "Estimates" in docs/method.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    distinct,
    positions,
    remember_last,
    take,
)
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import score
from polars_offpolicy._influence.sample import Averages, Sample
from polars_offpolicy._influence.sets import Sets, sums_by
from polars_offpolicy._weights.order_one import FirstOrder, ObservedShifts

EVERYONE = 1 - 1e-9


def centring_correction(
    sets: Sets, shifts: Floats, treated: Flags, p: Values, inverse_unreached: Floats
) -> Floats:
    """c_i = sum over j in G_i of a_j / (1 - n_j), under independent treatments.

    Here a_j = h_j times j's mean shift is the part of the mean weight that is linear in z_j, and
    n_j is the share of rows that j reaches. In effect that part is centred on the rows that j
    cannot affect. Arrays are by randomization unit.
    """
    return sets.sum(score(treated, p) * shifts * inverse_unreached)


def mean_shifts(member: Values, own: Values, reached: Floats, own_share: Values) -> Floats:
    """Each randomization unit's mean shift, from the shares of all rows it reaches and its own."""
    shifts = member * reached
    shifts += own_share * (own - member)
    return shifts


class Centring:
    """Centres within strata: the segments, and inside them the `block` of each row, if given."""

    def __init__(self, design: Randomization, sample: Sample, block: Ints | None) -> None:
        self._design, self._sample = design, sample
        self._stratify(block)
        if block is not None and self.uncentred.any():
            self._stratify(np.where(sample.segments.each(self.uncentred), 0, block))

    def centre(self, outcome: Floats) -> Values:
        """What is subtracted from each row's outcome."""
        return self._strata.each(np.where(self._cannot_center, 0.0, self._strata.mean(outcome)))

    def centre_within_blocks(self, columns: Floats) -> None:
        """In place, take each stratum's mean from columns that are centred in their segments."""
        if self._strata is not self._sample.segments:
            columns -= self._strata.each(self._strata.means(columns))

    def correction(self, first: FirstOrder, treated: Flags) -> Floats:
        """What is added to each row's weight."""
        if isinstance(first, ObservedShifts):
            return self._observed_correction(first)
        shift = first.common_shift()
        if shift == 0:
            return np.zeros(self._sample.n_rows)
        if shift is None:
            return self._correction(first, treated)
        return shift * self._unit_correction(treated)

    def _observed_correction(self, first: ObservedShifts) -> Floats:
        sets, inverse = self._local.sets, self._inverse_unreached
        correction = sets.sum(self._shifts_by_member(first, first.own) * inverse)
        if np.ndim(first.fixed):
            correction -= take(first.fixed, self._sample.unit) * sets.largest(inverse)
        return correction

    @remember_last
    def _unit_correction(self, treated: Flags) -> Floats:
        """The correction is linear in the shifts, so the targets of a curve share this one."""
        return self._correction(FirstOrder(own=1.0, member=1.0), treated)

    def _correction(self, first: FirstOrder, treated: Flags) -> Floats:
        sets, origin = self._local.sets, self._local.origin
        p, drawn = take(self._design.probability, origin), take(self._design.drawn(treated), origin)
        if self._projection is None:
            shifts = self._shifts_by_member(first, first.own + first.alone)
            return centring_correction(sets, shifts, drawn, p, self._inverse_unreached)
        coefficients = self._projection.coefficients(self._shifts_by_entry(first, first.own))
        coefficients += self._by_member(self._shifts_by_entry(FirstOrder(), first.alone))
        coefficients *= (self._inverse_unreached > 0) / (p * (1 - p))
        return self._projection.correction(coefficients, drawn - p)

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
        sample = self._sample
        self._strata, self._local = sample.segments, sample.local
        if block is not None and block.any():
            segment, width = sample.segments.part, np.int64(block.max()) + 1
            keys, stratum = distinct(block if segment is None else segment * width + block)
            self._segment_of_stratum = keys // width
            self._strata = Averages(sample.n_rows, stratum, len(keys), sample.segments.weight)
            self._local = sample.localise(self._design.sets, self._design.randomized, self._strata)
        sets, share = self._local.sets, self._strata.share
        self._reached = (
            share * sets.reach if np.ndim(share) == 0 else sets.spread(np.asarray(share))
        )
        self._projection = self._design.projection(self._local, share)
        known_to_all = self._reached > EVERYONE
        if self._projection is not None:
            known_to_all |= self._projection.known_to_all(EVERYONE)
        # A treatment that reaches every row leaves none to centre on.
        self._cannot_center = np.zeros(self._strata.count, dtype=np.bool_)
        self.uncentred: Flags = np.zeros(sample.segments.count, dtype=np.bool_)
        self._inverse_unreached = 1 / (1 - self._reached)
        if sample.segments.anywhere(known_to_all):
            self._cannot_center = self._strata.any(sets.count(known_to_all) > 0)
            rows = np.broadcast_to(self._strata.each(self._cannot_center), sample.n_rows)
            self.uncentred = sample.segments.any(rows)
            self._inverse_unreached[sets.spread(rows * 1.0) > 0] = 0

    @cached_property
    def _own_entry(self) -> Ints:
        sets, sample = self._local.sets, self._sample
        own = take(positions(self._design.randomization_unit, sample.table.n_units), sample.unit)
        return sets.find(positions(sets.set_of, sample.n_rows), own, self._local.origin)

    def _by_member(self, by_entry: Floats) -> Floats:
        sets = self._local.sets
        sums = np.bincount(sets.members, by_entry, sets.n_members)
        return sets.total(sums.astype(np.float64, copy=False))

    def _shifts_by_member(self, first: FirstOrder, own: Values) -> Floats:
        """For each randomization unit, the average over rows of their shifts in it."""
        is_plain = self._local.origin is None and self._design.randomization_unit is None
        if first.pairs or np.ndim(first.by_unit) or not is_plain:
            return self._by_member(self._shifts_by_entry(first, own))
        return mean_shifts(first.member, own, self._reached, self._strata.share)

    def _shifts_by_entry(self, first: FirstOrder, own: Values) -> Floats:
        """For each entry, the shifts of the rows that own its set, times their shares."""
        local, unit = self._local, self._sample.unit
        sets, share = local.sets, np.broadcast_to(self._strata.share, self._sample.n_rows)
        member, by_unit = (
            take(take(first.member, local.origin), sets.members),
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
            shifts += local.on_entries(pairs, values, unit, share)
        return shifts
