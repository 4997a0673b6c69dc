"""Summing products of summands over dependent rows. Each `variance` is such a quadratic form."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._adjust.sample import Sample
from polars_offpolicy._arrays import Flags, Floats, Ints, Values, take
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import kernel
from polars_offpolicy._variance.bound import bound_sums
from polars_offpolicy._variance.covariance import (
    ALL_OVERLAP,
    Covariance,
    is_centred_for,
    is_short_pass,
    leverage,
)
from polars_offpolicy._variance.draws import Draws
from polars_offpolicy._variance.overlap import overlap_sums, pair_steps


def mean_reach(sets: Sets, reach: Floats) -> Floats:
    """For each owner, the mean reach of the members of its set."""
    return sets.sum(reach) / np.maximum(take(sets.sizes, sets.set_of), 1)


class Dependence:
    """Which rows of a sample share an independent draw of the design."""

    def __init__(self, sample: Sample, by_source: bool = False) -> None:
        """`by_source` passes over the blocks, and ties rows by their influence sets alone."""
        self.sample = sample
        self._variance = sample.table.question.variance
        self._adjust = sample.table.question.adjust
        blocks = sample.assignment.blocks
        self._draws = None if blocks is None or by_source else Draws(sample, blocks)
        self.local = sample.local if self._draws is None else self._draws.local
        self.has_whole_blocks = self._draws is not None and self._draws.has_whole_blocks
        self._overlap: Floats | None = None

    def draw_concentration(self) -> Floats:
        """By segment, one over the effective number of draws that its rows belong to."""
        assert self._draws is not None
        segments = self.sample.segments
        return segments.mean(self._draws.own_sums(np.zeros(self.sample.n_rows) + segments.share))

    def covariances(self, blocks: Sequence[Sequence[Floats]]) -> list[Covariance]:
        """For each block of summand columns, the covariance of their averages."""
        segments, sets = self.sample.segments, self.local.sets
        columns = [column for block in blocks for column in block]
        # The first pair pass also measures the overlap.
        measures = self._measures() if self._variance == "hac" and self._overlap is None else []
        values = np.empty((self.sample.n_rows, len(columns) + len(measures)))
        is_centred = is_centred_for(self._variance, self._adjust)
        for index, column in enumerate(columns):
            centred = column - segments.each(segments.mean(column)) if is_centred else column
            values[:, index] = centred * segments.share
        if self._draws is not None:
            values[:, : len(columns)] = self._draws.without_counts(values[:, : len(columns)])
        for index, measure in enumerate(measures, len(columns)):
            values[:, index] = measure

        emphasis: Values = 1.0
        if self._variance == "hac":
            sums = overlap_sums(sets, values)
            if measures:
                self._overlap = sums[:, len(columns) :].copy()
            if self._adjust == "center":
                emphasis = leverage(self.overlap_share, segments.each(self._pair_share))
        elif self._variance == "jackknife":
            sums = sets.sum(sets.spread(values))
        else:
            assignment = self.sample.assignment
            observed = np.where(assignment.treated, assignment.chance, 1 - assignment.chance)
            sums = bound_sums(sets, take(observed, self.local.source), values)
        return [self._finish(*pair) for pair in self._products(blocks, values, sums, emphasis)]

    @cached_property
    def crowding(self) -> Floats:
        """For each row, the mean number of rows that a member of its set reaches."""
        return mean_reach(self.local.sets, self.local.sets.reach)

    @cached_property
    def partners(self) -> Floats:
        """For each row, how many rows overlap it, itself included.

        Where only this count would need a long pair pass, the reach of its largest member.
        """
        sets = self.local.sets
        if self._variance == "hac" or is_short_pass(pair_steps(sets), len(sets.members)):
            return self._measured()[:, 0]
        return sets.largest(sets.reach)

    @cached_property
    def overlap_share(self) -> Floats:
        """For each row, the share of its segment's average that overlaps it."""
        measured, segments = self._measured(), self.sample.segments
        return measured[:, 0] * segments.share if segments.weight is None else measured[:, 1]

    @cached_property
    def has_comparison(self) -> Flags:
        """By segment, whether some rows are independent, as centred summands need."""
        segments = self.sample.segments
        if not is_centred_for(self._variance, self._adjust):
            return np.ones(segments.count, dtype=np.bool_)
        if self._variance == "hac":
            return self._pair_share < ALL_OVERLAP
        return segments.mean(self.crowding) < segments.n * ALL_OVERLAP

    @cached_property
    def _pair_share(self) -> Floats:
        return self.sample.segments.mean(self.overlap_share)

    def _measures(self) -> list[Values]:
        segments = self.sample.segments
        return [1.0] if segments.weight is None else [1.0, segments.share]

    def _measured(self) -> Floats:
        if self._overlap is None:
            columns = [np.broadcast_to(each, self.sample.n_rows) for each in self._measures()]
            self._overlap = overlap_sums(
                self.local.sets, np.stack(columns, axis=1), limited=self._variance == "hac"
            )
        return self._overlap

    def _finish(self, pairs: Floats, diagonal: Floats) -> Covariance:
        share = self._pair_share if self._variance == "hac" else None
        return Covariance.of(pairs, diagonal, self.has_comparison, share)

    def _products(
        self, blocks: Sequence[Sequence[Floats]], values: Floats, sums: Floats, emphasis: Values
    ) -> list[tuple[Floats, Floats]]:
        segments, sets = self.sample.segments, self.local.sets
        widths = np.array([len(block) for block in blocks])
        products = np.zeros((2, segments.count, int((widths**2).sum())))
        segment = np.zeros(len(values), dtype=np.int32) if segments.part is None else segments.part
        emphasis = emphasis * (take(sets.sizes, sets.set_of) > 0)
        # A diagonal over rows, not draws, would undo the gain from matching.
        diagonal = values if self._draws is None else self._draws.own_sums(values)
        _add_products(segment, np.asarray(emphasis), widths, values, sums, diagonal, *products)
        found: list[tuple[Floats, Floats]] = []
        for part, width in zip(
            np.split(products, np.cumsum(widths**2)[:-1], 2), widths, strict=True
        ):
            pairs, diagonal = part.reshape(2, -1, width, width)
            found.append(((pairs + pairs.mT) / 2, diagonal))
        return found


@kernel
def _add_products(
    segment: Ints,
    emphasis: Floats,
    widths: Ints,
    values: Floats,
    sums: Floats,
    own_sums: Floats,
    pairs: Floats,
    diagonal: Floats,
) -> None:
    for row in range(len(values)):
        if emphasis[row]:
            first = place = 0
            for width in widths:
                for left in range(first, first + width):
                    for right in range(first, first + width):
                        pairs[segment[row], place] += (
                            emphasis[row] * values[row, left] * sums[row, right]
                        )
                        diagonal[segment[row], place] += values[row, left] * own_sums[row, right]
                        place += 1
                first += width
