"""adjust="regression": weight the residuals of a working model, and add the model's own answer.

The model is linear in the treatments, so its answer to any estimand follows from the weight's
shifts. It need not be right. See "Regression" in docs/method.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Values, divide, take
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import with_progress
from polars_offpolicy._question.question import Question
from polars_offpolicy._scores.centring import Centring
from polars_offpolicy._scores.estimators import Outcome, Scores, centred
from polars_offpolicy._scores.features import (
    MODERATORS,
    network_features,
    standardised,
    with_nulls_filled,
)
from polars_offpolicy._scores.folds import Folds
from polars_offpolicy._scores.least_squares import (
    batches,
    cross_products,
    left_out_change,
    times,
    whitening,
)
from polars_offpolicy._scores.neighbourhood import Neighbourhood
from polars_offpolicy._weights.weight import Weight

# Ridge penalties under spillover, in rows' worth of data.
_ON_MAIN, _ON_NETWORK_SLOPE = 2.0, 50.0
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Columns:
    """The model's columns: the features, those times the own deviation, and some times the others'.

    The features are a constant, then those of the network, then the covariates.
    """

    n_network: int
    n_covariates: int

    @property
    def n_features(self) -> int:
        return 1 + self.n_network + self.n_covariates

    @property
    def n_moderators(self) -> int:
        """How many of the features multiply the others' deviation."""
        return 1 + MODERATORS if self.n_network else 0

    @property
    def count(self) -> int:
        return 2 * self.n_features + self.n_moderators

    def of(self, features: Floats, constant: Values, own: Floats, others: Floats) -> Floats:
        """The columns at some deviations. With a weight's k and shifts, their estimands."""
        width = self.n_features
        columns = np.empty((len(features), self.count))
        np.multiply(features, np.reshape(constant, (-1, 1)), out=columns[:, :width])
        np.multiply(features, own[:, None], out=columns[:, width : 2 * width])
        np.multiply(features[:, : self.n_moderators], others[:, None], out=columns[:, 2 * width :])
        return columns

    def split(self, coefficients: Floats) -> list[Floats]:
        """Along the second axis, the coefficients of the three groups of columns."""
        return np.split(coefficients, [self.n_features, 2 * self.n_features], axis=1)

    def penalties(self, own_variance: Floats, others_variance: Floats) -> Floats:
        """By segment, each column's ridge penalty, given the deviations' mean design variances.

        A fit without a hub's rows must not extrapolate wildly, nor lose a column altogether.
        """
        levels = np.repeat([0.0, _ON_MAIN], [1, self.n_features - 1])
        counts = [1, self.n_network, self.n_covariates]
        slopes = np.repeat([_ON_MAIN, _ON_NETWORK_SLOPE, _ON_MAIN], counts)
        own = np.outer(own_variance, slopes)
        others = np.outer(others_variance, slopes[: self.n_moderators])
        return np.hstack([np.tile(levels, (len(own), 1)), own, others])


@dataclass(frozen=True, eq=False)
class Fitted(Outcome):
    """An outcome whose residual is that of the working model.

    Attributes:
        predictions: By row: the model at the design, and its slopes in the two deviations.
        falls: By entry of `folds`: how far the fit without the fold lowers the row's prediction
            (beyond what centring allows for), its own slope, and its slope in another member.
    """

    predictions: Sequence[Floats]
    folds: Folds
    falls: Floats


class WorkingModel:
    """What the regression knows before any treatment or outcome."""

    def __init__(self, question: Question, around: Neighbourhood, centring: Centring) -> None:
        design, sample = around.design, around.sample
        self.around, self.centring, segments = around, centring, sample.segments
        parts = [np.zeros((sample.n_rows, 0))] * 2
        if around.has_spillover.any():
            parts[0] = take(network_features(design.influence), sample.unit)
            if not around.has_spillover.all():
                parts[0] *= segments.each(around.has_spillover)[:, None]
        if question.covariates:
            parts[1] = with_nulls_filled(take(sample.table.covariates, sample.rows), segments)
        if segments.anywhere(~around.has_own):
            held, treated = ~around.has_own, take(sample.table.treated, sample.unit)
            parts[1] = np.column_stack([parts[1], held, held & treated])
        self.columns = Columns(parts[0].shape[1], parts[1].shape[1])
        self.features = standardised(np.hstack([np.ones((sample.n_rows, 1)), *parts]), segments)
        centring.centre_within_blocks(self.features)
        self.features[:, 0] = 1
        one_row = segments.mean(np.zeros(sample.n_rows) + segments.share) * around.has_spillover
        variances = map(segments.mean, (around.own_variance, around.others_variance))
        self.ridge = one_row[:, None] * self.columns.penalties(*variances)
        self.folds = Folds(
            around,
            design.joint_draws(sample.local, question),
            around.has_spillover & ~centring.uncentred,
            self.columns.count,
        )

    @property
    def small_arm_factor(self) -> Floats:
        """By segment, one over the smaller arm's share where the fit is plain, and otherwise 0."""
        around, segments = self.around, self.around.sample.segments
        arms = (around.at_own(each) for each in (around.probability, 1 - around.probability))
        return divide(~around.has_spillover, np.minimum(*map(segments.mean, arms)))


@singledispatch
def fold_changes(
    sets: Sets, folds: Folds, rows: Floats, residuals: Floats
) -> Callable[..., Floats]:
    """`left_out_change` for a batch of folds. Spark registers one that first gathers their rows."""
    return lambda _, *batch: left_out_change(*batch)


