"""Evaluating a prepared experiment: scores for every outcome and weight, and their covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Literal, TypeAlias

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, divide, positions, take
from polars_offpolicy._checks.finding import spoiled
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.prepare import BySample, Prepared, same_rows
from polars_offpolicy._engine.reliability import judge_intervals, judge_linear, judge_variation
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._question.estimands import Estimand
from polars_offpolicy._question.question import Policy, Question
from polars_offpolicy._scores.adjustment import Adjustment, Linearised
from polars_offpolicy._scores.covariates import is_overfitted
from polars_offpolicy._scores.estimators import Outcome
from polars_offpolicy._variance.covariance import Covariance
from polars_offpolicy._variance.design_sums import DesignLoads
from polars_offpolicy._variance.joint import JointVariance
from polars_offpolicy._variance.linear import (
    LinearCovariance,
    LinearVariance,
    across_samples,
    require_linear,
)
from polars_offpolicy._variance.residuals import ResidualSums, residual_sums
from polars_offpolicy._weights.precision import precision_weights
from polars_offpolicy._weights.span import interpolation
from polars_offpolicy._weights.weigher import Weigher
from polars_offpolicy._weights.weight import Weight

# How far the covariance is needed: not at all, within each outcome, or across outcomes too.
Joint: TypeAlias = Literal["none", "weights", "all"]

_VALUES_PER_PASS = 64_000_000


class SampleModel:
    """The estimator, the variance and the degrees of freedom of a question on one sample."""

    def __init__(self, question: Question, weigher: Weigher, sample: Sample) -> None:
        self.sample, self._question, self._weigher = sample, question, weigher

    @cached_property
    def adjustment(self) -> Adjustment:
        return Adjustment(self._question, self._weigher, self.sample)

    @cached_property
    def variance(self) -> JointVariance:
        return JointVariance(self._question, self._weigher.design, self.sample)

    @cached_property
    def loads(self) -> DesignLoads:
        return DesignLoads(self._weigher.design, self.variance.graph)

    def residual_sums(self, outcome: Outcome, treated: Flags) -> ResidualSums:
        """What the rules for rare and skewed outcomes read."""
        segments = self.sample.segments
        residual = outcome.residual - segments.each(segments.mean(outcome.residual))
        return residual_sums(self._weigher.design, self.loads.graph, residual, treated)

    @cached_property
    def linear_variance(self) -> LinearVariance:
        return LinearVariance(self._question, self.adjustment.neighbourhood)

    @property
    def has_comparison(self) -> Flags:
        """By segment, whether the data hold a variance estimate."""
        is_linear = self._question.variance == "linear"
        return (self.linear_variance if is_linear else self.variance).has_comparison

    def covariances(self, blocks: Sequence[Linearised], treated: Flags) -> list[Covariance]:
        """For each block of scores, the covariance of their means."""
        if self._question.variance == "linear":
            return self.linear_variance.covariances(blocks, treated)
        return self.variance.covariances(blocks, treated)


@dataclass(frozen=True, eq=False)
class _Block:
    """Scores whose joint covariance is needed. `mix` turns theirs into that of `columns`."""

    model: SampleModel
    outcomes: list[int]
    columns: list[int]
    mix: Floats | None
    scores: Linearised

    def places(self, found: Estimates) -> list[int]:
        """Its positions among all the estimates of a segment."""
        width = found.n.shape[2]
        return [each * width + column for each in self.outcomes for column in self.columns]


class Evaluator:
    """Answers a question on a prepared table, at its own treatments or at others.

    The question is the table's, or a copy with other estimands, targets, order or methods.
    """

    def __init__(self, prepared: Prepared, question: Question | None = None) -> None:
        self.prepared, self.table, self.design = prepared, prepared.table, prepared.design
        self.question = question or prepared.table.question
        self.values_per_pass: float = _VALUES_PER_PASS
        self.weigher = prepared.weigher(self.question.order)
        self._models: BySample[SampleModel] = BySample(prepared)

    def weights(self, estimand: Estimand) -> list[Weight]:
        """The weight of an estimand at each of the question's targets, less its baseline."""
        return self.weigher.weights(estimand, self.question.targets, self.question.baseline)

    @cached_property
    def row_weights(self) -> Floats | None:
        """Each row's weight in the averages."""
        if not self.question.is_precision_weighted:
            return self.table.sample_weight
        weights = [each for estimand in self.question.estimands for each in self.weights(estimand)]
        return precision_weights(self.design, weights)

    def model(self, observed: Flags | None, possible: Flags | None) -> SampleModel:
        """On the rows that have an outcome and whose unit can have the exposure."""
        kept, weight = observed, self.row_weights
        if possible is not None:
            kept = take(possible, self.table.unit_of_row) & (True if observed is None else observed)
        return self._models.get(
            kept,
            weight,
            lambda: SampleModel(self.question, self.weigher, self.prepared.sample(kept, weight)),
        )

    def run(
        self,
        weights: Sequence[Weight],
        targets: Sequence[Policy] | None = None,
        *,
        joint: Joint = "none",
        treated: Flags | None = None,
        outcomes: Sequence[Floats] | None = None,
        rows: Sequence[Flags | None] | None = None,
    ) -> Estimates:
        """Every outcome against every weight, in as few pair passes as possible.

        With `targets` the weights are one estimand's there, so a few of them may give the rest.
        `treated` (by unit) and `outcomes` (by row) are the table's unless they are given. Each
        outcome is averaged over its `rows`, by default those that have it.
        """
        treated = self.table.treated if treated is None else treated
        outcomes = self.table.outcomes if outcomes is None else outcomes
        if self.question.variance == "linear":
            require_linear(weights)
        rows = rows or [observed_rows(each) for each in outcomes]
        count = self.table.segments.count
        found = Estimates((count, len(outcomes), len(weights)), joint == "weights")
        if treated is self.table.treated:
            policies = [[term.policy for term in weight.terms] for weight in weights]
            found.spoiled = spoiled(self.prepared.findings, count, outcomes, policies)
        parts: list[tuple[_Block, Covariance]] = []
        for possible, columns in _grouped([weight.possible for weight in weights]):
            bases = self._bases(weights, targets, columns, joint)
            for observed, indices in _grouped(rows):
                model = self.model(observed, possible)
                place = np.ix_(range(count), indices, columns)
                found.n[place] = model.sample.segments.n[:, None, None]
                found.n_dropped[place] = model.sample.n_dropped[:, None, None]
                if not model.sample.segments.n.any():
                    continue
                found.unreached[place] = model.sample.is_unreached[:, None, None]
                found.uncentred[place] = model.adjustment.uncentred[:, None, None]
                fitted = model.adjustment.outcomes([outcomes[each] for each in indices], treated)
                adjusted = dict(zip(indices, fitted, strict=True))
                blocks = self._estimate(found, model, adjusted, bases, treated, joint)
                for block, covariance in _covariances(blocks, treated, self.values_per_pass):
                    _record(found, block, covariance)
                    parts += [(block, covariance)] * (joint == "all")
                chosen = {each: weights[each] for each in columns}
                self._judge(found, model, outcomes, adjusted, chosen, treated)
        if joint == "all" and self.question.variance is not None:
            found.summands = partial(_summands, parts, found.n.shape, self.table.n_rows)
            is_one = len(parts) == 1 and found.n.any(axis=0).all()
            found.joint = parts[0][1] if is_one else self._across_samples(found, parts, treated)
        return found

    def _bases(
        self,
        weights: Sequence[Weight],
        targets: Sequence[Policy] | None,
        columns: list[int],
        joint: Joint,
    ) -> list[tuple[list[Weight], list[int], Floats | None]]:
        """Weights to evaluate together, the columns that they give, and by which mix."""
        chosen = [weights[column] for column in columns]
        if targets is not None and joint != "all":
            span = interpolation(self.question, [targets[each] for each in columns], chosen)
            if span is not None:
                return [([chosen[node] for node in span[0]], columns, span[1])]
        if joint == "none":
            return [([weights[column]], [column], None) for column in columns]
        return [(chosen, columns, None)]

    def _estimate(
        self,
        found: Estimates,
        model: SampleModel,
        adjusted: dict[int, Outcome],
        bases: list[tuple[list[Weight], list[int], Floats | None]],
        treated: Flags,
        joint: Joint,
    ) -> Iterator[_Block]:
        """Fill in the estimates, and yield the scores if a variance is wanted."""
        adjustment, segments = model.adjustment, model.sample.segments
        for weights, columns, mix in bases:
            estimators = [adjustment.estimator(weight, treated) for weight in weights]
            for together in [list(adjusted)] if joint == "all" else [[each] for each in adjusted]:
                scores = [each(adjusted[index]) for index in together for each in estimators]
                means = np.stack([each.estimate(segments) for each in scores], axis=1)
                _place(found.estimate, together, columns, means if mix is None else means @ mix)
                if self.question.variance is not None:
                    yield _Block(
                        model, together, columns, mix, adjustment.linearised(scores, treated)
                    )

    def _across_samples(
        self, found: Estimates, parts: list[tuple[_Block, Covariance]], treated: Flags
    ) -> Covariance:
        """Estimates that average different rows take their correlations from all those rows."""
        count, kept = len(found.n), np.zeros(self.table.n_rows, dtype=np.bool_)
        if self.question.variance == "linear":
            return across_samples(
                [(block.places(found), each) for block, each in parts], found.variance
            )
        for block, _ in parts:
            kept[positions(block.model.sample.rows, len(kept))] = True
        errors = np.sqrt(found.variance.reshape(count, -1))
        matrices: Floats = np.zeros((count, 1, 1))
        if parts:
            union = self.model(kept, None)
            scores = Linearised(list(found.summands()[:, kept] / union.sample.segments.share))
            matrices = union.variance.covariances([scores], treated)[0].matrices()
        scale = errors * divide(1, np.sqrt(np.einsum("saa->sa", matrices)))
        return Covariance.of_squares(matrices * scale[:, :, None] * scale[:, None, :])

    def _judge(
        self,
        found: Estimates,
        model: SampleModel,
        outcomes: Sequence[Floats],
        adjusted: dict[int, Outcome],
        weights: dict[int, Weight],
        treated: Flags,
    ) -> None:
        """Fill in what decides `reliable`."""
        question, segments = self.question, model.sample.segments
        has_variance = question.variance is not None
        if not (has_variance or question.covariates):
            return
        sizes = {}
        for index in adjusted:
            outcome = take(outcomes[index], model.sample.rows)
            mean, sizes[index] = segments.mean(outcome), segments.mean(np.abs(outcome))
            for column, weight in weights.items():
                place = np.s_[:, index, column]
                found.overfitted[place] = is_overfitted(
                    model.adjustment.absorbed * bool(weight.terms),
                    (found.estimate[place] - weight.mean * mean)
                    * (question.adjust != "regression"),
                    found.variance[place],
                )
                if has_variance:
                    found.no_comparison[place] = ~model.has_comparison
            found.clear_rounding(index, list(weights), mean)
        if not has_variance:
            return
        if question.variance == "linear":
            judge_linear(found, model.adjustment.neighbourhood, adjusted, weights, sizes)
            return
        residuals = {index: model.residual_sums(each, treated) for index, each in adjusted.items()}
        for column, weight in weights.items():
            sums = model.loads.sums(weight)
            judge_intervals(found, column, question, weight, sums, residuals)
            judge_variation(found, column, weight, sums.is_zero, sizes)


