"""Running the path: every outcome against a list of weights, in as few pair passes as possible."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polars_offpolicy._adjust.covariates import is_overfitted
from polars_offpolicy._adjust.sample import Sample
from polars_offpolicy._adjust.summands import Adjustment, Linearised
from polars_offpolicy._arrays import Flags, Floats, take
from polars_offpolicy._question.question import Policy
from polars_offpolicy._variance.degrees import Degrees, excess_kurtosis
from polars_offpolicy._variance.dependence import Dependence
from polars_offpolicy._weights.span import interpolation
from polars_offpolicy._weights.weigher import Weigher
from polars_offpolicy._weights.weight import Weight

_VALUES_PER_PASS = 64_000_000
_ROUNDING = 1e-14
_UNDERFLOW = 1e-130


class Estimates:
    """Arrays by segment, outcome and weight. NaN marks what could not be computed."""

    def __init__(self, shape: tuple[int, int, int], joint: bool) -> None:
        self.estimate, self.variance, self.df = np.full((3, *shape), np.nan)
        self.n, self.n_dropped = np.zeros((2, *shape), dtype=np.int64)
        self.uncentred, self.no_comparison = np.zeros((2, *shape), dtype=np.bool_)
        self.overfitted, self.too_few_events = np.zeros((2, *shape), dtype=np.bool_)
        self.covariance = np.zeros((*shape, shape[2] if joint else 0))

    def clear_rounding(self, outcome: int, columns: list[int], mean: Floats) -> None:
        """Remove two artefacts that would pass for significance.

        A constant outcome leaves rounding errors, and the squares of a tiny one vanish.
        """
        estimate, variance = self.estimate[:, outcome, columns], self.variance[:, outcome, columns]
        size = np.abs(estimate) + np.sqrt(variance)
        is_noise = size < _ROUNDING * np.abs(mean)[:, None]
        is_tiny = (estimate != 0) & (size < _UNDERFLOW)
        self.estimate[:, outcome, columns] = np.where(is_noise, 0.0, estimate)
        self.variance[:, outcome, columns] = np.select([is_noise, is_tiny], [0.0, np.nan], variance)


@dataclass(frozen=True, eq=False)
class _Block:
    """Weights whose covariance is needed; `mix` turns their results into those of `columns`."""

    weights: list[Weight]
    columns: list[int]
    mix: Floats | None = None


class Analysis:
    """One sample of rows, with all that depends on it alone."""

    def __init__(self, weigher: Weigher, kept: Flags | None) -> None:
        self.kept = kept
        self.sample = Sample(weigher.assignment, kept)
        self._weigher = weigher

    @cached_property
    def adjustment(self) -> Adjustment:
        """The estimator."""
        return Adjustment(self._weigher, self.sample)

    @cached_property
    def dependence(self) -> Dependence:
        """The variance."""
        return Dependence(self.sample)

    @cached_property
    def degrees(self) -> Degrees:
        """The degrees of freedom."""
        return Degrees(self.dependence)


class Runner:
    """Estimates for one table. The last sample is kept, as the next estimand usually shares it."""

    def __init__(self, weigher: Weigher) -> None:
        self.weigher = weigher
        self.table = weigher.table
        self._last: Analysis | None = None

    def analysis(self, observed: Flags | None, possible: Flags | None) -> Analysis:
        """On the rows that have an outcome and whose unit can have the exposure."""
        kept = observed
        if possible is not None:
            kept = take(possible, self.table.unit_of_row) & (True if observed is None else observed)
        if self._last is None or not _same(self._last.kept, kept):
            self._last = Analysis(self.weigher, kept)
        return self._last

    def run(
        self,
        weights: Sequence[Weight],
        targets: Sequence[Policy] | None = None,
        joint: bool = False,
    ) -> Estimates:
        """With `targets`, the weights are one estimand's there. `joint` keeps their covariance."""
        table = self.table
        found = Estimates((table.segments.count, len(table.outcomes), len(weights)), joint)
        for possible, columns in _grouped([weight.possible for weight in weights]):
            blocks = self._blocks(weights, targets, columns, joint)
            for observed, outcomes in _grouped([observed_rows(each) for each in table.outcomes]):
                analysis = self.analysis(observed, possible)
                sample = analysis.sample
                place = np.ix_(range(table.segments.count), outcomes, columns)
                found.n[place] = sample.segments.n[:, None, None]
                found.n_dropped[place] = sample.n_dropped[:, None, None]
                if sample.n_rows == 0:
                    continue
                found.uncentred[place] = analysis.adjustment.uncentred[:, None, None]
                self._fill(found, analysis, outcomes, blocks)
                self._judge(found, analysis, outcomes, {each: weights[each] for each in columns})
        return found

    def _judge(
        self, found: Estimates, analysis: Analysis, outcomes: list[int], weights: dict[int, Weight]
    ) -> None:
        """Fill in what decides `reliable`."""
        question, segments = self.table.question, analysis.sample.segments
        if question.variance is None and not question.covariates:
            return
        has_variance = question.variance is not None
        sums = {
            column: analysis.degrees.sums(each) for column, each in weights.items() if has_variance
        }
        for index in outcomes:
            outcome = take(self.table.outcomes[index], analysis.sample.rows)
            mean, kurtosis = segments.mean(outcome), excess_kurtosis(outcome, segments)
            for column, weight in weights.items():
                place = np.s_[:, index, column]
                found.overfitted[place] = is_overfitted(
                    analysis.adjustment.absorbed * bool(weight.terms),
                    found.estimate[place] - weight.mean * mean,
                    found.variance[place],
                )
                if has_variance:
                    found.df[place] = np.where(segments.n > 0, sums[column].df(question), np.nan)
                    found.too_few_events[place] = sums[column].too_few_events(kurtosis)
                    found.no_comparison[place] = ~analysis.dependence.has_comparison
            found.clear_rounding(index, list(weights), mean)

    def _blocks(
        self,
        weights: Sequence[Weight],
        targets: Sequence[Policy] | None,
        columns: list[int],
        joint: bool,
    ) -> list[_Block]:
        chosen = [weights[column] for column in columns]
        if targets is not None:
            span = interpolation(self.table.question, [targets[each] for each in columns], chosen)
            if span is not None:
                return [_Block([chosen[node] for node in span[0]], columns, span[1])]
        if joint:
            return [_Block(chosen, columns)]
        return [_Block([weights[column]], [column]) for column in columns]

    def _fill(
        self, found: Estimates, analysis: Analysis, outcomes: list[int], blocks: list[_Block]
    ) -> None:
        adjustment, waiting = analysis.adjustment, []
        prepared = {index: adjustment.outcome(self.table.outcomes[index]) for index in outcomes}
        for block in blocks:
            estimators = [adjustment.estimator(weight) for weight in block.weights]
            for index, outcome in prepared.items():
                summands = [estimator(outcome) for estimator in estimators]
                estimates = np.stack([adjustment.estimate(each) for each in summands], axis=1)
                mixed = estimates if block.mix is None else estimates @ block.mix
                found.estimate[:, index, block.columns] = mixed
                if self.table.question.variance is None:
                    continue
                waiting.append((index, block, adjustment.for_variance(outcome, summands)))
                width = sum(len(each.columns) for *_, each in waiting)
                if width * analysis.sample.n_rows >= _VALUES_PER_PASS:
                    _fill_variances(found, analysis.dependence, waiting)
                    waiting.clear()
        if waiting:
            _fill_variances(found, analysis.dependence, waiting)


