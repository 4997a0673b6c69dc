"""adjust="regression": weight the residuals of a working model, and add the model's own answer.

The model is linear in the treatments, so its answer to any estimand follows from the weight's
shifts. It need not be right. See "Regression" in docs/method.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Values
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._kernels import with_progress
from polars_offpolicy._scores.estimators import Outcome, Scores, centred
from polars_offpolicy._scores.folds import Folds
from polars_offpolicy._scores.least_squares import (
    batches,
    cross_products,
    left_out_change,
    times,
    whitening,
)
from polars_offpolicy._scores.neighbourhood import Deviations, Shifts
from polars_offpolicy._scores.working_model import WorkingModel
from polars_offpolicy._weights.weight import Weight

_MOST_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Fitted(Outcome):
    """An outcome whose residual is that of the working model.

    Attributes:
        predictions: By row: the model at the design, then its slopes in the deviations.
        fall: By entry of `folds`, how far the fit without the fold lowers the row's prediction,
            beyond what centring allows for.
        own_falls: By deviation and row, the same for its own slope, without its own fold.
        other_falls: By deviation and entry, the same for its slope in another member.
    """

    predictions: Sequence[Floats]
    folds: Folds
    fall: Floats
    own_falls: Floats
    other_falls: Floats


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
        rows = model.columns.of(model.features, 1.0, self._deviations, self._root)
        gram = self._cross(rows, rows) + model.ridge[:, :, None] * np.eye(model.columns.count)
        self._whiten = whitening(gram) * ~model.centring.uncentred[:, None, None]
        self._rows = times(rows, self._whiten, segments.part)

    def outcomes(self, outcomes: Sequence[Floats]) -> list[Outcome]:
        """Fit several outcomes, given on the sample's rows."""
        model, segments, centring = self._model, self._segments, self._model.centring
        y = np.stack([each - centring.centre(each) for each in outcomes], axis=1)
        coefficients = self._whiten @ self._cross(self._rows, y * self._root[:, None])
        predictions = [
            times(model.features[:, : each.shape[1]], each, segments.part).T
            for each in model.columns.split(coefficients)
        ]
        residuals = np.array(outcomes) - _combined(predictions, 1.0, self._deviations)
        centres = [centring.centre(each) for each in residuals]
        for residual, centre in zip(residuals, centres, strict=True):
            residual -= centre
        falls = self._left_out(residuals.T)
        return [
            Fitted(
                centres[index],
                residuals[index],
                [each[index] for each in predictions],
                model.folds,
                *(each[..., index] for each in falls),
            )
            for index in range(len(outcomes))
        ]

    def estimator(self, weight: Weight, values: Floats) -> Callable[[Outcome], Scores]:
        """The scores of any fitted outcome, for a weight with these values."""
        model, folds, k = self._model, self._model.folds, weight.mean
        shifts = self._around.shifts(weight)
        correction = model.centring.correction(weight.first_order_at(self._treated), self._treated)
        if not self._around.has_spillover.all():
            wanted = model.columns.of(model.features, k, shifts, 1.0)
            is_plain = self._segments.each(~self._around.has_spillover)
            correction = np.where(is_plain, self._calibration(values, wanted), correction)
        arms = list(zip(shifts, self._deviations, strict=True))
        parts = [folds.parts(*arm) for arm in arms]
        # Under two stages a row's whole weight belongs to its group, which is its one fold.
        part = sum(each for each, _ in parts) if parts else values[folds.row] - k

        def estimator(outcome: Outcome) -> Scores:
            assert isinstance(outcome, Fitted)
            scores = centred(outcome, values, k, correction)
            answer = _combined(outcome.predictions, k, shifts)
            for index, (shift, deviation) in enumerate(arms):
                answer += (k * deviation.own - shift.own) * outcome.own_falls[index]
                answer += folds.row_sums(parts[index][1] * outcome.other_falls[index])
            linear = scores.linear + folds.row_sums(part * outcome.fall)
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

    def _left_out(self, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """The three falls of `Fitted`, with a last axis for the outcomes."""
        model, folds, width = self._model, self._model.folds, self._rows.shape[1]
        count, (n_rows, n_outcomes) = len(self._deviations), residuals.shape
        fall = np.empty((len(folds.row), n_outcomes))
        other_falls = np.empty((count, *fall.shape))
        own_falls = np.zeros((count, n_rows, n_outcomes))
        weighted = residuals * self._root[:, None]
        change_of = fold_changes(self._around.sets, folds, self._rows, weighted)
        sums = folds.fold_sums((weighted * self._root[:, None])[folds.row])[folds.chosen]
        centring = sums / (1 - folds.reached[:, None])
        moderators = model.features[:, : model.columns.n_moderators]
        moderators = np.ascontiguousarray(moderators * self._around.inverse_others[:, None])
        groups = list(batches(folds.sizes, width + n_outcomes))
        for chosen, entries in with_progress(groups, len(groups), "Leaving out rows"):
            row = folds.row[entries]
            rows, root = self._rows.take(row, axis=0), self._root[row][:, :, None]
            change = change_of(chosen, rows, weighted.take(row, axis=0))
            fall[entries] = rows @ change / root - centring[chosen, None, :]
            part = None if self._segments.part is None else folds.segment[chosen].repeat(n_outcomes)
            change = times(change.mT.reshape(-1, width), self._whiten.mT, part)
            _, *slopes = model.columns.split(change.reshape(-1, n_outcomes, width).mT)
            fold, place = np.nonzero(folds.is_own[entries])
            own_row = row[fold, place]
            for arm in range(count):
                own_falls[arm, own_row] = (model.features[own_row, None] @ slopes[arm][fold])[:, 0]
                other_falls[arm, entries] = moderators.take(row, axis=0) @ slopes[count + arm]
        return fall, own_falls, other_falls


def _combined(
    predictions: Sequence[Floats], constant: float, arms: Sequence[Deviations | Shifts]
) -> Floats:
    """The model at some deviations or, with a weight's k and shifts, its answer to the estimand."""
    factors = [*(arm.own for arm in arms), *(arm.others for arm in arms)]
    total = constant * predictions[0]
    for slope, factor in zip(predictions[1:], factors, strict=True):
        total += slope * factor
    return total
