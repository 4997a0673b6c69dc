"""Degrees of freedom, judged from the design: the largest weights are the ones not drawn."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Floats, Ints, distinct, take
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._variance.covariance import Dependence
from polars_offpolicy._weights.weight import Weight

RELIABLE_DF = 10


class Degrees:
    """df = (sum s^2 E U^2)^2 / sum (s^4 E U^4 c), for rows of share s and crowding c.

    A row's crowding is the mean number of rows that its set's members reach.
    """

    def __init__(self, dependence: Dependence) -> None:
        self._sample = sample = dependence.sample
        sets = dependence.local.sets
        crowding = np.maximum(
            sets.sum(sets.reach) / np.maximum(take(sets.sizes, sets.set_of), 1), 1
        )
        squares = np.zeros(sample.n_rows) + sample.segments.share**2
        self._loads = np.stack([squares, squares**2 * crowding], axis=1)
        self._pooled: tuple[Ints, Ints, Ints, Floats] | None = None

    def of(self, weight: Weight) -> Floats:
        """By segment, and at least 1."""
        segments, moments = self._sample.segments, weight.moments
        both = np.stack([moments.second, moments.fourth], axis=1)
        if moments.kind is None:
            sums = segments.sum(self._loads * take(both, self._sample.unit))
        else:
            segment, kind, loads = self._by_kind(moments.kind)
            sums = sums_by(segment, loads * both[kind], segments.count)
        if not sums[:, 0].all():
            sums = np.where(sums[:, :1] == 0, segments.sum(self._loads), sums)
        return np.maximum(np.nan_to_num(sums[:, 0] ** 2 / sums[:, 1], posinf=0), 1)

    def _by_kind(self, kind_of_unit: Ints) -> tuple[Ints, Ints, Floats]:
        """The loads pooled by segment and kind, which all targets of a curve share."""
        if self._pooled is None or self._pooled[0] is not kind_of_unit:
            kind, segment = take(kind_of_unit, self._sample.unit), self._sample.segments.part
            kinds = np.int64(kind.max(initial=0)) + 1
            keys, pair = distinct(kind if segment is None else segment * kinds + kind)
            self._pooled = (
                kind_of_unit,
                *np.divmod(keys, kinds),
                sums_by(pair, self._loads, len(keys)),
            )
        return self._pooled[1:]
