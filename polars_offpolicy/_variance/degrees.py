"""Degrees of freedom, judged from the design: the largest weights are the ones not drawn.

1 / df adds two sources of noise in a variance estimate: heavy tails, and overlapping pairs. The
constants were set with the coverage benchmark; docs/method.md has the formula.
"""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, distinct, divide, take
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._question.question import Question
from polars_offpolicy._variance.dependence import Dependence
from polars_offpolicy._weights.weight import Weight

RELIABLE_DF = 10
_OUTCOME_TAILS = (1, 4)
_PAIR_NOISE = 1 / 3
_HUB_BIAS = 1 / 2


def row_loads(share: Floats, crowding: Floats, partners: Floats, n: Floats) -> Floats:
    """Each row's factors on E U^2, on its tail, and on E U^2 again for the overlap."""
    alike = np.maximum(divide(crowding**2, partners), 1)
    return np.stack([share**2, share**4 * alike, share**2 * partners / n], axis=1)


def moment_columns(second: Floats, fourth: Floats) -> Floats:
    """What the loads multiply. Outcomes move with the weight, so a summand's tail is heavier."""
    tail = fourth * np.clip(divide(fourth, 2 * second**2), *_OUTCOME_TAILS)
    return np.stack([second, tail, second], axis=1)


def degrees_from(question: Question, sums: Floats, loads: Floats, pair_share: Floats) -> Floats:
    """By segment, from the sums of loads times moments, and of the loads alone. At least 1."""
    second, tail, overlap = np.where(sums[:, :1] == 0, loads, sums).T
    noise = tail / second**2 + _PAIR_NOISE * pair_share
    if question.variance == "hac" and question.adjust != "center":
        # Only centred estimates correct for the leverage of the rows that share a hub.
        noise += _HUB_BIAS * np.maximum(overlap / second - pair_share, 0)
    return np.maximum(np.nan_to_num(1 / noise, posinf=0), 1)


class Degrees:
    """The degrees of freedom of any weight on one sample."""

    def __init__(self, dependence: Dependence) -> None:
        self._sample = dependence.sample
        segments, partners = self._sample.segments, dependence.partners
        share = np.broadcast_to(segments.share, len(partners))
        self._loads = row_loads(share, dependence.crowding, partners, segments.each(segments.n))
        self._load_sums = segments.sum(self._loads)
        self._pair_share = segments.mean(partners) / segments.n
        self._pooled: tuple[Ints, Ints, Ints, Floats] | None = None

    def of(self, weight: Weight) -> Floats:
        """By segment."""
        segments, moments = self._sample.segments, weight.moments
        columns = moment_columns(moments.second, moments.fourth)
        if moments.kind is None:
            sums = segments.sum(self._loads * take(columns, self._sample.unit))
        else:
            segment, kind, loads = self._by_kind(moments.kind)
            sums = sums_by(segment, loads * columns[kind], segments.count)
        return degrees_from(self._sample.table.question, sums, self._load_sums, self._pair_share)

    def _by_kind(self, kind_of_unit: Ints) -> tuple[Ints, Ints, Floats]:
        """The loads pooled by segment and kind, which all targets of a curve share."""
        if self._pooled is None or self._pooled[0] is not kind_of_unit:
            kind, segment = take(kind_of_unit, self._sample.unit), self._sample.segments.part
            kinds = np.int64(kind.max(initial=0)) + 1
            keys, pair = distinct(kind if segment is None else segment * kinds + kind)
            loads = sums_by(pair, self._loads, len(keys))
            self._pooled = (kind_of_unit, keys // kinds, keys % kinds, loads)
        return self._pooled[1:]
