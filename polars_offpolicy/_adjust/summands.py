"""The estimators: each turns an outcome and a weight into per-row contributions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import TypeAlias

import numpy as np

from polars_offpolicy._adjust.centring import Centring
from polars_offpolicy._adjust.covariates import Regression
from polars_offpolicy._adjust.sample import Sample
from polars_offpolicy._arrays import Flags, Floats, Values, take
from polars_offpolicy._weights.terms import Term
from polars_offpolicy._weights.weigher import Weigher
from polars_offpolicy._weights.weight import Weight


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome on the sample's rows, as `centre + residual`."""

    centre: Values
    residual: Floats


@dataclass(frozen=True, eq=False)
class Summands:
    """Each row's contribution is `linear + offset`; the variance is that of `linear` alone."""

    linear: Floats
    offset: Values
    correction: Values = 0.0


@dataclass(frozen=True, eq=False)
class Linearised:
    """Columns of summands and, if centred, the products of their corrections by segment."""

    columns: list[Floats]
    corrections: Floats | None = None


Estimator: TypeAlias = Callable[[Outcome], Summands]


class Adjustment:
    """The question's `adjust` and `covariates`, on one sample."""

    def __init__(self, weigher: Weigher, sample: Sample, centring: Centring | None = None) -> None:
        self.sample = sample
        self._weigher = weigher
        self._adjust = weigher.table.question.adjust
        self._centring = (centring or Centring(sample)) if self._adjust == "center" else None

    @property
    def uncentred(self) -> Flags:
        """The segments in which centring was asked for and cannot be done."""
        if self._centring is None:
            return np.zeros(self.sample.segments.count, dtype=np.bool_)
        return self._centring.uncentred

    def outcome(self, values: Floats) -> Outcome:
        """Prepare an outcome, given for all rows of the table."""
        values = take(values, self.sample.rows)
        if self._regression is not None:
            values = self._regression.adjusted(values)
        if self._centring is None:
            return Outcome(0.0, values)
        centre = self._centring.centre(values)
        return Outcome(centre, values - centre)

    def estimator(self, weight: Weight) -> Estimator:
        """Prepare a weight, once for all outcomes."""
        if self._adjust == "hajek":
            return self._hajek(weight)
        values = take(weight.values, self.sample.unit)
        if self._centring is None:
            return lambda outcome: Summands(outcome.residual * values, 0.0)
        correction = self._centring.correction(weight.first_order)
        values += correction
        return lambda outcome: Summands(
            outcome.residual * values, weight.mean * outcome.centre, correction
        )

    def for_variance(self, outcome: Outcome, block: Sequence[Summands]) -> Linearised:
        """What the covariance of several estimates of one outcome is computed from."""
        if self._centring is None:
            return Linearised([each.linear for each in block])
        factor = self._centring.inflation
        return Linearised(
            [each.linear * factor if np.ndim(factor) else each.linear for each in block],
            self._centring.correction_products(
                [outcome.residual * each.correction for each in block]
            ),
        )

    def estimate(self, summands: Summands) -> Floats:
        """The mean contribution in each segment."""
        segments, offset = self.sample.segments, summands.offset
        shift = offset if isinstance(offset, float) else segments.mean(offset)
        return np.where(segments.n > 0, segments.mean(summands.linear) + shift, np.nan)

    @cached_property
    def absorbed(self) -> Floats:
        """By segment, the share of an effect that regressing out the covariates removes."""
        if self._regression is None:
            return np.zeros(self.sample.segments.count)
        return self._regression.absorbed(self.sample)

    @cached_property
    def _regression(self) -> Regression | None:
        covariates = self.sample.table.covariates
        if covariates is None:
            return None
        return Regression(take(covariates, self.sample.rows), self.sample.segments)

    def _hajek(self, weight: Weight) -> Estimator:
        """Each level over its mean weight. A derivative is that of the ratio, by Leibniz's rule."""
        segments = self.sample.segments
        levels = [(level.sign, self._derivatives(level, weight)) for level in _levels(weight.terms)]

        def estimator(outcome: Outcome) -> Summands:
            linear, offset = np.zeros((2, self.sample.n_rows))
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
            return Summands(linear, offset)

        return estimator

    def _derivatives(self, level: Term, whole: Weight) -> list[Floats]:
        terms = [replace(level, sign=1.0, derivative=k) for k in range(level.derivative + 1)]
        weights = (
            self._weigher.weigh([term], 'A level of adjust="hajek"', whole) for term in terms
        )
        return [take(weight.values, self.sample.unit) for weight in weights]


def _levels(terms: tuple[Term, ...]) -> list[Term]:
    return [
        level
        for term in terms
        for level in (
            (replace(term, own="treated"), replace(term, own="control", sign=-term.sign))
            if term.own == "slope"
            else (term,)
        )
    ]
