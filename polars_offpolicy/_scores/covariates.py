"""Regressing pre-treatment covariates out of an outcome, segment by segment."""

from __future__ import annotations

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, divide, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._influence.sample import Averages, Sample

_COLLINEAR = 1e-10
_MOST_ABSORBED = 0.1
_MOST_BIAS = 1 / 3  # of a standard error


def is_overfitted(absorbed: Floats, effect: Floats, variance: Floats) -> Flags:
    """Whether the fit shrinks the error, or the effect, by enough to spoil an interval."""
    return (absorbed > _MOST_ABSORBED) | (
        absorbed * np.abs(effect) > _MOST_BIAS * np.sqrt(variance)
    )


class Regression:
    """Weighted least squares on centred covariates, which leaves each segment's mean as it is."""

    def __init__(self, covariates: Floats, segments: Averages) -> None:
        self._segments = segments
        centred = covariates - segments.each(self._segments.means(covariates))
        spread = np.sqrt(self._segments.means(centred**2))
        spread[spread <= 1e-12 * np.sqrt(self._segments.means(covariates**2))] = 0
        self._scaled = centred * segments.each(divide(1, spread))
        gram = np.stack(
            [self._segments.means(self._scaled * column[:, None]) for column in self._scaled.T], 1
        )
        self._inverse = np.linalg.pinv(gram, _COLLINEAR, hermitian=True)

    def adjusted(self, outcome: Floats) -> Floats:
        """The outcome less its fitted deviation from the segment's mean."""
        centred = outcome - self._segments.each(self._segments.mean(outcome))
        slopes = np.einsum(
            "sab,sb->sa", self._inverse, self._segments.means(self._scaled * centred[:, None])
        )
        return outcome - (self._scaled * self._segments.each(slopes)).sum(axis=1)

    def absorbed(self, design: Randomization, sample: Sample) -> Floats:
        """By segment, the fraction of a treatment effect that the regression absorbs.

        It is the part of each treatment's pattern of influence that the covariates span: their
        number over n without interference, and 1 for indicators of the randomized groups.
        """
        sets = sample.local.sets
        by_member = sets.spread(self._scaled * np.reshape(self._segments.share, (-1, 1)))
        by_member, size = design.correlate(sample.local, by_member)
        linked = sets.sum(by_member)
        cross = np.stack(
            [self._segments.means(linked * column[:, None]) for column in self._scaled.T], 1
        )
        spanned = np.einsum("sab,sab->s", self._inverse, cross)
        return divide(spanned, self._segments.mean(take(size, sets.set_of)))