def observed_rows(outcome: Floats) -> Flags | None:
    """The rows that have an outcome, unless all do."""
    return ~np.isnan(outcome) if np.isnan(outcome.min()) else None


def _covariances(
    blocks: Iterator[_Block], treated: Flags, most: float
) -> Iterator[tuple[_Block, Covariance]]:
    """Blocks of one sample share a pair pass, as far as memory allows."""
    while True:
        waiting: list[_Block] = []
        for block in blocks:
            waiting.append(block)
            width = sum(len(each.scores.columns) for each in waiting)
            if width * block.model.sample.n_rows >= most:
                break
        if not waiting:
            return
        found = waiting[0].model.covariances([each.scores for each in waiting], treated)
        yield from zip(waiting, found, strict=True)


def _summands(
    parts: list[tuple[_Block, Covariance]], shape: tuple[int, ...], n_rows: int
) -> Floats:
    summands = np.zeros((shape[1], shape[2], n_rows))
    for block, _ in parts:
        rows, places = (
            positions(block.model.sample.rows, n_rows),
            product(block.outcomes, block.columns),
        )
        for (outcome, column), linear in zip(places, block.scores.columns, strict=True):
            summands[outcome, column, rows] = block.model.variance.summands(linear)
    return summands.reshape(-1, n_rows)


