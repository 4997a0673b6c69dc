"""Covariances of averages, as every variance returns them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, divide
from polars_offpolicy._question.question import Adjust, Variance

ALL_OVERLAP = 1 - 1e-9
_SHORT_PASS_STEPS = 5e8
_SHORT_PASS_STEPS_PER_ENTRY = 100


def is_centred_for(variance: Variance | None, adjust: Adjust) -> bool:
    """Whether the summands are centred before their products are added."""
    return variance == "hac" or (variance == "jackknife" and adjust != "none")


def is_short_pass(steps: float, entries: float) -> bool:
    """Whether a pair pass is still about linear in the edges."""
    return steps <= _SHORT_PASS_STEPS + _SHORT_PASS_STEPS_PER_ENTRY * entries


@dataclass(frozen=True, eq=False)
class Covariance:
    """By segment, a covariance matrix, and the one that it is not allowed to fall below."""

    estimated: Floats
    floor: Floats
    is_sum_of_squares: bool = False

    @classmethod
    def of_squares(cls, squares: Floats) -> Covariance:
        """A covariance that needs no floor."""
        return cls(squares, np.zeros_like(squares), is_sum_of_squares=True)

    def where(self, is_known: Flags) -> Covariance:
        """The same, with NaN in the other segments."""
        return replace(self, estimated=np.where(is_known[:, None, None], self.estimated, np.nan))

    def with_centring(self, corrections: Floats | None) -> Covariance:
        """Raise the floor by what the summands miss of the variance of a product of two means.

        That is about the square of their covariance, which the centring correction estimates.
        `corrections` holds its products. It matters only for outcomes with little noise.
        """
        return self if corrections is None else replace(self, floor=self.floor + corrections)

    def transformed(self, gradient: Floats) -> Covariance:
        """The delta method: G' V G, for G by segment, column and function of the columns."""
        is_known = np.isfinite(np.einsum("saa->sa", self.estimated + self.floor))
        both = is_known[:, :, None] & is_known[:, None, :]
        # A column without a variance spoils only the functions that read it.
        gradient = np.where((gradient != 0) & ~is_known[:, :, None], np.nan, gradient)
        estimated, floor = (
            gradient.mT @ np.where(both, each, 0.0) @ gradient
            for each in (self.estimated, self.floor)
        )
        return replace(self, estimated=estimated, floor=floor)

    def variances(self, mix: Floats | None = None) -> Floats:
        """By segment and column, or column of `mix`."""
        if mix is None:
            diagonals = (np.einsum("saa->sa", each) for each in (self.estimated, self.floor))
        else:
            diagonals = (((each @ mix) * mix).sum(axis=-2) for each in (self.estimated, self.floor))
        return np.maximum(np.maximum(*diagonals), 0)

    def matrices(self) -> Floats:
        """Raised to the floor in every direction, so positive semi-definite. NaN reads as zero."""
        usable = np.isfinite(np.einsum("saa->sa", self.estimated + self.floor))
        estimated, floor = (
            np.where(usable[:, :, None] & usable[:, None, :], each, 0.0)
            for each in (self.estimated, self.floor)
        )
        # Whitening makes both diagonal, so the result does not depend on the columns' basis.
        scale = np.sqrt(np.einsum("saa->sa", np.abs(estimated) + floor))
        scales = scale[:, :, None] * scale[:, None, :]
        estimated, floor = divide(estimated, scales), divide(floor, scales)
        sizes, axes = np.linalg.eigh(floor + (estimated if self.is_sum_of_squares else 0))
        root = np.sqrt(np.where(sizes > 1e-11, sizes, 0))[:, None, :]
        whiten, colour = axes * np.where(root > 0, 1 / root, 0), axes * root
        ratios, turn = np.linalg.eigh(whiten.mT @ estimated @ whiten)
        raised = np.maximum(ratios, 1 - ratios if self.is_sum_of_squares else 1)
        half = colour @ turn * np.sqrt(raised)[:, None, :]
        return half @ half.mT * scales
