"""Degrees of freedom, judged from the design: the largest weights are the ones not drawn.

1 / df adds the sources of noise in a variance estimate: heavy tails, overlapping pairs and a
dominant hub. The constants were set by simulation; docs/method.md has the formula.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, distinct, divide, take
from polars_offpolicy._designs.draws import Draws
from polars_offpolicy._influence.sample import Averages
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._question.question import Question
from polars_offpolicy._variance.graph import DependencyGraph
from polars_offpolicy._weights.weight import Weight

RELIABLE_DF = 10
MOMENTS, HUB_LOADS = 4, 2  # the widths of `moment_columns` and `hub_loads`
_OUTCOME_TAILS = (1, 4)
_PAIR_NOISE = 1 / 3
_HUB_NOISE = 0.4
_HUB_BIAS = 1 / 2
_FEWEST_EVENTS = 5


def row_loads(
    share: Values, mean_out_degree: Floats, dependency_degree: Floats, n: Values
) -> Floats:
    """Each row's factors on its `moment_columns`."""
    loads = np.empty((len(dependency_degree), MOMENTS))
    loads[:, 0], loads[:, 3] = share**2, share**4
    loads[:, 1] = share**4 * np.maximum(divide(mean_out_degree**2, dependency_degree), 1)
    loads[:, 2] = share**2 / n * dependency_degree
    return loads


def hub_loads(size: Ints, mean_out_degree: Floats, largest: Floats) -> Floats:
    """Over rows these add up to the squared out-degrees, and to about their fourth powers."""
    return np.stack([size * mean_out_degree, largest**2 * largest]).T


def moment_columns(second: Floats, fourth: Floats) -> Floats:
    """What the loads multiply. Outcomes move with the weight, so a summand's tail is heavier."""
    tail = fourth * np.clip(divide(fourth, 2 * second**2), *_OUTCOME_TAILS)
    return np.stack([second, tail, second, fourth], axis=1)


def excess_kurtosis(outcome: Floats, segments: Averages) -> Floats:
    """By segment."""
    squares = (outcome - segments.each(segments.mean(outcome))) ** 2
    return divide(segments.mean(squares * squares), segments.mean(squares) ** 2) - 3


@dataclass(frozen=True, eq=False)
class Sums:
    """By segment: sums of loads times moments, of loads, of hub loads, and the overlap share."""

    moments: Floats
    loads: Floats
    hubs: Floats
    pair_share: Floats
    block_noise: Values = 0.0

    def df(self, question: Question) -> Floats:
        """At least 1."""
        second, tail, overlap, _ = np.where(self.moments[:, :1] == 0, self.loads, self.moments).T
        dominance = divide(self.hubs[:, 1], self.hubs[:, 0] ** 2)
        noise = tail / second**2 + _PAIR_NOISE * self.pair_share + _HUB_NOISE * dominance**2
        if question.variance == "hac" and question.adjust != "center":
            # Only centred estimates correct for the leverage of the rows that share a hub.
            noise += _HUB_BIAS * np.maximum(overlap / second - self.pair_share, 0)
        return np.maximum(np.nan_to_num(1 / (noise + self.block_noise), posinf=0), 1)

    def too_few_events(self, kurtosis: Floats) -> Flags:
        """Whether an outcome's rare values would meet the large weights too seldom."""
        return self.moments[:, 0] ** 2 < _FEWEST_EVENTS * kurtosis * self.moments[:, 3]


class DegreesOfFreedom:
    """The degrees of freedom of any weight on one sample."""

    def __init__(self, graph: DependencyGraph) -> None:
        sample = self._sample = graph.sample
        segments = sample.segments
        self._pair_share = segments.mean(graph.dependency_degree) / segments.n
        self._block_noise: Values = 0.0
        if graph.draws.has_fixed_blocks:
            # A fixed count ties a block's weights together without making them alike.
            shares = np.zeros(sample.n_rows) + segments.share
            self._block_noise = segments.mean(graph.draws.own_sums(shares))
            graph = DependencyGraph(sample, Draws(sample.local), graph.visits_pairs)
        sets, mean_out_degree = graph.sets, graph.mean_out_degree
        n = segments.each(segments.n)
        self._loads = row_loads(segments.share, mean_out_degree, graph.dependency_degree, n)
        self._load_sums = segments.sum(self._loads)
        size = take(sets.sizes, sets.set_of)
        self._hubs = segments.sum(hub_loads(size, mean_out_degree, sets.largest(sets.reach)))
        self._pooled: tuple[Ints, Ints, Ints, Floats] | None = None

    def sums(self, weight: Weight) -> Sums:
        """Second and fourth moments of the weight, summed in each segment."""
        segments, moments = self._sample.segments, weight.moments
        columns = moment_columns(moments.second, moments.fourth)
        if moments.kind is None:
            sums = segments.sum(self._loads * take(columns, self._sample.unit))
        else:
            segment, kind, loads = self._by_kind(moments.kind)
            sums = sums_by(segment, loads * columns[kind], segments.count)
        return Sums(sums, self._load_sums, self._hubs, self._pair_share, self._block_noise)

    def _by_kind(self, kind_of_unit: Ints) -> tuple[Ints, Ints, Floats]:
        """The loads pooled by segment and kind, which all targets of a curve share."""
        if self._pooled is None or self._pooled[0] is not kind_of_unit:
            kind, segment = take(kind_of_unit, self._sample.unit), self._sample.segments.part
            kinds = np.int64(kind.max(initial=0)) + 1
            keys, pair = distinct(kind if segment is None else segment * kinds + kind)
            loads = sums_by(pair, self._loads, len(keys))
            self._pooled = (kind_of_unit, keys // kinds, keys % kinds, loads)
        return self._pooled[1:]
