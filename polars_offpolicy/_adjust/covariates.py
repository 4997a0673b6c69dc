"""Regressing pre-treatment covariates out of an outcome, segment by segment."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._adjust.sample import Averages
from polars_offpolicy._arrays import Floats, divide

_COLLINEAR = 1e-10


class Regression:
    """Weighted least squares on centred covariates, which leaves each segment's mean as it is."""

    def __init__(self, covariates: Floats, segments: Averages) -> None:
        self._segments = segments
        centred = covariates - segments.each(self._means(covariates))
        spread = np.sqrt(self._means(centred**2))
        spread[spread <= 1e-12 * np.sqrt(self._means(covariates**2))] = 0
        self._scaled = centred * segments.each(divide(1, spread))
        gram = np.stack(
            [self._means(self._scaled * column[:, None]) for column in self._scaled.T], 1
        )
        self._inverse = np.linalg.pinv(gram, _COLLINEAR, hermitian=True)

    def adjusted(self, outcome: Floats) -> Floats:
        """The outcome less its fitted deviation from the segment's mean."""
        centred = outcome - self._segments.each(self._segments.mean(outcome))
        slopes = np.einsum(
            "sab,sb->sa", self._inverse, self._means(self._scaled * centred[:, None])
        )
        return outcome - (self._scaled * self._segments.each(slopes)).sum(axis=1)

    def _means(self, columns: Floats) -> Floats:
        return self._segments.sum(columns * np.reshape(self._segments.share, (-1, 1)))
