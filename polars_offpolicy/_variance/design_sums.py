"""The sums over a sample's design from which `df` and the skewness of an estimate follow.

Each is a sum over rows of a load, which the network and the design fix, times a moment of the
row's weight. Rows are kept apart by segment and by the kurtosis of their weight, as the ones with
the heaviest tails are seldom drawn. "df and reliable" in docs/method.md defines the symbols.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    classify,
    distinct,
    divide,
    positions,
    take,
)
from polars_offpolicy._designs.draws import Draws
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._kernels import kernel
from polars_offpolicy._variance.graph import DependencyGraph
from polars_offpolicy._variance.powers import power_sums
from polars_offpolicy._weights.weight import Moments, Weight

# Bin b holds a kurtosis from e^b up. No experiment is large enough to draw the last one's weights.
KURTOSIS_BINS = 22
_LIGHT_BINS = 3

_NORMAL_KURTOSIS, _MOST_OUTCOME_KURTOSIS = 3, 8
_ZERO_WEIGHT = 1e-13
_CONSTANT_WEIGHT = Moments(np.ones(1), np.ones(1), None)


class Terms(NamedTuple):
    """The sums by name. Rows that nothing reaches, or whose weight is always 0, are left out."""

    rows: Any  # 1
    share: Any  # s
    overlapping: Any  # s D
    alike: Any  # s max(alpha, rows in its draw)
    out_degree: Any  # s omega
    mass: Any  # s min(sqrt(E U^2), 1)
    variance: Any  # v = s^2 E U^2
    variance_overlapping: Any  # v D
    pairs: Any  # v^2 max(alpha, rows in its draw)
    own_tail: Any  # what the variance of U^2 adds to the noise, through the own treatment
    shared_tail: Any  # the same through the other treatments
    fourth: Any  # s^4 E U^4
    third: Any  # s^3 times the size of the third central moment of U
    cluster_third: Any  # the part of it from an own treatment that other rows share
    shared_third: Any  # the part of it from the other treatments

    @classmethod
    def of(cls, sums: Floats) -> Terms:
        """From an array with the terms on its last axis."""
        return cls(*np.moveaxis(sums, -1, 0))


@dataclass(frozen=True, eq=False)
class DesignSums:
    """One weight's sums by segment. Those of disjoint sets of rows add up.

    Attributes:
        by_bin: `Terms` by segment and kurtosis bin.
        loads: The loads alone, by segment.
        reach: Powers of the share of the average that each randomization unit reaches.
    """

    by_bin: Floats
    loads: Floats
    reach: Floats

    @cached_property
    def is_zero(self) -> Flags:
        """By segment, whether no treatment moves any weight."""
        return Terms.of(self.by_bin).rows.sum(axis=1) == 0

    @cached_property
    def terms(self) -> Terms:
        """By segment and bin. A weight that is zero throughout is given the terms of a constant."""
        constant = np.zeros_like(self.by_bin)
        constant[:, 0] = self.loads * moment_columns(_CONSTANT_WEIGHT, False)[1]
        return Terms.of(np.where(self.is_zero[:, None, None], constant, self.by_bin))


def moment_columns(moments: Moments, is_exposure: bool) -> tuple[Ints, Floats]:
    """For each kind of unit, its kurtosis bin and what its loads are multiplied by."""
    second, squared = moments.second, moments.second**2
    spread = np.maximum(moments.fourth - squared, 0)
    own = np.clip(moments.own_square_variance, 0, spread)
    # An outcome moves with the treatments that the weight reads, and takes on some of its tail.
    # An exposure fixes what it reads.
    most = _NORMAL_KURTOSIS if is_exposure else _MOST_OUTCOME_KURTOSIS
    outcome_kurtosis = np.clip(1 + divide(spread - own, squared), _NORMAL_KURTOSIS, most)
    own_third, shared_third = np.abs(moments.own_third), np.abs(moments.third - moments.own_third)
    is_moved = ~(second <= _ZERO_WEIGHT)
    counted = [is_moved] * 5 + [np.fmin(np.sqrt(second), 1)]
    tails = [_NORMAL_KURTOSIS / 2 * own, outcome_kurtosis / 2 * (spread - own)]
    moved = [second, second, squared, *tails, moments.fourth]
    thirds = [own_third + shared_third, own_third, shared_third]
    log_kurtosis = np.nan_to_num(np.log1p(divide(spread, squared)), nan=np.inf)
    bins = np.minimum(np.where(is_moved, log_kurtosis, 0), KURTOSIS_BINS - 1).astype(np.int64)
    columns = np.stack(np.broadcast_arrays(*counted, *moved, *thirds), axis=1)
    columns[bins == KURTOSIS_BINS - 1, len(counted) :] = 0
    columns[~is_moved] = 0
    return bins, columns


class DesignLoads:
    """The loads of a sample's rows, ready for any weight.

    Attributes:
        graph: Ties rows that read the same random treatments.
    """

    def __init__(self, design: Randomization, graph: DependencyGraph) -> None:
        sample, draws = graph.sample, graph.draws
        segments, self._overlapping = sample.segments, graph.dependency_degree
        self._draw_size, self._mates = _own_dependence(design, graph)
        if draws.has_fixed_blocks:
            # A fixed count ties a block's weights together without making them alike.
            graph = DependencyGraph(sample, Draws(sample.local), graph.visits_pairs)
        self.graph, sets = graph, graph.sets
        segment, part = graph.member_parts
        if segments.weight is None:
            reach = sets.reach * divide(1, segments.n)[0 if segment is None else segment]
        else:
            reach = sets.spread(np.asarray(segments.share))
        self._reach = segments.total(power_sums(reach, segment, segments.count, part))
        self._pooled: tuple[Ints, Ints, Ints, Floats] | None = None

    def sums(self, weight: Weight) -> DesignSums:
        """The sums for one weight."""
        segments, moments = self.graph.sample.segments, weight.moments
        bins, columns = moment_columns(moments, any(term.counts for term in weight.terms))
        segment, kind, loads = self._by_kind(moments)
        width = KURTOSIS_BINS if segments.anywhere(bins[kind] >= _LIGHT_BINS) else _LIGHT_BINS
        terms = np.where(columns[kind] == 0, 0.0, loads[:, 0] * columns[kind])
        by_bin = sums_by(segment * width + bins[kind], terms, segments.count * width)
        return DesignSums(
            segments.total(by_bin.reshape(segments.count, width, -1)),
            segments.total(sums_by(segment, loads[:, -1], segments.count)),
            self._reach,
        )

    def _by_kind(self, moments: Moments) -> tuple[Ints, Ints, Floats]:
        """The loads by segment and kind, with and without the scale. Targets share them."""
        kind_of_unit = positions(moments.kind, len(moments.second))
        if self._pooled and self._pooled[0] is kind_of_unit and moments.scale is None:
            return self._pooled[1:]
        sample = self.graph.sample
        kind, segment = take(kind_of_unit, sample.unit), sample.segments.part
        kinds = np.int64(len(moments.second))
        keys, pair = distinct(kind if segment is None else segment * kinds + kind)
        scales = [1.0] if moments.scale is None else [take(moments.scale, sample.unit), 1.0]
        loads = np.stack([self._loads(pair, len(keys), scale) for scale in scales], axis=1)
        pooled = keys // kinds, keys % kinds, loads
        if moments.scale is None:
            self._pooled = (kind_of_unit, *pooled)
        return pooled

    def _loads(self, code: Ints, count: int, scale: Values) -> Floats:
        graph, loads = self.graph, np.zeros((count, len(Terms._fields)))
        by_row = (
            *(scale, graph.sample.segments.share, graph.mean_out_degree, graph.dependency_degree),
            *(self._overlapping, self._draw_size, self._mates),
        )
        _add_loads(code, *(np.broadcast_to(each, len(code)) for each in by_row), loads)
        return loads


def _own_dependence(design: Randomization, graph: DependencyGraph) -> tuple[Values, Values]:
    """For each row, the rows in its draw, and its treatment's summed correlation with theirs."""
    sample, draws = graph.sample, graph.draws
    same: Values = 1.0
    if design.randomization_unit is not None:
        own = take(design.randomization_unit, sample.unit)
        cluster = classify(sample.n_rows, sample.segments.part, own)[0]
        is_random = take(design.own_randomized, sample.unit)
        same = np.where(is_random, np.bincount(cluster)[cluster], 1.0)
    if not np.any(draws.own_correlation):
        return same, same
    size = draws.own_sums(np.ones(sample.n_rows))
    return size, np.maximum(same + (size - same) * draws.own_correlation, 0)


@kernel
def _add_loads(
    code: Ints,
    scale: Floats,
    share: Floats,
    out_degree: Floats,
    sharing: Floats,
    overlapping: Floats,
    draw_size: Floats,
    mates: Floats,
    sums: Floats,
) -> None:
    """Add each row's loads, in the order of `Terms`. Its weight is `scale` times its kind's."""
    for row in range(len(code)):
        if out_degree[row] == 0 or scale[row] ** 2 <= _ZERO_WEIGHT:
            continue
        s, size, total = share[row], share[row] * scale[row], sums[code[row]]
        alpha = max(out_degree[row] ** 2 / sharing[row], 1.0)
        alike = max(alpha, draw_size[row])
        total[0] += 1
        total[1] += s
        total[2] += s * overlapping[row]
        total[3] += s * alike
        total[4] += s * out_degree[row]
        total[5] += min(s, size)
        total[6] += size**2
        total[7] += size**2 * overlapping[row]
        total[8] += size**4 * alike
        total[9] += size**4 * mates[row]
        total[10] += size**4 * alpha
        total[11] += size**4
        total[12] += size**3
        total[13] += size**3 * (mates[row] > 1)
        total[14] += size**3
