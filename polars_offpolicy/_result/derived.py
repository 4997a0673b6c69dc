"""Lifts, ratio metrics and effects per complier. See "Lift and ratios" in docs/method.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from math import comb
from operator import add

import numpy as np

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._designs.term import Term, levels_of
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator, observed_rows
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.estimands import Estimand, label_of
from polars_offpolicy._question.metrics import Metric
from polars_offpolicy._question.question import Question
from polars_offpolicy._result.cautions import causes_of
from polars_offpolicy._result.delta import Smooth
from polars_offpolicy._variance.covariance import Covariance
from polars_offpolicy._weights.terms import terms_of
from polars_offpolicy._weights.weight import Weight

# Nearer to zero than this many standard errors, a divisor makes the delta method undercover.
_CLEAR_OF_ZERO = 5
_CANCELLED = 1e-13

_NOT_POSITIVE = (
    "the value under the baseline is zero or negative, so a lift over it has no meaning. Leave "
    f"out {arg('relative')} for the absolute effect, or choose another {arg('baseline')}"
)
_NEAR_ZERO = (
    f"the denominator (the baseline's value, that of an {api('Ratio')}, or the effect on "
    f"{arg('per')}) is within {_CLEAR_OF_ZERO} standard errors of zero, so the ratio could be "
    "almost anything. Report the numerator and the denominator apart"
)


def estimand_label(question: Question, estimand: Estimand) -> str:
    """The name of an estimand in results, which says what it is divided by."""
    relative = "relative " * question.relative
    per = "" if question.per is None else f" per {relative}{question.per.label}"
    return relative + label_of(estimand) + per + question.population


class DerivedRows:
    """Result rows as functions of plain estimates: the means of some columns under some weights.

    `effects` pairs each estimand with its weight at one target. There is a row for each metric
    and effect, the effect varying fastest.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        metrics: Sequence[Metric],
        effects: Sequence[tuple[Estimand, Weight]],
    ) -> None:
        question = self._question = evaluator.question
        self._evaluator, self._weigher, self._metrics = evaluator, evaluator.weigher, metrics
        self._parts: dict[object, Weight] = {}
        self._effects = [
            (weight, self._baseline(estimand, weight) if question.relative else None)
            for estimand, weight in effects
        ]
        wholes = [weight for pair in self._effects for weight in pair if weight is not None]
        weights = wholes if question.per or any(len(m.columns) == 1 for m in metrics) else []
        if any(len(metric.columns) > 1 for metric in metrics):
            levels = (level for whole in wholes for _, level in self._levels(whole))
            weights = weights + [each for level in levels for each in level]
        self._weights = list(dict.fromkeys(weights))

        values = dict(zip(evaluator.table.question.outcomes, evaluator.table.outcomes, strict=True))
        self._outcomes: list[Floats] = []
        self._rows: list[Flags | None] = []
        self._first_outcome = {}
        for metric in metrics:
            self._first_outcome[metric] = len(self._outcomes)
            columns = [values[each] for each in (*metric.columns, *filter(None, [question.per]))]
            # A numerator and its denominator must describe the same rows.
            self._outcomes += columns
            self._rows += [observed_rows(np.sum(np.abs(columns), axis=0))] * len(columns)

    def estimate_parts(self) -> Estimates:
        """The plain estimates, with their joint covariance."""
        return self._evaluator.run(
            self._weights, joint="all", outcomes=self._outcomes, rows=self._rows
        )

    def evaluate(self, found: Estimates) -> list[tuple[Smooth, Flags]]:
        """Each row, and the segments in which it is a lift over a baseline that is not positive."""
        estimates, rows = found.estimate.reshape(len(found.estimate), -1), []
        for metric in self._metrics:
            first, width = self._first_outcome[metric], len(metric.columns)
            for pair in self._effects:
                row, not_positive = self._effect(estimates, range(first, first + width), *pair)
                if self._question.per is not None:
                    divisor, also = self._effect(estimates, [first + width], *pair)
                    row, not_positive = row / divisor, not_positive | also
                rows.append((row, not_positive))
        return rows

    def _effect(
        self, estimates: Floats, outcomes: Sequence[int], effect: Weight, baseline: Weight | None
    ) -> tuple[Smooth, Flags]:
        """The lift is the change from the baseline over the baseline's value."""
        change = self._value(estimates, outcomes, effect)
        if baseline is None:
            return change, np.zeros(len(estimates), dtype=np.bool_)
        level = self._value(estimates, outcomes, baseline)
        return change / level, level.value <= 0

    def _value(self, estimates: Floats, outcomes: Sequence[int], whole: Weight) -> Smooth:
        def mean(outcome: int, weight: Weight) -> Smooth:
            return Smooth.of(estimates, outcome * len(self._weights) + self._weights.index(weight))

        if len(outcomes) == 1:
            return mean(outcomes[0], whole)
        ratios = (
            _ratio(*([mean(outcome, each) for each in level] for outcome in outcomes)).times(sign)
            for sign, level in self._levels(whole)
        )
        return reduce(add, ratios)

    def _levels(self, whole: Weight) -> list[tuple[float, list[Weight]]]:
        """A ratio is taken under each policy apart: its sign, its weight and their derivatives."""
        if not whole.terms:  # A policy less itself.
            return [(0.0, [self._baseline("mean", whole)])]
        found = []
        for level in levels_of(whole.terms):
            terms = (replace(level, sign=1.0, derivative=k) for k in range(level.derivative + 1))
            found.append((level.sign, [self._part((term,), whole) for term in terms]))
        return found

    def _baseline(self, estimand: Estimand, whole: Weight) -> Weight:
        weigher, baseline = self._weigher, self._question.baseline
        assert baseline is not None
        level = "control" if estimand == "total" else estimand
        return self._part(terms_of(weigher.design, level, baseline, None, weigher.order), whole)

    def _part(self, terms: tuple[Term, ...], whole: Weight) -> Weight:
        """The weight of some terms on the rows of `whole`. Targets share their common parts."""
        key = (bool(whole.terms), id(whole.possible), *map(_identity, terms))
        if key not in self._parts:
            # A policy less itself has settled no rows, so its baseline chooses its own.
            settled = whole if whole.terms else None
            self._parts[key] = self._weigher.weigh(terms, "A part of this ratio", part_of=settled)
            if whole.terms:
                self._parts[key].possible = whole.possible
        return self._parts[key]