def _record(found: Estimates, block: _Block, covariance: Covariance) -> None:
    _place(found.variance, block.outcomes, block.columns, covariance.variances(block.mix))
    if isinstance(covariance, LinearCovariance):
        df, is_skewed = covariance.judged(block.mix)
        _place(found.df, block.outcomes, block.columns, df)
        _place(found.skewed, block.outcomes, block.columns, is_skewed)
    if found.covariance.size:
        matrices, mix = covariance.matrices(), block.mix
        rows, columns = np.ix_(block.columns, block.columns)
        mixed = matrices if mix is None else mix.T @ matrices @ mix
        found.covariance[:, block.outcomes[0], rows, columns] = mixed


def _place(
    results: np.ndarray, outcomes: list[int], columns: list[int], values: np.ndarray
) -> None:
    rows = np.array(outcomes)[:, None]
    results[:, rows, columns] = values.reshape(-1, len(outcomes), len(columns))


def _grouped(masks: Sequence[Flags | None]) -> Iterator[tuple[Flags | None, list[int]]]:
    """Each distinct mask, with the positions that have it."""
    remaining = list(range(len(masks)))
    while remaining:
        mask = masks[remaining[0]]
        alike = [index for index in remaining if same_rows(masks[index], mask)]
        remaining = sorted(set(remaining) - set(alike))
        yield mask, alike
