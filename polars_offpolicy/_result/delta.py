"""Smooth functions of estimates, which carry their gradient for the delta method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from polars_offpolicy._arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Smooth:
    """A function of some estimates, evaluated in each segment.

    Attributes:
        value: By segment.
        gradient: By segment and estimate.
        reads: By estimate, whether the function uses it.
        divisors: Everything that it divides by.
    """

    value: Floats
    gradient: Floats
    reads: Flags
    divisors: tuple[Smooth, ...] = ()

    @classmethod
    def of(cls, estimates: Floats, index: int) -> Smooth:
        """One column of estimates by segment."""
        reads = np.arange(estimates.shape[1]) == index
        return cls(estimates[:, index], np.broadcast_to(reads * 1.0, estimates.shape), reads)

    def __add__(self, other: Smooth) -> Smooth:
        return self._with(other, self.value + other.value, 1.0, 1.0)

    def __mul__(self, other: Smooth) -> Smooth:
        return self._with(other, self.value * other.value, other.value, self.value)

    def __truediv__(self, other: Smooth) -> Smooth:
        ratio = self.value / other.value
        return self._with(other, ratio, 1 / other.value, -ratio / other.value, other)

    def times(self, factor: float) -> Smooth:
        """A multiple."""
        return Smooth(factor * self.value, factor * self.gradient, self.reads, self.divisors)

    def _with(
        self,
        other: Smooth,
        value: Floats,
        my_slope: Floats | float,
        their_slope: Floats | float,
        *divisor: Smooth,
    ) -> Smooth:
        """The chain rule."""
        mine, theirs = (np.reshape(slope, (-1, 1)) for slope in (my_slope, their_slope))
        gradient = mine * self.gradient + theirs * other.gradient
        divisors = (*self.divisors, *other.divisors, *divisor)
        return Smooth(value, gradient, self.reads | other.reads, divisors)
