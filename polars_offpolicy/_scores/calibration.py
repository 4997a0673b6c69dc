"""Scores of a weight that was itself estimated from the groups' treated counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polars_offpolicy._arrays import Floats, take
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._scores.estimators import Scores


def calibrated(
    scores: Scores, calibrations: Sequence[tuple[Floats, Floats]], sample: Sample
) -> Scores:
    """The same contributions, with the error of the estimated shares in their linear part.

    This is the delta method. With two arms it gives the residuals of the Wald estimator.
    """
    segments, sets, residual = sample.segments, sample.local.sets, scores.outcome.residual
    residual = residual - segments.each(segments.mean(residual))
    error = sum(
        segments.each(segments.mean(residual * take(slope, sample.unit))) * take(each, sample.unit)
        for slope, each in calibrations
    )
    error /= take(sets.pool(np.zeros(sample.n_rows) + segments.share), sets.set_of)
    return replace(scores, linear=scores.linear - error, offset=scores.offset + error)
