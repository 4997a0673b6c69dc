"""Choosing and feeding the estimator that a call asks for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, remember_last, take
from polars_offpolicy._designs.term import Term, levels_of
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import Question
from polars_offpolicy._scores.calibration import calibrated
from polars_offpolicy._scores.centring import Centring
from polars_offpolicy._scores.covariates import Regression
from polars_offpolicy._scores.estimators import Outcome, Scores, centred, hajek, horvitz_thompson
from polars_offpolicy._scores.features import with_nulls_filled
from polars_offpolicy._scores.neighbourhood import Neighbourhood
from polars_offpolicy._scores.regression import Fit
from polars_offpolicy._scores.tied import TiedNeighbourhood
from polars_offpolicy._scores.working_model import WorkingModel
from polars_offpolicy._weights.weigher import Weigher
from polars_offpolicy._weights.weight import Weight


@dataclass(frozen=True, eq=False)
class Linearised:
    """The linear parts of some scores and, if centred, their corrections' products by segment."""

    columns: list[Floats]
    corrections: Floats | None = None
    scores: Sequence[Scores] = ()


class Adjustment:
    """A question's `adjust` and `covariates`, on one sample."""

    def __init__(self, question: Question, weigher: Weigher, sample: Sample) -> None:
        self.sample, self._question, self._weigher = sample, question, weigher
        self._centring = None
        if question.is_centred:
            design = weigher.design
            self._centring = Centring(design, sample, design.strata(sample, question))

    @property
    def uncentred(self) -> Flags:
        """The segments in which centring was asked for and cannot be done."""
        if self._centring is None:
            return np.zeros(self.sample.segments.count, dtype=np.bool_)
        return self._centring.uncentred

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        """The sample's sets, as the regression and the linear variance read them."""
        if self._weigher.ties is not None:
            return TiedNeighbourhood(self._weigher.design, self.sample, self._weigher.ties)
        return Neighbourhood(self._weigher.design, self.sample)

    def outcomes(self, outcomes: Sequence[Floats], treated: Flags) -> list[Outcome]:
        """Prepare outcomes, given for all rows of the table, at an assignment."""
        if self._question.adjust == "regression":
            return self._fit(treated).outcomes([take(each, self.sample.rows) for each in outcomes])
        return [self.outcome(each) for each in outcomes]

    def outcome(self, values: Floats) -> Outcome:
        """Prepare one outcome for an estimator that fits nothing to the treatments."""
        values = take(values, self.sample.rows)
        if self._covariates is not None:
            values = self._covariates.adjusted(values)
        if self._centring is None:
            return Outcome(0.0, values)
        centre = self._centring.centre(values)
        return Outcome(centre, values - centre)

    def estimator(self, weight: Weight, treated: Flags) -> Callable[[Outcome], Scores]:
        """Evaluate a weight at an assignment, once for all outcomes."""
        estimator, calibrations = self._estimator(weight, treated), [*weight.calibrations(treated)]
        if not calibrations:
            return estimator
        return lambda outcome: calibrated(estimator(outcome), calibrations, self.sample)

    def _estimator(self, weight: Weight, treated: Flags) -> Callable[[Outcome], Scores]:
        if self._question.adjust == "hajek":
            levels = [
                (level.sign, self._derivatives(level, weight, treated))
                for level in levels_of(weight.terms)
            ]
            return lambda outcome: hajek(outcome, levels, self.sample.segments)
        values = take(weight.values(treated), self.sample.unit)
        estimator = self._weighting(weight, values, treated)
        if self._question.variance != "linear":
            return estimator
        return lambda outcome: replace(estimator(outcome), weight=weight, values=values)

    def _weighting(
        self, weight: Weight, values: Floats, treated: Flags
    ) -> Callable[[Outcome], Scores]:
        if self._centring is None:
            return lambda outcome: horvitz_thompson(outcome, values)
        if self._question.adjust == "regression":
            return self._fit(treated).estimator(weight, values)
        correction = self._centring.correction(weight.first_order_at(treated), treated)
        return lambda outcome: centred(outcome, values, weight.mean, correction)

    def linearised(self, scores: Sequence[Scores], treated: Flags) -> Linearised:
        """What the joint covariance of some estimates is computed from."""
        kept = scores if self._question.variance == "linear" else ()
        if self._centring is None:
            return Linearised([each.linear for each in scores], None, kept)
        factor = self._centring.inflation
        if self._question.adjust == "regression":
            factor = factor * self._fit(treated).inflation
        corrections = [each.outcome.residual * each.correction for each in scores]
        return Linearised(
            [each.linear * factor if np.ndim(factor) else each.linear for each in scores],
            self._centring.correction_products(corrections),
            kept,
        )

    @cached_property
    def absorbed(self) -> Floats:
        """By segment, the fraction of an effect that regressing out the covariates removes."""
        is_fitted = self._question.adjust == "regression"
        # Under spillover the regression leaves rows out, and so absorbs nothing.
        if not self._question.covariates or (is_fitted and self.neighbourhood.has_spillover.all()):
            return np.zeros(self.sample.segments.count)
        assert self._covariates is not None
        absorbed = self._covariates.absorbed(self._weigher.design, self.sample)
        return absorbed * self._working_model.small_arm_factor if is_fitted else absorbed

    @cached_property
    def _working_model(self) -> WorkingModel:
        assert self._centring is not None
        return WorkingModel(self._question, self.neighbourhood, self._centring)

    @remember_last
    def _fit(self, treated: Flags) -> Fit:
        return Fit(self._working_model, treated)

    @cached_property
    def _covariates(self) -> Regression | None:
        covariates = self.sample.table.covariates if self._question.covariates else None
        if covariates is None:
            return None
        segments = self.sample.segments
        return Regression(with_nulls_filled(take(covariates, self.sample.rows), segments), segments)

    def _derivatives(self, level: Term, whole: Weight, treated: Flags) -> list[Floats]:
        terms = [replace(level, sign=1.0, derivative=k) for k in range(level.derivative + 1)]
        weights = (
            self._weigher.weigh([term], f"A level of {arg('adjust', 'hajek')}", whole)
            for term in terms
        )
        return [take(weight.values(treated), self.sample.unit) for weight in weights]
