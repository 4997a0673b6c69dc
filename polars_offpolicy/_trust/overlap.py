"""The overlap degree, and the variance bound that follows from it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Floats, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._engine.evaluate import Evaluator, SampleModel, observed_rows
from polars_offpolicy._errors import WorkLimitError, warn
from polars_offpolicy._influence.sample import Averages, Sample
from polars_offpolicy._parts import api
from polars_offpolicy._variance.overlap import overlap_sums
from polars_offpolicy._weights.weight import Weight


class Overlap:
    """Which rows of a sample depend on a common draw of the design. Results are by segment."""

    def __init__(self, design: Randomization, sample: Sample) -> None:
        self._design, self.sample = design, sample

    @cached_property
    def degree(self) -> Floats:
        """D: the most other rows that any one row overlaps."""
        return largest(self.sample.segments, self._dependency_degree) - 1

    @cached_property
    def effective_size(self) -> Floats:
        """n / (D + 1), where unequal sample weights first reduce n to Kish's size."""
        segments = self.sample.segments
        return 1 / (segments.sum(self._squared_shares) * (self.degree + 1))

    def variance_bound(self, weight: Weight) -> Floats:
        """Theorem 5.1's bound on the variance of mean(Y U), for outcomes within 1 of zero."""
        return largest(self.sample.segments, self._second_moments(weight)) / self.effective_size

    def unitwise_bound(self, weight: Weight) -> Floats:
        """The same before the maxima are taken: each row has its own moment and overlap."""
        terms = self._squared_shares * self._dependency_degree * self._second_moments(weight)
        return self.sample.segments.sum(terms)

    def _second_moments(self, weight: Weight) -> Floats:
        return take(variance_of(weight), self.sample.unit) + weight.mean**2

    @cached_property
    def _squared_shares(self) -> Floats:
        return np.zeros(self.sample.n_rows) + self.sample.segments.share**2

    @cached_property
    def _dependency_degree(self) -> Floats:
        """For each row, the rows that it overlaps, itself included."""
        sets, segments = self._design.independent_sets(self.sample), self.sample.segments
        try:
            degree = overlap_sums(sets, np.ones((self.sample.n_rows, 1)))[:, 0]
        except WorkLimitError:
            warn(
                f"Counting overlapping pairs would pass {api('options.max_work')}, so pairs count "
                "once for each member they share. The overlap degree and the variance bounds are "
                "then larger than the exact ones."
            )
            degree = np.minimum(sets.sum(sets.reach), segments.each(segments.n))
        return np.maximum(degree, 1)


class Overlaps:
    """The overlap of each sample that a table's outcomes and weights are averaged over.

    The sets are those of `design`, which may be wider than the evaluator's.
    """

    def __init__(self, evaluator: Evaluator, design: Randomization | None = None) -> None:
        self._evaluator = evaluator
        self._design = design or evaluator.design
        self._last: tuple[SampleModel, Overlap] | None = None

    def each(self, weights: Sequence[Weight]) -> Iterator[tuple[int, int, Overlap]]:
        """The place of each outcome and weight that has rows to average, with its overlap."""
        for outcome, values in enumerate(self._evaluator.table.outcomes):
            observed = observed_rows(values)
            for column, weight in enumerate(weights):
                model = self._evaluator.model(observed, weight.possible)
                if self._last is None or self._last[0] is not model:
                    sample = self._design.sample(model.sample.kept, self._evaluator.row_weights)
                    self._last = model, Overlap(self._design, sample)
                if model.sample.n_rows:
                    yield outcome, column, self._last[1]


def variance_of(weight: Weight) -> Floats:
    """By unit, and infinite wherever it overflows."""
    variance = weight.variance
    return np.where(np.isnan(variance), np.inf, variance)


def largest(segments: Averages, values: Floats) -> Floats:
    """The maximum in each segment of values that are not negative."""
    if segments.part is None:
        return np.array([values.max(initial=0)], dtype=np.float64)
    found = np.zeros(segments.count)
    np.maximum.at(found, segments.part, values.astype(np.float64, copy=False))
    return found
