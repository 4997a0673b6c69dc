"""The dependency graph: which rows of a sample depend on a common draw of the design."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, Values, take
from polars_offpolicy._designs.draws import Draws
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import kernel
from polars_offpolicy._variance.covariance import is_short_pass
from polars_offpolicy._variance.overlap import overlap_sums, pass_size


def mean_out_degree(sets: Sets, reach: Floats) -> Floats:
    """For each owner, the mean number of rows that a member of its set reaches."""
    return sets.sum(reach) / np.maximum(take(sets.sizes, sets.set_of), 1)


class DependencyGraph:
    """Two rows overlap when their sets meet. `visits_pairs` says if the variance walks them."""

    def __init__(self, sample: Sample, draws: Draws, visits_pairs: bool) -> None:
        self.sample, self.draws, self.sets = sample, draws, draws.local.sets
        self.visits_pairs = visits_pairs
        self._overlap: Floats | None = None

    def overlap_sums(self, values: Floats) -> Floats:
        """For each row, the sum of `values` over the rows that overlap it, itself included."""
        if self._overlap is not None:
            return overlap_sums(self.sets, values)
        # The first pass also counts the overlapping rows, which costs next to nothing.
        segments, width = self.sample.segments, values.shape[1]
        counted = [np.ones(len(values))] + ([] if segments.weight is None else [segments.share])
        sums = overlap_sums(
            self.sets, np.column_stack([values, *counted]), limited=self.visits_pairs
        )
        self._overlap = sums[:, width:].copy()
        return sums[:, :width]

    def products(
        self, left: Floats, right: Floats, widths: Sequence[int], factor: Values = 1.0
    ) -> list[Floats]:
        """For each block of so many columns, the symmetric sum of factor left' right by segment."""
        segments, sizes = self.sample.segments, np.square(widths)
        products = np.zeros((segments.count, sizes.sum()))
        segment = np.zeros(len(left), dtype=np.int32) if segments.part is None else segments.part
        factor = np.asarray(factor * (take(self.sets.sizes, self.sets.set_of) > 0))
        _add_products(segment, factor, np.array(widths), left, right, products)
        parts = zip(
            np.split(segments.total(products), np.cumsum(sizes)[:-1], axis=1), widths, strict=True
        )
        blocks = (part.reshape(-1, width, width) for part, width in parts)
        return [(block + block.mT) / 2 for block in blocks]

    @cached_property
    def mean_out_degree(self) -> Floats:
        """For each row, the mean number of rows that a member of its set reaches."""
        return mean_out_degree(self.sets, self.sets.reach)

    @cached_property
    def dependency_degree(self) -> Floats:
        """For each row, how many rows overlap it, itself included.

        Where only this count would need a long pair pass, the reach of its largest member.
        """
        if self.visits_pairs or is_short_pass(*pass_size(self.sets)):
            return self._counted()[:, 0]
        return self.sets.largest(self.sets.reach)

    @cached_property
    def member_parts(self) -> tuple[Ints | None, Floats]:
        """Each member's segment, and how much of it a sum over members counts: 1, or 0."""
        sets, segment = self.sets, self.sample.segments.part
        if segment is not None:
            segment = sets.of_owners(segment)
        return segment, sets.once(np.sign(sets.reach))

    @cached_property
    def overlap_share(self) -> Floats:
        """For each row, the share of its segment's average that overlaps it."""
        counted, segments = self._counted(), self.sample.segments
        return counted[:, 0] * segments.share if segments.weight is None else counted[:, 1]

    @cached_property
    def mean_overlap(self) -> Floats:
        """By segment, the mean of that share."""
        return self.sample.segments.mean(self.overlap_share)

    def _counted(self) -> Floats:
        if self._overlap is None:
            self.overlap_sums(np.zeros((self.sample.n_rows, 0)))
        assert self._overlap is not None
        return self._overlap


@kernel
def _add_products(
    segment: Ints, factor: Floats, widths: Ints, left: Floats, right: Floats, products: Floats
) -> None:
    for row in range(len(left)):
        if factor[row]:
            first = place = 0
            for width in widths:
                for a in range(first, first + width):
                    for b in range(first, first + width):
                        products[segment[row], place] += factor[row] * left[row, a] * right[row, b]
                        place += 1
                first += width