class Fit:
    """The working model at one assignment."""

    def __init__(self, model: WorkingModel, treated: Flags) -> None:
        around, segments = model.around, model.around.sample.segments
        self._model, self._around, self._segments = model, around, segments
        self._treated, self._deviations = treated, around.deviations(treated)
        self._root = np.broadcast_to(np.sqrt(segments.share), segments.n_rows)
        own, others = self._deviations.own, self._deviations.others
        rows = model.columns.of(model.features, self._root, own * self._root, others * self._root)
        gram = self._cross(rows, rows) + model.ridge[:, :, None] * np.eye(model.columns.count)
        self._whiten = whitening(gram) * ~model.centring.uncentred[:, None, None]
        self._rows = times(rows, self._whiten, segments.part)

    def outcomes(self, outcomes: Sequence[Floats]) -> list[Outcome]:
        """Fit several outcomes, given on the sample's rows."""
        model, segments, centring = self._model, self._segments, self._model.centring
        own, others = self._deviations.own, self._deviations.others
        y = np.stack([each - centring.centre(each) for each in outcomes], axis=1)
        coefficients = self._whiten @ self._cross(self._rows, y * self._root[:, None])
        level, own_slope, other_slope = (
            times(model.features[:, : each.shape[1]], each, segments.part).T
            for each in model.columns.split(coefficients)
        )
        residuals = np.array(outcomes) - level - own_slope * own - other_slope * others
        centres = [centring.centre(each) for each in residuals]
        for residual, centre in zip(residuals, centres, strict=True):
            residual -= centre
        falls = self._left_out(residuals.T)
        predictions = zip(level, own_slope, other_slope, strict=True)
        return [
            Fitted(*each, model.folds, fall)
            for *each, fall in zip(centres, residuals, predictions, falls, strict=True)
        ]

    def estimator(self, weight: Weight, values: Floats) -> Callable[[Outcome], Scores]:
        """The scores of any fitted outcome, for a weight with these values."""
        model, folds, shifts = self._model, self._model.folds, self._around.shifts(weight)
        correction = model.centring.correction(weight.first_order, self._treated)
        if not self._around.has_spillover.all():
            wanted = model.columns.of(model.features, shifts.mean, shifts.own, shifts.others)
            is_plain = self._segments.each(~self._around.has_spillover)
            correction = np.where(is_plain, self._calibration(values, wanted), correction)
        part, by_own_slope, by_other_slope = folds.parts(shifts, self._deviations)

        def estimator(outcome: Outcome) -> Scores:
            assert isinstance(outcome, Fitted)
            scores = centred(outcome, values, weight.mean, correction)
            level, own_slope, other_slope = outcome.predictions
            answer = shifts.mean * level + shifts.own * own_slope + shifts.others * other_slope
            fall, own_fall, other_fall = outcome.falls
            answer += folds.row_sums(by_own_slope * own_fall + by_other_slope * other_fall)
            linear = scores.linear + folds.row_sums(part * fall)
            return replace(scores, linear=linear, offset=scores.offset + answer)

        return estimator

    @cached_property
    def inflation(self) -> Values:
        """Without spillover no row is left out, so residuals are scaled for leverage, as in HC2."""
        around = self._around
        if around.has_spillover.all():
            return 1.0
        leverage = around.at_own(around.own_sums(np.einsum("rc,rc->r", self._rows, self._rows)))
        leverage *= self._segments.each(~around.has_spillover)
        return 1 / np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE))

    def _cross(self, left: Floats, right: Floats) -> Floats:
        segments = self._segments
        return segments.total(cross_products(left, right, segments.part, segments.count))

    def _calibration(self, values: Floats, wanted: Floats) -> Floats:
        """What makes the weight exact for every column, as 1 / (share treated) is for 1 / p.

        The residuals are orthogonal to it, so it changes the variance alone.
        """
        segments = self._segments
        gap = self._whiten.mT @ segments.means(wanted)[:, :, None]
        gap -= self._cross(self._rows, (values * self._root)[:, None])
        return times(self._rows, gap, segments.part)[:, 0] / self._root

    def _left_out(self, residuals: Floats) -> Floats:
        """By outcome, the `falls` of `Fitted`."""
        model, folds, width = self._model, self._model.folds, self._rows.shape[1]
        n_outcomes = residuals.shape[1]
        falls = np.empty((3, len(folds.row), n_outcomes))
        weighted = residuals * self._root[:, None]
        change_of = fold_changes(self._around.sets, folds, self._rows, weighted)
        sums = folds.fold_sums(weighted[folds.row] * self._root[folds.row, None])[folds.chosen]
        centring = sums / (1 - folds.reached[:, None])
        groups = list(batches(folds.sizes, width + n_outcomes))
        for chosen, entries in with_progress(groups, len(groups), "Leaving out rows"):
            row = folds.row[entries]
            rows, root = self._rows.take(row, axis=0), self._root[row][:, :, None]
            change = change_of(chosen, rows, weighted[row])
            falls[0, entries] = rows @ change / root - centring[chosen, None, :]
            part = None if self._segments.part is None else folds.segment[chosen].repeat(n_outcomes)
            change = times(change.mT.reshape(-1, width), self._whiten.mT, part)
            _, own, other = model.columns.split(change.reshape(-1, n_outcomes, width).mT)
            features = model.features.take(row, axis=0)
            falls[1, entries] = features @ own
            falls[2, entries] = features[:, :, : other.shape[1]] @ other
        falls[2] *= self._around.inverse_others[folds.row][:, None]
        return falls.transpose(2, 0, 1)
