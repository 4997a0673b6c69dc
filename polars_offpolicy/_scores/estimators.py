"""The estimators. Each turns an outcome and a weight into scores, whose mean is the estimate.

"Estimates" in docs/method.md has their formulas.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from polars_offpolicy._arrays import Floats, Values
from polars_offpolicy._influence.sample import Averages
from polars_offpolicy._weights.weight import Weight


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome on a sample's rows, as `centre + residual`."""

    centre: Values
    residual: Floats


@dataclass(frozen=True, eq=False)
class Scores:
    """Each row's contribution is `linear + offset`; the variance is that of `linear` alone.

    `correction` is what centring added to the row's weight. The linear variance takes the scores
    apart again, and reads their `weight` and its `values`.
    """

    outcome: Outcome
    linear: Floats
    offset: Values = 0.0
    correction: Values = 0.0
    weight: Weight | None = None
    values: Floats | None = None

    def estimate(self, segments: Averages) -> Floats:
        """The mean contribution in each segment."""
        offset = self.offset if isinstance(self.offset, float) else segments.mean(self.offset)
        return np.where(segments.n > 0, segments.mean(self.linear) + offset, np.nan)


def horvitz_thompson(outcome: Outcome, weight: Floats) -> Scores:
    """Y_i U_i: the estimator of Proposition 3.1 in Loomba and Eckles, and adjust="none"."""
    return Scores(outcome, outcome.residual * weight)


def centred(outcome: Outcome, weight: Floats, mean_weight: float, correction: Floats) -> Scores:
    """(Y_i - mean Y)(U_i + c_i) + k mean Y, where k is the design mean of U: adjust="center"."""
    linear = weight + correction
    linear *= outcome.residual
    return Scores(outcome, linear, mean_weight * outcome.centre, correction)


def hajek(
    outcome: Outcome, levels: Sequence[tuple[float, Sequence[Floats]]], segments: Averages
) -> Scores:
    """A signed sum of ratios mean(Y W) / mean(W): adjust="hajek".

    Each level has its sign, then W and its derivatives up to the one that is wanted. The
    derivative of the ratio follows from Leibniz's rule.
    """
    linear, offset = np.zeros((2, segments.n_rows))
    for sign, weights in levels:
        mean_weight = segments.each(segments.mean(weights[0]))
        ratios: list[Floats] = []
        for k, derivative in enumerate(weights):
            lower = sum(comb(k, r) * ratios[r] * weights[k - r] for r in range(k))
            contribution = (outcome.residual * derivative - lower) / mean_weight
            ratios.append(segments.each(segments.mean(contribution)))
        normalised = ratios[-1] * weights[0] / mean_weight
        linear += sign * (contribution - normalised)
        offset += sign * normalised
    return Scores(outcome, linear, offset)