def derive(
    evaluator: Evaluator, estimand: Estimand, weights: Sequence[Weight], band: bool
) -> Estimates:
    """By segment, metric and target. A row is as reliable as the least reliable of its parts."""
    question, count = evaluator.question, evaluator.table.segments.count
    result = Estimates((count, len(question.metrics), len(weights)), band)
    for index, metric in enumerate(question.metrics):
        derived = DerivedRows(evaluator, [metric], [(estimand, weight) for weight in weights])
        found = derived.estimate_parts()
        # A constant part, such as a denominator, is no fault while the row itself varies.
        is_constant, found.no_variation = found.no_variation, np.zeros_like(found.no_variation)
        causes, rows = causes_of(found, question.variance is not None), derived.evaluate(found)
        for column, (row, not_positive) in enumerate(rows):
            place = np.s_[:, index, column]
            result.estimate[place] = row.value
            result.df[place] = _parts_of(row, found.df).min(axis=1)
            result.n[place] = _parts_of(row, found.n)[:, 0]
            result.n_dropped[place] = _parts_of(row, found.n_dropped)[:, 0]
            result.no_variation[place] = _parts_of(row, is_constant).all(axis=1)
            flags = {_NOT_POSITIVE: not_positive, _NEAR_ZERO: _divides_by_noise(row, found.joint)}
            flags |= {cause: _parts_of(row, each).max(axis=1) for cause, each in causes.items()}
            for cause, flagged in flags.items():
                result.causes.setdefault(cause, np.zeros(result.n.shape, np.bool_))[place] = flagged
        if found.joint is not None:
            gradient = gradients([row for row, _ in rows])
            covariance = found.joint.transformed(gradient)
            result.variance[:, index] = covariance.variances()
            uncancelled = np.einsum("se,ser->sr", found.joint.variances(), gradient**2)
            is_cancelled = result.variance[:, index] <= _CANCELLED * uncancelled
            result.no_variation[:, index] |= is_cancelled & [bool(each.terms) for each in weights]
            if band:
                result.covariance[:, index] = covariance.matrices()
    return result


def gradients(rows: Sequence[Smooth]) -> Floats:
    """By segment, estimate and row."""
    return np.stack([row.gradient for row in rows], axis=2)


def _ratio(numerator: Sequence[Smooth], denominator: Sequence[Smooth]) -> Smooth:
    """The last derivative of N / D from theirs, by Leibniz's rule. With none, N / D itself."""
    ratios: list[Smooth] = []
    for k, derivative in enumerate(numerator):
        lower = ((ratios[r] * denominator[k - r]).times(-comb(k, r)) for r in range(k))
        ratios.append(reduce(add, lower, derivative) / denominator[0])
    return ratios[-1]


def _divides_by_noise(row: Smooth, joint: Covariance | None) -> Flags:
    values = np.stack([divisor.value for divisor in row.divisors] or [row.value + np.inf], axis=1)
    if joint is None or not row.divisors:
        return (values == 0).max(axis=1)
    errors = np.sqrt(joint.transformed(gradients(row.divisors)).variances())
    return (np.abs(values) <= _CLEAR_OF_ZERO * errors).max(axis=1)


def _parts_of(row: Smooth, values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)[:, row.reads]


def _identity(term: Term) -> tuple[object, ...]:
    policy = term.policy if isinstance(term.policy, float) else id(term.policy)
    return term.sign, policy, term.own, term.derivative, term.exposure
