"""Covariances of averages. Each `variance` option is a quadratic form in the summands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polars_offpolicy._adjust.sample import Local, Sample
from polars_offpolicy._arrays import Flags, Floats, Ints, distinct, first_of, take
from polars_offpolicy._errors import OffPolicyError, counted
from polars_offpolicy._kernels import kernel
from polars_offpolicy._variance.bound import bound_sums
from polars_offpolicy._variance.overlap import overlap_sums

_NOTHING = 1e-9


@dataclass(frozen=True, eq=False)
class Covariance:
    """By segment, a covariance matrix, and the one that it is not allowed to fall below."""

    estimated: Floats
    floor: Floats

    def variances(self, mix: Floats | None = None) -> Floats:
        """By segment and column, or column of `mix`."""
        if mix is None:
            diagonals = (np.einsum("saa->sa", each) for each in (self.estimated, self.floor))
        else:
            diagonals = (((each @ mix) * mix).sum(axis=1) for each in (self.estimated, self.floor))
        return np.maximum(np.maximum(*diagonals), 0)

    def matrices(self) -> Floats:
        """Raised to the floor in every direction, so positive semi-definite. NaN reads as zero."""
        usable = np.isfinite(np.einsum("saa->sa", self.estimated + self.floor))
        estimated, floor = (
            np.where(usable[:, :, None] & usable[:, None, :], each, 0.0)
            for each in (self.estimated, self.floor)
        )
        if not floor.any():
            return estimated
        # In the basis that whitens the floor, the result does not depend on the columns' basis.
        scale = np.sqrt(np.einsum("saa->sa", floor))
        scale[scale == 0] = 1
        scales = scale[:, :, None] * scale[:, None, :]
        sizes, axes = np.linalg.eigh(floor / scales)
        root = np.sqrt(np.where(sizes > 1e-11, sizes, 0))[:, None, :]
        whiten, colour = axes * np.where(root > 0, 1 / root, 0), axes * root
        ratios, turn = np.linalg.eigh(whiten.mT @ (estimated / scales) @ whiten)
        half = colour @ turn * np.sqrt(np.maximum(ratios, 1))[:, None, :]
        return half @ half.mT * scales


class Dependence:
    """Which rows of a sample share an independent draw of the design."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._variance = sample.table.question.variance
        self.local = self._draws()
        self.overlap_share: Floats | None = None

    def covariances(self, blocks: Sequence[Sequence[Floats]]) -> list[Covariance]:
        """For each block of summand columns, the covariance of their averages."""
        segments, sets = self.sample.segments, self.local.sets
        columns = [column for block in blocks for column in block]
        needs_share = self._variance == "hac" and self.overlap_share is None
        values = np.empty((self.sample.n_rows, len(columns) + needs_share))
        is_centred = self._variance == "hac" or (
            self._variance == "jackknife" and self.sample.table.question.adjust != "none"
        )
        for index, column in enumerate(columns):
            centred = column - segments.each(segments.mean(column)) if is_centred else column
            values[:, index] = centred * segments.share
        if needs_share:
            values[:, -1] = segments.share

        if self._variance == "hac":
            sums = overlap_sums(sets, values)
        elif self._variance == "jackknife":
            sums = sets.sum(sets.spread(values))
        else:
            assignment = self.sample.assignment
            observed = np.where(assignment.treated, assignment.chance, 1 - assignment.chance)
            sums = bound_sums(sets, take(observed, self.local.source), values)
        if needs_share:
            self.overlap_share = sums[:, -1].copy()
        return [self._finish(*pair) for pair in self._products(blocks, values, sums)]

    @cached_property
    def has_comparison(self) -> Flags:
        """By segment, whether some rows are independent, as centred summands need."""
        segments, sets = self.sample.segments, self.local.sets
        if self._variance == "hac":
            return self._independent_share() > _NOTHING
        if self._variance == "bound" or self.sample.table.question.adjust == "none":
            return np.ones(segments.count, dtype=np.bool_)
        own_size = np.maximum(take(sets.sizes, sets.set_of), 1)
        return segments.mean(sets.sum(sets.reach) / own_size) < segments.n * (1 - _NOTHING)

    def _independent_share(self) -> Floats:
        assert self.overlap_share is not None
        return 1 - self.sample.segments.mean(self.overlap_share)

    def _finish(self, pairs: Floats, diagonal: Floats) -> Covariance:
        factor = np.where(self.has_comparison, 1.0, np.nan)[:, None, None]
        if self._variance != "hac":
            return Covariance(pairs * factor, np.zeros_like(pairs))
        factor = factor / self._independent_share()[:, None, None]
        return Covariance(pairs * factor, diagonal * factor)

    def _products(
        self, blocks: Sequence[Sequence[Floats]], values: Floats, sums: Floats
    ) -> list[tuple[Floats, Floats]]:
        segments, sets = self.sample.segments, self.local.sets
        widths = np.array([len(block) for block in blocks])
        products = np.zeros((2, segments.count, int((widths**2).sum())))
        segment = np.zeros(len(values), dtype=np.int32) if segments.part is None else segments.part
        _add_products(segment, take(sets.sizes, sets.set_of) > 0, widths, values, sums, *products)
        found = []
        for part, width in zip(
            np.split(products, np.cumsum(widths**2)[:-1], 2), widths, strict=True
        ):
            pairs, diagonal = part.reshape(2, -1, width, width)
            found.append(((pairs + pairs.mT) / 2, diagonal))
        return found

    def _draws(self) -> Local:
        sample, assignment = self.sample, self.sample.assignment
        if assignment.blocks is None:
            return sample.local
        block, random = assignment.blocks.of_unit, assignment.own_random
        is_whole = assignment.whole_blocks[block] | ~random
        if self._variance == "jackknife" and not is_whole.all():
            large = counted(len(np.unique(block[~is_whole])), "large block")
            raise OffPolicyError(
                f'variance="jackknife" is guaranteed only over many independent blocks, and this '
                f'design has {large}. Use variance="hac".'
            )
        draw = distinct(np.where(is_whole, len(block) + block, np.arange(len(block))))[1]
        return sample.localise(
            assignment.sets.merged(draw), random[first_of(draw)], sample.segments
        )


@kernel
def _add_products(
    segment: Ints,
    is_random: Flags,
    widths: Ints,
    values: Floats,
    sums: Floats,
    pairs: Floats,
    diagonal: Floats,
) -> None:
    for row in range(len(values)):
        if is_random[row]:
            first = place = 0
            for width in widths:
                for left in range(first, first + width):
                    for right in range(first, first + width):
                        pairs[segment[row], place] += values[row, left] * sums[row, right]
                        diagonal[segment[row], place] += values[row, left] * values[row, right]
                        place += 1
                first += width
