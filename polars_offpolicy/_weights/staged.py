"""Weights of a two-stage design, which depend on a unit's arm and own treatment alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, divide
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.stages import WHOLE, Stages
from polars_offpolicy._designs.term import Term
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import api
from polars_offpolicy._weights.order_one import FirstOrder, ObservedShifts
from polars_offpolicy._weights.weight import Moments, Weight


class StagedWeight(Weight):
    """A contrast of the means of the arms' cells. Its moments take each arm's share as even."""

    def __init__(self, design: Randomization, terms: Sequence[Term], stages: Stages) -> None:
        super().__init__(design, terms)
        self._stages, self._experiment = stages, stages.experiment[stages.group]
        self._contrasts = [(term.sign, stages.contrast(term)) for term in terms]
        self._coefficients = np.sum([by * each.coefficients for by, each in self._contrasts], 0)

    def _values(self, treated: Flags) -> Floats:
        return self._stages.weight(self._coefficients, treated)

    @property
    def first_order(self) -> FirstOrder:
        raise OffPolicyError(
            f"This analysis moves one unit's treatment at a time, which {api('TwoStage')} does not."
        )

    @property
    def first_order_by_arm(self) -> list[FirstOrder]:
        return []

    def first_order_at(self, treated: Flags) -> ObservedShifts:
        stages = self._stages
        by_arm = divide(self._coefficients.sum(axis=2), stages.arm_probability) - self.mean
        by_arm /= stages.n_groups.sum(axis=1, keepdims=True)
        by_group = by_arm[stages.experiment, stages.arm]
        return ObservedShifts(own=self._values(treated) - self.mean, fixed=by_group[stages.group])

    def calibrations(self, treated: Flags) -> Iterator[tuple[Floats, Floats]]:
        stages = self._stages
        for sign, each in self._contrasts:
            if each.slopes is not None and each.errors is not None:
                for slope, error in zip(each.slopes, each.errors.T, strict=True):
                    yield stages.weight(slope, treated), sign * error[stages.group]

    @property
    def variance(self) -> Floats:
        return self._mean(self._given_arm(2, about=self.mean))[self._experiment]

    @property
    def own_variance(self) -> Floats:
        return self.variance

    @cached_property
    def moments(self) -> Moments:
        """What varies inside an arm counts as the unit's own, since its group does not share it."""
        second, fourth, third = (
            self._given_arm(2),
            self._given_arm(4),
            self._given_arm(3, self.mean),
        )
        own_third = self._mean(third - self._given_arm(1, self.mean) ** 3)
        return Moments(
            self._mean(second),
            self._mean(fourth),
            self._experiment,
            third=self._mean(third),
            own_third=own_third,
            own_square_variance=self._mean(fourth - second**2),
        )

    def _given_arm(self, power: int, about: float = 0.0) -> Floats:
        """E[(U - about)^power | arm], by experiment and arm."""
        share = self._stages.cell_share
        ratios = divide(self._coefficients, self._stages.arm_probability[:, :, None] * share)
        weight = ratios[:, :, :WHOLE] + ratios[:, :, WHOLE:]
        return (share[:, :, :WHOLE] * (weight - about) ** power).sum(axis=2)

    def _mean(self, by_arm: Floats) -> Floats:
        return (self._stages.arm_probability * by_arm).sum(axis=1)

    def _can_have_own(self, term: Term) -> Flags:
        return self.design.own_randomized
