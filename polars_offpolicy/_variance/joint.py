"""The joint covariance of any estimates on one sample, by the variance that a call asks for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._question.question import Question
from polars_offpolicy._scores.adjustment import Linearised
from polars_offpolicy._variance.bound import variance_bound
from polars_offpolicy._variance.covariance import ALL_OVERLAP, Covariance, is_centred_for
from polars_offpolicy._variance.graph import DependencyGraph
from polars_offpolicy._variance.hac import hac
from polars_offpolicy._variance.jackknife import jackknife


class JointVariance:
    """Every variance is a quadratic form in the scores, so it gives their covariances too."""

    def __init__(self, question: Question, design: Randomization, sample: Sample) -> None:
        if question.variance == "linear":
            # That variance needs more than the scores. Where only they are at hand, "hac" serves.
            question = replace(question, variance="hac")
        self._question, self._design, self._segments = question, design, sample.segments
        self._is_centred = is_centred_for(question.variance, question.adjust)
        draws = design.draws(sample, question)
        self.graph = DependencyGraph(sample, draws, visits_pairs=question.variance == "hac")

    def covariances(self, blocks: Sequence[Linearised], treated: Flags) -> list[Covariance]:
        """For each block of scores, the covariance of their means. All share one pass."""
        design, graph, variance = self._design, self.graph, self._question.variance
        widths = [len(block.columns) for block in blocks]
        u: Floats = np.empty((graph.sample.n_rows, sum(widths)))
        for index, column in enumerate(each for block in blocks for each in block.columns):
            u[:, index] = self.summands(column)
        u = graph.draws.without_counts(u, treated)
        if variance == "hac":
            found = hac(graph, u, widths, has_leverage=self._question.is_centred)
        elif variance == "jackknife":
            found = jackknife(graph, u, widths)
        else:
            observed = design.observed_probability(treated)
            found = variance_bound(graph, u, widths, take(observed, graph.draws.local.origin))
        return [
            each.with_centring(block.corrections).where(self.has_comparison)
            for each, block in zip(found, blocks, strict=True)
        ]

    def summands(self, linear: Floats) -> Floats:
        """u_i: each score, centred if the variance wants that, times its share of the average."""
        segments = self._segments
        centred = linear - segments.each(segments.mean(linear)) if self._is_centred else linear
        return centred * segments.share

    @property
    def has_comparison(self) -> Flags:
        """By segment, whether some rows are independent, as centred scores need."""
        segments = self._segments
        if not self._is_centred:
            return np.ones(segments.count, dtype=np.bool_)
        if self.graph.visits_pairs:
            return self.graph.mean_overlap < ALL_OVERLAP
        return segments.mean(self.graph.mean_out_degree) < segments.n * ALL_OVERLAP
