"""The columns of the regression, and all else that it knows before any treatment or outcome."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Floats, Values, divide, take
from polars_offpolicy._question.question import Question
from polars_offpolicy._scores.centring import Centring
from polars_offpolicy._scores.features import (
    MODERATORS,
    network_features,
    standardise,
    with_nulls_filled,
)
from polars_offpolicy._scores.folds import Folds
from polars_offpolicy._scores.neighbourhood import Deviations, Neighbourhood, Shifts

# Ridge penalties under spillover, in rows' worth of data.
_ON_MAIN, _ON_NETWORK_SLOPE = 2.0, 50.0


@dataclass(frozen=True)
class Columns:
    """The model's columns: the features, those times the own deviation, and some times the others'.

    The features are a constant, then those of the network, then the covariates.
    """

    n_network: int
    n_covariates: int
    n_deviations: int

    @property
    def n_features(self) -> int:
        return 1 + self.n_network + self.n_covariates

    @property
    def n_moderators(self) -> int:
        """How many of the features multiply the others' deviation."""
        return 1 + MODERATORS if self.n_network else 0

    @property
    def count(self) -> int:
        return self.n_features + self.n_deviations * (self.n_features + self.n_moderators)

    def of(
        self, features: Floats, constant: Values, arms: Sequence[Deviations | Shifts], scale: Values
    ) -> Floats:
        """The columns at some deviations. With a weight's k and shifts, their estimands."""
        columns = np.empty((self.count, len(features))).T
        factors = [constant, *(arm.own for arm in arms), *(arm.others for arm in arms)]
        for group, factor in zip(self.split(columns), factors, strict=True):
            np.multiply(
                features[:, : group.shape[1]], np.reshape(factor * scale, (-1, 1)), out=group
            )
        return columns

    def split(self, values: Floats) -> list[Floats]:
        """Along the second axis: the levels, each own deviation's, and each others' deviation's."""
        count = self.n_deviations
        widths = np.repeat([self.n_features, self.n_moderators], [1 + count, count])
        return np.split(values, np.cumsum(widths)[:-1], axis=1)

    def penalties(self, own_variance: Floats, others_variance: Floats) -> Floats:
        """By segment, each column's ridge penalty, given the deviations' mean design variances.

        A fit without a hub's rows must not extrapolate wildly, nor lose a column altogether.
        """
        levels = np.repeat([0.0, _ON_MAIN], [1, self.n_features - 1])
        counts = [1, self.n_network, self.n_covariates]
        slopes = np.repeat([_ON_MAIN, _ON_NETWORK_SLOPE, _ON_MAIN], counts)
        own = [np.outer(own_variance, slopes)] * self.n_deviations
        others = [np.outer(others_variance, slopes[: self.n_moderators])] * self.n_deviations
        return np.hstack([np.tile(levels, (len(own_variance), 1)), *own, *others])


class WorkingModel:
    """The features of a sample's rows, their penalties, and the folds that are left out."""

    def __init__(self, question: Question, around: Neighbourhood, centring: Centring) -> None:
        design, sample = around.design, around.sample
        self.around, self.centring, segments = around, centring, sample.segments
        parts: list[Floats] = [np.zeros((sample.n_rows, 0))] * 2
        if around.has_spillover.any():
            parts[0] = take(network_features(design.influence), sample.unit)
            if not around.has_spillover.all():
                parts[0] *= segments.each(around.has_spillover)[:, None]
        if question.covariates:
            parts[1] = with_nulls_filled(take(sample.table.covariates, sample.rows), segments)
        if segments.anywhere(~around.has_own):
            held, treated = ~around.has_own, take(sample.table.treated, sample.unit)
            arms = np.arange(max(len(around.probabilities), 2))
            parts[1] = np.column_stack([parts[1], held[:, None] & (treated[:, None] == arms)])
        self.columns = Columns(parts[0].shape[1], parts[1].shape[1], len(around.probabilities))
        self.features = np.vstack([np.ones(sample.n_rows), *(each.T for each in parts)]).T
        standardise(self.features[:, 1:], segments)
        centring.centre_within_blocks(self.features[:, 1:])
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
        arms = [1.0, *(each for p in around.probabilities for each in (p, 1 - p))]
        shares = [segments.mean(around.at_own(each)) for each in arms]
        return divide(~around.has_spillover, np.min(shares, axis=0))