def observed_rows(outcome: Floats) -> Flags | None:
    """The rows that have an outcome, unless all do."""
    return ~np.isnan(outcome) if np.isnan(outcome.min()) else None


def _fill_variances(
    found: Estimates, dependence: Dependence, waiting: list[tuple[int, _Block, Linearised]]
) -> None:
    covariances = dependence.covariances([each.columns for *_, each in waiting])
    for (outcome, block, linearised), covariance in zip(waiting, covariances, strict=True):
        if linearised.corrections is not None:
            covariance = covariance.with_centring(linearised.corrections)
        found.variance[:, outcome, block.columns] = covariance.variances(block.mix)
        if found.covariance.size:
            matrices = covariance.matrices()
            rows, columns = np.ix_(block.columns, block.columns)
            mixed = matrices if block.mix is None else block.mix.T @ matrices @ block.mix
            found.covariance[:, outcome, rows, columns] = mixed


def _same(first: Flags | None, second: Flags | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second)


def _grouped(masks: list[Flags | None]) -> Iterator[tuple[Flags | None, list[int]]]:
    """Each distinct mask, with the positions that have it."""
    remaining = list(range(len(masks)))
    while remaining:
        mask = masks[remaining[0]]
        alike = [index for index in remaining if _same(masks[index], mask)]
        remaining = sorted(set(remaining) - set(alike))
        yield mask, alike
