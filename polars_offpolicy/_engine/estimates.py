"""What an evaluation finds, before it becomes a table."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np

from polars_offpolicy._arrays import Flags, Floats
from polars_offpolicy._variance.covariance import Covariance

_ROUNDING = 1e-14
_UNDERFLOW = 1e-130


class Estimates:
    """Arrays by segment, outcome and weight. NaN marks what could not be computed.

    Attributes:
        spoiled: Whether a check of the inputs failed in a way that bears on the estimate.
        covariance: On request, between the weights of each outcome, on a further axis.
        joint: On request, between all estimates of a segment, the weight varying fastest.
        summands: With `joint`, gives each table row's term u_i in each of those estimates.
        causes: Further reasons for distrust, which come before the usual ones.
    """

    summands: Callable[[], Floats]

    def __init__(self, shape: tuple[int, int, int], joint: bool = False) -> None:
        self.estimate, self.variance, self.df = np.full((3, *shape), np.nan)
        self.n, self.n_dropped = np.zeros((2, *shape), dtype=np.int64)
        self.uncentred, self.no_comparison = np.zeros((2, *shape), dtype=np.bool_)
        self.overfitted, self.too_few_events = np.zeros((2, *shape), dtype=np.bool_)
        self.spoiled = np.zeros(shape, dtype=np.bool_)
        self.unreached, self.no_variation, self.skewed = np.zeros((3, *shape), dtype=np.bool_)
        self.covariance = np.zeros((*shape, shape[2] if joint else 0))
        self.joint: Covariance | None = None
        self.causes: dict[str, Flags] = {}

    def ignore_outcome(self) -> None:
        """Lift the flags on the outcome's shape, as it only stood in for one that was not given."""
        self.too_few_events[:] = self.skewed[:] = False

    def split(self, count: int) -> list[Estimates]:
        """The estimates of so many equal runs of weights, without their covariance."""
        parts = [copy(self) for _ in range(count)]
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                for part, run in zip(parts, np.split(values, count, axis=2), strict=True):
                    setattr(part, name, run)
        return parts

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
