"""Covariances of averages, from their summed products."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._question.question import Adjust, Variance

ALL_OVERLAP = 1 - 1e-9
_MOST_LEVERAGE = 4
_SHORT_PASS_STEPS = 5e8
_SHORT_PASS_STEPS_PER_ENTRY = 100


def is_centred_for(variance: Variance | None, adjust: Adjust) -> bool:
    """Whether the summands are centred before their products are added."""
    return variance == "hac" or (variance == "jackknife" and adjust != "none")


def is_short_pass(steps: float, entries: int) -> bool:
    """Whether a pair pass is still about linear in the edges."""
    return steps <= _SHORT_PASS_STEPS + _SHORT_PASS_STEPS_PER_ENTRY * entries


def leverage(overlap_share: Any, pair_share: Any) -> Any:
    """The factor on a row's pair sums. Centring takes most from the rows that overlap most."""
    return np.minimum(((1 - pair_share) / (1 - overlap_share)) ** 2, _MOST_LEVERAGE)


@dataclass(frozen=True, eq=False)
class Covariance:
    """By segment, a covariance matrix, and the one that it is not allowed to fall below."""

    estimated: Floats
    floor: Floats
    is_sum_of_squares: bool = False

    @classmethod
    def of(
        cls, pairs: Floats, diagonal: Floats, has_comparison: Flags, pair_share: Floats | None
    ) -> Covariance:
        """From summed products. Only "hac" has a `pair_share`, and with it a floor."""
        factor = np.where(has_comparison, 1.0, np.nan)[:, None, None]
        if pair_share is None:
            return cls(pairs * factor, np.zeros_like(pairs), is_sum_of_squares=True)
        factor = factor / (1 - pair_share)[:, None, None]
        return cls(pairs * factor, diagonal * factor)

    def with_centring(self, corrections: Floats) -> Covariance:
        """Raise the floor by what the summands miss of the variance of a product of two means.

        That is about the square of their covariance, which the centring correction estimates.
        `corrections` holds its products. It matters only for outcomes with little noise.
        """
        return replace(self, floor=self.floor + corrections)

    def variances(self, mix: Floats | None = None) -> Floats:
        """By segment and column, or column of `mix`."""
        if mix is None:
            diagonals = (np.einsum("saa->sa", each) for each in (self.estimated, self.floor))
        else:
            diagonals = (((each @ mix) * mix).sum(axis=1) for each in (self.estimated, self.floor))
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
        scale[scale == 0] = 1
        scales = scale[:, :, None] * scale[:, None, :]
        estimated, floor = estimated / scales, floor / scales
        sizes, axes = np.linalg.eigh(floor + (estimated if self.is_sum_of_squares else 0))
        root = np.sqrt(np.where(sizes > 1e-11, sizes, 0))[:, None, :]
        whiten, colour = axes * np.where(root > 0, 1 / root, 0), axes * root
        ratios, turn = np.linalg.eigh(whiten.mT @ estimated @ whiten)
        raised = np.maximum(ratios, 1 - ratios if self.is_sum_of_squares else 1)
        half = colour @ turn * np.sqrt(raised)[:, None, :]
        return half @ half.mT * scales
