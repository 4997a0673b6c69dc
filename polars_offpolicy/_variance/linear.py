"""variance="linear": a sum of squares over randomization units, which never visits pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    distinct,
    divide,
    positions,
    side_by_side,
    take,
)
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import Question
from polars_offpolicy._scores.adjustment import Linearised
from polars_offpolicy._scores.centring import EVERYONE
from polars_offpolicy._scores.estimators import Outcome, Scores
from polars_offpolicy._scores.least_squares import cross_products, whitening
from polars_offpolicy._scores.neighbourhood import Deviations, Neighbourhood, Shifts
from polars_offpolicy._scores.regression import Fitted
from polars_offpolicy._variance import linear_terms
from polars_offpolicy._variance.covariance import Covariance
from polars_offpolicy._variance.linear_terms import Rows, RowWeight, Terms
from polars_offpolicy._variance.residuals import most_skewness
from polars_offpolicy._weights.weight import Weight


def linear_applies(question: Question, weight: Weight) -> bool:
    """Whether variance="linear" can serve a weight under the question's `adjust`."""
    return question.adjust != "hajek" and weight.is_linear


def require_linear(weights: Sequence[Weight]) -> None:
    """Refuse weights that have products of treatments."""
    if not all(weight.is_linear for weight in weights):
        raise OffPolicyError(
            f"{arg('variance', 'linear')} needs a weight that is linear in the treatments: "
            f"{arg('order', 1)} or {arg('order', 'own')} with no exposure, or else the design "
            f"itself as {arg('target')}, for a mean or the direct or indirect effect. This call "
            f"has products of treatments, so use {arg('variance', 'hac')}, or "
            f"{arg('variance', 'jackknife')}, which is as fast but conservative."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearCovariance(Covariance):
    """A covariance that keeps its terms, which also give the degrees of freedom."""

    terms: Terms
    variance: LinearVariance
    score: Floats

    def judged(self, mix: Floats | None = None) -> tuple[Floats, Flags]:
        """By segment and column, or column of `mix`: the df, and whether it is too skewed."""
        around, part, found = self.variance.around, self.variance.part, []
        columns = [getattr(self.terms, each.name) for each in fields(Terms)]
        # Fourth powers of very large or small outcomes would leave the range of floats.
        scales = divide(1, np.sqrt(self.variances(mix))).T
        for index, scale in enumerate(scales):
            chosen = (each[:, index] if mix is None else each @ mix[:, index] for each in columns)
            terms = Terms(*(each * scale[0 if part is None else part] for each in chosen))
            noise = linear_terms.noise_columns(
                terms, self.score, self.variance.probability, around.reached
            )
            found.append(self.variance.segment_sums(noise))
        df, skewness = linear_terms.df_and_skewness(np.stack(found, axis=1))
        df[around.sample.segments.n == 0] = np.nan
        return df, skewness > most_skewness(df)


class LinearVariance:
    """The joint covariance of estimates with order-1 weights, on one sample."""

    def __init__(self, question: Question, around: Neighbourhood) -> None:
        self.around, self._segments = around, around.sample.segments
        self.part: Ints | None = None if self._segments.part is None else around.segment
        (self.probability,) = around.probabilities
        self._is_centred = question.adjust != "none"

    @cached_property
    def has_comparison(self) -> Flags:
        """By segment, whether no treatment reaches every row, as centred outcomes need."""
        reaches_all = (self.around.reached > EVERYONE) & self._is_centred
        return self.segment_sums([reaches_all * 1.0])[:, 0] == 0

    def covariances(self, blocks: Sequence[Linearised], treated: Flags) -> list[Covariance]:
        """For each block of scores, the covariance of their means."""
        around, (deviations,) = self.around, self.around.deviations(treated)
        share, n_others = self._segments.share, around.n_others * 1.0
        rows = Rows(share, deviations.own, deviations.others, n_others, around.others_variance)
        scores = deviations.score
        models = self._working_models(rows, [each for block in blocks for each in block.scores])
        found: list[Covariance] = []
        for block in blocks:
            columns = [
                self._terms(rows, deviations, each, column, models[id(each.outcome)])
                for each, column in zip(block.scores, block.columns, strict=True)
            ]
            terms = Terms(*(np.stack(each, axis=1) for each in zip(*columns, strict=True)))
            squares = self._squares(linear_terms.centred_terms(terms, scores), terms.feedback)
            covariance = LinearCovariance(
                squares, 0 * squares, True, terms=terms, variance=self, score=scores
            )
            found.append(covariance.where(self.has_comparison))
        return found

    def segment_sums(self, by_member: Sequence[Floats]) -> Floats:
        """The sums, in each segment, of some columns with a value for each member."""
        sets, count = self.around.sets, self._segments.count
        once = (sets.once(each) for each in by_member)
        sums = [
            each.sum(keepdims=True) if self.part is None else sums_by(self.part, each, count)
            for each in once
        ]
        return self._segments.total(np.stack(sums, axis=1))

    def _squares(self, *terms: Floats) -> Floats:
        sets, segments = self.around.sets, self._segments
        squares = [
            cross_products(sets.once(each), each, self.part, segments.count) for each in terms
        ]
        return segments.total(np.sum(squares, axis=0))

    def _working_models(self, rows: Rows, scores: Sequence[Scores]) -> dict[int, Floats]:
        """By outcome, the coefficients of the residuals in each segment."""
        segments, columns = self._segments, rows.model_columns()
        root = np.reshape(np.sqrt(segments.share), (-1, 1))
        columns *= root
        whiten = whitening(
            segments.total(cross_products(columns, columns, segments.part, segments.count))
        )
        outcomes: dict[int, Outcome] = {id(each.outcome): each.outcome for each in scores}
        residuals = np.stack([each.residual for each in outcomes.values()], axis=1) * root
        sums = segments.total(cross_products(columns, residuals, segments.part, segments.count))
        return dict(zip(outcomes, (whiten @ whiten.mT @ sums).transpose(2, 0, 1), strict=True))

    def _terms(
        self, rows: Rows, deviations: Deviations, scores: Scores, column: Floats, model: Floats
    ) -> tuple[Floats, ...]:
        """The fields of `Terms` for one estimate, from one pass over the edges."""
        around, segments, outcome = self.around, self._segments, scores.outcome
        assert scores.weight is not None
        assert scores.values is not None
        (shifts,) = around.shifts(scores.weight)
        weight = RowWeight(scores.values, shifts.mean, shifts.own, shifts.others)
        other, own = linear_terms.effect_terms(rows, weight, segments.each(model).T)
        own[0] = own[0] * shifts.own
        total, effects = self._member_sums(outcome.residual * rows.share, other, own, shifts)
        slope, level, total = self._residual_sums(outcome, shifts, total)
        if isinstance(outcome, Fitted) and not around.has_spillover.all():
            # The scores hold the realised shares of the arms, and the factor for leverage.
            exact = around.own_sums(column * rows.share) - slope * deviations.score
            level = np.where(around.has_spillover[around.segment], level, exact)
        terms = linear_terms.unit_terms(deviations.member, self.probability, slope, level, effects)
        return (*terms, shifts.mean * total * self._dominance)

    def _member_sums(
        self, residual: Floats, other: list[Floats], own: list[Floats], shifts: Shifts
    ) -> tuple[Floats, Sequence[Floats]]:
        """Over the rows that each member reaches: the residuals, and `effects` of `unit_terms`."""
        around, sets = self.around, self.around.sets
        if shifts.by_entry is not None:
            strength = np.asarray(around.relative_strength)
            sums = map(sets.spread_along, (strength * shifts.by_entry, strength, strength), other)
            return sets.spread(residual), list(around.own_sums(np.array(own).T).T + list(sums))
        total, shifted, moved, rest = sets.spread(side_by_side([residual, *other])).T
        # The pass took each row's own member for another.
        other[0] = other[0] * around.at_own(shifts.member)
        excess = around.own_sums(np.subtract(own, other).T).T
        return total, (excess[0] + shifts.member * shifted, excess[1] + moved, excess[2] + rest)

    def _residual_sums(
        self, outcome: Outcome, shifts: Shifts, total: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """`slope` and `level` of `unit_terms`, and the sum over the rows that are not j's own.

        Each residual is that of a fit on the rows that the member does not reach.
        """
        around, segments, share = self.around, self._segments, self._segments.share
        residual = outcome.residual
        if self._is_centred:
            total = divide(total, np.where(around.reached > EVERYONE, 0, 1 - around.reached))
            residual = residual + around.at_own(total)
        tied = self._tied_slope(outcome, shifts, total)
        if isinstance(outcome, Fitted):
            folds, fall = outcome.folds, outcome.fall
            total = total + folds.member_sums(fall * take(share, folds.row))
            residual = residual + folds.row_sums(fall * folds.is_own)
        mean = 0.0 if self._is_centred else segments.each(segments.mean(residual))
        columns = (residual, residual * shifts.own, residual - mean)
        own, shifted, level = around.own_sums(np.array([each * share for each in columns]).T).T
        return shifts.member * (total - own) + shifted + tied, shifts.mean * level, total - own

    def _tied_slope(self, outcome: Outcome, shifts: Shifts, centring: Floats) -> Values:
        """The part of `slope` from shifts that differ by entry."""
        if (by_entry := shifts.by_entry) is None:
            return 0.0
        sets, share = self.around.sets, self._segments.share
        change = centring[sets.members] * self._is_centred
        if isinstance(outcome, Fitted):
            change += outcome.folds.on_sets(outcome.fall)
        slope = sets.spread_along(by_entry, share * outcome.residual)
        return slope + sets.spread_along(by_entry * change, share)

    @cached_property
    def _dominance(self) -> Floats:
        """Each member's reach, over the root of its segment's sum of squared reaches."""
        reached = self.around.reached
        total = np.sqrt(self.segment_sums([np.square(reached)]))[:, 0]
        return divide(reached, total[self.around.segment])


def across_samples(parts: Sequence[tuple[list[int], Covariance]], variances: Floats) -> Covariance:
    """The covariance of estimates on several samples, each block at its places.

    `variances` are those of all the estimates, by segment.
    """
    known = np.where(np.isnan(variances), np.nan, 1.0).reshape(len(variances), -1)
    count, width = known.shape
    keys, blocks = [np.zeros(0, dtype=np.int64)], []
    for places, covariance in parts:
        assert isinstance(covariance, LinearCovariance)
        around = covariance.variance.around
        origin = positions(around.sample.local.origin, around.sets.n_members)
        keys.append(origin.astype(np.int64) * count + around.segment)
        centred = linear_terms.centred_terms(covariance.terms, covariance.score)
        blocks.append((places, centred, covariance.terms.feedback))
    members, rank = distinct(np.concatenate(keys))
    terms = np.zeros((2, len(members), width))
    ranks = np.split(rank, np.cumsum([len(each) for each in keys])[:-1])[1:]
    for rows, (places, *both) in zip(ranks, blocks, strict=True):
        terms[:, rows[:, None], places] = both
    segment = (members % count).astype(np.int32)
    squares = np.add(*(cross_products(each, each, segment, count) for each in terms))
    return Covariance.of_squares(squares * known[:, :, None] * known[:, None, :])
